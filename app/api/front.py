"""What every request passes through before it is routed."""

import time
from urllib.parse import quote

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from app import metrics

_PRINTABLE_ASCII = bytes(range(33, 127))


class Front:
    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        # Routing on the path as it was sent lets a stream's name hold an encoded slash.
        if raw_path := scope.get("raw_path"):
            scope["path"] = quote(raw_path, safe=_PRINTABLE_ASCII)
        started = time.perf_counter()

        async def send_and_time(message: Message) -> None:
            if message["type"] == "http.response.start":
                route = getattr(scope.get("route"), "name", "none")
                metrics.requests.labels(route, message["status"]).observe(time.perf_counter() - started)
            await send(message)

        await self._app(scope, receive, send_and_time)
