"""What people do to a stream: configure it, delete it, and handle its incidents."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from app.alerts.incidents import Incident
from app.errors import Conflict
from app.formats.skips import SkipCode
from app.streams import absence, incidents, packing, skip_counts
from app.streams.admission import Admitted, watchable
from app.streams.config import StreamConfig
from app.streams.derived import lifetime, queues
from app.streams.feeding import check_work, feed
from app.streams.intervals import aggregate_of
from app.streams.metadata import INCIDENT_KINDS
from app.streams.options import Options
from app.streams.plans import adjusted
from app.streams.rules import Rule, note_newcomer
from app.streams.stream import Stream
from app.streams.transaction import Operation, Outcome, Transaction
from monitors import LONGEST_HISTORY, SHORTEST_HISTORY, Config, Floats, Plan, sample_digest, watched_values


def _steps_of(options: Options, config: Config) -> tuple[float | None, str]:
    return options.interval, aggregate_of(options, config.transform)


def _keeps_the_guess(stream: Stream, config: StreamConfig) -> bool:
    return stream.guess is not None and config.leaves_transform_open


def _as_it_would_apply(stream: Stream, config: StreamConfig) -> StreamConfig:
    if _keeps_the_guess(stream, config):
        return config.model_copy(update={"transform": stream.monitor.config.transform})
    return config


def check_needs_no_reset(stream: Stream, config: StreamConfig) -> None:
    """Raise `Conflict` unless the stream can take this config without a reset."""
    config = _as_it_would_apply(stream, config)
    plan, sample = stream.plan, config.sample()
    same_history = sample is None or sample_digest(sample) in [limit.sample for limit in plan.limits.values()]
    same_steps = _steps_of(stream.options, plan.config) == _steps_of(config.options(), config)
    if not (config.for_charts().keeps_state_of(plan.config) and same_history and same_steps):
        cure = "add ?reset=true to start it again with this one, which discards its state and history"
        raise Conflict(f"the stream exists with another config; {cure}", "reset")


def gathered_sample(values: Floats, config: Config) -> Floats | None:
    """A stream's own history for a bootstrap, if there is enough that this config could have watched."""
    values = values[watchable(values, config.transform)]
    return watched_values(values[-LONGEST_HISTORY:], config.transform) if len(values) >= SHORTEST_HISTORY else None


@dataclass
class _OnOneStream(Operation[Outcome]):
    name: str

    def __post_init__(self) -> None:
        self.names = [self.name]


@dataclass
class Configure(_OnOneStream[bool]):
    """Creates a stream, changes what needs no reset, or resets it to a new config."""

    config: StreamConfig
    plan: Plan
    reset: bool
    keep_history: bool = False
    rules: Sequence[Rule] = ()
    """Those that may derive another stream from it, should it be new."""

    creates = True

    async def apply(self, transaction: Transaction) -> bool:
        """Gives whether it created the stream. Raises `Conflict` if the config needs a reset that was not asked for."""
        before, options = transaction.find(self.name), self.config.options()
        if before and not self.reset:
            check_needs_no_reset(before, self.config)
            plan = adjusted(before.monitor.plan, _as_it_would_apply(before, self.config).for_charts(), self.plan.limits)
            if plan is not before.monitor.plan:
                await incidents.reconfigure(transaction, before, plan)
            if before.guess and not _keeps_the_guess(before, self.config):
                before.metadata = before.metadata._replace(guessed_by=None, doubts_a_zero=False)
            if options == before.options:
                return False
            stream = before
            if (options.expect_every, options.grace) != (before.options.expect_every, before.options.grace):
                incidents.resolve(transaction, stream, "no_data", "reconfigured")
                stream.metadata = stream.metadata._replace(missed_at=None)
            stream.metadata = stream.metadata._replace(options=options)
            stream.hold(stream.held)
        else:
            history = await self._history(transaction, before) if before and self._keeps_history_of(before) else None
            stream = transaction.start(self.name, self.plan, options)
            if before:
                stream.metadata = stream.metadata._replace(labels=before.metadata.labels)
                for kind in INCIDENT_KINDS:
                    incidents.resolve(transaction, before, kind, "reconfigured")
            if before and history:
                stream.watermark, stream.arrived, stream.skips = before.watermark, before.arrived, before.skips
                self._carry_over_held(before, stream, transaction.now)
                if _steps_of(before.options, before.monitor.config) == _steps_of(options, self.config):
                    stream.bucket = before.bucket
                stream.archive = packing.emptied(
                    before.archive, before.unsealed_rows(), len(history.values), before.plan
                )
                await feed(transaction, stream, history, notify=False)
            self._tie_in(transaction, before, stream, goes_on=history is not None)
        absence.schedule(transaction, stream)
        return before is None

    def _keeps_history_of(self, before: Stream) -> bool:
        """A stream that is derived in another way starts from its sources' history instead."""
        same_steps = _steps_of(before.options, before.plan.config) == _steps_of(self.config.options(), self.config)
        is_fed_alike = not self.config.derive or (self.config.derive == before.plan.config.derive and same_steps)
        return self.keep_history and is_fed_alike

    def _tie_in(self, transaction: Transaction, before: Stream | None, stream: Stream, goes_on: bool) -> None:
        """See to the streams that it is derived from, and to those that are derived from it."""
        commit, now = transaction.commit, transaction.now
        if before is None:
            note_newcomer(commit, self.name, self.rules, False, now)
        elif goes_on:
            queues.renumber(commit, stream, now)
        else:
            queues.void(commit, before, now)
        if before and goes_on and self.config.derive:
            stream.metadata = stream.metadata._replace(pairing=before.metadata.pairing)
            return
        if before:
            lifetime.review(commit, before, now)
        lifetime.begin(commit, stream, now)

    def _carry_over_held(self, before: Stream, stream: Stream, now: int) -> None:
        stream.hold(before.held[watchable(before.held["value"], self.config.transform)])
        if lost := len(before.held) - len(stream.held):
            stream.skips = skip_counts.added(stream.skips, {SkipCode.NOT_POSITIVE: lost}, now)

    async def _history(self, transaction: Transaction, stream: Stream) -> Admitted:
        rows = await transaction.recent_rows(stream, transaction.settings.history)
        rows = rows[watchable(rows["value"], self.config.transform)]
        check_work(self.plan, len(rows))
        return Admitted(rows["value"].tolist(), rows["time"].tolist(), [], stream.watermark)


@dataclass
class Delete(_OnOneStream[None]):
    """Deletes a stream, with its history, alarms and incidents."""

    alone = True

    async def apply(self, transaction: Transaction) -> None:
        """Resolve its active incidents first, so that webhooks hear of their end."""
        if isinstance(stream := transaction.streams[self.name], Stream):
            for kind in INCIDENT_KINDS:
                incidents.resolve(transaction, stream, kind, "deleted")
        elif stream is not None:
            # An unreadable stream cannot say which of its incidents are open, but their log can.
            for stored in await transaction.store.incidents_of(transaction.shard, self.name):
                if (incident := Incident.model_validate_json(stored)).status != "resolved":
                    incidents.keep(transaction, None, incident.resolved(transaction.now, "deleted"), announce=True)
        transaction.delete(self.name)


@dataclass
class HandleIncident(_OnOneStream[Incident | None]):
    """Acknowledges, resolves or accepts one of a stream's incidents."""

    incident: Incident
    action: Literal["acknowledge", "resolve", "accept"]

    async def apply(self, transaction: Transaction) -> Incident | None:
        """Gives the incident as it now is, or None if it was no longer active."""
        stream = transaction.get(self.name)
        incident = incidents.active(stream, self.incident.kind)
        if incident is None or incident.id != self.incident.id:
            return None
        if self.action == "accept":
            stream.monitor.accept()
            # Running the rows since the last snapshot again would not repeat this.
            stream.snapshot_is_due = True
            incident = incident.resolved(transaction.now, "by_hand", "new_normal")
        elif self.action == "resolve":
            incident = incident.resolved(transaction.now, "by_hand")
        elif incident.status == "open":
            incident = incident.acknowledged(transaction.now)
        incidents.keep(transaction, stream, incident, announce=incident.status == "resolved")
        return incident
