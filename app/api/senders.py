"""Routes that Prometheus and Telegraf write to, as they would to their own kind."""

from collections.abc import Mapping
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response
from starlette.types import Receive

from app.api.bodies import documented_bytes, parsed, read_body, receive_body
from app.api.guard import WRITE
from app.api.parameters import Notify, Service
from app.api.problems import documented
from app.errors import Malformed, Unsupported
from app.formats.batch import Batch
from app.formats.line_protocol import Precision, read_line_protocol
from app.formats.remarks import Remarks
from app.formats.remote_write import read_remote_write
from app.formats.skips import REFUSALS
from app.streams.service import Streams

router = APIRouter(prefix="/api", tags=["observations"], dependencies=WRITE)


async def _write(streams: Streams, batch: Batch, remarks: Remarks, notify: bool) -> None:
    await streams.families.inform(batch, remarks.declared)
    skipped = (await streams.observe_many(batch, notify=notify))["skipped"]
    await streams.count_unusable(remarks.unusable, remarks.stale)
    # These senders read no reply but an error, which they log and do not send again.
    if refused := [one for one in skipped if one["code"] in REFUSALS]:
        name = batch.name_at(refused[0]["position"])
        raise Malformed(f"{len(refused):,} samples were refused and the rest kept. Of {name}: {refused[0]['reason']}")


async def take_remote_write(
    streams: Streams, receive: Receive, headers: Mapping[str, str], notify: bool = True
) -> None:
    """Reads a remote write request from its connection, and commits its samples."""
    if "proto=io.prometheus.write.v2" in headers.get("content-type", "").replace(" ", "").replace('"', ""):
        raise Unsupported(
            "only remote write 1.0 is spoken; use protobuf_message: prometheus.WriteRequest", "Content-Type"
        )
    settings, remarks = streams.settings, Remarks()
    body = await receive_body(receive, headers, settings.max_body_bytes, usual_encoding="snappy")
    batch = await parsed(body, lambda body: read_remote_write(body, settings.max_batch, remarks, streams.identities))
    await _write(streams, batch, remarks, notify)


@router.post(
    "/v1/write",
    status_code=204,
    responses=documented(400, 413, 422, 503),
    openapi_extra=documented_bytes("application/octet-stream"),
)
async def prometheus_remote_write(request: Request, streams: Service, notify: Notify = True) -> Response:
    """Prometheus remote write 1.0: protobuf, packed with Snappy.

    Each series is a stream, named `metric{label="value"}`.
    """
    await take_remote_write(streams, request.receive, request.headers, notify)
    return Response(status_code=204)


@router.post(
    "/v2/write",
    status_code=204,
    responses=documented(400, 413, 422, 503),
    openapi_extra=documented_bytes("text/plain", "cpu,host=a usage=12.5 1769851800000000000"),
)
async def influxdb_write(
    request: Request,
    streams: Service,
    precision: Annotated[Precision, Query(description="The unit of the timestamps.")] = "ns",
    notify: Notify = True,
) -> Response:
    """InfluxDB line protocol. Each field is a stream, named `measurement_field{tag="value"}`.

    `org` and `bucket` are ignored.
    """
    body, most, remarks = await read_body(request), streams.settings.max_batch, Remarks()
    batch = await parsed(body, lambda body: read_line_protocol(body, precision, most, remarks, streams.identities))
    await _write(streams, batch, remarks, notify)
    return Response(status_code=204)
