"""Grouping incidents that are already known, in the data's time."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import groupby
from operator import itemgetter

from app import times
from app.alerts.grouping.grouper import Grouper
from app.alerts.grouping.groups import Announcement, Span, keeps_apart
from app.alerts.grouping.policy import Policy
from app.alerts.incidents import Incident

Report = tuple[int, Incident]
"""A time, and an incident as it was when it then opened, was followed, crossed its threshold, or resolved."""
_NO_BUDGET = Policy()


@dataclass
class Told:
    """A group that would have been announced, with all its members as they were in the end."""

    messages: list[Announcement]
    incidents: list[Incident]


def cluster(incidents: Iterable[Incident], policy: Policy = _NO_BUDGET) -> list[list[Incident]]:
    """All the incidents, in sets that began together, oldest first. Nothing is held back."""
    clusters: list[list[Incident]] = []
    latest: dict[tuple[object, ...], tuple[Span, list[Incident]]] = {}
    for incident in sorted(incidents, key=lambda one: times.parse(one.time)):
        key, time = (keeps_apart(incident), *policy.key(incident).items()), times.parse(incident.time)
        if key not in latest or not latest[key][0].reaches(incident, policy.gap(incident)):
            latest[key] = Span(earliest=time, latest=time), []
            clusters.append(latest[key][1])
        span, members = latest[key]
        span.extend(incident)
        members.append(incident)
    return clusters


def reports_of(incident: Incident) -> list[Report]:
    """What a stored incident will have reported: at its alarm, at each departure after that, and at its end."""
    time, step = times.parse(incident.time), round((incident.interval or 0) * times.SECOND)
    end = times.parse(incident.latest_time or incident.time) if incident.status == "resolved" else times.LATEST
    unresolved = incident.model_copy(
        update={"status": "open", "resolved_at": None, "resolution": None, "outcome": None}
    )
    reports = [
        (min(time + later * step, end), unresolved.model_copy(update={"departures": incident.departures[: later + 1]}))
        for later in range(max(len(incident.departures), 1))
    ]
    return [*reports, (end, incident)] if incident.status == "resolved" else reports


def replay(reports: Iterable[Report], policy: Policy) -> list[Told]:
    """The groups that a webhook would have been told of, had each report reached it at its time."""
    latest: dict[str, Incident] = {}
    grouper = Grouper(policy)
    placed: dict[str, str] = {}
    members: list[tuple[str, str]] = []
    told: dict[str, Told] = {}

    def settle(now: int) -> None:
        step = grouper.due(now)
        placed.update(step.placed)
        members.extend(step.placed.items())
        for announcement in step.announcements:
            told.setdefault(announcement.group, Told([], [])).messages.append(announcement)

    def run_until(end: int) -> None:
        while (wake_at := grouper.wake_at) is not None and wake_at < end:
            settle(wake_at)

    for now, batch in groupby(sorted(reports, key=itemgetter(0)), key=itemgetter(0)):
        run_until(now)
        for _, incident in batch:
            if incident.id not in latest:
                grouper.opened(incident, now)
            elif incident.status == "resolved":
                grouper.resolved(incident, placed.get(incident.id), now)
            elif incident.crossed_at != latest[incident.id].crossed_at:
                grouper.crossed(incident, placed.get(incident.id), now)
            else:
                grouper.followed(incident, placed.get(incident.id))
            latest[incident.id] = incident
        settle(now)
    run_until(times.LATEST)
    for incident_id, group in members:
        told[group].incidents.append(latest[incident_id])
    return list(told.values())
