"""A shard's events, written by the commit that caused them. None is ever trimmed."""

from collections.abc import AsyncIterator, Mapping, Sequence

from app.store.connection import Argument, Connection, Script
from app.store.keys import ShardKeys

_HOLD, _RELEASE = Script("hold"), Script("release")


def _following(entry: bytes) -> str:
    """The least id after this one. A range that excludes its start would need Redis 6.2."""
    milliseconds, sequence = map(int, entry.split(b"-"))
    return f"{milliseconds}-{sequence + 1}"


class Outbox:
    """Reads a shard's events, and removes those that have been passed on to webhooks' queues."""

    def __init__(self, connection: Connection, keys: ShardKeys) -> None:
        self._connection, self._keys = connection, keys

    async def read(self, count: int, after: bytes | None = None) -> dict[bytes, bytes]:
        """The oldest events, or those after an entry, by entry."""
        start = _following(after) if after else "-"
        entries = await self._connection.call("XRANGE", self._keys.outbox, start, "+", "COUNT", count)
        return {entry: fields[1] for entry, fields in entries}

    async def finish(self, entries: Sequence[bytes], held: Mapping[bytes, tuple[str, bytes]]) -> None:
        """Remove these entries. Those `held`, each with its incident and event, are kept for later."""
        if held:
            keys = [self._keys.outbox, self._keys.held, self._keys.active_incidents]
            arguments: list[Argument] = [part for entry, kept in held.items() for part in (entry, *kept)]
            await self._connection.run(_HOLD, keys, arguments)
        if entries:
            await self._connection.call("XDEL", self._keys.outbox, *entries)

    def held(self) -> AsyncIterator[dict[bytes, bytes]]:
        """The events that silences hold back, by incident."""
        return self._connection.hash_items(self._keys.held, 200)

    async def release(self, incidents: Sequence[bytes]) -> None:
        """Put the held events of these incidents back in the outbox."""
        await self._connection.run(_RELEASE, [self._keys.outbox, self._keys.held], incidents)

    async def discard_held(self, incident: bytes) -> None:
        """Delete a held event unsent."""
        await self._connection.call("HDEL", self._keys.held, incident)
