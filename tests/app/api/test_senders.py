"""Prometheus, InfluxDB's client and files, as they really send. The configs are those in the docs."""

import contextlib
import gzip
import math
import re
import shutil
import subprocess
import time
from itertools import pairwise
from pathlib import Path
from urllib.parse import quote

import pytest
import yaml
from influxdb_client import InfluxDBClient, Point
from influxdb_client.client.write_api import SYNCHRONOUS
from influxdb_client.rest import ApiException
from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, Summary, start_http_server

from tests.series import noise, with_jump
from tests.servers import eventually, free_port
from tests.wire import field, snappy, write_request

KEY = "a-long-master-key-for-tests"
CSV = {"Content-Type": "text/csv"}
RECIPES = (Path(__file__).parents[3] / "docs" / "sources.md").read_text()


def stream(api, name):
    return api.get(f"/v1/streams/{quote(name, safe='')}").json()


def fell_at(api, name):
    chart = api.get(f"/v1/streams/{quote(name, safe='')}/chart").json()
    steps = zip(chart["indexes"][1:], pairwise(chart["values"]), strict=True)
    return next((index for index, (before, after) in steps if after < before), None)


@pytest.fixture
def locked(start_service):
    api = start_service(api_key=KEY)
    api.headers["Authorization"] = f"Bearer {KEY}"
    return api


@pytest.fixture
def scrape(locked, tmp_path):
    """Starts a Prometheus that scrapes this port, and writes to the service."""
    if not shutil.which("prometheus"):
        pytest.skip("prometheus is not installed")
    started = []

    def start(port):
        config = yaml.safe_load(re.search(r"```yaml\n(remote_write:.*?)```", RECIPES, re.DOTALL)[1])
        config["remote_write"][0] |= {
            "url": config["remote_write"][0]["url"].replace("http://localhost:8000", str(locked.base_url)),
            "authorization": {"credentials": KEY},
            "queue_config": {"batch_send_deadline": "200ms", "min_shards": 3},
            "metadata_config": {"send_interval": "1s"},
        }
        targets = [{"targets": [f"127.0.0.1:{port}"]}]
        config["scrape_configs"] = [{"job_name": "app", "scrape_interval": "50ms", "static_configs": targets}]
        (tmp_path / "prometheus.yml").write_text(yaml.safe_dump(config))
        options = ["--config.file=prometheus.yml", "--storage.tsdb.path=data"]
        command = ["prometheus", *options, f"--web.listen-address=127.0.0.1:{free_port()}"]
        started.append(subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL))

    yield start
    for prometheus in started:
        prometheus.kill()
        prometheus.wait()


@contextlib.contextmanager
def exporting(port, workers):
    """An exporter that starts from zero, and does some work at each scrape."""
    registry, wobble = CollectorRegistry(), iter(noise(100_000))

    def work():
        jobs.inc()
        for measure in measures:
            measure.observe(0.5)
        return workers + next(wobble)

    Gauge("queue_worker_count", "", registry=registry).set_function(work)
    Gauge("queue_slots_total", "", registry=registry).set(workers)
    jobs = Counter("queue_jobs", "", registry=registry)
    measures = [
        Histogram("queue_wait", "", buckets=[1], registry=registry),
        Summary("queue_run", "", registry=registry),
    ]
    server, _ = start_http_server(port, "127.0.0.1", registry)
    try:
        yield
    finally:
        server.shutdown()
        server.server_close()


def test_a_restart_of_an_exporter_that_prometheus_scrapes_alarms_only_on_gauges_that_fell(locked, scrape):
    port = free_port()

    def of(metric, more=""):
        return stream(locked, f'queue_{metric}{{instance="127.0.0.1:{port}",job="app"{more}}}')

    def counters():
        plain = [of(metric) for metric in ("jobs_total", "wait_sum", "wait_count", "run_sum", "run_count")]
        return [*plain, of("wait_bucket", ',le="1.0"'), of("wait_bucket", ',le="+Inf"')]

    with exporting(port, workers=60):
        scrape(port)
        eventually(lambda: of("worker_count").get("count", 0) > 130)
        eventually(lambda: all(one.get("transform_guessed_by") == "sender" for one in [*counters(), of("slots_total")]))
    eventually(lambda: of("jobs_total")["skipped"].get("stale"))
    with exporting(port, workers=0):
        eventually(lambda: of("worker_count")["incidents"] and of("slots_total")["incidents"])
        eventually(lambda: all(fell_at(locked, counter["name"]) for counter in counters()))
    assert (of("worker_count")["incidents"][0]["direction"], of("worker_count")["labels"]["job"]) == ("down", "app")
    for counter in counters():
        assert counter["config"]["transform"] == "counter"
        alarms = locked.get("/v1/alarms", params={"stream": counter["name"]}).json()["items"]
        # On a busy machine a scrape may time out, and the next then truly shows double the work.
        assert [
            alarm for alarm in alarms if alarm["value"] != 2 or alarm["index"] == fell_at(locked, counter["name"])
        ] == []


@pytest.mark.parametrize("gzipped", [False, True])
def test_influx_s_client_writes_and_reads_errors(locked, gzipped):
    start = int(time.time()) - 1_000
    points = [
        Point("mem").tag("host", "a b").field("used", value).field("total", 8).field("os", "x").time(start + at, "s")
        for at, value in enumerate(with_jump())
    ]
    with InfluxDBClient(str(locked.base_url), KEY, org="any", enable_gzip=gzipped) as client:
        for _ in range(2):
            client.write_api(SYNCHRONOUS).write("any", record=points)
        with pytest.raises(ApiException, match=r'"code":"invalid","message":"line 1') as refusal:
            client.write_api(SYNCHRONOUS).write("any", record="mem used=")
    assert refusal.value.status == 400
    used = stream(locked, 'mem_used{host="a b"}')
    assert (used["count"], used["labels"], len(used["incidents"])) == (120, {"host": "a b"}, 1)
    assert stream(locked, 'mem_total{host="a b"}')["config"]["transform"] == "none"
    assert len(locked.get("/v1/streams").json()["items"]) == 2


def test_remote_write_passes_over_what_is_no_sample_and_tells_of_what_is_lost(start_service):
    api = start_service(max_streams=1)

    def write(body, **headers):
        return api.post("/api/v1/write", content=snappy(body), headers={"Content-Encoding": "snappy"} | headers)

    samples = [(0.0, 1_000), (math.nan, 2_000), (math.inf, 3_000), (2.0, 4_000)]
    request = write_request(({"__name__": "a"}, samples), ({"__name__": "ended"}, [(math.nan, 1_000)]))
    assert [write(body).status_code for body in (request, request, field(3, b"metadata"), b"")] == [204] * 4
    assert api.get("/v1/streams/a/chart").json()["values"] == [0, 2]
    assert "WALKWATCH_MAX_STREAMS" in write(write_request(({"__name__": "b"}, samples))).json()["detail"]
    assert (
        write(b"", **{"Content-Type": "application/x-protobuf;proto=io.prometheus.write.v2.Request"}).status_code == 415
    )


def test_truncated_oversized_and_nested_bodies_are_refused(start_service):
    api = start_service(max_body_bytes=100_000, max_batch=100)
    request, packed = write_request(({"__name__": "a"}, [(1.5, 1)] * 50)), {"Content-Encoding": "gzip"}
    for route, body, headers, status in [
        ("/api/v1/write", snappy(request)[:-3], {}, 400),
        ("/api/v1/write", snappy(request[:-3]), {}, 400),
        ("/api/v1/write", b"\xff\xff\xff\xff\x07", {}, 413),
        ("/api/v1/write", snappy(request * 3), {}, 413),
        ("/api/v1/write", snappy(b"\x2b" * 50_000), {}, 400),
        ("/api/v2/write", gzip.compress(b"a x=1\n" * 50)[:-9], packed, 400),
        ("/api/v2/write", gzip.compress(b" " * 10**7), packed, 413),
        ("/api/v2/write", b"a x=1\n" * 101, {}, 413),
        ("/api/v2/write", b"a x=1", {"Content-Encoding": "br"}, 415),
        ("/v1/streams/a/observations", b"1\n" * 101, CSV, 413),
        ("/v1/streams/a/observations", b"1" + b"\n" * 50_000, CSV, 413),
        ("/v1/streams/a/observations", gzip.compress(b"1\n" + b" " * 10**7), CSV, 413),
        ("/v1/streams/a/observations", b'{"a":' * 15_000, CSV, 400),
    ]:
        assert api.post(route, content=body, headers=headers).status_code == status, (route, body[:20])
    assert api.get("/v1/streams").json()["items"] == []


def test_a_file_is_a_body_like_any_other(api):
    text = "Title\ndate;a;b\n02.01.2024;1,5;\n01.01.2024;2,5;3\n"
    assert "?column=" in api.post("/v1/streams/s/observations", content=text, headers=CSV).json()["detail"]
    reply = api.post("/v1/streams/s/observations?column=b", content=text, headers=CSV).json()
    assert (reply["accepted"], reply["missing"], reply["skipped"][0]["position"]) == (1, 1, 1)
    assert api.post("/v1/observations", content=text, headers=CSV).json()["accepted"] == 3
    assert api.get("/v1/streams/a/chart").json()["values"] == [2.5, 1.5]
    assert api.post("/v1/read", content=text).json()["series"][1]["times"] == ["2024-01-01T00:00:00Z"]


def test_an_export_reads_back_and_holds_no_formula(api):
    api.put("/v1/streams/s", json={"detectors": [{"kind": "sigma_filter", "id": "=1+1"}]})
    api.post("/v1/streams/s/observations", json=[{"time": 60 * at, "value": v} for at, v in enumerate(with_jump())])
    text = api.get("/v1/streams/s/export").text
    assert text.startswith("index,time,value,'=1+1 statistic")
    assert "jumped up" in text
    assert api.post("/v1/read", content=text).json()["series"][0]["values"] == with_jump()
