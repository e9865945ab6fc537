"""A replica of 0.1.0 that goes on running beside this release. TEST_OLD_RELEASE names a checkout of it."""

import os
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.app.alerts.steps import hook, incidents, jump_together, open_incident
from tests.app.streams.steps import chart
from tests.series import noise
from tests.servers import eventually, run_command

CHECKOUT = os.environ.get("TEST_OLD_RELEASE")
# Without the second, Python would import this release from the working directory.
AS_OLD = {"PYTHONPATH": CHECKOUT, "PYTHONSAFEPATH": "1", "PYTHONDONTWRITEBYTECODE": "1"}
SETTINGS = {"webhook_allow_private": True, "webhook_retry_seconds": 0.05, "webhook_timeout_seconds": 1}
NAMES = [f"s{number}" for number in range(40)]

pytestmark = pytest.mark.skipif(not CHECKOUT, reason="TEST_OLD_RELEASE does not name a checkout of 0.1.0")


@pytest.fixture
def old(launch, shared_redis, prefix):
    environment = {f"WALKWATCH_{name.upper()}": str(value) for name, value in SETTINGS.items()}
    return launch("serve", "--redis-url", shared_redis.url, WALKWATCH_KEY_PREFIX=prefix, **environment, **AS_OLD).client


def test_it_turns_unready_and_nothing_that_it_acknowledged_is_lost(old, start_service):
    values, acknowledged, refused = noise(2_000).tolist(), [], threading.Event()

    def batch(at):
        return [{"stream": name, "time": at, "value": values[at]} for name in NAMES]

    def produce():
        while (reply := old.post("/v1/observations", json=batch(len(acknowledged)))).is_success:
            acknowledged.append(reply.json()["accepted"])
            time.sleep(0.01)
        refused.set()
        return reply.status_code

    with ThreadPoolExecutor() as pool:
        producing = pool.submit(produce)
        eventually(lambda: len(acknowledged) > 40 or refused.is_set())
        new = start_service()
        assert producing.result() == 503
    assert set(acknowledged) == {len(NAMES)}
    assert old.get("/readyz").status_code == 503
    # The request that was refused may have reached some shards, and is sent again as a producer would.
    new.post("/v1/observations", json=batch(count := len(acknowledged))).raise_for_status()
    assert old.post("/v1/observations", json=batch(count + 1)).status_code == 503
    assert [chart(new, name)["values"] for name in NAMES] == [values[: count + 1]] * len(NAMES)


def test_it_changes_no_stream_and_no_webhook(old, start_service, receive):
    webhook, incident = hook(old, receive()), open_incident(old)
    new, route = start_service(**SETTINGS), f"/v1/webhooks/{webhook['id']}"
    new.patch(route, json={"group_by": ["job"]}).raise_for_status()
    new.put("/v1/streams/brief", json={"expire_after": "500ms"}).raise_for_status()
    for method, path, body in [
        ("POST", "/v1/streams/s/observations", [1]),
        ("POST", "/v1/streams/another/observations", [1]),
        ("PUT", "/v1/streams/s?reset=true", {}),
        ("DELETE", "/v1/streams/s", None),
        ("POST", f"/v1/incidents/{incident}/resolve", None),
        ("POST", "/v1/webhooks", {"url": receive().url}),
        ("PATCH", route, {"description": "changed"}),
        ("DELETE", route, None),
    ]:
        assert old.request(method, path, json=body).status_code in (409, 503), path
    assert [(one["group_by"], one["description"]) for one in new.get("/v1/webhooks").json()["items"]] == [(["job"], "")]
    assert [one["id"] for one in incidents(new, status="open")] == [incident]
    new.stop()
    # With only the old replica left, its check for absence has the stream to itself.
    time.sleep(1.5)
    assert old.get("/v1/streams/brief").status_code == 409
    assert old.get("/v1/streams/another").status_code == 404


def test_its_unsent_messages_are_taken_over_and_it_sends_no_more(old, start_service, receive):
    receiver = receive(lambda _: 503)
    webhook, unsent = hook(old, receiver), open_incident(old)
    eventually(lambda: receiver.calls)
    new = start_service(**SETTINGS | {"public_url": "http://new.example"})
    new.patch(f"/v1/webhooks/{webhook['id']}", json={"group_by": [], "group_wait": 0.1}).raise_for_status()
    # Any request of the old replica's that was under way has ended by then.
    time.sleep(1)
    receiver.answer = lambda _: 200
    jump_together(new, NAMES)

    def told():
        data = [call.json["data"] for call in receiver.taken()]
        return sorted(incident["id"] for one in data for incident in one.get("incidents", [one]))

    opened = sorted(incident["id"] for incident in incidents(new))
    assert unsent in opened
    eventually(lambda: told() == opened)
    assert all(b"new.example" in call.body for call in receiver.taken())


def test_it_restores_a_backup_from_before_the_upgrade_and_refuses_a_later_one(
    old, start_service, walkwatch, shared_redis, prefix, monkeypatch, tmp_path, receive
):
    def restored_by_old(file):
        where = {"WALKWATCH_KEY_PREFIX": f"{prefix}-{file.stem}", "WALKWATCH_REDIS_URL": shared_redis.url}
        return run_command("restore", file, **where, **AS_OLD)

    hook(old, receive())
    open_incident(old)
    monkeypatch.setenv("WALKWATCH_KEY_PREFIX", prefix)
    assert walkwatch("backup", before := tmp_path / "before.gz", "--redis-url", shared_redis.url).status == 0
    assert old.post("/v1/streams/s/observations", json=[1]).is_success
    assert "1 stream" in restored_by_old(before).stdout
    assert shared_redis.client.hlen(f"{prefix}-before:v1:webhooks") == 1
    start_service().get("/readyz").raise_for_status()
    assert walkwatch("backup", after := tmp_path / "after.gz", "--redis-url", shared_redis.url).status == 0
    assert "a later release" in restored_by_old(after).stderr
    assert not shared_redis.client.keys(f"{prefix}-after*")
