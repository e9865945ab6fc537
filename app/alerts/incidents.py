"""Incidents: what one is, and which alarms belong to it."""

from collections.abc import Mapping
from typing import Any, Literal, Self

from pydantic import BaseModel, ConfigDict

from app import times
from monitors import ChangeKind, Direction, format_duration, format_number

# A change dated this soon after an incident's latest alarm is taken for the same disturbance.
AFTERSHOCK = 20
_SUDDEN = ("jump", "spike")
_MOST_ALARM_IDS = 50
_DIGITS, _MOST_DIGITS = 4, 15
MEASURES = ("chart", "value", "expected", "rarity", "arl", "interval", "wanders")
"""The fields that an incident takes from its first alarm, if that has them. Those of release 0.1.0 do not."""

Kind = Literal["change", "no_data", "threshold"]
Resolution = Literal["quiet", "superseded", "by_hand", "data_returned", "reconfigured", "deleted", "expired"]
Outcome = Literal["recovered", "new_normal"]
_RESOLUTIONS_IN_WORDS: dict[Resolution, str] = {
    "quiet": "No further alarm has followed.",
    "superseded": "This is not over. A further change has followed, with an incident of its own.",
    "by_hand": "It was resolved by hand.",
    "data_returned": "Data is arriving again.",
    "reconfigured": "The stream's config was changed.",
    "deleted": "The stream was deleted.",
    "expired": "The stream expired.",
}
SeriesEnd = Literal["stale", "silent"]
_ENDS_IN_WORDS: dict[SeriesEnd, str] = {
    "stale": "The series has ended: its sender marked it stale, and it has not come back. Nothing shows a recovery.",
    "silent": "The series has ended: nothing has arrived for far longer than usual. Nothing shows a recovery.",
}


def kind_of(alarm: dict[str, Any]) -> Kind:
    """That of the incident to which an alarm belongs."""
    return "threshold" if alarm["change"] == "threshold" else "change"


def tells_of_a_parting(told: Mapping[str, Any]) -> bool:
    """Whether an alarm, or the incident that it opened, says that two streams have come apart."""
    return told.get("chart") == "tie" and told["direction"] == "wandering"


def tells_of_a_tie(told: Mapping[str, Any]) -> bool:
    """Whether it says that they have become tied."""
    return told.get("chart") == "tie" and told["direction"] == "stationary"


def moment_in_words(time: str) -> str:
    """A time of the API, for a sentence."""
    return f"{time[:19].replace('T', ' ')} UTC"


class Incident(BaseModel):
    """One change on a stream, with all the alarms about it; or one spell at its threshold, or with no data."""

    model_config = ConfigDict(frozen=True, use_attribute_docstrings=True)

    id: str
    stream: str
    labels: dict[str, str]
    kind: Kind
    status: Literal["open", "acknowledged", "resolved"] = "open"
    message: str
    """What changed and by how much, from its first alarm. For a `threshold`, the warning and then the crossing."""
    change_time: str
    """When the change is estimated to have begun; for `no_data`, when the last observation arrived."""
    time: str
    """The time of the observation that raised its first alarm."""
    opened_at: str
    """By the service's clock. Likewise the next two."""
    acknowledged_at: str | None = None
    resolved_at: str | None = None
    resolution: Resolution | None = None
    outcome: Outcome | None = None
    """Whether the stream came back, or its change was accepted. Null if it ended in another way."""
    series_ended: SeriesEnd | None = None
    """Set if it is `expired` because its series ended: marked `stale` by its sender, or just `silent`."""
    change: ChangeKind | None = None
    direction: Direction | None = None
    change_index: int | None = None
    threshold: float | None = None
    """For a `threshold`: the value that the stream should not reach."""
    crossed_at: str | None = None
    """The time of the observation that first reached it. Null while there has only been a warning."""
    chart: str | None = None
    """This and the next three are those of its first alarm."""
    value: float | None = None
    expected: float | None = None
    rarity: float | None = None
    latest_value: float | None = None
    """The stream's latest value, or the one at which the incident was resolved."""
    latest_time: str | None = None
    latest_index: int | None = None
    latest_expected: float | None = None
    """What that value would have been but for the change. Likewise `worst_expected`."""
    worst_value: float | None = None
    """The value that was furthest from what was expected."""
    worst_time: str | None = None
    worst_expected: float | None = None
    interval: float | None = None
    """The stream's usual seconds between observations."""
    arl: float | None = None
    """Observations from one false alarm to the next, for the detector that raised it."""
    wanders: bool | None = None
    """Whether the stream wandered before it, and so had no level to come back to."""
    departures: list[float] = []
    """Value less expected, in standard deviations, at its first alarm and up to three observations after it."""
    last_index: int = 0
    """The index of its latest alarm."""
    detectors: list[str] = []
    charts: list[str] = []
    """The kinds of those detectors."""
    alarm_count: int = 0
    alarm_ids: list[str] = []
    """The first 50."""
    notifies: bool = True
    """False if all its alarms came from history loaded with `notify=false`."""

    @classmethod
    def of_alarm(cls, alarm: dict[str, Any], **fields: Any) -> Self:
        """The incident that an alarm opens. `joined_by` then counts that alarm in."""
        told = ("stream", "message", "change_time", "time", "change", "direction", "change_index")
        measured = {name: alarm.get(name) for name in MEASURES}
        return cls(kind=kind_of(alarm), **{name: alarm[name] for name in told}, **measured, **fields)

    @classmethod
    def of_no_data(cls, arrived: int, now: int, expect_every: float, **fields: Any) -> Self:
        """The incident of a stream whose last observation came at `arrived`."""
        silence = format_duration((now - arrived) / times.SECOND)
        message = f"No data for {silence}, where it is expected every {format_duration(expect_every)}."
        return cls(
            kind="no_data",
            message=message,
            change_time=times.text(arrived),
            time=times.text(now),
            charts=["no_data"],
            **fields,
        )

    def is_about(self, alarm: dict[str, Any]) -> bool:
        """Whether the alarm tells of the same change: one that had begun by now, or one that goes on."""
        goes_on = alarm["direction"] == self.direction and alarm["change"] not in _SUDDEN
        return bool(goes_on or alarm["change_index"] <= self.last_index + AFTERSHOCK)

    def joined_by(self, alarm: dict[str, Any], chart: str, notifies: bool) -> Self:
        """A copy that counts this alarm in. `chart` is the kind of its detector."""
        return self.model_copy(
            update={
                "last_index": alarm["index"],
                "detectors": list(dict.fromkeys([*self.detectors, alarm["detector"]])),
                "charts": list(dict.fromkeys([*self.charts, chart])),
                "alarm_count": self.alarm_count + 1,
                "alarm_ids": [*self.alarm_ids, alarm["id"]][:_MOST_ALARM_IDS],
                "notifies": self.notifies or notifies,
            }
        )

    def crossed_by(self, alarm: dict[str, Any]) -> Self:
        """A copy that tells of this crossing. Whoever acknowledged the warning has yet to see it."""
        crossing = {"crossed_at": alarm["time"], "message": alarm["message"]}
        return self.model_copy(update=crossing | {"status": "open", "acknowledged_at": None})

    @property
    def is_a_warning(self) -> bool:
        """Whether it is about a threshold that has not been crossed."""
        return self.kind == "threshold" and self.crossed_at is None

    @property
    def has_escalated(self) -> bool:
        """Whether it began as a warning, and the threshold has since been crossed."""
        return self.crossed_at is not None and self.crossed_at != self.time

    @property
    def is_a_parting(self) -> bool:
        """Whether it is about two streams that have come apart."""
        return tells_of_a_parting(vars(self))

    def acknowledged(self, now: int) -> Self:
        """A copy that is marked as seen."""
        return self.model_copy(update={"status": "acknowledged", "acknowledged_at": times.text(now)})

    def resolved(self, now: int, resolution: Resolution, outcome: Outcome | None = None) -> Self:
        """A copy that is closed, for this reason."""
        moment = times.text(max(now, times.parse(self.opened_at)))
        ending = {"status": "resolved", "resolved_at": moment, "resolution": resolution, "outcome": outcome}
        return self.model_copy(update=ending)

    def _worst(self) -> str:
        """With what was expected, since on a daily pattern the worst value need not be the highest or lowest."""
        if self.worst_value is None:
            return ""
        worst = f" At its worst it was {format_number(self.worst_value, _DIGITS)}"
        if self.worst_expected is None:
            return f"{worst}."
        return f"{worst}, where {format_number(self.worst_expected, _DIGITS)} was expected."

    @property
    def _subject(self) -> str:
        return "counter's increase" if self.message.startswith("The counter") else "value"

    def _ending_at(self, line: float, latest_value: float, resolution: Resolution) -> str:
        """`_ending` for a threshold. Only a recovery says that the danger is over."""
        latest, limit = format_number(latest_value, _DIGITS, beside=line), format_number(line, _MOST_DIGITS)
        if resolution == "reconfigured":
            return f"The threshold was moved or removed, or the stream started again. The {self._subject} was {latest}."
        if self.outcome is None:
            return f"{_RESOLUTIONS_IN_WORDS[resolution]} The {self._subject} was {latest}."
        if self.is_a_warning:
            return f"The warning that the {self._subject} would reach {limit} is lifted. It is now {latest}."
        worst = ""
        if self.worst_value is not None:
            worst = f" At its worst it was {format_number(self.worst_value, _DIGITS, beside=line)}."
        side = "below" if self.direction == "up" else "above"
        return f"The {self._subject} is back {side} {limit}, at {latest}.{worst}"

    def _ending(self, resolution: Resolution) -> str:
        """How it ended, and where the value is, if the stream's values had a say in that."""
        if self.threshold is not None and self.latest_value is not None:
            return self._ending_at(self.threshold, self.latest_value, resolution)
        if self.is_a_parting and self.outcome:
            if resolution == "by_hand":
                return "It was accepted that the two have come apart."
            return f"The two move together again, {'as before' if self.outcome == 'recovered' else 'at another gap'}."
        if self.outcome is None or self.latest_value is None:
            return _RESOLUTIONS_IN_WORDS[resolution]
        subject, latest = self._subject, format_number(self.latest_value, _DIGITS)
        if self.outcome == "recovered":
            return f"The {subject} is back to normal, at {latest}.{self._worst()}"
        why = "was accepted" if resolution == "by_hand" else "has lasted so long that it counts"
        return f"The change {why} as the new normal. The {subject} is still at {latest}."

    def in_words(self) -> str:
        """A few sentences for a notification: what changed and when, and any resolution."""
        if self.kind != "threshold":
            story = f"{self.message} It began at about {moment_in_words(self.change_time)}."
        elif self.crossed_at:
            story = f"{self.message} That was at {moment_in_words(self.crossed_at)}."
        else:
            story = f"{self.message} That is as of {moment_in_words(self.time)}."
        if tells_of_a_tie(vars(self)):
            return story
        if self.series_ended:
            return f"{_ENDS_IN_WORDS[self.series_ended]} It was: {story}"
        return f"{self._ending(self.resolution)} It was: {story}" if self.resolution else story
