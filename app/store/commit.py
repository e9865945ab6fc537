"""One shard's pending writes, which one script applies together or not at all."""

import random
import struct
from collections.abc import Callable
from functools import cache

from app import times
from app.store.connection import Argument, Connection, Script
from app.store.keys import ShardKeys, index_entry

# What `advance` packs: two heads, each after its length; the width of a row; and the length of the rows, which follow.
_ADVANCE = "<B{}sB{}sHI"
# In Lua's notation, `c0` is a string with the length just read.
_COMMIT = Script("commit", ADVANCE=_ADVANCE.replace("{}s", "c0").replace("I", "I4") + "c0")
_SECONDS_TO_KEEP_REFUSALS = 86_400
_nonces = random.Random()


@cache
def _packing(expected: int, head: int) -> Callable[..., bytes]:
    return struct.Struct(_ADVANCE.format(expected, head)).pack


class Commit:
    """Gathers writes to one shard. Nothing reaches Redis until `send`."""

    def __init__(self, keys: ShardKeys, clock: int) -> None:
        self.keys = keys
        self.clock = clock
        self.has_events = False
        self.nonce = _nonces.getrandbits(64)
        """Tells this commit's heads from those of any other."""
        self._first_stamp = 0
        self._changes_the_index = False
        self._stream_keys: list[str] = []
        self._stream_arguments: list[Argument] = []
        self._commands: list[tuple[str, str, tuple[Argument, ...]]] = []

    def stamp(self) -> int:
        """About the time now, and later than every stamp that this shard has committed."""
        self.clock = max(self.clock + 1, times.now())
        self._first_stamp = self._first_stamp or self.clock
        return self.clock

    def advance(self, name: str, expected: bytes, head: bytes = b"", rows: bytes = b"", width: int = 1) -> None:
        """Go ahead only if the stream's head is as `expected`; then set any new `head`, and add rows of `width`."""
        self._stream_keys += self.keys.stream_and_history(name)
        # One argument costs much less than four.
        self._stream_arguments.append(
            _packing(len(expected), len(head))(len(expected), expected, len(head), head, width, len(rows)) + rows
        )

    def _then(self, command: str, key: str, *arguments: Argument) -> None:
        self._commands.append((command, key, arguments))

    def list_stream(self, name: str) -> None:
        """Add the stream to the shard's list of names."""
        self._then("ZADD", self.keys.names, 0, name)

    def create(self, name: str, rows: bytes, width: int) -> None:
        """List the stream, with these rows in place of any history."""
        self.list_stream(name)
        self._then("DEL", self.keys.history(name))
        self._then("APPEND_ROWS", self.keys.history(name), rows, width)

    def reindex(self, name: str, before: set[str], after: set[str]) -> None:
        """Move the stream in the index from the terms `before` to those `after`, and raise the index version."""
        for term in before - after:
            self._then("ZREM", self.keys.index, index_entry(term, name))
        for term in after - before:
            self._then("ZADD", self.keys.index, 0, index_entry(term, name))
        if before != after and not self._changes_the_index:
            self._changes_the_index = True
            self._then("INCR", self.keys.index_version)

    def set_field(self, name: str, field: str, content: bytes) -> None:
        """Write one field of the stream's hash, such as its plan or state."""
        self._then("HSET", self.keys.stream(name), field, content)

    def trim_history(self, name: str, rows: int) -> None:
        """Keep only so many of the stream's newest rows."""
        self._then("LTRIM", self.keys.history(name), -rows, -1)

    def delete(self, name: str) -> None:
        """Delete the stream and its history, and take it off the lists. Its logs and index terms are left."""
        self._then("DEL", self.keys.stream(name))
        self._then("DEL", self.keys.history(name))
        for index in (self.keys.names, self.keys.deadlines, self.keys.arrivals):
            self._then("ZREM", index, name)

    def set_deadline(self, name: str, due: int | None) -> None:
        """Set when the stream is next checked for missing data and expiry. None is never."""
        if due is None:
            self._then("ZREM", self.keys.deadlines, name)
        else:
            self._then("ZADD", self.keys.deadlines, due, name)

    def set_arrival(self, name: str, moment: int) -> None:
        """Record when the stream was created or last checked for absence, so that none goes unchecked for long."""
        self._then("ZADD", self.keys.arrivals, moment, name)

    def put_incident(self, name: str, incident_id: str, incident: str, is_active: bool) -> None:
        """Add an incident's JSON to the logs, in place of its earlier version."""
        stamp = incident_id.partition("-")[0]
        for log in (self.keys.incidents, self.keys.incidents_of(name), self.keys.active_incidents):
            self._then("ZREMRANGEBYSCORE", log, stamp, stamp)
            if is_active or log != self.keys.active_incidents:
                self._then("ZADD", log, stamp, incident)
        if not is_active:
            self._then("HDEL", self.keys.held, incident_id)

    def post_event(self, event: str) -> None:
        """Put an event's JSON in the outbox, from which it goes to webhooks."""
        self.has_events = True
        self._then("XADD", self.keys.outbox, "*", "event", event)

    def log_alarm(self, name: str, stamp: int, alarm: bytes) -> None:
        """Add an alarm's JSON to the stream's log and to the shard's."""
        self._then("ZADD", self.keys.alarms, stamp, alarm)
        self._then("ZADD", self.keys.alarms_of(name), stamp, alarm)

    def trim_log(self, stream_log: str, shard_log: str, of_stream: int, of_shard: int) -> None:
        """Keep only so many of the newest entries in a stream's log of alarms or incidents, and in its shard's."""
        self._then("KEEP_NEWEST", stream_log, shard_log, of_stream)
        self._then("ZREMRANGEBYRANK", shard_log, 0, -of_shard - 1)

    def keep_receipt(self, digest: str, receipt: bytes, seconds: int) -> None:
        """Store these bytes under a digest for so many seconds, for `Store.load` to find."""
        self._then("SET", self.keys.receipt(digest), receipt, "EX", seconds)

    def count_refusals(self, names: list[str], now: int) -> None:
        """Count streams for which there was no room. The count lapses after a day without any."""
        self._then("HINCRBY", self.keys.refusals, "number", len(names))
        self._then("HSET", self.keys.refusals, "stream", names[-1], "time", now)
        self._then("EXPIRE", self.keys.refusals, _SECONDS_TO_KEEP_REFUSALS)

    async def send(self, connection: Connection) -> bool:
        """Apply all the writes. False if another writer came first. Either way, `clock` is then the shard's."""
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
