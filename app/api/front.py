"""What every request passes through before it is routed: a check for room, and a stopwatch."""

import time
from functools import cache
from typing import Any
from urllib.parse import quote

from starlette.datastructures import State
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from app import metrics
from app.api import express
from app.api.problems import as_problem
from app.errors import Unavailable
from app.settings import Settings

_PRINTABLE_ASCII = bytes(range(33, 127))
_ALWAYS_ANSWERED = ("/healthz", "/readyz", "/metrics")
# What a body is taken to come to, before it is read, if it is packed or states no length.
_PACKING, _UNSTATED_BYTES = 10, 2**18


@cache
def _stopwatch(route: str, status: int) -> Any:
    return metrics.requests.labels(route, status)


class Front:
    def __init__(self, app: ASGIApp, state: State) -> None:
        self._app, self._state = app, state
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
        # Routing on the path as it was sent lets a stream's name hold an encoded slash.
        if raw_path := scope.get("raw_path"):
            scope["path"] = quote(raw_path, safe=_PRINTABLE_ASCII) if not raw_path.isascii() else raw_path.decode()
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
            if match := express.route_of(scope, headers):
                route = "observe" if match[1] else "observe_many"
                await express.answer(self._state, match[1], headers, scope, receive, send_and_time)
            else:
                await self._app(scope, receive, send_and_time)
        finally:
            self._requests, self._bytes = self._requests - 1, self._bytes - weight
