"""A threshold's standing, forecast and fan as JSON. For a monitor with no threshold, these add no keys."""

from typing import Any

from app import times
from app.streams.plain_views import column
from monitors import Fan, Forecast, Monitor

_TIMES = ("reaches_at", "earliest", "latest")


def _time(seconds: float | None) -> str | None:
    """To the second, which is finer than any forecast. A time that no calendar has is as good as never."""
    if seconds is None or not times.EARLIEST <= seconds * times.SECOND < times.LATEST - times.SECOND:
        return None
    return times.text(round(seconds) * times.SECOND)


def forecast(ahead: Forecast, has_times: bool = True) -> dict[str, Any]:
    """As the API shows it. A series without times has only the chance."""
    when = {name: _time(getattr(ahead, name)) if has_times else None for name in _TIMES}
    return {"probability": ahead.probability, **when}


def standing(monitor: Monitor, has_times: bool = True) -> dict[str, Any]:
    """The keys `forecast` and `threshold`."""
    if not (outlook := monitor.outlook):
        return {}
    threshold = outlook.threshold
    return {
        "forecast": forecast(outlook.forecast, has_times),
        "threshold": {
            "value": threshold.limit,
            "side": "below" if threshold.above is None else "above",
            "within": threshold.within,
            "probability": threshold.probability,
            "standing": monitor.threshold_standing,
            "summary": outlook.summary,
        },
    }


def _fan(fan: Fan) -> dict[str, Any]:
    kept = fan.times * times.SECOND < times.LATEST
    paths = {name: column(getattr(fan, name)[kept]) for name in ("lower", "median", "upper")}
    return {"times": [times.text(round(time * times.SECOND)) for time in fan.times[kept].tolist()], **paths}


def with_fan(monitor: Monitor, has_times: bool = True) -> dict[str, Any]:
    """Those of `standing`, and `fan`."""
    if not (keys := standing(monitor, has_times)):
        return {}
    return keys | {"fan": _fan(fan) if has_times and (fan := monitor.fan()) else None}
