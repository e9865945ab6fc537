"""Uvicorn's HTTP, with two economies that matter for small requests. The application works without them."""

import asyncio
from typing import Any, cast

from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

HAS_ARRIVED = "walkwatch.has_arrived"
"""A key of the scope, once the server has the request's whole body. Reading that needs no timer."""


class _JoiningTransport:
    """Sends a reply's head together with its body, which saves a system call here and a wake-up at the client."""

    def __init__(self, transport: asyncio.Transport) -> None:
        self._transport, self._head = transport, b""
        self.is_closing = transport.is_closing

    def __getattr__(self, name: str) -> Any:
        return getattr(self._transport, name)

    def write(self, data: bytes) -> None:
        # A body whose length is known is at hand. Any other may be long in coming.
        if not self._head and data[:12] == b"HTTP/1.1 200" and b"\r\ncontent-length: " in data:
            self._head = data
        else:
            data, self._head = self._head + data, b""
            self._transport.write(data)

    def flush(self) -> None:
        if self._head and not self.is_closing():
            self.write(b"")

    def close(self) -> None:
        self.flush()
        self._transport.close()


class HttpProtocol(HttpToolsProtocol):
    """What `walkwatch serve` has uvicorn speak."""

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        self._joining = _JoiningTransport(transport)
        super().connection_made(cast(asyncio.Transport, self._joining))

    def on_message_complete(self) -> None:
        cast(dict[str, Any], self.scope)[HAS_ARRIVED] = True
        super().on_message_complete()

    def on_response_complete(self) -> None:
        # No body follows the reply to a HEAD.
        self._joining.flush()
        super().on_response_complete()
