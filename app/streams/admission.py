"""Which observations a stream takes, and why it skips the others."""

import math
import operator
from collections.abc import Container
from dataclasses import dataclass
from functools import cache
from typing import Any

from app import times
from app.formats.batch import Integers
from app.formats.series import Series
from app.formats.skips import Skip, SkipCode
from app.streams.spans import Flags
from monitors import Floats, Transform, why_unwatchable

NO_TIME_YET = times.EARLIEST - 1
_MOST_AHEAD = times.HOUR


@dataclass(slots=True)
class Admitted:
    """The observations that a stream takes, in order, and the skips of the others."""

    values: list[float]
    times: list[int]
    skips: list[Skip]
    watermark: int
    """The latest time that a producer has given. Times of arrival do not count."""


def _too_far_ahead(time: int) -> str:
    if time > times.LATEST:
        return "its time lies over an hour in the future; check its unit (JSON takes Unix seconds, not milliseconds)"
    return f"its time, {times.text(time)}, lies over an hour in the future"


@cache
def floor_of(transform: Transform) -> float:
    """This transform takes any value above it."""
    return 0.0 if why_unwatchable(0.0, transform) else -math.inf


def _bounds(value: Any, time: Any, floor: Any, watermark: Any, now: Any) -> tuple[Any, Any, Any]:
    """The rule of admission, for one observation or for columns: whether it is late enough, not too late, and fit."""
    return time > watermark, time <= now + _MOST_AHEAD, value > floor


def admits(
    values: Floats, moments: Integers, is_untimed: Flags, floors: Floats, watermarks: Integers, now: Integers
) -> Flags:
    """Which of these observations `why_skipped` has nothing against. NaN stands for null."""
    is_later, is_not_ahead, is_fit = _bounds(values, moments, floors, watermarks, now)
    admitted: Flags = is_fit & (is_untimed | (is_later & is_not_ahead))
    return admitted


def why_skipped(
    value: float | None, time: int | None, transform: Transform, watermark: int, now: int, held: Container[int] = ()
) -> tuple[str, SkipCode] | None:
    """Why a stream skips this observation, in words and as a code, or None if it takes it.

    `watermark` is the latest time that the stream has taken, and `held` has the times of its held samples.
    """
    if value is None:
        return "its value is null", SkipCode.NULL
    is_later, is_not_ahead, is_fit = _bounds(value, time or 0, floor_of(transform), watermark, now)
    if time is not None:
        if not is_later:
            code = SkipCode.SAME_TIME if time == watermark else SkipCode.LATE
            return f"its time is not later than the stream's last, {times.text(watermark)}", code
        if time in held:
            return "its time is not later than a held sample's, but the same", SkipCode.SAME_TIME
        if not is_not_ahead:
            return _too_far_ahead(time), SkipCode.FUTURE
    if not is_fit and (reason := why_unwatchable(value, transform)):
        return reason, SkipCode.NOT_POSITIVE
    return None


def watchable(values: Floats, transform: Transform) -> list[bool]:
    """Which of a stream's stored values it would admit under another transform."""
    return [not why_skipped(value, None, transform, NO_TIME_YET, 0) for value in values.tolist()]


def _takes_all(values: list[Any], moments: list[Any], transform: Transform, watermark: int, now: int) -> bool:
    """Quicker than asking of each: `why_skipped` only sets bounds, so of a series in order it need see the extremes."""
    if not values or None in values:
        return False
    is_in_order = set(moments) == {None} if None in moments else all(map(operator.lt, moments, moments[1:]))
    lowest = min(values)
    return is_in_order and not any(why_skipped(lowest, moments[end], transform, watermark, now) for end in (0, -1))


def admit(series: Series, transform: Transform, watermark: int, now: int, waiting: set[int] | None = None) -> Admitted:
    """Sort a series into the observations that are taken and those that are skipped. One with no time is dated `now`.

    `waiting` has the times of held samples, and gains the new ones. With it, any order is taken.
    """
    values: list[Any] = series.values
    moments: list[Any] = series.times
    if waiting is None and _takes_all(values, moments, transform, watermark, now):
        if moments[-1] is None:
            return Admitted(values, [now] * len(values), [], watermark)
        return Admitted(values, moments, [], moments[-1])
    values, moments, skips, held = [], [], [], () if waiting is None else waiting
    for value, time, position in zip(series.values, series.times, series.positions, strict=True):
        if skipped := why_skipped(value, time, transform, watermark, now, held):
            skips.append(Skip(position, *skipped))
            continue
        values.append(value)
        moments.append(now if time is None else time)
        if waiting is not None:
            waiting.add(moments[-1])
        elif time is not None:
            watermark = time
    return Admitted(values, moments, skips, watermark)
