"""One try at getting a message to its receiver, by HTTP or by SMTP, at an allowed address only."""

import asyncio
import contextlib
import logging
import socket
import ssl
import traceback
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from functools import cache
from http.cookiejar import CookieJar, DefaultCookiePolicy

import httpx
import standardwebhooks
from pydantic_core import to_json

from app import __version__, times
from app.alerts.addresses import Resolver, allowed_addresses, parse_target, system_resolver
from app.alerts.attempts import Attempt
from app.alerts.destinations import DESTINATIONS
from app.alerts.destinations.base import Destination, Event, GroupEvent, Reply
from app.alerts.destinations.mail import Mail
from app.alerts.smtp import send_mail
from app.alerts.webhooks import Webhook
from app.errors import Invalid
from app.logs import ThrottledLog
from app.settings import Settings

# What a server answers at a base address: a redirect to its pages, or a refusal of the path or the method.
_NOTHING_HERE = (301, 302, 307, 308, 404, 405)
_LONGEST_REPLY = 16_384
# They log each request's URL and each reply's headers, which may hold a secret.
for _library in ("httpx", "httpcore"):
    logging.getLogger(_library).setLevel(logging.WARNING)


@cache
def _trusted_certificates() -> ssl.SSLContext:
    return httpx.create_ssl_context()


def _causes(error: BaseException | None) -> Iterator[BaseException]:
    while error:
        yield error
        error = error.__cause__ or error.__context__


def _in_words(error: Exception) -> str:
    """Never the error's own text, which may repeat a secret."""
    match error:
        case Invalid():
            return error.reason
        case TimeoutError() | httpx.TimeoutException():
            return "it did not answer in time"
        case httpx.ConnectError() | OSError() if any(isinstance(cause, ssl.SSLError) for cause in _causes(error)):
            return "its TLS certificate or handshake failed"
        case httpx.ConnectError() | ConnectionRefusedError():
            return "the connection was refused"
        case socket.gaierror():
            return "its host name was not found"
    return "the connection broke"


def _signed_headers(webhook: Webhook, message_id: str, body: bytes, now: int) -> dict[str, str]:
    moment = datetime.fromtimestamp(now // times.SECOND, UTC)
    signers = map(standardwebhooks.Webhook, webhook.secrets_at(now))
    return {
        "user-agent": f"walkwatch/{__version__}",
        **{name.lower(): value for name, value in webhook.headers.items()},
        "content-type": "application/json",
        # A reply is read without unpacking it, since it could unpack to any size.
        "accept-encoding": "identity",
        "webhook-id": message_id,
        "webhook-timestamp": str(now // times.SECOND),
        "webhook-signature": " ".join(signer.sign(message_id, moment, body.decode()) for signer in signers),
    }


def _end_of_test(event: Event | GroupEvent, now: int) -> Event | None:
    """What closes the alert that a test has opened, since no incident's resolution will."""
    if isinstance(event, Event) and event.type == "test" and event.incident.status != "resolved":
        return event.model_copy(update={"incident": event.incident.resolved(now, "by_hand")})
    return None


class Transport:
    """Sends messages, to allowed addresses only. It signs those that go by HTTP, and keeps their connections open."""

    def __init__(self, settings: Settings, resolver: Resolver = system_resolver) -> None:
        self._settings, self._resolver = settings, resolver
        self._log = ThrottledLog()
        # One for each host name, since a connection is made to an address but verified for a name.
        self._clients: dict[str, httpx.AsyncClient] = {}

    async def check_target(self, url: str) -> None:
        """Refuses a URL that leads to a forbidden address. An unknown host passes, since every request checks again."""
        with contextlib.suppress(OSError):
            async with asyncio.timeout(5):
                await self._allowed_addresses(parse_target(url))

    async def _allowed_addresses(self, url: httpx.URL) -> list[str]:
        return await allowed_addresses(url, self._settings.webhook_allow_private, self._resolver)

    async def send(
        self, webhook: Webhook, message_id: str, events: Sequence[Event | GroupEvent], reached: Sequence[str] = ()
    ) -> Attempt:
        """One attempt. Whatever goes wrong is its failure, so the message is tried again and ends as a dead letter.

        `reached` are the recipients of an e-mail who have it from an earlier attempt.
        """
        now = times.now()
        attempt = Attempt(time=times.text(now), ok=False, milliseconds=0, reached=list(reached))
        try:
            async with asyncio.timeout(self._settings.webhook_timeout_seconds):
                destination = DESTINATIONS[webhook.format](self._settings, webhook.url, webhook.options, webhook.id)
                if isinstance(destination, Mail):
                    addresses = await self._allowed_addresses(destination.url)
                    await send_mail(destination, destination.body(events), addresses, _trusted_certificates(), attempt)
                else:
                    for body in map(to_json, destination.bodies(events)):
                        headers = _signed_headers(webhook, message_id, body, now) | destination.headers()
                        await self._post_to_any(destination, headers, body, attempt)
                        if not attempt.ok:
                            break
        except (Invalid, OSError, httpx.HTTPError) as error:
            # Once the receiver has answered, what becomes of the connection does not matter.
            if attempt.status is None and attempt.error is None:
                attempt.error = _in_words(error)
        except Exception as error:
            attempt.error = f"walkwatch failed to send it ({type(error).__name__})"
            # Without the error's own text, which may repeat a secret.
            where = "".join(traceback.format_tb(error.__traceback__))
            self._log.warn(attempt.error, f"Message {message_id}: {attempt.error}.\n{where}")
        attempt.milliseconds = (times.now() - now) // 1_000
        if attempt.ok and DESTINATIONS[webhook.format].needs_resolution and (ending := _end_of_test(events[0], now)):
            return await self.send(webhook, f"{message_id}_resolved", [ending])
        return attempt

    async def _post_to_any(
        self, destination: Destination, headers: dict[str, str], body: bytes, attempt: Attempt
    ) -> None:
        for url in destination.addresses():
            attempt.ok, attempt.status, attempt.error = False, None, None
            await self._post(destination, url, headers, body, attempt)
            if attempt.status not in _NOTHING_HERE:
                break

    async def _post(
        self, destination: Destination, url: httpx.URL, headers: dict[str, str], body: bytes, attempt: Attempt
    ) -> None:
        addresses, host = await self._allowed_addresses(url), url.raw_host.decode()
        for address in addresses:
            request = self._client(host).stream(
                "POST",
                url.copy_with(host=address),
                headers=headers | {"host": url.netloc.decode()},
                content=body,
                extensions={"sni_hostname": host},
            )
            try:
                async with request as reply:
                    text = b""
                    try:
                        # A short reply is read to its end, so that the connection can serve again.
                        async for part in reply.aiter_raw():
                            if len(text := text + part) > _LONGEST_REPLY:
                                break
                    finally:
                        destination.read_reply(Reply(reply.status_code, reply.headers, text), attempt)
                return
            except (httpx.ConnectError, httpx.ConnectTimeout):
                if address == addresses[-1]:
                    raise

    def _client(self, host: str) -> httpx.AsyncClient:
        if host not in self._clients:
            self._clients[host] = httpx.AsyncClient(
                verify=_trusted_certificates(),
                trust_env=False,
                timeout=httpx.Timeout(None, connect=self._settings.webhook_timeout_seconds / 2),
                limits=httpx.Limits(max_connections=None, max_keepalive_connections=16),
                cookies=CookieJar(DefaultCookiePolicy(allowed_domains=[])),
            )
        return self._clients[host]

    async def close(self) -> None:
        """Closes its connections."""
        for client in self._clients.values():
            await client.aclose()
