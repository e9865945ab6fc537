"""Counting incidents by their data's time, in bars of a round width."""

from typing import Any, Literal, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from app import times

Range = Literal["1h", "6h", "1d", "7d", "30d", "all"]
Moments = NDArray[np.int64]

_DAY = 24 * times.HOUR
_LENGTHS: dict[Range, int] = {"1h": times.HOUR, "6h": 6 * times.HOUR, "1d": _DAY, "7d": 7 * _DAY, "30d": 30 * _DAY}
# Few enough that a finger can hit one on a phone.
MOST_BARS = 64
_STEPS = (
    *(seconds * times.SECOND for seconds in (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1_800)),
    *(hours * times.HOUR for hours in (1, 2, 3, 6, 12)),
    *(days * _DAY for days in (1, 2, 4, 7, 14, 30, 90, 180)),
    # The last spans all the years that a time can have.
    *(years * 365 * _DAY for years in (1, 2, 5, 20, 200)),
)


class Span(NamedTuple):
    """The times from `since` to just before `until`. `last` names it, if it is one of the usual ranges."""

    since: int
    until: int
    last: Range | None = None

    @classmethod
    def ending(cls, now: int, last: Range | Literal["auto"], moments: Moments) -> Self:
        """A usual range. `auto` is the shortest that has all the past week's moments, or all if it had none."""
        until = int(moments.max(initial=now)) + 1
        if last == "auto":
            of_week = moments[moments >= until - _LENGTHS["7d"]]
            if len(moments) and not len(of_week):
                return cls.ending(now, "all", moments)
            last = next(name for name, length in _LENGTHS.items() if until - length <= of_week.min(initial=now))
        if last != "all":
            return cls(until - _LENGTHS[last], until, last)
        # Data from years ago is not squeezed against the left edge by the empty time since.
        until = int(moments.max()) + 1 if len(moments) else until
        return cls(int(moments.min(initial=until - 60 * times.SECOND)), until, last)

    def holds(self, moments: Moments) -> NDArray[np.bool_]:
        """Which of these moments lie in it."""
        return (moments >= self.since) & (moments < self.until)


def timeline(span: Span, moments: Moments, is_active: NDArray[np.bool_]) -> dict[str, Any]:
    """How many incidents of the span began in each bar. Bars have round edges, so a poll's reply seldom changes."""
    step = next(step for step in _STEPS if (span.until - 1) // step - span.since // step < MOST_BARS)
    first, end = span.since // step, (span.until - 1) // step + 1

    def counts(chosen: NDArray[np.bool_]) -> list[int]:
        bars = moments[chosen & span.holds(moments)] // step - first
        return list(map(int, np.bincount(bars, minlength=end - first)))

    return {
        "last": span.last,
        "since": times.text(max(first * step, times.EARLIEST)),
        "until": times.text(min(end * step, times.LATEST)),
        "step": step // times.SECOND,
        "active": counts(is_active),
        "resolved": counts(~is_active),
    }
