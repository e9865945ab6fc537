"""Run a whole series through a fresh monitor."""

from collections.abc import Iterable

from monitors.clock import zone_name
from monitors.config import ConfigLike, parse_config
from monitors.engine.inputs import Time
from monitors.engine.monitor import Monitor
from monitors.engine.plan import Plan
from monitors.frames import unpack
from monitors.results import Result


def replay(
    values: Iterable[float],
    config: ConfigLike = None,
    *,
    times: Iterable[Time] | None = None,
    skip_missing: bool = False,
) -> Result:
    """The alarms and expected values that a stream of these values would have had. See `Monitor.extend`.

    If the times are an index or a column with a time zone, daily and weekly patterns follow that zone's clock, unless
    the config names a `timezone`.
    """
    zone = unpack(values, times).zone
    if zone and not isinstance(config, Plan) and (config := parse_config(config)).timezone is None:
        config = config.model_copy(update={"timezone": zone_name(zone)})
    return Monitor(config).extend(values, times=times, skip_missing=skip_missing)
