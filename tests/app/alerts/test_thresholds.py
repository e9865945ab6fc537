"""A threshold's incident, from its warning to its end, and the forecast that the API shows."""

import itertools
from datetime import datetime

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import monitors
from benchmarks.auto.streams import MONDAY
from tests.app.alerts.steps import drain, hook, incidents
from tests.app.alerts.test_following import ending, events_of, send, story
from tests.app.api.test_bands import by_stream
from tests.app.api.test_openapi import check_reply
from tests.series import noise
from walkwatch import Client

CONFIG = {"threshold": {"above": 95, "within": "1h"}}
# A value a minute. It fills by 0.1 a minute, reaches 95 at about 350, and is cleaned up at 400.
DISK = np.append(60 + 0.1 * np.arange(400), np.full(100, 50)) + 0.2 * noise(500)
CLEAR, NEARING, CROSSED = 200, 330, 380
RECOVERED = "resolved", "quiet", "recovered"


def configure(api, config=CONFIG, name="s"):
    return api.put(f"/v1/streams/{name}", json=config).raise_for_status().json()


def fill(api, start, end):
    return send(api, DISK[start:end], start)


def at_threshold(api, name="s"):
    return incidents(api, stream=name, kind="threshold")


def shown(api):
    return api.get("/v1/streams/s").json()


def types(receiver):
    return [call.json["type"].partition(".")[2] for call in receiver.taken()]


def test_one_incident_goes_from_the_warning_through_the_crossing_to_the_clean_up(api, receive, shared_redis, prefix):
    hook(api, receiver := receive(), match={"chart": "threshold"})
    configure(api)
    fill(api, 0, CLEAR)
    assert (at_threshold(api), shown(api)["threshold"]["standing"]) == ([], "clear")
    fill(api, CLEAR, NEARING)
    [warning] = at_threshold(api)
    assert (warning["threshold"], warning["crossed_at"], warning["latest_value"]) == (95, None, DISK[NEARING - 1])
    assert [row["name"] for row in api.get("/v1/overview?condition=nearing").json()["items"]] == ["s"]
    assert api.post(f"/v1/incidents/{warning['id']}/accept").status_code == 409
    assert api.post(f"/v1/incidents/{warning['id']}/acknowledge").json()["status"] == "acknowledged"
    fill(api, NEARING, CROSSED)
    crossing = receiver.wait_about(warning["id"], "updated")
    assert datetime.fromisoformat(crossing["crossed_at"]).timestamp() == MONDAY + 60 * np.argmax(DISK >= 95)
    assert (crossing["status"], crossing["alarm_count"], shown(api)["condition"]) == ("open", 2, "crossed")
    assert crossing["message"] != warning["message"]
    fill(api, CROSSED, len(DISK))
    [ended] = at_threshold(api)
    assert (ending(ended), ended["worst_value"]) == (RECOVERED, DISK.max())
    assert "back below 95" in receiver.wait_about(warning["id"], "resolved")["summary"]
    drain(api, shared_redis, prefix)
    assert types(receiver) == ["opened", "updated", "resolved"]


def test_a_change_and_a_threshold_each_run_their_own_course(api):
    configure(api, {"threshold": {"below": 20}})
    values = noise(750) + np.repeat([100, 0], [300, 450])
    send(api, values[:350], step=300)
    assert [one["kind"] for one in shown(api)["incidents"]] == ["change", "threshold"]
    send(api, values[350:], 350, step=300)
    change, [threshold] = incidents(api, kind="change")[0], at_threshold(api)
    assert (ending(change), threshold["status"]) == (("resolved", "quiet", "new_normal"), "open")
    assert (threshold["latest_index"], threshold["worst_value"]) == (749, values.min())
    assert shown(api)["condition"] == "crossed"
    assert len({event.incident.id for event in events_of(values[:350], [], {"threshold": {"below": 20}})}) == 2


def test_a_value_that_hovers_at_the_line_makes_one_incident(api):
    configure(api, {"threshold": {"above": 1}})
    send(api, noise(1_000))
    assert [one["status"] for one in at_threshold(api)] == ["open"]


def test_replicas_restarts_batches_and_replays_agree(start_service):
    replicas = [start_service(), start_service()]
    for name in ("s", "whole"):
        configure(replicas[0], name=name)
    cuts = [0, *range(280, 345, 5), *range(345, 356), 370, 395, *range(398, 410), 500]
    for turn, (start, end) in enumerate(itertools.pairwise(cuts)):
        if start == 395:
            replicas[turn % 2] = start_service()
            [open_one] = at_threshold(replicas[turn % 2])
            assert (open_one["latest_index"], open_one["worst_value"]) == (394, DISK[:395].max())
        fill(replicas[turn % 2], start, end)
    send(replicas[0], DISK, name="whole")
    parts, whole = ([story(one) for one in incidents(replicas[1], stream=name)] for name in ("s", "whole"))
    assert parts == whole
    [*_, last] = (event.incident for event in events_of(DISK, [], CONFIG) if event.incident.kind == "threshold")
    assert [story(last.model_dump())] == [one for one in whole if one["kind"] == "threshold"]


@settings(max_examples=15)
@given(st.sets(st.integers(1, 499), max_size=20), st.sampled_from(["auto", "stationary"]))
def test_batching_does_not_matter(cuts, profile):
    def of_each_kind(cuts):
        events = events_of(DISK, cuts, CONFIG | {"profile": profile})
        return [[event for event in events if event.incident.kind == kind] for kind in ("change", "threshold")]

    whole = of_each_kind([])
    assert [event.type for event in whole[1]] == ["incident.opened", "incident.updated", "incident.resolved"]
    assert of_each_kind(sorted(cuts)) == whole


def test_a_threshold_is_added_moved_and_removed_without_a_reset(api):
    fill(api, 0, CROSSED)
    assert configure(api, {"threshold": {"above": 120}})["forecast"]["reaches_at"]
    configure(api)
    fill(api, CROSSED, CROSSED + 1)
    configure(api, {"threshold": {"above": 95, "within": "2h"}})
    assert [one["status"] for one in at_threshold(api)] == ["open"]
    configure(api, {"threshold": {"above": 96}})
    fill(api, CROSSED + 1, CROSSED + 2)
    stream = configure(api, {})
    assert [(one["threshold"], one["resolution"]) for one in at_threshold(api)] == [
        (n, "reconfigured") for n in (95, 96)
    ]
    assert (stream["count"], stream.keys() & {"forecast", "threshold"}) == (CROSSED + 2, set())
    assert stream["condition"] in ("watching", "changed")


@pytest.mark.parametrize("group_by", [None, []], ids=["alone", "grouped"])
def test_a_crossing_in_a_silence_is_told_when_that_ends(api, receive, shared_redis, prefix, group_by):
    hook(api, receiver := receive(), match={"chart": "threshold"}, group_by=group_by, group_wait=0)
    configure(api)
    fill(api, 0, NEARING)
    receiver.wait_for(1)
    silence = api.post("/v1/silences", json={"match": {"chart": "threshold"}, "duration": "1h"}).json()
    fill(api, NEARING, CROSSED)
    drain(api, shared_redis, prefix)
    assert types(receiver) == ["opened"]
    api.delete(f"/v1/silences/{silence['id']}")
    assert at_threshold(api)[0]["message"] in receiver.wait_for(2)[1].json["data"]["summary"]
    assert types(receiver) == ["opened", "updated"]


def test_a_derived_stream_has_a_threshold_like_any_other(api):
    configure(api, {"derive": {"kind": "ratio", "of": ["errors_total", "all_total"]}, "threshold": {"above": 0.1}})
    for name, increases in {"errors_total": np.repeat([10, 300, 10], 60), "all_total": np.full(180, 1_000)}.items():
        send(api, increases.cumsum().astype(float), name=name)
    [incident] = at_threshold(api)
    assert (ending(incident), incident["worst_value"]) == (RECOVERED, pytest.approx(0.3))


def test_a_stream_that_history_left_past_the_line_is_announced_once_it_is_live(api, receive, shared_redis, prefix):
    hook(api, receiver := receive(), match={"chart": "threshold"})
    configure(api)
    rows = [{"value": value, "time": MONDAY + 60 * at} for at, value in enumerate(DISK[:CROSSED].tolist())]
    api.post("/v1/streams/s/observations?notify=false", json=rows).raise_for_status()
    drain(api, shared_redis, prefix)
    assert types(receiver) == []
    for at in range(CROSSED, CROSSED + 3):
        fill(api, at, at + 1)
    drain(api, shared_redis, prefix)
    assert types(receiver) == ["opened"]


def test_a_series_that_ends_and_returns_past_the_line_has_an_incident_again(api, wait):
    configure(api)
    fill(api, 0, CROSSED)
    wait(3_600)
    fill(api, CROSSED, CROSSED + 1)
    assert [(one["resolution"], bool(one["crossed_at"])) for one in at_threshold(api)] == [
        ("expired", True),
        (None, True),
    ]


def test_every_reply_gives_the_librarys_forecast_as_documented(api):
    def get(route, name="s"):
        check_reply(document, document["paths"][route]["get"], reply := api.get(route.format(name=name)))
        return reply.json()

    def post(route, body, query=""):
        check_reply(
            document, document["paths"][route]["post"], reply := api.post(route.format(name="s") + query, **body)
        )
        return reply.json()

    document, moments = api.get("/openapi.json").json(), MONDAY + 60 * np.arange(NEARING)
    assert configure(api)["forecast"] == dict.fromkeys(("probability", "reaches_at", "earliest", "latest"))
    fill(api, 0, NEARING - 1)
    last = {"json": {"value": DISK[NEARING - 1], "time": int(moments[-1])}, "headers": {"Idempotency-Key": "k"}}
    forecast, route = (reply := post("/v1/streams/{name}/observations", last))["forecast"], "/v1/streams/{name}"
    assert post(route + "/observations", last, "?notify=true") == reply
    right = monitors.replay(DISK[:NEARING], CONFIG, times=moments).forecast
    assert forecast["probability"] == right.probability
    for name in ("reaches_at", "earliest", "latest"):
        assert datetime.fromisoformat(forecast[name]).timestamp() == round(getattr(right, name))
    series = {"config": CONFIG, "values": DISK[:NEARING].tolist()}
    chart, replayed = get(route + "/chart"), post("/v1/replay", {"json": series | {"times": moments.tolist()}})
    for view in (get(route), get("/v1/streams")["items"][0], get("/v1/overview")["items"][0], chart, replayed):
        assert (view["forecast"], view["threshold"]["value"], view["threshold"]["standing"]) == (
            forecast,
            95,
            "nearing",
        )
    assert replayed["fan"] == (fan := chart["fan"])
    assert chart["times"][-1] <= fan["times"][0] < fan["times"][-1]
    assert fan["lower"][-1] < fan["median"][-1] < fan["upper"][-1]
    untimed = post("/v1/replay", {"json": series})
    assert (untimed["fan"], untimed["forecast"]["reaches_at"]) == (None, None)

    band = by_stream(api.get("/v1/bands"))["s"]
    assert (band["state"], band["threshold"], band["reach_probability"]) == ("nearing", 95, right.probability)
    when = [band[f"reach{point}_timestamp_seconds"] for point in ("_earliest", "", "_latest")]
    assert when == [right.earliest, right.reaches_at, right.latest]
    with Client(str(api.base_url)) as client:
        stream, [incident] = client.stream("s"), client.incidents(kind="threshold")
    assert (stream.standing, stream.forecast.reaches_at.timestamp()) == ("nearing", round(right.reaches_at))
    assert (incident.threshold, incident.crossed_at) == (95, None)

    others = [send(api, [1], name="other"), get(route, "other"), get(route + "/chart", "other")]
    assert not {"forecast", "threshold", "fan"} & {key for view in others for key in view}


@pytest.mark.parametrize("within", ["1s", "3650d"])
def test_times_past_the_calendar_are_null(api, within):
    body = {"config": {"threshold": {"above": 95, "within": within}}, "values": DISK[:CLEAR].tolist()}
    body["times"] = [f"9999-12-31T{20 + at // 60}:{at % 60:02}:00Z" for at in range(CLEAR)]
    reply = api.post("/v1/replay", json=body).raise_for_status().json()
    assert reply["forecast"]["reaches_at"] is None
    assert len(reply["fan"]["times"]) == len(reply["fan"]["median"])
