"""The client's calls about incidents, silences and webhooks, against the real service."""

from datetime import UTC, datetime, timedelta

import pytest
import standardwebhooks
from hypothesis import given
from hypothesis import strategies as st

from app.patterns import fits
from tests.proxies import LossyProxy
from tests.receivers import in_turn
from tests.series import with_jump
from tests.servers import eventually
from walkwatch import Client, Refused, Unreachable, connection, literal

START = datetime(2026, 1, 5, tzinfo=UTC)
MINUTES = [START + timedelta(minutes=step) for step in range(120)]
AWKWARD = 'a/b?{c="*"}&d=%2F #é'


@pytest.fixture
def api(start_service):
    return start_service(webhook_allow_private=True, webhook_attempts=1)


@pytest.fixture
def client(api, monkeypatch):
    """With pages so short that every list takes several."""
    monkeypatch.setattr(connection, "_LARGEST_PAGE", 2)
    with Client(str(api.base_url)) as client:
        yield client


def break_streams(client, *names):
    return [client.extend(name, with_jump(), MINUTES).alarms[0].incident for name in names]


def test_incidents_are_listed_filtered_and_handled(client):
    ids = break_streams(client, AWKWARD, "b", "c", "d", "e")
    assert [incident.id for incident in client.incidents()] == ids
    assert [incident.id for incident in client.incidents(newest_first=True)] == ids[::-1]
    [first] = client.incidents(AWKWARD)
    assert first == client.incident(ids[0])
    assert (first.status, first.time, first.value, first.resolved_at) == ("open", MINUTES[80], with_jump()[80], None)

    seen, accepted, resolved = client.acknowledge(first), client.accept(ids[1]), client.resolve(ids[2])
    assert (seen.status, seen.acknowledged_at.tzinfo) == ("acknowledged", UTC)
    assert [(one.resolution, one.outcome) for one in (accepted, resolved)] == [
        ("by_hand", "new_normal"),
        ("by_hand", None),
    ]
    assert [incident.stream for incident in client.incidents(status="active")] == [AWKWARD, "d", "e"]
    assert list(client.incidents(kind="no_data")) == []
    with pytest.raises(Refused, match="already resolved") as refusal:
        client.acknowledge(resolved)
    assert refusal.value.status == 409
    for odd in ("..", "a/b?c", f"{ids[0]}/resolve"):
        with pytest.raises(Refused, match="there is no incident"):
            client.incident(odd)


def test_a_group_is_listed_and_handled_as_one(client):
    ids = break_streams(client, "a", "b", "c")
    [group] = client.groups(since=START, until=MINUTES[-1])
    assert (group.streams, group.time, group.first.id in ids) == (3, MINUTES[80], True)
    assert sorted(incident.id for incident in client.group_incidents(group)) == sorted(ids)
    assert (client.acknowledge_group(group), client.accept_group(group.id)) == (3, 3)
    assert list(client.groups("active")) == []


def test_a_silence_holds_one_stream_back_until_it_is_deleted(client, receive):
    client.create_webhook((receiver := receive()).url)
    silence = client.create_silence(literal("db*"), timedelta(hours=2), "moving")
    later = client.create_silence({"labels": {"a": "b"}}, starts_at="2999-01-01", ends_at=START.replace(year=3000))
    assert (silence.ends_at - silence.starts_at, later.ends_at.year) == (timedelta(hours=2), 3000)
    assert sorted(client.silences(), key=lambda one: one.starts_at) == [silence, later]
    break_streams(client, "db*", "db1")
    receiver.wait_for(1)
    assert receiver.events() == [("opened", "db1")]
    client.delete_silence(silence)
    client.delete_silence(silence)
    assert receiver.wait_for(2)[1].json["data"]["stream"] == "db*"
    with pytest.raises(Refused, match="either ends_at or duration"):
        client.create_silence("db*")


@given(st.text("a*?\\[]", min_size=1), st.text("a*?\\[]"))
def test_a_literal_pattern_fits_only_its_own_name(name, other):
    assert (fits(literal(name), name), fits(literal(name), other)) == (True, other == name)


def test_a_webhook_s_whole_life(client, receive):
    receiver = receive(in_turn(200, 500))
    made = client.create_webhook(receiver.url, match="db*", description="ours", false_alarm_every=timedelta(days=7))
    assert (made.match["stream"], made.false_alarm_every) == ("db*", 604_800)
    assert made.secret not in repr(made)
    changed = client.update_webhook(made, false_alarm_every=None)
    assert (changed.false_alarm_every, changed.description, changed.secret) == (None, "ours", None)
    assert list(client.webhooks()) == [client.webhook(made.id)] == [changed]

    secret, attempt = client.rotate_secret(made).secret, client.test_webhook(made)
    assert (secret != made.secret, attempt.ok, attempt.status) == (True, True, 200)
    standardwebhooks.Webhook(secret).verify(receiver.calls[0].body, receiver.calls[0].headers)

    break_streams(client, "db1")
    [dead] = eventually(lambda: list(client.deliveries(made, "dead")))
    assert ([one.status for one in dead.attempts], dead.event["incident"]["stream"]) == ([500], "db1")
    assert client.resend(made) == 1
    break_streams(client, "db2", "db3")
    eventually(lambda: len(list(client.deliveries(made, "delivered"))) == 4)
    assert client.resend(made, dead) == 1
    eventually(lambda: len(receiver.taken()) == 5 and not client.webhook(made).pending)
    client.delete_delivery(made, dead)
    assert dead.id not in [one.id for one in client.deliveries(made)]

    client.delete_webhook(made)
    assert list(client.webhooks()) == []


def test_a_webhook_s_headers_and_options_are_set_and_removed(client, receive):
    receiver = receive()
    made = client.create_webhook(receiver.url, "ntfy", headers={"X-Team": "db"}, options={"token": "tk_secret"})
    assert (made.headers, made.options, made.declared_as) == ({"X-Team": "…"}, {"token": "…"}, None)
    assert (client.test_webhook(made).permanent, receiver.calls[0].headers["x-team"]) == (False, "db")
    assert client.update_webhook(made, headers={"X-Team": None}).headers == {}


def test_what_would_be_made_twice_is_not_sent_again_after_a_lost_reply(api, client):
    [incident], proxy = break_streams(client, "a"), LossyProxy(api.base_url.port)
    try:
        with Client(f"127.0.0.1:{proxy.port}") as lossy:
            proxy.replies_to_lose = 2
            with pytest.raises(Unreachable, match="may have been done"):
                lossy.create_silence("a", "1h")
            assert lossy.accept(incident).outcome == "new_normal"
    finally:
        proxy.stop()
    assert (proxy.lost, len(list(client.silences()))) == (2, 1)


def test_rollups_come_by_the_hour_for_any_name(client):
    client.extend(AWKWARD, range(120), MINUTES)
    first, second = client.rollups(AWKWARD)
    assert (first.time, first.count, second.time, second.of) == (START, 60, MINUTES[60], "values")
    assert (second.minimum, second.mean, second.maximum) == pytest.approx((60, 89.5, 119), abs=1)
    client.observe(AWKWARD, 1, START + timedelta(days=2))
    assert [one.count for one in client.rollups(AWKWARD, timedelta(hours=3))] == [1]
    with pytest.raises(Refused, match="one or two dots"):
        client.rollups("..")
