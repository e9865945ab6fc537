"""E-mail, against aiosmtpd."""

import asyncio
import socket

import pytest

from app.alerts.addresses import allowed_addresses, parse_target
from app.errors import Invalid
from tests.app.alerts.steps import about, alone, deliveries, ended, made_up, open_incident
from tests.servers import eventually, free_port


def with_options(server, **options):
    return server.fields | {"options": server.fields["options"] | options}


@pytest.mark.parametrize("is_implicit", [False, True])
def test_it_logs_in_over_tls_at_the_checked_address_and_verifies_the_name(is_implicit, stand_in, certified, send):
    server = stand_in("email", tls=certified, is_implicit=is_implicit)
    assert "private" in send(server.fields, webhook_allow_private=False).error
    impostor = send(server.fields | {"url": server.fields["url"].replace("receiver.", "other.")})
    assert (impostor.error, impostor.permanent, server.logins) == ("its TLS certificate or handshake failed", False, [])
    attempt = send(server.fields)
    assert (attempt.ok, attempt.status, server.logins) == (True, 250, ["PLAIN"])
    assert server.envelopes[0].mail_from == "walkwatch@sender.example"
    assert server.mails[0]["From"].addresses[0].display_name == "Wächter"


def test_a_mail_server_s_address_is_guarded_like_any_other():
    async def resolve(_):
        return ["169.254.169.254"]

    with pytest.raises(Invalid, match="metadata"):
        asyncio.run(allowed_addresses(parse_target("smtps://mail.example"), True, resolve))


def test_a_server_with_only_the_login_mechanism_is_logged_in_to(stand_in, certified, send):
    server = stand_in("email", tls=certified, auth_exclude_mechanism=["PLAIN"])
    assert (send(server.fields).ok, server.logins) == (True, ["LOGIN"])


def test_it_never_falls_back_to_plain_text(stand_in, send):
    server = stand_in("email", auth_require_tls=False)
    attempt = send(with_options(server, encryption="tls", username="walkwatch", password="hunter2"))
    assert (attempt.ok, server.logins, server.mails) == (False, [], [])
    assert "does not offer STARTTLS" in attempt.error


def test_a_wrong_password_is_refused_for_good_and_not_repeated(stand_in, certified, send):
    attempt = send(with_options(stand_in("email", tls=certified), password="hunter3"))
    assert (attempt.status, attempt.permanent, attempt.error) == (535, True, "the mail server refused the login")


def test_4xx_is_tried_again_and_5xx_is_not(stand_in, send):
    server = stand_in("email")
    server.troubles = {"DATA": ["451 later", "554 never"], "ops@receiver.example": ["421 closing", "550 who?"]}
    attempts = [send(server.fields) for _ in range(5)]
    expected = [(421, False), (550, True), (451, False), (554, True), (250, False)]
    assert [(attempt.status, attempt.permanent) for attempt in attempts] == expected
    assert [attempt.ok for attempt in attempts] == [False] * 4 + [True]


def test_a_server_that_is_down_or_silent_is_tried_again(stand_in, send):
    fields = stand_in("email").fields
    down = send(fields | {"url": f"smtp://127.0.0.1:{free_port()}"})
    with socket.create_server(("127.0.0.1", 0)) as listener:
        silent = send(fields | {"url": f"smtp://127.0.0.1:{listener.getsockname()[1]}"}, webhook_timeout_seconds=0.1)
    assert (down.error, down.permanent) == ("the connection was refused", False)
    assert (silent.error, silent.permanent) == ("it did not answer in time", False)


def test_each_recipient_gets_it_once_whatever_becomes_of_the_others(api, stand_in):
    server, (fine, busy, unknown) = stand_in("email"), (f"{name}@a.example" for name in ("fine", "busy", "unknown"))
    server.troubles = {busy: ["450 greylisted"], unknown: ["550 who?"] * 2}
    webhook = server.hook(api, **with_options(server, to=[fine, busy, unknown]), group_by=None)
    open_incident(api)
    [dead] = eventually(lambda: deliveries(api, webhook, status="dead"))
    errors = [attempt["error"] for attempt in dead["attempts"]]
    assert errors == [f"the mail server put off {busy}", f"the mail server refused {unknown}"]
    api.post(f"/v1/webhooks/{webhook['id']}/resend")
    eventually(lambda: deliveries(api, webhook, status="delivered"))
    assert [envelope.rcpt_tos for envelope in server.envelopes] == [[fine], [busy], [unknown]]
    assert len({mail["Message-ID"] for mail in server.mails}) == 1


def test_all_that_follows_an_opening_is_in_its_thread(stand_in, send):
    server, members = stand_in("email"), [made_up(number) for number in range(4)]
    group = [about(members[:2]), about(members[:3], "updated"), about(members, "updated"), about(members, "resolved")]
    for event in [alone(members[0]), alone(ended(members[0])), *group]:
        send(server.fields, event)
    ids = [mail["Message-ID"] for mail in server.mails]
    assert len(set(ids)) == 6
    for header in ("In-Reply-To", "References"):
        assert [mail[header] for mail in server.mails] == [None, ids[0], None, ids[2], ids[2], ids[2]]
    assert server.mails[2]["Subject"] == f"Alarm on 2 streams, including {members[0].stream}"


@pytest.mark.parametrize("name", ["=?utf-8?q?=0D=0ABcc:_a@a.example?=", "a\r\nBcc: a@a.example", "温度 " * 40 + "😀"])
def test_a_name_is_the_subject_and_no_other_header(name, stand_in, send):
    server = stand_in("email")
    assert send(server.fields, alone(made_up(0, stream=name))).ok
    [mail] = server.mails
    assert mail["Subject"].split() == f"Alarm on {name}".split()
    assert (mail["Bcc"], mail.get_content_type(), mail.defects) == (None, "text/plain", [])


def test_names_and_domains_may_be_in_any_script(stand_in, send):
    server = stand_in("email")
    assert send(with_options(server, to='"Müller, Ops" <ops@bücher.example>, 当番 <b@a.example>')).ok
    assert server.envelopes[0].rcpt_tos == ["ops@xn--bcher-kva.example", "b@a.example"]
    assert [one.display_name for one in server.mails[0]["To"].addresses] == ["Müller, Ops", "当番"]
