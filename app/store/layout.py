"""The mark that says how a store's keys are arranged, and so which release may use it."""

import asyncio

from app.store import format_1
from app.store.connection import Connection, Script
from app.store.keys import LAYOUT_VERSION, SHARDS, ShardKeys, layout_key

NONE, FORMAT_1, CURRENT = b"", b"%d" % format_1.VERSION, b"%d" % LAYOUT_VERSION
UPGRADING, RESTORING = b"upgrading", b"restoring"
_REPLACE = Script("replace")


class Layout:
    """Reads and changes the mark. It is `CURRENT` only once release 0.1.0 has been fenced off."""

    def __init__(self, connection: Connection, prefix: str) -> None:
        self._connection, self._prefix, self._key = connection, prefix, layout_key(prefix)
        self._upgrading = asyncio.Lock()

    async def read(self) -> bytes:
        """One of this module's constants, or what a later release has written."""
        return await self._connection.call("GET", self._key) or NONE

    async def _replace(self, expected: bytes, mark: bytes) -> bytes:
        return bytes(await self._connection.run(_REPLACE, [self._key], [expected, mark]))

    async def upgrade(self) -> bytes:
        """Take over a new store, or one of format 1. Gives the mark afterwards.

        Old replicas turn unready first. If this is cut short, the next process to look goes on with it.
        """
        # Every task that starts asks for this. A fence that lagged behind the first would meet new webhooks.
        async with self._upgrading:
            found = await self.read()
            while found in (NONE, FORMAT_1):
                found = await self._replace(found, UPGRADING)
            if found != UPGRADING:
                return found
            await format_1.fence(self._connection, self._prefix)
            return await self._replace(UPGRADING, CURRENT)

    async def begin_restoring(self) -> None:
        """Keep every service out, and empty the journals: rows of deleted streams could pass for restored ones'."""
        await self._connection.call("SET", self._key, RESTORING)
        await format_1.fence(self._connection, self._prefix)
        for keys in (ShardKeys(self._prefix, shard) for shard in range(SHARDS)):
            await self._connection.call("DEL", keys.journal)
            await self._connection.call("HDEL", keys.clock, "number", "nonce")

    async def finish_restoring(self) -> None:
        """Take over whatever has been restored in format 1, and let services in."""
        await format_1.fence(self._connection, self._prefix)
        await self._connection.call("SET", self._key, CURRENT)


def objection(mark: bytes) -> str | None:
    """Why this release can neither use a store with this mark nor upgrade it, if that is so."""
    if mark == RESTORING:
        return "a restore is under way, or was cut short; wait for it, or run `walkwatch restore` again"
    if mark not in (NONE, FORMAT_1, UPGRADING, CURRENT):
        return "a later release has rearranged the data in Redis; upgrade walkwatch"
    return None
