"""What the service answers."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, Self


@dataclass(frozen=True)
class Alarm:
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

    @classmethod
    def of(cls, json: dict[str, Any]) -> Self:
        """Reads an alarm from the API's JSON."""
        fields = {name: json[name] for name in cls.__dataclass_fields__ if name in json}
        fields |= {name: datetime.fromisoformat(json[name]) for name in ("time", "change_time")}
        return cls(**fields, json=json)


@dataclass(frozen=True)
class Skipped:
    """An observation that the service did not take. `position` counts those sent, from 0."""

    position: int
    reason: str
    code: str | None = None
    """The reason, for programs. Release 0.1.0 of the service gives none."""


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

    @classmethod
    def of(cls, json: dict[str, Any]) -> Self:
        """Reads a stream from the API's JSON."""
        last = json.get("last")
        time, value = (datetime.fromisoformat(last["time"]), last["value"]) if last else (None, None)
        forecasts = [reading for reading in json.get("detectors", {}).values() if reading.get("expected") is not None]
        band = [forecasts[0][name] for name in ("expected", "lower", "upper") if forecasts]
        return cls(json["name"], json["status"], json.get("count", 0), json.get("labels", {}), time, value, json, *band)
