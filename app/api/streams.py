"""Routes that configure, show and delete streams."""

import re
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response

from app.alerts.dispatcher import Dispatcher
from app.api import shapes
from app.api.bodies import UNCHANGED, documented_body, json_reply, read_model, tagged_reply
from app.api.guard import READ, WRITE
from app.api.parameters import After, Alerts, Name, PageSize, Service
from app.api.problems import documented
from app.streams import views
from app.streams.config import StreamConfig
from app.streams.long_view import long_view
from app.streams.service import Streams
from monitors import Duration

router = APIRouter(prefix="/v1/streams", tags=["streams"])
_ROWS_FOR_THE_PACE = 30


async def _detail(name: str, streams: Streams, alerts: Dispatcher) -> dict[str, Any]:
    stream, rows = await streams.reader.load(name, _ROWS_FOR_THE_PACE)
    derived, silenced_until = await streams.deriving.view(stream), await alerts.silenced_until(name, stream.labels)
    return views.detail(stream, rows) | {"derived": derived, "silenced_until": silenced_until}


@router.get(
    "",
    response_model=shapes.Page[shapes.StreamSummary | shapes.UnreadableStream],
    responses=documented(422, 503),
    dependencies=READ,
)
async def list_streams(
    streams: Service,
    prefix: Annotated[str, Query(max_length=512, description="Only names that start with this.")] = "",
    after: After = None,
    limit: PageSize = 100,
) -> Response:
    """The streams, by name."""
    return json_reply(await streams.reader.streams(prefix, after or "", limit))


@router.put(
    "/{name}",
    response_model=shapes.StreamDetail,
    responses={201: {"model": shapes.StreamDetail}} | documented(400, 404, 409, 413, 422, 503),
    dependencies=WRITE,
    openapi_extra=documented_body(StreamConfig, **shapes.CONFIG_EXAMPLES),
)
async def configure_stream(
    request: Request,
    name: Name,
    streams: Service,
    alerts: Alerts,
    reset: Annotated[bool, Query(description="Discard the stream's state and history.")] = False,
    keep_history: Annotated[
        bool, Query(description="With `reset`: run the history that is kept through the new charts, notifying nobody.")
    ] = False,
) -> Response:
    """Create a stream with this config. The same one again changes nothing; other charts need `reset`.

    Its options, its `timezone`, and what `auto` alarms on and how often it may err, change without one.
    """
    created = await streams.configure(name, await read_model(request, StreamConfig), reset, keep_history)
    return json_reply(await _detail(name, streams, alerts), 201 if created else 200)


@router.get(
    "/{name}",
    response_model=shapes.StreamDetail,
    responses=UNCHANGED | documented(404, 409, 422, 503),
    dependencies=READ,
)
async def show_stream(request: Request, name: Name, streams: Service, alerts: Alerts) -> Response:
    """A stream's resolved config and limits, its last value, and where each detector stands."""
    return tagged_reply(request, await _detail(name, streams, alerts))


@router.delete("/{name}", status_code=204, responses=documented(404, 422, 503), dependencies=WRITE)
async def delete_stream(name: Name, streams: Service) -> Response:
    """Delete a stream with its history and its alarms."""
    await streams.delete(name)
    return Response(status_code=204)


@router.get("/{name}/chart", response_model=shapes.Chart, responses=documented(404, 409, 422, 503), dependencies=READ)
async def show_chart(
    name: Name,
    streams: Service,
    limit: Annotated[int | None, Query(ge=1, description="Only the newest so many.")] = None,
) -> Response:
    """Recent values, expected ranges, statistics, limits and alarms, by column."""
    return json_reply(await streams.reader.chart(name, limit))


@router.get(
    "/{name}/rollups",
    response_model=shapes.Rollups,
    responses=UNCHANGED | documented(404, 409, 422, 503),
    dependencies=READ,
)
async def show_rollups(
    request: Request,
    name: Name,
    streams: Service,
    last: Annotated[Duration | None, Query(description="Only so long back from the newest data, such as `7d`.")] = None,
) -> Response:
    """Each hour's minimum, mean and maximum, for at least five weeks of the data's time."""
    stream, _ = await streams.reader.load(name)
    return tagged_reply(request, long_view(stream, last))


@router.get(
    "/{name}/export",
    response_class=Response,
    responses={200: {"content": {"text/csv": {"schema": {"type": "string"}}}}} | documented(404, 409, 422, 503),
    dependencies=READ,
)
async def export_history(name: Name, streams: Service) -> Response:
    """The history that is kept, as CSV: values, statistics, limits, alarms and expected ranges."""
    file_name = re.sub(r"[^A-Za-z0-9_]+", "_", name)[:100].strip("_") or "stream"
    headers = {"Content-Disposition": f'attachment; filename="{file_name}.csv"'}
    return Response(await streams.reader.export(name), headers=headers, media_type="text/csv")
