"""Where Redis is, from its URL."""

import re
from dataclasses import dataclass
from typing import Any, TypeAlias
from urllib.parse import urlsplit

from redis.asyncio.connection import Connection, parse_url

from app.errors import Invalid

Endpoint: TypeAlias = tuple[str, int]
_URL = re.compile(r"(rediss?)(\+cluster|\+sentinel)?://(.*@)?([^/?@]+)([^?@]*)(\?.*)?")
_FORMS = (
    "write it like redis://:password@host:6379/0, with rediss:// for TLS; unix:///path; "
    "redis://node1:6379,node2:6379 for a cluster; or redis+sentinel://one:26379,two:26379/NAME"
)


@dataclass(frozen=True, repr=False)
class Address:
    """A parsed Redis URL: the servers to start from, and how to log in to them."""

    endpoints: list[Endpoint]
    """Servers, a cluster's nodes, or sentinels."""
    options: dict[str, Any]
    master_name: str | None
    sentinel_login: dict[str, Any]

    def connection(self, endpoint: Endpoint, to_a_sentinel: bool = False) -> Any:
        """It does not connect yet."""
        options = self.options | (self.sentinel_login if to_a_sentinel else {})
        if "path" not in options:
            options |= {"host": endpoint[0], "port": endpoint[1]}
        # Its reader waits for replies all the time, so timeouts are kept by `Link`.
        options |= {"protocol": 2, "socket_timeout": None, "decode_responses": False, "socket_read_size": 2**18}
        return options.pop("connection_class", Connection)(**options)


def _parse(url: str) -> Address:
    if url.startswith("unix://"):
        return Address([("", 0)], dict(parse_url(url)), None, {})
    if not (parts := _URL.fullmatch(url)):
        raise ValueError
    scheme, kind, login, hosts, path, query = (part or "" for part in parts.groups())
    master_name = None
    if kind == "+sentinel":
        master_name, _, database = path.strip("/").partition("/")
        path = f"/{database}"
    if master_name == "" or not re.fullmatch("/?[0-9]*", path):
        raise ValueError
    places = [urlsplit(f"//{host}") for host in hosts.split(",")]
    endpoints = [(place.hostname or "localhost", place.port or (26379 if master_name else 6379)) for place in places]
    options: dict[str, Any] = dict(parse_url(f"{scheme}://{login}localhost{path}{query}"))
    sentinel_login = {name: options.pop(f"sentinel_{name}", None) for name in ("username", "password")}
    return Address(endpoints, options, master_name, sentinel_login | {"db": 0})


def parse_address(url: str) -> Address:
    """Read a Redis URL. Raises `Invalid`, with the forms that it may take and without repeating it."""
    try:
        address = _parse(url)
        address.connection(address.endpoints[0])
    except Exception:
        # The library's message may repeat the URL, and with it a password.
        raise Invalid(_FORMS, "redis_url") from None
    return address
