"""Taking over a store of 0.1.0: when that happens, what it shuts out, and the migration in the background."""

import asyncio
import gzip
import json
import threading
from collections import defaultdict
from unittest import mock

import pytest
import redis

from app.api import warming
from app.settings import Settings
from app.store import format_1
from app.store.keys import SHARDS, ShardKeys, layout_key, shard_of
from app.store.store import Store
from app.streams import upgrading
from tests.app.streams.steps import chart
from tests.released.old_store import RECORDED, copies, fill, format_of, rest
from tests.released.recordings import DATA
from tests.servers import ServiceThread, content_of, contents_under, eventually

ONE = {"s": "auto_cycle"}


def wait_until_migrated(api):
    eventually(lambda: "walkwatch_streams_to_migrate 0.0" in api.get("/metrics").text)


def assert_is_fenced(client, prefix):
    """These are the first commands of 0.1.0's commits, and of all that it does with webhooks."""
    assert client.get(layout_key(prefix)) == b"2"
    clocks = [("GET", ShardKeys(prefix, shard).clock) for shard in range(SHARDS)]
    for command in [*clocks, ("HVALS", format_1.webhooks_key(prefix))]:
        with pytest.raises(redis.ResponseError, match="WRONGTYPE"):
            client.execute_command(*command)


@pytest.mark.parametrize("mark", [None, "1", "upgrading"])
def test_a_new_store_an_old_one_and_one_whose_upgrade_was_cut_short_are_fenced(
    mark, start_service, shared_redis, prefix
):
    if mark:
        fill(shared_redis.client, prefix, ONE)
        shared_redis.client.set(layout_key(prefix), mark)
    start_service().get("/readyz").raise_for_status()
    assert_is_fenced(shared_redis.client, prefix)


def test_tasks_that_start_together_fence_once(shared_redis, prefix, monkeypatch):
    async def start():
        store = Store(shared_redis.url, prefix)
        try:
            await asyncio.gather(*(store.check_once() for _ in range(5)))
        finally:
            await store.connection.close()

    monkeypatch.setattr(format_1, "fence", fence := mock.AsyncMock(wraps=format_1.fence))
    asyncio.run(start())
    assert fence.await_count == 1
    assert_is_fenced(shared_redis.client, prefix)


def test_a_full_redis_is_taken_over_so_that_streams_can_be_deleted(start_service, own_redis, prefix):
    fill(own_redis.client, prefix, ONE)
    own_redis.client.config_set("maxmemory", 1)
    assert start_service(redis_url=own_redis.url).delete("/v1/streams/s").status_code == 204
    assert_is_fenced(own_redis.client, prefix)
    assert not own_redis.client.keys(f"{prefix}:*:s")


def test_old_replicas_keep_the_store_until_a_new_one_has_every_chart(shared_redis, prefix, monkeypatch):
    def compile_slowly(stop):
        compiled.wait(600)
        load_charts(stop=stop)

    compiled, load_charts = threading.Event(), warming.load_charts
    monkeypatch.setattr(warming, "load_charts", compile_slowly)
    monkeypatch.setattr(warming, "is_compiled", lambda: False)
    fill(shared_redis.client, prefix, ONE)
    before = contents_under(shared_redis.client, prefix)
    service = ServiceThread(Settings(redis_url=shared_redis.url, key_prefix=prefix))
    try:
        assert "left to release 0.1.0" in service.client.get("/readyz").json()["detail"]
        assert service.client.post("/v1/streams/s/observations", json=[1]).status_code == 503
        assert contents_under(shared_redis.client, prefix) == before
        compiled.set()
        eventually(lambda: service.client.get("/readyz").is_success)
    finally:
        compiled.set()
        service.stop()


def test_a_backup_and_a_refused_restore_leave_an_old_store_to_its_release(
    walkwatch, shared_redis, prefix, monkeypatch, tmp_path
):
    fill(shared_redis.client, prefix, ONE)
    before = contents_under(shared_redis.client, prefix)
    monkeypatch.setenv("WALKWATCH_KEY_PREFIX", prefix)
    monkeypatch.setenv("WALKWATCH_REDIS_URL", shared_redis.url)
    assert "1 stream" in walkwatch("backup", tmp_path / "backup.gz").out
    assert json.loads(gzip.decompress((tmp_path / "backup.gz").read_bytes()).partition(b"\n")[0])["version"] == 1
    assert "already holds" in walkwatch("restore", DATA / "0.1.0" / "backup.gz").err
    assert contents_under(shared_redis.client, prefix) == before


DAMAGE = {
    "state": lambda client, keys, name: client.hset(keys.stream(name), "state", b"x"),
    "head": lambda client, keys, name: client.hset(keys.stream(name), "head", b"\x01"),
    "metadata": lambda client, keys, name: client.hdel(keys.stream(name), "about"),
    "short_row": lambda client, keys, name: client.lset(keys.history(name), 0, b"x"),
    "no_number": lambda client, keys, name: client.lset(keys.history(name), 0, b"\xff" * 32),
    "no_time": lambda client, keys, name: client.lset(keys.history(name), 0, b"\x7f" * 8 + bytes(24)),
    "history": lambda client, keys, name: client.set(keys.history(name), "x"),
    "hash": lambda client, keys, name: client.set(keys.stream(name), "x"),
}


def test_all_streams_migrate_unasked_but_for_the_damaged(start_service, shared_redis, prefix, caplog):
    def damaged():
        shards = {name: ShardKeys(prefix, shard_of(name)) for name in DAMAGE}
        return [content_of(client, key(name)) for name, keys in shards.items() for key in (keys.stream, keys.history)]

    client, sound = shared_redis.client, copies(2 * len(RECORDED))
    fill(client, prefix, sound | dict.fromkeys(DAMAGE, "auto_cycle"))
    for name, damage in DAMAGE.items():
        damage(client, ShardKeys(prefix, shard_of(name)), name)
    before = damaged()
    wait_until_migrated(api := start_service())
    assert {format_of(client, prefix, name) for name in sound} == {2}
    assert {key.rpartition(b":")[2].decode() for key in client.keys(f"{prefix}:*:history:*")} == set(DAMAGE)
    assert damaged() == before
    for name in DAMAGE:
        assert api.post(f"/v1/streams/{name}/observations", json=[1]).status_code == 409, name
        assert api.delete(f"/v1/streams/{name}").status_code == 204
    assert not client.keys(f"{prefix}:*:history:*")
    assert "streams to go" in caplog.text
    assert "'state' cannot be migrated" in caplog.text
    eventually(lambda: "is complete" in caplog.text)


def test_all_of_an_old_history_reaches_the_long_views(start_service, shared_redis, prefix):
    fill(shared_redis.client, prefix, {"s": "auto_old"})
    wait_until_migrated(api := start_service(history=100))
    recorded, hours = RECORDED["auto_old"]["chart"], defaultdict(list)
    for time, value in zip(recorded["times"], recorded["values"], strict=True):
        hours[f"{time[:13]}:00:00Z"].append(value)
    rollups = api.get("/v1/streams/s/rollups").json()
    # The first hour may have older rows too, which were stored but not shown.
    whole = list(hours.values())[1:]
    assert rollups["times"][-len(hours) :] == list(hours)
    assert rollups["counts"][-len(whole) :] == list(map(len, whole))
    assert rollups["maximum"][-len(whole) :] == pytest.approx(list(map(max, whole)), rel=0.01)


def test_a_backup_in_the_middle_restores_and_the_migration_goes_on(
    start_service, walkwatch, shared_redis, prefix, monkeypatch, tmp_path
):
    client, originals = shared_redis.client, copies(len(RECORDED))
    fill(client, prefix, originals)
    with monkeypatch.context() as patch:
        patch.setattr(upgrading.Migration, "step", rest)
        api = start_service()
    written = {name: RECORDED[originals[name]]["further"]["sent"][1] for name in list(originals)[::2]}
    api.post("/v1/observations", json=[one | {"stream": name} for name, one in written.items()]).raise_for_status()
    assert f"walkwatch_streams_to_migrate {len(originals)}.0" in api.get("/metrics").text
    assert {name for name in originals if format_of(client, prefix, name) == 2} == set(written)
    monkeypatch.setenv("WALKWATCH_KEY_PREFIX", prefix)
    assert walkwatch("backup", tmp_path / "backup.gz", "--redis-url", shared_redis.url).status == 0
    monkeypatch.setenv("WALKWATCH_KEY_PREFIX", other := f"{prefix}-new")
    assert walkwatch("restore", tmp_path / "backup.gz", "--redis-url", shared_redis.url).status == 0
    assert_is_fenced(client, other)
    wait_until_migrated(restored := start_service(key_prefix=other))
    for name in originals:
        assert format_of(client, other, name) == 2
        now, before = chart(restored, name), chart(api, name)
        assert [now[part] for part in ("count", "times", "values")] == [
            before[part] for part in ("count", "times", "values")
        ]
