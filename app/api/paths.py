"""Turns the path that arrived, which a proxy may have changed, into the one that the routes know.

The routes know a path with no prefix, in which a stream's name is one percent-encoded segment. A proxy may leave its
prefix on, decode `%2F`, and merge slashes.
"""

import re
from collections.abc import Callable, Mapping
from functools import lru_cache
from urllib.parse import parse_qsl, quote, unquote

from starlette.types import Scope

from app.api import observations, streams
from app.api.parameters import REFUSAL
from app.errors import Conflict
from app.formats.series import LONGEST_NAME
from app.settings import Settings
from app.store.store import Store

_PRINTABLE_ASCII = bytes(range(33, 127))
_BY_PATH, _BY_QUERY = "/v1/streams/", "/v1/stream"
_PROXY_HEADERS = frozenset(("forwarded", "via", "x-forwarded-for", "x-forwarded-host", "x-forwarded-proto"))
# What may follow a stream's name, such as ("GET", "chart").
_ACTIONS = frozenset(
    (method, path.rpartition("/")[2])
    for route in (*streams.router.routes, *observations.router.routes)
    if (path := getattr(route, "path", "")).startswith(_BY_PATH + "{name}/")
    for method in getattr(route, "methods", ())
)


def as_sent(scope: Scope) -> str:
    """The path before it is decoded, so that a stream's name can hold an encoded slash."""
    if raw_path := scope.get("raw_path"):
        return str(raw_path.decode()) if raw_path.isascii() else quote(raw_path, safe=_PRINTABLE_ASCII)
    return str(scope["path"])


def _stream_path(name: str, action: str = "") -> str:
    return _BY_PATH + quote(name, safe="", errors="surrogateescape") + (action and f"/{action}")


async def _exists(store: Store, name: str) -> bool:
    return await store.names(name, "", 1) == [name]


async def _streams_that_merge_to(store: Store, name: str) -> list[str]:
    """The streams whose names arrive like this one when slashes are merged, also with those around the name."""

    async def with_slashes(start: str) -> list[str]:
        """`start` with each number of slashes after it with which some stream's name begins."""
        found = []
        while await store.names(start := start + "/", "", 1):
            found.append(start)
        return found

    first, *others = re.split("/+", name.strip("/"))
    starts = [lead + first for lead in ("", *await with_slashes(""))]
    for segment in others:
        starts = [lead + segment for start in starts for lead in await with_slashes(start)]
    names = [whole for start in starts for whole in (start, *await with_slashes(start))]
    return [whole for whole in names if await _exists(store, whole)]


class Paths:
    """Undoes what a proxy did to a path.

    `fit` rates a method and a path: 0 if no route has the path, more if one has, and most if it has the method too.
    """

    def __init__(self, settings: Settings, fit: Callable[[str, str], int]) -> None:
        self._settings, self._fit = settings, lru_cache(maxsize=4_096)(fit)

    def without_prefix(self, method: str, path: str, root_path: str) -> str:
        """Takes off the ASGI server's prefix, or else the public address's. The prefix alone gives an empty path."""
        prefix = root_path or self._settings.path_prefix
        if not prefix or not (path == prefix or path.startswith(prefix + "/")):
            return path
        # Under the prefix /api, a proxy that takes it off still sends /api/v1/write.
        shortened = path.removeprefix(prefix)
        is_whole = not root_path and (fit := self._fit(method, path)) and fit >= self._fit(method, shortened)
        return path if is_whole else shortened

    async def restore_name(self, scope: Scope, headers: Mapping[str, str], store: Store) -> None:
        """Rewrites the scope's path, if it names a stream in its query or with bare slashes."""
        path, method = scope["path"], scope["method"]
        if path == _BY_QUERY or path.startswith(_BY_QUERY + "/"):
            query = dict(parse_qsl(scope["query_string"].decode("latin-1"), errors="surrogateescape"))
            if "name" in query:
                scope["path"] = _stream_path(query["name"]) + path.removeprefix(_BY_QUERY)
            return
        rest = path.removeprefix(_BY_PATH)
        # Where one slash is still encoded, none was decoded.
        if rest == path or "/" not in rest or "%2f" in rest.lower():
            return
        encoded, _, action = rest.rpartition("/")
        if (method, action) not in _ACTIONS:
            encoded, action = rest, ""
        if "/" not in encoded and method != "GET":
            return
        try:
            name = unquote(encoded, errors="strict")
        except UnicodeDecodeError:
            return
        if len(name) <= LONGEST_NAME:
            is_proxied = bool(self._settings.public_url) or not _PROXY_HEADERS.isdisjoint(headers)
            # nginx speaks HTTP/1.0, and adds no header, unless it is told otherwise.
            await self._choose_stream(scope, store, name, action, is_proxied or scope["http_version"] == "1.0")

    async def _choose_stream(self, scope: Scope, store: Store, name: str, action: str, is_proxied: bool) -> None:
        """What the proxy has dropped is made up from the streams that exist."""
        if not is_proxied and ("/" not in name or name.endswith("/")):
            # A slash at the end is then a slip, which should not create a stream.
            return
        if "/" not in name and await _exists(store, name):
            return
        fitting = [(one, action) for one in await _streams_that_merge_to(store, name)]
        if not fitting and action and scope["method"] == "GET":
            fitting = [(one, "") for one in await _streams_that_merge_to(store, f"{name}/{action}")]
        # Two slashes in a row show that none were merged.
        if not fitting or ("//" in name and fitting[0][1] == action):
            fitting = [(name, action)]
        scope["path"] = _stream_path(*fitting[0])
        if len(fitting) > 1:
            cure = f"write {_BY_QUERY}{action and '/' + action}?name=NAME"
            scope[REFUSAL] = Conflict(f"a proxy has decoded its slashes, and several streams fit; {cure}", "name")
