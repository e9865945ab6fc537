"""What an operator can do to a webhook's deliveries."""

import secrets

from app import times
from app.alerts.delivery import Delivery
from app.alerts.destinations.base import Event
from app.alerts.dispatcher import Dispatcher
from app.alerts.incidents import Incident
from app.alerts.transport import Attempt
from app.errors import NotFound, Unreadable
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


async def _revive(alerts: Dispatcher, webhook_id: str, stored: list[bytes]) -> int:
    readable = [delivery for one in stored if (delivery := parse(Delivery, one))]
    # By id, an opening comes before its resolution, and a group's messages are in order.
    for delivery in sorted(readable, key=lambda delivery: delivery.id):
        delivery.status, delivery.failures, delivery.next_attempt = "pending", 0, None
        await alerts.queue(webhook_id).revive(delivery.id, delivery.model_dump_json())
    return len(readable)


async def resend(alerts: Dispatcher, webhook_id: str, delivery_id: str | None) -> int:
    """Queues one delivery again, or with no id every dead letter, oldest first. Gives how many."""
    await alerts.webhooks.get(webhook_id)
    queue = alerts.queue(webhook_id)
    if delivery_id is not None:
        if not (stored := await queue.get([delivery_id])):
            raise NotFound(f"there is no delivery {quoted(delivery_id)}", "delivery")
        if not await _revive(alerts, webhook_id, stored):
            raise Unreadable("it is damaged, or a later release wrote it; upgrade walkwatch, or delete it", "delivery")
        return 1
    dead, revived = (await queue.counts())["dead"], 0
    for end in range(dead, 0, -_AT_ONCE):
        first = max(end - _AT_ONCE, 0)
        revived += await _revive(alerts, webhook_id, await queue.get(await queue.names("dead", first, end - first)))
    return revived
