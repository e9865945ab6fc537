"""One stream's charts, fed a value or a batch at a time."""

import math
import struct
from collections.abc import Iterable, Sequence
from numbers import Real
from typing import Any

import numpy as np

from monitors.charts.base import STATUSES, WARMING_UP, Status
from monitors.config import Config, ConfigLike
from monitors.engine.plan import Plan
from monitors.engine.records import Floats
from monitors.engine.state import MonitorState, seal, unseal
from monitors.errors import DataError
from monitors.numerics import seasonality, transforms
from monitors.numerics.transforms import why_unwatchable
from monitors.results import Alarm, Reading, Result
from monitors.validation import quoted

_MAGIC = b"WWMO"
_PRECEDENCE: tuple[Status, ...] = ("alarm", "watching", "flat", "warming_up", "finished")
_RANKS = [_PRECEDENCE.index(status) for status in STATUSES]
# How every chart's record begins: seen, status, statistic and limit.
_STANDING, _STATUS_AT = struct.Struct("<qqdd"), 8


class Monitor:
    """Watches one stream. Its size, and its time per observation, do not grow with the stream's age.

    >>> monitor = Monitor({"profile": "stationary"})
    >>> monitor.update(20.1)
    []
    >>> Monitor.from_bytes(monitor.to_bytes()).detectors["sigma_filter"].needed
    30
    """

    def __init__(self, config: ConfigLike | Plan = None, state: bytes | None = None) -> None:
        self.plan = config if isinstance(config, Plan) else Plan.resolve(config)
        self.state = MonitorState.fresh(self.plan) if state is None else MonitorState.from_bytes(self.plan, state)

    @property
    def config(self) -> Config:
        """Its config, with all defaults filled in."""
        return self.plan.config

    @property
    def count(self) -> int:
        """How many observations it has taken."""
        return self.state.count

    @property
    def status(self) -> Status:
        """Its detectors' status that matters most: `alarm`, then `watching`, `flat`, `warming_up`, `finished`."""
        buffer, best = self.state.buffer, len(_PRECEDENCE)
        for offset in self.plan.record_offsets:
            if (rank := _RANKS[buffer[offset + _STATUS_AT]]) < best:
                best = rank
        return _PRECEDENCE[best]

    @property
    def detectors(self) -> dict[str, Reading]:
        """Where each detector stands, by its id."""
        return {name: Reading(**fields) for name, fields in self.readings().items()}

    def readings(self) -> dict[str, dict[str, Any]]:
        """`detectors`, as plain data."""
        plan, state, readings = self.plan, self.state, {}
        for at, chart in enumerate(plan.charts):
            seen, status, statistic, limit = _STANDING.unpack_from(state.buffer, plan.record_offsets[at])
            watching = math.isfinite(statistic)
            readings[plan.ids[at]] = {
                "status": STATUSES[status],
                "statistic": statistic if watching else None,
                "limit": limit if watching else None,
                "needed": max(chart.start + 1 - seen, 1) + self._unwatched(at) if status == WARMING_UP else None,
                "summary": chart.conclusion(state.records[at], state.memories[at]),
            }
        return readings

    def _unwatched(self, detector: int) -> int:
        """How many observations must pass before this one begins to warm up."""
        if self.plan.pending[detector]:
            return self.plan.gathers - self.count
        is_first = self.config.transform == "counter" and self.count == 0
        return is_first + seasonality.still_needed(self.state.seasonality, self.plan.period)

    def update(self, value: float) -> list[Alarm]:
        """Take one value, and return the alarms that it raised."""
        plan = self.plan
        if isinstance(value, float) and plan.steps_singly and not why_unwatchable(value, plan.config.transform):
            return self.step(float(value))[0]
        return self.extend([value]).alarms

    def step(self, value: float) -> tuple[list[Alarm], bytes]:
        """`update` for a value that has been checked, if the plan `steps_singly`. Also gives its tracks, packed."""
        plan, state = self.plan, self.state
        stepper, index = plan.stepper(), state.count
        watched, stepper.grain[0] = transforms.apply_to_one(value, plan.config.transform, state.last_value)
        state.count, state.last_value = index + 1, value
        if watched != watched:
            return [], np.full_like(stepper.tracks, np.nan).tobytes()
        if state.end == len(state.past):
            state.keep_tail(state.past, state.indexes)
        state.past[state.end] = watched
        if plan.has_gaps:
            state.indexes[state.end] = index
        state.end += 1
        past, grain, alarms = state.past[: state.end], stepper.grain, []
        for at, (function, setup, weights, own, track) in enumerate(stepper.calls):
            if function(setup, state.records[at], state.memories[at], weights, own, past, grain, track) >= 0:
                indexes = state.indexes.tolist() if plan.has_gaps else range(state.count - state.end, state.count)
                alarms.append(self._alarm(at, past, indexes))
        return alarms and _in_order(alarms), stepper.tracks.tobytes()

    def extend(self, values: Iterable[float], calibrated: Plan | None = None) -> Result:
        """Take values in order. If any cannot be watched, raises `DataError` and takes none.

        `calibrated` is `plan.calibrated(sample_due(values))`, for a caller that has worked it out already.
        """
        raw = _as_floats(values)
        tracks = np.full((len(self.plan.charts), len(raw), 2), np.nan)
        if not len(raw):
            return Result([], self.plan.ids, tracks)
        transforms.check_values(raw, self.config.transform)
        if (sample := self.sample_due(raw)) is None:
            return Result(self._take(raw, tracks), self.plan.ids, tracks)
        calibrated = calibrated or self.plan.calibrated(sample)
        last = self.plan.gathers - self.count
        alarms = self._take(raw[:last], tracks[:, :last])
        self.plan = calibrated
        if last < len(raw):
            alarms += self._take(raw[last:], tracks[:, last:])
        return Result(alarms, self.plan.ids, tracks)

    def sample_due(self, values: Floats | list[float]) -> Floats | None:
        """The history to bootstrap from, if these values would complete it."""
        missing = self.plan.gathers - self.count
        if not 0 < missing <= len(values):
            return None
        new = transforms.watched_values(np.array(values[:missing]), self.config.transform, self.state.last_value)
        return np.concatenate([self.state.tail, new])

    def _take(self, raw: Floats, tracks: Floats) -> list[Alarm]:
        state, transform = self.state, self.config.transform
        watched, grains = transforms.apply(raw, transform, state.last_value)
        if period := self.plan.period:
            watched, scratch = watched.copy(), np.empty(2 * seasonality.CYCLES_TO_LEARN)
            seasonality.remove_seasonality(state.seasonality, period, watched, scratch)
        if self.plan.has_gaps:
            present = np.flatnonzero(~np.isnan(watched))
            values = np.concatenate([state.tail, watched[present]])
            indexes = np.concatenate([state.tail_indexes, state.count + present])
            dense = np.full((len(tracks), len(present), 2), np.nan)
            alarms = self._watch(values, grains[present], dense, indexes.tolist())
            tracks[:, present] = dense
            state.keep_tail(values, indexes)
        else:
            values = np.concatenate([state.tail, watched])
            alarms = self._watch(values, grains, tracks, range(state.count + len(raw) - len(values), 2**62))
            state.keep_tail(values)
        state.count += len(raw)
        state.last_value = float(raw[-1])
        return alarms

    def _watch(self, values: Floats, grains: Floats, tracks: Floats, indexes: Sequence[int]) -> list[Alarm]:
        """The last `len(grains)` of the values are new."""
        state, known, alarms = self.state, len(values) - len(grains), []
        for at, chart in enumerate(self.plan.charts):
            if self.plan.pending[at]:
                continue
            record, memory, done = state.records[at], state.memories[at], 0
            while (position := chart.run(record, memory, values, grains[done:], tracks[at, done:])) >= 0:
                done += position + 1
                alarms.append(self._alarm(at, values[: known + done], indexes))
        return _in_order(alarms)

    def _alarm(self, detector: int, past: Floats, indexes: Sequence[int]) -> Alarm:
        chart = self.plan.charts[detector]
        stopped = chart.state_type.read(self.state.records[detector])
        diagnosis = chart.explain(stopped, self.state.memories[detector], past[-chart.lookback :], self.plan.units)
        return Alarm(
            detector=chart.config.id,
            index=indexes[len(past) - 1],
            change_index=indexes[len(past) - diagnosis.changed],
            direction=diagnosis.direction,
            statistic=stopped.statistic,
            limit=stopped.limit,
            message=diagnosis.message,
            change=diagnosis.change,
            **diagnosis.details,
        )

    def __reduce__(self) -> tuple[object, ...]:
        """For `copy` and `multiprocessing`, which would part the state's arrays from their buffer."""
        return Monitor.from_bytes, (self.to_bytes(),)

    def to_bytes(self) -> bytes:
        """The config, its limits and the state, for `from_bytes` to carry on from."""
        return seal(_MAGIC, self.plan.encoded + b"\n" + self.state.to_bytes())

    @classmethod
    def from_bytes(cls, data: bytes) -> "Monitor":
        """The monitor that `to_bytes` saved. Raises `StateError` if the data is damaged or too new."""
        plan, _, state = unseal(_MAGIC, data).partition(b"\n")
        return cls(Plan.decode(plan), state)


def _in_order(alarms: list[Alarm]) -> list[Alarm]:
    # A jump can set off the other charts too. It comes first, as the better account of what happened.
    return sorted(alarms, key=lambda alarm: (alarm.index, alarm.change not in ("jump", "spike")))


def _as_floats(values: Iterable[float]) -> Floats:
    if not hasattr(values, "dtype") or values.dtype.kind not in "fiu":
        values = list(values)
        for kind in set(map(type, values)) - {float}:
            if issubclass(kind, bool) or not issubclass(kind, Real):
                position = list(map(type, values)).index(kind)
                raise DataError(f"position {position}: a value must be a number, not {quoted(values[position])}")
    try:
        floats = np.asarray(values, dtype=np.float64)
    except OverflowError:
        raise DataError("a value must lie between -1e100 and 1e100") from None
    if floats.ndim != 1:
        raise DataError(f"values must be one series, not an array of shape {floats.shape}")
    return floats
