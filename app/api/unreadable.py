"""Routes for stored records that this release cannot read."""

from urllib.parse import quote

from fastapi import APIRouter, Response
from pydantic import BaseModel, Field

from app.alerts.delivery import Delivery
from app.api import shapes
from app.api.guard import READ, WRITE
from app.api.parameters import Alerts, Id, Keys, Service
from app.api.problems import documented
from app.errors import NotFound
from app.store.unreadable import Kind, parse
from monitors import quoted

router = APIRouter(prefix="/v1/unreadable", tags=["health"])


class UnreadableRecord(BaseModel):
    """A stored record that is skipped, because it is damaged or a later release wrote it."""

    kind: Kind
    id: str
    path: str = Field(description="A DELETE of this path removes it.")


def _record(kind: Kind, name: str, folder: str) -> UnreadableRecord:
    return UnreadableRecord(kind=kind, id=name, path=f"{folder}/{quote(name, safe='')}")


@router.get("", responses=documented(503), dependencies=READ)
async def list_unreadable(streams: Service, alerts: Alerts, keys: Keys) -> shapes.Page[UnreadableRecord]:
    """The records that are skipped, because they are damaged or a later release wrote them. It reads every queue."""
    webhooks = await alerts.webhooks.contents()
    registered: dict[Kind, list[str]] = {
        "webhook": list(webhooks.unreadable),
        "silence": list((await alerts.silences.contents()).unreadable),
        "rule": list((await streams.rules.stored.contents()).unreadable),
        "key": await keys.unreadable(),
    }
    items = [_record(kind, name, f"/v1/{kind}s") for kind, names in registered.items() for name in names]
    for relay in alerts.relays:
        items += [_record("event", name, "/v1/unreadable/events") for name in await relay.unreadable()]
    for webhook in webhooks.records:
        async for page in alerts.queue(webhook.id).all():
            names = [name.decode(errors="replace") for name, stored in page.items() if not parse(Delivery, stored)]
            items += [_record("delivery", name, f"/v1/webhooks/{webhook.id}/deliveries") for name in names]
    return shapes.Page(items=items, next=None)


@router.delete("/events/{id}", status_code=204, responses=documented(404, 422, 503), dependencies=WRITE)
async def delete_unreadable_event(event_id: Id, alerts: Alerts) -> Response:
    """Delete an event that cannot be read. Nobody will be told of it."""
    for relay in alerts.relays:
        if await relay.delete_unreadable(event_id):
            return Response(status_code=204)
    raise NotFound(f"there is no unreadable event {quoted(event_id)}", "id")
