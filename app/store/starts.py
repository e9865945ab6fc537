"""Which starts of a service have applied their config file, and which is doing so now."""

import asyncio
import secrets
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from app.store.keys import registry_key
from app.store.store import Store

# A mark is renewed while its service runs. It must outlast any time for which that is cut off from Redis.
_SECONDS_MARKED = 7 * 86_400
# Ample for a hundred webhooks, and the longest that a process which dies in its turn holds up the others.
_MILLISECONDS_FOR_A_TURN = 10_000
_SECONDS_BETWEEN_TRIES = 0.05


class Start:
    """One start of a service, which all its workers share."""

    def __init__(self, store: Store, start_id: str) -> None:
        # These share the webhooks' cluster slot, so a server that loses those loses the mark too.
        webhooks = registry_key(store.prefix, "webhook")
        self._connection, self._mark, self._lock = store.connection, f"{webhooks}:start:{start_id}", f"{webhooks}:turn"

    async def is_applied(self) -> bool:
        """Whether Redis has its mark. Asking keeps the mark alive."""
        milliseconds_left = await self._connection.call("PTTL", self._mark)
        if 0 < milliseconds_left < 1_000 * _SECONDS_MARKED / 2:
            await self._connection.call("EXPIRE", self._mark, _SECONDS_MARKED)
        return bool(milliseconds_left > 0)

    async def mark_applied(self) -> None:
        """Tell all its workers, present and future, that the file has been applied."""
        await self._connection.call("SET", self._mark, 1, "EX", _SECONDS_MARKED)

    @asynccontextmanager
    async def turn(self) -> AsyncIterator[None]:
        """Waits until no other process is applying a file, so that two different files do not end up mixed."""
        token = secrets.token_hex(8)
        while True:
            if await self._connection.call("SET", self._lock, token, "NX", "PX", _MILLISECONDS_FOR_A_TURN):
                break
            await asyncio.sleep(_SECONDS_BETWEEN_TRIES)
        try:
            yield
        finally:
            if await self._connection.call("GET", self._lock) == token.encode():
                await self._connection.call("DEL", self._lock)
