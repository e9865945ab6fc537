"""A config with its limits resolved: all that a monitor needs besides its data."""

import json
import threading
from collections.abc import Sequence
from dataclasses import asdict
from functools import lru_cache
from itertools import accumulate, compress, pairwise

from monitors.auto.seasons import Seasons
from monitors.charts.base import Limit
from monitors.charts.buffer import Head, padding_after, room_for
from monitors.charts.registry import build_chart
from monitors.clock import Clock
from monitors.config import OF_A_PROFILE, Config, ConfigLike, parse_config
from monitors.engine.records import Floats
from monitors.engine.stepping import Stepper
from monitors.errors import StateError
from monitors.limits.paths import Progress
from monitors.limits.resolve import of_detector, resolve_limit
from monitors.numerics import seasonality
from monitors.threshold.watcher import Watcher

# Stored only where they are used, so that they cost other plans nothing.
_STORED_IF_SET = ("false_alarm_every", "side", "min_change", "changes", "timezone", "patterns", "threshold", "derive")
HEAD_SIZE = Head.dtype().itemsize


class Plan:
    """A config's charts, built with their limits. It holds no stream's data, so many monitors can share one."""

    def __init__(self, config: Config, limits: Sequence[Limit]) -> None:
        self.config = config if config.history is None else config.model_copy(update={"history": None})
        """Without its `history`."""
        self.ids = [detector.id for detector in config.detectors]
        self.limits = dict(zip(self.ids, limits, strict=True))
        """By the id of their detector."""
        self.charts = [build_chart(*pair) for pair in zip(config.detectors, limits, strict=True)]
        self.units = config.units()
        self.forecaster = next((at for at, chart in enumerate(self.charts) if chart.forecasts), None)
        """The position of the first chart that says what it expects."""
        self.forecasts = self.forecaster is not None
        """Whether any chart says what it expects."""
        self.period = config.period or 0
        self.seasons_size = Seasons.dtype().itemsize if config.takes_out_patterns else 0
        """In bytes, of the record that patterns are learned in."""
        self.watcher = Watcher(config.threshold, self.units, self.period) if config.threshold else None
        """Of the threshold, which is no chart: it has no id, and no track."""
        self.clock = Clock(config.timezone if self.forecasts or self.seasons_size or self.watcher else None)
        for chart in self.charts:
            chart.adopt(self.units, self.clock)
        self.pending = [limit.source == "pending" for limit in limits]
        self.gathers = max((chart.training for chart in compress(config.detectors, self.pending)), default=0)
        """How many observations must come before the pending limits can be resolved."""
        self.lookback = max(self.gathers, *(chart.lookback for chart in self.charts))
        # Where the parts of a monitor's buffer lie, in bytes.
        sizes = [chart.state_type.dtype().itemsize for chart in self.charts]
        *self.record_offsets, memories_at = accumulate(sizes, initial=HEAD_SIZE)
        memories = [*(chart.memory_size for chart in self.charts), seasonality.memory_size(self.period)]
        self.memory_spans = list(pairwise(accumulate((8 * size for size in memories), initial=memories_at)))
        self.seasons_at = self.memory_spans[-1][1]
        self.saved_end = self.seasons_end = self.seasons_at + self.seasons_size
        self.threshold_at = self.seasons_end + padding_after(self.seasons_end)
        if self.watcher:
            self.saved_end = self.threshold_at + self.watcher.layout.itemsize
        columns_at, room = self.saved_end + padding_after(self.saved_end), room_for(self.lookback)
        self.column_offsets = [columns_at + 8 * room * column for column in range(3)]
        self.state_size = columns_at // 8 + 3 * room
        """How many 8-byte numbers a monitor holds."""
        self.longest_horizon = max(getattr(detector, "horizon", 0) for detector in config.detectors)
        self.steps_singly = not (self.period or self.gathers or self.seasons_size)
        """Whether `Monitor.step` has a quick way to take one value."""
        self.steps_together = config.has_only_the_default_chart and self.steps_singly and not self.watcher
        """Whether its monitors can share a compiled call, in `step_together`."""
        self._of_this_thread = threading.local()
        self.nanoseconds_per_step = sum(detector.nanoseconds_per_step() for detector in config.detectors)
        self.nanoseconds_per_step += self.watcher.nanoseconds_per_step if self.watcher else 0
        unused = {name for name in _STORED_IF_SET if getattr(config, name) == Config.model_fields[name].default}
        stored = {"config": config.model_dump(exclude=unused), "limits": [asdict(limit) for limit in limits]}
        self.encoded = json.dumps(stored, separators=(",", ":")).encode()
        """The config and its limits, as JSON for `decode`."""

    def stepper(self) -> Stepper:
        """This thread's means of running the charts on a single value."""
        try:
            stepper: Stepper = self._of_this_thread.stepper
        except AttributeError:
            stepper = self._of_this_thread.stepper = Stepper(self.charts, self.units)
        return stepper

    def __reduce__(self) -> tuple[object, ...]:
        """For `copy` and `multiprocessing`."""
        return Plan.decode, (self.encoded,)

    @staticmethod
    def resolve(config: ConfigLike, progress: Progress = None) -> "Plan":
        """Looks the limits up, or simulates them, which can take a minute."""
        config = parse_config(config)
        if config.history is None and progress is None:
            return _resolve_stated(config.model_dump_json())
        return _resolve(config, config.sample(), progress)

    def calibrated(self, sample: Floats) -> "Plan":
        """With its pending limits resolved on the values that have been gathered."""
        limits = [
            resolve_limit(detector, sample) if limit.source == "pending" else limit
            for detector, limit in zip(self.config.detectors, self.limits.values(), strict=True)
        ]
        return Plan(self.config, limits)

    @staticmethod
    @lru_cache(maxsize=256)
    def decode(encoded: bytes) -> "Plan":
        """The plan that was `encoded`, with the limits it had then."""
        try:
            stored = json.loads(encoded)
            limits = [Limit.from_fields(limit) for limit in stored["limits"]]
            # The stored detectors stand, whatever the profile of that name has become.
            config = parse_config(stored["config"] | dict.fromkeys(OF_A_PROFILE))
            plan = Plan(config.model_copy(update={name: stored["config"].get(name) for name in OF_A_PROFILE}), limits)
        except (ValueError, LookupError, TypeError, ArithmeticError, RecursionError) as error:
            raise StateError(f"the saved config is damaged, or a later release wrote it: {error}") from None
        plan.encoded = encoded
        return plan


def _resolve(config: Config, sample: Floats | None, progress: Progress = None) -> Plan:
    limits = []
    for position, detector in enumerate(config.detectors):
        with of_detector(position):
            limits.append(resolve_limit(detector, sample, progress))
    return Plan(config, limits)


@lru_cache(maxsize=256)
def _resolve_stated(config_json: str) -> Plan:
    return _resolve(parse_config(json.loads(config_json)), None)
