"""Uvicorn's HTTP, with a shortcut for the fast path. The application works without it, on any ASGI server."""

from typing import Any, cast

from starlette.types import Scope
from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

SHORTCUT = "walkwatch.shortcut"
"""A key of the scope, for its connection's `HttpProtocol`. It is there once the request's whole body has arrived."""
_JSON_REPLY = b"HTTP/1.1 200 OK\r\n%bcontent-length: %d\r\ncontent-type: application/json\r\n\r\n%b"


class HttpProtocol(HttpToolsProtocol):
    """What `walkwatch serve` has uvicorn speak."""

    def on_message_complete(self) -> None:
        """Offers the shortcut."""
        cast("dict[str, Any]", self.scope)[SHORTCUT] = self
        super().on_message_complete()

    def reply_at_once(self, scope: Scope, json: bytes) -> bool:
        """Sends a 200 in one write, where ASGI's two messages take two. False, with nothing sent, if it cannot.

        That is when another request waits behind this one, or the connection is closing or congested.
        """
        cycle = self.cycle
        if cycle.scope is not scope or not cycle.keep_alive or cycle.disconnected or self.flow.write_paused:
            return False
        cycle.response_started = cycle.response_complete = True
        server_headers = b"".join([b"%b: %b\r\n" % header for header in cycle.default_headers])
        self.transport.write(_JSON_REPLY % (server_headers, len(json), json))
        self.on_response_complete()
        return True
