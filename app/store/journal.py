"""A shard's journal: a list with a record for each commit, which every process follows."""

import secrets
from collections.abc import Sequence
from typing import Any

from app.store.connection import Argument, Connection, Script
from app.store.keys import ShardKeys
from app.store.mirror import Mirror, News, Position
from app.store.records import LAYOUT

# So many segments keep Redis busy for a few milliseconds.
_SEGMENTS_AT_ONCE = 1_000
# How long a compaction that has stalled, or whose process has died, keeps others from starting one.
_COMPACTION_MILLISECONDS = 5_000


def reading_script(*parts: str, **constants: str | int) -> Script:
    """A script for `Journal.read`. It takes `keys` and `arguments`, and ends with `return with_news(its reply)`."""
    return Script("journal", *parts, **LAYOUT, **constants)


_COMPACT = reading_script("compact", MILLISECONDS=_COMPACTION_MILLISECONDS)


class Journal:
    """Runs scripts that also bring back the records which this process has not seen."""

    def __init__(self, connection: Connection, keys: ShardKeys) -> None:
        self.connection, self._keys = connection, keys
        self.latest = Position(Mirror(0))
        """Where the last reply found it."""
        self.token = secrets.token_hex(8)
        """Tells this process's leases from those of others."""

    async def _run(self, script: Script, since: Position, keys: Sequence[str], arguments: Sequence[Argument]) -> Any:
        own = self._keys.clock, self._keys.journal
        return await self.connection.run(script, [*own, *keys], [*since.cursor, *arguments])

    def note(self, since: Position, reply: list[Any], own: int = 0) -> News:
        """Take in what `with_news` gave. The last `own` records are this process's, and so no news."""
        number, nonce, kept, follows, records = reply[:5]
        self.latest = since.after(number, nonce, kept, follows, records)
        return News(self.latest, range(since.number + 1, number + 1 - own) if follows else None)

    async def follow(
        self, script: Script, since: Position, keys: Sequence[str], arguments: Sequence[Argument]
    ) -> tuple[Any, News]:
        """Run a `reading_script`. Gives its reply, and all that had come since this position at that instant."""
        reply = await self._run(script, since, keys, arguments)
        return reply[5], self.note(since, reply)

    async def read(self, script: Script, keys: Sequence[str], arguments: Sequence[Argument]) -> tuple[Any, Position]:
        """Run a `reading_script`. Gives its reply, and the journal as it was at that instant."""
        reply, news = await self.follow(script, self.latest, keys, arguments)
        return reply, news.position

    async def begin_compacting(self, until: Position) -> str | None:
        """A ticket for `compact`, or None if another process is at it or has done it."""
        ticket = secrets.token_hex(8)
        return ticket if await self._run(_COMPACT, until, [self._keys.compaction], ["", ticket]) else None

    async def compact(self, until: Position, ticket: str, ids: Sequence[int], segments: Sequence[bytes]) -> None:
        """Add each segment to the tail with its id, and then drop the records up to this position, which they hold."""
        for start in range(0, max(len(ids), 1), _SEGMENTS_AT_ONCE):
            some = slice(start, start + _SEGMENTS_AT_ONCE)
            before, ticket = ticket, secrets.token_hex(8) if some.stop < len(ids) else ""
            keys = [self._keys.compaction, *map(self._keys.tail_by_id, ids[some])]
            if not await self._run(_COMPACT, until, keys, [before, ticket, *segments[some]]):
                return
