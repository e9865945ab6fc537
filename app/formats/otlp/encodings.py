"""OTLP's two encodings: turning a JSON request into protobuf, and writing replies in either."""

from typing import Any

from google.protobuf import json_format
from opentelemetry.proto.collector.metrics.v1 import metrics_service_pb2

from app.errors import Malformed, TooLarge
from app.formats import protobuf
from app.formats.json_body import check_length, decode
from app.formats.otlp.reader import check_groups
from app.formats.series import check_label_count

PROTOBUF, JSON = "application/x-protobuf", "application/json"
_MEDIA_TYPES = {PROTOBUF: PROTOBUF, "application/protobuf": PROTOBUF, JSON: JSON}
_KINDS = ("gauge", "sum", "histogram", "exponentialHistogram", "summary")
# Converting these would be most of the work, and nothing reads them. Exemplars also hold the only ids, which OTLP
# writes in hex where protobuf's JSON has base64.
_UNUSED = ("exemplars", "bucketCounts", "explicitBounds", "positive", "negative", "quantileValues", "entityRefs")
# Converting takes some microseconds for each. A real request of 16 MiB, the usual limit, has fewer.
_MOST_OBJECTS = 1_000_000
# `google.rpc.Status`. OTLP makes no use of its other fields.
_Status = protobuf.declared(Status={2: "string message"})["Status"]


def encoding_of(content_type: str) -> str | None:
    """`PROTOBUF` or `JSON`, or None for any other Content-Type."""
    return _MEDIA_TYPES.get(content_type.partition(";")[0].strip().lower())


def _children(parents: list[dict[str, Any]], *keys: str, repeated: bool = True) -> list[dict[str, Any]]:
    """The objects under these keys. Protobuf's parser would take some other things for empty objects."""
    children: list[Any] = []
    for key in keys:
        found = [child for parent in parents if (child := parent.get(key)) is not None]
        for child in found:
            listed = child if repeated else [child]
            if not isinstance(listed, list) or not set(map(type, listed)) <= {dict}:
                raise Malformed("it must be an array of objects" if repeated else "it must be an object", key)
            children += listed
    return children


def from_json(body: bytes, most: int) -> bytes:
    """A JSON request as protobuf. It is refused before that work if it has more than `most` points."""
    if body.count(b"{") > _MOST_OBJECTS:
        raise TooLarge(f"a request in JSON may have {_MOST_OBJECTS:,} objects; send it in parts", "body")
    if not isinstance(request := decode(body), dict):
        raise Malformed('send an object such as {"resourceMetrics": []}', "body")
    resources = _children([request], "resourceMetrics")
    scopes = _children(resources, "scopeMetrics")
    metrics = _children(scopes, "metrics")
    check_groups(len(resources) + len(scopes) + len(metrics), most)
    points = _children(_children(metrics, *_KINDS, repeated=False), "dataPoints")
    check_length(len(points), most)
    for part in (
        *points,
        *_children(resources, "resource", repeated=False),
        *_children(scopes, "scope", repeated=False),
    ):
        check_label_count(len(_children([part], "attributes")))
        for key in part.keys() & _UNUSED:
            del part[key]
    message = metrics_service_pb2.ExportMetricsServiceRequest()
    try:
        json_format.ParseDict(request, message, ignore_unknown_fields=True)
    except (json_format.ParseError, TypeError, ValueError, AttributeError, OverflowError) as error:
        raise Malformed(f"the body is not an OTLP request of metrics: {_innermost(error)}", "body") from None
    return bytes(message.SerializeToString())


def _innermost(error: Exception) -> str:
    """The parser's message names every field on the way to the fault, and repeats a value of any length."""
    return str(error).rpartition("Failed to parse ")[2][:300]


def _encoded(message: Any, encoding: str) -> bytes:
    return bytes(
        json_format.MessageToJson(message, indent=None).encode() if encoding == JSON else message.SerializeToString()
    )


def success(encoding: str, rejected: int = 0, reason: str = "") -> bytes:
    """The reply to a request that was taken, but for so many of its points."""
    reply = metrics_service_pb2.ExportMetricsServiceResponse()
    if rejected:
        reply.partial_success.rejected_data_points, reply.partial_success.error_message = rejected, reason
    return _encoded(reply, encoding)


def failure(encoding: str, reason: str) -> bytes:
    """The reply to a request that was refused."""
    return _encoded(_Status(message=reason), encoding)
