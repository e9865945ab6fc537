"""Recent incidents under a budget, which are kept while their evidence and their neighbours' may yet grow."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator
from typing import Self

from pydantic import BaseModel

from app import times
from app.alerts.grouping import evidence
from app.alerts.grouping.policy import Key, Policy
from app.alerts.incidents import Incident


class Candidate(BaseModel):
    """An incident with its evidence."""

    incident: Incident
    time: int
    """Of its alarm, in the data's time. `arrived` is by the caller's clock."""
    arrived: int
    weight: float
    strength: float = 0.0
    return_period: float = 0.0
    group: str | None = None
    is_told: bool = False
    is_judged: bool = False

    @classmethod
    def of(cls, incident: Incident, weight: float, now: int) -> Self:
        """The candidate for an incident that has just arrived."""
        candidate = cls(incident=incident, time=times.parse(incident.time), arrived=now, weight=weight)
        candidate.follow(incident)
        return candidate

    def follow(self, incident: Incident) -> None:
        """Takes the incident as it now is. If its evidence has grown, it is to be judged again."""
        self.incident = incident
        latest = evidence.return_period(incident), self.weight * evidence.strength(incident)
        if latest != (self.return_period, self.strength):
            (self.return_period, self.strength), self.is_judged = latest, False


def windows(candidates: Iterable[Candidate], policy: Policy) -> Iterator[tuple[Key, Candidate, list[Candidate]]]:
    """Each candidate that is to be judged, oldest first, with its key and all of that key that came with it."""
    by_key: dict[tuple[tuple[str, str], ...], list[Candidate]] = {}
    waiting = []
    for one in sorted(candidates, key=_time):
        key = policy.key(one.incident)
        alike = by_key.setdefault(tuple(key.items()), [])
        alike.append(one)
        if not one.is_judged:
            waiting.append((key, one, alike))
    seen = set()
    for key, one, alike in waiting:
        one.is_judged, reach = True, policy.reach(one.incident)
        start, end = bisect_left(alike, one.time - reach, key=_time), bisect_right(alike, one.time + reach, key=_time)
        if (window := (id(alike), start, end)) not in seen:
            seen.add(window)
            yield key, one, alike[start:end]


def _time(candidate: Candidate) -> int:
    return candidate.time
