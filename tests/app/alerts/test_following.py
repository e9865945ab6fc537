"""Under the default profile, an incident lasts as long as its change."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import monitors
from app import times
from app.streams.replaying import ReplayedIncidents
from benchmarks.auto.streams import MONDAY
from tests.app.alerts.steps import drain, hook, incidents
from tests.app.streams.packing.closeness import assert_shown_alike
from tests.servers import content_of

OF_THE_SERVICE = {"id", "stream", "opened_at", "resolved_at", "alarm_ids"}


def requests(count, seed=0):
    return np.random.default_rng(seed).normal(1_000, 30, count)


def send(api, values, first=0, name="s", step=60):
    body = [{"value": value, "time": MONDAY + step * at} for at, value in enumerate(np.asarray(values).tolist(), first)]
    return api.post(f"/v1/streams/{name}/observations", json=body).raise_for_status().json()


def ending(incident):
    return incident["status"], incident["resolution"], incident["outcome"]


def story(incident):
    return {name: value for name, value in incident.items() if name not in OF_THE_SERVICE}


def eventful():
    """An outage that deepens and ends, a spike, and an outage that goes on."""
    return requests(700) + np.repeat([0, -400, -900, 0, 600, 0, -1_000], [300, 60, 60, 80, 1, 99, 100])


def test_a_lasting_outage_stays_open_and_is_recovered_once_it_ends(api, receive, shared_redis, prefix):
    hook(api, receiver := receive(), format="slack", group_by=None)
    send(api, np.append(requests(2_880), np.zeros(360)))
    [incident] = incidents(api, status="active")
    assert (incident["change_index"], incident["latest_value"], incident["latest_index"]) == (2_880, 0, 3_239)
    assert incident["latest_expected"] == pytest.approx(1_000, abs=10)
    assert incident["departures"] == pytest.approx([-33] * 4, abs=4)
    assert (incident["interval"], incident["arl"]) == (60, 10_000)
    assert api.get("/v1/streams/s").json()["condition"] == "changed"
    send(api, requests(20, seed=1), 3_240)
    after = api.get(f"/v1/incidents/{incident['id']}").json()
    assert (ending(after), after["worst_value"]) == (("resolved", "quiet", "recovered"), 0)
    drain(api, shared_redis, prefix)
    assert "back to normal" in str(receiver.calls[-1].json)


def test_after_a_day_it_is_the_new_normal_and_the_message_says_where(api, receive, shared_redis, prefix):
    hook(api, receiver := receive(), format="slack", group_by=None)
    send(api, np.append(requests(300), np.zeros(288)), step=300)
    assert ending(incidents(api)[-1]) == ("open", None, None)
    send(api, [0], 588, step=300)
    assert ending(incidents(api)[-1]) == ("resolved", "quiet", "new_normal")
    drain(api, shared_redis, prefix)
    assert "still at 0" in str(receiver.calls[-1].json)


@pytest.mark.parametrize(
    ("values", "config"),
    [
        (np.random.default_rng(0).poisson(np.repeat([50, 10], [1_152, 288])), {"side": "up"}),
        (requests(900) + np.repeat([0, 500], [600, 300]), {"side": "down"}),
        (41.2e9 + np.repeat([0, 4_096], [1_152, 288]), {"min_change": "1%"}),
        (requests(900) / 30 + np.repeat([0, 10], [600, 300]), {"min_change": 25}),
    ],
    ids=["errors fall", "requests rise", "a disk gains a block", "a small step in noise"],
)
def test_a_change_that_is_not_wanted_opens_nothing(api, values, config):
    api.put("/v1/streams/s", json=config).raise_for_status()
    for name in ("s", "unfiltered"):
        send(api, values, name=name, step=300)
    assert incidents(api, stream="unfiltered")
    assert not incidents(api, stream="s")


def test_a_stated_resolve_after_ends_it_wherever_the_value_is(api):
    api.put("/v1/streams/s", json={"resolve_after": 30})
    send(api, np.append(requests(300), np.zeros(31)))
    assert [ending(one) for one in incidents(api)] == [("resolved", "quiet", None)]


def test_accepting_moves_the_band_on_every_replica(start_service):
    one, other = start_service(), start_service()
    send(one, requests(310) - np.repeat([0, 600], [300, 10]))
    route = f"/v1/incidents/{incidents(one)[0]['id']}/accept"
    accepted = one.post(route).json()
    assert ending(accepted) == ("resolved", "by_hand", "new_normal")
    assert other.post(route).json() == accepted
    reply = send(other, requests(5, seed=1) - 600, 310)
    assert reply["detectors"]["auto"]["expected"] == pytest.approx(400, abs=50)
    [alarm] = send(one, [1_000], 315)["alarms"]
    other.post(f"/v1/incidents/{alarm['incident']}/resolve")
    assert other.post(f"/v1/incidents/{alarm['incident']}/accept").status_code == 409


def test_a_partial_return_is_no_news_and_a_further_step_is(api):
    send(api, requests(600) + np.repeat([0, -600, -300, -900], [300, 100, 100, 100]))
    told = [(one["change_index"], *ending(one)) for one in incidents(api)]
    assert told == [(300, "resolved", "superseded", None), (500, "open", None, None)]


def test_a_counter_s_latest_and_worst_are_increases(api):
    api.put("/v1/streams/s", json={"transform": "counter"})
    readings = np.cumsum(np.append(requests(300).round(), [300, 100, 200]))
    send(api, readings[:-1])
    send(api, readings[-1:], 302)
    [incident] = api.get("/v1/streams/s").json()["incidents"]
    assert (incident["value"], incident["worst_value"], incident["latest_value"]) == (300, 100, 200)


def test_a_new_worst_value_does_not_write_the_incident_again(api, shared_redis, prefix):
    def logs():
        return {key: content_of(shared_redis.client, key) for key in shared_redis.client.keys(f"{prefix}:*incident*")}

    send(api, np.append(requests(300), np.zeros(10)))
    before = logs()
    send(api, [-1], 310)
    assert before
    assert logs() == before
    assert incidents(api)[0]["worst_value"] == -1


def test_replicas_taking_turns_give_the_incidents_of_a_replay(start_service):
    replicas, values = [start_service(), start_service()], eventful()
    cuts = [0, *range(295, 305), *range(305, 700, 7), 700]
    for turn, (start, end) in enumerate(itertools.pairwise(cuts)):
        send(replicas[turn % 2], values[start:end], start)
    send(replicas[0], values, name="whole")
    parts, whole = ([story(one) for one in incidents(replicas[1], stream=name)] for name in ("s", "whole"))
    assert parts == whole
    assert [one["outcome"] for one in whole] == [None, "recovered", "recovered", None]
    replayed = {event.incident.id: story(event.incident.model_dump()) for event in events_of(values, [])}
    assert list(replayed.values())[:-1] == whole[:-1]


def events_of(values, cuts, config=None):
    monitor, moments = monitors.Monitor(config), (MONDAY + 60 * np.arange(len(values))) * times.SECOND
    following, events = ReplayedIncidents("s", monitor.plan), []
    for part in np.split(np.arange(len(values)), cuts):
        events += following.take(monitor.extend(values[part], times=times.seconds(moments[part])), moments[part])
        monitor = monitors.Monitor.from_bytes(monitor.to_bytes())
    return events


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.sets(st.integers(1, 699), max_size=30), st.sampled_from(["auto", "stationary"]))
def test_batching_does_not_matter(cuts, profile):
    whole = events_of(eventful(), [], {"profile": profile})
    assert whole
    assert events_of(eventful(), sorted(cuts), {"profile": profile}) == whole


def test_history_and_replay_give_the_same_four_charts(api):
    values = eventful()
    send(api, values)
    asked = {"values": values.tolist(), "times": (MONDAY + 60 * np.arange(700)).tolist()}
    replayed = api.post("/v1/replay", json=asked).json()
    assert_shown_alike(api.get("/v1/streams/s/chart", params={"limit": 700}).json(), replayed)
    for name, shares in monitors.replay(values, times=asked["times"]).charts.items():
        np.testing.assert_allclose(np.array(replayed["charts"][name], float), shares, rtol=1e-3, atol=1e-3)
