"""Run a whole series through a fresh monitor."""

from collections.abc import Iterable

from monitors.config import ConfigLike
from monitors.engine.inputs import Time
from monitors.engine.monitor import Monitor
from monitors.results import Result


def replay(
    values: Iterable[float],
    config: ConfigLike = None,
    *,
    times: Iterable[Time] | None = None,
    skip_missing: bool = False,
) -> Result:
    """The alarms, tracks and expected values that a stream of these values would have had. See `Monitor.extend`."""
    return Monitor(config).extend(values, times=times, skip_missing=skip_missing)
