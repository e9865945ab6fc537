"""One shard's pending writes, which one script applies together or not at all."""

import json
import random
from collections.abc import Mapping, Sequence
from typing import Any

from app import times
from app.store import entries
from app.store.connection import Argument, Connection
from app.store.journal import Journal, reading_script
from app.store.keys import ShardKeys, index_entry, stream_id
from app.store.mirror import News, Position
from app.store.records import ID, NONCE_SIZE, Record

_COMMIT = reading_script("commit")
_SECONDS_TO_KEEP_REFUSALS = 86_400
# Lua passes only a few thousand arguments to one call.
_CHUNKS_AT_ONCE = 1_000
_NO_CURSOR, _NO_NEWS = (-1, "", 0), range(0)
_nonces = random.Random()


class Commit:
    """Gathers writes to one shard. Nothing reaches Redis until it is sent."""

    def __init__(self, keys: ShardKeys, clock: int) -> None:
        self.keys = keys
        self.clock = clock
        self.has_events = False
        self.frees_memory = False
        """If so, even a full Redis takes it."""
        self.rows: list[bytes] = []
        """Those that it adds to the journal, packed as `records.ROW`. It relies on their streams."""
        self.due: list[str] = []
        """The tasks for derived streams that it lists, for its owner to take."""
        self._first_stamp = 0
        self._changes_the_index = False
        self._relied_on: list[int] = []
        self._touched: list[int] = []
        self._checks: list[tuple[str, str, bytes]] = []
        self._commands: list[tuple[str, str, tuple[Argument, ...]]] = []

    def stamp(self) -> int:
        """About the time now, and later than every stamp that this shard has committed."""
        self.clock = max(self.clock + 1, times.now())
        self._first_stamp = self._first_stamp or self.clock
        return self.clock

    def expect(self, name: str, head: bytes) -> None:
        """Go ahead only if the stream has this head, and no other writer has changed it since the commit's position."""
        self._relied_on.append(stream_id(name))
        self._checks.append(("HEAD", self.keys.stream(name), head))

    def touch(self, name: str) -> None:
        """Tell other processes that what they have of this stream is out of date."""
        self._touched.append(stream_id(name))

    def _then(self, command: str, key: str, *arguments: Argument) -> None:
        self._commands.append((command, key, arguments))

    def list_stream(self, name: str) -> None:
        """Add the stream to the shard's list of names."""
        self._then("ZADD", self.keys.names, 0, name)

    def set_fields(self, name: str, fields: Mapping[str, bytes]) -> None:
        """Write fields of the stream's hash, such as its head or state."""
        self.touch(name)
        parts: list[Argument] = []
        for pair in fields.items():
            parts += pair
        self._then("HSET", self.keys.stream(name), *parts)

    def clear_history(self, name: str) -> None:
        """Delete the stream's sealed rows, and any of format 1."""
        self._then("DEL", self.keys.chunks(name))
        self._then("DEL", self.keys.history(name))

    def expect_chunks(self, name: str) -> None:
        """Go ahead only if nothing else has taken the place of the stream's chunks."""
        self._checks.append(("LIST", self.keys.chunks(name), b""))

    def add_chunks(self, name: str, chunks: Sequence[bytes], kept: int) -> None:
        """Add to the stream's sealed history, and then keep only so many of its newest chunks."""
        key = self.keys.chunks(name)
        for start in range(0, len(chunks), _CHUNKS_AT_ONCE):
            self._then("RPUSH", key, *chunks[start : start + _CHUNKS_AT_ONCE])
        self._then("LTRIM", key, *((-kept, -1) if kept else (1, 0)))

    def empty_tail(self, name: str) -> None:
        """Give the stream a tail with no rows, as a snapshot holds them all."""
        self._then("EMPTY_TAIL", self.keys.tail(name))

    def reindex(self, name: str, before: set[str], after: set[str]) -> None:
        """Move the stream in the index from the terms `before` to those `after`, and raise the index version."""
        for term in before - after:
            self._then("ZREM", self.keys.index, index_entry(term, name))
        for term in after - before:
            self._then("ZADD", self.keys.index, 0, index_entry(term, name))
        if before != after and not self._changes_the_index:
            self._changes_the_index = True
            self._then("INCR", self.keys.index_version)

    def delete(self, name: str) -> None:
        """Delete the stream and its history, and take it off the lists. Its logs and index terms are left.

        Even a full Redis then takes the commit.
        """
        self.frees_memory = True
        self.touch(name)
        for key in self.keys.of_stream(name):
            self._then("DEL", key)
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
        stamp, entry = incident_id.partition("-")[0], entries.packed(incident.encode())
        for log in (self.keys.incidents, self.keys.incidents_of(name), self.keys.active_incidents):
            self._then("ZREMRANGEBYSCORE", log, stamp, stamp)
            if is_active or log != self.keys.active_incidents:
                self._then("ZADD", log, stamp, entry)
        if not is_active:
            self._then("HDEL", self.keys.held, incident_id)

    def post_event(self, event: str) -> None:
        """Put an event's JSON in the outbox, from which it goes to webhooks."""
        self.has_events = True
        self._then("XADD", self.keys.outbox, "*", "event", event)

    def log_alarm(self, name: str, stamp: int, alarm: bytes) -> None:
        """Add an alarm to the stream's log and to the shard's, in a form that `entries.unpacked` reads."""
        self._then("ZADD", self.keys.alarms, stamp, alarm)
        self._then("ZADD", self.keys.alarms_of(name), stamp, alarm)

    def trim_log(self, stream_log: str, shard_log: str, of_stream: int, of_shard: int) -> None:
        """Keep only so many of the newest entries in a stream's log of alarms or incidents, and in its shard's."""
        self._then("KEEP_NEWEST", stream_log, shard_log, of_stream)
        self._then("ZREMRANGEBYRANK", shard_log, 0, -of_shard - 1)

    def keep_receipt(self, digest: str, receipt: bytes, seconds: int) -> None:
        """Store these bytes under a digest for so many seconds, for `Store.receipts` to find."""
        self._then("SET", self.keys.receipt(digest), receipt, "EX", seconds)

    def list_as_due(self, task: str, now: int) -> None:
        """List work for a derived stream, as `subscriptions.as_text` gives it."""
        self.due.append(task)
        self._then("ZADD", self.keys.due, now, task)

    def set_subscribers(self, name: str, subscriptions: Sequence[str]) -> None:
        """Store all subscriptions to a stream. A process that is about to create it must then start again."""
        self.touch(name)
        if subscriptions:
            self._then("HSET", self.keys.subscribers, name, json.dumps(subscriptions))
        else:
            self._then("HDEL", self.keys.subscribers, name)

    def open_queue(self, key: str, first_id: str, entry: bytes) -> None:
        """Create a subscription's queue, with one entry."""
        self._then("DEL", key)
        self._then("XADD", key, first_id, "rows", entry)

    def enqueue(self, key: str, entries: Sequence[bytes], kept: int) -> None:
        """Add entries to a subscription's queue if that exists, and keep only so many of its newest."""
        for start in range(0, len(entries), _CHUNKS_AT_ONCE):
            self._then("ENQUEUE", key, kept, *entries[start : start + _CHUNKS_AT_ONCE])

    def close_queue(self, key: str) -> None:
        """Delete a subscription's queue."""
        self._then("DEL", key)

    def count_refusals(self, names: list[str], now: int) -> None:
        """Count streams for which there was no room. The count lapses after a day without any."""
        self._then("HINCRBY", self.keys.refusals, "number", len(names))
        self._then("HSET", self.keys.refusals, "stream", names[-1], "time", now)
        self._then("EXPIRE", self.keys.refusals, _SECONDS_TO_KEEP_REFUSALS)

    async def _run(self, connection: Connection, since: Sequence[Argument], record: Record | None, token: str) -> Any:
        shard, relied_on = self.keys, b"".join(map(ID.pack, self._relied_on))
        stamps = (self._first_stamp, self.clock) if self._first_stamp else ("", "")
        arguments: list[Argument] = [*since, record.encode() if record else b"", relied_on, *stamps, token]
        arguments += (int(self.frees_memory), len(self._checks))
        numbers = {shard.lease: 1}
        for check, key, head in self._checks:
            arguments += (check, numbers.setdefault(key, len(numbers) + 1), head)
        for command, key, rest in self._commands:
            if command == "KEEP_NEWEST":
                rest = (numbers.setdefault(str(rest[0]), len(numbers) + 1), *rest[1:])
            arguments += (command, numbers.setdefault(key, len(numbers) + 1), len(rest), *rest)
        return await connection.run(_COMMIT, [shard.clock, shard.journal, *numbers], arguments)

    def _record(self, arrived: int) -> Record:
        touched = b"".join(map(ID.pack, self._touched))
        return Record(_nonces.randbytes(NONCE_SIZE), arrived, b"".join(self.rows), touched)

    async def send(self, connection: Connection) -> bool:
        """Apply writes that follow from no position in the journal. False if a head or a stamp was overtaken."""
        reply = await self._run(connection, _NO_CURSOR, self._record(0) if self._touched else None, "")
        return isinstance(reply, int)

    async def send_after(self, journal: Journal, since: Position, arrived: int, has_lease: bool) -> tuple[bool, News]:
        """Apply all the writes, unless another writer has changed their streams since this position.

        Gives whether they were applied, and the news. Either way, `clock` is then the shard's.
        """
        # Only once a journal has a record can it show that Redis has since been emptied.
        record = self._record(arrived) if self.rows or self._touched or not since.number else None
        token = journal.token if has_lease else ""
        reply = await self._run(journal.connection, since.cursor, record, token)
        if isinstance(reply, int):
            journal.latest = position = since.then(record, kept=reply) if record else since
            return True, News(position, _NO_NEWS)
        if stamp := reply[-1]:
            self.clock = int(stamp)
        return not stamp, journal.note(since, reply, own=int(bool(record) and not stamp))
