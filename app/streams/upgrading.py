"""Migrating streams from format 1: each when it is first written, and the rest in the background.

A stream is carried over in memory. A reader stops there, and a shard's queue commits the outcome in place of the old
keys, if the stream's head is still the old one. So a stream is always whole in one format or the other.
"""

import asyncio
import logging
import random
import time
from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from dataclasses import dataclass
from itertools import compress

from app.errors import Unavailable, Unreadable
from app.logs import ThrottledLog
from app.settings import Settings
from app.store import format_1 as stored_in_format_1
from app.store.format_1 import VERSION, Stored, Sweep
from app.store.keys import SHARDS
from app.store.store import Store
from app.streams import format_1
from app.streams.stream import Stream
from app.streams.transaction import Operation, Transaction

# About what one read and one commit carry, so that neither holds Redis up for long.
_ROWS_AT_ONCE = 100_000
# The background takes fewer, since the requests of the same shard wait behind them.
_STREAMS_IN_A_STEP = 8
_NAMES_IN_A_STEP = 200
# It then takes at most a third of a process's time.
_REST_FOR_EACH_SECOND_OF_WORK = 2
# Once the sweeps have ended, only a restore begins others.
_SECONDS_BETWEEN_LOOKS = 30.0
_SECONDS_WHILE_COMPILING = 1.0

_log = logging.getLogger("walkwatch")
Upgraded = dict[str, Stream | Unreadable]


async def upgraded(store: Store, settings: Settings, shard: int, names: list[str]) -> AsyncIterator[Upgraded]:
    """Read these streams and carry them over, a few at a time. Any that is no longer in format 1 is left out."""

    def work(found: dict[str, Stored | None]) -> Upgraded:
        return {
            name: format_1.carried_over(name, stored, settings.timezone)
            for name, stored in found.items()
            if stored is None or stored.head[:1] == bytes([VERSION])
        }

    at_once = max(_ROWS_AT_ONCE // max(settings.history, 1_000), 1)
    for start in range(0, len(names), at_once):
        some = names[start : start + at_once]
        found = await stored_in_format_1.read(store.connection, store.shards[shard], some)
        yield await asyncio.to_thread(work, dict(zip(some, found, strict=True)))


@dataclass
class _Migrate(Operation[None]):
    """Its queue migrates a stream before any operation sees it, so all that is left is to tell of a failure."""

    names: list[str]

    async def apply(self, transaction: Transaction) -> None:
        transaction.find(*self.names)


class Migration:
    """Sweeps the shards for streams of format 1. Every process takes part, and any step may be cut short."""

    def __init__(self, store: Store, submit: Callable[[int, Operation[None]], Awaitable[None]]) -> None:
        self._store, self._submit, self._progress = store, submit, ThrottledLog()
        self._sweeps = [Sweep(store.connection, keys) for keys in store.shards]
        self._has_migrated = False

    async def remaining(self) -> int:
        """How many streams no process has yet looked at."""
        return sum(await asyncio.gather(*(sweep.remaining() for sweep in self._sweeps)))

    async def step(self) -> float:
        """Migrates a few streams of one shard. Gives the seconds to rest."""
        if not self._store.may_take_over():
            return _SECONDS_WHILE_COMPILING
        await self._store.check_once()
        began, are_under_way = time.monotonic(), await asyncio.gather(*(one.is_under_way() for one in self._sweeps))
        if not (shards := list(compress(range(SHARDS), are_under_way))):
            if self._has_migrated:
                self._has_migrated = False
                _log.warning("The migration from format 1 is complete.")
            return _SECONDS_BETWEEN_LOOKS
        # At random, so that processes seldom do the same work.
        sweep = self._sweeps[shard := random.choice(shards)]
        if ahead := await sweep.ahead(_NAMES_IN_A_STEP):
            old = [name for name, is_old in ahead.items() if is_old]
            await self._migrate(shard, some := old[:_STREAMS_IN_A_STEP])
            await sweep.advance(some[-1] if some != old else next(reversed(ahead)))
        return (time.monotonic() - began) * _REST_FOR_EACH_SECOND_OF_WORK

    async def _migrate(self, shard: int, names: Sequence[str]) -> None:
        if names:
            self._has_migrated = True
            self._progress.warn("progress", f"Migrating from format 1: {await self.remaining():,} streams to go.")
        # One operation for each, so that one which fails does so alone.
        works = (self._submit(shard, _Migrate([name])) for name in names)
        for name, outcome in zip(names, await asyncio.gather(*works, return_exceptions=True), strict=True):
            if isinstance(outcome, Unavailable | asyncio.CancelledError):
                raise outcome
            if isinstance(outcome, BaseException):
                trace = None if isinstance(outcome, Unreadable) else outcome
                _log.warning("The stream %r cannot be migrated, and is left as it is.", name, exc_info=trace)
