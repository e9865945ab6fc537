"""What an operator can do to a webhook's deliveries."""

import secrets

from app import times
from app.alerts.attempts import Attempt
from app.alerts.delivery import Delivery
from app.alerts.destinations import DESTINATIONS
from app.alerts.destinations.base import Event, GroupEvent
from app.alerts.dispatcher import Dispatcher
from app.alerts.grouping.groups import MOST_UPDATES
from app.alerts.incidents import Incident
from app.alerts.webhooks import Webhook
from app.errors import NotFound, Unreadable
from app.store.deliveries import DELIVERED_KEPT
from app.store.unreadable import parse
from monitors import quoted

_AT_ONCE = 200


async def send_test(alerts: Dispatcher, webhook_id: str) -> Attempt:
    """Sends a made-up incident now, past the queue, and logs the attempt. It is not tried again."""
    webhook, now, name = await alerts.webhooks.get(webhook_id), times.text(times.now()), secrets.token_hex(8)
    incident = Incident(
        id=f"test-{name}",
        stream="walkwatch_test",
        labels={},
        kind="change",
        message="This is a test of the webhook. Nothing has changed.",
        change_time=now,
        time=now,
        opened_at=now,
    )
    delivery = Delivery(id=f"msg_test_{name}", event=Event(type="test", timestamp=now, incident=incident))
    attempt = await alerts.transport.send(webhook, delivery.id, [delivery.event])
    delivery.attempts, delivery.status = [attempt], "delivered" if attempt.ok else "failed"
    await alerts.queue(webhook_id).record_test(delivery.id, delivery.model_dump_json())
    return attempt


def _ids_of_its_resolution(delivery: Delivery) -> list[str]:
    """The ids that the resolution of this message's incident or group may have. A group's messages are numbered."""
    stem, _, last = delivery.id.rpartition("_")
    if isinstance(delivery.event, GroupEvent) and delivery.event.type != "group.resolved":
        # Crossings get any number of updates, so their resolution may be any of the messages that are kept.
        most = int(last) + DELIVERED_KEPT if delivery.event.group.first.kind == "threshold" else MOST_UPDATES + 1
        return [f"{stem}_{number:0{len(last)}}" for number in range(int(last) + 1, most + 1)]
    return [f"{stem}_resolved"] if delivery.event.type in ("incident.opened", "incident.updated") else []


async def _sent_resolutions(alerts: Dispatcher, webhook_id: str, deliveries: list[Delivery]) -> list[Delivery]:
    """Those that must follow these messages again, or else the receiver would open alerts that never close."""
    ids = dict.fromkeys(name for delivery in deliveries for name in _ids_of_its_resolution(delivery))
    later = (parse(Delivery, stored) for stored in await alerts.queue(webhook_id).get(list(ids)))
    return [one for one in later if one and one.status == "delivered" and one.event.type.endswith(".resolved")]


async def _revive(alerts: Dispatcher, webhook: Webhook, stored: list[bytes]) -> int:
    readable = [delivery for one in stored if (delivery := parse(Delivery, one))]
    if DESTINATIONS[webhook.format].needs_resolution:
        readable += await _sent_resolutions(alerts, webhook.id, readable)
    # Resolutions go last. By id, an opening comes before its update, and a group's messages are in order.
    for delivery in sorted(readable, key=lambda delivery: (delivery.event.type == "incident.resolved", delivery.id)):
        delivery.status, delivery.failures, delivery.next_attempt = "pending", 0, None
        await alerts.queue(webhook.id).revive(delivery.id, delivery.model_dump_json())
    return len(readable)


async def resend(alerts: Dispatcher, webhook_id: str, delivery_id: str | None) -> int:
    """Queues one delivery again, or with no id every dead letter, oldest first. Gives how many."""
    webhook, queue = await alerts.webhooks.get(webhook_id), alerts.queue(webhook_id)
    if delivery_id is not None:
        if not (stored := await queue.get([delivery_id])):
            raise NotFound(f"there is no delivery {quoted(delivery_id)}", "delivery")
        if not (revived := await _revive(alerts, webhook, stored)):
            raise Unreadable("it is damaged, or a later release wrote it; upgrade walkwatch, or delete it", "delivery")
        return revived
    dead, revived = (await queue.counts())["dead"], 0
    for end in range(dead, 0, -_AT_ONCE):
        first = max(end - _AT_ONCE, 0)
        revived += await _revive(alerts, webhook, await queue.get(await queue.names("dead", first, end - first)))
    return revived
