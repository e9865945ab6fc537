"""PagerDuty, Teams, Discord, ntfy and e-mail, each against its stand-in."""

import pytest
from hypothesis import HealthCheck, example, given, settings
from hypothesis import strategies as st

from app.alerts.destinations.pagerduty import PagerDuty
from app.alerts.webhooks import NewWebhook, Webhook, WebhookChanges
from app.formats.series import LONGEST_LABEL, LONGEST_LABEL_NAME, LONGEST_NAME
from app.settings import Settings
from tests.app.alerts.stand_ins import ROUTING_KEY, STAND_INS, TOKEN
from tests.app.alerts.steps import about, alone, deliveries, ended, go_quiet, made_up, open_incident
from tests.servers import eventually

HOSTED = ["pagerduty", "teams", "discord", "ntfy"]
PIECES = [
    "@everyone",
    "<@1>",
    "<at>Ann</at>",
    "[a](https://a.example)",
    "discord.gg/a",
    ":smile:",
    "**",
    "_",
    "`",
    "||",
]
PIECES += ["{{DATE(2026-01-05T03:00:00Z)}}", "${a}", "@{a}", "=?utf-8?q?=0D=0ABcc:_a@a.example?=", "# ", "\\", '"', "&"]
PIECES += ["a", " ", ".", "é", "温", "😀"]


def texts(most_bytes):
    def repeated(pieces, count):
        return ("".join(pieces) * count).encode()[:most_bytes].decode(errors="ignore")

    return st.builds(repeated, st.lists(st.sampled_from(PIECES), min_size=1, max_size=4), st.sampled_from([1, 9, 512]))


@pytest.mark.parametrize("format", STAND_INS)
def test_any_name_arrives_whole_as_text_and_within_the_limits(format, stand_in, send):
    service, huge = stand_in(format), {f"{number}{'_' * 99}": "😀" * LONGEST_LABEL for number in range(64)}

    @settings(max_examples=15, suppress_health_check=list(HealthCheck))
    @given(
        st.lists(texts(LONGEST_NAME), min_size=1, max_size=8),
        st.dictionaries(texts(LONGEST_LABEL_NAME), texts(LONGEST_LABEL), max_size=8),
        st.sampled_from(["opened", "updated", "resolved"]),
    )
    @example(["".join(PIECES)], {}, "opened")
    @example(["\\" * LONGEST_NAME], {}, "resolved")
    @example([f"{number}{'😀' * 127}" for number in range(8)], huge, "opened")
    def check(names, labels, kind):
        members = [made_up(number, stream=name, labels=labels) for number, name in enumerate(names)]
        event = about(list(map(ended, members)) if kind == "resolved" else members, kind, labels)
        assert send(service.fields, event).ok, service.refusals
        assert event.group.first.stream in service.shown[-1]

    check()


@pytest.mark.parametrize("format", HOSTED)
def test_a_refusal_is_for_good_and_an_outage_is_not(format, stand_in, send):
    service = stand_in(format)
    service.troubles += [400, 413, 408, 500, (503, {"Retry-After": "7"})]
    attempts = [send(service.fields) for _ in range(6)]
    assert [attempt.permanent for attempt in attempts] == [True, True, False, False, False, False]
    assert [attempt.retry_after for attempt in attempts] == [None] * 4 + [7, None]
    assert [attempt.ok for attempt in attempts] == [False] * 5 + [True]


@pytest.mark.parametrize(
    ("format", "old", "new", "cure"),
    [
        ("pagerduty", ROUTING_KEY, ROUTING_KEY[1:], "routing_key"),
        ("teams", TOKEN, TOKEN[1:], "address is whole"),
        ("discord", TOKEN, TOKEN[1:], "token"),
        ("ntfy", TOKEN, TOKEN[1:], "token"),
    ],
)
def test_a_wrong_secret_gets_a_cure_and_is_not_repeated(format, old, new, cure, stand_in, send):
    fields = stand_in(format).fields
    attempt = send(fields | {"url": fields["url"].replace(old, new), "options": dict.fromkeys(fields["options"], new)})
    assert attempt.permanent
    assert cure in attempt.error
    assert new not in attempt.model_dump_json()


USED_UP = {"X-RateLimit-Remaining": "0", "X-RateLimit-Reset-After": "1.5"}


@pytest.mark.parametrize(
    ("format", "answer", "is_taken", "seconds"),
    [
        ("pagerduty", 429, False, 30),
        ("pagerduty", (429, {"Retry-After": "2"}), False, 2),
        ("ntfy", (429, {}, b'{"code": 42901, "http": 429}'), False, 5),
        ("teams", (429, {"Retry-After": "99999999"}), False, 4 * 3_600),
        ("teams", (200, {}, b"Microsoft Teams endpoint returned HTTP error 429 with ContextId 1"), False, 1),
        ("teams", (202, {"Retry-After": "10"}), True, None),
        ("discord", (429, {}, b'{"retry_after": 64.57, "global": false}'), False, 64.57),
        ("discord", (429, {"Retry-After": "2"}, b'{"retry_after": 1500}'), False, 2),
        ("discord", (429, {}, b'{"retry_after": NaN}'), False, 1),
        ("discord", (429, {"Retry-After": "3"}, b"[" * 9_999), False, 3),
        ("discord", (200, USED_UP), True, 1.5),
        ("discord", (200, USED_UP | {"X-RateLimit-Remaining": "4"}), True, None),
    ],
    ids=lambda value: str(value)[:40],
)
def test_each_service_s_way_of_asking_for_a_pause_is_understood(format, answer, is_taken, seconds, stand_in, send):
    (service := stand_in(format)).troubles.append(answer)
    attempt = send(service.fields)
    assert (attempt.ok, attempt.permanent, attempt.retry_after) == (is_taken, False, seconds)


def test_discord_gets_nothing_while_its_allowance_is_used_up_or_after_its_webhook_is_deleted(api, stand_in):
    (service := stand_in("discord")).troubles += [(200, USED_UP | {"X-RateLimit-Reset-After": "0.5"}), 404]
    route = f"/v1/webhooks/{service.hook(api, group_by=None)['id']}"
    open_incident(api)
    go_quiet(api)
    eventually(lambda: api.get(route).json()["dead"] == 1)
    first, second = service.receiver.calls
    assert second.time - first.time >= 0.45
    assert api.get(route).json()["disabled_because"] == "its receiver answered 404 Not Found"


def test_pagerduty_has_one_alert_for_each_incident_or_group_until_it_resolves(stand_in, send):
    service, members = stand_in("pagerduty"), [made_up(number) for number in range(3)]
    steps = [
        (alone(members[0]), "wh_1", 1),
        (alone(members[0]), "wh_1", 1),
        (alone(members[0]), "wh_2", 2),
        (about(members[:1]), "wh_1", 3),
        (about(members, "updated"), "wh_1", 3),
        (about(list(map(ended, members)), "resolved"), "wh_1", 2),
        (alone(ended(members[0], "superseded", None)), "wh_2", 1),
        (alone(ended(members[0])), "wh_1", 0),
    ]
    for event, webhook_id, still_open in steps:
        assert send(service.fields, event, webhook_id).ok
        assert len(service.open_alerts) == still_open


def test_a_group_that_is_over_before_it_is_announced_still_triggers(stand_in, send):
    assert send((service := stand_in("pagerduty")).fields, about([ended(made_up(0))])).ok
    assert service.open_alerts


def test_neither_a_test_nor_a_late_opening_leaves_an_alert_open_in_pagerduty(api, stand_in):
    services = [stand_in("pagerduty"), stand_in("pagerduty")]
    hooks = [services[0].hook(api, group_by=None), services[1].hook(api, group_wait=0)]
    for service in services:
        service.troubles.append(400)
    open_incident(api)
    go_quiet(api)
    for webhook in hooks:
        eventually(lambda w=webhook: {one["status"] for one in deliveries(api, w)} == {"delivered", "dead"})
        assert api.post(f"/v1/webhooks/{webhook['id']}/resend").json() == {"queued": 2}
    for webhook, service in zip(hooks, services, strict=True):
        eventually(lambda s=service: len(s.shown) == 3)
        assert api.post(f"/v1/webhooks/{webhook['id']}/test").json()["ok"]
        [test] = [one["id"] for one in deliveries(api, webhook) if one["event"]["type"] == "test"]
        api.post(f"/v1/webhooks/{webhook['id']}/deliveries/{test}/resend").raise_for_status()
        eventually(lambda s=service: len(s.shown) == 7)
        assert [call.json["event_action"] for call in service.receiver.calls] == ["trigger", "resolve"] * 4
        assert service.open_alerts == set()


def test_pagerduty_needs_no_address_and_a_routing_key_does_not_go_to_another_format_s():
    fields = {"format": "pagerduty", "options": {"routing_key": ROUTING_KEY}}
    changed = Webhook.new(NewWebhook(url="https://slack.example/a", format="slack")).changed(WebhookChanges(**fields))
    for webhook in (Webhook.new(NewWebhook(**fields)), changed):
        assert PagerDuty(Settings(), webhook.url).addresses() == ["https://events.pagerduty.com/v2/enqueue"]


def test_only_an_alarm_has_ntfy_s_priority(stand_in, send):
    service = stand_in("ntfy")
    for incident in (made_up(0), ended(made_up(0))):
        send(service.fields | {"options": {"token": TOKEN, "priority": "max"}}, alone(incident))
    assert [call.json["priority"] for call in service.receiver.taken()] == [5, 3]
