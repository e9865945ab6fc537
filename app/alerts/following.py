"""From a stream's observations and alarms to its incidents. No I/O and no clock, so a replay gives the same ones."""

import math
import struct
from abc import ABC, abstractmethod
from typing import Any, Literal, NamedTuple, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from app import times
from app.alerts.incidents import Incident, Outcome, Resolution
from monitors import Course, Floats, Plan, Result

News: TypeAlias = Literal["incident.opened", "incident.followed", "incident.resolved"]
Steps: TypeAlias = NDArray[np.void]
STEP = np.dtype([("time", "<q"), *((name, "<d") for name in ("value", "normal", "course", "departure"))])
"""What following needs of an observation, named as in a `Result`."""
pack_step = struct.Struct("<q4d").pack

_FEWEST_QUIET = 100
_MOST_DEPARTURES = 4
_STEPS_AT_ONCE = 1_024
_OUTCOMES: dict[float, Outcome] = {Course.RECOVERED: "recovered", Course.ACCEPTED: "new_normal"}
# NumPy is slow to compare with a member of an enum.
_USUAL, _RECOVERED, _ACCEPTED = map(float, (Course.USUAL, Course.RECOVERED, Course.ACCEPTED))


def steps_of(result: Result, moments: ArrayLike) -> Steps:
    """The steps of a monitor's result, whose observations came at these times."""
    steps = np.empty(result.tracks.shape[1], STEP)
    steps["time"], steps["value"], steps["normal"] = moments, result.values, result.normal
    steps["course"], steps["departure"] = result.course, result.departure
    return steps


class Sightings(NamedTuple):
    """An open incident's worst and latest observations. They change too often to be stored with the incident."""

    worst_value: float
    worst_expected: float
    worst_time: int
    latest_value: float
    latest_expected: float
    latest_time: int
    latest_index: int

    @classmethod
    def stored_in(cls, incident: dict[str, Any]) -> Self | None:
        """The reverse of `fields`, if the incident has them."""
        if incident.get("worst_time") is None:
            return None
        numbers = (times.parse(incident[name]) if name.endswith("time") else incident[name] for name in cls._fields)
        return cls._make(math.nan if number is None else number for number in numbers)

    def fields(self) -> dict[str, Any]:
        """As an `Incident` has them."""
        known = {name: number if math.isfinite(number) else None for name, number in self._asdict().items()}
        return known | {"worst_time": times.text(self.worst_time), "latest_time": times.text(self.latest_time)}


SIGHTINGS = struct.Struct("<ddqddqq")


def _badness(incident: dict[str, Any], value: Any, expected: Any) -> Any:
    """How far a value, or each of a column, lies in the direction of the incident's change, or either way."""
    gap = value - np.where(np.isnan(expected), incident.get("expected") or incident.get("value") or 0.0, expected)
    if incident["change"] in ("volatility", "persistence"):
        return abs(gap)
    return -gap if incident["direction"] == "down" else gap


def sighted(
    incident: dict[str, Any], seen: Sightings | None, first: int, moments: NDArray[Any], values: Floats, normals: Floats
) -> Sightings | None:
    """An open incident's sightings after these further steps, from the index `first` on."""
    if not len(known := (values == values).nonzero()[0]):
        return seen
    badness = _badness(incident, values[known], normals[known])
    at, last = known[place := badness.argmax()], int(known[-1])
    if seen and badness[place] <= _badness(incident, seen.worst_value, seen.worst_expected):
        worst = seen[:3]
    else:
        worst = values.item(at), normals.item(at), moments.item(at)
    return Sightings(*worst, values.item(last), normals.item(last), moments.item(last), first + last)


def goes_by_course(plan: Plan, resolve_after: int | None) -> bool:
    """Whether an incident lasts while the value is away, and not for a count of observations with no alarm."""
    return plan.forecasts and len(plan.charts) == 1 and plan.charts[0].config.restart and not resolve_after


class Patience(NamedTuple):
    """What a step with no alarm must show to change an open incident, beyond its sightings.

    The fields may be columns, with an entry for each step.
    """

    quiet_at: Any
    """The index at which it has gone long enough without an alarm."""
    goes_by_course: Any
    wants_departures: Any

    @classmethod
    def of(cls, plan: Plan, resolve_after: int | None, incident: dict[str, Any]) -> Self:
        """That of an incident, as `Incident` dumps it."""
        return cls(
            incident["last_index"] + _quiet_steps(plan, resolve_after),
            goes_by_course(plan, resolve_after),
            0 < len(incident.get("departures", ())) < _MOST_DEPARTURES,
        )

    @property
    def may_end(self) -> bool:
        """Whether it is that of any incident."""
        return bool(np.count_nonzero(self.quiet_at != ENDLESS_PATIENCE.quiet_at))

    def events(self, indexes: NDArray[np.int64], steps: Steps) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
        """Which of these steps would resolve it, and which would add to its departures."""
        course = steps["course"]
        is_over = (course == _RECOVERED) | (course == _ACCEPTED)
        # The count also ends an incident that the detector knows nothing of, as after an upgrade.
        ends = np.where(self.goes_by_course & (course != _USUAL), is_over, indexes >= self.quiet_at)
        return ends, self.wants_departures & _shows_a_departure(steps)


ENDLESS_PATIENCE = Patience(2**63 - 1, False, False)
"""For a stream with no open incident."""


def _quiet_steps(plan: Plan, resolve_after: int | None) -> int:
    return resolve_after or max(_FEWEST_QUIET, plan.longest_horizon)


def _shows_a_departure(steps: Steps) -> NDArray[np.bool_]:
    shows: NDArray[np.bool_] = np.isfinite(steps["departure"]) & ~np.isnan(steps["value"])
    return shows


class Follower(ABC):
    """Takes one stream's steps and alarms in the order of their indexes. A subclass says where the incidents go."""

    def __init__(
        self,
        plan: Plan,
        resolve_after: int | None = None,
        incident: dict[str, Any] | None = None,
        sightings: Sightings | None = None,
    ) -> None:
        self.plan, self.incident = plan, incident
        """The open one, as `Incident` dumps it: most steps need no more than a look at it."""
        self.sightings = sightings or (Sightings.stored_in(incident) if incident else None)
        self._resolve_after, self._quiet = resolve_after, _quiet_steps(plan, resolve_after)
        self._goes_by_course = goes_by_course(plan, resolve_after)

    @abstractmethod
    def opening(self, alarm: dict[str, Any]) -> dict[str, Any]:
        """The `id`, `opened_at` and `labels` of the incident that this alarm opens."""

    @abstractmethod
    def now(self, time: int) -> int:
        """When what an observation of this time shows becomes known."""

    @abstractmethod
    def keep(self, incident: Incident, news: News | None, time: int) -> None:
        """Takes an incident that an observation of this time has changed, and what is to be told of it."""

    def follow(self, steps: Steps, first: int, alarms: list[dict[str, Any]], notify: bool = True) -> None:
        """Takes steps from the index `first` on, and their alarms as the API shows them. Each gains its `incident`."""
        done = 0
        for alarm in alarms:
            at = alarm["index"] - first
            self._pass(steps[done:at], first + done)
            alarm["incident"] = self._take_alarm(alarm, steps[at : at + 1], at >= done, notify)
            done = at + 1
        self._pass(steps[done:], first + done)

    def _pass(self, steps: Steps, first: int) -> None:
        """Takes steps that raised no alarm, for as long as an incident is open."""
        while self.incident and len(some := steps[:_STEPS_AT_ONCE]):
            patience = Patience.of(self.plan, self._resolve_after, self.incident)
            ends, grows = patience.events(np.arange(first, first + len(some)), some)
            at = int(eventful[0]) if len(eventful := (ends | grows).nonzero()[0]) else len(some) - 1
            self._see(self.incident, first, some[: at + 1], grows[at])
            time, _, _, course, _ = some[at].item()
            if grows[at]:
                self.keep(self._current(), "incident.followed", time)
            if ends[at]:
                self._resolve(time, "quiet", _OUTCOMES.get(course) if self._goes_by_course else None)
            steps, first = steps[at + 1 :], first + at + 1

    def _see(self, incident: dict[str, Any], first: int, steps: Steps, grows: bool) -> None:
        """Notes steps of the open incident. With `grows`, the last one adds to its departures."""
        self.sightings = sighted(incident, self.sightings, first, steps["time"], steps["value"], steps["normal"])
        if grows:
            self.incident = incident | {"departures": [*incident.get("departures", ()), steps["departure"].item(-1)]}

    def _current(self) -> Incident:
        return Incident.model_validate((self.incident or {}) | (self.sightings.fields() if self.sightings else {}))

    def _resolve(self, time: int, resolution: Resolution, outcome: Outcome | None = None) -> None:
        resolved = self._current().resolved(self.now(time), resolution, outcome)
        self.incident = self.sightings = None
        self.keep(resolved, "incident.resolved", time)

    def _belongs(self, alarm: dict[str, Any], course: float) -> bool:
        incident = self._current()
        if not self._goes_by_course:
            return incident.is_about(alarm)
        # An incident may be open for a day, and must not swallow all else that goes the same way.
        may_go_on = incident.change == "drift" or alarm["change_index"] - incident.last_index <= self._quiet
        return course == Course.AWAY or (may_go_on and incident.is_about(alarm))

    def _take_alarm(self, alarm: dict[str, Any], step: Steps, is_unseen: bool, notify: bool) -> str:
        """Joins an alarm to the open incident, or opens one for it. Gives the incident's id."""
        time, _, _, course, _ = step.item()
        if self.incident and not self._belongs(alarm, course):
            self._resolve(time, "superseded")
        opens = not self.incident
        fields = self.incident or Incident.of_alarm(alarm, notifies=False, **self.opening(alarm)).model_dump()
        self.incident = fields
        wants_departures = opens or Patience.of(self.plan, self._resolve_after, fields).wants_departures
        has_grown = is_unseen and wants_departures and _shows_a_departure(step).item()
        if is_unseen:
            self._see(fields, alarm["index"], step, has_grown)
        before = self._current()
        chart = next(chart.kind for chart in self.plan.config.detectors if chart.id == alarm["detector"])
        incident = before.joined_by(alarm, chart, notify)
        self.incident = incident.model_dump()
        # A further detector may concern a further webhook. Those that have been told are not told again.
        is_news = notify and (not before.notifies or incident.detectors != before.detectors)
        self.keep(incident, "incident.opened" if is_news else "incident.followed" if has_grown else None, time)
        return incident.id
