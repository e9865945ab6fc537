"""Which observations a stream takes, and why it skips the others."""

from dataclasses import dataclass

from app import times
from app.formats.series import Series
from monitors.transforms import Transform, fault

NO_TIME_YET = times.EARLIEST - 1
ALREADY_THERE, DROPPED, _NULL = "its time is not later", "a rule drops this stream", "its value is null"


@dataclass(slots=True)
class Admitted:
    values: list[float]
    times: list[int]
    skipped: list[tuple[int, str]]
    """Positions and reasons."""
    watermark: int
    """The latest time that a producer has given. Times of arrival do not count."""


def is_routine(reason: str) -> bool:
    """Whether a sender need not hear of this."""
    return reason.startswith((ALREADY_THERE, DROPPED, _NULL))


def _too_far_ahead(time: int) -> str:
    if time > times.LATEST:
        return "its time lies over an hour in the future; check its unit (JSON takes Unix seconds, not milliseconds)"
    return f"its time, {times.text(time)}, lies over an hour in the future"


def admit(series: Series, transform: Transform, watermark: int, now: int) -> Admitted:
    values, moments, skipped = [], [], []
    latest, positive_only = now + times.HOUR, transform == "log"
    for value, time, position in zip(series.values, series.times, series.positions, strict=True):
        if value is None:
            skipped.append((position, _NULL))
        elif time is not None and time <= watermark:
            skipped.append((position, f"{ALREADY_THERE} than the stream's last, {times.text(watermark)}"))
        elif time is not None and time > latest:
            skipped.append((position, _too_far_ahead(time)))
        elif positive_only and (reason := fault(value, transform)):
            skipped.append((position, reason))
        else:
            values.append(value)
            moments.append(now if time is None else time)
            watermark = watermark if time is None else time
    return Admitted(values, moments, skipped, watermark)
