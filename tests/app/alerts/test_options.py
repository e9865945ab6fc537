"""A webhook's options and headers: what is refused, and where their secrets may go."""

import json
import logging

import pytest
import standardwebhooks

from app.alerts.webhooks import NewWebhook, Webhook, WebhookChanges
from app.errors import Invalid
from monitors import ConfigError, parse_model
from tests.app.alerts.stand_ins import ROUTING_KEY, TOKEN
from tests.app.alerts.steps import deliveries, hook, open_incident
from tests.servers import eventually

URL = "https://a.example/topic"
MAIL = {"from": "a@a.example", "to": "b@a.example"}


def mail(url="smtp://a.example", **options):
    return {"format": "email", "url": url, "options": MAIL | options}


@pytest.mark.parametrize(
    ("fields", "field"),
    [
        *(
            ({"headers": {"X-A": value}}, "headers.X-A")
            for value in ("hunter2\r\nB: c", "hunter2\n", " hunter2", "", "…")
        ),
        ({"headers": {"X-A": "hunter2" * 600}}, "headers.X-A"),
        ({"headers": {"Authorization: hunter2": "a"}}, "headers"),
        ({"headers": {"X-A\n": "a"}}, "headers"),
        ({"headers": {"x-a": "a", "X-A": "b"}}, "headers.X-A"),
        *(({"headers": {name: "a"}}, f"headers.{name}") for name in ("HOST", "Content-Length", "Webhook-Signature")),
        ({"headers": {"Transfer-Encoding": "chunked"}}, "headers.Transfer-Encoding"),
        ({"headers": {f"X-{number}": "a" for number in range(21)}}, "headers"),
        ({"url": "https://a:hunter2@a.example", "headers": {"Authorization": "a"}}, "headers"),
        ({"url": None}, "url"),
        ({"url": "smtp://a.example"}, "url"),
        ({"options": {"token": "hunter2"}}, "options"),
        ({"format": "pagerduty"}, "options.routing_key"),
        ({"format": "pagerduty", "options": {"routing_key": "…"}}, "options.routing_key"),
        ({"format": "pagerduty", "options": {"routing_key": "a", "severity": "hunter2"}}, "options.severity"),
        ({"format": "ntfy", "url": "https://a.example/"}, "url"),
        ({"format": "ntfy", "options": {"token": "hunter2\n"}}, "options.token"),
        ({"format": "ntfy", "options": {"token": "hunter2"}, "headers": {"Authorization": "a"}}, "options.token"),
        (mail(URL), "url"),
        (mail("smtp://a:hunter2@a.example"), "url"),
        (mail() | {"headers": {"X-A": "hunter2"}}, "headers"),
        (mail(password="hunter2"), "options"),
        (mail(username="a", password="hunter2", encryption="none"), "options.encryption"),
        (mail(**{"from": "a@a.example, b@a.example"}), "options.from"),
        *((mail(to=to), "options.to") for to in ("ops", "a@", "ü@a.example", "a@a.example b@a.example", "<", [])),
        (mail(to="a@a.example\r\nBcc: b@a.example"), "options.to"),
        (mail(to="=?utf-8?q?a=0ABcc:_b?= <a@a.example>"), "options.to"),
    ],
)
def test_what_could_not_be_sent_is_refused_by_its_field_without_repeating_it(fields, field):
    with pytest.raises(ConfigError) as refusal:
        parse_model(NewWebhook, {"url": URL} | fields)
    assert refusal.value.field == field
    assert "hunter2" not in str(refusal.value)


def test_headers_are_sent_beside_the_signature_and_can_be_changed_one_by_one(api, receive):
    headers = {"Authorization": "Bearer a", "X-Team": "db", "User-Agent": "ours"}
    webhook = hook(api, receiver := receive(), headers=headers)
    route = f"/v1/webhooks/{webhook['id']}"
    for changes in ({}, {"headers": {"authorization": "Bearer b", "x-team": None}}, {"headers": None}):
        api.patch(route, json=changes).raise_for_status()
        api.post(route + "/test")
    sent = [[call.headers.get(name.lower()) for name in headers] for call in receiver.calls]
    assert sent[:2] == [["Bearer a", "db", "ours"], ["Bearer b", None, "ours"]]
    assert sent[2][:2] == [None, None]
    standardwebhooks.Webhook(webhook["secret"]).verify(receiver.calls[0].body, receiver.calls[0].headers)
    refusal = api.patch(route, json={"headers": {"Host": "a.example"}})
    assert (refusal.status_code, refusal.json()["field"]) == (422, "headers.Host")


@pytest.mark.parametrize("url", ["https://b.example/topic", "http://a.example/topic", "https://a.example:8443/topic"])
def test_secrets_follow_a_webhook_to_another_host_only_if_they_are_given_again(url):
    options = {"token": "hunter2", "priority": "low"}
    webhook = Webhook.new(NewWebhook(url=URL, format="ntfy", options=options, headers={"X-Key": "hunter2"}))
    assert "hunter2" not in repr(webhook)
    assert webhook.changed(WebhookChanges(url=URL + "2")).options == options
    with pytest.raises(Invalid, match=r"options\.token, headers\.X-Key$"):
        webhook.changed(WebhookChanges(url=url))
    with pytest.raises(Invalid, match=r"null: headers\.X-Key$"):
        webhook.changed(WebhookChanges(url=url, format="slack"))
    moved = webhook.changed(WebhookChanges(url=url, options={"token": "new"}, headers={"x-key": None}))
    assert (moved.options, moved.headers) == ({"token": "new", "priority": "low"}, {})


def test_a_stored_password_cannot_be_made_to_travel_in_plain_text():
    webhook = Webhook.new(NewWebhook(**mail(username="a", password="hunter2")))
    with pytest.raises(Invalid, match="password"):
        webhook.changed(WebhookChanges(options={"encryption": "none"}))


def test_an_option_of_a_later_release_is_taken_for_a_secret():
    stored = json.loads(Webhook.new(NewWebhook(**mail())).model_dump_json())
    stored["options"]["novel"] = "hunter2"
    assert Webhook.model_validate(stored).view()["options"] == MAIL | {"novel": "…"}


def test_no_secret_is_shown_logged_or_kept_with_an_attempt(api, stand_in, caplog, capfd):
    caplog.set_level(logging.DEBUG)
    services = [stand_in(format) for format in ("pagerduty", "teams", "discord", "ntfy")]
    for service in services:
        # Each then refuses everything, and repeats all that it was sent.
        service.schema = False
    hooks = [service.hook(api, headers={"X-Key": "hunter2"}, group_by=None) for service in services]
    hooks.append(stand_in("email").hook(api, options=MAIL | {"username": "a", "password": "hunter2"}, group_by=None))
    open_incident(api)
    replies = []
    for webhook in hooks:
        eventually(lambda w=webhook: [one for one in deliveries(api, w) if one["attempts"]])
        route = f"/v1/webhooks/{webhook['id']}"
        replies += [
            api.get(route),
            api.post(route + "/test"),
            api.get(route + "/deliveries"),
            api.post(route + "/rotate"),
        ]
        replies.append(refusal := api.patch(route, json={"url": webhook["url"].partition("://")[0] + "://127.0.0.1:1"}))
        assert refusal.status_code == 422
    replies += [api.get("/v1/webhooks"), api.get("/metrics")]
    seen = "".join([json.dumps(hooks), *(reply.text for reply in replies), caplog.text, *capfd.readouterr()])
    assert all(service.refusals for service in services)
    assert [secret for secret in (ROUTING_KEY, TOKEN, "hunter2") if secret in seen] == []
    assert (hooks[0]["options"], hooks[0]["headers"]) == ({"routing_key": "…"}, {"X-Key": "…"})
