import numpy as np
import pytest

from app.store.keys import ShardKeys, shard_of
from tests.app.alerts.steps import drain, go_quiet, hook, incidents, open_incident
from tests.series import eventful, noise, walk
from tests.servers import eventually

ROUTE = "/v1/streams/s/observations"


def story(incident):
    return [incident[field] for field in ("status", "resolution", "change_index", "alarm_count", "detectors")]


@pytest.mark.parametrize("profile", ["stationary", "random_walk", "auto"])
def test_one_lasting_jump_and_a_thousand_quiet_values_are_one_incident(api, receive, shared_redis, prefix, profile):
    hook(api, receiver := receive())
    api.put("/v1/streams/s", json={"profile": profile} | ({"resolve_after": 100} if profile == "auto" else {}))
    quiet = noise(1_100, seed=4) if profile == "stationary" else walk(1_100, seed=4)
    api.post(ROUTE, json=(quiet + 60 * (np.arange(1_100) >= 100)).tolist())
    # Any later ones are the false alarms that a thousand values may have anyway.
    [incident] = [one for one in incidents(api) if one["change_index"] <= 350]
    assert (incident["change_index"], incident["change"], incident["resolution"]) == (100, "jump", "quiet")
    drain(api, shared_redis, prefix)
    told = [call.json["type"] for call in receiver.calls if call.json["data"]["id"] == incident["id"]]
    assert told == ["incident.opened", "incident.resolved"]


def test_alarms_from_several_charts_about_one_change_notify_once(api, receive, shared_redis, prefix):
    hook(api, everything := receive())
    hook(api, cusum_only := receive(), match={"chart": "cusum"})
    charts = [{"kind": "sigma_filter", "input": "increments"}, {"kind": "cusum", "id": "slow", "limit": 30, "scale": 1}]
    api.put("/v1/streams/s", json={"detectors": charts})
    alarms = api.post(ROUTE, json=(walk(200) + 6 * np.maximum(np.arange(200) - 100, 0)).tolist()).json()["alarms"]
    [incident] = incidents(api)
    assert (incident["detectors"], incident["alarm_count"]) == (["sigma_filter", "slow"], len(alarms))
    assert incident["alarm_ids"] == [alarm["id"] for alarm in alarms]
    drain(api, shared_redis, prefix)
    assert everything.events() == cusum_only.events() == [("opened", "s")]


def test_a_further_change_has_an_incident_of_its_own(api):
    open_incident(api)
    api.post(ROUTE, json=(40 + noise(10)).tolist())
    assert [(one["change_index"], one["resolution"]) for one in incidents(api)] == [(80, "superseded"), (120, None)]


def test_incidents_do_not_depend_on_how_the_values_were_batched(api):
    values = np.concatenate([eventful(), eventful()[-1] + eventful(seed=2)])
    api.post("/v1/streams/whole/observations", json=values.tolist())
    for part in np.array_split(values, 170):
        api.post("/v1/streams/parts/observations", json=part.tolist())
    whole, parts = ([story(one) for one in incidents(api, stream=name)] for name in ("whole", "parts"))
    assert len(whole) > 3
    assert whole == parts


def test_it_resolves_after_exactly_so_many_quiet_observations(api):
    open_incident(api, resolve_after=45)
    go_quiet(api, count=6)
    assert incidents(api)[0]["status"] == "open"
    go_quiet(api, count=1)
    assert incidents(api)[0]["status"] == "resolved"


def test_it_can_be_acknowledged_and_resolved_by_hand(api, receive):
    hook(api, receiver := receive())
    route = f"/v1/incidents/{open_incident(api)}"
    assert api.post(route + "/acknowledge").json()["status"] == "acknowledged"
    assert [len(incidents(api, status=status)) for status in ("open", "active", "resolved")] == [0, 1, 0]
    assert api.get("/v1/streams/s").json()["incidents"][0]["acknowledged_at"]
    resolved = api.post(route + "/resolve").json()
    assert resolved["resolution"] == "by_hand"
    assert api.post(route + "/resolve").json() == api.get(route).json() == resolved
    assert api.post(route + "/acknowledge").status_code == 409
    assert api.post("/v1/incidents/1-1/resolve").status_code == 404
    assert [call.json["type"] for call in receiver.wait_for(2)] == ["incident.opened", "incident.resolved"]


@pytest.mark.parametrize("how", ["reset", "delete", "delete when damaged"])
def test_resetting_or_deleting_a_stream_resolves_its_incident(start_alerting, receive, shared_redis, prefix, how):
    api = start_alerting(cache_megabytes=0)
    hook(api, receiver := receive())
    open_incident(api)
    if "damaged" in how:
        shared_redis.client.hset(ShardKeys(prefix, shard_of("s")).stream("s"), "state", "x")
    api.put("/v1/streams/s?reset=true", json={}) if how == "reset" else api.delete("/v1/streams/s")
    assert receiver.wait_for(2)[1].json["data"]["resolution"] == ("reconfigured" if how == "reset" else "deleted")
    assert incidents(api, status="active") == []


def test_a_restart_during_an_incident_changes_no_alarm_and_no_delivery(start_alerting, receive, shared_redis, prefix):
    api, values = start_alerting(), eventful().tolist()
    hook(api, receiver := receive())
    api.post("/v1/streams/steady/observations", json=values)
    api.post("/v1/streams/restarted/observations", json=values[:160])
    assert incidents(api, stream="restarted", status="open")
    api.stop()
    api = start_alerting()
    api.post("/v1/streams/restarted/observations", json=values[160:])
    drain(api, shared_redis, prefix)
    # A message that was under way at the stop comes again, under the same id.
    messages = {call.headers["webhook-id"]: call.json for call in receiver.taken()}.values()
    steady, restarted = (
        (
            [story(one) for one in incidents(api, stream=name)],
            sorted(message["type"] for message in messages if message["data"]["stream"] == name),
        )
        for name in ("steady", "restarted")
    )
    assert steady == restarted


def test_labels_change_without_a_reset(api):
    open_incident(api, labels={"team": "a"})
    changed = api.put("/v1/streams/s", json={"profile": "stationary", "labels": {"team": "b"}}).json()
    assert (changed["count"], changed["labels"]) == (120, {"team": "b"})
    assert api.put("/v1/streams/s", json=changed["config"]).json() == changed


def test_a_stopped_producer_is_one_incident_across_restarts_until_data_returns(start_alerting, receive, wait):
    api = start_alerting()
    hook(api, receiver := receive())
    api.put("/v1/streams/s", json={"expect_every": "10m"})
    api.post(ROUTE, json=[1])
    for _ in range(2):
        api.stop()
        api, _ = start_alerting(), start_alerting()
        wait(21 * 60)
    [incident] = incidents(api)
    assert (incident["kind"], incident["status"]) == ("no_data", "open")
    api.post(ROUTE, json=[2])
    assert receiver.wait_about(incident["id"], "resolved")["resolution"] == "data_returned"
    wait(21 * 60)
    [_, later] = incidents(api)
    assert receiver.wait_about(later["id"])["kind"] == "no_data"


def test_a_producer_that_keeps_sending_opens_nothing(api, wait):
    for name in ("alive", "silent"):
        api.put(f"/v1/streams/{name}", json={"expect_every": "5m", "grace": "10m"})
    for _ in range(4):
        api.post("/v1/streams/alive/observations", json=[1]).raise_for_status()
        wait(10 * 60)
    assert [incident["stream"] for incident in incidents(api)] == ["silent"]


def test_more_idle_streams_than_a_pass_takes_expire_and_make_room(start_alerting, shared_redis, prefix, monkeypatch):
    monkeypatch.setattr("app.streams.absence._AT_ONCE", 20)
    filling = start_alerting(max_streams=1_001)
    filling.put("/v1/streams/expected", json={"expect_every": "1h"})
    batch = [{"stream": f"idle{number}", "value": 1} for number in range(1_001)]
    assert filling.post("/v1/observations", json=batch).json()["accepted"] == 1_000
    api = start_alerting(max_streams=1_001, expire_idle_seconds=1)
    eventually(lambda: "walkwatch_streams 1.0" in api.get("/metrics").text)
    assert shared_redis.client.keys(f"{prefix}*idle*") == []
    assert api.post(ROUTE, json=[1]).is_success


def test_a_stream_can_have_an_expiry_of_its_own(api):
    api.put("/v1/streams/s", json={"expire_after": "300ms"})
    api.put("/v1/streams/kept", json={})
    eventually(lambda: api.get("/v1/streams/s").status_code == 404)
    assert api.get("/v1/streams/kept").is_success
