"""InfluxDB's own clients, and requests as Telegraf makes them."""

import gzip
import logging

import influxdb
import influxdb_client
import pytest
from influxdb.exceptions import InfluxDBClientError
from influxdb_client.client.write_api import SYNCHRONOUS
from influxdb_client.rest import ApiException

from tests.app.api.conftest import KEY
from tests.app.streams.steps import alarms, chart, shown
from tests.series import with_jump
from tests.servers import client_of

START = 1_700_000_000
ROUTES = ["/write", "/api/v2/write", "/api/v3/write_lp"]


def names(api):
    return [stream["name"] for stream in api.get("/v1/streams").json()["items"]]


def test_the_client_of_version_1_writes_through_a_restart_and_reads_errors(locked):
    def connect(password=KEY, **options):
        return influxdb.InfluxDBClient("127.0.0.1", locked.base_url.port, "any", password, "any", **options)

    points = [
        {"measurement": "app", "tags": {"host": "a"}, "time": START + at, "fields": {"load": load, "jobs_total": jobs}}
        for at, (load, jobs) in enumerate(zip(with_jump(), [*range(0, 700, 10), *range(5, 505, 10)], strict=True))
    ]
    for part, packed in ((points[:70], False), (points[70:], True)):
        with connect(gzip=packed) as client:
            assert client.ping()
            client.create_database("any")
            assert client.write_points(part, time_precision="s", batch_size=25)
    assert {alarm["stream"] for alarm in alarms(locked)} == {'app_load{host="a"}'}
    assert shown(locked, 'app_jobs_total{host="a"}')["count"] == 120
    with connect() as client, pytest.raises(InfluxDBClientError, match=r"400.*partial write: unable to parse line 2"):
        client.write_points(["kept value=1", "lost value="], protocol="line")
    with connect() as client, pytest.raises(InfluxDBClientError, match=r"400.*answers no query"):
        client.query("SELECT * FROM app")
    with connect("wrong") as client, pytest.raises(InfluxDBClientError, match=r'401.*"error"'):
        client.write_points(points)
    assert "kept" in names(locked)


def test_the_client_of_version_2_writes_and_reads_errors(locked):
    points = [
        influxdb_client.Point("mem").tag("host", "a b").field("used", value).field("total", 8).field("os", "x")
        for value in with_jump()
    ]
    points = [point.time(START + at, "s") for at, point in enumerate(points)]
    for packed in (False, True):
        with influxdb_client.InfluxDBClient(str(locked.base_url), KEY, org="any", enable_gzip=packed) as client:
            assert (client.ping(), client.version()) == (True, "1.8.0")
            client.write_api(SYNCHRONOUS).write("any", record=points)
            with pytest.raises(ApiException, match=r'"code":"invalid","message":"line 2') as refusal:
                client.write_api(SYNCHRONOUS).write("any", record="lost value=1\nmem used=")
        assert refusal.value.status == 400
    used = shown(locked, 'mem_used{host="a b"}')
    assert (used["count"], used["labels"], len(used["incidents"])) == (120, {"host": "a b"}, 1)
    assert shown(locked, 'mem_total{host="a b"}')["config"]["transform"] == "none"
    assert len(names(locked)) == 2


def test_each_version_has_its_own_precisions(api):
    hour = 472_222
    units = {"h": 1, "m": 60, "s": 3_600, "ms": 3_600 * 10**3, "u": 3_600 * 10**6, "n": 3_600 * 10**9}
    long_names = {"second": "s", "millisecond": "ms", "microsecond": "u", "nanosecond": "n", "us": "u"}
    cases = [("/write", {"precision": unit}, unit) for unit in units] + [("/write", {}, "n")]
    cases += [("/write", {"precision": name}, unit) for name, unit in {"µ": "u", "ns": "n", "": "n"}.items()]
    cases += [("/api/v3/write_lp", {"precision": name}, unit) for name, unit in long_names.items()]
    cases += [("/api/v3/write_lp", {}, unit) for unit in ("s", "ms", "u", "n")]
    for at, (route, query, unit) in enumerate(cases):
        assert api.post(route, params=query, content=f"s{at} value=1 {hour * units[unit]}").status_code == 204
        assert chart(api, f"s{at}")["times"] == ["2023-11-14T22:00:00Z"], (route, query)
    refusals = [api.post(route + "?precision=days", content="a value=1") for route in ROUTES]
    assert [reply.status_code for reply in refusals] == [400, 422, 400]
    assert all(
        "precision" in reply.json()[key] for reply, key in zip(refusals, ("error", "message", "error"), strict=True)
    )


def test_version_3_lists_the_bad_lines_and_keeps_the_others_unless_told_not_to(api):
    body = 'a value=1\nb x=1,y=?\n\nc x=?,note="text\nd value=1\n"\ne value=2'
    whole = api.post("/api/v3/write_lp?db=any&accept_partial=false", content=body)
    assert (whole.status_code, whole.json()["data"]["line_number"], names(api)) == (400, 2, [])
    partly = api.post("/api/v3/write_lp?db=any", content=body)
    assert (partly.status_code, partly.json()["error"]) == (400, "partial write of line protocol occurred")
    assert [(line["line_number"], line["original_line"][0]) for line in partly.json()["data"]] == [(2, "b"), (4, "c")]
    assert {name: chart(api, name)["values"] for name in names(api)} == {"a": [1], "e": [2]}
    late = api.post("/api/v3/write_lp", content="a value=1 4900000000")
    assert (late.status_code, "in the future" in late.json()["error"]) == (400, True)


def test_every_way_to_give_a_key_works_and_none_reaches_a_log(start_service, caplog):
    master = "a-master-key:with-a-colon"
    api = start_service(api_key=master)
    key = api.post("/v1/keys", json={"scopes": ["write"]}, headers={"X-API-Key": master}).json()["key"]
    access_log = logging.getLogger("uvicorn.access")
    access_log.addHandler(caplog.handler)
    with caplog.at_level(logging.INFO, "uvicorn.access"), client_of(api.base_url) as sender:
        for password, status in ((master, 204), (key, 204), ("wrong", 401)):
            tokens = (f"Token {password}", f"Token user:{password}", f"Bearer {password}")
            ways = [{"params": {"u": "user", "p": password}, "auth": ("root", "root")}, {"auth": ("user", password)}]
            for way in [*ways, *({"headers": {"Authorization": token}} for token in tokens)]:
                assert {sender.post(route, content="a x=1", **way).status_code for route in ROUTES} == {status}, way
        assert sender.get("/v1/streams", params={"p": master}).status_code == 401
        assert (sender.get("/ping").status_code, sender.get("/health").status_code) == (204, 200)
    access_log.removeHandler(caplog.handler)
    logged = "".join(record.getMessage() for record in caplog.records if record.name == "uvicorn.access")
    assert "POST /write" in logged
    assert (key in logged, "with-a-colon" in logged) == (False, False)


def test_what_senders_ask_before_they_write(api):
    for reply in (api.post("/query", data={"q": 'CREATE DATABASE "telegraf"'}), api.get("/query?q=create database a")):
        assert (reply.status_code, reply.json()) == (200, {"results": [{"statement_id": 0}]})
    for query in ("", "DROP DATABASE a", "CREATE DATABASE a; SELECT 1"):
        assert "no query but" in api.post("/query", data={"q": query}).json()["error"]
    assert api.head("/ping").headers["X-Influxdb-Version"] == api.get("/ping?verbose=true").json()["version"]
    assert api.get("/health").json()["status"] == "pass"


def test_health_fails_and_writes_are_to_be_repeated_while_redis_is_down(start_service, own_redis):
    api = start_service(redis_url=own_redis.url)
    own_redis.kill()
    health, write = api.get("/health"), api.post("/write", content="a x=1")
    assert (health.status_code, health.json()["status"], api.get("/ping").status_code) == (503, "fail", 204)
    assert (write.status_code, list(write.json()), write.headers["Retry-After"]) == (503, ["error"], "1")


def test_truncated_oversized_and_nested_bodies_are_refused(start_service):
    api, packed = start_service(max_body_bytes=100_000, max_batch=100), {"Content-Encoding": "gzip"}
    for route in [*ROUTES, "/query"]:
        for body, headers, statuses in [
            (gzip.compress(b"a x=1\n" * 50)[:-9], packed, [400]),
            (b'a x="cut sho', {}, [400]),
            (gzip.compress(b" " * 10**7), packed, [413]),
            (b" " * 100_001, {}, [413]),
            (b"a x=1\n" * 1_000, {}, [413]),
            (b"[" * 90_000, {}, [400, 413]),
            (b"a x=1\n" + b"?\n" * 1_001, {}, [400]),
            (b"a x=1", {"Content-Encoding": "br"}, [415]),
        ]:
            reply = api.post(route, content=body, headers=headers)
            assert reply.status_code in statuses, (route, body[:20])
            assert reply.json()["message" if "v2" in route else "error"]
    assert names(api) == []
