"""Opening and resolving a stream's incidents, in the same commit as what caused it."""

from typing import Any

from app import times
from app.alerts.destinations.base import Event
from app.alerts.following import Follower, News
from app.alerts.incidents import Incident, Kind, Resolution
from app.store.log import entry_id
from app.streams.stream import Stream
from app.streams.transaction import Transaction
from monitors import Plan

# A new threshold learns from up to so many rows, which takes some milliseconds of the event loop.
_MOST_TAUGHT = 5_000


def active(stream: Stream, kind: Kind) -> Incident | None:
    """The stream's unresolved incident of this kind, if it has one."""
    return Incident.model_validate(fields) if (fields := stream.incident(kind)) else None


def keep(transaction: Transaction, stream: Stream | None, incident: Incident, announce: bool = False) -> None:
    """Store an incident as it now is, in the logs and its stream's metadata. `announce` also tells the webhooks."""
    resolved = incident.status == "resolved"
    if stream:
        active = {kind: fields for kind, fields in stream.metadata.incidents.items() if kind != incident.kind}
        if not resolved:
            active[incident.kind] = incident.model_dump()
        elif incident.kind in stream.sightings:
            stream.sightings = {kind: seen for kind, seen in stream.sightings.items() if kind != incident.kind}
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


def resolve(transaction: Transaction, stream: Stream, kind: Kind, resolution: Resolution) -> None:
    """Resolve and announce the stream's active incident of this kind, if it has one."""
    if incident := active(stream, kind):
        keep(transaction, stream, incident.resolved(transaction.now, resolution), announce=True)


def opening(transaction: Transaction, stream: Stream) -> dict[str, Any]:
    """The `id`, `opened_at` and `labels` of an incident that opens now."""
    stamp = transaction.commit.stamp()
    return {"id": entry_id(stamp, transaction.shard), "opened_at": times.text(stamp), "labels": stream.labels}


class _StreamFollower(Follower):
    def __init__(self, transaction: Transaction, stream: Stream) -> None:
        super().__init__(stream.plan, stream.options.resolve_after, stream.metadata.incidents, stream.sightings)
        self._transaction, self._stream = transaction, stream

    def opening(self, alarm: dict[str, Any]) -> dict[str, Any]:
        return opening(self._transaction, self._stream)

    def now(self, time: int) -> int:
        return self._transaction.now

    def keep(self, incident: Incident, news: News | None, time: int) -> None:
        keep(self._transaction, self._stream, incident, announce=news in ("incident.opened", "incident.resolved"))
        if news in ("incident.followed", "incident.updated") and incident.notifies:
            event = Event(type=news, timestamp=times.text(self._transaction.now), incident=incident)
            self._transaction.commit.post_event(event.model_dump_json())


def follow(transaction: Transaction, stream: Stream, alarms: list[dict[str, Any]], notify: bool) -> None:
    """Follow the stream's incidents through the steps that it has just taken. Each alarm gains its `incident`."""
    steps, stream.unfollowed = stream.unfollowed, None
    if steps is not None:
        follower = _StreamFollower(transaction, stream)
        follower.follow(steps, stream.count - len(steps), alarms, notify)
        stream.sightings, stream.sighted = follower.sightings, stream.count


async def reconfigure(transaction: Transaction, stream: Stream, plan: Plan) -> None:
    """Have the stream go on under a plan that keeps its state.

    A threshold that moves or goes ends its incident. A new one learns from the history, and so forecasts at once.
    """
    old, new = ((one.above, one.below) if (one := each.config.threshold) else None for each in (stream.plan, plan))
    if new and not old:
        rows = await transaction.recent_rows(stream, min(transaction.settings.history, _MOST_TAUGHT))
        stream.monitor.reconfigure(plan, rows["value"].copy(), times.seconds(rows["time"]))
        return
    if new != old:
        resolve(transaction, stream, "threshold", "reconfigured")
    stream.monitor.reconfigure(plan)


def rearm_threshold(stream: Stream) -> None:
    """Have any threshold raise its alarm anew, should the next value still be near it or past it."""
    if stream.plan.config.threshold:
        stream.monitor.rearm()
        # Running the rows since the last snapshot again would not repeat this.
        stream.snapshot_is_due = True


def open_no_data(transaction: Transaction, stream: Stream) -> None:
    """Open and announce an incident for a stream that has been silent for too long."""
    every, fields = stream.options.expect_every or 0, opening(transaction, stream)
    incident = Incident.of_no_data(stream.arrived, transaction.now, every, stream=stream.name, **fields)
    keep(transaction, stream, incident, announce=True)
