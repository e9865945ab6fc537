"""What can be done to streams. Each change goes down its shard's queue."""

import asyncio
import contextlib
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from app import metrics, times
from app.alerts.incidents import Incident
from app.background import Repeating, each_regardless
from app.errors import Conflict, NotFound
from app.formats.batch import Batch
from app.formats.identities import BYTES_PER_STREAM, Identities
from app.formats.series import Series
from app.formats.skips import SkipCode
from app.settings import Settings
from app.store.keys import SHARDS, shard_of
from app.store.store import Store
from app.streams import views
from app.streams.absence import AbsenceWatch
from app.streams.bands import Bands
from app.streams.breaks import Breaks
from app.streams.config import StreamConfig
from app.streams.derived.graph import check_sources
from app.streams.derived.worker import Deriving
from app.streams.families import Families
from app.streams.feeding import check_work
from app.streams.ingest import CountUnusable, IdempotencyKey, Ingest, Ingested, LimitsNeeded, key_was_reused
from app.streams.manage import Configure, Delete, HandleIncident, check_needs_no_reset, gathered_sample
from app.streams.overview import Overview
from app.streams.planner import Planner
from app.streams.reader import Reader
from app.streams.releasing import ReleaseWatch
from app.streams.rules import ConfiguredRules, Rules, read_rules_file
from app.streams.shard_queue import ShardQueue, Shared
from app.streams.transaction import Operation, Outcome
from app.streams.upgrading import Migration
from monitors import Monitor, Plan, check_values


class _Timers(Repeating):
    """The watch for absence, and beside it what may take long: held samples, derived streams and the migration."""

    def __init__(self, absence: AbsenceWatch, release: ReleaseWatch, deriving: Deriving, migration: Migration) -> None:
        super().__init__(absence.step)
        self.releasing, self.migrating = Repeating(release.step), Repeating(migration.step)
        self._deriving = deriving

    def start(self) -> None:
        super().start()
        self.releasing.start()
        self.migrating.start()
        self._deriving.sweeping.start()
        self._deriving.scanning.start()

    def has_stalled(self) -> bool:
        return super().has_stalled() or self.releasing.has_stalled() or self._deriving.sweeping.has_stalled()

    async def stop(self) -> None:
        await super().stop()
        await self.releasing.stop()
        await self.migrating.stop()
        await self._deriving.stop()


class Streams:
    """The one entry to streams for the API. It owns the shard queues, the planner and the background watches."""

    def __init__(self, store: Store, settings: Settings, configured: ConfiguredRules | None = None) -> None:
        self.store, self.settings = store, settings
        self.reader = Reader(store, settings, lambda name: self._queues[shard_of(name)].known(name))
        self.overview = Overview(store, self.reader)
        self.bands = Bands(store, self.reader)
        self.planner = Planner(store, settings)
        self.rules = Rules(store, read_rules_file(settings.rules_file), settings.timezone, configured)
        self.families = Families(store)
        self.identities = Identities(BYTES_PER_STREAM * settings.max_streams)
        shared = Shared()
        self._queues = [ShardQueue(store, settings, shard, shared) for shard in range(SHARDS)]
        self.migration = Migration(store, self._submit)
        self.breaks = Breaks(self._submit, settings.max_streams)
        self.deriving = Deriving(store, self.reader, self.rules, self._submit, self._ingest)
        absence = AbsenceWatch(store, settings, self._queues)
        release = ReleaseWatch(store, self.rules, self._ingest_and_derive)
        self.watching_for_absence = _Timers(absence, release, self.deriving, self.migration)

    def _submit(self, shard: int, operation: Operation[Outcome]) -> asyncio.Future[Outcome]:
        return self._queues[shard].submit(operation)

    async def _change(self, name: str, operation: Operation[Outcome]) -> Outcome:
        """Commit an operation on one stream, and see to what it leaves to do for derived streams."""
        outcome = await self._submit(shard_of(name), operation)
        if operation.left_due:
            await self.deriving.catch_up(operation.left_due)
        return outcome

    async def observe(self, series: Series, key: IdempotencyKey | None = None, notify: bool = True) -> dict[str, Any]:
        """Give one stream its observations, and return the API's reply once they are committed."""
        operation = Ingest(series, self.rules, key=key, notify=notify)
        outcome = await self._ingest_and_derive(shard_of(series.name), operation)
        reply = {
            "stream": series.name,
            "count": outcome.count,
            "accepted": outcome.accepted,
            "held": outcome.held,
            "skipped": outcome.skipped,
            "alarms": outcome.alarms,
            "detectors": outcome.detectors,
        }
        return reply | {"forecast": outcome.forecast} if outcome.forecast else reply

    async def observe_many(
        self, batch: Batch, key: IdempotencyKey | None = None, notify: bool = True
    ) -> dict[str, Any]:
        """Give many streams their observations. Each shard commits its share; should one fail, others may stand."""
        if key and not await self.store.claim(key.digest, key.fingerprint, self.settings.idempotency_seconds):
            raise key_was_reused()
        shares = {at: Ingest(one, self.rules, key=key, notify=notify) for at, one in batch.by_shard(shard_of).items()}
        outcomes = await self._ingest_all(shares)
        if left_due := [task for operation in shares.values() for task in operation.left_due]:
            await self.deriving.catch_up(left_due)
        return {
            "accepted": sum(outcome.accepted for outcome in outcomes),
            "held": sum(outcome.held for outcome in outcomes),
            "skipped": sorted((one for each in outcomes for one in each.skipped), key=lambda one: one["position"]),
            "alarms": [alarm for outcome in outcomes for alarm in outcome.alarms],
        }

    async def count_unusable(self, unusable: Mapping[tuple[str, SkipCode], int], stale: Mapping[str, int]) -> None:
        """Count samples that a format's reader could not use, given by stream and reason, and note stale marks."""
        shares: defaultdict[int, dict[str, dict[SkipCode, int]]] = defaultdict(dict)
        for (name, code), count in unusable.items():
            shares[shard_of(name)].setdefault(name, {})[code] = count
        await asyncio.gather(*(self._queues[shard].submit(CountUnusable(one, stale)) for shard, one in shares.items()))
        _count_skips((code, count) for (_, code), count in unusable.items())

    async def _ingest(self, shard: int, operation: Ingest) -> Ingested:
        if isinstance(outcome := await self._queues[shard].submit(operation), LimitsNeeded):
            return await self._ingest_with_limits(shard, operation, outcome)
        return _counted(outcome)

    async def _ingest_and_derive(self, shard: int, operation: Ingest) -> Ingested:
        outcome = await self._ingest(shard, operation)
        if operation.left_due:
            await self.deriving.catch_up(operation.left_due)
        return outcome

    async def _ingest_all(self, shares: dict[int, Ingest]) -> list[Ingested]:
        """`_ingest` of each to its end, before any failure is raised. Only a share that needs limits costs a task."""
        submitted = [self._queues[shard].submit(operation) for shard, operation in shares.items()]
        answers = await asyncio.gather(*submitted, return_exceptions=True)
        outcomes = [_counted(answer) for answer in answers if isinstance(answer, Ingested)]
        outcomes += await each_regardless(
            self._ingest_with_limits(*share, answer)
            for share, answer in zip(shares.items(), answers, strict=True)
            if isinstance(answer, LimitsNeeded)
        )
        for answer in answers:
            if isinstance(answer, BaseException):
                raise answer
        return outcomes

    async def _ingest_with_limits(self, shard: int, operation: Ingest, needed: LimitsNeeded) -> Ingested:
        for key, sample in needed.samples.items():
            plan = Plan.decode(key[0])
            operation.calibrated[key] = await self.planner.plan(plan.config, sample, standing=plan)
        return await self._ingest(shard, operation)

    async def configure(self, name: str, config: StreamConfig, reset: bool, keep_history: bool = False) -> bool:
        """Create a stream with this config, or give it to one that exists. Gives whether it created the stream."""
        config = config.with_default_zone(self.settings.timezone)
        stream, sample = None, config.sample()
        with contextlib.suppress(NotFound):
            stream, rows = await self.reader.load(name, self.settings.history if config.resamples else 1)
        if config.derive and (reset or not stream):
            await check_sources(self.store, self.reader, name, config.derive.of)
        if stream and not reset:
            # Refused before any simulation. Limits that it has already are not looked up again.
            check_needs_no_reset(stream, config)
            plan = await self.planner.plan(config, sample, standing=stream.plan)
        else:
            if stream and config.resamples and sample is None:
                sample = gathered_sample(rows["value"], config)
            plan = await self.planner.plan(config, sample)
        rules = () if stream else await self.rules.in_order()
        return await self._change(name, Configure(name, config, plan, reset, keep_history, rules))

    async def delete(self, name: str) -> None:
        """Delete a stream and all that is kept of it. Raises `NotFound`."""
        await self._change(name, Delete(name))

    async def handle_incident(self, incident_id: str, resolve: bool) -> Incident:
        """Resolve an incident, or else acknowledge it, and give it as it now is."""
        incident = await self.reader.incident(incident_id)
        name = incident.stream
        handling = HandleIncident(name, incident, "resolve" if resolve else "acknowledge")
        if handled := await self._queues[shard_of(name)].submit(handling):
            return handled
        if not resolve:
            raise Conflict("this incident is already resolved", "id")
        return await self.reader.incident(incident_id)

    async def accept_incident(self, incident_id: str) -> Incident:
        """Take an incident's change as its stream's new normal, and give it as it now is. Raises `Conflict`."""
        incident = await self.reader.incident(incident_id)
        if incident.kind != "change":
            raise Conflict("only a change can be accepted as normal; resolve this incident instead", "id")
        handling = HandleIncident(incident.stream, incident, "accept")
        accepted = await self._queues[shard_of(incident.stream)].submit(handling)
        incident = accepted or await self.reader.incident(incident_id)
        if incident.outcome != "new_normal":
            raise Conflict("this incident is already resolved", "id")
        return incident

    async def replay(self, config: StreamConfig, values: list[float], moments: list[int] | None) -> dict[str, Any]:
        """Run values through a config's charts, and give the alarms and tracks. NaN is a gap. No stream is touched."""
        config = config.with_default_zone(self.settings.timezone)
        plan, calibrated = await self.planner.plan(config, config.sample()), None
        check_work(plan, len(values))
        monitor, seconds = Monitor(plan), None if moments is None else times.seconds(moments)
        if plan.gathers and len(values) >= plan.gathers:
            check_values(np.array(values)[~np.isnan(values)], config.transform)
            calibrated = await self.planner.plan(config, monitor.sample_due(values, seconds), standing=plan)
        return await asyncio.to_thread(
            lambda: views.replayed(
                monitor, monitor.extend(values, calibrated, times=seconds, skip_missing=True), moments
            )
        )


def _count_skips(counts: Iterable[tuple[SkipCode, int]]) -> None:
    for code, count in counts:
        metrics.skipped.inc(count)
        metrics.skips.labels(code.value).inc(count)


def _counted(outcome: Ingested) -> Ingested:
    if not outcome.repeated:
        metrics.accepted.inc(outcome.accepted)
        if outcome.skipped:
            _count_skips(Counter(skip["code"] for skip in outcome.skipped).items())
        for alarm in outcome.alarms:
            metrics.alarms.labels(alarm["direction"]).inc()
    return outcome
