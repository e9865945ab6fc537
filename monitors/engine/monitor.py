"""One stream's charts, fed a value or a batch at a time."""

import math
import struct
import zlib
from collections.abc import Iterable
from dataclasses import replace
from datetime import UTC
from functools import lru_cache
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from monitors.charts.base import BAND_AT, CHARTS_AT, FORECAST_WIDTH, STATUSES, WARMING_UP, Status
from monitors.config import Config, ConfigLike
from monitors.engine import direct, format_1
from monitors.engine.envelope import seal, unseal
from monitors.engine.inputs import Time, read_time, read_times, read_values
from monitors.engine.plan import Plan
from monitors.engine.records import Floats
from monitors.engine.state import MAGIC, MonitorState
from monitors.engine.stepping import PRECEDENCE, STATUS_RANKS
from monitors.engine.watching import make_alarm, make_threshold_alarm, put_in_order, watch, watch_threshold
from monitors.errors import ConfigError, DataError, StateError
from monitors.frames import Origin, unpack
from monitors.numerics import seasonality, transforms
from monitors.numerics.counters import Counter
from monitors.numerics.transforms import why_unwatchable
from monitors.results import Alarm, Reading, Result
from monitors.threshold.config import Forecast
from monitors.threshold.outlook import Fan, Outlook
from monitors.threshold.standing import STANDINGS, Standing

_MAGIC = b"WWMO"
# How every chart's record begins: seen, status, statistic and limit.
_STANDING, _STATUS_AT = struct.Struct("<qqdd"), 8
_NO_DETAILS = dict.fromkeys(("summary", "expected", "lower", "upper", "charts"))
# In bytes, many times what the largest config takes.
_LONGEST_PLAN = 2**20
_packed = lru_cache(maxsize=256)(zlib.compress)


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
        """Its config with its limits. Give it to another monitor, to spare working them out again."""
        self.carried_over = False
        """Whether it was opened from format 1, so that `auto` had to learn anew from the values that were kept."""
        if state is None:
            self.state = MonitorState.fresh(self.plan)
            return
        version, body = unseal(MAGIC, state)
        self.state = (format_1.read_state if version == 1 else MonitorState.from_body)(self.plan, body)
        self.carried_over = version == 1 and self.plan.forecasts

    @classmethod
    def resumed(
        cls, plan: Plan, values: Floats | list[float], times: Iterable[Time] | None, count: int
    ) -> tuple["Monitor", Result]:
        """A monitor that has taken only these values, as the last of `count` observations; and what they gave."""
        if count < len(values):
            raise DataError(f"{len(values):,} values cannot be the last of {count:,} observations")
        monitor = cls(plan)
        monitor.state.count = count - len(values)
        return monitor, monitor.extend(values, times=times)

    def reconfigure(
        self, plan: Plan | ConfigLike, values: Iterable[float] | None = None, times: Iterable[Time] | None = None
    ) -> None:
        """Go on under another plan or config, with all that has been learned. See `Config.keeps_state_of`.

        A threshold that is new learns from `values` and `times`: the latest that this monitor has taken, as they were
        given. They raise no alarm. A new or moved threshold starts clear, so the next value raises any that is due.
        """
        plan = plan if isinstance(plan, Plan) else Plan.resolve(plan)
        if not plan.config.keeps_state_of(self.config):
            raise ConfigError(
                "only timezone, threshold, side, min_change, changes and auto's rate of false alarms can change while "
                "the state is kept; for this config start a new monitor"
            )
        # A bootstrap that this monitor has been through is not waited for again.
        limits = zip(plan.limits.values(), self.plan.limits.values(), strict=True)
        kept = [own if new.source == "pending" else new for new, own in limits]
        plan = plan if kept == list(plan.limits.values()) else Plan(plan.config, kept)
        before = self.config.threshold
        state = self.state if bool(before) == bool(plan.watcher) else self.state.laid_out_for(plan)
        if plan.watcher:
            if not before and values is not None:
                _teach_threshold(plan, state, values, times)
            plan.watcher.take_over(state.views.threshold, before)
        self.plan, self.state = plan, state

    def rearm(self) -> None:
        """Take any threshold's standing as clear, and keep all else. The next value raises any alarm that is due."""
        if self.plan.watcher:
            self.plan.watcher.rearm(self.state.views.threshold)

    @property
    def threshold_standing(self) -> Standing | None:
        """`clear`, `nearing` or `crossed`. Each rise raises an alarm. None without a threshold."""
        plan = self.plan
        return STANDINGS[plan.watcher.standing(self.state.buffer, plan.threshold_at)] if plan.watcher else None

    @property
    def outlook(self) -> Outlook | None:
        """The `forecast` and the `fan` as they are now, with a `summary` in words."""
        return self.plan.watcher.outlook(self.state.views.threshold) if self.plan.watcher else None

    @property
    def forecast(self) -> Forecast | None:
        """The chance that it reaches its threshold in time, and when it will."""
        return outlook.forecast if (outlook := self.outlook) else None

    def fan(self, points: int = 60, until: float | None = None) -> Fan | None:
        """Where its value will be. See `Outlook.fan`."""
        return outlook.fan(points, until) if (outlook := self.outlook) else None

    def accept(self) -> None:
        """Take the stream's present state as its normal one. From the next value on, the band follows."""
        for chart, record in zip(self.plan.charts, self.state.records, strict=True):
            chart.accept(record)

    @property
    def latest(self) -> float:
        """The value that `step` last took, as a result's `values` would have it."""
        if not self.plan.units.is_counter:
            return self.state.last_value
        increase, is_latest = self.state.newest()
        return increase if is_latest else math.nan

    def rest(self) -> tuple[float, int] | None:
        """If its stream has not moved: the value, and how many repeats of it are sure to leave all as it is.

        Those raise no alarm and change neither the status nor the course, at any times, so a host may put them off.
        """
        plan, state = self.plan, self.state
        repeats = plan.steps_together and plan.charts[0].quiet_repeats(state.buffer, plan.record_offsets[0])
        if not repeats or math.isnan(value := state.last_value):
            return None
        # A counter's repeat is an increase of 0.
        if (counter := state.counter) and (counter.steps_of_drop or state.newest()[0] > 0):
            return None
        return value, repeats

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
        buffer, best = self.state.buffer, len(PRECEDENCE)
        for offset in self.plan.record_offsets:
            if (rank := STATUS_RANKS[buffer[offset + _STATUS_AT]]) < best:
                best = rank
        return PRECEDENCE[best]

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
                **_NO_DETAILS,
                **chart.details(state.buffer, plan.record_offsets[at], plan.units),
            }
        return readings

    def _unwatched(self, detector: int) -> int:
        """How many observations must pass before this one begins to warm up."""
        if self.plan.pending[detector]:
            return self.plan.gathers - self.count
        plan, state = self.plan, self.state
        is_first = plan.units.is_counter and math.isnan(state.last_value)
        return is_first + (plan.period and seasonality.still_needed(state.views.seasonality, plan.period))

    def update(self, value: float, time: Time | None = None, *, skip_missing: bool = False) -> list[Alarm]:
        """Take one value, and return the alarms that it raised. The arguments are as for `extend`."""
        plan, seconds = self.plan, None if time is None else read_time(time)
        if isinstance(value, float) and plan.steps_singly and not why_unwatchable(value, plan.config.transform):
            return self.step(float(value), seconds)[0]
        return self.extend([value], times=None if seconds is None else [seconds], skip_missing=skip_missing).alarms

    def step(self, value: float, time: float | None = None) -> tuple[list[Alarm], bytes]:
        """`update` for a value and Unix seconds that have been checked. It is quick if the plan `steps_singly`.

        Also gives packed doubles: each detector's statistic and limit, and if the plan `forecasts`, a row of a
        result's `forecasts` and one of its `followed`.
        """
        plan, state, time = self.plan, self.state, math.nan if time is None else time
        if plan.steps_together:
            return direct.take_one(plan, state, value, time)
        if not plan.steps_singly:
            result = self._take(np.array([value], float), np.array([time], float), Origin())
            parts = [result.tracks, result.forecasts, result.followed]
            return result.alarms, b"".join(part.tobytes() for part in parts if part is not None)
        stepper, counter, views = plan.stepper(), state.counter, state.views
        watched, grain = transforms.apply_to_one(value, plan.config.transform, counter, time)
        if counter:
            state.keep_counter(counter)
        elif value == value:
            state.last_value = value
        past = state.append(watched, time)
        if watched != watched:
            return [], stepper.unwatched
        stepper.inputs[0] = grain
        if plan.forecasts:
            stepper.inputs[1], stepper.inputs[2] = time, plan.clock.local(time)
        alarms = []
        for at, (function, setup, weights, own, inputs, track) in enumerate(stepper.calls):
            if function(setup, views.records[at], views.memories[at], weights, own, past, inputs, track) >= 0:
                tail = state.tail
                so_far = tail.window(len(tail.values), plan.lookback)
                alarms.append(make_alarm(plan, state, at, so_far, watched if counter else value))
                put_in_order(alarms)
        if watcher := plan.watcher:
            shown, index = watched if counter else value, state.count - 1
            if watcher.step(views.threshold, (shown, watched, time, plan.clock.local(time)), index):
                alarms.append(make_threshold_alarm(watcher, state, index, shown, time))
        return alarms, stepper.packed()

    def extend(
        self,
        values: Iterable[float],
        calibrated: Plan | None = None,
        *,
        times: Iterable[Time] | None = None,
        skip_missing: bool = False,
    ) -> Result:
        """Take values in the order given. If any value or time is unfit, raises `DataError` and takes none.

        `times` are Unix seconds, datetimes or datetime64, in UTC unless they say otherwise. They may repeat or go
        back. A series or frame of pandas or polars brings its own. With `skip_missing`, NaN, None and NA are gaps
        that keep their index.
        `calibrated` is `plan.calibrated(sample_due(values))`, for a caller that has worked it out already.
        """
        given, config = unpack(values, times), self.config
        raw = read_values(given.values, config.transform, skip_missing)
        seconds = None if given.times is None else np.ascontiguousarray(read_times(given.times, len(raw)))
        zone = given.zone or (ZoneInfo(config.timezone) if config.timezone else UTC)
        origin = Origin(self.count, seconds, zone, self.plan.units.is_counter, given.labels)
        seconds = np.full(len(raw), np.nan) if seconds is None else seconds
        return self._take(np.ascontiguousarray(raw), seconds, origin, calibrated)

    def _take(self, raw: Floats, seconds: Floats, origin: Origin, calibrated: Plan | None = None) -> Result:
        plan = self.plan
        if plan.steps_together and (taken := direct.take_all([plan], [self.state], raw, seconds)):
            rows, values, alarms = taken[0].rows, taken[0].latest, [alarm for (alarm,) in taken[1].values()]
            tracks = rows[None, :, :BAND_AT]
            return Result(alarms, plan.ids, tracks, rows[:, BAND_AT:CHARTS_AT], rows[:, CHARTS_AT:], values, origin)
        forecasts = np.full((len(raw), 3), np.nan) if plan.forecasts else None
        followed = np.full((len(raw), FORECAST_WIDTH - CHARTS_AT), np.nan) if plan.forecasts else None
        tracks = np.full((len(plan.charts), len(raw), 2), np.nan)
        standings = np.empty(len(raw), np.int8) if plan.watcher else None
        result, done = Result([], plan.ids, tracks, forecasts, followed, np.empty(len(raw)), origin, standings), 0
        if (sample := self.sample_due(raw, seconds)) is not None:
            calibrated, done = calibrated or plan.calibrated(sample), plan.gathers - self.count
            watch(plan, self.state, raw[:done], seconds[:done], result)
            self.plan = calibrated
        if done < len(raw):
            watch(self.plan, self.state, raw[done:], seconds[done:], result, done)
        return replace(result, outlook=self.outlook) if plan.watcher else result

    def sample_due(self, values: Floats | list[float], times: Floats | None = None) -> Floats | None:
        """The history to bootstrap from, if these values would complete it. `times` are Unix seconds."""
        missing = self.plan.gathers - self.count
        if not 0 < missing <= len(values):
            return None
        first, seconds = np.array(values[:missing], float), None if times is None else times[:missing]
        new = transforms.apply(first, self.config.transform, self.state.counter, seconds)[0]
        return np.concatenate([self.state.tail.values, new[~np.isnan(new)]])

    def __reduce__(self) -> tuple[object, ...]:
        """For `copy` and `multiprocessing`, which cannot copy a state's pinned buffer."""
        return Monitor.from_bytes, (self.to_bytes(),)

    def to_bytes(self) -> bytes:
        """The config, its limits and the state, for `from_bytes` to carry on from."""
        return seal(_MAGIC, _packed(self.plan.encoded) + self.state.to_bytes(with_times=True))

    @classmethod
    def from_bytes(cls, data: bytes) -> "Monitor":
        """The monitor that `to_bytes` saved. Raises `StateError` if the data is damaged or too new."""
        version, body = unseal(_MAGIC, data)
        if version == 1:
            plan, _, state = body.partition(b"\n")
            return cls(Plan.decode(plan), state)
        unpacker = zlib.decompressobj()
        try:
            plan = unpacker.decompress(body, _LONGEST_PLAN)
        except zlib.error:
            raise StateError("the saved config is damaged") from None
        return cls(Plan.decode(plan), unpacker.unused_data)


def _teach_threshold(plan: Plan, state: MonitorState, values: Iterable[float], times: Iterable[Time] | None) -> None:
    """Runs a stream's latest values through its threshold alone, and drops their alarms."""
    given, transform = unpack(values, times), plan.config.transform
    raw = read_values(given.values, transform, True)
    if len(raw) > state.count:
        raise DataError(f"{len(raw):,} values cannot be the last of {state.count:,} observations")
    seconds = np.full(len(raw), np.nan) if given.times is None else read_times(given.times, len(raw))
    counter = Counter() if plan.units.is_counter else None
    watched = transforms.apply(raw, transform, counter, seconds)[0]
    rows = np.column_stack([watched if counter else raw, watched, seconds, plan.clock.all_local(seconds)])
    watch_threshold(plan, state, rows, state.count - len(raw), np.empty(len(raw), np.int8))
