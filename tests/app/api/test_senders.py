"""Prometheus, vmagent and files, as they really send. The configs are those in the docs."""

import contextlib
import gzip
import math
import re
import shutil
import subprocess
from pathlib import Path

import cramjam
import pytest
import yaml
from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, Summary, start_http_server

from tests.app.alerts.steps import path
from tests.app.api.conftest import KEY
from tests.app.streams.steps import alarms, chart
from tests.series import with_jump
from tests.servers import eventually, free_port
from tests.wire import field, snappy, write_request

CSV = {"Content-Type": "text/csv"}
RECIPES = "".join((Path(__file__).parents[3] / "docs" / page).read_text() for page in ("sources.md", "streams.md"))


@pytest.fixture
def run(tmp_path):
    """Starts a program that reads `scraping.yml`, with that config."""
    started = []

    def start(config, program, *options):
        if not shutil.which(program):
            pytest.skip(f"{program} is not installed")
        (tmp_path / "scraping.yml").write_text(yaml.safe_dump(config))
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        started.append(subprocess.Popen([program, *options], cwd=tmp_path, **quiet))

    yield start
    for process in started:
        process.kill()
        process.wait()


class Exporter:
    """What it shows is the same at every scrape, so a scrape that is late or lost changes nothing."""

    def __init__(self, api):
        self.api, self.port = api, free_port()
        targets = [{"targets": [f"127.0.0.1:{self.port}"]}]
        self.config = {"scrape_configs": [{"job_name": "app", "scrape_interval": "50ms", "static_configs": targets}]}
        plain = map(self.name, ("jobs_total", "wait_sum", "wait_count", "run_sum", "run_count"))
        self.counters = [*plain, self.name("wait_bucket", ',le="1.0"'), self.name("wait_bucket", ',le="+Inf"')]

    def name(self, metric, more=""):
        return f'queue_{metric}{{instance="127.0.0.1:{self.port}",job="app"{more}}}'

    def until(self, check, names):
        for name in names:
            eventually(lambda name=name: check(self.api.get(path(name)).json()), seconds=180)

    @contextlib.contextmanager
    def running(self, workers, jobs):
        registry = CollectorRegistry()
        for gauge in ("queue_worker_count", "queue_slots_total"):
            Gauge(gauge, "", registry=registry).set(workers)
        Counter("queue_jobs", "", registry=registry).inc(jobs)
        waits = Histogram("queue_wait", "", buckets=[1], registry=registry)
        for measure in [waits, Summary("queue_run", "", registry=registry)] * jobs:
            measure.observe(0.5)
        server, _ = start_http_server(self.port, "127.0.0.1", registry)
        try:
            yield
        finally:
            server.shutdown()
            server.server_close()

    def check_a_restart(self, gauges, guessed_by):
        """Its counters start again from a few, and its gauges fall. Only the gauges may alarm."""
        names = [*self.counters, *gauges]
        with self.running(workers=60, jobs=1_000):
            self.until(lambda stream: stream.get("condition") == "flat", names)
            self.until(lambda stream: stream["transform_guessed_by"] in guessed_by, self.counters)
        self.until(lambda stream: stream["skipped"].get("stale"), self.counters[:1])
        with self.running(workers=0, jobs=30):
            self.until(lambda stream: alarms(self.api, stream=stream["name"]), gauges)
            # An alarm may come a few values after its cause.
            self.until(lambda stream: max(chart(self.api, stream["name"])["values"][-5:]) <= 30, self.counters)
        self.until(lambda stream: stream["config"]["transform"] == "counter", self.counters)
        raised = {(alarm["stream"], alarm["direction"]) for alarm in alarms(self.api) if alarm["stream"] in names}
        assert raised == {(gauge, "down") for gauge in gauges}


def test_a_restart_of_an_exporter_that_prometheus_scrapes_alarms_only_on_gauges_that_fell(locked, run):
    exporter, config = Exporter(locked), yaml.safe_load(re.search(r"```yaml\n(remote_write:.*?)```", RECIPES, re.S)[1])
    config["remote_write"][0] |= {
        "url": config["remote_write"][0]["url"].replace("http://localhost:8000", str(locked.base_url)),
        "authorization": {"credentials": KEY},
        "queue_config": {"batch_send_deadline": "200ms", "min_shards": 3},
        "metadata_config": {"send_interval": "1s"},
    }
    options = ["--config.file=scraping.yml", "--storage.tsdb.path=data", "--web.listen-address=127.0.0.1:0"]
    run(config | exporter.config, "prometheus", *options)
    gauges = [exporter.name("worker_count"), exporter.name("slots_total")]
    with exporter.running(workers=60, jobs=1_000):
        exporter.until(lambda stream: stream.get("transform_guessed_by") == "sender", gauges)
    exporter.check_a_restart(gauges, guessed_by=["sender"])
    assert locked.get(path(gauges[0])).json()["labels"]["job"] == "app"


def test_a_restart_of_an_exporter_that_vmagent_scrapes_alarms_only_on_the_gauge_that_fell(locked, run):
    exporter, recipe = Exporter(locked), re.search(r"^vmagent .*", RECIPES, re.MULTILINE)[0]
    command = recipe.replace("http://localhost:8000", str(locked.base_url)).replace("YOUR_KEY", KEY).split()
    options = ["-httpListenAddr=127.0.0.1:0", "-remoteWrite.flushInterval=200ms"]
    run(exporter.config, *(word.replace("prometheus.yml", "scraping.yml") for word in command), *options)
    exporter.check_a_restart([exporter.name("worker_count")], guessed_by=["name", "family"])


def test_zstd_gets_the_reply_on_which_a_newer_vmagent_falls_back_to_snappy(api):
    body = bytes(cramjam.zstd.compress(write_request(({"__name__": "a"}, [(1.0, 1_000)]))))
    assert api.post("/api/v1/write", content=body, headers={"Content-Encoding": "zstd"}).status_code == 415
    # Its versions in between ask first, and take any reply but a 200 for a no.
    assert api.get("/api/v1/write?get_vm_proto_version=1").status_code == 405


def test_remote_write_passes_over_what_is_no_sample_and_tells_of_what_is_lost(start_service):
    api = start_service(max_streams=1)

    def write(body, **headers):
        return api.post("/api/v1/write", content=snappy(body), headers={"Content-Encoding": "snappy"} | headers)

    samples = [(0.0, 1_000), (math.nan, 2_000), (math.inf, 3_000), (2.0, 4_000)]
    request = write_request(({"__name__": "a"}, samples), ({"__name__": "ended"}, [(math.nan, 1_000)]))
    assert [write(body).status_code for body in (request, request, field(3, b"metadata"), b"")] == [204] * 4
    assert api.get("/v1/streams/a/chart").json()["values"] == [0, 2]
    assert "WALKWATCH_MAX_STREAMS" in write(write_request(({"__name__": "b"}, samples))).json()["detail"]


def test_truncated_oversized_and_nested_bodies_are_refused(start_service):
    api = start_service(max_body_bytes=100_000, max_batch=100)
    request = write_request(({"__name__": "a"}, [(1.5, 1)] * 50))
    for route, body, headers, status in [
        ("/api/v1/write", snappy(request)[:-3], {}, 400),
        ("/api/v1/write", snappy(request[:-3]), {}, 400),
        ("/api/v1/write", b"\xff\xff\xff\xff\x07", {}, 413),
        ("/api/v1/write", snappy(request * 3), {}, 413),
        ("/api/v1/write", snappy(b"\x2b" * 50_000), {}, 400),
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
