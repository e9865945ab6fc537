"""Observations gathered into few requests."""

import math
import time as clock
import uuid
from collections import deque
from collections.abc import Callable, Mapping
from typing import Any, Self, SupportsFloat, TypeAlias

from walkwatch.replies import Reply
from walkwatch.requests import Refused
from walkwatch.series import Time, time_as_json, value_as_json

Observation: TypeAlias = dict[str, Any]


class Batch:
    """Gathers observations for any streams. `Client.batch` makes one.

    It sends when `size` observations wait, when one is added `seconds` after the oldest, and at the end of `with`.
    After `Unreachable` nothing is lost: the next `flush` sends the same request again, and it counts once.
    Not for use by several threads at once.
    """

    def __init__(self, send: Callable[[list[Observation], str], dict[str, Any]], size: int, seconds: float) -> None:
        self.reply = Reply()
        """Of all that has been sent. Positions count calls of `add`."""
        self._send, self._size, self._seconds = send, size, seconds
        self._waiting: list[Observation] = []
        self._sealed: deque[tuple[list[Observation], str]] = deque()
        self._sent, self._due = 0, math.inf

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        if kind is None or not self._sealed:
            self.flush()

    def add(
        self,
        stream: str,
        value: SupportsFloat | None,
        time: Time | None = None,
        labels: Mapping[str, str] | None = None,
    ) -> None:
        """Adds an observation, and sends the batch if it is due. NaN and None are missing values, which are skipped."""
        observation: Observation = {"stream": stream, "value": value_as_json(value)}
        if time is not None:
            observation["time"] = time_as_json(time)
        if labels:
            observation["labels"] = dict(labels)
        self._waiting.append(observation)
        self._due = min(self._due, clock.monotonic() + self._seconds)
        if len(self._waiting) >= self._size or clock.monotonic() >= self._due:
            self.flush()

    def flush(self) -> Reply:
        """Sends all that waits, and gives the reply for everything sent so far."""
        if self._waiting:
            self._sealed.append((self._waiting, uuid.uuid4().hex))
            self._waiting, self._due = [], math.inf
        while self._sealed:
            observations, key = self._sealed[0]
            try:
                self.reply.add(self._send(observations, key), self._sent)
            except Refused as refusal:
                if refusal.status == 413 and (half := len(observations) // 2):
                    self._sealed.popleft()
                    self._sealed.extendleft([(observations[half:], key + "b"), (observations[:half], key + "a")])
                    continue
                if refusal.status in (400, 413, 422):
                    # It would never be taken, and would hold up all that follows.
                    self._sent += len(self._sealed.popleft()[0])
                raise
            self._sent += len(self._sealed.popleft()[0])
        return self.reply
