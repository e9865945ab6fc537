import gzip
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

import monitors
from app.store.keys import layout_key
from app.streams import tails
from tests.app.store.producers import Timed, fleet
from tests.app.streams.steps import chart, replay_of
from tests.clusters import Cluster
from tests.series import essentials, eventful, with_jump
from tests.servers import eventually

ROUTES = ["/v1/streams", "/v1/alarms", "/v1/incidents?status=active", "/v1/incidents", "/v1/silences", "/v1/rules"]
ROUTES += ["/v1/overview?label=a=b", "/v1/streams/walk/chart"]


def test_a_running_embedded_store_moves_to_a_cluster_and_goes_on(launch, start_service, walkwatch, receive, tmp_path):
    service = launch("serve", "--data-dir", tmp_path / "data", WALKWATCH_WEBHOOK_ALLOW_PRIVATE="true")
    old, values, receiver = service.client, eventful().tolist(), receive(lambda _: 500)
    old.post("/v1/rules", json={"match": "w*", "config": {"profile": "random_walk", "labels": {"a": "b"}}})
    old.post("/v1/silences", json={"match": "walk", "duration": "1h"})
    old.post("/v1/webhooks", json={"url": receiver.url})
    old.post("/v1/observations", json=[{"stream": f"s{{{number}}}", "value": 1} for number in range(120)])
    old.post("/v1/streams/jump/observations", json=with_jump())
    once = {"json": values[:700], "headers": {"Idempotency-Key": "k"}}
    old.post("/v1/streams/walk/observations", **once)
    eventually(lambda: receiver.calls)
    before = [old.get(route).json() for route in ROUTES]
    assert "122 streams" in walkwatch("backup", file := tmp_path / "backup.gz", "--data-dir", tmp_path / "data").out
    assert file.stat().st_mode & 0o077 == 0
    service.kill()

    cluster, receiver.answer = Cluster(tmp_path), lambda _: 200
    try:
        assert "122 streams" in walkwatch("restore", file, "--redis-url", cluster.url).out
        new = start_service(redis_url=cluster.url, key_prefix="walkwatch", webhook_allow_private=True)
        assert [new.get(route).json() for route in ROUTES] == before
        new.post("/v1/streams/walk/observations", **once)
        new.post("/v1/streams/walk/observations", json=values[700:])
        expected = monitors.replay(values, {"profile": "random_walk"}).alarms
        assert essentials(new.get("/v1/alarms?stream=walk").json()["items"]) == essentials(expected)
        assert eventually(receiver.taken)[0].headers["webhook-id"] == receiver.calls[0].headers["webhook-id"]
        assert "already holds" in walkwatch("restore", file, "--redis-url", cluster.url).err
        new.stop()
    finally:
        cluster.kill()


@pytest.fixture
def saved(api, walkwatch, shared_redis, prefix, monkeypatch, tmp_path):
    """A backup, with the commands then pointed at an empty part of the same store."""
    api.put("/v1/streams/s", json={"expect_every": "1s"})
    monkeypatch.setenv("WALKWATCH_REDIS_URL", shared_redis.url)
    monkeypatch.setenv("WALKWATCH_KEY_PREFIX", prefix)
    assert walkwatch("backup", tmp_path / "backup.gz").status == 0
    monkeypatch.setenv("WALKWATCH_KEY_PREFIX", f"{prefix}-new")
    return tmp_path / "backup.gz"


def test_a_backup_that_is_not_whole_changes_nothing(saved, walkwatch, shared_redis, prefix):
    whole = saved.read_bytes()
    lines = gzip.decompress(whole).splitlines(keepends=True)
    for content, words in [
        (whole[:-20], "cut short"),
        (gzip.compress(b"".join(lines[:-1])), "cut short"),
        (b"date,value\n", "something else"),
        (gzip.compress(b"".join(lines).replace(b'"version":2', b'"version":99')), "upgrade"),
    ]:
        saved.write_bytes(content)
        assert words in walkwatch("restore", saved).err
    assert shared_redis.client.keys(f"{prefix}-new*") == []


def test_a_restore_that_was_cut_short_keeps_services_out_until_it_is_run_again(
    saved, walkwatch, start_service, shared_redis, prefix
):
    walkwatch("restore", saved)
    shared_redis.client.set(layout_key(f"{prefix}-new"), "restoring")
    api = start_service(key_prefix=f"{prefix}-new")
    assert "restore" in api.get("/readyz").json()["detail"]
    assert walkwatch("restore", saved).status == 0
    assert eventually(lambda: api.get("/v1/incidents").json()["items"])[0]["kind"] == "no_data"


def test_each_stream_is_whole_though_it_is_written_sealed_and_compacted_meanwhile(
    api, start_service, walkwatch, shared_redis, prefix, monkeypatch, tmp_path
):
    monkeypatch.setattr(tails, "FEWEST_ROWS", 16)
    monkeypatch.setenv("WALKWATCH_REDIS_URL", shared_redis.url)
    monkeypatch.setenv("WALKWATCH_KEY_PREFIX", prefix)
    producer, stopping = Timed(0, [str(api.base_url)], fleet(24), [1, 9, 25]), threading.Event()
    with ThreadPoolExecutor() as pool:
        producing = pool.submit(producer.run, stopping)
        try:
            before = eventually(lambda: producer.sent > 400 and producer.sent)
            assert "24 streams" in walkwatch("backup", tmp_path / "backup.gz").out
        finally:
            stopping.set()
        producing.result()
    monkeypatch.setenv("WALKWATCH_KEY_PREFIX", f"{prefix}-new")
    assert walkwatch("restore", tmp_path / "backup.gz").status == 0
    restored, alarms = start_service(key_prefix=f"{prefix}-new"), 0
    for name, values in producer.values.items():
        whole = chart(restored, name)
        assert whole["count"] >= before
        assert whole["values"] == values[: whole["count"]].tolist()
        assert essentials(whole["alarms"]) == essentials(replay_of(whole).alarms)
        alarms += len(whole["alarms"])
    assert alarms


def test_a_restore_to_the_emptied_store_does_not_bring_back_later_rows(
    api, walkwatch, shared_redis, prefix, monkeypatch, tmp_path
):
    monkeypatch.setenv("WALKWATCH_REDIS_URL", shared_redis.url)
    monkeypatch.setenv("WALKWATCH_KEY_PREFIX", prefix)
    for value in (1, 2, 3):
        api.post("/v1/streams/s/observations", json=[value]).raise_for_status()
    assert walkwatch("backup", tmp_path / "backup.gz").status == 0
    api.post("/v1/streams/s/observations", json=[4]).raise_for_status()
    api.delete("/v1/streams/s").raise_for_status()
    assert walkwatch("restore", tmp_path / "backup.gz").status == 0
    api.post("/v1/streams/s/observations", json=[5]).raise_for_status()
    assert chart(api, "s")["values"] == [1, 2, 3, 5]
