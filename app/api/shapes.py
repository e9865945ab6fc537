"""The shapes of requests and replies, for the OpenAPI document. Tests hold the routes to them."""

from typing import Annotated, Any, Generic, Literal, TypeVar

from pydantic import BaseModel, ConfigDict, Field

from app.alerts.incidents import Incident
from app.formats.counters import Basis
from app.formats.skips import SkipCode
from app.patterns import Labels
from app.streams.conditions import Condition
from app.streams.config import StreamConfig
from app.streams.derived.view import DerivedView
from monitors import ChangeKind, Description, Direction, Quantity, Status

Time = Annotated[str, Field(json_schema_extra={"format": "date-time"}, examples=["2015-01-15T00:00:00Z"])]
Item = TypeVar("Item")
Columns = dict[str, list[float | None]]
# For a key that is left out, and not null, where it does not apply.
_ABSENT: Any = Field(default_factory=lambda: None)


class Shape(BaseModel):
    """A documented JSON object, with no fields but those declared."""

    model_config = ConfigDict(extra="forbid", use_attribute_docstrings=True)


class Observation(Shape):
    """One value of a stream."""

    value: Quantity | None
    """A null is skipped and reported."""
    time: str | float | None = None
    """RFC 3339, a date, or Unix seconds. Left out, it is the time of arrival."""


class NamedObservation(Observation):
    """One value, with the stream that it belongs to."""

    stream: str = Field(min_length=1, max_length=512)
    labels: Labels = Field(default_factory=dict)
    """For rules and webhooks to match. A stream keeps the first that it is sent."""


class Skipped(Shape):
    """An observation, or a line of a file, that was not taken."""

    position: int
    """In the request, from 0; in a file, the line."""
    reason: str = Field(examples=["its value is null"])
    code: SkipCode | None = None
    """The reason, for programs. Only a preview of a file has none."""


class InnerChart(Shape):
    """Where one of the papers' charts stands inside `auto`. Null while it is not watching."""

    statistic: float | None
    limit: float | None


class Reading(Shape):
    """Where one detector stands after the latest observation."""

    status: Status
    statistic: float | None
    limit: float | None
    needed: int | None
    """While warming up, how many more observations it needs."""
    summary: str | None = None
    """For `auto`: what it has concluded about the stream, and what it watches for."""
    expected: float | None = None
    """For `auto`: what it expected of the latest observation, from the past alone."""
    lower: float | None = None
    """With `upper`, the range that it held to be usual."""
    upper: float | None = None
    charts: dict[str, InnerChart] | None = None
    """For `auto`: the papers' charts that it runs."""


class Forecast(Shape):
    """When a stream will reach its threshold. A time is null where it may never, and all is null while it learns."""

    probability: float | None
    """The chance that it does so `within` the threshold's duration. Null without one."""
    reaches_at: Time | None
    """The median of when."""
    earliest: Time | None
    """The 10% point of when."""
    latest: Time | None
    """The 90% point of when."""


class ThresholdStanding(Shape):
    """A stream's threshold, and where the stream stands to it."""

    value: float
    side: Literal["above", "below"]
    within: float | None
    """In seconds."""
    probability: float
    """The chance at which it warns."""
    standing: Literal["clear", "nearing", "crossed"]
    summary: str | None = Field(examples=["The value will probably reach 95 in about 9 hours (between 6 and 15)."])


class Forecasting(Shape):
    """Only a stream with a `threshold` has these keys."""

    forecast: Forecast = _ABSENT
    threshold: ThresholdStanding = _ABSENT


class Fan(Shape):
    """Where a stream is heading, in columns of equal length: the 10%, 50% and 90% points of its future values."""

    times: list[Time]
    lower: list[float | None]
    median: list[float | None]
    upper: list[float | None]


class Finding(Shape):
    """An alarm as a replay gives it: with no stream or incident."""

    detector: str = Field(examples=["sigma_filter"])
    index: int = Field(examples=[1546])
    """The observation that raised it, counted from 0."""
    change_index: int = Field(examples=[1546])
    """An estimate of the first observation after the change."""
    change: ChangeKind
    direction: Direction
    statistic: float
    limit: float
    message: str = Field(examples=["The value jumped down from about 12.1 to about 10.3."])
    level: float | None
    """For a local linear alarm, the fitted level in the data's units."""
    slope: float | None
    """For a local linear alarm, the fitted change per observation in the data's units."""
    overshoot: float | None = None
    """For a local linear alarm, how far the statistic went past the limit."""
    slope_percentile: float | None = None
    """For a local linear alarm, how many false alarms in a hundred have a gentler slope."""
    chart: str | None = Field(None, examples=["tail"])
    """Which statistic raised it. This and the next three are null in alarms that release 0.1.0 logged."""
    value: float | None = None
    """The observation that raised it."""
    expected: float | None = None
    """For `auto`: what it expected in its place."""
    rarity: float | None = None
    """For `auto`: once in how many observations chance alone would give as much."""
    arl: float | None = None
    """Its detector's observations from one false alarm to the next. Null if the limit was stated."""
    interval: float | None = None
    """For `auto`: the stream's usual seconds between observations."""
    wanders: bool | None = None
    """For `auto`: whether the stream wandered before the change."""
    time: Time | None = None
    """Null in a replay without times. Likewise `change_time`."""
    change_time: Time | None = None


class Alarm(Finding):
    """One detector's signal that a stream has changed."""

    id: str = Field(examples=["1797753600000000-3"])
    stream: str
    incident: str
    time: Time
    change_time: Time


class BatchReply(Shape):
    """What came of a request's observations."""

    accepted: int
    """Committed, including any that are held."""
    held: int = 0
    """How many samples the request's streams now hold for their `reorder_window`."""
    skipped: list[Skipped]
    alarms: list[Alarm]
    missing: int = 0
    """Only for a file: how many of its cells mark a missing value."""
    notes: list[str] = Field(default_factory=list)
    """Only for a file: what was assumed in reading it."""


class FileSeries(Shape):
    """One series of a file, oldest first, without its missing values."""

    name: str
    labels: dict[str, str]
    values: list[float]
    times: list[Time] | None


class FileContents(Shape):
    """The series in a file, and what was left out or assumed in reading it."""

    series: list[FileSeries]
    skipped: list[Skipped]
    missing: int
    notes: list[str]


class StreamReply(BatchReply):
    """What came of one stream's observations, and where its detectors now stand."""

    stream: str
    count: int
    """All the observations that the stream has accepted, less those that it holds."""
    detectors: dict[str, Reading]
    forecast: Forecast = _ABSENT
    """Only with a `threshold`."""


class Point(Shape):
    """A value and its time."""

    time: Time
    value: float


class StreamSummary(Forecasting):
    """A stream as it is listed."""

    name: str
    count: int
    status: Status
    """The most telling of its detectors'."""
    condition: Condition
    """`no_data`, `crossed`, `nearing` or `changed` while it has such an incident; otherwise like `status`."""
    labels: dict[str, str]
    incidents: list[Incident]
    """Those that are not resolved."""
    last: Point | None
    detectors: dict[str, Reading]


class UnreadableStream(Shape):
    """A stream that is damaged, or that a later release wrote."""

    name: str
    status: Literal["unreadable"]
    error: str


class Limit(Shape):
    """What a detector's statistic must pass to raise an alarm, and where that figure comes from."""

    value: float | None
    """Null while a bootstrap gathers its history."""
    source: Literal["given", "table", "simulated", "bootstrap", "pending", "adaptive"]
    standard_error: float
    """The Monte Carlo error of `value`."""
    replications: int


class StreamDetail(StreamSummary):
    """A stream with its config, its limits, and what it has skipped."""

    created: Time
    config: StreamConfig
    """With every default filled in. It may be sent back as it is."""
    transform_guessed_by: Basis | None
    """Why it is taken for a counter or a gauge. Null if its transform is not open to correction."""
    held: int
    """How many samples wait for its `reorder_window`."""
    skipped: dict[SkipCode, int]
    """How many observations it has skipped, by reason."""
    last_skipped_at: Time | None
    limits: dict[str, Limit]
    descriptions: dict[str, Description]
    """What each detector watches for, and how often it errs."""
    derived: DerivedView | None
    """With `derive`: how its sources stand."""
    silenced_until: Time | None


class OverviewRow(Forecasting):
    """A stream in brief, with its latest values."""

    name: str
    condition: Condition | Literal["unreadable"]
    labels: dict[str, str]
    count: int
    needed: int | None
    """How many more observations the next detector to start needs."""
    seen: Time | None
    """When its last observation arrived."""
    recent: list[float]


class Page(Shape, Generic[Item]):
    """One page of a list."""

    items: list[Item]
    next: str | None
    """Pass it as `after` for more. If it is null there is no more: to poll, use the same `after` again."""


class RefusedStream(Shape):
    """A stream that was not created."""

    stream: str
    time: Time


class Cap(Shape):
    """The limit on the number of streams."""

    limit: int
    is_reached: bool
    refused: int
    """How often a new stream has lately been refused, repeats included. It is 0 while the limit is not reached."""
    last_refused: RefusedStream | None


class Overview(Page[OverviewRow]):
    """A page of streams in brief, with counts and incidents of the whole service."""

    streams: int
    conditions: dict[str, int]
    """How many streams are in each, whatever the filters."""
    active_incidents: int
    incidents: list[Incident]
    """The newest five of them."""
    cap: Cap


class Banded(Forecasting):
    """What `auto` expected of each observation, from the past alone. Null while it warms up, and without it."""

    expected: list[float | None]
    lower: list[float | None]
    """With `upper`, the range that it held to be usual."""
    upper: list[float | None]
    charts: Columns
    """For each of the four charts within `auto`, the share of its limit reached; null while it was not watching."""
    fan: Fan | None = None
    """Only with a `threshold`. Null until there is a forecast."""


class Chart(Banded):
    """A stream's recent history, in columns of equal length, and the alarms in it."""

    stream: str
    created: Time
    """It changes with a reset, after which indexes count from 0 again."""
    count: int
    indexes: list[int]
    times: list[Time]
    values: list[float]
    statistics: Columns
    """By detector; null while it was not watching. Likewise `limits`."""
    limits: Columns
    alarms: list[Alarm]


class Rollups(Shape):
    """A stream's hours that have data, oldest first, in columns of equal length."""

    stream: str
    created: Time
    count: int
    """The stream's observations so far."""
    of: Literal["values", "increases"]
    """A counter's rollups are of its increase from one observation to the next."""
    step: int
    """The seconds that each rollup covers."""
    times: list[Time]
    """When each begins."""
    counts: list[int]
    minimum: list[float]
    """Rounded down, and `maximum` up, by at most 1/32 of the distance from `mean`."""
    mean: list[float]
    maximum: list[float]


class Replayed(Banded):
    """What a stream with this config would have made of these values."""

    alarms: list[Finding]
    values: list[float | None] = _ABSENT
    """Only with `second_values`: the derived series. Null where a pair gives no value."""
    statistics: Columns
    """By detector, as long as the values; null while it was not watching. Likewise `limits`."""
    limits: Columns


class Health(Shape):
    """The check has passed."""

    status: Literal["ok"]


CONFIG_EXAMPLES: dict[str, Any] = {
    "a_price": {"transform": "log", "profile": "random_walk"},
    "a_steady_level": {"profile": "stationary"},
    "must_keep_coming": {"expect_every": "5m", "labels": {"team": "db"}},
    "a_disk": {"threshold": {"above": 95, "within": "12h"}},
    "one_chart": {"detectors": [{"kind": "local_linear", "id": "trend", "side": "up", "alpha": 0.01}]},
}
