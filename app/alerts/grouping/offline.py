"""Grouping incidents that are already known, in the data's time."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import groupby

from app import times
from app.alerts.grouping.grouper import Grouper
from app.alerts.grouping.groups import Announcement, Span
from app.alerts.grouping.policy import Policy
from app.alerts.incidents import Incident

_NO_BUDGET = Policy()


@dataclass
class Told:
    """A group that would have been announced, with all its members as they were in the end."""

    messages: list[Announcement]
    incidents: list[Incident]


def cluster(incidents: Iterable[Incident], policy: Policy = _NO_BUDGET) -> list[list[Incident]]:
    """All the incidents, in sets that began together, oldest first. Nothing is held back."""
    clusters: list[list[Incident]] = []
    latest: dict[tuple[tuple[str, str], ...], tuple[Span, list[Incident]]] = {}
    for incident in sorted(incidents, key=lambda one: times.parse(one.time)):
        key, time = tuple(policy.key(incident).items()), times.parse(incident.time)
        if key not in latest or not latest[key][0].reaches(incident, policy.gap(incident)):
            latest[key] = Span(earliest=time, latest=time), []
            clusters.append(latest[key][1])
        span, members = latest[key]
        span.extend(incident)
        members.append(incident)
    return clusters


def _history(incident: Incident) -> list[tuple[int, Incident]]:
    """The incident as it was at its alarm, at each departure after that, and at its end."""
    time, step = times.parse(incident.time), round((incident.interval or 0) * times.SECOND)
    end = times.parse(incident.latest_time or incident.time) if incident.status == "resolved" else times.LATEST
    unresolved = {"status": "open", "resolved_at": None, "resolution": None, "outcome": None}
    history = [
        (
            min(time + later * step, end),
            incident.model_copy(update=unresolved | {"departures": incident.departures[: later + 1]}),
        )
        for later in range(max(len(incident.departures), 1))
    ]
    return [*history, (end, incident)] if incident.status == "resolved" else history


def replay(incidents: Iterable[Incident], policy: Policy) -> list[Told]:
    """The groups that a webhook would have been told of, had each observation arrived at its own time."""
    final = {incident.id: incident for incident in incidents}
    events = [(*event, bool(later)) for one in final.values() for later, event in enumerate(_history(one))]
    events.sort(key=lambda event: event[0])
    grouper = Grouper(policy)
    placed: dict[str, str] = {}
    told: dict[str, Told] = {}

    def settle(now: int) -> None:
        step = grouper.due(now)
        placed.update(step.placed)
        for announcement in step.announcements:
            told.setdefault(announcement.group, Told([], [])).messages.append(announcement)

    def run_until(end: int) -> None:
        while (wake_at := grouper.wake_at) is not None and wake_at < end:
            settle(wake_at)

    for now, batch in groupby(events, key=lambda event: event[0]):
        run_until(now)
        for _, incident, is_known in batch:
            if not is_known:
                grouper.opened(incident, now)
            elif incident.status == "resolved":
                grouper.resolved(incident, placed.get(incident.id), now)
            else:
                grouper.followed(incident, placed.get(incident.id), now)
        settle(now)
    run_until(times.LATEST)
    for incident_id, group in placed.items():
        told[group].incidents.append(final[incident_id])
    return list(told.values())
