"""Derived streams in a running service."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import monitors
from app.store.keys import ShardKeys, shard_of
from app.streams import service
from app.streams.derived import graph, queues, worker
from tests.app.alerts.steps import hook, incidents, path
from tests.app.streams.derived.steps import by_the_library, derive, of_sources, send, standing, values_of
from tests.app.streams.steps import alarms, chart, replay_of, scraped, shown
from tests.series import essentials, noise, walk, with_jump
from tests.servers import eventually


def test_the_streams_of_these_tests_lie_in_different_shards():
    assert len(set(map(shard_of, "abd"))) == 3


def test_all_of_one_source_may_come_before_any_of_the_other(start_service, receive):
    api = start_service(history=200, webhook_allow_private=True)
    hook(api, receiver := receive())
    assert derive(api, labels={"team": "x"}).status_code == 201
    assert of_sources(api, "state") == ["missing", "missing"]
    second, moments = walk(5_000), 60 * np.arange(5_000)
    first = second + with_jump(5_000, at=4_900)
    send(api, "a", first, moments)
    assert of_sources(api, "waiting") == [5_000, 0]
    send(api, "b", second, moments)
    assert (shown(api, "d")["count"], of_sources(api, "lost"), standing(api)["note"]) == (5_000, [0, 0], None)
    assert values_of(api) == (first - second)[-200:].tolist()
    assert essentials(alarms(api, stream="d")) == essentials(monitors.replay(first - second, times=moments).alarms)
    incident = max(incidents(api, stream="d"), key=lambda one: one["time"])
    assert receiver.wait_about(incident["id"], "opened")["labels"] == {"team": "x"}


def test_replicas_that_feed_the_sources_at_once_count_each_pair_once(start_service):
    replicas, second = [start_service() for _ in range(2)], walk(120)
    sources = {"a": second + with_jump(), "b": second}
    derive(replicas[0])

    def feed(name):
        for at in range(0, 120, 3):
            send(replicas[(at + ord(name)) % 2], name, sources[name][at : at + 3], range(at, at + 3))

    with ThreadPoolExecutor() as pool:
        list(pool.map(feed, sources))
    drawn = chart(replicas[1], "d")
    assert drawn["values"] == (sources["a"] - second).tolist()
    assert essentials(drawn["alarms"]) == essentials(replay_of(drawn).alarms) != []


def test_it_starts_from_history_and_goes_on_through_a_chain_of_counters_and_held_samples(start_service):
    api = start_service(history=100)
    errors, requests = np.cumsum(np.arange(150) % 7), np.cumsum(200 + np.arange(150) % 11)
    scraped(api, "errors_total", errors[:120])
    scraped(api, "requests_total", requests[:110])
    api.put(path("goal"), json={"reorder_window": "10ms"})
    derive(api, "over", ["share", "goal"])
    made = derive(api, "share", ["errors_total", "requests_total"], "ratio").json()
    assert (made["count"], of_sources(api, "not_kept", "share")) == (89, [20, 10])
    assert not any(incident["notifies"] for incident in incidents(api, stream="share"))
    scraped(api, "errors_total", errors[120:], start=120)
    scraped(api, "requests_total", requests[110:], start=110)
    expected = by_the_library("ratio", errors[20:], requests[20:], (True, True))
    assert values_of(api, "share") == expected[-100:]
    assert (standing(api, "share")["without_value"], of_sources(api, "is_counter", "share")) == (1, [True, True])
    send(api, "goal", [0.5] * 150, 15 * np.arange(150, 0, -1))
    eventually(lambda: shown(api, "over")["count"] == len(expected))
    assert values_of(api, "over") == [value - 0.5 for value in expected[-100:]]


def test_values_without_times_are_paired_in_order(api):
    send(api, "a", [10, 20])
    derive(api)
    derive(api, "e", "dc")
    send(api, "a", [30, 40, 50, 60])
    for value in (1, 2, 3):
        send(api, "b", [value])
    send(api, "c", [9, 9])
    assert (values_of(api), values_of(api, "e")) == ([9, 18, 27], [0, 9])
    assert (standing(api)["matched_by"], of_sources(api, "state")) == ("order", ["ok", "behind"])
    assert "3 values of 'a' wait for those of 'b'. They have no times" in standing(api)["note"]


def test_times_that_never_agree_are_explained_and_the_cure_works(api):
    derive(api, kind="ratio")
    for name, offset, rate in (("a", 3, 2), ("b", 11, 100)):
        api.put(path(name), json={"transform": "counter"})
        send(api, name, rate * (moments := offset + 15 * np.arange(20)), moments)
    assert (values_of(api), of_sources(api, "unmatched")) == ([], [20, 19])
    assert "`interval`" in standing(api)["note"]
    assert derive(api, kind="ratio", interval="1m").status_code == 409
    derive(api, kind="ratio", interval="1m", query="?reset=true&keep_history=true")
    assert (values_of(api), standing(api)["note"]) == (pytest.approx([0.02] * 3), None)


def test_what_waits_past_the_limit_is_counted_as_lost(api, monkeypatch):
    monkeypatch.setattr(queues, "MOST_ENTRIES", 4)
    derive(api)
    for at in range(10):
        send(api, "a", [at], [at])
    send(api, "b", [0] * 10, range(10))
    kept, [lost, _] = values_of(api), of_sources(api, "lost")
    assert kept == list(range(lost, 10))
    assert (len(kept) in (4, 5), of_sources(api, "unmatched")) == (True, [0, lost])


def test_a_source_that_is_reset_deleted_or_silent_shows(api, wait):
    derive(api)
    send(api, "a", [5, 5, 5, 5], range(4))
    send(api, "b", [1, 1], range(2))
    api.put(path("a") + "?reset=true&keep_history=true", json={"warmup": 20})
    send(api, "b", [1], [2])
    assert (values_of(api), of_sources(api, "state")) == ([4, 4, 4], ["ok", "ok"])
    api.put(path("a") + "?reset=true", json={})
    assert (of_sources(api, "state"), of_sources(api, "lost")) == (["reset", "ok"], [1, 0])
    send(api, "a", [7, 7, 7, 7], range(4))
    send(api, "b", [1], [3])
    api.delete(path("b"))
    assert of_sources(api, "state") == ["ok", "deleted"]
    assert "'b' has been deleted" in standing(api)["note"]
    api.put(path("a") + "?reset=true", json={"expect_every": "10m"})
    for name, value in (("a", 9), ("b", 1)):
        send(api, name, [value] * 5, range(5))
    assert (values_of(api), of_sources(api, "state")) == ([4, 4, 4, 6, 8], ["ok", "ok"])
    assert shown(api, "d")["skipped"] == {"late": 3, "same_time": 1}
    wait(1_300)
    assert of_sources(api, "state") == ["stopped", "stopped"]


def test_its_own_reset_and_deletion(api, nothing_is_left):
    derive(api)
    for name, values in (("a", [6, 8, 9]), ("b", [2, 4])):
        send(api, name, values, range(len(values)))
    derive(api, query="?reset=true&keep_history=true", warmup=20)
    send(api, "b", [3], [2])
    assert values_of(api) == [4, 4, 6]
    assert derive(api, kind="ratio").status_code == api.put(path("d"), json={}).status_code == 409
    derive(api, kind="ratio", query="?reset=true")
    assert values_of(api) == [3, 2, 3]
    api.delete(path("d"))
    assert nothing_is_left()
    derive(api)
    api.put(path("d") + "?reset=true", json={})
    assert nothing_is_left()
    assert send(api, "d", [1])["count"] == 1


def test_a_source_that_turns_out_to_be_no_counter_starts_it_learning_anew(api):
    derive(api, of=["a_total", "b"])
    send(api, "b", [1] * 12, range(12))
    send(api, "a_total", [100, 110, 120], range(3))
    assert values_of(api) == [9, 9]
    send(api, "a_total", [115, 118, 112], range(3, 6))
    assert (values_of(api), shown(api, "d")["count"]) == ([114, 117, 111], 5)


def test_a_bootstrap_and_a_transform_apply_to_it(api):
    detectors = [{"kind": "sigma_filter", "calibration": "bootstrap", "training": 100, "arl": 50}]
    derive(api, transform="log", detectors=detectors).raise_for_status()
    send(api, "a", [-1, *(20 + noise(120))])
    send(api, "b", [0] * 121)
    made = shown(api, "d")
    assert (made["count"], made["skipped"]) == (120, {"not_positive": 1})
    assert made["limits"]["sigma_filter"]["source"] == "bootstrap"


def test_a_threshold_that_its_sources_history_has_crossed_is_announced_with_the_next_pair(api):
    send(api, "a", [2, 9])
    send(api, "b", [1, 1])
    derive(api, threshold={"above": 5})
    assert [(one["kind"], one["notifies"]) for one in incidents(api)] == [("threshold", False)]
    send(api, "a", [9])
    send(api, "b", [1])
    assert [one["notifies"] for one in incidents(api)] == [True]
    assert derive(api, threshold={"above": 50}).json()["derived"]["pairs"] == 3


def test_observations_of_its_own_are_refused(api):
    derive(api)
    send(api, "a", [3])
    send(api, "b", [1])
    refused = api.post(path("d") + "/observations", json=[1])
    assert (refused.status_code, "derived from 'a' and 'b'" in refused.text) == (409, True)
    reply = api.post("/v1/observations", json=[{"stream": name, "value": 1} for name in "dx"]).json()
    assert (reply["accepted"], [skip["code"] for skip in reply["skipped"]]) == (1, ["derived_stream"])
    assert values_of(api) == [2]


def test_cycles_long_chains_and_too_many_from_one_source_are_refused(api, monkeypatch):
    def refusal(*arguments):
        reply = derive(api, *arguments)
        assert reply.status_code == 422
        return reply.text

    for level in (1, 2, 4, 5):
        derive(api, f"s{level}", [f"s{level - 1}", "x"]).raise_for_status()
    assert "cycle" in refusal("d", "ad")
    assert "'s2', which is derived from it" in refusal("s0", ["s2", "y"])
    assert "printable" in refusal("d", ["a", "\n"])
    derive(api, "s3", ["s2", "x"]).raise_for_status()
    assert "chain of more than 5" in refusal("s6", ["s5", "x"])
    assert "chain of more than 5" in refusal("s0", "ab")
    monkeypatch.setattr(graph, "MOST_FED", 5)
    assert "'x' feeds 5 streams" in refusal("d", "ax")
    assert derive(api, "s5", ["s4", "x"], "ratio", "?reset=true").status_code == 200


def test_a_cycle_made_by_racing_requests_takes_no_values_until_it_is_broken(
    api, monkeypatch, move_clock, start_sweeping
):
    async def sees_nothing(*_):
        """As when the other request has not yet committed."""

    monkeypatch.setattr(service, "check_sources", sees_nothing)
    derive(api, "d", "ae")
    derive(api, "e", "bd")
    assert "cycle" in standing(api, "e")["note"]
    api.put(path("d") + "?reset=true", json={})
    send(api, "b", [5])
    send(api, "d", [2])
    move_clock(60)
    start_sweeping()
    assert eventually(lambda: values_of(api, "e")) == [3]


def test_the_sweep_does_what_a_request_left_undone_and_then_rests(
    api, monkeypatch, shared_redis, prefix, start_sweeping
):
    async def is_killed(*_):
        pass

    monkeypatch.setattr(worker.Deriving, "catch_up", is_killed)
    derive(api)
    send(api, "a", [5, 6], range(2))
    send(api, "b", [1, 1], range(2))
    assert values_of(api) == []
    start_sweeping()
    eventually(lambda: values_of(api) == [4, 5])
    redis = shared_redis.client
    eventually(lambda: not redis.keys(f"{prefix}:*:due"))
    assert [redis.xlen(key) for key in redis.keys(f"{prefix}:*:queue:*")] == [0, 0]


def test_a_damaged_derived_stream_stops_neither_its_sources_nor_others(start_service, shared_redis, prefix):
    api = start_service(cache_megabytes=0)
    derive(api)
    derive(api, "e", "ba")
    shared_redis.client.hset(ShardKeys(prefix, shard_of("d")).stream("d"), "state", b"?")
    send(api, "a", [5])
    send(api, "b", [1])
    assert values_of(api, "e") == [-4]


def test_a_restored_backup_goes_on_where_it_was(
    api, start_service, walkwatch, shared_redis, prefix, monkeypatch, tmp_path
):
    first, second = 2 * walk(90) + noise(90, seed=2), walk(90)
    derive(api, kind="spread")
    send(api, "a", first[:70])
    send(api, "b", second[:30])
    monkeypatch.setenv("WALKWATCH_REDIS_URL", shared_redis.url)
    for command, its_prefix in (("backup", prefix), ("restore", f"{prefix}-new")):
        monkeypatch.setenv("WALKWATCH_KEY_PREFIX", its_prefix)
        assert walkwatch(command, tmp_path / "backup.gz").status == 0
    new = start_service(key_prefix=f"{prefix}-new")
    send(new, "a", first[70:])
    send(new, "b", second[30:])
    assert values_of(new) == by_the_library("spread", first, second)
    assert (standing(new)["slope"], of_sources(new, "lost")) == (pytest.approx(2, abs=0.2), [0, 0])
