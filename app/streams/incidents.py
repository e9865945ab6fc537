"""Opening and resolving a stream's incidents, in the same commit as what caused it."""

from typing import Any

from app import times
from app.alerts.destinations.base import Event
from app.alerts.following import Follower, News
from app.alerts.incidents import Incident, Resolution
from app.store.log import entry_id
from app.streams.metadata import IncidentKind
from app.streams.stream import Stream
from app.streams.transaction import Transaction


def active(stream: Stream, kind: IncidentKind) -> Incident | None:
    """The stream's unresolved incident of this kind, if it has one."""
    return Incident.model_validate(fields) if (fields := stream.incident(kind)) else None


def keep(transaction: Transaction, stream: Stream | None, incident: Incident, announce: bool = False) -> None:
    """Store an incident as it now is, in the logs and its stream's metadata. `announce` also tells the webhooks."""
    resolved = incident.status == "resolved"
    if stream:
        active = {kind: fields for kind, fields in stream.metadata.incidents.items() if kind != incident.kind}
        if not resolved:
            active[incident.kind] = incident.model_dump()
        elif incident.kind == "change":
            stream.sightings = None
        stream.metadata = stream.metadata._replace(incidents=active)
    transaction.commit.put_incident(incident.stream, incident.id, incident.model_dump_json(), not resolved)
    transaction.trim_incidents(incident.stream, transaction.settings.max_alarms_per_stream)
    if announce and incident.notifies:
        event = Event(
            type="incident.resolved" if resolved else "incident.opened",
            timestamp=incident.resolved_at or incident.opened_at,
            incident=incident,
        )
        transaction.commit.post_event(event.model_dump_json())


def resolve(transaction: Transaction, stream: Stream, kind: IncidentKind, resolution: Resolution) -> None:
    """Resolve and announce the stream's active incident of this kind, if it has one."""
    if incident := active(stream, kind):
        keep(transaction, stream, incident.resolved(transaction.now, resolution), announce=True)


def opening(transaction: Transaction, stream: Stream) -> dict[str, Any]:
    """The `id`, `opened_at` and `labels` of an incident that opens now."""
    stamp = transaction.commit.stamp()
    return {"id": entry_id(stamp, transaction.shard), "opened_at": times.text(stamp), "labels": stream.labels}


class _StreamFollower(Follower):
    def __init__(self, transaction: Transaction, stream: Stream) -> None:
        change = stream.metadata.incidents.get("change")
        super().__init__(stream.plan, stream.options.resolve_after, change, stream.sightings)
        self._transaction, self._stream = transaction, stream

    def opening(self, alarm: dict[str, Any]) -> dict[str, Any]:
        return opening(self._transaction, self._stream)

    def now(self, time: int) -> int:
        return self._transaction.now

    def keep(self, incident: Incident, news: News | None, time: int) -> None:
        is_evidence = news == "incident.followed"
        keep(self._transaction, self._stream, incident, announce=bool(news) and not is_evidence)
        if is_evidence and incident.notifies:
            event = Event(type="incident.followed", timestamp=times.text(self._transaction.now), incident=incident)
            self._transaction.commit.post_event(event.model_dump_json())


def follow(transaction: Transaction, stream: Stream, alarms: list[dict[str, Any]], notify: bool) -> None:
    """Follow the stream's change incident through the steps that it has just taken. Each alarm gains its `incident`."""
    steps, stream.unfollowed = stream.unfollowed, None
    if steps is not None:
        follower = _StreamFollower(transaction, stream)
        follower.follow(steps, stream.count - len(steps), alarms, notify)
        stream.sightings, stream.sighted = follower.sightings, stream.count


def open_no_data(transaction: Transaction, stream: Stream) -> None:
    """Open and announce an incident for a stream that has been silent for too long."""
    every, fields = stream.options.expect_every or 0, opening(transaction, stream)
    incident = Incident.of_no_data(stream.arrived, transaction.now, every, stream=stream.name, **fields)
    keep(transaction, stream, incident, announce=True)
