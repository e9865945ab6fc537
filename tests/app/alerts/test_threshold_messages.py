"""A threshold's warning, crossing and end, from the outbox to each kind of receiver."""

import pytest

from app import times
from app.alerts import grouping
from app.alerts.destinations import DESTINATIONS
from app.alerts.destinations.base import Event
from app.alerts.destinations.wording import notice_of
from app.alerts.grouping import grouper
from app.store.keys import QueueKeys, ShardKeys
from tests.app.alerts.steps import alone, deliveries, drain, ended, hook, made_up
from tests.receivers import in_turn
from tests.servers import eventually

WARNING, CROSSING = "The value will probably reach 95 in about 9 hours.", "The value has reached 95."
AT_ONCE = {"group_by": [], "group_wait": 0}


def warned(number=0, **fields):
    about = {"kind": "threshold", "change": "threshold", "direction": "up", "threshold": 95, "message": WARNING}
    return made_up(number, **about | {"latest_value": 90, "worst_value": 90, "charts": ["threshold"]} | fields)


def crossed(warning):
    alarm = {"time": "2026-01-05T03:30:00Z", "message": CROSSING}
    return warning.crossed_by(alarm).model_copy(update={"latest_value": 96, "worst_value": 97})


def cleared(incident):
    return ended(incident).model_copy(update={"latest_value": 60})


@pytest.fixture
def post(api, shared_redis, prefix):
    """Puts incidents' events in their shards' outboxes, as commits would."""

    def post(*some):
        # In one write, or a relay might take them singly, and a group has only so many updates.
        pipeline = shared_redis.client.pipeline(transaction=False)
        for incident in some:
            step = "resolved" if incident.resolved_at else "updated" if incident.has_escalated else "opened"
            event = Event(type=f"incident.{step}", timestamp=incident.opened_at, incident=incident)
            outbox = ShardKeys(prefix, int(incident.id.partition("-")[2])).outbox
            pipeline.xadd(outbox, {"event": event.model_dump_json()})
        pipeline.execute()
        # Any change of a webhook wakes the relays, as a commit would have.
        api.patch(f"/v1/webhooks/{api.get('/v1/webhooks').json()['items'][0]['id']}", json={}).raise_for_status()

    return post


def types(receiver):
    return [call.json["type"].partition(".")[2] for call in receiver.taken()]


@pytest.mark.parametrize(
    "fields", [{"group_by": None}, AT_ONCE | {"false_alarm_every": "365d"}], ids=["alone", "budget"]
)
def test_people_hear_of_the_warning_the_crossing_and_the_end(api, post, stand_in, fields):
    services = {name: stand_in(name) for name, kind in DESTINATIONS.items() if kind.info.read_by_people}
    for service in services.values():
        service.hook(api, **fields)
    story = [
        (warned(), "Warning on", WARNING),
        (crossed(warned()), "Threshold crossed on", CROSSING),
        (cleared(crossed(warned())), "Resolved on", "The value is back below 95, at 60. At its worst it was 97."),
    ]
    pagerduty = services["pagerduty"]
    for number, (incident, heading, words) in enumerate(story):
        post(incident)
        eventually(lambda number=number: all(len(one.shown) > number for one in services.values()))
        for service in services.values():
            assert heading in service.shown[number]
            assert words in " ".join(service.shown[number].split())
        if number == 1:
            assert len(pagerduty.open_alerts) == 2
    eventually(lambda: not pagerduty.open_alerts)
    assert len({mail["Message-ID"] for mail in services["email"].mails}) == 3


@pytest.mark.parametrize("fields", [{}, AT_ONCE], ids=["alone", "grouped"])
def test_alertmanager_gets_a_further_alert_for_the_crossing(api, post, receive, fields):
    hook(api, receiver := receive(), format="alertmanager", **fields)

    def alerts_after(incident):
        post(incident)
        summary = incident.in_words()
        [*_, call] = eventually(lambda: [c for c in receiver.taken() if summary in c.body.decode()])
        return {alert["labels"]["alertname"]: alert["endsAt"] == incident.resolved_at for alert in call.json}

    assert alerts_after(warned()) == {"WalkwatchThresholdWarning": False}
    assert alerts_after(crossed(warned())) == {"WalkwatchThresholdWarning": False, "WalkwatchThreshold": False}
    assert alerts_after(cleared(crossed(warned()))) == {"WalkwatchThresholdWarning": True, "WalkwatchThreshold": True}


def test_repeats_are_dropped_and_each_message_waits_for_the_one_before(api, post, receive, shared_redis, prefix):
    webhook = hook(api, receiver := receive(lambda _: 503))
    crossing = crossed(warned())
    post(warned(), crossing, warned(), crossing, cleared(crossing), crossing)
    eventually(lambda: len(deliveries(api, webhook)) == 3)
    receiver.answer = in_turn(503, 200, 503, 503)
    drain(api, shared_redis, prefix)
    assert types(receiver) == ["opened", "updated", "resolved"]
    assert receiver.taken()[1].json["data"]["crossed_at"] == "2026-01-05T03:30:00Z"


def test_a_webhook_that_had_no_warning_gets_the_crossing_as_its_opening(api, post, receive, shared_redis, prefix):
    hook(api, receiver := receive())
    post(crossed(warned()))
    receiver.wait_for(1)
    post(crossed(warned()), cleared(crossed(warned())))
    drain(api, shared_redis, prefix)
    assert types(receiver) == ["opened", "resolved"]
    assert receiver.taken()[0].json["data"]["message"] == CROSSING


def test_a_group_tells_of_every_crossing_and_lists_each_member_once(api, post, receive, shared_redis, prefix):
    webhook = hook(api, receiver := receive(), **AT_ONCE)
    # In one shard, they reach the grouping in order.
    members = [warned(16 * number) for number in range(8)]
    post(*members)
    eventually(lambda: any(call.json["data"]["count"] == 8 for call in receiver.taken()))
    before = len(receiver.taken())
    for number, member in enumerate(members, 1):
        post(crossed(member))
        told = receiver.wait_for(before + number)[-1].json
        assert (told["type"], told["data"]["crossed"]) == ("group.updated", number)
        assert [one["id"] for one in told["data"]["incidents"]] == [member.id]
        assert told["data"]["summary"].startswith(f"Threshold crossed on {f'{number} of ' * (number < 8)}8 streams")
    post(*(cleared(crossed(member)) for member in members))
    last = receiver.wait_for(before + 9)[-1].json
    assert last["type"] == "group.resolved"
    assert sorted(one["id"] for one in last["data"]["incidents"]) == sorted(member.id for member in members)
    keys = QueueKeys.of(prefix, webhook["id"])
    assert not shared_redis.client.exists(keys.members, keys.roster)


def test_a_crossing_is_heard_though_its_warnings_group_was_given_up(
    api, post, receive, shared_redis, prefix, monkeypatch
):
    monkeypatch.setattr(grouper, "MOST_GROUPS", 1)
    monkeypatch.setattr(grouper, "_MOST_SHARED", 0)
    webhook = hook(api, receiver := receive(), **AT_ONCE)
    first, second = warned(0), warned(1, time="2026-01-06T03:00:00Z", change_time="2026-01-06T03:00:00Z")
    for incident, messages in ((first, 1), (second, 3), (crossed(first), 5)):
        post(incident)
        receiver.wait_for(messages)
    assert sum(call.json["data"]["summary"].startswith("Threshold crossed on") for call in receiver.taken()) == 1
    post(cleared(second), cleared(crossed(first)))
    eventually(lambda: not shared_redis.client.exists(QueueKeys.of(prefix, webhook["id"]).members))


def reports(*incidents):
    return [(times.parse(one.resolved_at or one.crossed_at or one.time), one) for one in incidents]


def test_no_budget_or_habit_drops_a_threshold_and_none_lends_its_group_to_a_change():
    again = [
        warned(n, stream="disk", time=(day := f"2026-01-{n + 5:02}T03:00:00Z"), change_time=day) for n in range(20)
    ]
    policy = grouping.Policy(false_alarm_every=365 * 86_400, streams=100_000)
    told = grouping.replay(reports(*again, made_up(50)), policy)
    assert [group.incidents for group in told] == [[one] for one in again]


def test_a_change_that_began_with_a_warning_is_not_kept_open_by_it():
    change = made_up(1)
    told = grouping.replay(reports(warned(), change, crossed(warned()), ended(change)), grouping.Policy())
    assert {group.incidents[0].kind: [one.type for one in group.messages] for group in told} == {
        "threshold": ["group.opened", "group.updated"],
        "change": ["group.opened", "group.resolved"],
    }
    assert len(grouping.cluster([warned(), change, warned(2)])) == 2


def test_a_group_of_thresholds_waits_for_its_last_member():
    members = [warned(number) for number in range(20)]
    [group] = grouping.replay(reports(*members, *map(cleared, members[1:])), grouping.Policy())
    assert [one.type for one in group.messages] == ["group.opened"]


@pytest.mark.parametrize(
    ("incident", "tone", "words"),
    [
        (cleared(warned()), "good", "The warning that the value would reach 95 is lifted. It is now 60."),
        (cleared(crossed(warned(direction="down", threshold=5))), "good", "The value is back above 5, at 60."),
        (ended(crossed(warned())).model_copy(update={"latest_value": 94.9996}), "good", "below 95, at 94.9996."),
        (ended(crossed(warned()), "by_hand", None), "neutral", "It was resolved by hand. The value was 96."),
        (ended(crossed(warned()), "reconfigured", None), "neutral", "The threshold was moved or removed"),
    ],
)
def test_an_ending_says_only_what_is_known(incident, tone, words):
    notice = notice_of(alone(incident), lambda _: "")
    assert notice.tone == tone
    assert words in notice.lines[0].text
