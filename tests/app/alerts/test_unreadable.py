"""One bad record, queue or stream must not stop the others, go unseen, or be lost."""

import asyncio
import json

import pytest

from app.background import Repeating
from app.store.keys import QueueKeys, ShardKeys, registry_key, shard_of
from app.streams.absence import CheckAbsence
from tests.app.alerts.steps import deliveries, go_quiet, hook, incidents, open_incident
from tests.gauges import metric
from tests.servers import eventually

MASTER = "a-long-master-key-for-tests"
NEIGHBOUR = next(name for name in map(str, range(999)) if shard_of(name) == shard_of("s"))


@pytest.fixture
def client(shared_redis):
    return shared_redis.client


@pytest.fixture
def rewrite(client, prefix):
    """Changes a stored record, and gives what is then stored."""

    def rewrite(noun, name, **fields):
        key = registry_key(prefix, noun)
        client.hset(key, name, stored := json.dumps(json.loads(client.hget(key, name)) | fields).encode())
        return stored

    return rewrite


def unreadable(api):
    return api.get("/v1/unreadable").json()["items"]


def delete_all_unreadable(api, *kinds):
    assert [one["kind"] for one in unreadable(api)] == list(kinds)
    for record in unreadable(api):
        assert [api.delete(record["path"]).status_code for _ in range(2)] == [204, 404]
    assert unreadable(api) == []
    assert {metric(api, "unreadable_records", kind=kind) for kind in kinds} == {0}


@pytest.mark.parametrize("damage", [{"format": "novel"}, {"secret": "whsec_a"}, {"url": "hunter2"}, {"id": "other"}])
def test_an_unreadable_webhook_stops_no_other_and_misses_nothing(api, receive, rewrite, caplog, damage):
    bad = hook(api, later := receive())
    hook(api, receiver := receive())
    api.patch(route := f"/v1/webhooks/{bad['id']}", json={}).raise_for_status()
    rewrite("webhook", bad["id"], **damage)
    open_incident(api)
    receiver.wait_for(1)
    assert len(api.get("/v1/webhooks").json()["items"]) == 1
    assert api.get(route).status_code == 409
    assert metric(api, "unreadable_records", kind="webhook") == 1
    assert "cannot be read: 1" in api.get("/readyz").json()["warnings"][0]
    assert (caplog.text.count(bad["id"]), "hunter2" in caplog.text, bad["secret"] in caplog.text) == (1, False, False)

    rewrite("webhook", bad["id"], id=bad["id"], format="standard", secret=bad["secret"], url=later.url)
    api.patch(route, json={})
    later.wait_for(1)
    assert later.events() == [("opened", "s")]


def test_unreadable_records_are_skipped_kept_and_can_be_deleted(api, receive, rewrite, client, prefix):
    hook(api, receiver := receive())
    silence = api.post("/v1/silences", json={"match": "*", "duration": "1h"}).json()
    stored = rewrite("silence", silence["id"], ends_at="when it is over")
    rewrite("rule", api.post("/v1/rules", json={"match": "*", "config": {}}).json()["id"], plan="{}")
    client.hset(registry_key(prefix, "webhook"), "wh_1", b"\xff")
    assert api.post("/v1/streams/new/observations", json=[1]).json()["accepted"] == 1
    open_incident(api)
    receiver.wait_for(1)
    assert api.get("/v1/silences").json()["items"] == api.get("/v1/rules").json()["items"] == []
    assert [metric(api, "unreadable_records", kind=kind) for kind in ("webhook", "silence", "rule")] == [1, 1, 1]
    assert client.hget(registry_key(prefix, "silence"), silence["id"]) == stored
    delete_all_unreadable(api, "webhook", "silence", "rule")
    assert api.get("/readyz").json() == {"status": "ok"}


def test_changing_a_webhook_keeps_what_a_later_release_added(api, receive, rewrite):
    name = hook(api, receive())["id"]
    rewrite("webhook", name, escalate_to=["team"])
    assert "escalate_to" not in api.patch(f"/v1/webhooks/{name}", json={"enabled": False}).raise_for_status().json()
    assert json.loads(rewrite("webhook", name))["escalate_to"] == ["team"]


def test_an_unreadable_key_lets_nobody_in_even_as_the_only_one(start_service, rewrite):
    key = start_service().post("/v1/keys", json={"scopes": ["admin"]}).json()
    rewrite("key", key["id"], scopes=["admin", "audit"])
    api, rescue = start_service(), start_service(api_key=MASTER)
    for headers in ({}, {"X-API-Key": key["key"]}):
        assert api.get("/v1/streams", headers=headers).status_code == 401
        assert api.post("/v1/streams/s/observations", json=[1], headers=headers).status_code == 401
    rescue.headers["X-API-Key"] = MASTER
    admin = rescue.post("/v1/keys", json={"scopes": ["admin"]}).json()
    api.headers["X-API-Key"] = admin["key"]
    assert api.delete(f"/v1/keys/{admin['id']}").status_code == 409
    delete_all_unreadable(api, "key")


def test_unreadable_events_stay_in_the_outbox_and_hold_up_no_others(start_alerting, receive, client, prefix, caplog):
    keys = ShardKeys(prefix, shard_of("s"))
    entries = [client.xadd(keys.outbox, {"event": '{"type": "group.opened"}'}, f"{1 + n}-0") for n in range(450)]
    client.hset(keys.held, "1-1", "?")
    hook(api := start_alerting(), receiver := receive())
    open_incident(api)
    receiver.wait_for(1)
    eventually(lambda: metric(api, "outbox_depth") == 450)
    assert metric(api, "outbox_oldest_age_seconds") > 1e9
    assert metric(api, "unreadable_records", kind="event") == 451
    assert caplog.text.count("The stored event") == 1
    client.xdel(keys.outbox, *entries[:-1])
    assert len(unreadable(api)) == 2
    for record in unreadable(api):
        assert [api.delete(record["path"]).status_code for _ in range(2)] == [204, 404]
    assert (unreadable(api), metric(api, "outbox_depth"), metric(api, "outbox_oldest_age_seconds")) == ([], 0, 0)


def test_an_unreadable_delivery_waits_and_holds_up_no_other(api, receive, client, prefix):
    webhook = hook(api, receiver := receive())
    queue = QueueKeys.of(prefix, webhook["id"])
    client.hset(queue.letters, "msg_bad", "{")
    for index in (queue.log, queue.pending, queue.due):
        client.zadd(index, {"msg_bad": 1})
    open_incident(api)
    receiver.wait_for(1)
    eventually(lambda: metric(api, "queue_depth") == 1)
    assert metric(api, "queue_oldest_age_seconds") > 1e9
    assert metric(api, "unreadable_records", kind="delivery") == len(deliveries(api, webhook)) == 1
    assert api.post(f"/v1/webhooks/{webhook['id']}/deliveries/msg_bad/resend").status_code == 409
    assert client.hget(queue.letters, "msg_bad") == b"{"
    delete_all_unreadable(api, "delivery")
    assert metric(api, "queue_depth") == 0


def test_a_failing_queue_holds_up_no_other_and_catches_up_in_order(api, receive, client, prefix, monkeypatch):
    monkeypatch.setattr("app.alerts.relay._EVENTS_AT_ONCE", 1)
    queue = QueueKeys.of(prefix, hook(api, late := receive())["id"])
    hook(api, receiver := receive())
    client.set(queue.letters, "not a hash")
    open_incident(api)
    go_quiet(api)
    receiver.wait_for(2)
    eventually(lambda: metric(api, "outbox_depth") == 2)
    client.delete(queue.letters)
    late.wait_for(2)
    eventually(lambda: metric(api, "outbox_depth") == 0)
    assert late.events() == receiver.events() == [("opened", "s"), ("resolved", "s")]


def test_a_failing_delivery_worker_is_counted_under_its_documented_label(api, receive, client, prefix, monkeypatch):
    monkeypatch.setattr("app.background.SECONDS_TO_STALL", 1.2)
    before = metric(api, "background_failures_total", work="courier") or 0
    client.set(QueueKeys.of(prefix, hook(api, receive())["id"]).due, "not a sorted set")
    eventually(lambda: metric(api, "background_stalled", work="courier") == 1)
    eventually(lambda: (metric(api, "background_failures_total", work="courier") or 0) > before)


def test_a_failing_outbox_holds_up_no_other_and_ends_readiness(api, receive, client, prefix, monkeypatch, caplog):
    client.set(outbox := ShardKeys(prefix, shard_of("s") ^ 1).outbox, "not a stream")
    hook(api, receiver := receive())
    open_incident(api)
    receiver.wait_for(1)
    monkeypatch.setattr("app.background.SECONDS_TO_STALL", 1.2)
    eventually(lambda: "dispatcher" in api.get("/readyz").json().get("detail", ""))
    assert metric(api, "background_stalled", work="dispatcher") == 1
    assert metric(api, "background_failures_total", work="dispatcher") > 0
    assert "(dispatcher) has not succeeded" in caplog.text
    client.delete(outbox)
    eventually(lambda: api.get("/readyz").is_success)


def test_a_message_that_cannot_be_made_ends_as_a_dead_letter(start_alerting, receive, monkeypatch):
    monkeypatch.setattr("app.alerts.destinations.standard.Standard.body", lambda *_: 1 / 0)
    webhook = hook(api := start_alerting(webhook_attempts=2), receive())
    open_incident(api)
    [dead] = eventually(lambda: deliveries(api, webhook, status="dead"))
    assert "ZeroDivisionError" in dead["attempts"][0]["error"]


def test_a_stream_that_cannot_be_checked_hides_no_other_s_absence(api, monkeypatch, caplog):
    check = CheckAbsence._check
    monkeypatch.setattr(CheckAbsence, "_check", lambda *given: 1 / 0 if given[-1].name == "s" else check(*given))
    for name in ("s", NEIGHBOUR):
        api.put(f"/v1/streams/{name}", json={"expect_every": 0.1}).raise_for_status()
    assert [one["stream"] for one in eventually(lambda: incidents(api))] == [NEIGHBOUR]
    eventually(lambda: "cannot be checked" in caplog.text)


def test_an_unreadable_cached_limit_is_simulated_again(api, client, prefix):
    config = {"detectors": [{"kind": "kpss", "horizon": 31, "start": 11}]}
    api.put("/v1/streams/a", json=config).raise_for_status()
    [key] = client.keys(f"{prefix}:*:limit:*")
    sound = client.getset(key, '{"later": 1}')
    api.put("/v1/streams/b", json=config).raise_for_status()
    assert client.get(key) == sound


def test_a_loop_outlives_a_cancellation_that_was_not_its_own():
    async def run():
        faults, done = [asyncio.CancelledError(), KeyError()], asyncio.Event()

        async def step():
            loop.wake()
            if faults:
                raise faults.pop()
            done.set()
            await asyncio.sleep(600)

        (loop := Repeating(step)).start()
        await asyncio.wait_for(done.wait(), 60)
        await loop.stop()
        return faults

    assert asyncio.run(run()) == []
