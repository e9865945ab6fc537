"""From the outbox to each webhook's queue, less what is silenced."""

import asyncio
from collections.abc import Awaitable, Callable
from contextlib import suppress

from app import times
from app.alerts.delivery import DeliveryWorker
from app.alerts.group_worker import GroupWorker
from app.alerts.relay import Relay, Subscribers
from app.alerts.transport import Transport
from app.alerts.webhooks import MOST_WEBHOOKS, Silence, Subscription, Webhook
from app.background import Repeating, each_regardless
from app.errors import Unavailable
from app.settings import Settings
from app.store.backlog import Backlog, measure_backlog
from app.store.deliveries import Deliveries, queues_backlog
from app.store.groups import inboxes_backlog
from app.store.keys import SHARDS
from app.store.registry import Contents, Registry
from app.store.store import Store
from app.store.unreadable import parse

_SECONDS_TO_FINISH = 3


async def _nothing() -> None:
    pass


def _subscribers(webhooks: Contents[Webhook]) -> Subscribers:
    """An unreadable webhook's queue is filled too, as far as its match can be read, for a release that can send it."""
    unreadable = {name: parse(Subscription, stored) for name, stored in webhooks.unreadable.items()}
    return unreadable | {webhook.id: webhook.subscription for webhook in webhooks.records}


class Dispatcher:
    """Moves events to the webhooks' queues, and keeps a group worker and a delivery worker running for each webhook.

    Every process runs one. Each step can be repeated or cut short without losing or doubling a message.
    """

    def __init__(self, store: Store, settings: Settings, transport: Transport) -> None:
        self._store, self._settings, self.transport = store, settings, transport
        self.webhooks = Registry(store, "webhook", Webhook, most=MOST_WEBHOOKS)
        self.webhooks_to_declare = Registry(store, "webhook", Webhook, most=2 * MOST_WEBHOOKS)
        """The same records, with room for all of a config file's however many the API has made."""
        self.prepare: Callable[[], Awaitable[None]] = _nothing
        """Awaited before each step, so that no event is passed on before the config file's webhooks are stored."""
        self.silences = Registry(store, "silence", Silence, most=1_000)
        self.relays = [Relay(store, shard, self._wake_worker) for shard in range(SHARDS)]
        self._workers: dict[str, DeliveryWorker] = {}
        self._group_workers: dict[str, GroupWorker] = {}
        self.running = Repeating(self.step, store.events_waiting)

    def stalled_workers(self) -> int:
        """How many webhooks' queues this process keeps failing to work on."""
        return sum(
            worker.delivering.has_stalled() or self._group_workers[webhook_id].running.has_stalled()
            for webhook_id, worker in self._workers.items()
        )

    async def outbox_backlog(self) -> Backlog:
        """The events that have not reached the webhooks' queues or groups."""
        relayed = await measure_backlog(self._store.connection, "outbox", [keys.outbox for keys in self._store.shards])
        grouped = await inboxes_backlog(self._store, _subscribers(await self.webhooks.contents()))
        return Backlog(relayed.depth + grouped.depth, max(relayed.oldest_seconds, grouped.oldest_seconds))

    async def queue_backlog(self) -> Backlog:
        """The messages that have not been delivered, or given up."""
        return await queues_backlog(self._store, _subscribers(await self.webhooks.contents()))

    def queue(self, webhook_id: str) -> Deliveries:
        """A webhook's stored messages: pending, delivered and dead."""
        return Deliveries(self._store, webhook_id)

    async def silenced_until(self, stream: str, labels: dict[str, str]) -> str | None:
        """When the last silence ends that now covers all of this stream's charts, if any does."""
        now, silences = times.now(), await self.silences.all()
        ends = [
            one.ends_at
            for one in silences
            if one.holds_at(now) and not one.match.chart and one.match.selects(stream, labels)
        ]
        return max(ends, key=times.parse, default=None)

    async def stop(self) -> None:
        """Ends all background work, after a moment for the requests under way."""
        await self.running.stop()
        await asyncio.gather(*(group_worker.running.stop() for group_worker in self._group_workers.values()))
        await asyncio.gather(*(worker.stop(_SECONDS_TO_FINISH) for worker in self._workers.values()))
        await self.transport.close()

    async def step(self) -> float:
        """Passes on a batch of events from each shard. Gives the seconds to rest."""
        await self._store.check_once()
        await self.prepare()
        # Read first, so that every webhook and silence made before an event applies to it.
        batches = await asyncio.gather(*(relay.read() for relay in self.relays), return_exceptions=True)
        webhooks, silences = await self.webhooks.contents(), await self._silences_in_force()
        subscribers = _subscribers(webhooks)

        async def pass_on(relay: Relay, batch: dict[bytes, bytes] | BaseException) -> bool:
            if isinstance(batch, BaseException):
                raise batch
            return await relay.pass_on(batch, subscribers, silences)

        busy = await each_regardless([self._match_workers_to(webhooks), *map(pass_on, self.relays, batches)])
        return 0.02 if any(busy) else 1.0

    async def _silences_in_force(self) -> list[Silence]:
        silences, now = await self.silences.all(), times.now()
        for silence in silences:
            if times.parse(silence.ends_at) <= now:
                # It has no effect any more, so a failure to tidy it away must not hold up the events.
                with suppress(Unavailable):
                    await self.silences.discard(silence.id)
        return [silence for silence in silences if silence.holds_at(now)]

    async def _match_workers_to(self, webhooks: Contents[Webhook]) -> None:
        for webhook in webhooks.records:
            if webhook.id not in self._workers:
                worker = DeliveryWorker(webhook, self._store, self.webhooks, self.transport, self._settings)
                group_worker = GroupWorker(webhook, self._store, worker.delivering.wake)
                self._workers[webhook.id], self._group_workers[webhook.id] = worker, group_worker
                worker.start()
                group_worker.running.start()
            self._workers[webhook.id].webhook = webhook
            self._group_workers[webhook.id].follow(webhook)
        for gone in self._workers.keys() - {webhook.id for webhook in webhooks.records}:
            await asyncio.gather(self._workers.pop(gone).stop(), self._group_workers.pop(gone).running.stop())
            if gone not in webhooks.unreadable:
                await self.queue(gone).delete()

    def _wake_worker(self, webhook_id: str, has_events_to_group: bool) -> None:
        if worker := self._workers.get(webhook_id):
            worker.delivering.wake()
            if has_events_to_group:
                self._group_workers[webhook_id].running.wake()
