"""Routes for webhooks and their deliveries."""

import json
from contextlib import suppress
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Path, Query, Request, Response
from pydantic import BaseModel

from app.alerts import actions
from app.alerts.attempts import Attempt
from app.alerts.delivery import Delivery
from app.alerts.destinations import DESTINATIONS
from app.alerts.destinations.base import DestinationInfo
from app.alerts.dispatcher import Dispatcher
from app.alerts.webhooks import NewWebhook, Webhook, WebhookChanges, WebhookView, WebhookWithSecret
from app.api import shapes
from app.api.bodies import documented_body, json_reply, read_model
from app.api.guard import ADMIN
from app.api.parameters import Alerts, Id, PageSize
from app.api.problems import documented
from app.errors import Conflict, NotFound, Unreadable
from app.store.unreadable import parse
from monitors import quoted

router = APIRouter(prefix="/v1/webhooks", tags=["webhooks"], dependencies=ADMIN)
DeliveryId = Annotated[str, Path(max_length=128)]
_OF_ONE = documented(404, 409, 422, 503)


class WebhookStanding(WebhookView):
    """A webhook, with how many of its messages are waiting and how many were given up."""

    pending: int
    dead: int


class Resent(BaseModel):
    """How many messages were queued again."""

    queued: int


async def _standing(alerts: Dispatcher, webhook: Webhook) -> dict[str, Any]:
    return webhook.view() | await alerts.queue(webhook.id).counts()


def _refuse_if_declared(webhook: Webhook) -> None:
    if webhook.declared_as is not None:
        where = f"the config file declares it as {quoted(webhook.declared_as)}"
        raise Conflict(f"{where}, so change it there and restart; here it can only be switched on or off", "id")


@router.post(
    "",
    status_code=201,
    response_model=WebhookWithSecret,
    responses=documented(400, 409, 413, 422, 503),
    openapi_extra=documented_body(
        NewWebhook,
        signed_json={"url": "https://receiver.example/walkwatch"},
        some_to_slack={"url": "https://slack.example/hook", "format": "slack", "match": {"labels": {"team": "db"}}},
        with_a_token={"url": "https://receiver.example/walkwatch", "headers": {"Authorization": "Bearer TOKEN"}},
        with_options={"url": "https://ntfy.example/alarms", "format": "ntfy", "options": {"priority": "max"}},
    ),
)
async def create_webhook(request: Request, alerts: Alerts) -> Response:
    """Have incidents sent to an address when they open and when they resolve."""
    asked = await read_model(request, NewWebhook)
    if asked.url:
        await alerts.transport.check_target(asked.url)
    await alerts.webhooks.add(webhook := Webhook.new(asked))
    return json_reply(webhook.view(with_secret=True), 201)


@router.get("", response_model=shapes.Page[WebhookStanding], responses=documented(503))
async def list_webhooks(alerts: Alerts) -> Response:
    """The webhooks, without their secrets."""
    return json_reply({"items": [await _standing(alerts, hook) for hook in await alerts.webhooks.all()], "next": None})


@router.get("/formats", responses=documented(503))
async def list_webhook_formats() -> shapes.Page[DestinationInfo]:
    """The kinds of receiver that this service can send to, with what a form needs to offer each."""
    return shapes.Page(items=[destination.info for destination in DESTINATIONS.values()], next=None)


@router.get("/{id}", response_model=WebhookStanding, responses=_OF_ONE)
async def show_webhook(webhook_id: Id, alerts: Alerts) -> Response:
    """One webhook, with how many of its messages are waiting or dead."""
    return json_reply(await _standing(alerts, await alerts.webhooks.get(webhook_id)))


@router.patch(
    "/{id}",
    response_model=WebhookStanding,
    responses=_OF_ONE | documented(400, 413),
    openapi_extra=documented_body(WebhookChanges, switch_off={"enabled": False}),
)
async def change_webhook(request: Request, webhook_id: Id, alerts: Alerts) -> Response:
    """Change the fields given. Messages that are waiting go to the new address."""
    changes = await read_model(request, WebhookChanges)
    if changes.url:
        await alerts.transport.check_target(changes.url)
    if changes.model_fields_set - {"enabled"}:
        _refuse_if_declared(await alerts.webhooks.get(webhook_id))
    webhook = await alerts.webhooks.change(webhook_id, lambda hook: hook.changed(changes))
    alerts.running.wake()
    return json_reply(await _standing(alerts, webhook))


@router.delete("/{id}", status_code=204, responses=_OF_ONE)
async def delete_webhook(webhook_id: Id, alerts: Alerts) -> Response:
    """Delete a webhook, with all that it has not delivered."""
    with suppress(Unreadable):
        _refuse_if_declared(await alerts.webhooks.get(webhook_id))
    await alerts.webhooks.delete(webhook_id)
    await alerts.queue(webhook_id).delete()
    alerts.running.wake()
    return Response(status_code=204)


@router.post("/{id}/test", responses=_OF_ONE)
async def test_webhook(webhook_id: Id, alerts: Alerts) -> Attempt:
    """Send a test message now, and say what came of it."""
    return await actions.send_test(alerts, webhook_id)


@router.post("/{id}/rotate", response_model=WebhookWithSecret, responses=_OF_ONE)
async def rotate_secret(webhook_id: Id, alerts: Alerts) -> Response:
    """Make a new secret. For 24 hours, messages are signed with the old one too."""
    if (webhook := await alerts.webhooks.get(webhook_id)).has_declared_secret:
        _refuse_if_declared(webhook)
    webhook = await alerts.webhooks.change(webhook_id, Webhook.with_new_secret)
    alerts.running.wake()
    return json_reply(webhook.view(with_secret=True))


@router.get("/{id}/deliveries", response_model=shapes.Page[Delivery], responses=_OF_ONE)
async def list_deliveries(
    webhook_id: Id,
    alerts: Alerts,
    status: Literal["pending", "delivered", "dead"] | None = None,
    after: Annotated[int, Query(ge=0, le=10**12, description="The `next` of the page before.")] = 0,
    limit: PageSize = 100,
) -> Response:
    """Its messages, newest first, each with its attempts. A page of large messages ends before its `limit`."""
    await alerts.webhooks.get(webhook_id)
    page, has_more = await alerts.queue(webhook_id).page(status, after, limit)
    items = [json.loads(delivery) for delivery in page if parse(Delivery, delivery)]
    return json_reply({"items": items, "next": str(after + len(page)) if has_more else None})


@router.delete("/{id}/deliveries/{delivery}", status_code=204, responses=_OF_ONE)
async def delete_delivery(webhook_id: Id, delivery: DeliveryId, alerts: Alerts) -> Response:
    """Delete one message, even one that cannot be read. If it is waiting, it is never sent."""
    await alerts.webhooks.get(webhook_id)
    if not await alerts.queue(webhook_id).forget(delivery):
        raise NotFound(f"there is no delivery {quoted(delivery)}", "delivery")
    return Response(status_code=204)


@router.post("/{id}/resend", responses=_OF_ONE)
async def resend_dead_letters(webhook_id: Id, alerts: Alerts) -> Resent:
    """Queue all its dead letters again, under their old ids."""
    return Resent(queued=await actions.resend(alerts, webhook_id, None))


@router.post("/{id}/deliveries/{delivery}/resend", responses=_OF_ONE)
async def resend_delivery(webhook_id: Id, delivery: DeliveryId, alerts: Alerts) -> Resent:
    """Queue one message again, under its old id."""
    return Resent(queued=await actions.resend(alerts, webhook_id, delivery))
