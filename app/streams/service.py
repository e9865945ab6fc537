"""What can be done to streams. Each change goes down its shard's lane."""

import asyncio
from collections import defaultdict
from typing import Any

from app import metrics
from app.formats.series import Series
from app.settings import Settings
from app.store.keys import SHARDS, shard_of
from app.store.store import Store
from app.streams import views
from app.streams.ingest import IdempotencyKey, Ingest, Ingested, check_work, key_was_reused
from app.streams.lane import Lane
from app.streams.manage import Configure, Delete
from app.streams.reader import Reader
from monitors import Config, Monitor, Plan


class Streams:
    def __init__(self, store: Store, settings: Settings) -> None:
        self.store, self.settings = store, settings
        self.reader = Reader(store, settings)
        self._default_plan = Plan.resolve({})
        creating = asyncio.Lock()
        self._lanes = [Lane(store, settings, shard, creating) for shard in range(SHARDS)]

    async def observe(self, series: Series, key: IdempotencyKey | None = None) -> dict[str, Any]:
        operation = Ingest([series], self._default_plan, single=True, key=key)
        outcome = _counted(await self._lanes[shard_of(series.name)].submit(operation))
        return {
            "stream": series.name,
            "count": outcome.standing["count"],
            "accepted": outcome.accepted,
            "skipped": outcome.skipped,
            "alarms": outcome.alarms,
            "detectors": outcome.standing["detectors"],
        }

    async def observe_many(self, batch: list[Series], key: IdempotencyKey | None = None) -> dict[str, Any]:
        """Each shard commits its share. Should one fail, the others' shares may stand."""
        if key and not await self.store.claim(key.digest, key.fingerprint, self.settings.idempotency_seconds):
            raise key_was_reused()
        shares: defaultdict[int, list[Series]] = defaultdict(list)
        for series in batch:
            shares[shard_of(series.name)].append(series)
        operations = {shard: Ingest(share, self._default_plan, key=key) for shard, share in shares.items()}
        replies = await asyncio.gather(
            *(self._lanes[shard].submit(operation) for shard, operation in operations.items()),
            return_exceptions=True,
        )
        outcomes = [_counted(reply) for reply in replies if isinstance(reply, Ingested)]
        for reply in replies:
            if isinstance(reply, BaseException):
                raise reply
        return {
            "accepted": sum(outcome.accepted for outcome in outcomes),
            "skipped": sorted(
                (one for each in outcomes for one in each.skipped), key=lambda one: one["position"]
            ),
            "alarms": [alarm for outcome in outcomes for alarm in outcome.alarms],
        }

    async def configure(self, name: str, config: Config, reset: bool) -> bool:
        plan = await asyncio.to_thread(Plan.resolve, config)
        return await self._lanes[shard_of(name)].submit(Configure(name, plan, reset))

    async def delete(self, name: str) -> None:
        await self._lanes[shard_of(name)].submit(Delete(name))

    async def replay(self, config: Config, values: list[float]) -> dict[str, Any]:
        plan = await asyncio.to_thread(Plan.resolve, config)
        check_work(plan, len(values))
        return await asyncio.to_thread(lambda: views.replayed(Monitor(plan).extend(values)))


def _counted(outcome: Ingested) -> Ingested:
    if not outcome.repeated:
        metrics.accepted.inc(outcome.accepted)
        if outcome.skipped:
            metrics.skipped.inc(len(outcome.skipped))
        for alarm in outcome.alarms:
            metrics.alarms.labels(alarm["direction"]).inc()
    return outcome
