"""One shard's pending writes, which one script applies together or not at all."""

import random
import struct
from collections.abc import Callable
from functools import cache

from app import times
from app.store.connection import Argument, Connection, Script
from app.store.keys import ShardKeys, index_entry

_COMMIT = Script("commit")
_nonces = random.Random()


@cache
def _packing(expected: int, head: int) -> Callable[..., bytes]:
    return struct.Struct(f"<B{expected}sB{head}sHI").pack


class Commit:
    def __init__(self, keys: ShardKeys, clock: int) -> None:
        self.keys = keys
        self.clock = clock
        self.has_events = False
        self.nonce = _nonces.getrandbits(64)
        """Tells this commit's heads from those of any other."""
        self._first_stamp = 0
        self._has_new_edition = False
        self._stream_keys: list[str] = []
        self._stream_arguments: list[Argument] = []
        self._commands: list[tuple[str, str, tuple[Argument, ...]]] = []

    def stamp(self) -> int:
        """About the time now, and later than every stamp that this shard has committed."""
        self.clock = max(self.clock + 1, times.now())
        self._first_stamp = self._first_stamp or self.clock
        return self.clock

    def advance(self, name: str, expected: bytes, head: bytes = b"", rows: bytes = b"", width: int = 1) -> None:
        """Go ahead only if the stream's head is as `expected`. Without a new `head`, that is all."""
        self._stream_keys += self.keys.stream_and_history(name)
        # One argument costs much less than four.
        self._stream_arguments.append(
            _packing(len(expected), len(head))(len(expected), expected, len(head), head, width, len(rows)) + rows
        )

    def _then(self, command: str, key: str, *arguments: Argument) -> None:
        self._commands.append((command, key, arguments))

    def list_stream(self, name: str) -> None:
        self._then("ZADD", self.keys.names, 0, name)

    def create(self, name: str, rows: bytes, width: int) -> None:
        """List the stream, with these rows in place of any history."""
        self.list_stream(name)
        self._then("DEL", self.keys.history(name))
        self._then("APPEND_ROWS", self.keys.history(name), rows, width)

    def reindex(self, name: str, before: set[str], after: set[str]) -> None:
        for term in before - after:
            self._then("ZREM", self.keys.index, index_entry(term, name))
        for term in after - before:
            self._then("ZADD", self.keys.index, 0, index_entry(term, name))
        if before != after and not self._has_new_edition:
            self._has_new_edition = True
            self._then("INCR", self.keys.edition)

    def set_field(self, name: str, field: str, content: bytes) -> None:
        self._then("HSET", self.keys.stream(name), field, content)

    def trim_history(self, name: str, rows: int) -> None:
        self._then("LTRIM", self.keys.history(name), -rows, -1)

    def delete(self, name: str) -> None:
        self._then("DEL", self.keys.stream(name))
        self._then("DEL", self.keys.history(name))
        for index in (self.keys.names, self.keys.deadlines, self.keys.arrivals):
            self._then("ZREM", index, name)

    def set_deadline(self, name: str, due: int | None) -> None:
        if due is None:
            self._then("ZREM", self.keys.deadlines, name)
        else:
            self._then("ZADD", self.keys.deadlines, due, name)

    def set_arrival(self, name: str, moment: int) -> None:
        """A time from which the stream could have been idle."""
        self._then("ZADD", self.keys.arrivals, moment, name)

    def put_incident(self, name: str, incident_id: str, incident: str, is_active: bool) -> None:
        stamp = incident_id.partition("-")[0]
        for log in (self.keys.incidents, self.keys.incidents_of(name), self.keys.active_incidents):
            self._then("ZREMRANGEBYSCORE", log, stamp, stamp)
            if is_active or log != self.keys.active_incidents:
                self._then("ZADD", log, stamp, incident)
        if not is_active:
            self._then("HDEL", self.keys.held, incident_id)

    def trim_incidents(self, name: str, of_stream: int, of_shard: int) -> None:
        self._trim(self.keys.incidents_of(name), self.keys.incidents, of_stream, of_shard)

    def post_event(self, event: str) -> None:
        self.has_events = True
        self._then("XADD", self.keys.outbox, "*", "event", event)

    def log_alarm(self, name: str, stamp: int, alarm: bytes) -> None:
        self._then("ZADD", self.keys.alarms, stamp, alarm)
        self._then("ZADD", self.keys.alarms_of(name), stamp, alarm)

    def trim_alarms(self, name: str, of_stream: int, of_shard: int) -> None:
        self._trim(self.keys.alarms_of(name), self.keys.alarms, of_stream, of_shard)

    def _trim(self, stream_log: str, shard_log: str, of_stream: int, of_shard: int) -> None:
        self._then("KEEP_NEWEST", stream_log, shard_log, of_stream)
        self._then("ZREMRANGEBYRANK", shard_log, 0, -of_shard - 1)

    def keep_receipt(self, digest: str, receipt: bytes, seconds: int) -> None:
        self._then("SET", self.keys.receipt(digest), receipt, "EX", seconds)

    async def send(self, connection: Connection) -> bool:
        """False if another writer came first. Either way, `clock` is then the shard's."""
        keys = [self.keys.clock, *self._stream_keys]
        stamps = (self._first_stamp, self.clock) if self._first_stamp else ("", "")
        arguments: list[Argument] = [len(self._stream_keys) // 2, *stamps, *self._stream_arguments]
        numbers: dict[str, int] = {}

        def number(key: str) -> int:
            if key not in numbers:
                keys.append(key)
                numbers[key] = len(keys)
            return numbers[key]

        for command, key, rest in self._commands:
            if command == "KEEP_NEWEST":
                rest = (number(str(rest[0])), *rest[1:])
            arguments += (command, number(key), len(rest), *rest)
        clock = await connection.run(_COMMIT, keys, arguments)
        if clock is not None:
            self.clock = int(clock)
        return clock is None
