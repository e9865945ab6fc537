"""OTLP requests, written as JSON by the specification, and turned into protobuf by the official definitions."""

import json

from google.protobuf import json_format
from opentelemetry.proto.collector.metrics.v1.metrics_service_pb2 import ExportMetricsServiceRequest

JSON, PROTOBUF = {"Content-Type": "application/json"}, {"Content-Type": "application/x-protobuf"}
DELTA, CUMULATIVE = 1, 2
START = 1_700_000_000


def attributes(given):
    """Text stands for a string value."""
    return [
        {"key": key, "value": {"stringValue": value} if isinstance(value, str) else value}
        for key, value in (given or {}).items()
    ]


def point(second, value=None, since=None, labels=None, **fields):
    """Its times are in seconds after `START`."""
    fields |= {"timeUnixNano": str(int((START + second) * 10**9)), "attributes": attributes(labels)}
    fields |= {} if since is None else {"startTimeUnixNano": str(int((START + since) * 10**9))}
    return fields | ({} if value is None else {"asInt": str(value)} if isinstance(value, int) else {"asDouble": value})


def metric(name, kind, *points, temporality=CUMULATIVE, monotonic=True):
    fields = {"aggregationTemporality": temporality} if kind not in ("gauge", "summary") else {}
    return {"name": name, kind: {"dataPoints": points} | fields | ({"isMonotonic": monotonic} if kind == "sum" else {})}


def request(*metrics, resource=None, scope=None):
    scopes = [{"scope": scope or {}, "metrics": metrics}]
    return {"resourceMetrics": [{"resource": {"attributes": attributes(resource)}, "scopeMetrics": scopes}]}


def as_protobuf(document):
    return json_format.Parse(json.dumps(document), ExportMetricsServiceRequest()).SerializeToString()


def export(api, *metrics):
    assert api.post("/v1/metrics", json=request(*metrics)).raise_for_status().json() == {}
