"""Routes that show, acknowledge, resolve and accept incidents."""

from typing import Annotated, Literal

from fastapi import APIRouter, Query, Request, Response

from app.alerts.incidents import Incident, Kind
from app.api import shapes
from app.api.bodies import UNCHANGED, tagged_reply
from app.api.guard import READ, WRITE
from app.api.parameters import After, Id, Order, PageSize, Service, StreamFilter
from app.api.problems import documented

router = APIRouter(prefix="/v1/incidents", tags=["incidents"])


@router.get("", response_model=shapes.Page[Incident], responses=UNCHANGED | documented(422, 503), dependencies=READ)
async def list_incidents(
    request: Request,
    streams: Service,
    stream: StreamFilter = None,
    status: Annotated[
        Literal["open", "acknowledged", "resolved", "active"] | None,
        Query(description="`active` is open or acknowledged."),
    ] = None,
    kind: Kind | None = None,
    order: Order = "oldest",
    after: After = None,
    limit: PageSize = 100,
) -> Response:
    """Incidents in the order they opened, each as it stands now."""
    return tagged_reply(request, await streams.reader.incidents(stream, status, kind, after, limit, order == "newest"))


@router.get("/{id}", responses=documented(404, 422, 503), dependencies=READ)
async def show_incident(incident_id: Id, streams: Service) -> Incident:
    """One incident."""
    return await streams.reader.incident(incident_id)


@router.post("/{id}/acknowledge", responses=documented(404, 409, 422, 503), dependencies=WRITE)
async def acknowledge_incident(incident_id: Id, streams: Service) -> Incident:
    """Say that someone is looking into it. It stays active, and nobody is notified."""
    return await streams.handle_incident(incident_id, resolve=False)


@router.post("/{id}/resolve", responses=documented(404, 409, 422, 503), dependencies=WRITE)
async def resolve_incident(incident_id: Id, streams: Service) -> Incident:
    """Resolve it by hand. A later alarm opens a new one."""
    return await streams.handle_incident(incident_id, resolve=True)


@router.post("/{id}/accept", responses=documented(404, 409, 422, 503), dependencies=WRITE)
async def accept_incident(incident_id: Id, streams: Service) -> Incident:
    """Accept its change as the new normal. That resolves it, and the stream is watched from where it now is."""
    return await streams.accept_incident(incident_id)
