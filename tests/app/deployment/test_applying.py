"""A config file in a running service: over restarts, on several replicas, and while Redis comes and goes."""

import asyncio
import json
import os

import pytest
import standardwebhooks

from app.alerts.dispatcher import Dispatcher
from app.alerts.transport import Transport
from app.deployment.applying import Applier
from app.deployment.reading import read_deployment
from app.settings import Settings
from app.store.store import Store
from tests.app.deployment.test_reading import EXAMPLE, SIGNING
from tests.series import with_jump
from tests.servers import eventually


@pytest.fixture
def path(tmp_path):
    return tmp_path / "walkwatch.yml"


@pytest.fixture
def start(start_service, path):
    def run(content, **settings):
        path.write_text(content if isinstance(content, str) else json.dumps(content))
        api = start_service(config=path, webhook_allow_private=True, webhook_retry_seconds=0.02, **settings)
        eventually(lambda: "redis_url" in settings or api.get("/readyz").is_success)
        return api

    return run


def webhooks(api):
    return {one["declared_as"]: one for one in api.get("/v1/webhooks").json()["items"]}


def raise_an_alarm(api, name="s", **labels):
    rows = [{"stream": name, "value": value, "labels": labels} for value in with_jump()]
    assert api.post("/v1/observations", json=rows).json()["alarms"]


def test_the_example_in_the_docs_is_what_the_service_does(start, receive, monkeypatch):
    slack, tickets = receive(), receive()
    for name, value in {"SLACK_URL": slack.url, "TICKETS_URL": tickets.url, "TICKETS_SECRET": SIGNING}.items():
        monkeypatch.setenv(name, value)
    api = start(EXAMPLE)

    def config(name, *keys):
        api.post("/v1/observations", json=[{"stream": name, "value": 1, "labels": {"env": "prod"}}])
        return [api.get(f"/v1/streams/{name}").json()["config"].get(key) for key in keys]

    keys = ("false_alarm_every", "timezone", "interval", "transform")
    assert config("cpu_idle", *keys) == [30 * 86_400, "Europe/Zurich", 60, "none"]
    assert config("jobs_total", *keys) == [30 * 86_400, "Europe/Zurich", None, "counter"]
    assert api.post("/v1/streams/go_threads/observations", json=[1]).json()["accepted"] == 0
    assert api.put("/v1/streams/whole", json={}).json()["config"]["false_alarm_every"] is None

    raise_an_alarm(api, env="prod")
    call = tickets.wait_for(1)[0]
    assert standardwebhooks.Webhook(SIGNING).verify(call.body, call.headers)["data"]["stream"] == "s"
    team, rule = f"/v1/webhooks/{webhooks(api)['team']['id']}", "/v1/rules/config_1"
    assert api.post(f"{team}/test").json()["ok"]
    assert "text" in slack.wait_for(1)[0].json
    for reply in (
        api.delete(team), api.patch(team, json={"description": "x"}),
        api.delete(rule), api.put(rule, json={"match": "*", "drop": True}),
    ):  # fmt: skip
        assert (reply.status_code, "config file" in reply.json()["detail"]) == (409, True)


def test_a_restart_keeps_what_stays_in_the_file_and_what_the_api_made(start, start_service, receive):
    down, up = receive(lambda _: 503), receive()
    hooks = [{"name": "stays", "url": down.url}, {"name": "leaves", "url": down.url}]
    api = start({"webhooks": hooks, "rules": [{"match": "go_*", "drop": True}]}, webhook_attempts=1_000)
    api.post("/v1/webhooks", json={"url": down.url, "match": "other"})
    rule = api.post("/v1/rules", json={"match": "other", "drop": True}).json()
    before = webhooks(api)
    secret = api.post(f"/v1/webhooks/{before['stays']['id']}/rotate").json()["secret"]
    raise_an_alarm(api)
    eventually(lambda: len({call.headers["webhook-id"] for call in down.calls}) == 2)
    api.stop()

    api = start({"webhooks": [{"name": "stays", "url": up.url}]})
    call = up.wait_for(1)[0]
    assert standardwebhooks.Webhook(secret).verify(call.body, call.headers)["type"] == "incident.opened"
    assert call.headers["webhook-id"] in {call.headers["webhook-id"] for call in down.calls}
    kept = {name: before[name]["id"] for name in ("stays", None)}
    assert {name: one["id"] for name, one in webhooks(api).items()} == kept
    assert api.get("/v1/rules").json()["items"] == [rule]
    api.stop()

    eventually((api := start_service()).get("/readyz").raise_for_status)
    assert webhooks(api).keys() == kept.keys()
    assert list(webhooks(start("webhooks: []"))) == [None]


def test_processes_that_start_at_once_leave_one_whole_file_and_a_late_worker_undoes_nothing(path, shared_redis, prefix):
    settings = Settings(config=path, webhook_allow_private=True)

    def file_with(names):
        path.write_text(json.dumps({"webhooks": [{"name": name, "url": "http://127.0.0.1/"} for name in names]}))
        return read_deployment(settings)

    async def apply(deployment):
        store = Store(shared_redis.url, prefix)
        alerts = Dispatcher(store, settings, Transport(settings))
        await Applier(deployment, store, alerts).apply()
        stored = await alerts.webhooks.all()
        await store.connection.close()
        return {one.declared_as: one for one in stored}

    async def at_once(*deployments):
        await asyncio.gather(*map(apply, deployments))
        return await apply(deployments[0])

    old, new = file_with("abcd"), file_with("awxyz")
    stored = asyncio.run(at_once(old, new, old, new))
    assert set(stored) in (set("abcd"), set("awxyz"))
    latest = asyncio.run(at_once(file_with("ak"), file_with("ak")))
    assert (set(latest), latest["a"]) == (set("ak"), stored["a"])
    assert asyncio.run(at_once(old, new)) == latest


def test_it_waits_for_redis_and_stores_its_webhooks_again_when_redis_loses_them(start, own_redis, receive):
    own_redis.kill()
    receiver = receive()
    api = start({"webhooks": [{"name": "a", "url": receiver.url}]}, redis_url=own_redis.url)
    assert (api.get("/healthz").status_code, api.get("/readyz").status_code) == (200, 503)
    own_redis.start()
    eventually(lambda: api.get("/readyz").is_success)
    assert list(webhooks(api)) == ["a"]
    own_redis.client.flushall()
    eventually(lambda: webhooks(api))
    raise_an_alarm(api)
    assert receiver.wait_for(1)[0].json["type"] == "incident.opened"


def test_a_faulty_file_starts_and_changes_nothing(walkwatch, path, tmp_path, monkeypatch):
    monkeypatch.setattr("signal.signal", lambda *_: None)
    monkeypatch.setattr(os, "environ", dict(os.environ))
    path.write_text("webhooks: []\nrules: [{match: a}]")
    refused = walkwatch("serve", "--port", 0, "--config", path, "--data-dir", tmp_path / "data")
    assert (refused.status, f"{path}, line 2" in refused.err) == (2, True)
    assert not (tmp_path / "data").exists()
