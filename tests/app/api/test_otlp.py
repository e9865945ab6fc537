"""OpenTelemetry's own SDK, and what its protocol asks of a server."""

import gzip
import json
import math
import re

from google.rpc.status_pb2 import Status
from opentelemetry.exporter.otlp.proto.http.metric_exporter import OTLPMetricExporter
from opentelemetry.metrics import Observation
from opentelemetry.proto.collector.metrics.v1.metrics_service_pb2 import ExportMetricsServiceResponse
from opentelemetry.sdk.metrics import MeterProvider
from opentelemetry.sdk.metrics.export import PeriodicExportingMetricReader
from opentelemetry.sdk.metrics.view import ExponentialBucketHistogramAggregation, View

from tests.app.api.conftest import KEY
from tests.app.api.test_senders import RECIPES
from tests.app.streams.steps import alarms, chart, shown
from tests.otlp import JSON, PROTOBUF, as_protobuf, metric, point, request
from tests.wire import field

GAUGE = request(metric("g", "gauge", point(1, 1)))


def run_a_producer(exports, workers, bytes_sent):
    """From its start to its shutdown, set up by the environment. It does the same work before each export."""
    reader = PeriodicExportingMetricReader(OTLPMetricExporter(timeout=120), math.inf, export_timeout_millis=120_000)
    views = [View(instrument_name="size", aggregation=ExponentialBucketHistogramAggregation())]
    provider = MeterProvider([reader], views=views, shutdown_on_exit=False)
    meter = provider.get_meter("web")
    jobs, waits, sizes = meter.create_counter("jobs"), meter.create_histogram("wait"), meter.create_histogram("size")
    meter.create_up_down_counter("open.files").add(5)
    meter.create_observable_gauge("workers", [lambda _: [Observation(workers)]])
    # The kernel's count, which goes on while the producer is down.
    meter.create_observable_counter("sent", [lambda _: [Observation(bytes_sent)]])
    for _ in range(exports):
        jobs.add(10, {"queue.name": "mail"})
        waits.record(0.5)
        sizes.record(300)
        bytes_sent += 100
        assert provider.force_flush(120_000)
    provider.shutdown()


def use_the_recipe(api, monkeypatch, **more):
    for name, value in [*re.findall(r'^export (OTEL_\w+)="?([^"\n]+)', RECIPES, re.MULTILINE), *more.items()]:
        value = value.replace("http://localhost:8000", str(api.base_url)).replace("YOUR_KEY", KEY)
        monkeypatch.setenv(name, value.replace("$HOSTNAME", "web1"))


def name_of(metric, more=""):
    return f'{metric}{{otel.scope.name="web",{more}service.instance.id="web1",service.name="shop"}}'


def test_a_restart_of_a_producer_with_the_sdk_alarms_only_on_the_gauge_that_fell(locked, monkeypatch):
    use_the_recipe(locked, monkeypatch)
    run_a_producer(60, workers=60, bytes_sent=0)
    run_a_producer(10, workers=0, bytes_sent=50_000)
    counters = [name_of("jobs", 'queue.name="mail",')]
    counters += map(name_of, ("sent", "wait_count", "wait_sum", "size_count", "size_sum"))
    streams = [shown(locked, name) for name in [*counters, name_of("open.files"), name_of("workers")]]
    assert [stream["config"]["transform"] for stream in streams] == ["counter"] * 6 + ["none"] * 2
    assert {stream["count"] for stream in streams} == {70}
    assert streams[0]["labels"]["telemetry.sdk.language"] == "python"
    assert {(alarm["stream"], alarm["direction"]) for alarm in alarms(locked)} == {(name_of("workers"), "down")}


def test_the_sdk_s_deltas_arrive_packed_and_are_watched_as_they_are(locked, monkeypatch):
    delta = {"OTEL_EXPORTER_OTLP_METRICS_TEMPORALITY_PREFERENCE": "delta", "OTEL_EXPORTER_OTLP_COMPRESSION": "gzip"}
    use_the_recipe(locked, monkeypatch, **delta)
    run_a_producer(3, workers=1, bytes_sent=0)
    name = name_of("jobs", 'queue.name="mail",')
    assert (shown(locked, name)["config"]["transform"], chart(locked, name)["values"]) == ("none", [10] * 3)


def test_a_partial_success_counts_points_and_says_why(start_service):
    api = start_service(max_streams=1)
    assert api.post("/v1/metrics", content=as_protobuf(GAUGE), headers=PROTOBUF).content == b""
    document = request(
        metric("g", "gauge", point(1, 1), point(2, 2), point(3)), metric("h", "summary", point(1, count="1", sum=1))
    )
    partial = api.post("/v1/metrics", json=document).raise_for_status().json()["partialSuccess"]
    assert partial["rejectedDataPoints"] == "2"
    assert re.search("'g' has no value.*WALKWATCH_MAX_STREAMS", partial["errorMessage"])
    reply = api.post("/v1/metrics", content=as_protobuf(document), headers=PROTOBUF).raise_for_status()
    assert ExportMetricsServiceResponse.FromString(reply.content).partial_success.rejected_data_points == 2
    assert (reply.headers["Content-Type"], chart(api, "g")["values"]) == (PROTOBUF["Content-Type"], [1, 2])
    assert api.post("/v1/metrics", content=b"", headers=PROTOBUF).status_code == 200
    ignoring = api.post(
        "/v1/metrics?ignore=a,b.*", json=request(metric("g", "gauge", point(4, 4)), resource={"b.c": "d"})
    )
    assert (ignoring.json(), shown(api, "g")["count"]) == ({}, 3)


def reason_in(reply):
    """That of an error, which must be a Status in the encoding of its request."""
    if reply.request.headers["Content-Type"] == PROTOBUF["Content-Type"]:
        assert reply.headers["Content-Type"] == PROTOBUF["Content-Type"]
        return Status.FromString(reply.content).message
    assert (reply.headers["Content-Type"], list(reply.json())) == (JSON["Content-Type"], ["message"])
    return reply.json()["message"]


def test_only_what_may_pass_gets_a_status_that_is_retried(start_service, own_redis):
    api = start_service(redis_url=own_redis.url, api_key=KEY)
    for body, headers in ((as_protobuf(GAUGE), PROTOBUF), (json.dumps(GAUGE), JSON)):
        reply = api.post("/v1/metrics", content=body, headers=headers)
        assert (reply.status_code, "needs a key" in reason_in(reply)) == (401, True)
        reply = api.post("/v1/metrics?notify=perhaps", content=body, headers=headers | {"X-API-Key": KEY})
        assert (reply.status_code, "notify" in reason_in(reply)) == (400, True)
    own_redis.kill()
    reply = api.post("/v1/metrics", content=as_protobuf(GAUGE), headers=PROTOBUF | {"X-API-Key": KEY})
    assert (reply.status_code, reply.headers["Retry-After"], "Redis" in reason_in(reply)) == (503, "1", True)


def test_truncated_oversized_and_nested_bodies_are_refused(start_service):
    api, packed = start_service(max_body_bytes=100_000, max_batch=100), {"Content-Encoding": "gzip"}
    many, nested, nested_json = request(metric("g", "gauge", *[point(1, 1)] * 101)), b"", {}
    for _ in range(2_000):
        nested = field(5, field(1, nested))
    for _ in range(55):
        nested_json = {"arrayValue": {"values": [nested_json]}}
    for body, headers, status in [
        (as_protobuf(GAUGE)[:-3], PROTOBUF, 400),
        (gzip.compress(as_protobuf(GAUGE))[:-9], PROTOBUF | packed, 400),
        (json.dumps(GAUGE)[:-3], JSON, 400),
        (b"\0" * 100_001, PROTOBUF, 413),
        (gzip.compress(b"\n\0" * 10**7), PROTOBUF | packed, 413),
        (b"\n\0" * 301, PROTOBUF, 413),
        (as_protobuf(many), PROTOBUF, 413),
        (json.dumps(many), JSON, 413),
        (field(1, field(1, field(1, field(2, nested)))), PROTOBUF, 400),
        (b"\x2b" * 50_000, PROTOBUF, 400),
        (json.dumps(request(resource={"a": nested_json})), JSON, 400),
        (json.dumps(request(resource=dict.fromkeys(map(str, range(1_001)), "x"))), JSON, 400),
        ('{"a":' * 15_000, JSON, 400),
        ('{"resourceMetrics": ["a"]}', JSON, 400),
        (json.dumps(GAUGE), {"Content-Type": "text/plain"}, 415),
    ]:
        reply = api.post("/v1/metrics", content=body, headers=headers)
        assert (reply.status_code, bool(reason_in(reply))) == (status, True), body[:40]
    assert api.get("/v1/streams").json()["items"] == []
