"""Opening and resolving a stream's incidents, in the same commit as what caused it."""

from typing import Any, Literal

from app import times
from app.alerts.destinations.base import Event
from app.alerts.incidents import Incident, Resolution
from app.store.log import entry_id
from app.streams.stream import Stream
from app.streams.transaction import Transaction

Kind = Literal["change", "no_data"]
KINDS: tuple[Kind, ...] = ("change", "no_data")
_FEWEST_QUIET = 100


def active(stream: Stream, kind: Kind) -> Incident | None:
    return Incident.model_validate(stream.about[kind]) if kind in stream.about else None


def keep(transaction: Transaction, stream: Stream | None, incident: Incident, announce: bool = False) -> None:
    resolved = incident.status == "resolved"
    if stream:
        rest = {name: value for name, value in stream.about.items() if name != incident.kind}
        stream.about = rest if resolved else rest | {incident.kind: incident.model_dump()}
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
    if incident := active(stream, kind):
        keep(transaction, stream, incident.resolved(transaction.now, resolution), announce=True)


def _opening(transaction: Transaction, stream: Stream) -> dict[str, Any]:
    stamp = transaction.commit.stamp()
    return {"id": entry_id(stamp, transaction.shard), "opened_at": times.text(stamp), "labels": stream.labels}


def resolve_if_quiet(transaction: Transaction, stream: Stream, index: int) -> None:
    """Given that no alarm has come up to this index."""
    if "change" in stream.about:
        needed = stream.options.get("resolve_after") or max(_FEWEST_QUIET, stream.monitor.plan.longest_horizon)
        if index - stream.about["change"]["last_index"] >= needed:
            resolve(transaction, stream, "change", "quiet")


def take_alarm(transaction: Transaction, stream: Stream, alarm: dict[str, Any], notify: bool) -> str:
    """Gives the id of the incident that the alarm opens or joins."""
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
    incident = Incident.of_no_data(
        stream.arrived,
        transaction.now,
        stream.options["expect_every"],
        stream=stream.name,
        **_opening(transaction, stream),
    )
    keep(transaction, stream, incident, announce=True)
