"""What can be done to streams. Each change goes down its shard's lane."""

import asyncio
import contextlib
from collections import Counter, defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np

from app import metrics
from app.alerts.incidents import Incident
from app.background import Repeating
from app.errors import Conflict, NotFound
from app.formats.series import Series
from app.formats.skips import SkipCode
from app.settings import Settings
from app.store.keys import SHARDS, shard_of
from app.store.store import Store
from app.streams import views
from app.streams.absence import AbsenceWatch
from app.streams.config import StreamConfig
from app.streams.families import Families
from app.streams.feeding import check_work
from app.streams.ingest import CountUnusable, IdempotencyKey, Ingest, Ingested, NeedsLimits, key_was_reused
from app.streams.lane import Lane
from app.streams.manage import Configure, Delete, HandleIncident, check_unchanged, gathered_sample
from app.streams.overview import Overview
from app.streams.planner import Planner
from app.streams.reader import Reader
from app.streams.releasing import ReleaseWatch
from app.streams.rules import Rules, read_rules_file
from monitors import Config, Monitor, Plan, check_values

_WORTH_A_HEAD_START = 16


class _Timers(Repeating):
    """The watch for absence, and beside it the release of held samples, which may have to wait for a simulation."""

    def __init__(self, absence: AbsenceWatch, release: ReleaseWatch) -> None:
        super().__init__(absence.step)
        self.releasing = Repeating(release.step)

    def start(self) -> None:
        super().start()
        self.releasing.start()

    def has_stalled(self) -> bool:
        return super().has_stalled() or self.releasing.has_stalled()

    async def stop(self) -> None:
        await super().stop()
        await self.releasing.stop()


class Streams:
    def __init__(self, store: Store, settings: Settings) -> None:
        self.store, self.settings = store, settings
        self.reader = Reader(store, settings)
        self.overview = Overview(store, self.reader)
        self.planner = Planner(store, settings)
        self.rules = Rules(store, read_rules_file(settings.rules_file))
        self.families = Families(store)
        creating = asyncio.Lock()
        self._lanes = [Lane(store, settings, shard, creating) for shard in range(SHARDS)]
        self.watching_for_absence = _Timers(
            AbsenceWatch(store, settings, self._lanes), ReleaseWatch(store, self.rules, self._ingest)
        )

    async def observe(self, series: Series, key: IdempotencyKey | None = None, notify: bool = True) -> dict[str, Any]:
        operation = Ingest([series], self.rules, single=True, key=key, notify=notify)
        outcome = await self._ingest(shard_of(series.name), operation)
        return {
            "stream": series.name,
            "count": outcome.count,
            "accepted": outcome.accepted,
            "held": outcome.held,
            "skipped": outcome.skipped,
            "alarms": outcome.alarms,
            "detectors": outcome.detectors,
        }

    async def observe_many(
        self, batch: list[Series], key: IdempotencyKey | None = None, notify: bool = True
    ) -> dict[str, Any]:
        """Each shard commits its share. Should one fail, the others' shares may stand."""
        if key and not await self.store.claim(key.digest, key.fingerprint, self.settings.idempotency_seconds):
            raise key_was_reused()
        shares: defaultdict[int, list[Series]] = defaultdict(list)
        for series in batch:
            shares[shard_of(series.name)].append(series)
        commits = []
        for shard, share in shares.items():
            commits.append(asyncio.create_task(self._ingest(shard, Ingest(share, self.rules, key=key, notify=notify))))
            if len(share) >= _WORTH_A_HEAD_START:
                # Redis can then commit one shard while the next is worked out.
                await asyncio.sleep(0)
        replies = await asyncio.gather(*commits, return_exceptions=True)
        outcomes = [reply for reply in replies if isinstance(reply, Ingested)]
        for reply in replies:
            if isinstance(reply, BaseException):
                raise reply
        return {
            "accepted": sum(outcome.accepted for outcome in outcomes),
            "held": sum(outcome.held for outcome in outcomes),
            "skipped": sorted((one for each in outcomes for one in each.skipped), key=lambda one: one["position"]),
            "alarms": [alarm for outcome in outcomes for alarm in outcome.alarms],
        }

    async def count_unusable(self, unusable: Mapping[tuple[str, SkipCode], int]) -> None:
        """Count samples that a format's reader could not use, given by stream and reason."""
        shares: defaultdict[int, dict[str, dict[SkipCode, int]]] = defaultdict(dict)
        for (name, code), count in unusable.items():
            shares[shard_of(name)].setdefault(name, {})[code] = count
        await asyncio.gather(*(self._lanes[shard].submit(CountUnusable(share)) for shard, share in shares.items()))
        for (_, code), count in unusable.items():
            _count_skips(code, count)

    async def _ingest(self, shard: int, operation: Ingest) -> Ingested:
        while True:
            try:
                return _counted(await self._lanes[shard].submit(operation))
            except NeedsLimits as needs:
                for key, sample in needs.samples.items():
                    plan = Plan.decode(key[0])
                    operation.calibrated[key] = await self.planner.plan(plan.config, sample, standing=plan)

    async def configure(self, name: str, config: StreamConfig, reset: bool, keep_history: bool = False) -> bool:
        """Gives whether it created the stream."""
        stream, sample = None, config.sample()
        with contextlib.suppress(NotFound):
            stream, rows = await self.reader.load(name, self.settings.history if config.resamples else 1)
        if stream and not reset:
            # Settled without a simulation, and without looking its limits up again.
            check_unchanged(stream, config)
            plan = stream.monitor.plan
        else:
            if stream and config.resamples and sample is None:
                sample = gathered_sample(rows["value"], config)
            plan = await self.planner.plan(config, sample)
        return await self._lanes[shard_of(name)].submit(Configure(name, config, plan, reset, keep_history))

    async def delete(self, name: str) -> None:
        await self._lanes[shard_of(name)].submit(Delete(name))

    async def handle_incident(self, incident_id: str, resolve: bool) -> Incident:
        incident = await self.reader.incident(incident_id)
        if handled := await self._lanes[shard_of(incident.stream)].submit(HandleIncident(incident, resolve)):
            return handled
        if not resolve:
            raise Conflict("this incident is already resolved", "id")
        return await self.reader.incident(incident_id)

    async def replay(self, config: Config, values: list[float]) -> dict[str, Any]:
        plan, calibrated = await self.planner.plan(config, config.sample()), None
        check_work(plan, len(values))
        monitor = Monitor(plan)
        if plan.gathers and len(values) >= plan.gathers:
            check_values(np.array(values), config.transform)
            calibrated = await self.planner.plan(config, monitor.sample_due(values), standing=plan)
        return await asyncio.to_thread(lambda: views.replayed(monitor.extend(values, calibrated)))


def _count_skips(code: SkipCode, count: int) -> None:
    metrics.skipped.inc(count)
    metrics.skips.labels(code.value).inc(count)


def _counted(outcome: Ingested) -> Ingested:
    if not outcome.repeated:
        metrics.accepted.inc(outcome.accepted)
        if outcome.skipped:
            for code, count in Counter(skip["code"] for skip in outcome.skipped).items():
                _count_skips(code, count)
        for alarm in outcome.alarms:
            metrics.alarms.labels(alarm["direction"]).inc()
    return outcome
