"""Saving a stream to Redis, and restoring it.

The stored state is a snapshot of the monitor and the observations that have come since, which lie in the stream's tail
and its shard's journal. So a plain observation writes nothing of the stream's own.

After the head's fixed part come the counts of skips and open incidents' sightings, each after a byte for its length,
the open interval if there is one, and a checksum. Held samples follow the metadata and a newline.
"""

import math
import secrets
import struct
import zlib
from functools import lru_cache
from typing import Any

import numpy as np

from app.alerts.sightings import pack_sightings, unpack_sightings
from app.errors import Unreadable
from app.formats.counters import Basis
from app.store.commit import Commit
from app.store.head import HEAD, Head
from app.store.records import ROW
from app.store.store import StoredStream
from app.streams import holding, packing, tails
from app.streams.conditions import CONDITIONS, Condition, index_terms
from app.streams.intervals import BUCKET, Bucket
from app.streams.metadata import Metadata
from app.streams.stream import OBSERVATION, SNAPSHOT_EVERY, Saved, Stream
from monitors import Monitor, Plan, StateError, quoted

FORMAT_VERSION = 2
MOST_JOURNALLED = 32
"""A stream's rows in one commit. More are sealed at once, which costs little for each and keeps the journal small."""
_KNOWN_BASES = (None, *Basis)
_CHECKSUM = struct.Struct("<I")
# With any count added, a position still fits in 63 bits.
_OFFSET_BITS = 62
# Plans are deflated with these words, which leaves little of the usual ones. They are part of the stored format.
_WORDS_OF_A_PLAN = (
    b'"transform":"counter"{"config":{"transform":"none","profile":"auto","arl":10000.0,"warmup":50,"period":null,'
    b'"detectors":[{"kind":"auto","id":"auto","restart":true,"limit":null,"calibration":"asymptotic","training":500,'
    b'"arl":10000.0,"median_run_length":null,"warmup":50,"find_cycles":true,"false_alarm_every":null,"side":"both",'
    b'"min_change":null,"changes":null}]},"limits":[{"value":1.0,"source":"adaptive","standard_error":0.0,'
    b'"replications":0,"curve":[],"sample":""}]}'
)


@lru_cache(maxsize=256)
def _packed(encoded: bytes) -> bytes:
    packer = zlib.compressobj(zdict=_WORDS_OF_A_PLAN)
    return packer.compress(encoded) + packer.flush()


@lru_cache(maxsize=256)
def _unpacked(stored: bytes) -> Plan:
    return Plan.decode(zlib.decompressobj(zdict=_WORDS_OF_A_PLAN).decompress(stored))


def is_format_1(stored: StoredStream) -> bool:
    """Whether it is for `upgrading` to read, and not for `restore`."""
    return stored.head[:1] == b"\1"


def restore(name: str, stored: StoredStream, known: Stream | None = None, copy: bool = False) -> Stream | Unreadable:
    """The stream as it was at its last commit, or the refusal for one that is damaged or from a later release.

    `known` is the stream as this process last had it. If that is on the way to what is stored, its monitor is taken
    over, or with `copy` copied, so that its rows need not be run again.
    """
    try:
        stream = _restore(name, stored)
    except (ValueError, LookupError, struct.error, zlib.error) as error:
        return unreadable(name, error)
    if known:
        _go_on_from(known, stream, copy)
    return stream


def unreadable(name: str, error: Exception) -> Unreadable:
    """The refusal for a stored stream that raised this error."""
    cause = error if isinstance(error, StateError) else "it is damaged"
    return Unreadable(
        f"the stored stream {quoted(name)} cannot be read: {cause}. It is left as it is; to start it again, delete it"
    )


def _split_off(stored: bytes) -> tuple[bytes, bytes]:
    """A part that comes after a byte for its length, and what follows it."""
    return stored[1 : 1 + stored[0]], stored[1 + stored[0] :]


def _rest_of(head: bytes) -> bytes:
    return head[HEAD.size : -_CHECKSUM.size]


def _sealed(head: bytes) -> bytes:
    return head + _CHECKSUM.pack(zlib.crc32(head))


def _restore(name: str, stored: StoredStream) -> Stream:
    # Read by itself, since a later format's head may be shorter.
    if (version := stored.head[0]) > FORMAT_VERSION:
        raise StateError(f"a later release wrote it, in format {version}; upgrade walkwatch")
    head, plan = Head._make(HEAD.unpack_from(stored.head)), _unpacked(stored.plan)
    checksums = zlib.crc32(plan.encoded + stored.state + stored.archive), zlib.crc32(stored.metadata)
    if _sealed(stored.head[: -_CHECKSUM.size]) != stored.head or checksums != (head.checksum, head.metadata_checksum):
        raise ValueError
    metadata, _, held = stored.metadata.partition(b"\n")
    stream = Stream(name, None, Metadata.decode(metadata), head.watermark, head.arrived)
    stream.snapshot, stream.archive, stream.last_value = stored.state, stored.archive, head.last_value
    stream.replaces_history = stream.snapshot_is_due = False
    if stream.metadata.guessed_by not in _KNOWN_BASES:
        raise ValueError
    stream.skips, rest = _split_off(_rest_of(stored.head))
    sightings, rest = _split_off(rest)
    stream.sightings = unpack_sightings(sightings)
    stream.sighted = head.observations
    stream.bucket = Bucket(*BUCKET.unpack(rest)) if rest else None
    if held:
        stream.held = np.frombuffer(held, holding.SAMPLE)
    stream.saved = Saved(
        stored.head, plan, stream.metadata, CONDITIONS[head.condition], head.offset, head.snapshot_count, *checksums
    )
    _add_later_rows(stream, head, stored)
    return stream


def _add_later_rows(stream: Stream, head: Head, stored: StoredStream) -> None:
    runs = tails.runs_from(head.offset + head.snapshot_count, stored)
    rows = np.empty(sum(len(run.times) for run in runs), OBSERVATION)
    stream.saved.observations = count = head.snapshot_count + len(rows)
    if count < head.observations:
        raise ValueError
    if runs:
        rows["time"] = np.concatenate([run.times for run in runs])
        rows["value"] = np.concatenate([run.values for run in runs])
        stream.behind, stream.last_value = bytearray(rows.tobytes()), float(runs[-1].values[-1])
    if count > head.observations:
        stream.watermark, stream.arrived = max(head.watermark, *(run.watermark for run in runs)), runs[-1].arrived
    if count <= head.rests_until and (rows["value"] == head.rests_at).all():
        stream.rests_at, stream.rests_until = head.rests_at, head.rests_until


def _go_on_from(known: Stream, stream: Stream, copy: bool) -> None:
    ours, theirs = stream.saved, known.saved
    if not known.awake or (ours.offset, ours.checksum) != (theirs.offset, theirs.checksum):
        return
    # Both begin with an observation's time and value.
    taken = np.frombuffer(known.unsealed, np.uint8).reshape(-1, known.row_type.itemsize)[:, : OBSERVATION.itemsize]
    # Sightings go on from a head, and rows that are not run again must be in them.
    has_their_head = ours.head == theirs.head
    if stream.behind.startswith(taken.tobytes()) and (has_their_head or known.awake.count <= stream.sighted):
        if has_their_head:
            stream.sightings, stream.sighted = known.sightings, known.sighted
        del stream.behind[: taken.size]
        stream.awake = Monitor(known.plan, known.awake.state.to_bytes()) if copy else known.awake
        stream.unsealed, stream.snapshot, stream.rests_at = bytearray(known.unsealed), b"", math.nan
        ours.plan = known.plan


def kept_rows(stream: Stream, history: int) -> int:
    """How many rows to keep: `history`, or more to date any change that its charts report."""
    return max(history, stream.plan.lookback + 1)


def passes_its_turn(its_id: Any, count: Any, new: Any) -> Any:
    """Whether the `new` rows that have brought a stream to this count call for a snapshot. Each may be a column.

    Its id staggers snapshots, which streams that advance together would otherwise all write together.
    """
    return (count + its_id) % SNAPSHOT_EVERY < new


def save(stream: Stream, commit: Commit, history: int) -> None:
    """Add what has changed to a commit. Should that fail, the stream must be thrown away."""
    stream.update_sightings()
    saved, count, condition = stream.saved, stream.count, stream.condition
    commit.expect(stream.name, saved.head)
    sightings = pack_sightings(stream.sightings)
    rest = bytes([len(stream.skips)]) + stream.skips + bytes([len(sightings)]) + sightings
    rest += BUCKET.pack(*stream.bucket) if stream.bucket else b""
    new, fields = count - saved.observations, {}
    stream.last_value, stream.sighted = stream.newest_value, count
    is_its_turn = passes_its_turn(stream.id, count, new)
    turns_flat = condition == "flat" != saved.condition
    if stream.snapshot_is_due or stream.plan is not saved.plan or is_its_turn or new > MOST_JOURNALLED or turns_flat:
        fields = _take_snapshot(stream, commit, history)
    elif new:
        # The head gives the watermark, so the rows need not.
        for index, row in enumerate(stream.unsealed_rows()[["time", "value"]][-new:].tolist(), saved.observations):
            commit.rows.append(ROW.pack(stream.id, saved.offset + index, *row, True))
    if condition != saved.condition or stream.metadata is not saved.metadata:
        fields |= _save_metadata(stream, commit, condition)
    elif not (fields or new) and rest == _rest_of(saved.head):
        return
    saved.observations = count
    head = HEAD.pack(
        FORMAT_VERSION, CONDITIONS.index(condition), saved.checksum, saved.metadata_checksum, saved.offset,
        saved.snapshot_count, count, stream.watermark, stream.arrived, stream.last_value, stream.rests_at,
        stream.rests_until,
    )  # fmt: skip
    fields["head"] = saved.head = _sealed(head + rest)
    commit.set_fields(stream.name, fields)


def _seal_rows(stream: Stream, commit: Commit, history: int) -> None:
    if stream.replaces_history:
        commit.list_stream(stream.name)
        commit.clear_history(stream.name)
        stream.saved.offset, stream.replaces_history = secrets.randbits(_OFFSET_BITS), False
    else:
        commit.expect_chunks(stream.name)
    if len(rows := stream.unsealed_rows()):
        stream.archive, chunks, kept = packing.seal(stream.archive, rows, stream.plan, kept_rows(stream, history))
        commit.add_chunks(stream.name, chunks, kept)
        stream.unsealed = bytearray()
    commit.empty_tail(stream.name)


def _take_snapshot(stream: Stream, commit: Commit, history: int) -> dict[str, bytes]:
    """Gives the fields to write. A stream that is constant then becomes dormant."""
    monitor, saved = stream.monitor, stream.saved
    _seal_rows(stream, commit, history)
    plan, state = monitor.plan, packing.pack_snapshot(monitor.state.to_bytes())
    fields = {"state": state, "archive": stream.archive}
    if plan is not saved.plan:
        fields["plan"] = _packed(plan.encoded)
    saved.plan, saved.snapshot_count = plan, monitor.count
    saved.checksum, stream.snapshot_is_due = zlib.crc32(plan.encoded + state + stream.archive), False
    stream.last_value = monitor.state.last_value
    if rest := monitor.rest():
        stream.rests_at, stream.rests_until = rest[0], monitor.count + min(rest[1], SNAPSHOT_EVERY)
        stream.awake, stream.snapshot = None, state
    return fields


def _save_metadata(stream: Stream, commit: Commit, condition: Condition) -> dict[str, bytes]:
    """Gives the fields to write."""
    saved, fields = stream.saved, {}
    commit.reindex(stream.name, saved.terms, index_terms(condition, stream.metadata))
    if stream.metadata is not saved.metadata:
        fields["about"] = stream.metadata.encode() + (b"\n" + stream.held.tobytes() if len(stream.held) else b"")
        saved.metadata_checksum = zlib.crc32(fields["about"])
    saved.metadata, saved.condition = stream.metadata, condition
    return fields
