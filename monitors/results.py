"""What watching a stream gives back."""

from dataclasses import dataclass

from monitors.charts.base import ChangeKind, Direction, Status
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


@dataclass(frozen=True)
class Result:
    """The alarms that a series of values raised, and the track of each detector, in the order of `ids`."""

    alarms: list[Alarm]
    ids: list[str]
    tracks: Floats
    """By detector and value: the statistic and the limit."""

    @property
    def statistics(self) -> dict[str, Floats]:
        """By detector, as long as the values; NaN while it is not watching. Likewise `limits`."""
        return dict(zip(self.ids, self.tracks[:, :, 0], strict=True))

    @property
    def limits(self) -> dict[str, Floats]:
        """By detector, the limit at each value; NaN while it is not watching."""
        return dict(zip(self.ids, self.tracks[:, :, 1], strict=True))
