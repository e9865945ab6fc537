"""A stream's future as it looked after one value: in numbers, in words and as a fan."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from monitors.clock import LATEST
from monitors.engine.records import Floats
from monitors.numerics.spans import format_duration
from monitors.numerics.transforms import Units, format_number
from monitors.threshold.config import Forecast, Threshold
from monitors.threshold.parameters import FIRST_VALUES
from monitors.threshold.standing import QUANTILES, Watch, look_ahead
from monitors.threshold.trend import SCRATCH_SIZE

_HEAD = Watch.slots("is_beyond", *(f"trend.{name}" for name in ("count", "is_timed", "time", "step", "spacing")))
_AGE = Watch.slots("trend.sample.now")
_NO_FAN = np.empty((0, len(QUANTILES)))
_MOST_POINTS = 10_000


class Fan(NamedTuple):
    """Where the value will be: its 10%, 50% and 90% points at future times, or indexes, in the data's units."""

    times: Floats
    lower: Floats
    median: Floats
    upper: Floats


class Outlook:
    """What was known after one value. Later values leave it as it is, and it works out only what is asked for."""

    def __init__(self, threshold: Threshold, units: Units, settings: Floats, stored: NDArray[np.void]) -> None:
        self.threshold = threshold
        self._units, self._settings, self._stored = units, settings, stored
        self._is_beyond, self._count, self._is_timed, self._now, step, spacing = _HEAD.unpack_from(stored.data)
        self._spacing, self._age = step * spacing, step * _AGE.unpack_from(stored.data)[0]

    def _look(self, times: Floats, fan: Floats) -> tuple[float, float]:
        return look_ahead(self._stored, self._settings, times, fan, np.empty(SCRATCH_SIZE))

    @property
    def probability(self) -> float | None:
        """The forecast's, without the work of finding its times."""
        if not self.threshold.within or self._is_beyond:
            return 1.0 if self.threshold.within else None
        return self._look(np.empty(0), _NO_FAN)[0] if self._count >= FIRST_VALUES else None

    @cached_property
    def _ahead(self) -> tuple[float, list[float]]:
        """The time until a reset, and the quantiles of the time until the limit. NaN where unknown."""
        if self._is_beyond:
            return math.nan, [0.0] * len(QUANTILES)
        times = np.full(len(QUANTILES), np.nan)
        reset = self._look(times, _NO_FAN)[1] if self._count >= FIRST_VALUES else math.nan
        # It is seen at the first value after it happens: half a spacing later on average, or at one that is known.
        if times[-1] - times[0] < self._spacing:
            return reset, (np.ceil(times / self._spacing - 0.01) * self._spacing).tolist()
        return reset, [time + self._spacing / 2 * (time > self._spacing) for time in times.tolist()]

    @cached_property
    def forecast(self) -> Forecast:
        """The chance allows for a reset that is due. The times are those if none comes."""
        _, waits = self._ahead
        earliest, median, latest = (self._now + wait if self._now + wait < LATEST else None for wait in waits)
        return Forecast(self.probability, median, earliest, latest)

    def fan(self, points: int = 60, until: float | None = None) -> Fan | None:
        """From the latest value on, if no reset comes. None until there are enough values.

        By default it goes on for `within`, and further to show the crossing, but not beyond the stream's own age.
        """
        if not 2 <= points <= _MOST_POINTS:
            raise ValueError(f"a fan has from 2 to {_MOST_POINTS:,} points, not {points}")
        if self._count < FIRST_VALUES:
            return None
        if until is None:
            known = [1.1 * wait for wait in self._ahead[1] if 0 < wait <= self._age]
            span = max(self.threshold.within or 0.0, *known, 0.0) or self._age / 4
            until = min(self._now + max(span, FIRST_VALUES * self._spacing), LATEST)
        elif not self._now < until <= LATEST:
            raise ValueError(f"a fan must end after the latest value, which is at {self._now:.15g}, not at {until}")
        ahead, values = np.linspace(0, until - self._now, points), np.empty((points, len(QUANTILES)))
        self._look(ahead, values)
        self._units.convert(values)
        return Fan(self._now + ahead, *values.T)

    def _span(self, length: float) -> str:
        if self._is_timed:
            return format_duration(length)
        return f"{(count := format_number(max(round(length), 1), 2))} observation{'s' * (count != '1')}"

    @property
    def summary(self) -> str:
        """The forecast in one sentence."""
        subject, limit = self._units.subject, format_number(self.threshold.limit, 15)
        reset, (earliest, median, latest) = self._ahead
        if self._is_beyond:
            return f"{subject} has reached {limit}."
        if self._count < FIRST_VALUES:
            return f"There are too few values yet to say when it will reach {limit}."
        if math.isnan(earliest):
            return f"{subject} is not heading for {limit}."
        if math.isnan(median):
            return f"{subject} may never reach {limit}, and probably not in the next {self._span(earliest)}."
        soon, about = self._span(earliest), self._span(median)
        if math.isnan(latest):
            return f"{subject} may reach {limit} in about {about} (as soon as {soon}, or never)."
        unit, late = about.partition(" ")[2], self._span(latest)
        if soon.endswith(unit) and late.endswith(unit):
            soon, late = soon.partition(" ")[0], late.partition(" ")[0]
        when = f"{limit} in about {about}" + f" (between {soon} and {late})" * (soon != late)
        if reset < median and (self.probability or 0) < self.threshold.probability:
            return (
                f"{subject} would reach {when}, but its usual reset is due in {self._span(max(reset, self._spacing))}."
            )
        return f"{subject} will probably reach {when}."
