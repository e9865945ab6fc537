"""`reorder_window`."""

import random

from hypothesis import given
from hypothesis import strategies as st

import monitors
from app.store.keys import ShardKeys, index_entry, shard_of
from app.streams import holding
from app.streams.options import Options
from tests.app.streams.steps import alarms, chart, scraped, shown
from tests.series import essentials, noise, with_jump
from tests.servers import eventually

ROUTE = "/v1/streams/s/observations"
VALUES = with_jump()
POINTS = [{"time": 60 * at, "value": value} for at, value in enumerate(VALUES)]
SHUFFLED = random.Random(1).sample(POINTS, len(POINTS))


def set_window(api, window, name="s", **config):
    api.put(f"/v1/streams/{name}", json={"reorder_window": window} | config).raise_for_status()


def assert_released_as_a_replay(api):
    eventually(lambda: shown(api, "s")["held"] == 0)
    assert chart(api, "s")["values"] == VALUES
    assert (
        essentials(alarms(api))
        == essentials(monitors.replay(VALUES, times=[one["time"] for one in POINTS]).alarms)
        != []
    )


def test_samples_in_any_order_to_any_replica_are_released_once_and_in_order(start_service, shared_redis, prefix):
    replicas = [start_service() for _ in range(3)]
    set_window(replicas[0], "1h")
    for at in range(0, 120, 10):
        reply = replicas[at % 3].post(ROUTE, json=SHUFFLED[at : at + 10]).json()
        assert (reply["accepted"], reply["held"], reply["count"]) == (10, at + 10, 0)
    assert replicas[0].post(ROUTE, json=POINTS[5]).json()["skipped"][0]["code"] == "same_time"
    set_window(replicas[1], "200ms")
    assert_released_as_a_replay(replicas[2])
    assert replicas[0].post(ROUTE, json=POINTS[5]).json()["skipped"][0]["code"] == "late"
    entries = shared_redis.client.zrange(ShardKeys(prefix, shard_of("s")).index, 0, -1)
    assert entries == [b"is:changed\0s"]


def test_held_samples_outlive_a_kill(launch, start_service, shared_redis, prefix, move_clock):
    service = launch("serve", "--redis-url", shared_redis.url, WALKWATCH_KEY_PREFIX=prefix)
    set_window(service.client, "1h")
    assert service.client.post(ROUTE, json=SHUFFLED).json()["held"] == 120
    service.kill()
    move_clock(3_600)
    assert_released_as_a_replay(start_service())


def test_held_samples_are_released_after_a_restore(
    start_service, walkwatch, shared_redis, prefix, monkeypatch, tmp_path, move_clock
):
    api = start_service()
    set_window(api, "1h")
    api.post(ROUTE, json=SHUFFLED)
    api.stop()
    assert shared_redis.client.hget(ShardKeys(prefix, shard_of("s")).stream("s"), "head")[0] == 2
    for command, key_prefix in (("backup", prefix), ("restore", f"{prefix}-copy")):
        monkeypatch.setenv("WALKWATCH_KEY_PREFIX", key_prefix)
        assert walkwatch(command, tmp_path / "backup.gz", "--redis-url", shared_redis.url).status == 0
    move_clock(3_600)
    assert_released_as_a_replay(start_service(key_prefix=f"{prefix}-copy"))


def test_a_rule_s_window_puts_a_counter_s_batches_in_order_before_its_intervals(api):
    api.post("/v1/rules", json={"match": "late_*", "config": {"interval": "1m", "reorder_window": "1h"}})
    api.post("/v1/rules", json={"match": "*", "config": {"interval": "1m"}})
    life = (100 + noise(400)).cumsum().tolist()
    scraped(api, "prompt_total", life + life)
    for start in (400, 0):
        scraped(api, "late_total", life, start=start)
    set_window(api, None, "late_total", interval="1m")
    eventually(lambda: shown(api, "late_total")["held"] == 0)
    assert chart(api, "late_total")["values"] == chart(api, "prompt_total")["values"]
    assert (shown(api, "late_total")["config"]["transform"], alarms(api)) == ("counter", [])


def test_held_history_still_notifies_nobody_and_outlasts_new_charts(api):
    set_window(api, "1h")
    api.post(ROUTE + "?notify=false", json=SHUFFLED)
    api.put("/v1/streams/s?reset=true&keep_history=true", json={"profile": "stationary"})
    [incident] = eventually(lambda: shown(api, "s")["incidents"])
    assert (incident["notifies"], shown(api, "s")["count"]) == (False, 120)


def test_past_the_bound_the_earliest_go_on_and_a_sample_with_no_time_is_not_held(api):
    set_window(api, "1h")
    points = [{"time": at, "value": at % 2} for at in reversed(range(holding.MOST_HELD + 3))]
    reply = api.post(ROUTE, json=[*points, {"value": 0.5}]).json()
    assert (reply["held"], chart(api, "s")["values"]) == (holding.MOST_HELD, [0, 1, 0, 0.5])


def test_a_release_is_not_refused_for_the_steps_that_it_makes(start_service):
    api = start_service(max_batch=10)
    set_window(api, "10ms", interval="1s", aggregate="sum")
    api.post(ROUTE, json=[{"time": 100, "value": 1}, {"time": 0, "value": 1}])
    assert eventually(lambda: shown(api, "s")["count"]) == 100


@given(st.lists(st.floats(0, 0.99), max_size=40))
def test_samples_that_are_late_by_less_than_the_window_all_come_out_in_order(delays):
    held, released, options = holding.NOTHING, [], Options(reorder_window=1)
    arrivals = sorted((round(1e5 * time + 1e6 * delay), time) for time, delay in enumerate(delays))
    for now, time in arrivals:
        due = holding.count_due(held, options, now)
        released += held["time"][:due].tolist()
        held = holding.merged(held[due:], [0.0], [time], now, True)
    assert released + held["time"].tolist() == list(range(len(delays)))


def test_a_damaged_stream_holds_up_no_other_and_leaves_no_entry_once_deleted(start_service, shared_redis, prefix):
    api, keys = start_service(cache_megabytes=0), ShardKeys(prefix, shard_of("s"))
    damaged = next(name for number in range(1_000) if shard_of(name := f"d{number}") == shard_of("s"))
    set_window(api, "1h", damaged)
    api.post(f"/v1/streams/{damaged}/observations", json=POINTS[0])
    shared_redis.client.hset(keys.stream(damaged), "about", "damaged")
    overdue = index_entry(holding.release_term(1), damaged)
    shared_redis.client.zadd(keys.index, {overdue: 0})
    set_window(api, "10ms")
    api.post(ROUTE, json=SHUFFLED)
    assert_released_as_a_replay(api)
    api.delete(f"/v1/streams/{damaged}").raise_for_status()
    eventually(lambda: shared_redis.client.zscore(keys.index, overdue) is None)


def test_a_bootstrap_gathers_its_history_from_released_samples(api):
    detector = {"kind": "sigma_filter", "calibration": "bootstrap", "training": 100, "arl": 100}
    set_window(api, "10ms", detectors=[detector])
    api.post(ROUTE, json=SHUFFLED)
    eventually(lambda: shown(api, "s")["count"] == 120)
    assert shown(api, "s")["limits"]["sigma_filter"]["source"] == "bootstrap"
