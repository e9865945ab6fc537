"""The route that OpenTelemetry's SDKs and its collector export metrics to."""

from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response

from app.api.bodies import parsed, read_body
from app.api.guard import WRITE
from app.api.parameters import Notify, Service
from app.api.problems import OTLP_PATH, documented_as
from app.api.senders import commit
from app.errors import Unsupported
from app.formats.batch import Batch
from app.formats.otlp.encodings import JSON, PROTOBUF, encoding_of, from_json, success
from app.formats.otlp.reader import read_otlp
from app.formats.remarks import Remarks

# Its points are read one by one, so a body takes longer than one of its size in another format.
_BYTES_ON_THE_LOOP = 50_000
_EXAMPLE = {
    "resourceMetrics": [{
        "resource": {"attributes": [{"key": "service.name", "value": {"stringValue": "shop"}}]},
        "scopeMetrics": [{"metrics": [
            {"name": "queue.depth", "gauge": {"dataPoints": [{"timeUnixNano": "1700000000000000000", "asInt": "12"}]}}
        ]}],
    }]
}  # fmt: skip


def _in_either_encoding(properties: dict[str, Any], **beside_the_schema: Any) -> dict[str, Any]:
    """The OpenAPI content of a message that has these properties in JSON."""
    in_json = {"schema": {"type": "object", "properties": properties}, **beside_the_schema}
    return {JSON: in_json, PROTOBUF: {"schema": {"type": "string", "format": "binary"}}}


_REQUEST = _in_either_encoding(
    {"resourceMetrics": {"type": "array", "items": {"type": "object"}}},
    examples={"a_gauge": {"summary": "a gauge", "value": _EXAMPLE}},
)
_PARTIAL_SUCCESS = {"rejectedDataPoints": {"type": "string"}, "errorMessage": {"type": "string"}}
_TAKEN = {
    "description": "Committed, but for any points that `partialSuccess` counts.",
    "content": _in_either_encoding({"partialSuccess": {"type": "object", "properties": _PARTIAL_SUCCESS}}),
}
Ignored = Annotated[
    str,
    Query(
        max_length=512,
        description="Resource attributes to leave out, as patterns with commas between them. "
        "Producers that differ only in these share their streams.",
        examples=["service.instance.id,process.*"],
    ),
]

router = APIRouter(tags=["observations"], dependencies=WRITE)


@router.post(
    OTLP_PATH,
    responses={200: _TAKEN} | documented_as(_in_either_encoding({"message": {"type": "string"}})),
    openapi_extra={"requestBody": {"required": True, "content": _REQUEST}},
)
async def otlp_metrics(request: Request, streams: Service, ignore: Ignored = "", notify: Notify = True) -> Response:
    """OpenTelemetry's metrics (OTLP over HTTP), in protobuf or JSON.

    A gauge or a sum is a stream, named `metric{attribute="value"}`. A histogram or a summary is two, whose metrics end
    in `_count` and `_sum`.
    """
    if not (encoding := encoding_of(request.headers.get("content-type", ""))):
        raise Unsupported(f"it must be {PROTOBUF} or {JSON}", "Content-Type")
    most, remarks = streams.settings.max_batch, Remarks()

    def read(body: bytes) -> Batch:
        encoded = from_json(body, most) if encoding == JSON else body
        return read_otlp(encoded, most, remarks, streams.identities, ignore.replace(",", " ").split())

    batch = await parsed(await read_body(request), read, most_on_the_loop=_BYTES_ON_THE_LOOP)
    rejected, reasons = remarks.invalid.total(), [fault for fault, _ in remarks.invalid.most_common(1)]
    if refused := await commit(streams, batch, remarks, notify):
        rejected, reasons = rejected + len(remarks.points_at(refused.positions)), [*reasons, refused.reason]
    return Response(success(encoding, rejected, "; ".join(reasons)), media_type=encoding)
