"""What every request passes through before it is routed: checks for room and readiness, and a stopwatch."""

import time
from functools import cache
from typing import Any

from starlette.datastructures import State
from starlette.responses import RedirectResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from app import metrics
from app.api import fast_path
from app.api.paths import Paths, as_sent
from app.api.problems import as_problem
from app.errors import Refusal, Unavailable
from app.settings import Settings

_ALWAYS_ANSWERED = ("/healthz", "/readyz", "/metrics")
# What a body is taken to come to, before it is read, if it is packed or states no length.
_PACKING, _UNSTATED_BYTES = 10, 2**18


@cache
def _stopwatch(route: str, status: int) -> Any:
    return metrics.requests.labels(route, status)


class Middleware:
    """Restores a request's path, refuses it under overload or before the charts are ready, and times it.

    What it lets through goes to the fast path if that can answer it, and otherwise to `app`.
    """

    def __init__(self, app: ASGIApp, state: State, paths: Paths) -> None:
        self._app, self._state, self._paths = app, state, paths
        self._settings: Settings = state.settings
        self._requests = self._bytes = 0

    def _weight(self, headers: dict[str, str]) -> int:
        length = headers.get("content-length", "")
        size = int(length) if length.isdecimal() else _UNSTATED_BYTES * ("transfer-encoding" in headers)
        return min(size * (_PACKING if "content-encoding" in headers else 1), self._settings.max_body_bytes)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        sent = as_sent(scope)
        scope["path"] = self._paths.without_prefix(scope["method"], sent, scope.get("root_path", ""))
        scope["root_path"] = ""
        if not scope["path"]:
            # The dashboard's relative addresses need the slash.
            query = scope["query_string"].decode("latin-1")
            await RedirectResponse(f"./{sent.rpartition('/')[2]}/{query and '?' + query}")(scope, receive, send)
            return
        started, settings, route = time.perf_counter(), self._settings, "none"
        headers = {name.decode("latin-1"): value.decode("latin-1") for name, value in reversed(scope["headers"])}
        weight = self._weight(headers)

        async def send_and_time(message: Message) -> None:
            if message["type"] == "http.response.start":
                name = getattr(scope.get("route"), "name", route)
                _stopwatch(name, message["status"]).observe(time.perf_counter() - started)
            await send(message)

        is_full = self._requests >= settings.max_requests or (
            self._bytes and self._bytes + weight > settings.max_waiting_bytes
        )
        if is_full and scope["path"] not in _ALWAYS_ANSWERED:
            refusal = Unavailable("the service is overloaded, and has taken none of this; send it again shortly")
            await as_problem(refusal, scope["path"])(scope, receive, send_and_time)
            return
        self._requests, self._bytes = self._requests + 1, self._bytes + weight
        try:
            self._state["warm_up"].check(scope["method"], scope["path"])
            # A path that fits as it is has no name to restore.
            if not (match := fast_path.route_of(scope, headers)):
                await self._paths.restore_name(scope, headers, self._state["streams"].store)
                match = fast_path.route_of(scope, headers)
        except Refusal as error:
            await as_problem(error, scope["path"])(scope, receive, send_and_time)
        else:
            if match:
                route = str(match.lastgroup)
                if await fast_path.answer(self._state, match, headers, scope, receive, send_and_time):
                    _stopwatch(route, 200).observe(time.perf_counter() - started)
            else:
                await self._app(scope, receive, send_and_time)
        finally:
            self._requests, self._bytes = self._requests - 1, self._bytes - weight
