import logging
import threading

import pytest
import standardwebhooks

from app.alerts.delivery import seconds_to_wait
from app.store import deliveries as queue_module
from tests.app.alerts.steps import deliveries, drain, go_quiet, hook, incidents, open_incident
from tests.receivers import in_turn
from tests.servers import eventually, free_port


def verify(secret, call):
    return standardwebhooks.Webhook(secret).verify(call.body, call.headers)


def test_a_delivery_is_signed_and_says_what_changed_when_and_where_to_look(start_alerting, receive):
    api = start_alerting(public_url="https://walkwatch.example/")
    webhook = hook(api, receiver := receive())
    open_incident(api, "disk/ü")
    event = verify(webhook["secret"], receiver.wait_for(1)[0])
    assert (set(event), event["type"]) == ({"type", "timestamp", "data"}, "incident.opened")
    assert "jumped up from about" in event["data"]["summary"]
    assert event["data"]["change_time"][:10] in event["data"]["summary"]
    assert event["data"]["url"] == "https://walkwatch.example/streams/disk%2F%C3%BC"


def test_after_a_rotation_both_secrets_verify_and_an_older_one_does_not(api, receive):
    webhook = hook(api, receiver := receive())
    old, new = (api.post(f"/v1/webhooks/{webhook['id']}/rotate").json()["secret"] for _ in range(2))
    assert api.post(f"/v1/webhooks/{webhook['id']}/test").json()["status"] == 200
    assert verify(old, receiver.calls[0]) == verify(new, receiver.calls[0])
    with pytest.raises(standardwebhooks.WebhookVerificationError):
        verify(webhook["secret"], receiver.calls[0])


def test_two_workers_and_two_failures_give_one_success_under_one_id(start_alerting, receive, shared_redis, prefix):
    api, _ = start_alerting(), start_alerting()
    webhook = hook(api, receiver := receive(in_turn(500, 500)))
    open_incident(api)
    drain(api, shared_redis, prefix)
    assert [call.status for call in receiver.calls] == [500, 500, 200]
    [delivery] = deliveries(api, webhook)
    assert {call.headers["webhook-id"] for call in receiver.calls} == {delivery["id"]}
    assert [attempt["status"] for attempt in delivery["attempts"]] == [500, 500, 200]


def test_a_resolution_never_overtakes_its_opening(api, receive):
    hook(api, receiver := receive(in_turn(500, 500, 500, 500)))
    open_incident(api)
    go_quiet(api)
    receiver.wait_for(2)
    assert [call.json["type"] for call in receiver.calls] == ["incident.opened"] * 5 + ["incident.resolved"]


def test_retry_after_is_honoured(api, receive):
    hook(api, receiver := receive(in_turn((429, {"Retry-After": "1"}))))
    open_incident(api)
    assert receiver.wait_for(1)[0].time - receiver.calls[0].time >= 0.95


def test_waits_double_with_jitter_and_span_a_day():
    assert len({seconds_to_wait(3, 0.5) for _ in range(5)}) == 5
    assert all(1.5 <= seconds_to_wait(3, 0.5) <= 2.5 for _ in range(50))
    assert 18 < sum(seconds_to_wait(failures, 0.5) for failures in range(1, 21)) / 3_600 < 31


def test_dead_letters_outlast_trimming_and_can_be_sent_again(start_alerting, receive, monkeypatch):
    monkeypatch.setattr(queue_module, "DELIVERED_KEPT", 2)
    api, receiver = start_alerting(webhook_attempts=2), receive(lambda call: 500 if b'"lost"' in call.body else 200)
    webhook = hook(api, receiver)
    open_incident(api, "lost")
    [dead] = eventually(lambda: deliveries(api, webhook, status="dead"))
    for name in "abcde":
        open_incident(api, name)
    receiver.wait_for(5)
    eventually(lambda: [one["status"] for one in deliveries(api, webhook)] == ["delivered", "delivered", "dead"])
    receiver.answer = in_turn()
    assert api.post(f"/v1/webhooks/{webhook['id']}/resend").json() == {"queued": 1}
    assert receiver.wait_for(6)[-1].headers["webhook-id"] == dead["id"]
    eventually(lambda: not deliveries(api, webhook, status="pending"))
    api.post(f"/v1/webhooks/{webhook['id']}/deliveries/{dead['id']}/resend").raise_for_status()
    assert receiver.wait_for(7)[-1].headers["webhook-id"] == dead["id"]


def test_a_410_switches_the_webhook_off_until_it_is_switched_on(api, receive):
    route = f"/v1/webhooks/{hook(api, receiver := receive(in_turn(410)))['id']}"
    open_incident(api, "a")
    eventually(lambda: api.get(route).json()["dead"] == 1)
    assert "410" in api.get(route).json()["disabled_because"]
    assert api.patch(route, json={"enabled": True}).json()["disabled_because"] is None
    open_incident(api, "b")
    receiver.wait_for(1)
    assert receiver.events() == [("opened", "b")]


def test_a_redirect_is_not_followed(api, receive):
    elsewhere = receive()
    webhook = hook(api, receive(lambda _: (307, {"Location": elsewhere.url})))
    attempt = api.post(f"/v1/webhooks/{webhook['id']}/test").json()
    assert (attempt["ok"], attempt["error"], elsewhere.calls) == (False, "redirects are not followed", [])


def test_a_hanging_receiver_holds_up_neither_ingest_nor_another_receiver(start_alerting, receive):
    api, release = start_alerting(webhook_timeout_seconds=200), threading.Event()
    hook(api, hanging := receive(lambda _: release.wait(200) and 200))
    hook(api, healthy := receive())
    for number in range(30):
        open_incident(api, f"s{number}")
    healthy.wait_for(30)
    assert hanging.taken() == []
    release.set()
    hanging.wait_for(30)


def test_a_receiver_that_never_answers_is_given_up_on(start_alerting, receive):
    api, release = start_alerting(webhook_timeout_seconds=0.2), threading.Event()
    webhook = hook(api, receive(lambda _: release.wait(60) and 200))
    assert api.post(f"/v1/webhooks/{webhook['id']}/test").json()["error"] == "it did not answer in time"
    release.set()


def test_a_match_chooses_by_pattern_labels_and_chart(api, receive, shared_redis, prefix):
    matches = ["db[1]*", {"labels": {"team": "w?b"}}, {"chart": ["kpss"]}, {"stream": "db*", "chart": "sigma_filter"}]
    receivers = [receive() for _ in matches]
    for receiver, match in zip(receivers, matches, strict=True):
        hook(api, receiver, match=match)
    for name, labels in (("db[1].lag", {}), ("db1", {"team": "db"}), ("front", {"team": "web"})):
        open_incident(api, name, labels=labels)
        go_quiet(api, name)
    drain(api, shared_redis, prefix)
    told = [sorted(stream for _, stream in receiver.events()) for receiver in receivers]
    assert told == [["db[1].lag"] * 2, ["front"] * 2, [], ["db1"] * 2 + ["db[1].lag"] * 2]


def test_a_silence_holds_back_what_opens_during_it(api, receive, shared_redis, prefix):
    hook(api, receiver := receive())
    open_incident(api, "db-before")
    receiver.wait_for(1)
    silence = api.post("/v1/silences", json={"match": {"stream": "db*"}, "duration": "1h"}).json()
    api.post("/v1/silences", json={"match": "*", "starts_at": "2099-01-01", "ends_at": "2099-01-02"}).raise_for_status()
    for name in ("db-passing", "db-lasting", "web"):
        open_incident(api, name)
    drain(api, shared_redis, prefix)
    for name in ("db-passing", "db-before"):
        go_quiet(api, name)
    drain(api, shared_redis, prefix)
    assert receiver.events() == [("opened", "db-before"), ("opened", "web"), ("resolved", "db-before")]
    assert len(incidents(api)) == 4
    api.delete(f"/v1/silences/{silence['id']}")
    receiver.wait_for(4)
    drain(api, shared_redis, prefix)
    assert receiver.events()[3:] == [("opened", "db-lasting")]


def test_a_silence_ends_by_itself(api, receive):
    hook(api, receiver := receive())
    api.post("/v1/silences", json={"match": "*", "duration": 1.5})
    open_incident(api)
    receiver.wait_for(1)
    assert api.get("/v1/silences").json()["items"] == []


def test_history_can_be_loaded_without_notifying(api, receive, shared_redis, prefix):
    hook(api, receiver := receive())
    for name in ("over", "goes-on"):
        open_incident(api, name, "?notify=false")
    go_quiet(api, "over")
    api.post("/v1/streams/goes-on/observations", json=[50, 50.5, 49])
    drain(api, shared_redis, prefix)
    assert receiver.events() == [("opened", "goes-on")]


def test_secrets_reach_neither_listings_nor_logs(api, caplog, capfd):
    caplog.set_level(logging.DEBUG)
    url = f"http://user:hunter2@127.0.0.1:{free_port()}/T000/hunter2?token=hunter2"
    webhook = api.post("/v1/webhooks", json={"url": url}).json()
    open_incident(api)
    eventually(lambda: [one for one in deliveries(api, webhook) if one["attempts"]])
    route = f"/v1/webhooks/{webhook['id']}"
    replies = [api.get("/v1/webhooks"), api.get(route + "/deliveries"), api.post(route + "/test"), api.get("/metrics")]
    replies.append(api.patch(route, json={"url": url.replace("http", "ftp")}))
    seen = "".join([*(reply.text for reply in replies), caplog.text, *capfd.readouterr()])
    assert "the connection was refused" in seen
    assert "hunter2" not in seen + webhook["url"]
    assert webhook["secret"] not in seen


def test_deleting_a_webhook_leaves_nothing_of_it(api, receive, shared_redis, prefix):
    webhook = hook(api, receiver := receive(lambda _: 500))
    open_incident(api)
    eventually(lambda: receiver.calls)
    assert api.delete(f"/v1/webhooks/{webhook['id']}").status_code == 204
    eventually(lambda: not shared_redis.client.keys(f"{prefix}*{webhook['id']}"))
