"""Delivering one webhook's queue. A message leaves it only after its receiver has taken it."""

import asyncio
import contextlib
import random
import secrets
from http import HTTPStatus
from typing import Literal

from pydantic import BaseModel

from app import metrics, times
from app.alerts.attempts import LONGEST_WAIT, Attempt
from app.alerts.destinations import DESTINATIONS
from app.alerts.destinations.base import Event, GroupEvent
from app.alerts.transport import Transport
from app.alerts.webhooks import Webhook
from app.background import Repeating
from app.errors import NotFound, Unavailable, Unreadable
from app.logs import ThrottledLog
from app.settings import Settings
from app.store.deliveries import Deliveries, Message
from app.store.registry import Registry
from app.store.store import Store
from app.store.unreadable import SECONDS_BETWEEN_TRIES, parse

METRIC_LABEL = "courier"
"""What the metrics of background work call the delivery workers. Users' alerting rules depend on it."""
_ATTEMPTS_LOGGED = 30
_REMINDERS_AT_ONCE = 200
# A claim outlasts the request by this much. After that, another worker takes the message over.
_SECONDS_OF_SLACK = 3


class Delivery(BaseModel):
    """One message to one webhook, with the attempts to deliver it."""

    id: str
    status: Literal["pending", "delivered", "dead", "failed"] = "pending"
    """`failed` is a test that failed; tests are not tried again."""
    event: Event | GroupEvent
    attempts: list[Attempt] = []
    failures: int = 0
    next_attempt: str | None = None


def incident_message(webhook_id: str, event: Event) -> Message:
    """One incident's event, as a webhook's queue takes it. The same event always gets the same id."""
    stem, step = f"msg_{event.incident.id}_{webhook_id[3:]}_", event.type.removeprefix("incident.")
    follows = stem + "opened" if step in ("updated", "resolved") else ""
    delivery = Delivery(id=stem + step, event=event).model_dump_json()
    # In this form the queue can see that an opening has told of the crossing already, and reminders can use it.
    kept = Event.opening(event.incident) if step == "updated" else event
    return Message(stem + step, event.incident.id, delivery, follows, kept.model_dump_json(), event.type)


def incident_messages(webhook_id: str, event: Event) -> list[Message]:
    """A crossing is an update to a webhook that had the warning, and an opening to any other. Its queue picks."""
    if event.type == "incident.resolved" or not event.incident.has_escalated:
        return [incident_message(webhook_id, event)]
    update = event.model_copy(update={"type": "incident.updated"})
    return [incident_message(webhook_id, one) for one in (Event.opening(event.incident), update)]


def seconds_to_wait(failures: int, first: float) -> float:
    """The pause before the next attempt: exponential backoff from `first` seconds, with jitter."""
    return min(first * 2.0 ** (failures - 1), LONGEST_WAIT) * random.uniform(0.75, 1.25)


class DeliveryWorker:
    """Sends one webhook's messages as they fall due, and its reminders of open incidents.

    Every process has one for each webhook. They share the queue by claiming a message for a limited time.
    """

    def __init__(
        self, webhook: Webhook, store: Store, webhooks: Registry[Webhook], transport: Transport, settings: Settings
    ) -> None:
        self.webhook = webhook
        self._queue, self._skipped, self._log = Deliveries(store, webhook.id), store.skipped, ThrottledLog()
        self._webhooks, self._transport, self._settings = webhooks, transport, settings
        self._sending: set[asyncio.Task[None]] = set()
        self.delivering = Repeating(self._start_due, name=METRIC_LABEL)
        self._reminding = Repeating(self._remind, name=METRIC_LABEL)

    def start(self) -> None:
        """Begins work in the background."""
        self.delivering.start()
        self._reminding.start()

    async def stop(self, timeout_seconds: float = 0.0) -> None:
        """Claims no more, and gives the requests under way this long to finish."""
        await self.delivering.stop()
        await self._reminding.stop()
        if self._sending:
            _, unfinished = await asyncio.wait(self._sending, timeout=timeout_seconds)
            for task in unfinished:
                task.cancel()

    async def _start_due(self) -> float:
        destination = DESTINATIONS[self.webhook.format]
        if (room := destination.at_once - len(self._sending)) <= 0 or not self.webhook.enabled:
            return 1.0
        lease = self._settings.webhook_timeout_seconds + _SECONDS_OF_SLACK
        claimed, seconds = await self._queue.claim(room, lease, destination.seconds_between)
        for name, stored in claimed.items():
            if delivery := parse(Delivery, stored):
                self._sending.add(task := asyncio.create_task(self.deliver(delivery)))
                task.add_done_callback(self._sent)
            else:
                self._skipped.note("delivery", name.decode(errors="replace"))
                metrics.deliveries.labels("unreadable").inc()
                await self._queue.settle(name, stored, "pending", SECONDS_BETWEEN_TRIES, 0)
        return min(seconds, 1.0)

    def _sent(self, task: asyncio.Task[None]) -> None:
        self._sending.discard(task)
        if not task.cancelled() and (error := task.exception()):
            metrics.background_failures.labels(self.delivering.name).inc()
            self._log.warn("failed", f"A delivery to {self.webhook.id} failed, and will be tried again.", error)
        self.delivering.wake()

    async def deliver(self, delivery: Delivery) -> None:
        """Makes one attempt, and records the message as delivered, dead, or due again later."""
        webhook, last = self.webhook, delivery.attempts[-1] if delivery.attempts else None
        reached = last.reached if last and not last.ok else []
        attempt = await self._transport.send(webhook, delivery.id, [delivery.event], reached)
        delivery.attempts = [*delivery.attempts, attempt][-_ATTEMPTS_LOGGED:]
        delivery.failures += not attempt.ok
        delivery.next_attempt, wait, pause = None, 0.0, attempt.retry_after or 0.0
        if attempt.ok:
            delivery.status = "delivered"
        elif attempt.permanent or delivery.failures >= self._settings.webhook_attempts:
            delivery.status = "dead"
        else:
            wait = max(seconds_to_wait(delivery.failures, self._settings.webhook_retry_seconds), pause)
            delivery.next_attempt = times.text(times.now() + round(wait * times.SECOND))
        metrics.deliveries.labels("failed" if delivery.status == "pending" else delivery.status).inc()
        # If this cannot be recorded, the claim lapses and the message is sent again.
        with contextlib.suppress(Unavailable, NotFound, Unreadable):
            if attempt.status in DESTINATIONS[webhook.format].gone_statuses:
                await self._switch_off(webhook.url, HTTPStatus(attempt.status))
            await self._queue.settle(delivery.id, delivery.model_dump_json(), delivery.status, wait, pause)

    async def _switch_off(self, url: str, status: HTTPStatus) -> None:
        """Unless it has been given another address since this one answered."""
        gone = {"enabled": False, "disabled_because": f"its receiver answered {status.value} {status.phrase}"}
        self.webhook = await self._webhooks.change(
            self.webhook.id, lambda hook: hook.model_copy(update=gone) if hook.url == url else hook
        )

    async def _remind(self) -> float:
        every = self._settings.alertmanager_resend_seconds
        if self.webhook.enabled and DESTINATIONS[self.webhook.format].needs_reminders:
            async for stored in self._queue.announced_if_due(every, _REMINDERS_AT_ONCE):
                events = [event for one in stored if (event := parse(Event, one))]
                if len(events) < len(stored):
                    self._log.warn("unreadable", f"Unreadable incidents are left out of {self.webhook.id}'s reminders.")
                name = f"msg_{secrets.token_hex(8)}"
                if events and not (attempt := await self._transport.send(self.webhook, name, events)).ok:
                    metrics.background_failures.labels(self._reminding.name).inc()
                    self._log.warn(
                        "reminder", f"A reminder to {self.webhook.id} failed: {attempt.error or attempt.status}."
                    )
                    break
        return min(every / 4, 5.0)
