"""Warnings about a lasting fault, which would flood the log if each occurrence were written."""

import logging
import time
from collections.abc import Hashable

_log = logging.getLogger("walkwatch")


class ThrottledLog:
    """Writes at most one warning on each topic in a period. Topics must be few."""

    def __init__(self, seconds: float = 30) -> None:
        self._seconds = seconds
        self._quiet_until: dict[Hashable, float] = {}

    def warn(self, topic: Hashable, message: str, error: BaseException | None = None) -> None:
        """Logs the message, unless its topic was logged lately. `error` adds its traceback."""
        if (now := time.monotonic()) >= self._quiet_until.get(topic, now):
            self._quiet_until[topic] = now + self._seconds
            _log.warning("%s", message, exc_info=error)
