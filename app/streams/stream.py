"""A stream in memory. Its observations reach its monitor through `Stream.take`, or with others by `take_together`.

A stream need not have a monitor, nor need that have taken all its rows. It is built from the snapshot, and catches up,
only when it is asked for. So it costs little to look at a stream, to follow other processes, or to stay constant.
"""

import math
import struct
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from app import times
from app.alerts.following import STANDINGS, STEP, Steps, pack_step, steps_of
from app.alerts.incidents import Kind
from app.alerts.sightings import FOLLOWED, NOTHING_SIGHTED, Sighted, all_sighted, is_followed
from app.formats.counters import Basis, Guess, shared_guess
from app.store.keys import stream_id
from app.streams import holding, packing
from app.streams.admission import NO_TIME_YET
from app.streams.conditions import CHARTS_CONDITIONS, Condition, condition_of, index_terms
from app.streams.history import BAND, Rows, pack_charts, pack_observation, row_type, rows_of
from app.streams.intervals import Bucket
from app.streams.metadata import Metadata
from app.streams.options import Options
from monitors import INNER_CHARTS, Alarm, Floats, Monitor, Plan, Stepped, is_ready, step_together

SNAPSHOT_EVERY = 256
"""Rows. Fewer would cost more time in snapshots; more, in catching up, and more memory in every process."""
OBSERVATION = np.dtype([("time", "<q"), ("value", "<d")])
"""What `pack_observation` packs."""
# Up to so many values are quicker one by one than as a batch.
_QUICKER_SINGLY = 8
# In nanoseconds. A slower step dwarfs what is saved by company, and may have to leave the event loop.
_QUICK_STEP = 5_000
# How `Monitor.step` ends, if the plan forecasts: the charts, the course, the departure and the normal value.
_FOLLOWED = struct.Struct(f"<{len(INNER_CHARTS) + 3}d")
# A plan that `steps_together` has one chart, which forecasts. This is its `row_type`, with columns joined.
_IN_FULL = 2 + len(BAND)
_TOGETHER = np.dtype([*OBSERVATION.descr, ("in_full", "<d", (_IN_FULL,)), ("charts", "<e", (len(INNER_CHARTS),))])
TAKEN = np.dtype([*_TOGETHER.descr, ("latest", "<d"), ("normal", "<d")])
"""Such a row, and what an incident's sightings need of its step."""
Taken: TypeAlias = NDArray[np.void]
_ITS_ROW, _ITS_OBSERVATION = (
    np.dtype({"names": ["start"], "formats": [f"V{start.itemsize}"], "itemsize": TAKEN.itemsize})
    for start in (_TOGETHER, OBSERVATION)
)
# Of the objects that any stream has, with its seat in the `Table`, and of those that a monitor adds.
_BASE_BYTES, _MONITOR_BYTES = 3_200, 1_000
# A derived stream's plan names its sources, so no other stream shares it.
_OWN_PLAN_BYTES = 17_000


@dataclass(slots=True)
class Saved:
    """What Redis has of a stream, so that a commit writes only what differs. The defaults are for a new stream."""

    head: bytes = b""
    plan: Plan | None = None
    metadata: Metadata | None = None
    condition: Condition = "warming_up"
    offset: int = 0
    """This and the next three are as in `Head`."""
    snapshot_count: int = 0
    checksum: int = 0
    metadata_checksum: int = 0
    observations: int = 0
    """With the rows that came after the head."""

    @property
    def terms(self) -> set[str]:
        """Those under which the index now lists the stream."""
        return index_terms(self.condition, self.metadata) if self.metadata else set()


@dataclass(slots=True, eq=False)
class Stream:
    """A named series: its monitor, and all that the service keeps beside it. `persistence` saves and restores it."""

    name: str
    awake: Monitor | None
    """Its monitor, if it has been built. It may be `behind`."""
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
    snapshot: bytes = b""
    """Its packed state, while it is not awake."""
    archive: bytes = b""
    """What `packing` keeps of its sealed history."""
    unsealed: bytearray = field(default_factory=bytearray)
    """The rows that its monitor has taken since the snapshot."""
    behind: bytearray = field(default_factory=bytearray)
    """The observations after those, which it has yet to take. They are known to raise no alarm."""
    rests_at: float = math.nan
    """While it is dormant: the value whose repeats need no monitor, up to a count of `rests_until`."""
    rests_until: int = 0
    unfollowed: Steps | None = None
    """The steps that it has just taken, if they concern an incident, until `incidents.follow` has seen them."""
    sightings: Sighted = field(default_factory=lambda: NOTHING_SIGHTED)
    """Those of its open incidents. Like statistics, they are not saved for plain rows, but worked out again."""
    sighted: int = 0
    """How many of its observations they cover."""
    replaces_history: bool = True
    """Whether `unsealed` is all of its history."""
    snapshot_is_due: bool = True
    saved: Saved = field(default_factory=Saved)
    last_value: float = math.nan
    """As of its last commit. See `newest_value`."""
    cached_bytes: int = 0
    """What the cache has charged for it."""
    passed_over_at: int = 0
    """Its `arrived` when the cache last spared it."""
    id: int = field(init=False)

    def __post_init__(self) -> None:
        self.id = stream_id(self.name)

    @property
    def monitor(self) -> Monitor:
        """Its monitor, which has taken all its observations."""
        monitor = self.awake or self.wake()
        if self.behind:
            catch_up([self])
        return monitor

    def wake(self) -> Monitor:
        """Build its monitor from the snapshot, if it has none. It is then no longer dormant, but may be behind."""
        if self.awake is None:
            self.awake = Monitor(self.plan, packing.unpack_snapshot(self.snapshot))
            self.snapshot, self.rests_at = b"", math.nan
        return self.awake

    @property
    def plan(self) -> Plan:
        """Its monitor's. Like `count`, this does not wake it."""
        return self.awake.plan if self.awake else self.saved.plan  # type: ignore[return-value]

    @property
    def count(self) -> int:
        """How many observations it has had."""
        taken = self.awake.count if self.awake else self.saved.snapshot_count
        return taken + len(self.behind) // OBSERVATION.itemsize

    @property
    def newest_value(self) -> float:
        """That of its last observation."""
        return self.awake.state.last_value if self.awake and not self.behind else self.last_value

    @property
    def since_snapshot(self) -> int:
        """How many of its rows are not yet sealed."""
        return len(self.unsealed) // self.row_type.itemsize + len(self.behind) // OBSERVATION.itemsize

    @property
    def row_type(self) -> np.dtype[np.void]:
        """That of its rows of history."""
        return row_type(len(self.plan.ids), self.plan.forecasts)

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
        return shared_guess(self.plan.config.transform == "counter", Basis(basis)) if basis else None

    @property
    def condition(self) -> Condition:
        """Its standing in one word. An active incident comes before the status of its charts."""
        if self.metadata.has_ended:
            return "ended"
        if incidents := self.metadata.incidents:
            return condition_of(incidents)
        # Whoever changes a stream's status saves its condition.
        if not self.awake and self.saved.condition in CHARTS_CONDITIONS:
            return self.saved.condition
        status = self.monitor.status
        return "watching" if status == "alarm" else status

    @property
    def size(self) -> int:
        """About how many bytes it takes in memory, halfway between two snapshots."""
        size = _BASE_BYTES + len(self.snapshot) + len(self.archive) + self.held.nbytes
        size += _OWN_PLAN_BYTES if self.metadata.pairing else 0
        if not self.awake:
            return size + SNAPSHOT_EVERY // 2 * OBSERVATION.itemsize
        return size + _MONITOR_BYTES + 8 * self.plan.state_size + SNAPSHOT_EVERY // 2 * self.row_type.itemsize

    def incident(self, kind: Kind) -> dict[str, Any] | None:
        """The fields of its active incident of this kind, with its latest and worst values."""
        fields = self.metadata.incidents.get(kind)
        if not fields or kind not in FOLLOWED:
            return fields
        self.update_sightings()
        return fields | self.sightings[kind].fields() if kind in self.sightings else fields

    def update_sightings(self) -> None:
        """Run the rows that its open incident has not seen, unless their charts are still being compiled."""
        if self.behind and is_followed(self.metadata.incidents) and self.sighted < self.count and is_ready(self.plan):
            catch_up([self])

    def _see(self, first: int, moments: NDArray[np.int64], values: Floats, normals: Floats) -> None:
        """Add steps that change nothing else of its open incident to the sightings, from the index `first` on."""
        if (known := max(self.sighted - first, 0)) < len(values):
            unseen = moments[known:], values[known:], normals[known:]
            self.sightings = all_sighted(self.metadata.incidents, self.sightings, first + known, *unseen)
            self.sighted = first + len(values)

    def add(self, rows: Taken, first: int) -> None:
        """Add rows that `take_together` gave, from the index `first` on. Redis has them, or is about to."""
        if is_followed(self.metadata.incidents):
            self._see(first, rows["time"], rows["latest"], rows["normal"])
        if self.plan.steps_together:
            self.unsealed += rows.view(_ITS_ROW)["start"].tobytes()

    def fall_behind(self, rows: Taken) -> None:
        """Add rows that Redis has, or is about to, and that its monitor has not taken."""
        self.behind += rows.view(_ITS_OBSERVATION)["start"].tobytes()

    def take_again(self, rows: NDArray[np.void]) -> None:
        """`take`, for observations that Redis has already, with all that came of them."""
        self.take(rows["value"].copy(), rows["time"].tolist())
        steps, self.unfollowed = self.unfollowed, None
        if steps is not None and is_followed(self.metadata.incidents):
            self._see(self.count - len(steps), steps["time"], steps["value"], steps["normal"])

    def rows(self, packed: bytes) -> Rows:
        """Packed rows of its history, as a read-only array with named columns."""
        return np.frombuffer(packed, self.row_type)

    def unsealed_rows(self) -> Rows:
        """A copy of all its rows since the snapshot."""
        if self.behind:
            catch_up([self])
        return self.rows(bytes(self.unsealed))

    def last_rows(self, chunks: Sequence[bytes], count: int) -> Rows:
        """Up to `count` of its last rows, given the end of its chunks. Raises ValueError if those are damaged."""
        if len(rows := self.unsealed_rows()) < count:
            sealed = packing.sealed_rows(self.archive, list(chunks), self.plan, count - len(rows))
            return self.rows(sealed.tobytes() + self.unsealed)
        return rows[len(rows) - count :]

    def take(self, values: Sequence[float] | Floats, moments: list[int], then: Plan | None = None) -> list[Alarm]:
        """Run admitted values through the monitor, add them to the history, and give the alarms that they raise.

        `then` is the calibrated plan to go on with, should they complete the sample for a bootstrap.
        """
        monitor, is_open = self.monitor, is_followed(self.metadata.incidents)
        if len(values) <= _QUICKER_SINGLY and monitor.plan.steps_singly:
            alarms, steps = [], b""
            for value, moment in zip(values, moments, strict=True):
                raised, tracks = monitor.step(float(value), float(moment) / times.SECOND)
                alarms += raised
                course = departure = normal = math.nan
                if monitor.plan.forecasts:
                    *charts, course, departure, normal = _FOLLOWED.unpack(tracks[-_FOLLOWED.size :])
                    tracks = tracks[: -_FOLLOWED.size] + pack_charts(*charts)
                self.unsealed += pack_observation(moment, value) + tracks
                if is_open or alarms:
                    standing = STANDINGS[monitor.threshold_standing]
                    steps += pack_step(moment, monitor.latest, normal, course, departure, standing)
            self.unfollowed = np.frombuffer(steps, STEP) if steps else None
        else:
            values, dates = np.asarray(values, np.float64), np.array(moments, np.int64)
            result = monitor.extend(values, then, times=times.seconds(dates))
            alarms = result.alarms
            self.unsealed += rows_of(monitor.plan, dates, values, result).tobytes()
            self.unfollowed = steps_of(result, dates) if is_open or alarms else None
        return alarms

    def start_again(self, monitor: Monitor, again: int) -> None:
        """Go on with another monitor of the same detectors. It takes the last `again` rows anew."""
        self.archive = packing.emptied(self.archive, self.unsealed_rows(), again, self.plan)
        self.awake, self.unsealed, self.snapshot, self.rests_at = monitor, bytearray(), b"", math.nan
        self.replaces_history = self.snapshot_is_due = True

    def hold(self, held: holding.Held) -> None:
        """Hold these samples, in place of any others, for the window that its options now give."""
        due = holding.next_release(held, self.options) if len(held) else None
        if due != self.metadata.release_at or held.tobytes() != self.held.tobytes():
            self.held, self.metadata = held, self.metadata._replace(release_at=due)


def is_taken_with_others(plan: Plan) -> bool:
    """Whether `take_together` serves its streams: those of the default profile, and any with a few quick charts."""
    is_quick = plan.steps_singly and plan.nanoseconds_per_step <= _QUICK_STEP
    return plan.steps_together or (is_quick and not plan.forecasts and not plan.config.threshold)


def take_together(monitors: list[Monitor], values: Floats, moments: NDArray[np.int64]) -> tuple[Stepped, Taken]:
    """`Stream.take` with a monitor for each value. Also gives the rows, for `Stream.add`.

    Those hold the history of the default profile alone. That of other charts is in `Stepped.others`.
    """
    stepped, rows = step_together(monitors, values, times.seconds(moments)), np.empty(len(values), TAKEN)
    rows["time"], rows["value"], rows["in_full"] = moments, values, stepped.rows[:, :_IN_FULL]
    rows["charts"] = stepped.rows[:, _IN_FULL : _IN_FULL + len(INNER_CHARTS)]
    rows["latest"], rows["normal"] = stepped.latest, stepped.rows[:, -1]
    return stepped, rows


def steps_in(stepped: Stepped, moments: NDArray[np.int64]) -> Steps:
    """What incidents need of the rows that `take_together` took."""
    steps = np.empty(len(moments), STEP)
    steps["time"], steps["value"], steps["standing"] = moments, stepped.latest, math.nan
    steps["course"], steps["departure"], steps["normal"] = stepped.rows[:, -3:].T
    return steps


def catch_up(streams: Iterable[Stream]) -> None:
    """Wake these streams, and have their monitors take the rows that they are behind by."""
    monitors: list[Monitor] = []
    shares, observations = [], bytearray()
    for stream in streams:
        monitor = stream.wake()
        behind, stream.behind = stream.behind, bytearray()
        if behind and monitor.plan.steps_together:
            monitors += [monitor] * (count := len(behind) // OBSERVATION.itemsize)
            observations += behind
            shares.append((stream, monitor.count, count))
        elif behind:
            stream.take_again(np.frombuffer(behind, OBSERVATION))
    if monitors:
        rows, start = np.frombuffer(observations, OBSERVATION), 0
        taken = take_together(monitors, rows["value"].copy(), rows["time"])[1]
        for stream, first, count in shares:
            stream.add(taken[start : (start := start + count)], first)
