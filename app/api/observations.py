"""Routes that take observations."""

from typing import Annotated, Any

from fastapi import APIRouter, Header, Request, Response

from app.api import files, shapes
from app.api.bodies import documented_body, documented_bytes, json_reply, parsed, read_body
from app.api.guard import WRITE
from app.api.parameters import Name, Notify, Service
from app.api.problems import documented
from app.errors import Invalid
from app.formats.batch import Batch
from app.formats.files import Contents, Hints
from app.formats.json_body import read_batch, read_series
from app.formats.skips import SkipCode
from app.streams.ingest import IdempotencyKey
from app.streams.service import Streams
from monitors import Quantity

router = APIRouter(prefix="/v1", tags=["observations"], dependencies=WRITE)

LONGEST_KEY = 256
Key = Annotated[
    str | None,
    Header(
        alias="Idempotency-Key",
        max_length=LONGEST_KEY,
        description="Sent again with the same body, the request changes nothing and gets its first reply.",
    ),
]


async def take_json(
    streams: Streams, name: str | None, body: bytes, key: str | None, notify: bool = True
) -> dict[str, Any]:
    """Commits a JSON body's observations to the stream `name`, or else to those that it names. Gives the reply."""
    once, most = IdempotencyKey.of(key, name or "", body), streams.settings.max_batch
    if name is None:
        batch = await parsed(body, lambda body: read_batch(body, most, streams.identities))
        return await streams.observe_many(batch, once, notify)
    return await streams.observe(await parsed(body, lambda body: read_series(name, body, most)), once, notify)


def _with_report(reply: dict[str, Any], contents: Contents) -> dict[str, Any]:
    reply = files.with_report(reply, contents)
    return reply | {
        "skipped": [skip | {"code": skip.get("code", SkipCode.UNREADABLE_LINE)} for skip in reply["skipped"]]
    }


async def _take_file(
    streams: Streams, name: str | None, body: bytes, key: str | None, notify: bool, hints: Hints
) -> dict[str, Any]:
    once = IdempotencyKey.of(key, name or "", body)
    contents = await files.read_file(body, hints, streams.settings, only_one=name is not None)
    if name is not None:
        return _with_report(await streams.observe(contents.series[0].part(name), once, notify), contents)
    if not all(series.column for series in contents.series):
        raise Invalid("the file has no header to name its streams; add one, or send it to one stream", "body")
    batch = Batch.of(series.part(series.name) for series in contents.series)
    return _with_report(await streams.observe_many(batch, once, notify), contents)


async def _take(
    request: Request, streams: Streams, name: str | None, key: str | None, notify: bool, hints: Hints
) -> Response:
    body = await read_body(request)
    if files.is_a_file(request.headers.get("content-type", "")):
        return json_reply(await _take_file(streams, name, body, key, notify, hints))
    return json_reply(await take_json(streams, name, body, key, notify))


@router.post(
    "/streams/{name}/observations",
    response_model=shapes.StreamReply,
    responses=documented(400, 404, 409, 413, 422, 503),
    openapi_extra=documented_bytes(
        "text/csv",
        files.EXAMPLE,
        documented_body(
            shapes.Observation | list[shapes.Observation | Quantity | None],
            one_value={"value": 1.2},
            with_times=[{"time": "2026-01-30", "value": 1.2}, {"time": "2026-01-31T09:30:00Z", "value": 1.3}],
            bare_numbers=[1.2, 1.3, 1.1],
        ),
    ),
)
async def observe(
    request: Request, name: Name, streams: Service, hints: files.FileHints, key: Key = None, notify: Notify = True
) -> Response:
    """Add observations to a stream, and get the alarms that they raise. A new name creates the stream.

    One that is null, not later than the stream's last, or over an hour ahead is skipped and reported.
    """
    return await _take(request, streams, name, key, notify, hints)


@router.post(
    "/observations",
    response_model=shapes.BatchReply,
    responses=documented(400, 413, 422, 503),
    openapi_extra=documented_bytes(
        "text/csv",
        files.EXAMPLE,
        documented_body(
            list[shapes.NamedObservation],
            two_streams=[{"stream": "a", "value": 1.2}, {"stream": "b", "value": 40, "time": 1769851800}],
        ),
    ),
)
async def observe_many(
    request: Request, streams: Service, hints: files.FileHints, key: Key = None, notify: Notify = True
) -> Response:
    """Add observations to many streams at once. Of a file, each column of numbers or each series is a stream."""
    return await _take(request, streams, None, key, notify, hints)
