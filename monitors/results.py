"""What watching a stream gives back."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from monitors.charts.base import INNER_CHARTS, ChangeKind, Direction, Status
from monitors.clock import as_datetime64, local_text
from monitors.drawing import SERIES_SIZE, as_one_line, draw_series
from monitors.engine.records import Floats
from monitors.frames import Library, Origin, Texts, make_frame, times_for
from monitors.threshold.config import Forecast
from monitors.threshold.outlook import Outlook
from monitors.threshold.standing import STANDINGS

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_ALARMS_IN_A_REPR = 5


@dataclass(frozen=True)
class Alarm:
    """A detector's report that its statistic has passed its limit, with what changed and since when."""

    detector: str
    """The id of the detector that raised it, or `threshold`."""
    index: int
    """The observation that raised it, counted from 0."""
    change_index: int
    """An estimate of the first observation after the change."""
    direction: Direction
    """`up` or `down`; for a change of `persistence`, `stationary` or `wandering`."""
    statistic: float
    """The detector's measure of the evidence for a change."""
    limit: float
    """How far the statistic may go without an alarm."""
    message: str
    """What changed and by how much, in one sentence and in the data's units."""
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
    """The statistic that raised it: the detector's kind, or one of the charts within `auto`.

    At a threshold it is `forecast`, whose `statistic` is the chance, or `threshold`, whose `statistic` is the value.
    """
    value: float | None = None
    """The observation that raised it; for a counter, its increase."""
    expected: float | None = None
    """For `auto`, what `value` was expected to be."""
    rarity: float | None = None
    """For `auto`, once in how many observations chance alone would give as much."""
    time: float | None = None
    """Of `index`, in Unix seconds, if times were given."""
    change_time: float | None = None
    """Of `change_index`, likewise. It is dated by the usual spacing if it lies before the values that are kept."""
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
    """`warming_up`, `watching`, `alarm`, `flat` or `finished`."""
    statistic: float | None
    """As in an alarm, and likewise `limit`. None while it is not watching."""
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
    """In order of `index`."""
    ids: list[str]
    """Of the detectors."""
    tracks: Floats
    """By detector and value: the statistic and the limit."""
    forecasts: Floats | None = None
    """By value: `expected`, `lower` and `upper`. None if no detector forecasts."""
    followed: Floats | None = None
    """By value: the four `charts`, the `course`, the `departure` and `normal`. None if no detector forecasts."""
    values: Floats | None = None
    """As an alarm's `value`: the observations, or for a counter its increases. NaN where that is unknown."""
    origin: Origin = field(default=Origin(), compare=False)
    """What `to_frame` and `plot` need of the input."""
    threshold_standing: NDArray[np.int8] | None = None
    """After each value: 0 for clear, 1 for nearing and 2 for crossed. None without a threshold."""
    outlook: Outlook | None = field(default=None, compare=False)
    """After the last value: the `forecast`, its `summary` in words, and the `fan`. None without a threshold."""

    @property
    def forecast(self) -> Forecast | None:
        """After the last value: the chance of reaching the threshold in time, and when. None without one."""
        return self.outlook.forecast if self.outlook else None

    def __repr__(self) -> str:
        name, times, count = self.origin.labels.name, self.origin.times, self.tracks.shape[1]
        parts = [f"{count:,} value{'s' * (count != 1)}" + (f" of {as_one_line(name, 60)}" if name else "")]
        if times is not None and count:
            parts[0] += f" from {self._when(0)} to {self._when(count - 1)} {self.origin.zone}"
        else:
            parts.append("without times")
        if gaps := 0 if self.origin.is_counter or self.values is None else int(np.isnan(self.values).sum()):
            parts.append(f"{gaps:,} missing")
        if self.alarms or not np.isnan(self.tracks).all():
            parts.append(f"{len(self.alarms):,} alarm{'s' * (len(self.alarms) != 1)}")
        else:
            parts.append("too few or too constant to be watched")
        lines = [f"Result: {', '.join(parts)}"]
        for alarm in self.alarms[:_ALARMS_IN_A_REPR]:
            lines.append(f"  {self._when(alarm.index - self.origin.first_index)}  {alarm.message}")
        if len(self.alarms) > _ALARMS_IN_A_REPR:
            lines.append(f"  … and {len(self.alarms) - _ALARMS_IN_A_REPR:,} more in .alarms")
        if self.outlook:
            lines.append(self.outlook.summary)
        return "\n".join(lines)

    def _when(self, row: int) -> str:
        if self.origin.times is None:
            return f"at {self.origin.first_index + row:,}"
        return local_text(float(self.origin.times[row]), self.origin.zone)

    def to_frame(self, library: Library | None = None) -> Any:
        """A DataFrame with a row for each value: of polars if the input was, or else of pandas.

        It has the input's own index or times; the `value`, `expected`, `lower` and `upper`; whether there was an
        `alarm`, with its `change`, `direction` and `message`; and each detector's statistic, limit and alarms.
        With a threshold, it has the `threshold_standing` in words.
        """
        count, first = self.tracks.shape[1], self.origin.first_index

        def marked(alarms: list[Alarm]) -> Any:
            return np.isin(np.arange(first, first + count), [alarm.index for alarm in alarms])

        columns: dict[str, Any] = {"value": self._values, **self._band, "alarm": marked(self.alarms)}
        for name in ("change", "direction", "message"):
            # Of several alarms at one value, the first gives the best account.
            columns[name] = Texts({alarm.index - first: getattr(alarm, name) for alarm in reversed(self.alarms)})
        for name, track in zip(self.ids, self.tracks, strict=True):
            columns[f"{name}_statistic"], columns[f"{name}_limit"] = track.T
            columns[f"{name}_alarm"] = marked([alarm for alarm in self.alarms if alarm.detector == name])
        if self.threshold_standing is not None:
            columns["threshold_standing"] = np.array(STANDINGS)[self.threshold_standing]
        return make_frame(columns, count, self.origin, library)

    def plot(self, ax: "Axes | None" = None, *, title: str | None = None) -> "Axes":
        """Draws the values, the usual range and the alarms, on these matplotlib axes or on new ones, and gives them.

        A threshold adds its line and the fan. The title is by default the series' name.
        """
        origin, is_new = self.origin, ax is None
        if ax is None:
            from matplotlib import pyplot

            ax = pyplot.subplots(figsize=SERIES_SIZE, layout="constrained")[1]
        times = None if origin.times is None else times_for(ax.xaxis, as_datetime64(origin.times), origin.zone)
        if title is None and not ax.get_title():
            title = origin.labels.name
        shown: dict[str, Any] = {"title": title, "zone": origin.zone, "first_index": origin.first_index}
        draw_series(
            ax, self._values, times, self._band, self.alarms, fills_figure=is_new, outlook=self.outlook, **shown
        )
        if origin.is_counter and not ax.get_ylabel():
            ax.set_ylabel("Increase")
        return ax

    @property
    def _values(self) -> Floats:
        return np.full(self.tracks.shape[1], np.nan) if self.values is None else self.values

    @property
    def _band(self) -> dict[str, Floats]:
        return {"expected": self.expected, "lower": self.lower, "upper": self.upper}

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
        """By detector, as long as the values; NaN while it is not watching."""
        return dict(zip(self.ids, self.tracks[:, :, 0], strict=True))

    @property
    def limits(self) -> dict[str, Floats]:
        """By detector, the limit at each value; NaN while it is not watching."""
        return dict(zip(self.ids, self.tracks[:, :, 1], strict=True))
