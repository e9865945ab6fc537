"""A stream in memory, and its stored form.

The stored state is a snapshot of the monitor and the few rows of history that have come since.
So the usual commit writes one short row, not kilobytes.

Format 2 adds counts of skips to the head, and held samples to `about`. A stream that has no use for either is written
in format 1, which older releases read too.
"""

import json
import struct
import zlib
from functools import cache, lru_cache
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from app.errors import Unreadable
from app.formats.counters import Guess
from app.store.commit import Commit
from app.store.store import Found, StoredStream
from app.streams import holding
from app.streams.admission import NO_TIME_YET
from app.streams.conditions import CONDITIONS, Condition, terms_of
from app.streams.intervals import Bucket
from monitors import Alarm, Monitor, Plan, Result, StateError, quoted

FORMAT_VERSION = 2
SNAPSHOT_EVERY = 32
# Up to so many values are quicker one by one than as a batch.
QUICKER_SINGLY = 8
# Version, rows since the snapshot, condition, checksum of plan, snapshot and rows, and of `about`;
# count, watermark, arrival, nonce.
_HEAD = struct.Struct("<BBBIIqqqQ")
# In format 2 the counts of skips come next, after a byte for their length. Last is this, if there is an interval.
_BUCKET = struct.Struct("<qqdqqdd")
_ROW_START = struct.Struct("<qd")


@cache
def row_type(detectors: int) -> np.dtype[np.void]:
    return np.dtype([("time", "<i8"), ("value", "<f8"), ("tracks", "<f8", (detectors, 2))])


_packed = lru_cache(maxsize=256)(zlib.compress)


@lru_cache(maxsize=256)
def _unpacked(stored: bytes) -> Plan:
    return Plan.decode(zlib.decompress(stored))


def _labels_in(about: dict[str, Any]) -> dict[str, str]:
    labels: dict[str, str] = about.get("labels", {}) | about.get("options", {}).get("labels", {})
    return labels


def _terms(condition: Condition, about: dict[str, Any]) -> set[str]:
    terms = terms_of(condition, _labels_in(about))
    return terms | {holding.release_term(about["release_at"])} if "release_at" in about else terms


class Stream:
    __slots__ = (
        "_about_checksum",
        "_checksum",
        "_logged",
        "_saved_about",
        "_saved_bucket",
        "_saved_condition",
        "_saved_plan",
        "_saved_skips",
        "_snapshot_is_due",
        "_turn",
        "about",
        "arrived",
        "bucket",
        "cached_bytes",
        "head",
        "held",
        "monitor",
        "name",
        "replaces_history",
        "skips",
        "unsaved",
        "watermark",
    )

    def __init__(self, name: str, monitor: Monitor, about: dict[str, Any]) -> None:
        self.name = name
        self.monitor = monitor
        self.about = about
        """What seldom changes. Replace it rather than change it."""
        self.head = b""
        self.watermark = NO_TIME_YET
        self.arrived = 0
        self.unsaved = b""
        self.bucket: Bucket | None = None
        self._saved_bucket: Bucket | None = None
        self.skips = self._saved_skips = b""
        """As `skip_counts` packs them."""
        self.held = holding.NOTHING
        """Change it through `hold`."""
        self.replaces_history = True
        """Whether `unsaved` is all of its history."""
        self._snapshot_is_due = True
        # Streams that advance together would otherwise all write their snapshots together.
        self._turn = zlib.adler32(name.encode())
        self._saved_about: dict[str, Any] | None = None
        self._saved_plan: Plan | None = None
        self._saved_condition: Condition = "warming_up"
        self._logged = self._checksum = self._about_checksum = self.cached_bytes = 0

    @property
    def row_type(self) -> np.dtype[np.void]:
        return row_type(len(self.monitor.plan.ids))

    @property
    def options(self) -> dict[str, Any]:
        options: dict[str, Any] = self.about.get("options", {})
        return options

    @property
    def labels(self) -> dict[str, str]:
        """Its series' own, and then its config's."""
        return _labels_in(self.about)

    @property
    def guess(self) -> Guess | None:
        """None if its transform is not open to correction."""
        basis = self.about.get("guessed_by")
        return Guess(self.monitor.plan.config.transform == "counter", basis) if basis else None

    @property
    def condition(self) -> Condition:
        if "no_data" in self.about or "change" in self.about:
            return "no_data" if "no_data" in self.about else "changed"
        status = self.monitor.status
        return "watching" if status == "alarm" else status

    @property
    def saved_terms(self) -> set[str]:
        """Those that Redis has it under."""
        return set() if self._saved_about is None else _terms(self._saved_condition, self._saved_about)

    @property
    def size(self) -> int:
        """About how many bytes it takes in memory."""
        return 3_500 + 9 * self.monitor.plan.state_size + self.held.nbytes

    def rows(self, packed: bytes) -> NDArray[np.void]:
        return np.frombuffer(packed, self.row_type)

    @classmethod
    def restore(cls, name: str, stored: StoredStream | Found) -> Self:
        try:
            return cls._restore(name, stored)
        except (ValueError, IndexError, struct.error, zlib.error) as error:
            cause = error if isinstance(error, StateError) else "it is damaged"
            raise Unreadable(
                f"the stored stream {quoted(name)} cannot be read: {cause}. "
                "It is left as it is; to start it again, delete it"
            ) from None

    @classmethod
    def _restore(cls, name: str, stored: StoredStream | Found) -> Self:
        if isinstance(stored, Found):
            raise ValueError
        if stored.head[0] > FORMAT_VERSION:
            raise StateError(f"a later release wrote it, in format {stored.head[0]}; upgrade walkwatch")
        version, logged, condition, checksum, about_checksum, count, watermark, arrived, _ = _HEAD.unpack_from(
            stored.head
        )
        plan = _unpacked(stored.plan)
        about, _, held = stored.about.partition(b"\n")
        stream = cls(name, Monitor(plan, stored.state), json.loads(about))
        rows = stream.rows(stored.rows)
        log = rows[len(rows) - logged :]
        if (
            version < 1
            or zlib.crc32(plan.encoded + stored.state + log.tobytes()) != checksum
            or stream.monitor.count + logged != count
            or zlib.crc32(stored.about) != about_checksum
        ):
            raise ValueError
        if logged > QUICKER_SINGLY or not plan.steps_singly:
            stream.monitor.extend(log["value"].copy())
        else:
            for value in log["value"].tolist():
                stream.monitor.step(value)
        stream.head, stream.watermark, stream.arrived = stored.head, watermark, arrived
        rest = stored.head[_HEAD.size :]
        if version > 1:
            stream.skips = stream._saved_skips = rest[1 : 1 + rest[0]]
            stream.held, rest = np.frombuffer(held, holding.SAMPLE), rest[1 + rest[0] :]
        if rest:
            stream.bucket = stream._saved_bucket = Bucket(*_BUCKET.unpack(rest))
        stream._logged, stream._checksum, stream._about_checksum = logged, checksum, about_checksum
        stream._saved_about, stream._saved_plan = stream.about, plan
        stream._saved_condition = CONDITIONS[condition]
        stream.replaces_history = stream._snapshot_is_due = False
        return stream

    def step(self, value: float, time: int | None, now: int) -> list[Alarm]:
        """Take an observation that has just arrived, and needs no checking."""
        self.arrived = now
        if time is not None:
            self.watermark = time
        return self.take(value, now if time is None else time)

    def take(self, value: float, time: int) -> list[Alarm]:
        alarms, tracks = self.monitor.step(value)
        self.unsaved += _ROW_START.pack(time, value) + tracks
        if alarms:
            self._snapshot_is_due = True
        return alarms

    def record(self, values: list[float], times: list[int], result: Result) -> None:
        """Add what the monitor has just taken to the history."""
        rows = np.empty(len(values), self.row_type)
        rows["time"], rows["value"] = times, values
        rows["tracks"] = result.tracks.transpose(1, 0, 2)
        self.unsaved += rows.tobytes()
        # Rows that raised an alarm are never run again, so a later release cannot undo one.
        self._snapshot_is_due |= bool(result.alarms)

    def start_again(self, monitor: Monitor) -> None:
        """Go on with another monitor. What is recorded from now on replaces the history."""
        self.monitor, self.unsaved = monitor, b""
        self.replaces_history = self._snapshot_is_due = True

    def hold(self, held: holding.Held) -> None:
        """Hold these samples, in place of any others, for the window that its options now give."""
        due = holding.next_release(held, self.options) if len(held) else None
        if due != self.about.get("release_at") or held.tobytes() != self.held.tobytes():
            rest = {name: value for name, value in self.about.items() if name != "release_at"}
            self.held, self.about = held, rest if due is None else rest | {"release_at": due}

    def kept_rows(self, history: int) -> int:
        """Enough to restore the stream, and to date any change that its charts may report."""
        return max(history, self.monitor.plan.lookback + 1, SNAPSHOT_EVERY)

    def save(self, commit: Commit, expected: bytes, history: int) -> None:
        """Add what has changed to a commit. Should that fail, this object must be thrown away."""
        rows, monitor = self.unsaved, self.monitor
        if (
            not rows
            and self.about is self._saved_about
            and self.bucket is self._saved_bucket
            and self.skips is self._saved_skips
        ):
            commit.advance(self.name, expected)
            return
        self.unsaved, width = b"", self.row_type.itemsize
        self._logged += len(rows) // width
        is_its_turn = (monitor.state.count + self._turn) % SNAPSHOT_EVERY < len(rows) // width
        if (
            self._snapshot_is_due
            or is_its_turn
            or self._logged >= SNAPSHOT_EVERY
            or monitor.plan is not self._saved_plan
        ):
            rows = rows[-self._save_snapshot(commit, history) * width :]
        else:
            self._checksum = zlib.crc32(rows, self._checksum)
        condition = self.condition
        if self.about is not self._saved_about or condition != self._saved_condition:
            self._save_about(commit, condition)
        if self.replaces_history:
            commit.create(self.name, rows, width)
            rows, self.replaces_history = b"", False
        about = self.about
        version = 2 if self.skips or "release_at" in about or "reorder_window" in about["options"] else 1
        self.head = _HEAD.pack(
            version, self._logged, CONDITIONS.index(condition), self._checksum, self._about_checksum,
            monitor.state.count, self.watermark, self.arrived, commit.nonce,
        )  # fmt: skip
        if version > 1:
            self.head += bytes([len(self.skips)]) + self.skips
            self._saved_skips = self.skips
        if self.bucket:
            self.head += _BUCKET.pack(*self.bucket)
            self._saved_bucket = self.bucket
        commit.advance(self.name, expected, self.head, rows, width)

    def _save_snapshot(self, commit: Commit, history: int) -> int:
        """Gives how many rows the history keeps."""
        plan, state, kept = self.monitor.plan, self.monitor.state.to_bytes(), self.kept_rows(history)
        if plan is not self._saved_plan:
            commit.set_field(self.name, "plan", _packed(plan.encoded))
            self._saved_plan = plan
        commit.set_field(self.name, "state", state)
        if self.monitor.count > kept:
            commit.trim_history(self.name, kept)
        self._logged, self._checksum, self._snapshot_is_due = 0, zlib.crc32(plan.encoded + state), False
        return kept

    def _save_about(self, commit: Commit, condition: Condition) -> None:
        commit.reindex(self.name, self.saved_terms, _terms(condition, self.about))
        if self.about is not self._saved_about:
            about = json.dumps(self.about, separators=(",", ":")).encode()
            if len(self.held):
                about += b"\n" + self.held.tobytes()
            commit.set_field(self.name, "about", about)
            self._about_checksum = zlib.crc32(about)
        self._saved_about, self._saved_condition = self.about, condition
