"""`GET /v1/bands`, as Prometheus and its tools read it. The configs and queries are those in the docs."""

import asyncio
import re
import shutil
import subprocess
import time
from pathlib import Path
from urllib.parse import quote

import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st
from prometheus_client import CollectorRegistry, Gauge, start_http_server
from prometheus_client.parser import text_string_to_metric_families

from app.errors import Unavailable
from app.formats.exposition import labels_of
from app.settings import Settings
from app.store.keys import ShardKeys, shard_of
from app.store.store import Store
from app.streams import bands
from app.streams.service import Streams
from tests.series import noise, with_jump
from tests.servers import client_of, eventually, free_port
from tests.wire import snappy, write_request

KEY = "a-long-master-key-for-tests"
DOCS = (Path(__file__).parents[3] / "docs" / "grafana.md").read_text("utf-8")
BAND = ("expected", "lower", "upper")
AWKWARD = {
    "service.name": "a", "service_name": "b", "service-name": "c", "5xx": "d", "podName": "e", "metric": "f",
    "exported_metric": "g", "__name__": "h", "walkwatch_state": "i", "größe": 'ü "x" \\n\\', "empty": "", "le": "+Inf",
}  # fmt: skip


def send(api, name, values, labels=None, until=1e9):
    start = until - 15 * (len(values) - 1)
    rows = [
        {"stream": name, "value": float(value), "time": start + 15 * at, "labels": labels or {}}
        for at, value in enumerate(values)
    ]
    assert api.post("/v1/observations", json=rows).json()["accepted"] == len(rows)


def samples_in(reply):
    return [one for family in text_string_to_metric_families(reply.raise_for_status().text) for one in family.samples]


def by_stream(reply):
    streams = {}
    for sample in samples_in(reply):
        if name := sample.labels.get("walkwatch_stream"):
            value = sample.labels.get("walkwatch_state", sample.value)
            streams.setdefault(name, {})[sample.name.removeprefix("walkwatch_band_")] = value
    return streams


def is_truncated(reply):
    (truncated,) = [sample.value for sample in samples_in(reply) if sample.name == "walkwatch_bands_truncated"]
    assert bool(truncated) == ("next" in reply.links)
    return bool(truncated)


def band_of(api, name):
    reading = api.get(f"/v1/streams/{quote(name, safe='')}").json()["detectors"]["auto"]
    return {part: reading[part] for part in BAND}


def needs(program):
    if not shutil.which(program):
        pytest.skip(f"{program} is not installed")


def test_each_kind_of_stream_shows_what_is_known_of_it_on_any_replica(start_service, shared_redis, prefix):
    api, totals = start_service(), (100 + noise(90)).cumsum()
    for name, config in {
        "prices": {"transform": "log"}, "papers": {"profile": "stationary"}, "unfed": {},
        "minutes_total": {"transform": "counter", "interval": "1m"}, "overdue": {"expect_every": "1ms"},
    }.items():  # fmt: skip
        api.put(f"/v1/streams/{name}", json=config)
    usual = 50 + noise(90)
    for name, values in {
        "usual": usual, "prices": usual, "papers": usual, "overdue": usual, "young": [1, 2], "constant": [7] * 90,
        "changed": with_jump(90), "jobs_total": totals, "restarted_total": [*totals, 3], "damaged": [1],
        "minutes_total": (100 + noise(400)).cumsum(),
    }.items():  # fmt: skip
        send(api, name, values)
    shared_redis.client.hset(ShardKeys(prefix, shard_of("damaged")).stream("damaged"), "about", "{}")
    eventually(lambda: api.get("/v1/streams/overdue").json()["condition"] == "no_data")

    shown, timed = by_stream(api.get("/v1/bands")), {"timestamp_seconds": 1e9}
    assert by_stream(start_service().get("/v1/bands")) == shown
    for name in ("usual", "prices"):
        assert shown[name] == {"state": "watching", "value": usual[-1], **band_of(api, name), **timed}
        assert 40 < shown[name]["lower"] < shown[name]["expected"] < shown[name]["upper"] < 60
    assert shown["papers"] == {"state": "watching", "value": usual[-1], **timed}
    assert shown["young"] == {"state": "warming_up", "value": 2, **timed}
    assert shown["unfed"] == {"state": "warming_up"}
    assert shown["constant"] == {"state": "flat", "value": 7, **dict.fromkeys(BAND, 7), **timed}
    assert (shown["changed"]["state"], shown["changed"]["value"] > shown["changed"]["upper"]) == ("changed", True)
    assert shown["overdue"] == {"state": "no_data", **timed}
    assert shown["damaged"] == {"state": "unreadable"}
    increase = {"value": totals[-1] - totals[-2], "step_seconds": 15}
    assert shown["jobs_total"] == {"state": "watching", **increase, **band_of(api, "jobs_total"), **timed}
    assert shown["restarted_total"] == {key: value for key, value in shown["jobs_total"].items() if key != "value"}
    assert (shown["minutes_total"]["expected"], shown["minutes_total"]["step_seconds"]) == (
        pytest.approx(400, abs=5),
        60,
    )


def test_promtool_passes_any_names_and_labels_and_none_is_lost(api):
    def check():
        reply = api.get("/v1/bands")
        verdict = subprocess.run(["promtool", "check", "metrics"], input=reply.content, capture_output=True, timeout=60)
        assert (verdict.returncode, verdict.stdout + verdict.stderr) == (0, b"")
        series = [(sample.name, *sorted(sample.labels.items())) for sample in samples_in(reply)]
        assert len(set(series)) == len(series)
        return reply

    needs("promtool")
    assert by_stream(check()) == {}
    names = ['disk{mount="/"}', "disk", 'disk{mount="/",x=""}', "disk{", "{}", 'a "b" \\ ü # {c}', 'x{a="1",a="2"}']
    for name in names:
        send(api, name, noise(60), {"mount": "/"})
    send(api, "jobs_total", range(60))
    assert "# TYPE walkwatch_band_upper gauge" in check().text
    send(api, "awkward", noise(60), AWKWARD)
    send(api, r'spelled{path="C:\\a \"b\"",quantile="0.9"}', [1])
    reply = check()
    assert len(by_stream(reply)) == len(names) + 3
    labels = {one.labels.get("metric"): one.labels for one in samples_in(reply) if one.name == "walkwatch_band_value"}
    assert (labels["spelled"]["path"], labels["spelled"]["quantile"]) == ('C:\\a "b"', "0.9")
    assert labels["awkward"] == {
        "service_name__": "a", "service_name": "b", "service_name_": "c", "_5xx": "d", "pod_name": "e",
        "exported_metric_": "f", "exported_metric": "g", "exported___name__": "h", "exported_walkwatch_state": "i",
        "gr__e": AWKWARD["größe"], "le": "+Inf", "metric": "awkward", "walkwatch_stream": "awkward",
    }  # fmt: skip


@given(st.lists(st.text("aB1_.é", min_size=1, max_size=3) | st.sampled_from(list(AWKWARD)), unique=True, max_size=40))
def test_label_names_become_valid_and_stay_apart(names):
    labels = labels_of("s", {name: str(at) for at, name in enumerate(names)})
    assert sorted(labels.values()) == sorted(["s", "s", *map(str, range(len(names)))])
    for name in labels:
        assert re.fullmatch(r"(?!__)[A-Za-z_][A-Za-z0-9_]*", name)
        assert not re.search(r"[a-z][A-Z]|^walkwatch_state$", name)


def test_filters(api):
    for name, job, zone in [("a", "x", "1"), ("b", "x", "1"), ("b1", "x", "2"), ("b2", "y", "1"), ("c", "x", "1")]:
        send(api, name, [1], {"job": job, "zone": zone})
    for query, names in {
        "prefix=b": "b b1 b2", "prefix=c&prefix=b1&prefix=b": "b b1 b2 c", "label=job=x": "a b b1 c",
        "label=job=x&label=zone=1": "a b c", "prefix=b&label=job=x": "b b1", "prefix=b&label=job=y": "b2",
        "prefix=b&label=job=x&after=b": "b1", "after=b1": "b2 c", "label=job=z": "", "prefix=b&limit=3": "b b1 b2",
    }.items():  # fmt: skip
        reply = api.get(f"/v1/bands?{query}")
        assert (list(by_stream(reply)), is_truncated(reply)) == (names.split(), False), query
    for query in ("label=job", "limit=0", "limit=10001", "prefix=" + "a" * 513, "label=a=b&" * 17):
        assert api.get(f"/v1/bands?{query}").status_code == 422, query


def test_a_reply_that_is_cut_short_says_so_and_leads_to_the_rest(api, monkeypatch):
    def pages(query="", **headers):
        replies = [api.get(f"/v1/bands?label=a=b&{query}", headers=headers)]
        while is_truncated(replies[-1]):
            replies.append(api.get(replies[-1].url.join(replies[-1].links["next"]["url"]), headers=headers))
        assert [name for reply in replies for name in by_stream(reply)] == names
        return [len(by_stream(reply)) for reply in replies]

    for name in (names := [f's{{n="{number} &é>;"}}' for number in range(5)]):
        send(api, name, [1], {"a": "b"})
    send(api, "unlabelled", [1])
    monkeypatch.setattr(bands, "STREAMS_PER_PAGE", 3)
    assert pages() == [5]
    assert pages("limit=2") == [2, 2, 1]
    assert pages(**{"X-Prometheus-Scrape-Timeout-Seconds": "0"}) == [3, 2]
    monkeypatch.setattr(bands, "MOST_BYTES", 1)
    assert pages() == [1] * 5


def test_scrapes_give_way_to_other_work_leave_the_cache_alone_and_are_limited(api, shared_redis, prefix):
    async def scrape():
        store = Store(shared_redis.url, prefix)
        streams, loaded, at_each_turn = Streams(store, Settings()), [], []
        streams.reader._known = lambda name: loaded.append(name)
        everything = bands.Selection((), (), "", 1_000)
        scraping = asyncio.create_task(streams.bands.scrape(everything, 600))
        while not scraping.done():
            at_each_turn.append(len(loaded))
            await asyncio.sleep(0)
        assert set(at_each_turn) == set(range(len(names) + 1))
        assert not any(streams._queues[shard_of(name)].known(name) for name in names)
        many = await asyncio.gather(*(streams.bands.scrape(everything, 600) for _ in range(9)), return_exceptions=True)
        assert (many[:8], type(many[8])) == ([scraping.result()] * 8, Unavailable)
        await store.connection.close()

    names = [f"s{number}" for number in range(40)]
    api.post("/v1/observations", json=[{"stream": name, "value": 1} for name in names])
    asyncio.run(scrape())


def test_what_is_made_of_the_bands_is_not_watched_whatever_the_rules(api):
    api.post("/v1/rules", json={"match": "*", "config": {}, "priority": 10**6})
    labels = [{"__name__": "band:width", "walkwatch_stream": "s"}, {"__name__": "walkwatch_bandwidth"}]
    body = snappy(write_request(*((one, [(1.0, 1_000)]) for one in labels)))
    assert api.post("/api/v1/write", content=body).status_code == 204
    assert list(by_stream(api.get("/v1/bands"))) == ["walkwatch_bandwidth"]


@pytest.fixture
def exporter():
    Gauge("queue_depth", "", registry=(registry := CollectorRegistry())).set(1_000)
    server, _ = start_http_server(0, "127.0.0.1", registry)
    yield f"127.0.0.1:{server.server_port}"
    server.shutdown()
    server.server_close()


@pytest.fixture
def prometheus(tmp_path):
    needs("prometheus")
    started, address = [], f"127.0.0.1:{free_port()}"

    def start(config):
        (tmp_path / "prometheus.yml").write_text(yaml.safe_dump(config))
        command = ["prometheus", "--config.file=prometheus.yml", "--storage.tsdb.path=data"]
        started.append(subprocess.Popen([*command, f"--web.listen-address={address}"], cwd=tmp_path))
        return client

    with client_of(f"http://{address}") as client:
        yield start
    for process in started:
        process.kill()
        process.wait()


def test_prometheus_scrapes_it_answers_the_docs_queries_and_feeds_nothing_back(start_service, exporter, prometheus):
    api = start_service(api_key=KEY)
    assert api.get("/v1/bands").status_code == 401
    api.headers["Authorization"] = f"Bearer {KEY}"
    reader, writer = (api.post("/v1/keys", json={"scopes": [scope]}).json()["key"] for scope in ("read", "write"))
    assert api.get("/v1/bands", headers={"Authorization": f"Bearer {writer}"}).status_code == 403
    own, depths, totals = {"instance": "db1:9100", "job": "app"}, 50 + noise(90), (150 + noise(90)).cumsum()
    # Dated ahead, so that what Prometheus sends of the same series is late, and moves no band.
    send(api, depth := 'queue_depth{instance="db1:9100",job="app"}', depths, own, until=time.time() + 3_000)
    send(api, "jobs_total", totals, {"job": "app"})
    send(api, "queue_age", with_jump(90), AWKWARD | {"job": "app"})
    api.put("/v1/streams/queue_bytes", json={"threshold": {"above": 95}})
    send(api, "queue_bytes", [96] * 20, {"job": "app"}, until=time.time())

    scraping, filters, dropping = map(yaml.safe_load, re.findall(r"```yaml\n(.*?)```", DOCS, re.DOTALL))
    job = scraping["scrape_configs"][0] | {"authorization": {"credentials": reader}}
    job["static_configs"] = [{"targets": [api.base_url.netloc.decode()]}]
    cut_short = job | {"job_name": "cut", "params": {"limit": ["1"]}}
    cut_short["metric_relabel_configs"] = [{"source_labels": ["metric"], "regex": "", "action": "keep"}]
    app = {"job_name": "app", "static_configs": [{"targets": [exporter], "labels": own}]}
    writing = {"url": str(api.base_url.join("/api/v1/write")), "authorization": {"credentials": writer}}
    writing["queue_config"] = {"batch_send_deadline": "200ms"}
    server = prometheus(
        {
            "global": {"scrape_interval": "1s"},
            "scrape_configs": [job | filters, cut_short, app],
            "remote_write": [writing, writing | dropping],
        }
    )

    def answer(query):
        reply = server.get("/api/v1/query", params={"query": query})
        found = reply.json()["data"]["result"] if reply.is_success else []
        return sorted(float(series["value"][1]) for series in found)

    gauge, counter = band_of(api, depth), band_of(api, "jobs_total")
    rates = [[increase / 15] for increase in (totals[-1] - totals[-2], counter["lower"], counter["upper"])]
    at_threshold = [[95], [pytest.approx(0, abs=0.5)], [1]]
    answers = [[depths[-1]], *([gauge[part]] for part in BAND), *rates, *at_threshold, [1], [1, 1, 2], [1_000], [1]]
    queries = "".join(re.findall(r"```promql\n(.*?)```", DOCS, re.DOTALL)).splitlines()
    for query, right in zip(queries, answers, strict=True):
        eventually(lambda query=query, right=right: answer(query) == pytest.approx(right), seconds=180)

    def names():
        return [stream["name"] for stream in api.get("/v1/streams").json()["items"]]

    # A scrape's `up` is written after its other series, so those have then come back.
    eventually(lambda: any(name.startswith("up{") and "walkwatch_bands" in name for name in names()), seconds=180)
    assert [name for name in names() if name.startswith("walkwatch_")] == []
