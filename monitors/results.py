"""What watching a stream gives back."""

from dataclasses import dataclass

import numpy as np

from monitors.charts.base import INNER_CHARTS, ChangeKind, Direction, Status
from monitors.engine.records import Floats


@dataclass(frozen=True)
class Alarm:
    """A detector's report that its statistic has passed its limit, with what changed and since when."""

    detector: str
    index: int
    """The observation that raised it, counted from 0."""
    change_index: int
    """An estimate of the first observation after the change."""
    direction: Direction
    statistic: float
    limit: float
    message: str
    change: ChangeKind
    """`persistence` is a change between wandering and stable."""
    level: float | None = None
    """For a local linear alarm, the fitted level in the data's units."""
    slope: float | None = None
    """For a local linear alarm, the fitted change per observation in the data's units."""
    overshoot: float | None = None
    """For a local linear alarm, how far the statistic went past the limit."""
    slope_percentile: float | None = None
    """For a local linear alarm, how many false alarms in a hundred have a gentler slope."""
    chart: str | None = None
    """The statistic that raised it: the detector's kind, or one of the charts within `auto`."""
    value: float | None = None
    """The observation that raised it; for a counter, its increase."""
    expected: float | None = None
    """For `auto`, what `value` was expected to be."""
    rarity: float | None = None
    """For `auto`, once in how many observations chance alone would give as much."""
    time: float | None = None
    """Of `index`, in Unix seconds, if times were given. Likewise `change_time`, of `change_index`."""
    change_time: float | None = None
    arl: float | None = None
    """Its detector's observations from one false alarm to the next, unless the limit was stated."""
    interval: float | None = None
    """For `auto`, the stream's usual seconds between observations."""
    wanders: bool | None = None
    """For `auto`, whether the stream wandered before the change, and so had no level to come back to."""


@dataclass(frozen=True)
class Reading:
    """Where one detector stands."""

    status: Status
    statistic: float | None
    limit: float | None
    needed: int | None = None
    """While warming up, how many more observations it needs."""
    summary: str | None = None
    """For `auto`: what it has concluded about the stream, and what it watches for."""
    expected: float | None = None
    """For `auto`: what it expected of the latest observation, and the range from `lower` to `upper`."""
    lower: float | None = None
    upper: float | None = None
    charts: dict[str, dict[str, float | None]] | None = None
    """For `auto`: the `statistic` and `limit` of each of the papers' charts within it."""


@dataclass(frozen=True)
class Result:
    """The alarms that a series of values raised, and the track of each detector, in the order of `ids`."""

    alarms: list[Alarm]
    ids: list[str]
    tracks: Floats
    """By detector and value: the statistic and the limit."""
    forecasts: Floats | None = None
    """By value: `expected`, `lower` and `upper`. None if no detector forecasts."""
    followed: Floats | None = None
    """By value: the four `charts`, the `course`, the `departure` and `normal`. None if no detector forecasts."""
    values: Floats | None = None
    """As an alarm's `value`: the observations, or for a counter its increases. NaN where that is unknown."""

    def _followed(self, column: int) -> Floats:
        return np.full(self.tracks.shape[1], np.nan) if self.followed is None else self.followed[:, column]

    @property
    def charts(self) -> dict[str, Floats]:
        """For each of the papers' charts within `auto`, the share of its limit reached. NaN while it does not watch."""
        return {name: self._followed(column) for column, name in enumerate(INNER_CHARTS)}

    @property
    def course(self) -> Floats:
        """At each value, `auto`'s `Course`: whether the stream is away, or has just recovered. NaN at a gap."""
        return self._followed(-3)

    @property
    def departure(self) -> Floats:
        """Each value less `normal`, in standard deviations. NaN for a stream that was constant."""
        return self._followed(-2)

    @property
    def normal(self) -> Floats:
        """While the stream is away, what each value would have been but for the change. Otherwise NaN."""
        return self._followed(-1)

    def _forecast(self, column: int) -> Floats:
        return np.full(self.tracks.shape[1], np.nan) if self.forecasts is None else self.forecasts[:, column]

    @property
    def expected(self) -> Floats:
        """What `auto` expected of each value from the past alone, in the data's units; for a counter, its increase.

        NaN while it warms up, at a gap, and without `auto`.
        """
        return self._forecast(0)

    @property
    def lower(self) -> Floats:
        """The lower end of the range around `expected`."""
        return self._forecast(1)

    @property
    def upper(self) -> Floats:
        """The upper end of the range around `expected`."""
        return self._forecast(2)

    @property
    def statistics(self) -> dict[str, Floats]:
        """By detector, as long as the values; NaN while it is not watching. Likewise `limits`."""
        return dict(zip(self.ids, self.tracks[:, :, 0], strict=True))

    @property
    def limits(self) -> dict[str, Floats]:
        """By detector, the limit at each value; NaN while it is not watching."""
        return dict(zip(self.ids, self.tracks[:, :, 1], strict=True))
