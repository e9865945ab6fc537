"""The alarm log."""

from typing import Annotated

from fastapi import APIRouter, Query, Response

from app.api import shapes
from app.api.bodies import json_reply
from app.api.guard import READ
from app.api.parameters import After, Order, PageSize, Service, StreamFilter
from app.api.problems import documented

router = APIRouter(prefix="/v1/alarms", tags=["alarms"], dependencies=READ)


@router.get("", response_model=shapes.Page[shapes.Alarm], responses=documented(422, 503))
async def list_alarms(
    streams: Service,
    stream: StreamFilter = None,
    detector: Annotated[str | None, Query(max_length=64, description="Only this detector's.")] = None,
    order: Order = "oldest",
    after: After = None,
    limit: PageSize = 100,
) -> Response:
    """Alarms in the order they were committed. Polling with `after` gives each exactly once."""
    return json_reply(await streams.reader.alarms(stream, detector, after, limit, order == "newest"))
