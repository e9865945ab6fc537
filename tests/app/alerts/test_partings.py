"""The incidents of two streams that come apart, and a derived stream as the API and the client show it."""

import numpy as np

import monitors
from benchmarks.auto.streams import MONDAY
from tests.app.alerts.steps import drain, hook, incidents
from tests.app.alerts.test_following import ending, events_of
from tests.app.api.test_openapi import check_reply
from tests.series import noise
from walkwatch import Client

SPREAD = {"derive": {"kind": "spread", "of": ["a", "b"]}}
TIED, APART, AGAIN = 600, 400, 750


def gap(returns_to=None):
    """Tied, then wandering, then tied again: where it has got to, or at this gap."""
    away = np.cumsum(1.5 * noise(APART, seed=2))
    last = away[-1] if returns_to is None else returns_to
    return np.concatenate([np.zeros(TIED), away, np.full(AGAIN, last)]) + noise(TIED + APART + AGAIN, seed=3)


def feed(api, first, second, start, end):
    columns = {"a": first.tolist(), "b": second.tolist()}
    rows = [
        {"stream": name, "value": values[at], "time": MONDAY + 60 * at}
        for at in range(start, end)
        for name, values in columns.items()
    ]
    api.post("/v1/observations", json=rows).raise_for_status()


def test_a_parting_stays_open_until_the_two_are_tied_again(api, receive, shared_redis, prefix):
    hook(api, slack := receive(), format="slack", group_by=None, match="gap")
    api.put("/v1/streams/gap", json=SPREAD).raise_for_status()
    first = (second := 100 + np.cumsum(noise(len(gap()), seed=1))) + gap()
    for start in range(0, TIED + APART, 250):
        feed(api, first, second, start, start + 250)
    [parting] = incidents(api, stream="gap")
    assert (parting["status"], parting["direction"]) == ("open", "wandering")
    assert parting["latest_index"] > parting["last_index"] + 100
    with Client(str(api.base_url)) as client:
        assert [(one.name, one.state) for one in client.stream("gap").sources] == [("a", "ok"), ("b", "ok")]
    for start in range(TIED + APART, len(first), 250):
        feed(api, first, second, start, start + 250)
    assert list(map(ending, incidents(api, stream="gap"))) == [("resolved", "quiet", "new_normal")]
    drain(api, shared_redis, prefix)
    opening, resolution = (call.json["text"] for call in slack.taken())
    assert parting["message"] in opening
    assert "The two move together again, at another gap." in resolution


def test_a_pair_that_returns_to_its_gap_has_recovered():
    *_, last = events = events_of(gap(returns_to=0), [700, 1_100], SPREAD)
    assert len({event.incident.id for event in events}) == 1
    assert (last.incident.outcome, last.incident.in_words()[:39]) == (
        "recovered",
        "The two move together again, as before.",
    )


def test_a_tie_that_forms_is_logged_and_notifies_nobody():
    [event] = events_of(gap()[TIED:], [], SPREAD)
    incident = event.incident
    assert (incident.direction, incident.status, incident.notifies) == ("stationary", "resolved", False)
    assert incident.in_words().startswith(incident.message)


def test_a_replay_takes_two_columns_or_the_derived_one(api):
    first = (second := 100 + np.cumsum(noise(len(gap()), seed=1))) + gap()
    body = {"config": SPREAD, "values": first.tolist(), "second_values": second.tolist()}
    document, reply = api.get("/openapi.json").json(), api.post("/v1/replay", json=body).raise_for_status()
    check_reply(document, document["paths"]["/v1/replay"]["post"], reply)
    right = monitors.replay({"a": first, "b": second}, SPREAD)
    np.testing.assert_array_equal(np.array(reply.json()["values"], float), right.values)
    assert [one["message"] for one in reply.json()["alarms"]] == [one.message for one in right.alarms] != []
    assert api.post("/v1/replay", json={"config": SPREAD, "values": gap().tolist()}).json()["alarms"]
    counters = {"config": {"derive": {"kind": "ratio", "of": ["a", "b"]}}, "counters": [True, True]}
    reply = api.post("/v1/replay", json=counters | {"values": [7, 9], "second_values": [1_000, 1_200]})
    assert reply.json()["values"] == [None, 0.01]


def test_a_replay_of_two_columns_names_what_is_wrong(api):
    log_of_a_ratio = {"derive": {"kind": "ratio", "of": ["a", "b"]}, "transform": "log"}
    for body, words in [
        ({"second_values": [1, 2]}, "no derive"),
        ({"config": SPREAD, "second_values": [1]}, "there are 1 for 2 values"),
        ({"config": SPREAD, "second_values": [1, 1e200]}, "b: "),
        ({"config": SPREAD, "counters": [True, False]}, "it is for two sources"),
        ({"config": log_of_a_ratio, "second_values": [1, -1]}, "log"),
    ]:
        reply = api.post("/v1/replay", json={"values": [1, 2]} | body)
        assert (reply.status_code, words in reply.json()["detail"]) == (422, True), reply.text
