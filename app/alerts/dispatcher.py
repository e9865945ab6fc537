"""From the outbox to each webhook's queue, less what is silenced."""

import asyncio
import time

from app import times
from app.alerts.courier import Courier, Delivery
from app.alerts.destinations.base import Event
from app.alerts.incidents import Incident
from app.alerts.transport import Transport
from app.alerts.webhooks import Silence, Webhook
from app.background import Repeating
from app.settings import Settings
from app.store.deliveries import Deliveries, Letter
from app.store.outbox import Outbox
from app.store.registry import Registry
from app.store.store import Store

_EVENTS_AT_ONCE = 200
_SECONDS_BETWEEN_REVIEWS = 30
_SECONDS_TO_FINISH = 3


def _letter(webhook: Webhook, event: Event) -> Letter:
    stem, opened = f"msg_{event.incident.id}_{webhook.id[3:]}_", event.type == "incident.opened"
    name = stem + ("opened" if opened else "resolved")
    delivery = Delivery(id=name, event=event).model_dump_json()
    return Letter(name, event.incident.id, delivery, "" if opened else stem + "opened", event.model_dump_json())


def _is_silenced(incident: Incident, silences: list[Silence]) -> bool:
    return any(silence.match.covers(incident) for silence in silences)


class Dispatcher:
    """Every worker runs one. Each step can be repeated or cut short without losing or doubling a message."""

    def __init__(self, store: Store, settings: Settings, transport: Transport) -> None:
        self._store, self._settings, self.transport = store, settings, transport
        self.webhooks = Registry(store, "webhook", Webhook, most=100)
        self.silences = Registry(store, "silence", Silence, most=1_000)
        self._outboxes = [Outbox(store.connection, keys) for keys in store.shards]
        self._couriers: dict[str, Courier] = {}
        self._reviewed: tuple[list[str], float] = [], 0.0
        self.running = Repeating(self.step, store.events_waiting)

    def queue(self, webhook_id: str) -> Deliveries:
        return Deliveries(self._store, webhook_id)

    async def silenced_until(self, stream: str, labels: dict[str, str]) -> str | None:
        """By the silences that cover all its charts."""
        now, silences = times.now(), await self.silences.all()
        ends = [
            one.ends_at
            for one in silences
            if one.holds_at(now) and not one.match.chart and one.match.selects(stream, labels)
        ]
        return max(ends, key=times.parse, default=None)

    async def stop(self) -> None:
        await self.running.stop()
        await asyncio.gather(*(courier.stop(_SECONDS_TO_FINISH) for courier in self._couriers.values()))
        await self.transport.close()

    async def step(self) -> float:
        # Read first, so that every webhook and silence made before an event applies to it.
        waiting = await asyncio.gather(*(outbox.read(_EVENTS_AT_ONCE) for outbox in self._outboxes))
        webhooks, silences = await self.webhooks.all(), await self._silences_in_force()
        await self._match_couriers_to(webhooks)
        for outbox, entries in zip(self._outboxes, waiting, strict=True):
            if entries:
                await self._share_out(outbox, entries, webhooks, silences)
        await self._release_what_is_no_longer_silenced(silences)
        return 0.02 if any(waiting) else 1.0

    async def _silences_in_force(self) -> list[Silence]:
        silences, now = await self.silences.all(), times.now()
        for silence in silences:
            if times.parse(silence.ends_at) <= now:
                await self.silences.discard(silence.id)
        return [silence for silence in silences if silence.holds_at(now)]

    async def _match_couriers_to(self, webhooks: list[Webhook]) -> None:
        for gone in self._couriers.keys() - {webhook.id for webhook in webhooks}:
            await self._couriers.pop(gone).stop()
            await self.queue(gone).delete()
        for webhook in webhooks:
            if webhook.id not in self._couriers:
                courier = Courier(webhook, self.queue(webhook.id), self.webhooks, self.transport, self._settings)
                self._couriers[webhook.id] = courier
                courier.start()
            self._couriers[webhook.id].webhook = webhook

    async def _share_out(
        self, outbox: Outbox, entries: dict[bytes, bytes], webhooks: list[Webhook], silences: list[Silence]
    ) -> None:
        events, held = [], {}
        for entry, stored in entries.items():
            event = Event.model_validate_json(stored)
            if event.type == "incident.opened" and _is_silenced(event.incident, silences):
                held[entry] = event.incident.id, stored
            else:
                events.append(event)
        for webhook in webhooks:
            # The queue itself passes a resolution on only if it passed on the opening.
            letters = [
                _letter(webhook, event)
                for event in events
                if event.type == "incident.resolved" or (webhook.enabled and webhook.match.covers(event.incident))
            ]
            if letters:
                await self.queue(webhook.id).add(letters)
                self._couriers[webhook.id].delivering.wake()
        await outbox.finish(list(entries), held)

    async def _release_what_is_no_longer_silenced(self, silences: list[Silence]) -> None:
        names = [silence.id for silence in silences]
        if names == self._reviewed[0] and time.monotonic() < self._reviewed[1]:
            return
        for outbox in self._outboxes:
            async for held in outbox.held():
                incidents = (Event.model_validate_json(stored).incident for stored in held)
                if free := [incident.id for incident in incidents if not _is_silenced(incident, silences)]:
                    await outbox.release(free)
                    self.running.wake()
        self._reviewed = names, time.monotonic() + _SECONDS_BETWEEN_REVIEWS
