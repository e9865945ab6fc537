"""What the service answers."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, ClassVar, Self

_TIMES = (datetime, datetime | None)


class _FromJson:
    __dataclass_fields__: ClassVar[dict[str, Any]]

    @classmethod
    def _nested(cls, json: dict[str, Any]) -> dict[str, Any]:
        return {}

    @classmethod
    def of(cls, json: dict[str, Any]) -> Self:
        """Reads one from the API's JSON."""
        # A later release of the service may give more fields, and an earlier one fewer.
        known = {name: json[name] for name in cls.__dataclass_fields__ if name in json}
        for name, value in known.items():
            if value and cls.__dataclass_fields__[name].type in _TIMES:
                known[name] = datetime.fromisoformat(value)
        return cls(**known | cls._nested(json) | {"json": json})


@dataclass(frozen=True)
class Alarm(_FromJson):
    """One detector's signal that a stream has changed. It was raised at `time`, for a change near `change_time`."""

    id: str
    stream: str
    detector: str
    index: int
    change_index: int
    time: datetime
    change_time: datetime
    change: str
    direction: str
    statistic: float
    limit: float
    message: str
    incident: str
    json: dict[str, Any] = field(repr=False, compare=False)
    """All its fields, as they came."""
    chart: str | None = None
    """Which statistic raised it. This and the rest are None if release 0.1.0 logged the alarm."""
    value: float | None = None
    expected: float | None = None
    """For `auto`: what it expected in place of `value`."""
    rarity: float | None = None
    """For `auto`: once in how many observations chance alone would give as much."""


@dataclass(frozen=True)
class Skipped:
    """An observation that the service did not take. `position` counts those sent, from 0."""

    position: int
    reason: str
    code: str | None = None
    """The reason, for programs. Release 0.1.0 of the service gives none."""


@dataclass(frozen=True)
class Forecast(_FromJson):
    """When a stream will reach its threshold. A time is None where it may never, and all is None while it learns."""

    probability: float | None
    """The chance that it does so `within` the threshold's duration."""
    reaches_at: datetime | None
    """The median of when."""
    earliest: datetime | None
    """The 10% point of when, as `latest` is the 90% point."""
    latest: datetime | None
    json: dict[str, Any] = field(repr=False, compare=False)
    """All its fields, as they came."""


@dataclass(frozen=True)
class Source(_FromJson):
    """One of the two streams that feed a derived one."""

    name: str
    state: str
    """`ok`, or what is amiss, such as `stopped` or `deleted`."""
    last_time: datetime | None
    waiting: int
    """How many of its values wait for the other source's."""
    json: dict[str, Any] = field(repr=False, compare=False)
    """All its fields, as they came."""


@dataclass
class Reply:
    """What came of the observations that were sent, over however many requests."""

    accepted: int = 0
    skipped: list[Skipped] = field(default_factory=list)
    alarms: list[Alarm] = field(default_factory=list)

    def add(self, json: dict[str, Any], first_position: int) -> None:
        """Counts in the answer to one request, whose observations began at `first_position`."""
        self.accepted += json["accepted"]
        self.skipped += (
            Skipped(first_position + one["position"], one["reason"], one.get("code")) for one in json["skipped"]
        )
        self.alarms += map(Alarm.of, json["alarms"])


@dataclass(frozen=True)
class Stream:
    """A stream as it stood when it was fetched."""

    name: str
    status: str
    count: int
    labels: dict[str, str]
    last_time: datetime | None
    last_value: float | None
    json: dict[str, Any] = field(repr=False, compare=False)
    """All its fields, as they came."""
    expected: float | None = None
    """What `auto` expected of the last value. None while it warms up, and without it."""
    lower: float | None = None
    """With `upper`, the range that it held to be usual."""
    upper: float | None = None
    forecast: Forecast | None = None
    """None without a threshold, as is `standing`."""
    standing: str | None = None
    """`clear`, `nearing` or `crossed`."""
    sources: list[Source] = field(default_factory=list)
    """Those of a derived stream. `Client.streams` leaves them out."""

    @classmethod
    def of(cls, json: dict[str, Any]) -> Self:
        """Reads a stream from the API's JSON."""
        last = json.get("last")
        time, value = (datetime.fromisoformat(last["time"]), last["value"]) if last else (None, None)
        forecasts = [reading for reading in json.get("detectors", {}).values() if reading.get("expected") is not None]
        more = {name: forecasts[0][name] for name in ("expected", "lower", "upper") if forecasts}
        if json.get("threshold"):
            more |= {"forecast": Forecast.of(json["forecast"]), "standing": json["threshold"]["standing"]}
        if json.get("derived"):
            more["sources"] = list(map(Source.of, json["derived"]["sources"]))
        count, labels = json.get("count", 0), json.get("labels", {})
        return cls(json["name"], json["status"], count, labels, time, value, json, **more)


@dataclass(frozen=True)
class Rollup:
    """A summary of a stream's observations in the hour that begins at `time`. Its numbers are rounded."""

    time: datetime
    count: int
    minimum: float
    mean: float
    maximum: float
    of: str
    """`values`, or for a counter `increases`."""

    @classmethod
    def all_of(cls, json: dict[str, Any]) -> list[Self]:
        """Reads each hour's from the API's columns."""
        rows = zip(*(json[name] for name in ("times", "counts", "minimum", "mean", "maximum")), strict=True)
        return [cls(datetime.fromisoformat(time), n, low, mean, high, json["of"]) for time, n, low, mean, high in rows]


@dataclass(frozen=True)
class Incident(_FromJson):
    """One change on a stream, with all the alarms about it; or one spell at its threshold, or with no data."""

    id: str
    stream: str
    labels: dict[str, str]
    kind: str
    """`change`, `threshold` or `no_data`."""
    status: str
    """`open`, `acknowledged` or `resolved`."""
    message: str
    time: datetime
    """Of the observation that raised its first alarm."""
    change_time: datetime
    """When the change is thought to have begun."""
    opened_at: datetime
    """By the service's clock, as are the next two."""
    acknowledged_at: datetime | None
    resolved_at: datetime | None
    resolution: str | None
    """What ended it, such as `quiet` or `by_hand`."""
    json: dict[str, Any] = field(repr=False, compare=False)
    """All its fields, as they came."""
    outcome: str | None = None
    """`recovered` or `new_normal`. None while it lasts, or if it ended in another way."""
    change: str | None = None
    direction: str | None = None
    value: float | None = None
    """At its first alarm, as are `expected` and `rarity`."""
    expected: float | None = None
    rarity: float | None = None
    latest_value: float | None = None
    latest_time: datetime | None = None
    worst_value: float | None = None
    """The value that was furthest from what was expected."""
    worst_time: datetime | None = None
    alarm_count: int = 0
    threshold: float | None = None
    """For a `threshold`: the value that the stream should not reach."""
    crossed_at: datetime | None = None
    """When it did. None while there has only been a warning."""


@dataclass(frozen=True)
class Group(_FromJson):
    """Incidents that began together."""

    id: str
    time: datetime
    """Of its earliest alarm."""
    streams: int
    incidents: int
    open: int
    """How many of its incidents are open, and likewise `acknowledged`."""
    acknowledged: int
    labels: dict[str, str]
    """Those that all its streams share."""
    first: Incident
    """The one that moved first."""
    json: dict[str, Any] = field(repr=False, compare=False)
    """All its fields, as they came."""

    @classmethod
    def _nested(cls, json: dict[str, Any]) -> dict[str, Any]:
        return {"first": Incident.of(json["first"])}


@dataclass(frozen=True)
class Silence(_FromJson):
    """A period in which nobody is told of the incidents that match."""

    id: str
    match: dict[str, Any]
    starts_at: datetime
    ends_at: datetime
    comment: str
    json: dict[str, Any] = field(repr=False, compare=False)
    """All its fields, as they came."""


@dataclass(frozen=True)
class Webhook(_FromJson):
    """Where some incidents are sent, and in what format."""

    id: str
    url: str
    """Only its scheme and host, since the rest may be a secret."""
    format: str
    match: dict[str, Any]
    description: str
    enabled: bool
    created: datetime
    json: dict[str, Any] = field(repr=False, compare=False)
    """All its fields, as they came."""
    secret: str | None = field(default=None, repr=False)
    """What its messages are signed with. Only `create_webhook` and `rotate_secret` give it."""
    disabled_because: str | None = None
    group_by: list[str] | None = None
    group_wait: float | None = None
    """In seconds, as is `false_alarm_every`."""
    false_alarm_every: float | None = None
    headers: dict[str, str] = field(default_factory=dict)
    """Secret values are hidden, here and in `options`."""
    options: dict[str, str] = field(default_factory=dict)
    declared_as: str | None = None
    """Its name in the service's config file, if it comes from there."""
    pending: int | None = None
    """How many messages wait. None from `create_webhook` and `rotate_secret`, as is `dead`."""
    dead: int | None = None
    """How many messages were given up."""


@dataclass(frozen=True)
class Attempt(_FromJson):
    """What came of one try at sending a message."""

    time: datetime
    ok: bool
    status: int | None
    """The receiver's answer, if it gave one."""
    error: str | None
    milliseconds: int
    json: dict[str, Any] = field(repr=False, compare=False)
    """All its fields, as they came."""
    permanent: bool = False
    """Whether the receiver refused it for good, so that it is not tried again."""


@dataclass(frozen=True)
class Delivery(_FromJson):
    """One message to one webhook."""

    id: str
    status: str
    """`pending`, `delivered` or `dead`; or `failed`, for a test."""
    event: dict[str, Any] = field(repr=False)
    """What it tells of."""
    attempts: list[Attempt]
    next_attempt: datetime | None
    json: dict[str, Any] = field(repr=False, compare=False)
    """All its fields, as they came."""

    @classmethod
    def _nested(cls, json: dict[str, Any]) -> dict[str, Any]:
        return {"attempts": list(map(Attempt.of, json["attempts"]))}
