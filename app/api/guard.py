"""Who may call a route: its scope, and the checks that keep foreign web pages out."""

import base64
import hmac
import logging
from collections.abc import Mapping
from functools import lru_cache
from ipaddress import ip_address
from typing import Any
from urllib.parse import parse_qs, urlsplit

from fastapi import Request, Security
from fastapi.openapi.models import HTTPBearer
from fastapi.security import SecurityScopes
from fastapi.security.base import SecurityBase

from app.access import Access, Scope
from app.errors import Forbidden
from app.settings import Settings

_PASSWORD = "p"


def presented_key(headers: Mapping[str, str]) -> str | None:
    """The key that a request carries: as a bearer token, InfluxDB's token, a Basic password or X-API-Key."""
    scheme, _, credentials = headers.get("authorization", "").strip().partition(" ")
    if scheme.lower() == "basic":
        try:
            return base64.b64decode(credentials).decode().partition(":")[2]
        except ValueError:
            return None
    return credentials.strip() if scheme.lower() in ("bearer", "token") else headers.get("x-api-key")


@lru_cache(maxsize=64)
def _is_ours(host: str, known_hosts: frozenset[str], is_exposed: bool) -> bool:
    """A page that points its own name at this machine still sends that name."""
    try:
        name = (urlsplit(f"//{host}").hostname or "").rstrip(".")
    except ValueError:
        return False
    if name == "localhost" or name.endswith(".localhost") or name in known_hosts:
        return True
    try:
        return ip_address(name).is_loopback or is_exposed
    except ValueError:
        return is_exposed and "." not in name


async def authorize(
    access: Access, settings: Settings, headers: Mapping[str, str], scope: Scope, key: str | None = None
) -> None:
    """Refuses a request from a foreign web page, and one that needs a key with this scope and lacks it.

    A `key` counts in place of any in the headers.
    """
    host, origin = headers.get("host", "localhost"), headers.get("origin")
    if origin is not None and origin.partition("://")[2].lower() not in (host.lower(), settings.own_netloc):
        cure = "if this is walkwatch's own page behind a proxy, set WALKWATCH_PUBLIC_URL"
        raise Forbidden(f"a page from another origin may not call this service; {cure}", "Origin")
    if await access.is_locked():
        await access.check(key or presented_key(headers), scope)
    elif not _is_ours(host, settings.known_hosts, settings.is_exposed):
        cure = "add it to WALKWATCH_ALLOWED_HOSTS, or set WALKWATCH_API_KEY"
        raise Forbidden(f"with no key, the service does not answer to this host name; {cure}", "Host")


class _Guard(SecurityBase):
    scheme_name = "key"
    model = HTTPBearer(description="Needed once any key exists, or beyond loopback.")

    async def __call__(self, request: Request, needed: SecurityScopes) -> None:
        scope: Any = needed.scopes[-1]
        await authorize(request.app.state.access, request.app.state.settings, request.headers, scope, self.key(request))

    def key(self, request: Request) -> str | None:
        return None


class _InfluxGuard(_Guard):
    """InfluxDB 1 also takes a password as the parameter `p`, and as the token `USER:PASSWORD`."""

    def key(self, request: Request) -> str | None:
        if password := request.query_params.get(_PASSWORD):
            return password
        token, master = presented_key(request.headers) or "", request.app.state.settings.api_key or ""
        # Of all keys, only the master may have a colon of its own.
        return token if hmac.compare_digest(token.encode(), master.encode()) else token.partition(":")[2]


def _hide_password(record: logging.LogRecord) -> bool:
    """Takes a query that holds a key out of uvicorn's line for a request. `walkwatch serve` logs no requests."""

    def hidden(part: object) -> object:
        path, _, query = str(part).partition("?")
        return path if _PASSWORD in parse_qs(query) else part

    if isinstance(record.args, tuple):
        record.args = tuple(map(hidden, record.args))
    return True


_guard = _Guard()
READ, WRITE, ADMIN = ([Security(_guard, scopes=[scope])] for scope in ("read", "write", "admin"))
WRITE_AS_INFLUXDB = [Security(_InfluxGuard(), scopes=["write"])]
logging.getLogger("uvicorn.access").addFilter(_hide_password)
