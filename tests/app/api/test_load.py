"""Overload, draining, the cache's budget, and the hot route's likeness to the ordinary one."""

import socket
from concurrent.futures import ThreadPoolExecutor

import pytest

import monitors
from app.streams.cache import Cache
from app.streams.ingest import Ingest
from app.streams.metadata import Metadata
from app.streams.stream import Stream
from app.streams.table import Table
from tests.app.streams.steps import chart, replay_of
from tests.series import essentials, with_jump
from tests.servers import client_of, eventually
from tests.wire import snappy, write_request

ROUTE = "/v1/streams/s/observations"


def begin_a_request(api, length):
    connection = socket.create_connection(("127.0.0.1", api.base_url.port))
    connection.sendall(f"POST {ROUTE} HTTP/1.1\r\nHost: localhost\r\nContent-Length: {length}\r\n\r\n[1".encode())
    return connection


@pytest.mark.parametrize("limit", [{"max_requests": 1}, {"max_waiting_bytes": 4}], ids=str)
def test_past_its_room_it_refuses_at_once_and_stays_alive(start_service, limit):
    api = start_service(**limit)
    with begin_a_request(api, 3) as held:
        eventually(lambda: api.post("/v1/replay", content="{}").status_code == 503)
        refused = api.post(ROUTE, json=[2])
        assert (refused.status_code, refused.headers["retry-after"]) == (503, "1")
        assert api.get("/healthz").is_success
        held.sendall(b"]")
        assert b"200 OK" in held.recv(1_000)
    assert api.post(ROUTE, json=[3]).json()["count"] == 2


def test_a_body_that_stalls_gives_its_room_back(api, monkeypatch):
    monkeypatch.setattr("app.api.bodies._SECONDS_FOR_A_PART", 0.05)
    with begin_a_request(api, 3) as held:
        assert b"408" in held.recv(1_000)


def test_sigterm_lets_a_request_under_way_commit(launch, start_service, own_redis):
    service = launch("serve", "--redis-url", own_redis.url)
    service.client.post(ROUTE, json=[1])
    own_redis.client.execute_command("CLIENT", "PAUSE", 120_000, "WRITE")
    with begin_a_request(service.client, 3) as held:
        held.sendall(b"]")
        # Once a later connection has been served, this one has been accepted and read.
        with client_of(service.client.base_url) as later:
            later.get("/healthz")
        service.process.terminate()
        eventually(lambda: socket.socket().connect_ex(("127.0.0.1", service.client.base_url.port)))
        own_redis.client.execute_command("CLIENT", "UNPAUSE")
        assert b"200 OK" in held.recv(1_000)
    assert service.process.wait(60) == 0
    assert start_service(redis_url=own_redis.url, key_prefix="walkwatch").get("/v1/streams/s").json()["count"] == 2


def test_the_cache_keeps_to_its_budget_and_stays_useful_when_streams_take_turns():
    plan = monitors.Plan.resolve({"profile": "stationary"})
    cache, hits = Cache(50 * Stream("", monitors.Monitor(plan), Metadata(0)).size, Table()), 0
    for name in [str(number) for number in range(100)] * 10:
        stream = cache.drop(name)
        hits += stream is not None
        cache.keep(stream or Stream(name, monitors.Monitor(plan), Metadata(0)))
    assert hits > 350
    assert sum(cache.drop(str(number)) is not None for number in range(100)) == 50


def test_with_no_cache_the_alarms_are_the_same(start_service):
    api = start_service(cache_megabytes=0)
    alarms = [alarm for value in with_jump() for alarm in api.post(ROUTE, json={"value": value}).json()["alarms"]]
    assert essentials(alarms) == essentials(replay_of(chart(api, "s")).alarms) != []


def test_a_request_that_fails_fails_alone(api, monkeypatch):
    api.post(ROUTE, json=[1])
    apply = Ingest.apply

    async def fail_after_a_zero(operation, transaction):
        outcome = await apply(operation, transaction)
        return 1 / operation.batch.values[0] and outcome

    monkeypatch.setattr(Ingest, "apply", fail_after_a_zero)
    with ThreadPoolExecutor(8) as pool:
        replies = pool.map(
            lambda value: api.post(ROUTE, json=[value], headers={"Connection": "close"}), [1, 1, 0, 1] * 6
        )
        assert [reply.status_code for reply in replies] == [200, 200, 500, 200] * 6
    assert api.get("/v1/streams/s").json()["count"] == 19


@pytest.mark.parametrize(
    ("path", "body", "headers"),
    [
        (ROUTE, '{"value": 1, "time": 5}', {}),
        (ROUTE, '{"value": NaN}', {}),
        (ROUTE, "[1,", {}),
        (ROUTE, "[1]", {"Origin": "https://other.example"}),
        (ROUTE, "[1]", {"Content-Encoding": "br"}),
        ("/v1/streams/%ff/observations", "[1]", {}),
        ("/v1/observations", '[{"stream": "s", "value": null}]', {"Idempotency-Key": "k"}),
        ("/api/v1/write", snappy(write_request(({"__name__": "s"}, [(1.5, 1)]))), {}),
        ("/api/v1/write", "not Snappy", {}),
    ],
)
def test_the_hot_route_answers_as_the_routed_one_does(api, path, body, headers):
    hot = api.post(path, content=body, headers=headers)
    api.delete("/v1/streams/s")
    routed = api.post(f"{path}?notify=true", content=body, headers=headers)
    assert (hot.status_code, hot.headers.get("content-type"), hot.text) == (
        routed.status_code,
        routed.headers.get("content-type"),
        routed.text,
    )
