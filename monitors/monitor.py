"""One stream's charts, fed a value or a batch at a time."""

import math
from collections.abc import Iterable
from numbers import Real

import numpy as np

from monitors import cycle, transforms
from monitors.chart import STATUSES, WARMING_UP, Status
from monitors.compiling import Floats
from monitors.config import Config, ConfigLike
from monitors.errors import DataError
from monitors.plan import Plan
from monitors.results import Alarm, Reading, Result
from monitors.state import MonitorState, seal, unseal
from monitors.validation import quoted

_MAGIC = b"WWMO"
_PRECEDENCE = ("alarm", "watching", "flat", "warming_up", "finished")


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
        return self.plan.config

    @property
    def count(self) -> int:
        return self.state.count

    @property
    def status(self) -> Status:
        """The most telling of its detectors'."""
        return min((STATUSES[int(record["status"][0])] for record in self.state.records), key=_PRECEDENCE.index)

    @property
    def detectors(self) -> dict[str, Reading]:
        readings = {}
        plan, state = self.plan, self.state
        unwatched = (self.config.transform == "counter" and self.count == 0) + cycle.still_needed(
            state.cycle, plan.period
        )
        for name, chart, record, memory, pending in zip(
            plan.ids, plan.charts, state.records, state.memories, plan.pending, strict=True
        ):
            standing, needed = chart.state_type.read(record), None
            if standing.status == WARMING_UP:
                needed = max(chart.start + 1 - standing.seen, 1) + (plan.gathers - self.count if pending else unwatched)
            watching = math.isfinite(standing.statistic)
            readings[name] = Reading(
                STATUSES[standing.status],
                standing.statistic if watching else None,
                standing.limit if watching else None,
                needed,
                chart.conclusion(standing, memory),
            )
        return readings

    def update(self, value: float) -> list[Alarm]:
        """Take one value, and return the alarms that it raised."""
        return self.extend([value]).alarms

    def extend(self, values: Iterable[float], calibrated: Plan | None = None) -> Result:
        """Take values in order. If any cannot be watched, raises `DataError` and takes none.

        `calibrated` is `plan.calibrated(sample_due(values))`, for a caller that has worked it out already.
        """
        raw = _as_floats(values)
        tracks = np.full((len(self.plan.charts), len(raw), 2), np.nan)
        if not len(raw):
            return Result([], self.plan.ids, tracks)
        transforms.check(raw, self.config.transform)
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
        new = transforms.watched(np.array(values[:missing]), self.config.transform, self.state.last_value)
        return np.concatenate([self.state.tail, new])

    def _take(self, raw: Floats, tracks: Floats) -> list[Alarm]:
        state, transform = self.state, self.config.transform
        watched, grains = transforms.apply(raw, transform, state.last_value)
        if period := self.plan.period:
            watched = watched.copy()
            cycle.remove_cycle(state.cycle, period, watched, np.empty(2 * cycle.CYCLES_TO_LEARN))
        if self.plan.has_gaps:
            alarms = self._watch_around_gaps(watched, grains, tracks)
        else:
            alarms = self._watch(watched, grains, tracks, range(state.count - len(state.tail), 2**62))
        state.count += len(raw)
        state.last_value = float(raw[-1])
        return alarms

    def _watch_around_gaps(self, watched: Floats, grains: Floats, tracks: Floats) -> list[Alarm]:
        present = np.flatnonzero(~np.isnan(watched))
        indexes = np.concatenate([self.state.tail_indexes, self.state.count + present])
        dense = np.full((len(tracks), len(present), 2), np.nan)
        alarms = self._watch(watched[present], grains[present], dense, indexes.tolist())
        tracks[:, present] = dense
        self.state.tail_indexes = indexes[-self.plan.lookback :].copy()
        return alarms

    def _watch(self, new: Floats, grains: Floats, tracks: Floats, indexes: range | list[int]) -> list[Alarm]:
        state, plan = self.state, self.plan
        values = np.concatenate([state.tail, new])
        alarms = []
        charts = zip(plan.charts, state.records, state.memories, tracks, plan.pending, strict=True)
        for chart, record, memory, track, pending in charts:
            if pending:
                continue
            done = 0
            while (position := chart.run(record, memory, values, grains[done:], track[done:])) >= 0:
                done += position + 1
                end = len(state.tail) + done
                stopped = chart.state_type.read(record)
                finding = chart.explain(stopped, memory, values[max(end - chart.lookback, 0) : end], plan.units)
                alarms.append(
                    Alarm(
                        detector=chart.config.id,
                        index=indexes[end - 1],
                        change_index=indexes[end - finding.changed],
                        direction=finding.direction,
                        statistic=stopped.statistic,
                        limit=stopped.limit,
                        message=finding.message,
                        change=finding.change,
                        **finding.details,
                    )
                )
        state.tail = values[-plan.lookback :].copy()
        # A jump can set off the other charts too. It comes first, as the better account of what happened.
        return sorted(alarms, key=lambda alarm: (alarm.index, alarm.change not in ("jump", "spike")))

    def to_bytes(self) -> bytes:
        """The config, its limits and the state."""
        return seal(_MAGIC, self.plan.encoded + b"\n" + self.state.to_bytes())

    @classmethod
    def from_bytes(cls, data: bytes) -> "Monitor":
        plan, _, state = unseal(_MAGIC, data).partition(b"\n")
        return cls(Plan.decode(plan), state)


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
