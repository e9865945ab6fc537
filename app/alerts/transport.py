"""One signed request to a receiver, and what came of it."""

import asyncio
import contextlib
import logging
import ssl
import time
import traceback
from collections.abc import Sequence
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from functools import cache
from http.cookiejar import CookieJar, DefaultCookiePolicy

import httpx
import standardwebhooks
from pydantic import BaseModel
from pydantic_core import to_json

from app import __version__, times
from app.alerts.addresses import Resolver, allowed_addresses, parse_target, system_resolver
from app.alerts.destinations import DESTINATIONS
from app.alerts.destinations.base import Event, GroupEvent
from app.alerts.webhooks import Webhook
from app.errors import Invalid
from app.logs import ThrottledLog
from app.settings import Settings

LONGEST_WAIT = 4 * 3_600
# What a server answers at a base address: a redirect to its pages, or a refusal of the path or the method.
_NOTHING_HERE = (301, 302, 307, 308, 404, 405)
_LONGEST_REPLY = 16_384
# It logs each request's URL, which may hold a secret.
logging.getLogger("httpx").setLevel(logging.WARNING)


class Attempt(BaseModel):
    """What came of one try at sending a message."""

    time: str
    ok: bool
    status: int | None = None
    error: str | None = None
    milliseconds: int
    retry_after: float | None = None


def _retry_after(header: str) -> float | None:
    try:
        seconds = int(header) if header.isdecimal() else parsedate_to_datetime(header).timestamp() - time.time()
    except (ValueError, OverflowError):
        return None
    return min(max(seconds, 0), LONGEST_WAIT)


@cache
def _trusted_certificates() -> ssl.SSLContext:
    return httpx.create_ssl_context()


def _in_words(error: Exception) -> str:
    """Never the error's own text, which may repeat the URL."""
    match error:
        case Invalid():
            return error.reason
        case TimeoutError() | httpx.TimeoutException():
            return "it did not answer in time"
        case httpx.ConnectError():
            return "its TLS certificate or handshake failed" if "SSL" in str(error) else "the connection was refused"
        case OSError():
            return "its host name was not found"
    return "the connection broke"


class Transport:
    """Signs and posts messages, to allowed addresses only, over connections that it keeps open."""

    def __init__(self, settings: Settings, resolver: Resolver = system_resolver) -> None:
        self._settings, self._resolver = settings, resolver
        self._log = ThrottledLog()
        # One for each host name, since a connection is made to an address but verified for a name.
        self._clients: dict[str, httpx.AsyncClient] = {}

    async def check_target(self, url: str) -> None:
        """Refuses a URL that leads to a forbidden address. An unknown host passes, since every request checks again."""
        with contextlib.suppress(OSError):
            async with asyncio.timeout(5):
                await allowed_addresses(parse_target(url), self._settings.webhook_allow_private, self._resolver)

    async def send(self, webhook: Webhook, message_id: str, events: Sequence[Event | GroupEvent]) -> Attempt:
        """One attempt. Whatever goes wrong is its failure, so the message is tried again and ends as a dead letter."""
        now = times.now()
        attempt = Attempt(time=times.text(now), ok=False, milliseconds=0)
        try:
            async with asyncio.timeout(self._settings.webhook_timeout_seconds):
                urls, headers, body = self._request(webhook, message_id, events, now)
                for url in urls:
                    attempt.status = None
                    await self._post(url, headers, body, attempt)
                    if attempt.status not in _NOTHING_HERE:
                        break
        except (Invalid, OSError, httpx.HTTPError) as error:
            attempt.error = _in_words(error) if attempt.status is None else attempt.error
        except Exception as error:
            attempt.error = f"walkwatch failed to send it ({type(error).__name__})"
            # Without the error's own text, which may repeat the URL.
            where = "".join(traceback.format_tb(error.__traceback__))
            self._log.warn(attempt.error, f"Message {message_id}: {attempt.error}.\n{where}")
        attempt.milliseconds = (times.now() - now) // 1_000
        return attempt

    def _request(
        self, webhook: Webhook, message_id: str, events: Sequence[Event | GroupEvent], now: int
    ) -> tuple[list[httpx.URL], dict[str, str], bytes]:
        destination = DESTINATIONS[webhook.format](self._settings)
        body, moment = to_json(destination.body(events)), datetime.fromtimestamp(now // times.SECOND, UTC)
        signers = map(standardwebhooks.Webhook, webhook.secrets_at(now))
        headers = {
            "content-type": "application/json",
            "user-agent": f"walkwatch/{__version__}",
            "webhook-id": message_id,
            "webhook-timestamp": str(now // times.SECOND),
            "webhook-signature": " ".join(signer.sign(message_id, moment, body.decode()) for signer in signers),
        }
        return destination.addresses(parse_target(webhook.url)), headers, body

    async def _post(self, url: httpx.URL, headers: dict[str, str], body: bytes, attempt: Attempt) -> None:
        addresses = await allowed_addresses(url, self._settings.webhook_allow_private, self._resolver)
        host = url.raw_host.decode()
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
                    attempt.ok, attempt.status = reply.is_success, reply.status_code
                    attempt.error = "redirects are not followed" if reply.is_redirect else None
                    attempt.retry_after = _retry_after(reply.headers.get("retry-after", ""))
                    # A short reply is read and dropped, so that the connection can serve again.
                    async for _ in reply.aiter_raw():
                        if reply.num_bytes_downloaded > _LONGEST_REPLY:
                            break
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
