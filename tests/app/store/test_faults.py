import pytest
from redis.crc import key_slot

from app.store.keys import SHARDS, ShardKeys, layout_key, shard_of
from app.streams.packing.chunks import head_of
from tests.series import walk, with_jump
from tests.servers import content_of, eventually

ROUTE = "/v1/streams/s/observations"


def test_with_redis_down_requests_get_503_and_then_it_recovers_by_itself(start_service, own_redis):
    api = start_service(redis_url=own_redis.url)
    api.post(ROUTE, json=[1, 2])
    own_redis.kill()
    for reply in (
        api.post(ROUTE, json=[3]),
        api.get("/v1/streams/s"),
        api.get("/v1/alarms"),
        api.get("/readyz"),
    ):
        assert (reply.status_code, reply.headers["retry-after"]) == (503, "1")
    assert api.get("/healthz").is_success
    assert "walkwatch_store_up 0" in api.get("/metrics").text
    own_redis.start()
    eventually(lambda: api.get("/readyz").is_success)
    assert api.post(ROUTE, json=[4]).json()["count"] == 3


def test_it_starts_while_redis_is_down(start_service, own_redis):
    own_redis.kill()
    api = start_service(redis_url=own_redis.url)
    assert api.get("/readyz").status_code == 503
    own_redis.start()
    assert api.post(ROUTE, json=[1]).is_success


def test_flushed_scripts_are_loaded_again(start_service, own_redis):
    api = start_service(redis_url=own_redis.url)
    api.post(ROUTE, json=[1])
    own_redis.client.script_flush()
    assert api.post(ROUTE, json=[2]).json()["count"] == 2


def test_a_full_redis_takes_nothing_and_says_why(start_service, own_redis):
    api = start_service(redis_url=own_redis.url)
    api.post(ROUTE, json=[1])
    own_redis.client.config_set("maxmemory", 1)
    refused = api.post(ROUTE, json=with_jump())
    assert refused.status_code == 503
    assert "out of memory" in refused.json()["detail"]
    assert api.get("/v1/streams/s").json()["count"] == 1
    assert api.delete("/v1/streams/s").status_code == 204


def flip_a_byte(client, key, field):
    content = bytearray(client.hget(key, field))
    content[len(content) // 2 if field != "head" else 3] ^= 1
    client.hset(key, field, bytes(content))


DAMAGE = {
    "state": lambda client, keys: flip_a_byte(client, keys.stream("s"), "state"),
    "plan": lambda client, keys: flip_a_byte(client, keys.stream("s"), "plan"),
    "about": lambda client, keys: client.hset(keys.stream("s"), "about", "{}"),
    "archive": lambda client, keys: flip_a_byte(client, keys.stream("s"), "archive"),
    "history of another type": lambda client, keys: client.set(keys.chunks("s"), "x"),
    "tail of another type": lambda client, keys: client.set(keys.tail("s"), "x"),
    "no tail": lambda client, keys: client.delete(keys.tail("s")),
    "segment": lambda client, keys: client.rpush(keys.tail("s"), "no segment"),
    "head": lambda client, keys: flip_a_byte(client, keys.stream("s"), "head"),
    "no head": lambda client, keys: client.hdel(keys.stream("s"), "head"),
    "lost row": lambda client, keys: client.lset(keys.journal, -2, ""),
    "another type": lambda client, keys: client.set(keys.stream("s"), "x"),
    "newer": lambda client, keys: client.hset(keys.stream("s"), "head", b"\x63 a later format"),
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_an_unreadable_stream_is_left_alone_and_harms_no_other(start_service, shared_redis, prefix, damage):
    earlier, keys = start_service(), ShardKeys(prefix, shard_of("s"))
    earlier.post(ROUTE, json=walk(10).tolist())
    earlier_snapshot = shared_redis.client.hget(keys.stream("s"), "state")
    earlier.post(ROUTE, json=[1, 2])
    earlier.post(ROUTE, json=[3])
    assert earlier_snapshot == shared_redis.client.hget(keys.stream("s"), "state"), "rows must have come since"
    DAMAGE[damage](shared_redis.client, keys)
    stored, api = content_of(shared_redis.client, keys.stream("s")), start_service()

    for reply in (
        api.post(ROUTE, json=[1]),
        api.get("/v1/streams/s"),
        api.put("/v1/streams/s?reset=true", json={}),
    ):
        assert reply.status_code == 409
        assert ("upgrade" if damage == "newer" else "damaged") in reply.json()["detail"]
    neighbour = next(name for name in map(str, range(999)) if shard_of(name) == shard_of("s"))
    reply = api.post("/v1/observations", json=[{"stream": name, "value": 1} for name in ("s", neighbour)]).json()
    assert (reply["accepted"], reply["skipped"][0]["position"]) == (1, 0)
    assert [item["status"] for item in api.get("/v1/streams").json()["items"]] == ["warming_up", "unreadable"]
    assert content_of(shared_redis.client, keys.stream("s")) == stored
    assert api.delete("/v1/streams/s").status_code == 204
    assert api.post(ROUTE, json=[1]).json()["count"] == 1


def test_a_later_key_layout_is_not_touched(start_service, shared_redis, prefix):
    shared_redis.client.set(layout_key(prefix), 3)
    reply = start_service().post(ROUTE, json=[1])
    assert reply.status_code == 503
    assert "upgrade" in reply.json()["detail"]


def test_history_is_capped(start_service, shared_redis, prefix):
    api, key = start_service(history=2_000), ShardKeys(prefix, shard_of("s")).chunks("s")
    for size in (5_000, *[7] * 30, *[300] * 9):
        api.post(ROUTE, json=walk(size).tolist())
        assert len(api.get("/v1/streams/s/chart").json()["values"]) == 2_000
        assert 1_500 <= sum(head_of(chunk).rows for chunk in shared_redis.client.lrange(key, 0, -1)) < 2_500


def test_a_user_s_braces_cannot_move_a_key_to_another_slot():
    shards = [ShardKeys("walkwatch", shard) for shard in range(SHARDS)]
    for keys in shards:
        assert len({key_slot(key.encode()) for key in (keys.clock, keys.stream("{x}"), keys.chunks("}{y}"))}) == 1
    assert [key_slot(keys.clock.encode()) * SHARDS // 16384 for keys in shards] == list(range(SHARDS))


@pytest.mark.parametrize("part", ["chunks", "alarms_of", "incidents_of"])
def test_a_key_replaced_under_a_running_service_is_left_alone_and_harms_no_other(api, shared_redis, prefix, part):
    neighbour = next(name for name in map(str, range(999)) if shard_of(name) == shard_of("s"))
    key = getattr(ShardKeys(prefix, shard_of("s")), part)("s")
    batch = [{"stream": name, "value": value} for value in with_jump() for name in (neighbour, "s")]
    api.post("/v1/observations", json=batch[:120])
    shared_redis.client.set(key, "x")
    assert api.post("/v1/observations", json=batch[120:]).is_success
    assert shared_redis.client.get(key) == b"x"
    assert api.get(f"/v1/streams/{neighbour}/chart").json()["values"] == with_jump()
    assert api.delete("/v1/streams/s").status_code == 204
    assert not shared_redis.client.exists(key)
