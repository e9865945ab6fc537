"""The routes of InfluxDB 1, 2 and 3 that Telegraf and InfluxDB's clients need in order to write.

Each field is a stream, named `measurement_field{tag="value"}`. Databases, buckets and organisations are ignored.
"""

import re
from typing import Annotated, Literal
from urllib.parse import parse_qs

from fastapi import APIRouter, Query, Request, Response
from pydantic import BaseModel

from app.api.bodies import documented_bytes, json_reply, parsed, read_body, receive_body
from app.api.guard import WRITE_AS_INFLUXDB
from app.api.health import ready
from app.api.parameters import Alerts, Notify, Service
from app.api.problems import documented, documented_as, influxdb_error
from app.api.senders import commit
from app.errors import Malformed, Unavailable
from app.formats.batch import Batch
from app.formats.line_protocol import read_line_protocol
from app.formats.remarks import Remarks
from app.streams.service import Streams

# Clients choose their routes by the version. This is the first that had both `/write` and `/api/v2/write`.
_VERSION = "1.8.0"
_HEADERS = {"X-Influxdb-Version": _VERSION, "X-Influxdb-Build": "walkwatch"}
_LINES = documented_bytes("text/plain", "cpu,host=a usage=12.5 1769851800000000000")
_ERROR = {"type": "object", "properties": {"error": {"type": "string"}, "data": {}}, "required": ["error"]}
_ERRORS = documented_as({"application/json": {"schema": _ERROR}})
_FORM = {"schema": {"type": "object", "properties": {"q": {"type": "string"}}}, "example": {"q": "CREATE DATABASE a"}}
_CREATION = re.compile(r"\s*CREATE\s+(DATABASE|RETENTION\s+POLICY)\s[^;]*;?\s*", re.IGNORECASE)
_LONGEST_FORM = 4_096
_UNIT = Query(description="The unit of the timestamps.")
_UnitOfVersion1 = Literal["", "n", "ns", "u", "us", "µ", "ms", "s", "m", "h"]
_UnitOfVersion3 = Literal["auto", "nanosecond", "microsecond", "millisecond", "second", "ns", "us", "ms", "s"]

router = APIRouter(tags=["observations"])


class InfluxHealth(BaseModel):
    """Whether the service is ready, in InfluxDB's words."""

    name: str = "walkwatch"
    status: Literal["pass", "fail"]
    message: str
    checks: tuple[()] = ()
    version: str = _VERSION


async def _read(request: Request, streams: Streams, precision: str, partly: bool) -> tuple[Batch, Remarks]:
    most, remarks = streams.settings.max_batch, Remarks()

    def read(body: bytes) -> Batch:
        return read_line_protocol(body, precision, most, remarks, streams.identities, partly)

    return await parsed(await read_body(request), read), remarks


@router.post("/write", status_code=204, responses=_ERRORS, openapi_extra=_LINES, dependencies=WRITE_AS_INFLUXDB)
async def influxdb_1_write(
    request: Request, streams: Service, precision: Annotated[_UnitOfVersion1, _UNIT] = "ns", notify: Notify = True
) -> Response:
    """Line protocol, as InfluxDB 1 takes it. Lines that cannot be read get a 400, and the others are kept.

    The key may also be the parameter `p`. `db`, `rp`, `consistency` and `u` are ignored.
    """
    batch, remarks = await _read(request, streams, precision or "ns", partly=True)
    reasons = [refused.reason] if (refused := await commit(streams, batch, remarks, notify)) else []
    if bad := remarks.bad_lines:
        others = f", and {len(bad) - 1:,} more" if len(bad) > 1 else ""
        reasons.insert(0, f"unable to parse line {bad[0].line_number} ({bad[0].fault}){others}")
    if reasons:
        raise Malformed("partial write: " + "; ".join(reasons))
    return Response(status_code=204, headers=_HEADERS)


@router.post(
    "/api/v2/write",
    status_code=204,
    responses=documented(400, 413, 422, 503),
    openapi_extra=_LINES,
    dependencies=WRITE_AS_INFLUXDB,
)
async def influxdb_write(
    request: Request,
    streams: Service,
    precision: Annotated[Literal["ns", "us", "ms", "s"], _UNIT] = "ns",
    notify: Notify = True,
) -> Response:
    """Line protocol, as InfluxDB 2 takes it. Each field is a stream, named `measurement_field{tag="value"}`.

    If a line cannot be read, none is kept. `org` and `bucket` are ignored.
    """
    if refused := await commit(streams, *await _read(request, streams, precision, partly=False), notify):
        raise Malformed(refused.reason)
    return Response(status_code=204, headers=_HEADERS)


@router.post(
    "/api/v3/write_lp", status_code=204, responses=_ERRORS, openapi_extra=_LINES, dependencies=WRITE_AS_INFLUXDB
)
async def influxdb_3_write(
    request: Request,
    streams: Service,
    precision: Annotated[_UnitOfVersion3, _UNIT] = "auto",
    accept_partial: Annotated[bool, Query(description="Whether to keep the lines beside one that is bad.")] = True,
    notify: Notify = True,
) -> Response:
    """Line protocol, as InfluxDB 3 takes it. A 400 lists in `data` the lines that cannot be read.

    `db` and `no_sync` are ignored.
    """
    batch, remarks = await _read(request, streams, precision, partly=True)
    bad = [line._asdict() for line in remarks.bad_lines]
    if bad and not accept_partial:
        return influxdb_error(400, "parsing failed for write_lp endpoint", bad[0])
    refused = await commit(streams, batch, remarks, notify)
    if bad or refused:
        reason = "partial write of line protocol occurred" + (f": {refused.reason}" if refused else "")
        return influxdb_error(400, reason, bad or None)
    return Response(status_code=204, headers=_HEADERS)


@router.get("/query", include_in_schema=False, dependencies=WRITE_AS_INFLUXDB)
@router.post(
    "/query",
    responses=_ERRORS,
    openapi_extra={"requestBody": {"content": {"application/x-www-form-urlencoded": _FORM}}},
    dependencies=WRITE_AS_INFLUXDB,
)
async def influxdb_query(request: Request, q: Annotated[str, Query(max_length=_LONGEST_FORM)] = "") -> Response:
    """Says yes to `CREATE DATABASE` and `CREATE RETENTION POLICY`, which senders begin with, and does nothing.

    Any other query is refused.
    """
    # Some clients say that every request is packed, also one with no body.
    form = b"" if q else await receive_body(request.receive, request.headers, _LONGEST_FORM)
    if not _CREATION.fullmatch(q or parse_qs(form.decode(errors="replace")).get("q", [""])[0]):
        raise Malformed("walkwatch only takes writes, and answers no query but CREATE DATABASE; see /docs", "q")
    return json_reply({"results": [{"statement_id": 0}]}, headers=_HEADERS)


@router.head("/ping", include_in_schema=False)
@router.get("/ping", status_code=204, responses={200: {"description": "With `verbose`."}}, tags=["health"])
async def influxdb_ping(verbose: Annotated[str, Query(description="With true, the reply is a 200.")] = "") -> Response:
    """The process is alive, as InfluxDB says it. It needs no key."""
    if verbose in ("", "0", "false"):
        return Response(status_code=204, headers=_HEADERS)
    return json_reply({"version": _VERSION}, headers=_HEADERS)


@router.get("/health", response_model=InfluxHealth, responses={503: {"model": InfluxHealth}}, tags=["health"])
async def influxdb_health(request: Request, streams: Service, alerts: Alerts) -> Response:
    """`/readyz`, as InfluxDB says it. It needs no key."""
    try:
        request.app.state.warm_up.check("GET", "/readyz")
        await ready(streams, alerts)
    except Unavailable as error:
        return json_reply(InfluxHealth(status="fail", message=str(error)), 503, headers=_HEADERS)
    return json_reply(InfluxHealth(status="pass", message="ready for writes"), headers=_HEADERS)
