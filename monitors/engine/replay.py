"""Run a whole series through a fresh monitor."""

from collections.abc import Iterable

from monitors.config import ConfigLike
from monitors.engine.monitor import Monitor
from monitors.results import Result


def replay(values: Iterable[float], config: ConfigLike = None) -> Result:
    """The alarms, statistics and limits that a stream of these values would have had."""
    return Monitor(config).extend(values)
