"""How streams with 0.1.0's `auto` are carried over: from their history, in one commit, and in silence."""

import gzip
import json
from concurrent.futures import ThreadPoolExecutor

import pytest

import monitors
from app import times
from app.store.keys import ShardKeys, shard_of
from app.streams import upgrading
from app.streams.history import BAND
from tests.app.alerts.steps import drain, hook
from tests.app.streams.packing.closeness import assert_band_alike
from tests.app.streams.steps import alarms, chart, replay_of, shown
from tests.released.allowances import autos_in
from tests.released.conversation import run
from tests.released.old_store import rest
from tests.released.recordings import DATA, load
from tests.released.serving import SETTINGS

STORED = load("0.1.0", "service")
AUTOS = {name: one for name, one in STORED["streams"].items() if autos_in(one["detail"]["config"]) and "further" in one}


@pytest.fixture
def start(start_service, shared_redis, prefix, monkeypatch):
    """Starts a service on a restored backup of 0.1.0. Its webhooks and its background migration are switched off."""
    monkeypatch.setattr(upgrading.Migration, "step", rest)
    monkeypatch.setenv("WALKWATCH_KEY_PREFIX", prefix)
    assert run("restore", DATA / "0.1.0" / "backup.gz", "--redis-url", shared_redis.url)[0] == 0

    def started(**settings):
        api = start_service(**SETTINGS | settings)
        api.headers["Authorization"] = f"Bearer {STORED['key']}"
        return api

    return started


@pytest.fixture
def in_redis(shared_redis, prefix):
    def read(name):
        keys = ShardKeys(prefix, shard_of(name))
        return shared_redis.client.hgetall(keys.stream(name)), shared_redis.client.lrange(keys.history(name), 0, -1)

    return read


def touch(api, names):
    """A write that adds no observation, since a null is skipped."""
    api.post("/v1/observations", json=[{"stream": name, "value": None} for name in names]).raise_for_status()


def test_reading_changes_nothing_and_shows_what_the_first_write_stores(start, in_redis, shared_redis, tmp_path):
    api, before = start(), {name: in_redis(name) for name in AUTOS}
    read = {name: (chart(api, name), shown(api, name)["detectors"]) for name in AUTOS}
    for route in ("overview", "streams", "streams/auto_old/export"):
        api.get(f"/v1/{route}").raise_for_status()
    assert run("backup", tmp_path / "backup.gz", "--redis-url", shared_redis.url)[0] == 0
    assert json.loads(gzip.decompress((tmp_path / "backup.gz").read_bytes()).partition(b"\n")[0])["version"] == 2
    assert {name: in_redis(name) for name in AUTOS} == before
    touch(api, AUTOS)
    for name, (old_fields, _) in before.items():
        assert (chart(api, name), shown(api, name)["detectors"]) == read[name]
        fields, rows = in_redis(name)
        assert (old_fields[b"head"][0], fields[b"head"][0]) == (1, 2)
        assert rows == []


def test_it_goes_on_as_a_replay_of_its_history_on_the_services_clock(start):
    api, further = start(timezone="Asia/Tokyo"), AUTOS["auto_cycle"]["further"]
    api.post("/v1/streams/auto_cycle/observations", json=further["sent"]).raise_for_status()
    assert shown(api, "auto_cycle")["config"]["timezone"] == "Asia/Tokyo"
    whole = chart(api, "auto_cycle")
    assert_band_alike(whole, {part: getattr(replay_of(whole, {"timezone": "Asia/Tokyo"}), part) for part in BAND})
    assert whole["expected"][-1] is not None


def test_nobody_is_told_of_the_past(start, receive, shared_redis, prefix):
    api = start()
    assert replay_of(chart(api, "auto_old")).alarms, "the detector must find something in the past"
    webhook, logged = hook(api, receiver := receive(), match="auto_*"), alarms(api)
    assert {alarm["rarity"] for alarm in logged} == {None}
    incidents = api.get("/v1/incidents?limit=1000").json()
    touch(api, AUTOS)
    assert (alarms(api), api.get("/v1/incidents?limit=1000").json()) == (logged, incidents)
    for other in STORED["webhooks"].values():
        api.delete(f"/v1/webhooks/{other['id']}").raise_for_status()
    drain(api, shared_redis, prefix)
    assert receiver.calls == [], webhook
    api.post("/v1/streams/auto_old/observations", json=AUTOS["auto_old"]["further"]["sent"]).raise_for_status()
    told = receiver.wait_for(1)[0].json
    assert told["type"] == "incident.opened"
    assert times.parse(told["data"]["time"]) > times.parse(AUTOS["auto_old"]["detail"]["last"]["time"])


def test_two_replicas_carry_each_stream_over_once(start, monkeypatch):
    monkeypatch.setattr(upgrading, "_ROWS_AT_ONCE", 1)
    replicas, before = [start(), start()], {name: one["chart"]["values"] for name, one in AUTOS.items()}
    batch = [one["further"]["sent"][1] | {"stream": name} for name, one in AUTOS.items()]
    with ThreadPoolExecutor() as pool:
        replies = list(pool.map(lambda api: api.post("/v1/observations", json=batch).json(), replicas))
    assert sum(reply["accepted"] for reply in replies) == len(batch)
    for sent in batch:
        name = sent["stream"]
        kept = chart(replicas[0], name)
        assert kept["count"] == AUTOS[name]["detail"]["count"] + 1
        assert kept["values"] == [*before[name], sent["value"]][-len(kept["values"]) :]


def test_a_failure_while_carrying_over_leaves_the_stream_as_it_was(start, in_redis, monkeypatch):
    def fail(*_):
        raise monitors.DataError("a damaged row")

    api, before = start(), in_redis("auto_old")
    with monkeypatch.context() as patch:
        patch.setattr(monitors.Monitor, "resumed", fail)
        assert api.post("/v1/streams/auto_old/observations", json=[1]).status_code == 409
    assert in_redis("auto_old") == before
    assert api.post("/v1/streams/auto_old/observations", json=[1]).json()["accepted"] == 1
