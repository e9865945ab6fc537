"""Prometheus's remote write, and the last step of every route that a metrics agent writes to."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from fastapi import APIRouter, Request, Response
from starlette.types import Receive

from app.api.bodies import documented_bytes, parsed, receive_body
from app.api.guard import WRITE
from app.api.parameters import Notify, Service
from app.api.problems import as_problem, documented
from app.errors import Malformed, Unsupported
from app.formats.batch import Batch
from app.formats.remarks import Remarks
from app.formats.remote_write import read_remote_write
from app.formats.remote_write_2 import read_remote_write_2, written
from app.formats.skips import REFUSALS
from app.streams.service import Streams
from monitors import quoted

_PATH = "/api/v1/write"
_VERSION_1, _VERSION_2 = "prometheus.WriteRequest", "io.prometheus.write.v2.Request"
_READERS = {_VERSION_1: read_remote_write, _VERSION_2: read_remote_write_2}
_PROTO = re.compile(r';\s*proto\s*=\s*"?([^";\s]*)', re.IGNORECASE)

router = APIRouter(tags=["observations"], dependencies=WRITE)


class Refused(NamedTuple):
    """The samples of a request that somebody must do something about. Senders log the reason, and do not try again."""

    positions: list[int]
    reason: str


async def commit(streams: Streams, batch: Batch, remarks: Remarks, notify: bool) -> Refused | None:
    """Commits what a format's reader found. Gives the samples that were refused, if any; the rest are kept."""
    await streams.families.inform(batch, remarks.declared)
    refused = []
    async for part in streams.breaks.parts(batch, remarks):
        skipped = (await streams.observe_many(part, notify=notify))["skipped"]
        refused += [one for one in skipped if one["code"] in REFUSALS]
    await streams.count_unusable(remarks.unusable, remarks.stale)
    if not refused:
        return None
    example = f"Of {batch.name_at(refused[0]['position'])}: {refused[0]['reason']}"
    reason = f"{len(refused):,} samples were refused and the rest kept. {example}"
    return Refused([one["position"] for one in refused], reason)


async def take_remote_write(
    streams: Streams, receive: Receive, headers: Mapping[str, str], notify: bool = True
) -> Response:
    """Reads a remote write request from its connection, commits its samples, and gives the reply."""
    proto = named[1] if (named := _PROTO.search(headers.get("content-type", ""))) else _VERSION_1
    if not (read := _READERS.get(proto)):
        raise Unsupported(f"the proto {quoted(proto)} is not known; use {' or '.join(_READERS)}", "Content-Type")
    settings, remarks = streams.settings, Remarks()
    body = await receive_body(receive, headers, settings.max_body_bytes, usual_encoding="snappy")
    batch = await parsed(body, lambda body: read(body, settings.max_batch, remarks, streams.identities))
    refused = await commit(streams, batch, remarks, notify)
    reply = as_problem(Malformed(refused.reason), _PATH) if refused else Response(status_code=204)
    if proto == _VERSION_2:
        counts = written(remarks, refused.positions if refused else ())._asdict() | {"exemplars": 0}
        for kind, count in counts.items():
            reply.headers[f"X-Prometheus-Remote-Write-{kind}-Written"] = str(count)
    return reply


@router.post(
    _PATH,
    status_code=204,
    responses=documented(400, 413, 422, 503),
    openapi_extra=documented_bytes(
        f"application/x-protobuf;proto={_VERSION_2}", beside=documented_bytes("application/octet-stream")
    ),
)
async def prometheus_remote_write(request: Request, streams: Service, notify: Notify = True) -> Response:
    """Prometheus remote write: protobuf, packed with Snappy. It is version 1.0 unless `Content-Type` names 2.0.

    Each series is a stream, named `metric{label="value"}`.
    """
    return await take_remote_write(streams, request.receive, request.headers, notify)
