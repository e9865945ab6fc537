"""The local linear chart: has a random walk's drift changed?

Null hypothesis: the stream is a random walk whose steps have the mean `drift`. Alternative: that mean changes.

Y_t is the value t steps into a round, less the round's first value. With X_i = (Y_i - drift · i)/scale, it fits
X_i ≈ b0 + b1 (i - t) over i = 1..t by least squares with weights w_i, and signals when the statistic passes the limit.

- `statistic`: `level` is b0/√T, and `slope` is b1 √T.
- `drift`: the normal mean step, or `learn`. `scale`: the steps' long-run standard deviation, by default estimated.
- `side`: whether to signal a rise, a fall, or both.
- `kernel`, `bandwidth`: K and h in the weights w_i = K((i - t)/h).
- `horizon`, `start`, `alpha`: the round's length T, its first watched t, and its chance of a false alarm.

>>> import monitors
>>> chart = {"kind": "local_linear", "scale": 1, "restart": False}
>>> [alarm] = monitors.replay([0.0] * 100 + list(range(1, 60)), {"detectors": [chart]}).alarms
>>> alarm.direction, alarm.change_index
('up', 100)

Steland, "A surveillance procedure for random walks based on local linear estimation", and
"On local linear surveillance of trend stability and asymptotic results for the stopped detectors".
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar, Literal

import numpy as np

from monitors.charts.base import CROSSINGS, SIDES, Diagnosis, Limit, passes, strength
from monitors.charts.drift import DriftChart, DriftConfig, DriftSetup, DriftState, absorb_step, scale_of, watched_walk
from monitors.charts.rounds import KernelRoundConfig, watch_rounds
from monitors.engine.compiling import compiled, entry, vectorised
from monitors.engine.records import Floats
from monitors.numerics.stopped import FalseAlarmSlopes
from monitors.numerics.transforms import Units

# The slope at a false alarm is worked out on a round of at most this many steps, of the same shape.
_FINEST_STOPPED_HORIZON = 400


class LocalLinearConfig(DriftConfig, KernelRoundConfig):
    """Signals when a random walk's drift changes."""

    kind: Literal["local_linear"] = "local_linear"
    statistic: Literal["level", "slope"] = "level"
    """`level` finds small, early changes; `slope` finds late ones."""

    table_variants: ClassVar[list[dict[str, Any]]] = [
        {"statistic": statistic, "scale": scale} for statistic in ("level", "slope") for scale in (1.0, None)
    ]

    def table_variant(self) -> dict[str, Any]:
        return {"statistic": self.statistic, "scale": self.scale and 1.0}

    def rule_index(self) -> int:
        return list(SIDES).index(self.side)


class Setup(DriftSetup):
    """The constants of the local linear step."""

    on_slope: bool


class State(DriftState):
    """A drift chart's state, and the latest slope, for an alarm to report."""

    standard_slope: float
    """The fitted slope less the normal drift, in `scale`s."""


@vectorised
def _weighted_sums(weights: Floats, aged_weights: Floats, window: Floats) -> tuple[float, float]:
    newest = window[-1]
    plain = aged = 0.0
    for i in range(len(window)):
        plain += weights[i] * (window[i] - newest)
        aged += aged_weights[i] * (window[i] - newest)
    return plain, aged


@entry
def _fit_line(weights: Floats, constants: Floats, walk: Floats) -> tuple[float, float]:
    """The fitted line's height above the newest value, and its slope."""
    size = len(weights)
    count = min(len(walk) - 1, size)
    plain, aged = _weighted_sums(weights[size - count :], constants[size - count : size], walk[-count:])
    moments = constants[size + 3 * (count - 1) :]
    total, mean_lag, lag_squares = moments[0], moments[1], moments[2]
    slope = (aged - mean_lag * plain) / lag_squares
    return plain / total - slope * mean_lag, slope


def _line_constants(weights: Floats) -> Floats:
    """w_i (i - t); then, for each window length, Σ w and the weighted mean and sum of squares of i - t."""
    lags = np.arange(1.0 - len(weights), 1)
    total, first, second = (np.cumsum((weights * lags**power)[::-1]) for power in range(3))
    moments = np.column_stack([total, first / total, second - first**2 / total])
    return np.concatenate([weights * lags, moments.ravel()])


@compiled
def measure(
    setup: Setup, state: State, memory: Floats, weights: Floats, constants: Floats, walk: Floats, grain: float
) -> bool:
    """Sets the statistic and the limit, and says whether the limit is passed."""
    t = len(walk) - 1
    watched = watched_walk(setup, memory, walk)
    scale = scale_of(setup, state, memory, watched, grain)
    height, slope = _fit_line(weights, constants, watched)
    state.standard_slope = (slope - setup.drift) / scale
    if setup.on_slope:
        state.statistic = state.standard_slope * math.sqrt(setup.horizon)
    else:
        level = watched[t] - watched[0] + height - setup.drift * t
        state.statistic = level / scale / math.sqrt(setup.horizon)
    state.limit = setup.limit
    return passes(state.statistic, state.limit, setup.side)


@entry
def _run(
    setup: Any, state: Any, memory: Floats, weights: Floats, own: Floats, values: Floats, grains: Floats, track: Floats
) -> int:
    return watch_rounds(absorb_step, measure, setup[0], state[0], memory, weights, own, values, grains, track)


class LocalLinear(DriftChart[LocalLinearConfig, State]):
    """The local linear chart, ready to run. Its alarms carry the fitted level and slope."""

    config_type = LocalLinearConfig
    loop = staticmethod(_run)
    state_type = State

    def __init__(self, config: LocalLinearConfig, limit: Limit) -> None:
        super().__init__(config, limit)
        self.weights = config.weights()
        self.constants = _line_constants(self.weights)
        self.setup = Setup.new(**self.round_slots(limit), on_slope=config.statistic == "slope")

    def own_array(self) -> Floats:
        return self.constants

    def explain(self, state: State, memory: Floats, past: Floats, units: Units) -> Diagnosis:
        diagnosis = super().explain(state, memory, past, units)
        sign = 1 if diagnosis.direction == "up" else -1
        height, slope = _fit_line(self.weights, self.constants, past[-state.seen :])
        level = float(past[-1]) + height
        steepness = sign * state.standard_slope * _slope_unit(self.config)
        details = {
            "level": units.value(level),
            "slope": units.slope(slope, level),
            "overshoot": sign * state.statistic - state.limit,
            "slope_percentile": round(100 * self._false_alarm_slopes.share_below(steepness), 1),
        }
        return replace(diagnosis, details=details)

    @cached_property
    def _false_alarm_slopes(self) -> FalseAlarmSlopes:
        config = self.config
        horizon = min(config.horizon, _FINEST_STOPPED_HORIZON)
        shrink = horizon / config.horizon
        bandwidth = max(config.bandwidth * shrink, min(config.bandwidth, 3.0))
        start = max(2, round(config.start * shrink))
        small = config.for_simulation(
            horizon=horizon, start=start, bandwidth=bandwidth, scale=1.0, drift=0.0, restart=True
        )
        single_steps = np.triu(np.ones((horizon, horizon + 1)), 1)
        effects = {
            statistic: LocalLinear(small.for_simulation(statistic=statistic), Limit(0.0)).rounds(single_steps)
            for statistic in {config.statistic, "slope"}
        }
        limit = float(self.setup["limit"][0])
        if config.statistic == "slope":
            limit *= _slope_unit(config) / _slope_unit(small) * math.sqrt(shrink)
        slopes = effects["slope"][..., 0] / math.sqrt(horizon) * _slope_unit(small)
        return FalseAlarmSlopes.of(effects[config.statistic][..., 0], slopes, limit, config.side == "both")

    def strengths(self, statistics: Callable[[], Floats]) -> Iterator[Floats]:
        simulated = statistics()
        return (strength(simulated, crossing) for crossing in CROSSINGS.values())


def _slope_unit(config: LocalLinearConfig) -> float:
    """A fitted slope's noise falls with the root of its window, so this makes rounds of any length alike."""
    return math.sqrt(min(config.bandwidth, config.horizon))
