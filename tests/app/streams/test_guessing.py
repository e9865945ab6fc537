"""Counter or gauge: by metadata, family, name and values."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from app.formats.counters import Basis, Guess
from app.streams.behaviour import judged
from tests.app.streams.steps import alarms, chart, remote_write, replay_of, scraped, shown, write_lines
from tests.series import essentials, noise
from tests.wire import metadata, write_request

LIFE = (100 + noise(120)).cumsum().tolist()
RESTARTED = LIFE + LIFE[:40]


def kind(api, name):
    stream = shown(api, name)
    return stream["config"]["transform"], stream["transform_guessed_by"]


def test_metadata_that_comes_late_and_to_another_replica_corrects_a_stream_and_keeps_its_history(start_service):
    api, other = start_service(history=60), start_service()
    for metric in ("requests", "slots_total"):
        scraped(api, metric, LIFE)
    created = shown(api, "requests")["created"]
    remote_write(other, metadata(requests="counter", slots_total="gauge"))
    for metric in ("requests", "slots_total"):
        scraped(api, metric, [3], start=120)
    assert (kind(other, "requests"), kind(other, "slots_total")) == (("counter", "sender"), ("none", "sender"))
    kept = chart(api, "requests")
    assert (kept["values"], kept["indexes"][-1], kept["created"]) == ([*LIFE[-59:], 3], 120, created)
    assert [(one["stream"], one["index"], one["direction"]) for one in alarms(api)] == [("slots_total", 120, "down")]


def test_a_name_that_is_declared_as_both_stops_changing_over(api):
    for at, declared in enumerate(["counter", "gauge", "counter", "gauge"]):
        remote_write(api, metadata(a=declared))
        scraped(api, "a", [at], start=at)
        assert kind(api, "a") == ("counter", "disputed" if at else "sender")


def test_a_family_is_recognised_across_requests_and_replicas(start_service):
    api, other = start_service(), start_service()
    idle = [7] * 200
    for metric in ("wait_count", "run_sum", "worker_count"):
        scraped(api, metric, idle)
    scraped(other, "wait_bucket", [*idle, 0], le="1")
    scraped(other, "run", [1], quantile="0.5")
    for metric in ("wait_count", "run_sum", "worker_count"):
        scraped(api, metric, [0], start=200)
    assert kind(api, "wait_count") == kind(api, "run_sum") == ("counter", "family")
    assert [alarm["stream"] for alarm in alarms(api)] == ["worker_count"]


def test_a_familiar_series_hears_of_its_family_in_the_request_that_first_shows_it(api):
    scraped(api, "wait_count", [7] * 3)
    sample = [(7.0, 60_000)]
    remote_write(api, write_request(({"__name__": "wait_count"}, sample), ({"__name__": "wait_sum"}, sample)))
    assert kind(api, "wait_count") == ("counter", "family")


def test_familiar_series_are_not_guessed_about_again(api, monkeypatch):
    scraped(api, "wait_count", [7])
    monkeypatch.delattr("app.streams.families._best_guess")
    scraped(api, "wait_count", [8], start=1)
    assert shown(api, "wait_count")["count"] == 2


def test_a_restart_behind_telegraf_alarms_only_on_gauges(api):
    def lines(at, total, size):
        fields = [
            f"http_requests_total counter={total}",
            f"wait count={total},sum={total},0.5={total},+Inf={total}",
            f"prometheus run_count={total},run_sum={total},jobs_total={total}",
            f"prometheus,le=1 run_bucket={total}",
            f"hits,metric_type=counter value={total}",
            f"mem swap_total={size}",
            f"slots_total gauge={size}",
            f"worker count={size}",
        ]
        return [f"{line} {at}000000000" for line in fields]

    write_lines(api, [line for at in range(1, 200) for line in lines(at, 500, 8)])
    write_lines(api, lines(200, 0, 0))
    assert {alarm["stream"] for alarm in alarms(api)} == {"mem_swap_total", "slots_total_gauge", "worker_count"}


@pytest.mark.parametrize("size", [1, 7, 1_000])
def test_values_correct_a_guess_however_they_are_batched(api, size):
    fell = [1_000.0] * 130 + [600.0] * 5
    for metric, values in (("requests", RESTARTED), ("seats_total", fell)):
        for at in range(0, len(values), size):
            scraped(api, metric, values[at : at + size], start=at)
        assert chart(api, metric)["values"] == values
    assert (kind(api, "requests"), kind(api, "seats_total")) == (("counter", "values"), ("none", "values"))
    assert essentials(alarms(api)) == essentials(replay_of(chart(api, "seats_total")).alarms) != []


@pytest.mark.parametrize("aggregate", [None, "last"])
def test_a_guess_is_corrected_under_an_interval(api, aggregate):
    api.post("/v1/rules", json={"match": "*", "config": {"interval": "1m", "aggregate": aggregate}})
    life = (100 + noise(402)).cumsum()
    for metric, values in (("requests", [*life, *life]), ("seats_total", [1_000] * 402 + [600] * 20)):
        for at in range(0, len(values), 67):
            scraped(api, metric, values[at : at + 67], start=at)
    assert (kind(api, "requests"), kind(api, "seats_total")) == (("counter", "values"), ("none", "values"))
    assert shown(api, "requests")["count"] >= 200
    assert {(alarm["stream"], alarm["direction"]) for alarm in alarms(api)} == {("seats_total", "down")}


def test_what_a_user_or_a_rule_stated_stands(api):
    api.post("/v1/rules", json={"match": "ruled", "config": {"transform": "none"}})
    api.put("/v1/streams/put", json={})
    names = ("ruled", "put", "confirmed", "open")
    for metric in names:
        scraped(api, metric, LIFE)
    api.put("/v1/streams/confirmed", json={"transform": "none"}).raise_for_status()
    api.put("/v1/streams/open", json={"expect_every": "1h"}).raise_for_status()
    remote_write(api, metadata(**dict.fromkeys(names, "counter")))
    for metric in names:
        scraped(api, metric, LIFE[:5], start=120)
    assert [kind(api, name) for name in names] == [("none", None)] * 3 + [("counter", "sender")]
    assert api.put("/v1/streams/open", json={"expect_every": "2h"}).json()["config"]["transform"] == "counter"


def test_json_is_guessed_about_only_under_a_name_that_counters_have(api):
    for name in ("level", "jobs_count"):
        api.post(f"/v1/streams/{name}/observations", json=RESTARTED)
    assert (kind(api, "level"), kind(api, "jobs_count")) == (("none", None), ("counter", "values"))


@given(st.lists(st.integers(21, 60), min_size=2, max_size=4), st.floats(0.01, 1e6), st.booleans(), st.integers(0, 99))
def test_restarts_make_a_counter_and_noise_a_gauge_at_any_scale(lives, scale, supposed, seed):
    counter = scale * np.concatenate([(10 + noise(life, seed)).cumsum() for life in lives])
    for values, is_counter in ((counter, True), (scale * np.abs(noise(60, seed)), False)):
        assert judged(Guess(supposed, Basis.NAME), values, np.arange(len(values))).is_counter == is_counter


@pytest.mark.parametrize(
    ("metric", "transform"),
    [
        ("node_netstat_Tcp_InSegs", "counter"),
        ("node_vmstat_pgfault", "counter"),
        ("node_netstat_Tcp_CurrEstab", "none"),
        ("node_vmstat_nr_dirty", "none"),
    ],
)
def test_the_node_exporter_s_untyped_counters_are_known_before_any_restart(api, metric, transform):
    scraped(api, metric, [1, 2, 3])
    assert shown(api, metric)["config"]["transform"] == transform
