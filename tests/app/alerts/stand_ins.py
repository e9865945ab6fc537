"""Receivers on loopback that hold a sender to what each service documents, and a real mail server.

Each keeps in `shown` the text that a person would read of every message that it took.
"""

import asyncio
import email.policy
import json
import re
import socket
import threading
from datetime import datetime
from urllib.parse import parse_qs, urlsplit

from aiosmtpd.smtp import SMTP, AuthResult
from jsonschema import Draft202012Validator, ValidationError

from tests.receivers import Receiver

ROUTING_KEY, TOKEN, PASSWORD = "R0UT1NGKEY" * 3 + "42", "tk_" + "t0ken" * 5 + "abcd", "pässword hunter2"
TEXT, LINK = {"type": "string", "minLength": 1}, {"type": "string", "pattern": r"^https?://[!-~]+$"}


def having(required=None, **optional):
    """The schema of an object with no other keys."""
    required = required or {}
    properties = required | optional
    return {"type": "object", "properties": properties, "required": list(required), "additionalProperties": False}


def many(items, **limits):
    return {"type": "array", "items": items, "minItems": 1, **limits}


def utf16_length(text):
    return len(text.encode("utf-16-le")) // 2


class Refused(Exception):
    """Its arguments are the status and the reason."""


def require(holds, status, reason):
    if not holds:
        raise Refused(status, reason)


class StandIn:
    """Takes any JSON. `troubles` are answers to give first."""

    path, options, schema, success = "/hook", None, True, 200

    def __init__(self, format):
        self.shown, self.troubles, self.refusals = [], [], []
        self.receiver = Receiver(self._answer)
        url = f"http://127.0.0.1:{self.receiver.port}{self.path}"
        self.fields = {"format": format, "url": url, "options": self.options or {}}

    def hook(self, api, **fields):
        return api.post("/v1/webhooks", json=self.fields | fields).raise_for_status().json()

    def _answer(self, call):
        if self.troubles:
            return self.troubles.pop(0)
        try:
            require(call.headers["content-type"] == "application/json", 415, "not JSON")
            Draft202012Validator(self.schema).validate(call.json)
            self.shown.append(self.take(call))
            return self.success
        except ValidationError as error:
            status, reason = 400, error.message
        except Refused as refusal:
            status, reason = refusal.args
        self.refusals.append(reason)
        # As careless as a service may be with what it was sent.
        return (
            status,
            {},
            json.dumps({"error": reason, "path": call.path, "headers": call.headers}).encode() + call.body,
        )

    def take(self, call):
        return call.body.decode()

    def stop(self):
        self.receiver.stop()


class PagerDuty(StandIn):
    """PagerDuty/developer-docs, docs/events-API-v2."""

    path, options, success = "", {"routing_key": ROUTING_KEY}, 202
    _payload = having(
        {"summary": TEXT | {"maxLength": 1_024}, "source": TEXT}
        | {"severity": {"enum": ["critical", "error", "warning", "info"]}},
        **dict.fromkeys(("timestamp", "component", "group", "class"), TEXT),
        custom_details={"type": "object"},
    )
    schema = having(
        {"routing_key": TEXT | {"minLength": 32, "maxLength": 32}, "dedup_key": TEXT | {"maxLength": 255}}
        | {"event_action": {"enum": ["trigger", "acknowledge", "resolve"]}, "payload": _payload},
        client=TEXT,
        client_url=LINK,
        links=many(having({"href": LINK}, text=TEXT)),
    )

    def __init__(self, format):
        super().__init__(format)
        self.open_alerts = set()

    def take(self, call):
        require(call.path == "/v2/enqueue", 404, "no such path")
        require(len(call.body) <= 512_000, 413, "too large")
        event, payload = call.json, call.json["payload"]
        datetime.fromisoformat(payload["timestamp"])
        change = self.open_alerts.add if event["event_action"] == "trigger" else self.open_alerts.discard
        change((event["routing_key"], event["dedup_key"]))
        return f"{payload['summary']}\n{payload['custom_details']['details']}"


class Teams(StandIn):
    """The trigger "When a Teams webhook request is received", and the parts of Adaptive Cards 1.2 with no Markdown."""

    path, success = f"/workflows/1/triggers/manual/paths/invoke?sp=%2Ftriggers%2Fmanual%2Frun&sig={TOKEN}", 202
    _open = having({"type": {"const": "Action.OpenUrl"}, "url": LINK}, title=TEXT)
    _run = having(
        {"type": {"const": "TextRun"}, "text": TEXT},
        color={"enum": ["Default", "Dark", "Light", "Accent", "Good", "Warning", "Attention"]},
        size={"enum": ["Default", "Small", "Medium", "Large", "ExtraLarge"]},
        weight={"enum": ["Default", "Lighter", "Bolder"]},
        selectAction=_open,
    )
    _card = having(
        {"$schema": LINK, "type": {"const": "AdaptiveCard"}, "version": {"const": "1.2"}}
        | {"body": many(having({"type": {"const": "RichTextBlock"}, "inlines": many(_run)}))},
        actions=many(_open),
        msteams=having(width={"const": "Full"}),
    )
    _attachment = having(
        {"contentType": {"const": "application/vnd.microsoft.card.adaptive"}, "content": _card},
        contentUrl={"const": None},
    )
    schema = having({"type": {"const": "message"}, "attachments": many(_attachment, maxItems=1)})

    def take(self, call):
        require(call.path == self.path, 401, "the signature does not fit the address")
        require(max(len(call.body), 2 * utf16_length(call.body.decode())) <= 28_000, 413, "too large")
        blocks = call.json["attachments"][0]["content"]["body"]
        text = "\n".join("".join(run["text"] for run in block["inlines"]) for block in blocks)
        require(not re.search(r"\{\{(DATE|TIME)|[$@]\{|<at>", text), 400, "a directive in the text")
        return text.replace("\N{ZERO WIDTH SPACE}", "")


class Discord(StandIn):
    """discord/discord-api-docs: Execute Webhook, and the limits of embeds."""

    path = f"/api/webhooks/1/{TOKEN}?thread_id=7"
    _embed = having({"title": TEXT, "description": TEXT}, url=LINK, timestamp=TEXT, color={"maximum": 0xFFFFFF})
    schema = having({"embeds": many(_embed, maxItems=1), "allowed_mentions": {"const": {"parse": []}}})

    def take(self, call):
        address = urlsplit(call.path)
        require(address.path.endswith(TOKEN), 401, "Invalid Webhook Token")
        require(parse_qs(address.query) == {"thread_id": ["7"], "wait": ["true"]}, 400, "the query has changed")
        [embed] = call.json["embeds"]
        for key, longest in (("title", 256), ("description", 4_096), ("url", 2_048)):
            require(utf16_length(embed[key]) <= longest, 400, f"its {key} is too long")
        text = re.sub(r" \[Chart]\(http://127\.0\.0\.1:\d+/[^\s()]+\)", "", f"{embed['title']}\n{embed['description']}")
        markup = r"[*_~`|<\[@\\]|://|:[a-z]+:|discord\.gg/|^ *([#>-]|\d+\. )"
        require(not re.search(markup, re.sub(r"\\[^\w\s]|\\_", "x", text), re.MULTILINE), 400, "markup in the text")
        return re.sub(r"\\([^\w\s]|_)", r"\1", text)


class Ntfy(StandIn):
    """binwiederhier/ntfy, server/server.go: publishing as JSON, here behind a proxy with a prefix."""

    path, options = "/push/alarms", {"token": TOKEN}
    schema = having(
        {"topic": {"const": "alarms"}, "message": TEXT},
        title=TEXT,
        priority={"enum": [1, 2, 3, 4, 5]},
        tags=many(TEXT),
        click=LINK,
    )

    def take(self, call):
        require(call.path == "/push/", 404, "JSON goes to the root")
        require(call.headers.get("authorization") == f"Bearer {TOKEN}", 403, "forbidden")
        require(len(call.body) < 4_096, 413, "too large for a message")
        require(len(call.json["title"].encode()) <= 1_024, 400, "title is too large")
        require("=?" not in call.json["title"], 400, "the title would be decoded")
        return f"{call.json['title']}\n{call.json['message']}".replace("\N{ZERO WIDTH SPACE}", "")


class MailServer:
    """aiosmtpd. With a TLS context it asks for STARTTLS, or for `is_implicit` TLS, and then for a login.

    `troubles` has the answers to give first: by address, or for "DATA".
    """

    hook = StandIn.hook

    def __init__(self, format, tls=None, is_implicit=False, **rules):
        self.shown, self.refusals, self.mails, self.envelopes, self.logins, self.troubles = [], [], [], [], [], {}
        self._loop, listener = asyncio.new_event_loop(), socket.create_server(("127.0.0.1", 0))
        host, options = "127.0.0.1", {"from": "Wächter <walkwatch@sender.example>", "to": "ops@receiver.example"}
        if tls:
            host, options = "receiver.example", options | {"username": "walkwatch", "password": PASSWORD}
            # aiosmtpd knows only of the TLS that it started itself.
            rules |= {"auth_require_tls": False} if is_implicit else {"tls_context": tls, "require_starttls": True}
        else:
            options["encryption"] = "none"
        url = f"smtp{'s' * is_implicit}://{host}:{listener.getsockname()[1]}"
        self.fields = {"format": format, "url": url, "options": options}
        rules |= {"hostname": "receiver.example", "authenticator": self._log_in, "loop": self._loop}
        serving = self._loop.create_server(lambda: SMTP(self, **rules), sock=listener, ssl=tls if is_implicit else None)
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()
        self._server = asyncio.run_coroutine_threadsafe(serving, self._loop).result()

    def _log_in(self, _server, _session, _envelope, mechanism, given):
        self.logins.append(mechanism)
        is_right = (given.login, given.password) == (b"walkwatch", PASSWORD.encode())
        return AuthResult(success=is_right, handled=False, message=None if is_right else f"535 not {given.password}")

    def _trouble(self, key):
        return self.troubles[key].pop(0) if self.troubles.get(key) else None

    async def handle_RCPT(self, _server, _session, envelope, address, _options):
        if not (trouble := self._trouble(address)):
            envelope.rcpt_tos.append(address)
        return trouble or "250 OK"

    async def handle_DATA(self, _server, _session, envelope):
        if trouble := self._trouble("DATA"):
            return trouble
        if not envelope.content.isascii():
            return "554 8-bit data that was not announced"
        mail = email.message_from_bytes(envelope.content, policy=email.policy.default)
        self.mails.append(mail)
        self.envelopes.append(envelope)
        self.shown.append(f"{mail['Subject']}\n{mail.get_content()}")
        return "250 OK"

    def stop(self):
        async def close():
            self._server.close()
            for task in (sessions := asyncio.all_tasks() - {asyncio.current_task()}):
                task.cancel()
            await asyncio.gather(*sessions, return_exceptions=True)

        asyncio.run_coroutine_threadsafe(close(), self._loop).result()
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()


STAND_INS = {"pagerduty": PagerDuty, "teams": Teams, "discord": Discord, "ntfy": Ntfy, "email": MailServer}
