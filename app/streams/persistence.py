"""Saving a stream to Redis, and restoring it.

The stored state is a snapshot of the monitor and the few rows of history that have come since.
So the usual commit writes one short row, not kilobytes.

After the head's fixed part come the counts of skips and an open incident's sightings, each after a byte for its length,
and the open interval if there is one. Held samples follow the metadata and a newline. Format 1, which is read but never
written, has no skips, sightings or held samples, a shorter interval, and no band or charts in its rows.
"""

import struct
import zlib
from functools import lru_cache

import numpy as np

from app.alerts.following import SIGHTINGS, Sightings
from app.errors import Unreadable
from app.store.commit import Commit
from app.store.head import HEAD, Head
from app.store.store import Found, StoredStream
from app.streams import holding
from app.streams.conditions import CONDITIONS, Condition, index_terms
from app.streams.history import row_type
from app.streams.intervals import BUCKET, Bucket
from app.streams.metadata import Metadata
from app.streams.stream import Saved, Stream
from monitors import Monitor, Plan, StateError, quoted

FORMAT_VERSION = 2
SNAPSHOT_EVERY = 32

_packed = lru_cache(maxsize=256)(zlib.compress)


@lru_cache(maxsize=256)
def _unpacked(stored: bytes) -> Plan:
    return Plan.decode(zlib.decompress(stored))


def restore(name: str, stored: StoredStream | Found) -> Stream | Unreadable:
    """The stream as it was at its last commit, or the refusal for one that is damaged or from a later release."""
    try:
        return _restore(name, stored)
    except (ValueError, LookupError, struct.error, zlib.error) as error:
        return unreadable(name, error)


def unreadable(name: str, error: Exception) -> Unreadable:
    """The refusal for a stored stream that raised this error."""
    cause = error if isinstance(error, StateError) else "it is damaged"
    return Unreadable(
        f"the stored stream {quoted(name)} cannot be read: {cause}. It is left as it is; to start it again, delete it"
    )


def _split_off(stored: bytes) -> tuple[bytes, bytes]:
    """A part that comes after a byte for its length, and what follows it."""
    return stored[1 : 1 + stored[0]], stored[1 + stored[0] :]


def _restore(name: str, stored: StoredStream | Found) -> Stream:
    if isinstance(stored, Found):
        raise ValueError
    # Read by itself, since a later format's head may be shorter.
    if (version := stored.head[0]) > FORMAT_VERSION:
        raise StateError(f"a later release wrote it, in format {version}; upgrade walkwatch")
    head, rest, plan = Head._make(HEAD.unpack_from(stored.head)), stored.head[HEAD.size :], _unpacked(stored.plan)
    if version < 1 or zlib.crc32(stored.metadata) != head.metadata_checksum:
        raise ValueError
    metadata, _, held = stored.metadata.partition(b"\n")
    stream = Stream(name, Monitor(plan, stored.state), Metadata.decode(metadata), head.watermark, head.arrived)
    stream.is_outdated = stream.monitor.carried_over
    rows = np.frombuffer(stored.rows, row_type(len(plan.ids), False) if stream.is_outdated else stream.row_type)
    since = rows[len(rows) - head.rows_since_snapshot :]
    checksum = zlib.crc32(plan.encoded + stored.state + since.tobytes())
    if checksum != head.checksum or stream.monitor.count + head.rows_since_snapshot != head.observations:
        raise ValueError
    stream.catch_up(since)
    stream.replaces_history = stream.snapshot_is_due = False
    if version > 1:
        stream.skips, rest = _split_off(rest)
        sightings, rest = _split_off(rest)
        stream.sightings = Sightings._make(SIGHTINGS.unpack(sightings)) if sightings else None
        stream.held = np.frombuffer(held, holding.SAMPLE)
    if rest:
        stream.bucket = Bucket(*BUCKET.unpack(rest if len(rest) == BUCKET.size else rest + b"\0"))
    condition, checks = CONDITIONS[head.condition], (head.rows_since_snapshot, checksum, head.metadata_checksum)
    stream.saved = Saved(stored.head, plan, stream.metadata, condition, *checks)
    return stream


def kept_rows(stream: Stream, history: int) -> int:
    """How many rows to keep: `history`, or more to restore the stream and date any change that its charts report."""
    return max(history, stream.monitor.plan.lookback + 1, SNAPSHOT_EVERY)


def save(stream: Stream, commit: Commit, expected: bytes, history: int) -> None:
    """Add what has changed to a commit, which needs the stored head to be as `expected`.

    Should the commit fail, the stream must be thrown away.
    """
    name, rows, monitor, metadata, saved = stream.name, stream.unsaved, stream.monitor, stream.metadata, stream.saved
    sightings = SIGHTINGS.pack(*stream.sightings) if stream.sightings else b""
    rest = bytes([len(stream.skips)]) + stream.skips + bytes([len(sightings)]) + sightings
    rest += BUCKET.pack(*stream.bucket) if stream.bucket else b""
    needs_snapshot = stream.snapshot_is_due or monitor.plan is not saved.plan
    if not (rows or needs_snapshot) and metadata is saved.metadata and rest == saved.head[HEAD.size :]:
        commit.advance(name, expected)
        return
    stream.unsaved, width, count = b"", stream.row_type.itemsize, monitor.state.count
    saved.rows_since_snapshot += (new := len(rows) // width)
    is_its_turn = (count + stream.turn) % SNAPSHOT_EVERY < new
    is_overdue = saved.rows_since_snapshot >= SNAPSHOT_EVERY
    if needs_snapshot or is_its_turn or is_overdue:
        rows = rows[-_save_snapshot(stream, commit, history) * width :]
    else:
        saved.checksum = zlib.crc32(rows, saved.checksum)
    if (condition := stream.condition) != saved.condition or metadata is not saved.metadata:
        _save_metadata(stream, commit, condition)
    if stream.replaces_history:
        commit.create(name, rows, width)
        rows, stream.replaces_history = b"", False
    saved.head = HEAD.pack(
        FORMAT_VERSION, saved.rows_since_snapshot, CONDITIONS.index(condition), saved.checksum, saved.metadata_checksum,
        count, stream.watermark, stream.arrived, commit.nonce,
    ) + rest  # fmt: skip
    commit.advance(name, expected, saved.head, rows, width)


def _save_snapshot(stream: Stream, commit: Commit, history: int) -> int:
    """Gives how many rows the history keeps."""
    plan, state, saved = stream.monitor.plan, stream.monitor.state.to_bytes(), stream.saved
    if plan is not saved.plan:
        commit.set_field(stream.name, "plan", _packed(plan.encoded))
    commit.set_field(stream.name, "state", state)
    if stream.monitor.count > (kept := kept_rows(stream, history)):
        commit.trim_history(stream.name, kept)
    saved.plan, saved.rows_since_snapshot, saved.checksum = plan, 0, zlib.crc32(plan.encoded + state)
    stream.snapshot_is_due = False
    return kept


def _save_metadata(stream: Stream, commit: Commit, condition: Condition) -> None:
    saved = stream.saved
    commit.reindex(stream.name, saved.terms, index_terms(condition, stream.metadata))
    if stream.metadata is not saved.metadata:
        stored = stream.metadata.encode() + (b"\n" + stream.held.tobytes() if len(stream.held) else b"")
        commit.set_field(stream.name, "about", stored)
        saved.metadata_checksum = zlib.crc32(stored)
    saved.metadata, saved.condition = stream.metadata, condition
