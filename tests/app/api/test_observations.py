import json
import socket
from urllib.parse import quote

import pytest

from tests.app.streams.steps import chart, replay_of
from tests.series import FX_CONFIG, essentials, eur_chf, eventful, walk, with_jump

ROUTE = "/v1/streams/s/observations"


def strict_json(reply):
    return json.loads(reply.text, parse_constant=lambda constant: pytest.fail(f"{constant} in a reply"))


def test_a_new_name_creates_the_stream_and_says_what_it_still_needs(api):
    reply = api.post(ROUTE, json=[1, 2.5, 2, 4, 3]).json()
    assert (reply["stream"], reply["count"], reply["accepted"], reply["skipped"]) == ("s", 5, 5, [])
    assert {reading["status"] for reading in reply["detectors"].values()} == {"warming_up"}
    assert all(reading["needed"] > 0 for reading in reply["detectors"].values())


def test_batches_give_the_library_s_alarms(api):
    values = eventful().tolist()
    alarms = [one for at in range(0, 1200, 37) for one in api.post(ROUTE, json=values[at : at + 37]).json()["alarms"]]
    assert alarms
    assert essentials(alarms) == essentials(replay_of(chart(api, "s")).alarms)


def test_an_alarm_is_dated_from_history_that_earlier_requests_brought(start_service):
    api, rows = start_service(history=5), eur_chf()
    api.put("/v1/streams/s", json=FX_CONFIG)
    alarms = [one for at in range(0, 2050, 25) for one in api.post(ROUTE, json=rows[at : at + 25]).json()["alarms"]]
    assert max(alarm["index"] - alarm["change_index"] for alarm in alarms) > 25
    for alarm in alarms:
        assert alarm["time"][:10] == rows[alarm["index"]]["time"]
        assert alarm["change_time"][:10] == rows[alarm["change_index"]]["time"]


@pytest.mark.parametrize("bad", ["NaN", '"NaN"', "Infinity", "-Infinity", "1e999", "true", '"1"', "[]", "9" * 400])
@pytest.mark.parametrize("form", ['{"value": %s}', "[1, %s]", '[{"value": 1}, {"value": %s}]'])
def test_a_value_that_is_no_finite_number_changes_nothing(api, form, bad):
    api.post(ROUTE, json=[1, 2])
    reply = api.post(ROUTE, content=form % bad)
    assert reply.status_code == 422
    assert reply.headers["content-type"] == "application/problem+json"
    assert strict_json(reply)["field"].endswith("value")
    assert api.get("/v1/streams/s").json()["count"] == 2


@pytest.mark.parametrize(
    ("body", "status", "words"),
    [
        (b"", 400, "empty"),
        (b'{"value": 1', 400, "not valid JSON"),
        (b"\xff\xfe", 400, "not valid JSON"),
        (b"[" * 100_000, 400, "nested too deeply"),
        (b'{"valeu": 1}', 422, "did you mean 'value'"),
        (b'{"value": 1, "tim": 1}', 422, "did you mean 'time'"),
        (b"{}", 422, "needs a value"),
        (b'{"value": 1, "time": "yesterday"}', 422, "Unix seconds"),
        (b'{"value": 1, "time": true}', 422, "not a time"),
        (b'{"value": 1, "time": NaN}', 422, "not a time"),
        (b"3", 422, "send an object"),
    ],
    ids=lambda given: str(given)[:30],
)
def test_a_malformed_body_is_explained_and_creates_nothing(api, body, status, words):
    reply = api.post(ROUTE, content=body)
    assert (reply.status_code, reply.json()["status"]) == (status, status)
    assert words in reply.json()["detail"]
    assert api.get("/v1/streams/s").status_code == 404


def test_late_repeated_and_future_times_are_skipped_and_the_rest_go_on(api):
    sent = [{"value": at, "time": time} for at, time in enumerate([1, 2, 4, 3, 4, "2100-01-01", 5])]
    reply = api.post(ROUTE, json=sent).json()
    assert (reply["accepted"], [one["position"] for one in reply["skipped"]]) == (4, [3, 4, 5])
    assert "future" in reply["skipped"][2]["reason"]
    assert api.get("/v1/streams/s/chart").json()["values"] == [0, 1, 2, 6]


def test_a_time_in_milliseconds_gets_a_hint(api):
    [skipped] = api.post(ROUTE, json={"value": 1, "time": 1_700_000_000_000}).json()["skipped"]
    assert "not milliseconds" in skipped["reason"]


def test_a_null_and_the_log_of_zero_are_skipped(api):
    api.put("/v1/streams/s", json={"transform": "log"})
    reply = api.post(ROUTE, json=[1, None, {"value": None}, 0, 2]).json()
    assert (reply["accepted"], [one["position"] for one in reply["skipped"]]) == (2, [1, 2, 3])


def test_a_batch_of_many_streams_skips_a_duplicate_and_is_harmless_twice(api):
    batch = [{"stream": f"s{number}", "value": 1, "time": 100} for number in range(100)]
    api.post("/v1/observations", json=[batch[42]])
    first, again = (api.post("/v1/observations", json=batch).json() for _ in range(2))
    assert (first["accepted"], [one["position"] for one in first["skipped"]]) == (99, [42])
    assert (again["accepted"], [one["position"] for one in again["skipped"]]) == (0, list(range(100)))


def test_the_hint_for_an_unknown_key_knows_labels(api):
    reply = api.post("/v1/observations", json=[{"stream": "a", "value": 1, "label": {}}])
    assert "did you mean 'labels'? Choose from: stream, value, time, labels" in reply.json()["detail"]


def test_one_bad_item_refuses_the_whole_batch(api):
    reply = api.post("/v1/observations", json=[{"stream": "a", "value": 1}, {"stream": ["b"], "value": 1}])
    assert (reply.status_code, reply.json()["field"]) == (422, "[1].stream")
    assert api.get("/v1/streams").json()["items"] == []


@pytest.mark.parametrize(
    ("route", "body"),
    [(ROUTE, with_jump()), ("/v1/observations", [{"stream": name, "value": 1} for name in "stuvw"])],
    ids=["one stream", "many"],
)
def test_an_idempotency_key_makes_a_repeat_harmless_on_any_replica(start_service, route, body):
    one, other, key = start_service(), start_service(), {"Idempotency-Key": "k"}
    first = one.post(route, json=body, headers=key).json()
    count = one.get("/v1/streams/s").json()["count"]
    assert other.post(route, json=body, headers=key).json() == first
    assert one.post(route, json=body[:-1], headers=key).json()["field"] == "Idempotency-Key"
    assert one.get("/v1/streams/s").json()["count"] == count


def test_a_constant_stream_has_no_nan_in_any_reply(api):
    api.put("/v1/streams/s", json={"profile": "random_walk"})
    flat = strict_json(api.post(ROUTE, json=[5.0] * 300))
    assert {reading["status"] for reading in flat["detectors"].values()} == {"flat"}
    assert strict_json(api.get("/v1/streams/s"))["status"] == "flat"
    assert set(strict_json(api.get("/v1/streams/s/chart"))["statistics"]["kpss"]) == {None}
    assert strict_json(api.post(ROUTE, json=walk(100).tolist()))["detectors"]["kpss"]["status"] == "watching"


@pytest.mark.parametrize(
    "name", ['disk_used{mount="/var"}', "a/chart", "100%", "%2F", "{ma}:names", "温度 ?#", "é" * 256]
)
def test_a_name_is_any_printable_text(api, name):
    path = "/v1/streams/" + quote(name, safe="")
    assert api.post(path + "/observations", json={"value": 7}).json()["stream"] == name
    assert api.get(path + "/chart").json()["values"] == [7]
    assert [item["name"] for item in api.get("/v1/streams").json()["items"]] == [name]
    assert api.delete(path).status_code == 204


@pytest.mark.parametrize("encoded", ["a%0Ab", "a%00", "%FF", "x" * 513, quote("é" * 257)], ids=lambda name: name[:8])
def test_a_name_that_is_not_is_refused(api, encoded):
    reply = api.post(f"/v1/streams/{encoded}/observations", json={"value": 1})
    assert (reply.status_code, reply.json()["field"]) == (422, "name")


def test_a_batch_past_the_limit_is_refused(start_service):
    api = start_service(max_batch=3)
    assert api.post(ROUTE, json=[1, 2, 3]).is_success
    for route, body in [
        (ROUTE, [1] * 4),
        ("/v1/observations", [{}] * 4),
        ("/v1/replay", {"values": [1] * 4}),
    ]:
        reply = api.post(route, json=body)
        assert reply.status_code == 413
        assert "WALKWATCH_MAX_BATCH" in reply.json()["detail"]


def test_a_body_past_the_limit_is_refused_before_it_is_sent(api):
    with socket.create_connection((api.base_url.host, api.base_url.port), timeout=120) as raw:
        raw.sendall(f"POST {ROUTE} HTTP/1.1\r\nHost: 127.0.0.1\r\nContent-Length: 999999999\r\n\r\n".encode())
        assert raw.recv(100).startswith(b"HTTP/1.1 413")


def test_a_chunked_body_past_the_limit_is_refused(start_service):
    reply = start_service(max_body_bytes=100).post(ROUTE, content=iter([b"[", *[b"1," * 20] * 5, b"1]"]))
    assert reply.status_code == 413
    assert "WALKWATCH_MAX_BODY_BYTES" in reply.json()["detail"]


def test_the_number_of_streams_is_capped(start_service):
    api = start_service(max_streams=30)
    reply = api.post("/v1/observations", json=[{"stream": f"n{at}", "value": 1} for at in range(100)]).json()
    assert (reply["accepted"], len(reply["skipped"])) == (30, 70)
    for refused in (api.post(ROUTE, json=[1]), api.put("/v1/streams/s", json={})):
        assert refused.status_code == 409
        assert "WALKWATCH_MAX_STREAMS" in refused.json()["detail"]
    kept = api.get("/v1/streams").json()["items"][0]["name"]
    assert api.post(f"/v1/streams/{kept}/observations", json=[1]).json()["count"] == 2
    api.delete(f"/v1/streams/{kept}")
    assert api.post(ROUTE, json=[1]).is_success
