"""One shard's events, on their way from its outbox to the webhooks' queues."""

import time
from collections.abc import AsyncIterator, Callable
from contextlib import suppress

from app.alerts.delivery import incident_messages
from app.alerts.destinations.base import Event
from app.alerts.incidents import Incident
from app.alerts.webhooks import Silence, Subscription
from app.errors import Unavailable
from app.store.deliveries import Deliveries, Message
from app.store.outbox import Outbox
from app.store.store import Store
from app.store.unreadable import SECONDS_BETWEEN_TRIES, parse

Subscribers = dict[str, Subscription | None]
"""By webhook. None stands for one that cannot be read, even in part."""
_EVENTS_AT_ONCE = 200


def _is_wanted(event: Event, subscription: Subscription | None) -> bool:
    if event.type == "incident.resolved":
        # The queue itself passes a resolution on only if it passed on the opening.
        return True
    if subscription is None or (event.type == "incident.followed" and not subscription.is_grouped):
        return False
    return subscription.enabled and subscription.match.covers(event.incident)


def _as_opening(followed: Event) -> bytes:
    """To take a held opening's place, so that a budget has all the evidence when the silence ends."""
    return Event.opening(followed.incident).model_dump_json().encode()


def _is_silenced(incident: Incident, silences: list[Silence]) -> bool:
    return any(silence.match.covers(incident) for silence in silences)


class Relay:
    """Copies one shard's events into the queues of the webhooks that match, and holds back those that are silenced.

    An event that it cannot read, or cannot give to every queue, stays in the outbox, and it reads on past that.
    """

    def __init__(self, store: Store, shard: int, on_queued: Callable[[str, bool], None]) -> None:
        """`on_queued` gets a webhook's id, and whether its grouping has been given events."""
        self._store, self._shard, self._on_queued = store, shard, on_queued
        self._outbox = Outbox(store.connection, store.shards[shard])
        self._read_up_to: bytes | None = None
        self._refused: dict[str, list[Message]] = {}
        """For each webhook whose queue is failing, the first messages that it did not take."""
        self._reviewed: tuple[list[str], float] = [], 0.0

    async def read(self) -> dict[bytes, bytes]:
        """The outbox's next events, by the ids of their entries."""
        return await self._outbox.read(_EVENTS_AT_ONCE, self._read_up_to)

    async def pass_on(self, batch: dict[bytes, bytes], subscribers: Subscribers, silences: list[Silence]) -> bool:
        """Queues a batch from `read`, and releases what is no longer silenced. Gives whether more may be waiting."""
        if batch:
            await self._share_out(batch, subscribers, silences)
        has_recovered = bool(self._refused) and await self._retry_queues(subscribers)
        return await self._review(silences, is_at_the_end=not batch) or has_recovered or bool(batch)

    def _name(self, place: str, key: bytes) -> str:
        return f"{place}-{self._shard}-{key.decode(errors='replace')}"

    def _readable(self, place: str, stored: dict[bytes, bytes]) -> dict[bytes, Event]:
        events = {}
        for key, content in stored.items():
            if event := parse(Event, content):
                events[key] = event
            else:
                self._store.skipped.note("event", self._name(place, key))
        return events

    async def _share_out(self, batch: dict[bytes, bytes], subscribers: Subscribers, silences: list[Silence]) -> None:
        events = self._readable("outbox", batch)
        held = {
            entry: (event.incident.id, _as_opening(event) if event.type == "incident.followed" else batch[entry])
            for entry, event in events.items()
            if event.type != "incident.resolved" and _is_silenced(event.incident, silences)
        }
        for webhook_id, subscription in subscribers.items():
            messages = [
                message
                for entry, event in events.items()
                if (entry not in held or event.type == "incident.followed") and _is_wanted(event, subscription)
                for message in incident_messages(webhook_id, event)
            ]
            # A queue that has refused some gets no later ones, which would overtake them.
            is_open = webhook_id not in self._refused
            if messages and is_open and not await self._enqueue(webhook_id, subscription, messages):
                self._refused[webhook_id] = messages
        if not self._refused:
            await self._outbox.finish(list(events), held)
        if self._refused or len(events) < len(batch):
            self._read_up_to = next(reversed(batch))

    async def _enqueue(self, webhook_id: str, subscription: Subscription | None, messages: list[Message]) -> bool:
        is_grouped = subscription is not None and subscription.is_grouped
        with suppress(Unavailable):
            self._on_queued(webhook_id, await Deliveries(self._store, webhook_id).add(messages, is_grouped))
            return True
        return False

    async def _retry_queues(self, subscribers: Subscribers) -> bool:
        """Once one works again, the outbox is read from its start. The other queues drop what they have had."""
        for webhook_id, messages in self._refused.items():
            if webhook_id not in subscribers or await self._enqueue(webhook_id, subscribers[webhook_id], messages):
                del self._refused[webhook_id]
                self._read_up_to = None
                return True
        return False

    async def _review(self, silences: list[Silence], is_at_the_end: bool) -> bool:
        """Releases what is no longer silenced, and goes back to what was skipped. Gives whether it released any."""
        names, has_released = [silence.id for silence in silences], False
        if names == self._reviewed[0] and time.monotonic() < self._reviewed[1]:
            return False
        if is_at_the_end and not self._refused:
            self._read_up_to = None
        async for held in self._outbox.held():
            events = self._readable("held", held)
            if free := [key for key, event in events.items() if not _is_silenced(event.incident, silences)]:
                await self._outbox.release(free)
                has_released = True
        self._reviewed = names, time.monotonic() + SECONDS_BETWEEN_TRIES
        return has_released

    async def _unreadable(self) -> AsyncIterator[tuple[str, bytes]]:
        after = None
        while batch := await self._outbox.read(_EVENTS_AT_ONCE, after):
            for after, stored in batch.items():
                if not parse(Event, stored):
                    yield "outbox", after
        async for held in self._outbox.held():
            for incident, stored in held.items():
                if not parse(Event, stored):
                    yield "held", incident

    async def unreadable(self) -> list[str]:
        """The ids of the events that cannot be read, whether waiting or held by a silence."""
        return [self._name(place, key) async for place, key in self._unreadable()]

    async def delete_unreadable(self, name: str) -> bool:
        """Gives whether it had an unreadable event of this id."""
        if name.startswith((self._name("outbox", b""), self._name("held", b""))):
            async for place, key in self._unreadable():
                if self._name(place, key) == name:
                    await (self._outbox.discard_held(key) if place == "held" else self._outbox.finish([key], {}))
                    self._store.skipped.forget("event", name)
                    return True
        return False
