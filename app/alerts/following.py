"""From a stream's observations and alarms to its incidents. No I/O and no clock, so a replay gives the same ones."""

import math
import struct
from abc import ABC, abstractmethod
from typing import Any, Literal, NamedTuple, Self, TypeAlias, get_args

import numpy as np
from numpy.typing import ArrayLike, NDArray

from app.alerts.incidents import Incident, Kind, Outcome, Resolution, kind_of, tells_of_a_parting, tells_of_a_tie
from app.alerts.sightings import NOTHING_SIGHTED, Active, Sighted, Sightings, sighted
from monitors import Course, Plan, Result, Standing

News: TypeAlias = Literal["incident.opened", "incident.followed", "incident.updated", "incident.resolved"]
Steps: TypeAlias = NDArray[np.void]
STEP = np.dtype([("time", "<q"), *((name, "<d") for name in ("value", "normal", "course", "departure", "standing"))])
"""What following needs of an observation, named as in a `Result`."""
pack_step = struct.Struct("<q5d").pack
STANDINGS: dict[Standing | None, float] = {None: math.nan} | {name: at for at, name in enumerate(get_args(Standing))}
"""A step's `standing`, by its monitor's `threshold_standing`."""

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
    steps["standing"] = math.nan if result.threshold_standing is None else result.threshold_standing
    return steps


def goes_by_course(plan: Plan, resolve_after: int | None) -> bool:
    """Whether an incident lasts while the value is away, and not for a count of observations with no alarm."""
    return plan.forecasts and len(plan.charts) == 1 and plan.charts[0].config.restart and not resolve_after


class Patience(NamedTuple):
    """What a step with no alarm must show to change an open change incident, beyond its sightings.

    The fields may be columns, with an entry for each step. A stream with a threshold has all its steps followed.
    """

    quiet_at: Any
    """The index at which it has gone long enough without an alarm."""
    goes_by_course: Any
    wants_departures: Any

    @classmethod
    def of(cls, plan: Plan, resolve_after: int | None, incident: dict[str, Any]) -> Self:
        """That of a change incident, as `Incident` dumps it."""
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
        active: Active | None = None,
        sightings: Sighted = NOTHING_SIGHTED,
    ) -> None:
        self.plan, self.resolve_after, active = plan, resolve_after, active or {}
        self._tracks: dict[Kind, _Track] = {"change": _Change(self, active.get("change"), sightings.get("change"))}
        if line := plan.config.threshold:
            self._tracks["threshold"] = _Threshold(
                line.limit, self, active.get("threshold"), sightings.get("threshold")
            )

    @property
    def sightings(self) -> Sighted:
        """Those of the incidents that are open."""
        return {kind: track.sightings for kind, track in self._tracks.items() if track.sightings} or NOTHING_SIGHTED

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
        done = dict.fromkeys(self._tracks, 0)

        def pass_up_to(end: int) -> None:
            for kind, track in self._tracks.items():
                track.take_steps(steps[done[kind] : end], first + done[kind], notify)
                done[kind] = max(done[kind], end)

        for alarm in alarms:
            at, kind = alarm["index"] - first, kind_of(alarm)
            pass_up_to(at)
            alarm["incident"] = self._tracks[kind].take_alarm(alarm, steps[at : at + 1], at >= done[kind], notify)
            done[kind] = at + 1
        pass_up_to(len(steps))


class _Track(ABC):
    """A stream's incidents of one kind, of which at most one is open."""

    def __init__(self, follower: Follower, incident: dict[str, Any] | None, sightings: Sightings | None) -> None:
        self._follower, self.incident = follower, incident
        """The open one, as `Incident` dumps it: most steps need no more than a look at it."""
        self.sightings = sightings or (Sightings.stored_in(incident) if incident else None)

    @abstractmethod
    def take_steps(self, steps: Steps, first: int, notify: bool) -> None:
        """Takes steps that raised no alarm of its kind."""

    @abstractmethod
    def take_alarm(self, alarm: dict[str, Any], step: Steps, is_unseen: bool, notify: bool) -> str:
        """Joins an alarm to the open incident, or opens one for it. Gives the incident's id."""

    def _opened_by(self, alarm: dict[str, Any], **fields: Any) -> dict[str, Any]:
        return Incident.of_alarm(alarm, notifies=False, **self._follower.opening(alarm), **fields).model_dump()

    def _see(self, incident: dict[str, Any], first: int, steps: Steps) -> None:
        self.sightings = sighted(incident, self.sightings, first, steps["time"], steps["value"], steps["normal"])

    def _current(self) -> Incident:
        return Incident.model_validate((self.incident or {}) | (self.sightings.fields() if self.sightings else {}))

    def _keep(self, incident: Incident, news: News | None, time: int) -> None:
        self.incident = incident.model_dump()
        self._follower.keep(incident, news, time)

    def _resolve(self, time: int, resolution: Resolution, outcome: Outcome | None = None) -> None:
        resolved = self._current().resolved(self._follower.now(time), resolution, outcome)
        self.incident = self.sightings = None
        self._follower.keep(resolved, "incident.resolved", time)


class _Change(_Track):
    """Follows the alarms of the stream's detectors."""

    def _patience(self, incident: dict[str, Any]) -> Patience:
        return Patience.of(self._follower.plan, self._follower.resolve_after, incident)

    def take_steps(self, steps: Steps, first: int, notify: bool) -> None:
        while self.incident and len(some := steps[:_STEPS_AT_ONCE]):
            patience = self._patience(self.incident)
            ends, grows = patience.events(np.arange(first, first + len(some)), some)
            at = int(eventful[0]) if len(eventful := (ends | grows).nonzero()[0]) else len(some) - 1
            self._see(self.incident, first, some[: at + 1])
            if grows[at]:
                self._add_departure(self.incident, some[: at + 1])
                self._follower.keep(self._current(), "incident.followed", some["time"].item(at))
            if ends[at]:
                outcome = _OUTCOMES.get(some["course"].item(at)) if patience.goes_by_course else None
                self._resolve(some["time"].item(at), "quiet", outcome)
            steps, first = steps[at + 1 :], first + at + 1

    def _add_departure(self, incident: dict[str, Any], steps: Steps) -> None:
        self.incident = incident | {"departures": [*incident.get("departures", ()), steps["departure"].item(-1)]}

    def _belongs(self, alarm: dict[str, Any], course: float) -> bool:
        incident, plan, resolve_after = self._current(), self._follower.plan, self._follower.resolve_after
        if incident.is_a_parting or tells_of_a_tie(alarm):
            # While two streams are apart, all that their spread does is part of that. And a tie supersedes nothing.
            return True
        if tells_of_a_parting(alarm):
            return False
        if not goes_by_course(plan, resolve_after):
            return incident.is_about(alarm)
        # An incident may be open for a day, and must not swallow all else that goes the same way.
        is_soon = alarm["change_index"] - incident.last_index <= _quiet_steps(plan, resolve_after)
        return course == Course.AWAY or ((incident.change == "drift" or is_soon) and incident.is_about(alarm))

    def take_alarm(self, alarm: dict[str, Any], step: Steps, is_unseen: bool, notify: bool) -> str:
        time = step["time"].item()
        if self.incident and not self._belongs(alarm, step["course"].item()):
            self._resolve(time, "superseded")
        opens = not self.incident
        self.incident = fields = self.incident or self._opened_by(alarm)
        wants_departures = opens or self._patience(fields).wants_departures
        if is_unseen:
            self._see(fields, alarm["index"], step)
        if has_grown := is_unseen and wants_departures and _shows_a_departure(step).item():
            self._add_departure(fields, step)
        before = self._current()
        chart = next(chart.kind for chart in self._follower.plan.config.detectors if chart.id == alarm["detector"])
        if opens and tells_of_a_tie(alarm):
            # It is no trouble, and nothing about it can end. But every alarm is listed under an incident.
            self.incident = before.joined_by(alarm, chart, notifies=False).model_dump()
            self._resolve(time, "quiet")
            return before.id
        notify = notify and not tells_of_a_tie(alarm)
        incident = before.joined_by(alarm, chart, notify)
        # A further detector may concern a further webhook. Those that have been told are not told again.
        is_news = notify and (not before.notifies or incident.detectors != before.detectors)
        self._keep(incident, "incident.opened" if is_news else "incident.followed" if has_grown else None, time)
        return incident.id


class _Threshold(_Track):
    """Follows the stream's threshold. An incident lasts for as long as its standing is not clear."""

    def __init__(
        self, line: float, follower: Follower, incident: dict[str, Any] | None, sightings: Sightings | None
    ) -> None:
        super().__init__(follower, incident, sightings)
        self._line = line

    def take_steps(self, steps: Steps, first: int, notify: bool) -> None:
        if not self.incident or not len(steps):
            return
        clears = steps["standing"] == STANDINGS["clear"]
        if notify and not self.incident["notifies"] and not clears[0]:
            # History opened it, and no further alarm need come, however long the stream stays past the line.
            self._see(self.incident, first, steps[:1])
            self._keep(self._current().model_copy(update={"notifies": True}), "incident.opened", steps["time"].item(0))
        at = int(clears.argmax()) if clears.any() else len(steps) - 1
        self._see(self.incident, first, steps[: at + 1])
        if clears[at]:
            self._resolve(steps["time"].item(at), "quiet", "recovered")

    def take_alarm(self, alarm: dict[str, Any], step: Steps, is_unseen: bool, notify: bool) -> str:
        self.incident = self.incident or self._opened_by(alarm, threshold=self._line)
        self._see(self.incident, alarm["index"], step)
        before = self._current()
        incident = before.joined_by(alarm, "threshold", notify)
        news: News | None = "incident.opened" if notify and not before.notifies else None
        if before.is_a_warning and step["standing"].item() == STANDINGS["crossed"]:
            incident = incident.crossed_by(alarm)
            news = "incident.updated" if before.notifies else news
        self._keep(incident, news, step["time"].item())
        return incident.id
