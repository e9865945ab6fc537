"""The state machine that turns one fleet's incidents into messages."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from pydantic import BaseModel

from app import times
from app.alerts.grouping.budget import Past, are_many, is_rare, joint_strength
from app.alerts.grouping.candidates import Candidate, windows
from app.alerts.grouping.evidence import chance_period
from app.alerts.grouping.groups import Announcement, Group
from app.alerts.grouping.policy import Key, Policy
from app.alerts.incidents import Incident

# Beyond so many groups, the incidents of all further keys share one. Beyond a few of those, the oldest is given up.
MOST_GROUPS, _MOST_SHARED = 256, 16
MOST_CANDIDATES = 512
# A candidate's last value and last neighbour come within two gaps. The rest is for a shard or a sender that lags.
_GAPS_KEPT, _LAG = 3, 600 * times.SECOND
# A step is found on some of its streams at once and on the others a little later, which alone may triple a group.
_SWELLING = 4
_STRAGGLERS = 2


class _State(BaseModel):
    groups: dict[str, Group] = {}
    candidates: dict[str, Candidate] = {}
    past: Past = Past()


@dataclass
class Step:
    """What has been decided since the last step."""

    placed: dict[str, str] = field(default_factory=dict)
    """The group that each incident has joined, both by id. Under a budget that may be long after it opened."""
    dropped: list[str] = field(default_factory=list)
    """Incidents that have fallen short of the budget for good."""
    announcements: list[Announcement] = field(default_factory=list)


class Grouper:
    """Tell it of incidents, then call `due`; and call that again at `wake_at`. `now` is in microseconds.

    Its state does not list a group's members, so the caller remembers where each was placed, and leaves out repeats.
    The same state and calls give the same steps. Raises ValueError for a state that `dump` did not write.
    """

    def __init__(self, policy: Policy, state: str | bytes | None = None) -> None:
        self._policy, self._step = policy, Step()
        self._state = _State.model_validate_json(state) if state else _State()
        self._groups, self._candidates, self._past = self._state.groups, self._state.candidates, self._state.past

    def dump(self) -> str:
        """The state as JSON. Take it after `due`."""
        return self._state.model_dump_json(exclude_defaults=True)

    def opened(self, incident: Incident, now: int) -> None:
        """Takes a new incident."""
        if not self._policy.false_alarm_every or incident.kind != "change":
            self._admit(incident, now)
            return
        self._candidates[incident.id] = Candidate.of(incident, self._past.weigh(incident), now)
        if len(self._candidates) > MOST_CANDIDATES:
            self._judge(now)
            self._make_room()

    def followed(self, incident: Incident, group: str | None) -> None:
        """Takes an incident whose `departures` have grown. `group` is where it was placed, if it was."""
        if joined := self._follow(incident, group):
            joined.tally.refresh(incident)

    def crossed(self, incident: Incident, group: str | None, now: int) -> None:
        """Takes the crossing that a warning foretold. If the warning's group was given up, it is placed anew."""
        if joined := self._follow(incident, group):
            joined.tally.cross(incident)
            joined.plan_crossing(now, self._policy.wait)
        else:
            self._admit(incident, now)

    def resolved(self, incident: Incident, group: str | None, now: int) -> None:
        """Takes an incident's end. `group` is where it was placed, if it was."""
        if joined := self._follow(incident, group):
            joined.tally.resolve(incident)
            joined.plan_resolution(now)

    @property
    def wake_at(self) -> int | None:
        """When `due` next has something to give, if no incident comes first."""
        moments = [group.wake_at for group in self._groups.values()]
        moments += map(self._expiry, self._candidates.values())
        return min((moment for moment in moments if moment is not None), default=None)

    def due(self, now: int) -> Step:
        """Judges what has come, and gives all that is decided by now."""
        self._judge(now)
        for group in list(self._groups.values()):
            while group.id in self._groups and group.wake_at is not None and group.wake_at <= now:
                self._announce(group, now)
        self._release([one for one in self._candidates.values() if self._expiry(one) <= now])
        step, self._step = self._step, Step()
        return step

    def _follow(self, incident: Incident, group: str | None) -> Group | None:
        if candidate := self._candidates.get(incident.id):
            candidate.follow(incident)
        return self._groups.get(self._step.placed.get(incident.id) or group or "")

    def _admit(self, incident: Incident, now: int) -> None:
        """Places an incident that needs no evidence. Whatever its time, it joins a group that is still gathering."""
        key, wait = self._policy.key(incident), self._policy.wait
        joined = self._gathering(key, incident) or self._reaching(key, incident)
        group = joined or self._found(key, incident, now + wait, now)
        self._place(incident, group, now)
        group.span.extend(incident)
        group.plan_update(now, wait)

    def _for(self, key: Key | None, incident: Incident) -> Iterator[Group]:
        return (one for one in reversed(self._groups.values()) if one.is_for(key, incident))

    def _gathering(self, key: Key | None, incident: Incident) -> Group | None:
        return next((one for one in self._for(key, incident) if not one.messages), None)

    def _reaching(self, key: Key | None, incident: Incident) -> Group | None:
        gap = self._policy.gap(incident)
        return next((one for one in self._for(key, incident) if one.takes(incident, gap)), None)

    def _found(self, key: Key, incident: Incident, speaks_at: int, now: int) -> Group:
        """A new group, or a shared one if there are too many."""
        is_full = len(self._groups) >= MOST_GROUPS
        if is_full and (shared := self._gathering(None, incident) or self._reaching(None, incident)):
            return shared
        if len(self._groups) >= MOST_GROUPS + _MOST_SHARED:
            oldest = next(iter(self._groups.values()))
            while oldest.id in self._groups:
                self._announce(oldest, now)
        group = Group.founded_by(incident, None if is_full else key, speaks_at)
        self._groups[group.id] = group
        return group

    def _place(self, incident: Incident, group: Group, now: int) -> None:
        group.tally.add(incident)
        group.plan_resolution(now)
        self._step.placed[incident.id] = group.id

    def _announce(self, group: Group, now: int) -> None:
        announcement = group.announce(now)
        self._step.announcements.append(announcement)
        if announcement.type == "group.resolved":
            del self._groups[group.id]
        for one in self._candidates.values():
            one.is_told |= one.group == group.id

    def _judge(self, now: int) -> None:
        if period := self._policy.false_alarm_every:
            for key, centre, window in windows(self._candidates.values(), self._policy):
                self._judge_window(key, centre, window, period, now)
            return
        # If there was a budget, it has been lifted, and nothing that waited for it is to be lost.
        for one in self._candidates.values():
            if one.group is None:
                self._admit(one.incident, now)
        self._candidates.clear()

    def _judge_window(self, key: Key, centre: Candidate, window: list[Candidate], period: float, now: int) -> None:
        """Opens a group if the window passes both tests. To join the group of its event, the first is enough."""
        group = self._groups.get(centre.group) if centre.group else self._reaching(key, centre.incident)
        if centre.group and not group:
            return
        # What belongs to another group cannot earn a message again.
        window = [one for one in window if one.group is None or (group and one.group == group.id)]
        reach, strength = self._policy.reach(centre.incident), joint_strength([one.strength for one in window])
        limit = self._past.limit(centre.time, reach, period)
        self._past.learn(centre.time, reach, strength, limit, period)
        if not self._is_rare(window, period):
            return
        if group:
            joining = [one for one in window if group.takes(one.incident, self._policy.gap(one.incident))]
            # A straggler of the group's own event may pass the limit too, but it comes soon or alone.
            apart = [one.strength for one in joining if one.time > group.span.latest + reach]
            stands_alone = len(apart) > _STRAGGLERS and joint_strength(apart) >= limit
            self._join(group, joining, period, now, stands_alone)
        elif strength >= limit:
            strongest = max(window, key=lambda one: one.strength)
            group = self._found(key, strongest.incident, strongest.arrived + self._policy.wait, now)
            self._join(group, window, period, now, stands_alone=True)

    def _join(self, group: Group, window: list[Candidate], period: float, now: int, stands_alone: bool) -> None:
        """Latecomers cost a message, and carry the event on, if they swell the group or could open one themselves."""
        for one in window:
            if one.group is None:
                one.group = group.id
                self._place(one.incident, group, now)
        untold = [one for one in window if not one.is_told]
        # In a group that is shared between keys, each latecomer is an event of its own.
        is_large = group.untold >= _SWELLING * group.told or group.key is None
        if stands_alone or not group.messages or (is_large and self._is_rare(untold, period)):
            group.plan_update(now, self._policy.wait)
            for one in untold:
                group.span.extend(one.incident)

    def _is_rare(self, candidates: list[Candidate], period: float) -> bool:
        streams, walks = self._policy.streams, [one.incident for one in candidates if one.incident.wanders]
        window = 2 * max(map(self._policy.reach, walks), default=0) / times.SECOND
        if window and are_many([chance_period(one) for one in walks], streams, period, window):
            return True
        return is_rare(sum(one.return_period for one in candidates), streams, period)

    def _expiry(self, candidate: Candidate) -> int:
        return candidate.arrived + _GAPS_KEPT * self._policy.gap(candidate.incident) + _LAG

    def _make_room(self) -> None:
        """Lets half of the candidates go: those that are placed, then the weakest of the older ones."""
        by_age = list(self._candidates.values())
        newest = {one.incident.id for one in by_age[-MOST_CANDIDATES // 4 :]}
        by_age.sort(key=lambda one: (one.group is None, one.incident.id in newest, one.return_period))
        self._release(by_age[: MOST_CANDIDATES // 2])

    def _release(self, candidates: list[Candidate]) -> None:
        for one in candidates:
            del self._candidates[one.incident.id]
            if one.group is None:
                self._step.dropped.append(one.incident.id)
