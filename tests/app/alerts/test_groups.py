"""Groups through the service. TEST_STORM sets how many incidents the storm has."""

import os
import random
import threading
import time
from collections import Counter

import numpy as np
import pytest

from app.alerts.destinations.base import Event
from app.alerts.group_worker import GroupWorker
from app.store.keys import SHARDS, QueueKeys, ShardKeys
from tests.app.alerts.steps import deliveries, drain, ended, hook, incidents, jump_together, made_up
from tests.servers import eventually

STORM = int(os.environ.get("TEST_STORM", 1_200))
QUICKLY = {"group_by": [], "group_wait": 0.2}


@pytest.fixture
def post(shared_redis, prefix):
    """Puts incidents' events in their shards' outboxes at once, as commits would."""

    def post(api, some, kind=None):
        pipeline = shared_redis.client.pipeline(transaction=False)
        for incident in some:
            name = kind or ("resolved" if incident.resolved_at else "opened")
            event = Event(type=f"incident.{name}", timestamp=incident.opened_at, incident=incident)
            outbox = ShardKeys(prefix, int(incident.id.partition("-")[2])).outbox
            pipeline.xadd(outbox, {"event": event.model_dump_json()})
        pipeline.execute()
        # Any change of a webhook wakes the relays, as a commit would have.
        change(api, api.get("/v1/webhooks").json()["items"][0])

    return post


@pytest.fixture
def grouping_may_begin(monkeypatch):
    """Until this is set, events wait in the inboxes, so that they are taken together however slowly they came."""
    gate, step = threading.Event(), GroupWorker.step

    async def step_if_open(worker):
        return await step(worker) if gate.is_set() else 0.02

    monkeypatch.setattr(GroupWorker, "step", step_if_open)
    return gate


def kinds(receiver):
    return [call.json["type"].removeprefix("group.") for call in receiver.taken()]


def carried(receiver):
    return Counter(one["id"] for call in receiver.taken() for one in call.json["data"]["incidents"])


def change(api, webhook, **fields):
    return api.patch(f"/v1/webhooks/{webhook['id']}", json=fields).raise_for_status().json()


def resolve_all(api):
    for incident in incidents(api, status="active"):
        api.post(f"/v1/incidents/{incident['id']}/resolve").raise_for_status()


def wait_until_grouped(shared_redis, keys, count):
    eventually(lambda: sum(map(bool, shared_redis.client.hvals(keys.members))) == count)


def test_the_fields_have_defaults_and_can_be_changed_and_cleared(api, receive):
    def grouping(webhook):
        return webhook["group_by"], webhook["group_wait"], webhook["false_alarm_every"]

    receiver = receive()
    assert grouping(hook(api, receiver)) == grouping(hook(api, receiver, format="alertmanager")) == (None, 30, None)
    assert grouping(hook(api, receiver, format="slack", group_by=None)) == (None, 30, None)
    webhook = hook(api, receiver, format="slack")
    assert grouping(webhook) == ([], 30, None)
    change(api, webhook, group_by=["job", "job"], group_wait="2m", false_alarm_every="7d")
    assert grouping(change(api, webhook, description="on call")) == (["job"], 120, 604_800)
    assert grouping(change(api, webhook, group_by=None, group_wait=None, false_alarm_every=None)) == (None, 30, None)
    for field, wrong in [
        ("group_by", "job"),
        ("group_by", [""]),
        ("group_by", list("abcdefghijklmnopq")),
        ("group_wait", "2h"),
        ("group_wait", -1),
        ("group_wait", False),
        ("false_alarm_every", "weekly"),
        ("false_alarm_every", 7),
    ]:
        refusal = api.post("/v1/webhooks", json={"url": receiver.url, field: wrong})
        assert refusal.status_code == 422
        assert refusal.json()["field"].startswith(field)


def test_a_fleet_that_slows_at_once_is_one_message(api, receive, shared_redis, prefix, grouping_may_begin):
    moments = 1_767_571_200 + np.arange(0, 90_720, 300)
    values = np.random.default_rng(1).normal(100, 5, (100, len(moments))) + 100 * (moments >= moments[288])
    hook(api, program := receive(), group_by=["job"], group_wait=1)
    hook(api, people := receive(), format="slack", group_wait=1, false_alarm_every="7d")
    api.post("/v1/rules", json={"match": "*", "config": {"labels": {"job": "shop"}}}).raise_for_status()
    for steps, query in [(range(288), "?notify=false"), (range(288, len(moments)), "")]:
        rows = [
            {"stream": f'latency{{host="h{host}"}}', "time": int(moments[at]), "value": row[at]}
            for host, row in enumerate(values)
            for at in steps
        ]
        api.post(f"/v1/observations{query}", json=rows).raise_for_status()
    opened = {one["id"] for one in incidents(api) if one["notifies"]}
    assert len(opened) >= 100
    drain(api, shared_redis, prefix)
    grouping_may_begin.set()
    eventually(lambda: set(carried(program)) == opened and people.taken())
    drain(api, shared_redis, prefix)
    assert (kinds(program), len(people.calls)) == (["opened"], 1)
    data = program.taken()[-1].json["data"]
    assert (data["streams"], data["key"], data["labels"]["job"]) == (100, {"job": "shop"}, "shop")
    assert all("/streams/latency" in one["url"] for one in [data["first"], *data["rarest"]])
    assert "100 streams" in people.taken()[-1].json["text"]


def test_two_services_count_repeated_events_once_and_keep_each_key_apart(start_alerting, receive, post):
    api, _ = start_alerting(), start_alerting()
    hook(api, receiver := receive(), group_by=["zone"], group_wait=0.3)
    members, chance = [made_up(number, labels={"zone": "abc"[number % 3]}) for number in range(90)], random.Random(1)
    post(api, chance.sample(members * 3, 270))
    post(api, [one.model_copy(update={"departures": [5.0, 6.0]}) for one in members * 2], "followed")
    eventually(lambda: len(carried(receiver)) == 90)
    assert set(carried(receiver).values()) == {1}
    post(api, [*map(ended, members * 2), *members])
    eventually(lambda: kinds(receiver).count("resolved") == 3)
    post(api, [*members, made_up(90, labels={"zone": "d"})])
    eventually(lambda: made_up(90).id in carried(receiver))
    assert Counter(carried(receiver).values()) == {2: 90, 1: 1}
    for data in (call.json["data"] for call in receiver.taken() if call.json["type"] == "group.resolved"):
        assert (data["count"], data["endings"]) == (30, {"recovered": 30})
        assert {(one["labels"]["zone"], one["status"]) for one in data["incidents"]} == {
            (data["key"]["zone"], "resolved")
        }


def test_a_storm_reaches_programs_in_parts_and_people_in_brief(api, receive, post, shared_redis, prefix):
    webhook = hook(api, program := receive(), group_by=[], group_wait=1)
    hook(api, people := receive(), format="slack", group_wait=1)
    members, began = [made_up(number, labels={"note": "é" * 200}) for number in range(STORM)], time.monotonic()
    post(api, members)
    eventually(lambda: sum(len(call.json["data"]["incidents"]) for call in program.taken()) >= STORM, seconds=600)
    assert carried(program) == Counter(one.id for one in members)
    post(api, map(ended, members))
    keys = QueueKeys.of(prefix, webhook["id"])
    eventually(lambda: not shared_redis.client.exists(keys.members), seconds=600)
    drain(api, shared_redis, prefix)
    assert set(carried(program).values()) == {2}
    assert not shared_redis.client.exists(keys.roster)
    assert max(len(call.body) for call in program.calls) < 1_000_000
    for group in {call.json["data"]["id"] for call in program.calls}:
        its = [call.json for call in program.calls if call.json["data"]["id"] == group]
        assert [one["type"] for one in its] == ["group.opened", *["group.updated"] * (len(its) - 2), "group.resolved"]
        assert not its[-1]["data"]["has_more"]
    assert any(call.json["data"]["has_more"] for call in program.calls)
    eventually(lambda: people.taken() and people.taken()[-1].json["text"].startswith("Resolved on"))
    assert len(people.calls) <= 7 * sum(call.json["text"].startswith("Alarm") for call in people.calls)
    print(f"{time.monotonic() - began:.0f} s, {len(program.calls)} to the program, {len(people.calls)} to people")


@pytest.mark.parametrize("fate", ["retried", "resent", "deleted"])
def test_a_group_s_messages_go_in_order(start_alerting, receive, post, fate):
    api = start_alerting(webhook_attempts=1 if fate == "resent" else 100, webhook_retry_seconds=0.002)
    webhook = hook(api, receiver := receive(lambda _: 500), group_by=[], group_wait=0.05)
    for count, some in enumerate([[made_up(0)], [made_up(1)], [ended(made_up(0)), ended(made_up(1))]], 1):
        post(api, some)
        eventually(lambda count=count: len(deliveries(api, webhook)) == count)
    resolved, updated, opened = (one["id"] for one in deliveries(api, webhook))
    if fate == "deleted":
        api.delete(f"/v1/webhooks/{webhook['id']}/deliveries/{updated}").raise_for_status()
    if fate == "resent":
        eventually(lambda: len(deliveries(api, webhook, status="dead")) == 3)
    else:
        assert {call.headers["webhook-id"] for call in eventually(lambda: receiver.calls)} == {opened}
    receiver.answer = lambda call: time.sleep(0.1 * (call.json["type"] == "group.opened")) or 200
    api.post(f"/v1/webhooks/{webhook['id']}/resend").raise_for_status()
    api.post(f"/v1/webhooks/{webhook['id']}/deliveries/{opened}/resend").raise_for_status()
    eventually(lambda: "resolved" in kinds(receiver))
    expected = [opened, resolved] if fate == "deleted" else [opened, updated, resolved]
    assert list(dict.fromkeys(call.headers["webhook-id"] for call in receiver.taken())) == expected
    assert len({call.body for call in receiver.calls if call.headers["webhook-id"] == opened}) == 1


def test_silenced_and_loaded_incidents_stay_out_of_a_group(api, receive):
    hook(api, receiver := receive(), **QUICKLY)
    silence = api.post("/v1/silences", json={"match": "hushed", "duration": "1h"}).json()
    jump_together(api, ["loaded"], "?notify=false")
    jump_together(api, ["hushed", "heard"])

    def streams():
        return sorted(one["stream"] for call in receiver.taken() for one in call.json["data"]["incidents"])

    assert eventually(streams) == ["heard"]
    api.delete(f"/v1/silences/{silence['id']}").raise_for_status()
    eventually(lambda: streams() == ["heard", "hushed"])


def test_evidence_that_comes_during_a_silence_counts_after_it(api, receive, post, shared_redis, prefix):
    hook(api, receiver := receive(), **QUICKLY)
    silence = api.post("/v1/silences", json={"match": "*", "duration": "1h"}).json()
    jump_together(api, "a")
    [incident] = incidents(api)
    post(api, [made_up(0, id=incident["id"], departures=[9.0] * 4)], "followed")
    drain(api, shared_redis, prefix)
    api.delete(f"/v1/silences/{silence['id']}").raise_for_status()
    assert receiver.wait_for(1)[0].json["data"]["first"]["departures"] == [9.0] * 4


def test_an_incident_ends_as_it_began_though_the_webhook_changes(api, receive, shared_redis, prefix):
    webhook = hook(api, receiver := receive())
    for count, (name, fields) in enumerate([("alone", QUICKLY), ("member", {"group_by": None, "enabled": False})], 1):
        jump_together(api, [name])
        receiver.wait_for(count)
        change(api, webhook, **fields)
    jump_together(api, ["while_off"])
    drain(api, shared_redis, prefix)
    resolve_all(api)
    eventually(lambda: len(deliveries(api, webhook)) == 4)
    change(api, webhook, enabled=True)
    receiver.wait_for(4)
    assert sorted(kinds(receiver)) == ["incident.opened", "incident.resolved", "opened", "resolved"]
    assert not any(b"while_off" in call.body for call in receiver.calls)


def test_deleting_a_webhook_deletes_its_groups(api, receive, post, shared_redis, prefix):
    keys = QueueKeys.of(prefix, (webhook := hook(api, receive(), group_by=[]))["id"])
    post(api, [made_up(0), made_up(1), ended(made_up(1))])
    wait_until_grouped(shared_redis, keys, 2)
    api.delete(f"/v1/webhooks/{webhook['id']}").raise_for_status()
    eventually(lambda: not shared_redis.client.exists(*keys))


@pytest.mark.parametrize("damage", ["{", '{"machine": "[]", "recovery_cursor": null}'])
def test_damage_loses_no_incident(api, start_alerting, receive, shared_redis, prefix, damage):
    webhook, client = hook(api, receiver := receive(), group_by=[], group_wait="1h"), shared_redis.client
    jump_together(api, "abc")
    wait_until_grouped(shared_redis, keys := QueueKeys.of(prefix, webhook["id"]), 3)
    change(api, webhook, group_wait=0.1)
    client.hset(keys.members, incidents(api)[0]["id"], "damaged")
    # A worker that had not yet heard of the change would group them afresh for another hour.
    api.stop()
    client.xadd(keys.inbox, {"event": "damaged"})
    client.hset(keys.grouping, mapping={"state": damage, "version": "damaged"})
    api = start_alerting()
    eventually(lambda: set(carried(receiver)) == {one["id"] for one in incidents(api)})
    resolve_all(api)
    eventually(lambda: kinds(receiver) == ["opened", "resolved"])
    [unreadable] = api.get("/v1/unreadable").json()["items"]
    assert api.delete(unreadable["path"]).status_code == 204


def test_a_group_that_is_gathering_is_in_a_backup(
    start_alerting, receive, walkwatch, shared_redis, prefix, monkeypatch, tmp_path
):
    api = start_alerting()
    webhook = hook(api, receiver := receive(), group_by=[], group_wait=1.5)
    jump_together(api, "ab")
    wait_until_grouped(shared_redis, QueueKeys.of(prefix, webhook["id"]), 2)
    monkeypatch.setenv("WALKWATCH_REDIS_URL", shared_redis.url)
    monkeypatch.setenv("WALKWATCH_KEY_PREFIX", prefix)
    assert walkwatch("backup", tmp_path / "backup.gz").status == 0
    api.delete(f"/v1/webhooks/{webhook['id']}").raise_for_status()
    monkeypatch.setenv("WALKWATCH_KEY_PREFIX", f"{prefix}-new")
    assert walkwatch("restore", tmp_path / "backup.gz").status == 0
    resolve_all(start_alerting(key_prefix=f"{prefix}-new"))
    eventually(lambda: "resolved" in kinds(receiver))
    assert kinds(receiver)[0] == "opened"
    assert receiver.taken()[-1].json["data"]["endings"] == {"by_hand": 2}


def test_events_that_cannot_be_grouped_show_in_the_backlog(api, receive, post, shared_redis, prefix):
    keys = QueueKeys.of(prefix, hook(api, receiver := receive(), **QUICKLY)["id"])
    shared_redis.client.set(keys.grouping, "not a hash")
    post(api, map(made_up, range(SHARDS)))
    eventually(lambda: shared_redis.client.xlen(keys.inbox) == SHARDS)
    eventually(lambda: f"walkwatch_outbox_depth {SHARDS}.0" in api.get("/metrics").text)
    shared_redis.client.delete(keys.grouping)
    eventually(lambda: len(carried(receiver)) == SHARDS)


def test_a_budget_holds_back_a_bare_alarm_until_its_evidence_grows(api, receive, post, shared_redis, prefix):
    webhook = hook(api, receiver := receive(), group_wait=0, false_alarm_every="30d")
    post(api, [bare := made_up(0, arl=10_000, rarity=10_000, interval=1, change_index=5_000, departures=[4])])
    wait_until_grouped(shared_redis, QueueKeys.of(prefix, webhook["id"]), 1)
    time.sleep(0.2)
    assert not deliveries(api, webhook)
    post(api, [bare.model_copy(update={"departures": [4, 9, 9, 9]})], "followed")
    assert eventually(lambda: carried(receiver)) == {bare.id: 1}


def test_alertmanager_gets_a_group_s_members_with_reminders_and_resolutions(start_alerting, receive, post):
    api = start_alerting(alertmanager_resend_seconds=0.2)
    hook(api, receiver := receive(), format="alertmanager", **QUICKLY)
    members = [made_up(number) for number in range(12)]

    def alerts(resolved):
        sent = [alert for call in receiver.taken() for alert in call.json]
        end = ended(members[0]).resolved_at
        return Counter(alert["labels"]["incident"] for alert in sent if (alert["endsAt"] == end) == resolved)

    post(api, [*members[:11], ended(members[0])])
    eventually(lambda: len(alerts(resolved=False)) == 11 and alerts(resolved=True))
    post(api, members[11:])
    eventually(lambda: alerts(resolved=False)[members[11].id] > 1)
    post(api, map(ended, members[1:]))
    eventually(lambda: alerts(resolved=True) == Counter(one.id for one in members))
