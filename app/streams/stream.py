"""A stream in memory. `Stream.take` is the one place where a stream's observations reach its monitor."""

import math
import struct
import zlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from app import times
from app.alerts.following import STEP, Sightings, Steps, pack_step, steps_of
from app.formats.counters import Guess
from app.streams import holding
from app.streams.admission import NO_TIME_YET
from app.streams.conditions import Condition, index_terms
from app.streams.history import Rows, pack_charts, pack_observation, row_type, rows_of
from app.streams.intervals import Bucket
from app.streams.metadata import IncidentKind, Metadata
from app.streams.options import Options
from monitors import INNER_CHARTS, Alarm, Floats, Monitor, Plan

# Up to so many values are quicker one by one than as a batch.
_QUICKER_SINGLY = 8
# How `Monitor.step` ends, if the plan forecasts: the charts, the course, the departure and the normal value.
_FOLLOWED = struct.Struct(f"<{len(INNER_CHARTS) + 3}d")


@dataclass(slots=True)
class Saved:
    """What Redis has of a stream, so that a commit writes only what differs. The defaults are for a new stream."""

    head: bytes = b""
    plan: Plan | None = None
    metadata: Metadata | None = None
    condition: Condition = "warming_up"
    rows_since_snapshot: int = 0
    checksum: int = 0
    metadata_checksum: int = 0

    @property
    def terms(self) -> set[str]:
        """Those under which the index now lists the stream."""
        return index_terms(self.condition, self.metadata) if self.metadata else set()


@dataclass(slots=True, eq=False)
class Stream:
    """A named series: its monitor, and all that the service keeps beside it. `persistence` saves and restores it."""

    name: str
    monitor: Monitor
    metadata: Metadata
    watermark: int = NO_TIME_YET
    """The latest time that a producer has given."""
    arrived: int = 0
    """When its last observation arrived, by the service's clock."""
    bucket: Bucket | None = None
    skips: bytes = b""
    """As `skip_counts` packs them."""
    held: holding.Held = field(default_factory=lambda: holding.NOTHING)
    """Change it through `hold`."""
    unsaved: bytes = b""
    """The rows of history that the next commit adds."""
    unfollowed: Steps | None = None
    """The steps that it has just taken, if they concern an incident, until `incidents.follow` has seen them."""
    sightings: Sightings | None = None
    """Those of its open change incident."""
    replaces_history: bool = True
    """Whether `unsaved` is all of its history."""
    snapshot_is_due: bool = True
    is_outdated: bool = False
    """Whether it is stored with `auto` in format 1. Then `upgrading` must carry it over before it is used."""
    saved: Saved = field(default_factory=Saved)
    cached_bytes: int = 0
    """What the cache has charged for it."""
    row_type: np.dtype[np.void] = field(init=False)
    turn: int = field(init=False)
    """Staggers snapshots, which streams that advance together would otherwise all write together."""

    def __post_init__(self) -> None:
        plan = self.monitor.plan
        self.row_type, self.turn = row_type(len(plan.ids), plan.forecasts), zlib.adler32(self.name.encode())

    @property
    def options(self) -> Options:
        """The part of its config that is the service's own."""
        return self.metadata.options

    @property
    def labels(self) -> dict[str, str]:
        """What webhooks, silences and searches match it by."""
        return self.metadata.all_labels

    @property
    def guess(self) -> Guess | None:
        """Whether it is taken for a counter, and why. None if its transform is not open to correction."""
        basis = self.metadata.guessed_by
        return Guess(self.monitor.plan.config.transform == "counter", basis) if basis else None

    @property
    def condition(self) -> Condition:
        """Its standing in one word. An active incident comes before the status of its charts."""
        if self.metadata.has_ended:
            return "ended"
        if incidents := self.metadata.incidents:
            return "no_data" if "no_data" in incidents else "changed"
        status = self.monitor.status
        return "watching" if status == "alarm" else status

    @property
    def size(self) -> int:
        """About how many bytes it takes in memory."""
        return 3_500 + 9 * self.monitor.plan.state_size + self.held.nbytes

    def incident(self, kind: IncidentKind) -> dict[str, Any] | None:
        """The fields of its active incident of this kind, with its latest and worst values."""
        fields = self.metadata.incidents.get(kind)
        return fields | self.sightings.fields() if fields and kind == "change" and self.sightings else fields

    def rows(self, packed: bytes) -> Rows:
        """Stored rows of its history, as a read-only array with named columns."""
        return np.frombuffer(packed, self.row_type)

    def step(self, value: float, time: int | None, now: int) -> list[Alarm]:
        """`take` one admitted observation that has just arrived. Without a time, it is dated `now`."""
        self.arrived = now
        if time is not None:
            self.watermark = time
        return self.take([value], [now if time is None else time])

    def take(self, values: Sequence[float] | Floats, moments: list[int], then: Plan | None = None) -> list[Alarm]:
        """Run admitted values through the monitor, add them to the history, and give the alarms that they raise.

        `then` is the calibrated plan to go on with, should they complete the sample for a bootstrap.
        """
        monitor, is_open = self.monitor, "change" in self.metadata.incidents
        if len(values) <= _QUICKER_SINGLY and monitor.plan.steps_singly:
            alarms, steps = [], b""
            for value, moment in zip(values, moments, strict=True):
                raised, tracks = monitor.step(float(value), float(moment) / times.SECOND)
                alarms += raised
                course = departure = normal = math.nan
                if monitor.plan.forecasts:
                    *charts, course, departure, normal = _FOLLOWED.unpack(tracks[-_FOLLOWED.size :])
                    tracks = tracks[: -_FOLLOWED.size] + pack_charts(*charts)
                self.unsaved += pack_observation(moment, value) + tracks
                if is_open or alarms:
                    steps += pack_step(moment, monitor.latest, normal, course, departure)
            self.unfollowed = np.frombuffer(steps, STEP) if steps else None
        else:
            result = monitor.extend(values, then, times=times.seconds(moments))
            alarms = result.alarms
            self.unsaved += rows_of(monitor.plan, moments, values, result).tobytes()
            self.unfollowed = steps_of(result, moments) if is_open or alarms else None
        if alarms:
            # Rows that raised an alarm are never run again, so a later release cannot undo one.
            self.snapshot_is_due = True
        return alarms

    def catch_up(self, rows: Rows) -> None:
        """Run the rows that were stored after its snapshot through the monitor. They are not added again."""
        monitor, moments = self.monitor, times.seconds(rows["time"])
        if len(rows) <= _QUICKER_SINGLY and monitor.plan.steps_singly:
            for value, moment in zip(rows["value"].tolist(), moments.tolist(), strict=True):
                monitor.step(value, moment)
        else:
            monitor.extend(rows["value"].copy(), times=moments)

    def start_again(self, monitor: Monitor) -> None:
        """Go on with another monitor of the same detectors. What it takes from now on replaces the history."""
        self.monitor, self.unsaved = monitor, b""
        self.replaces_history = self.snapshot_is_due = True

    def hold(self, held: holding.Held) -> None:
        """Hold these samples, in place of any others, for the window that its options now give."""
        due = holding.next_release(held, self.options) if len(held) else None
        if due != self.metadata.release_at or held.tobytes() != self.held.tobytes():
            self.held, self.metadata = held, self.metadata._replace(release_at=due)
