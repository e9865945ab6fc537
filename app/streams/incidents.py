"""Opening and resolving a stream's incidents, in the same commit as what caused it."""

from typing import Any

from app import times
from app.alerts.destinations.base import Event
from app.alerts.incidents import Incident, Resolution
from app.store.log import entry_id
from app.streams.metadata import IncidentKind
from app.streams.stream import Stream
from app.streams.transaction import Transaction

_FEWEST_QUIET = 100


def active(stream: Stream, kind: IncidentKind) -> Incident | None:
    """The stream's unresolved incident of this kind, if it has one."""
    return Incident.model_validate(fields) if (fields := stream.metadata.incidents.get(kind)) else None


def keep(transaction: Transaction, stream: Stream | None, incident: Incident, announce: bool = False) -> None:
    """Store an incident as it now is, in the logs and its stream's metadata. `announce` also tells the webhooks."""
    resolved = incident.status == "resolved"
    if stream:
        active = {kind: fields for kind, fields in stream.metadata.incidents.items() if kind != incident.kind}
        if not resolved:
            active[incident.kind] = incident.model_dump()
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


def _opening(transaction: Transaction, stream: Stream) -> dict[str, Any]:
    stamp = transaction.commit.stamp()
    return {"id": entry_id(stamp, transaction.shard), "opened_at": times.text(stamp), "labels": stream.labels}


def resolve_if_quiet(transaction: Transaction, stream: Stream, index: int) -> None:
    """Resolve the stream's change incident if, by this index, enough observations have raised no alarm."""
    if change := stream.metadata.incidents.get("change"):
        needed = stream.options.resolve_after or max(_FEWEST_QUIET, stream.monitor.plan.longest_horizon)
        if index - change["last_index"] >= needed:
            resolve(transaction, stream, "change", "quiet")


def take_alarm(transaction: Transaction, stream: Stream, alarm: dict[str, Any], notify: bool) -> str:
    """Join an alarm to the stream's active incident, or open one for it. Gives the incident's id."""
    resolve_if_quiet(transaction, stream, alarm["index"] - 1)
    before = active(stream, "change")
    if before is None or not before.is_about(alarm):
        resolve(transaction, stream, "change", "superseded")
        before = Incident.of_alarm(alarm, notifies=False, **_opening(transaction, stream))
    chart = next(chart.kind for chart in stream.monitor.config.detectors if chart.id == alarm["detector"])
    incident = before.joined_by(alarm, chart, notify)
    # A further detector may concern a further webhook. Those that have been told are not told again.
    is_news = notify and (not before.notifies or incident.detectors != before.detectors)
    keep(transaction, stream, incident, announce=is_news)
    return incident.id


def open_no_data(transaction: Transaction, stream: Stream) -> None:
    """Open and announce an incident for a stream that has been silent for too long."""
    every, opening = stream.options.expect_every or 0, _opening(transaction, stream)
    incident = Incident.of_no_data(stream.arrived, transaction.now, every, stream=stream.name, **opening)
    keep(transaction, stream, incident, announce=True)
