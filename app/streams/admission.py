"""Which observations a stream takes, and why it skips the others."""

from dataclasses import dataclass

from app import times
from app.formats.series import Series
from app.formats.skips import Skip, SkipCode
from monitors import Transform, why_unwatchable

NO_TIME_YET = times.EARLIEST - 1
_NOT_LATER = "its time is not later"


@dataclass(slots=True)
class Admitted:
    values: list[float]
    times: list[int]
    skips: list[Skip]
    watermark: int
    """The latest time that a producer has given. Times of arrival do not count."""


def _too_far_ahead(time: int) -> str:
    if time > times.LATEST:
        return "its time lies over an hour in the future; check its unit (JSON takes Unix seconds, not milliseconds)"
    return f"its time, {times.text(time)}, lies over an hour in the future"


def admit(series: Series, transform: Transform, watermark: int, now: int, waiting: set[int] | None = None) -> Admitted:
    """`waiting` has the times of held samples, and gains the new ones. With it, any order is taken."""
    values, moments, skips = [], [], []
    latest, positive_only = now + times.HOUR, transform == "log"
    for value, time, position in zip(series.values, series.times, series.positions, strict=True):
        if value is None:
            skips.append(Skip(position, "its value is null", SkipCode.NULL))
        elif time is not None and time <= watermark:
            code = SkipCode.SAME_TIME if time == watermark else SkipCode.LATE
            skips.append(Skip(position, f"{_NOT_LATER} than the stream's last, {times.text(watermark)}", code))
        elif waiting and time in waiting:
            skips.append(Skip(position, f"{_NOT_LATER} than a held sample's, but the same", SkipCode.SAME_TIME))
        elif time is not None and time > latest:
            skips.append(Skip(position, _too_far_ahead(time), SkipCode.FUTURE))
        elif positive_only and (reason := why_unwatchable(value, transform)):
            skips.append(Skip(position, reason, SkipCode.NOT_POSITIVE))
        else:
            values.append(value)
            moments.append(now if time is None else time)
            if waiting is not None:
                waiting.add(moments[-1])
            elif time is not None:
                watermark = time
    return Admitted(values, moments, skips, watermark)
