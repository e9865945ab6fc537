"""The local linear chart: has a random walk's drift changed?

It fits a kernel-weighted line to the walk, and signals when the line's level or slope strays too far.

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
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, ValidatorFunctionWrapHandler, field_validator, model_validator

from monitors.change_point import shifted_run
from monitors.chart import (
    SIDES,
    Finding,
    Limit,
    Quantity,
    Side,
    Spread,
    WholeNumber,
    by_side,
    check_distance,
    passes,
)
from monitors.compiling import Floats, compiled, entry, inlined, vectorised
from monitors.rounds import (
    KernelRoundConfig,
    RoundChart,
    RoundSetup,
    RoundState,
    share_of_horizon,
    watch_rounds,
)
from monitors.scale import add_lagged_products, lag_count, long_run_scale
from monitors.transforms import Units


class LocalLinearConfig(KernelRoundConfig):
    """Signals when a random walk's drift changes."""

    kind: Literal["local_linear"] = "local_linear"
    start: Annotated[int, Field(ge=1), WholeNumber] = Field(default_factory=share_of_horizon(10))
    """The first step of a round that is watched. Defaults to a tenth of the horizon."""
    statistic: Literal["level", "slope"] = "level"
    """`level` finds small, early changes; `slope` finds late ones."""
    side: Side = "both"
    scale: Spread | None = None
    """The increments' long-run standard deviation. Left out, it is estimated at every step."""
    drift: Quantity | Literal["learn"] = 0.0
    """The normal change per observation, or `learn`."""

    def earliest_start(self) -> tuple[int, str]:
        return (2, "a line") if self.scale else (5, "estimating the scale")

    @field_validator("drift", mode="wrap")
    @classmethod
    def _number_or_learn(cls, given: Any, validate: ValidatorFunctionWrapHandler) -> Any:
        try:
            return validate(given)
        except ValueError:
            raise ValueError("give a finite number, or 'learn'") from None

    @model_validator(mode="after")
    def _limit_is_a_distance(self) -> Self:
        check_distance(self.limit, self.side)
        return self


class Setup(RoundSetup):
    on_slope: bool
    side: int
    scale: float
    drift: float
    learns_drift: bool
    lags: int


class State(RoundState):
    anchor: float
    """The value from which the drift is learned."""
    first_step: float
    """Taken off every increment, so that a large drift does not swamp their spread."""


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


@inlined
def _watched(setup: Setup, memory: Floats, walk: Floats) -> Floats:
    return memory[setup.lags : setup.lags + len(walk)] if setup.learns_drift else walk


@compiled
def _absorb(setup: Setup, state: State, memory: Floats, _: Floats, walk: Floats) -> None:
    t = len(walk) - 1
    age = state.age - (state.seen - 1 - t)
    if age == 0:
        state.anchor = walk[t]
    watched = _watched(setup, memory, walk)
    if setup.learns_drift:
        # Each step less the mean of those before it, so scaled, is again an independent increment.
        # The known-drift limits therefore hold.
        surprise = 0.0
        if t > 0 and age > 1:
            usual = (walk[t - 1] - state.anchor) / (age - 1)
            surprise = (walk[t] - walk[t - 1] - usual) * math.sqrt((age - 1) / age)
        watched[t] = watched[t - 1] + surprise if t else 0.0
    if setup.needs_spread:
        if t == 1:
            state.first_step = watched[1] - watched[0]
        add_lagged_products(memory[: setup.lags], watched, state.first_step)


@compiled
def _measure(
    setup: Setup, state: State, memory: Floats, weights: Floats, constants: Floats, walk: Floats, grain: float
) -> bool:
    t = len(walk) - 1
    watched = _watched(setup, memory, walk)
    scale = setup.scale
    if setup.needs_spread:
        scale = long_run_scale(memory[: setup.lags], watched, state.first_step)
        scale = scale if scale > grain / 8 else np.nan
    height, slope = _fit_line(weights, constants, watched)
    if setup.on_slope:
        state.statistic = (slope - setup.drift) / scale * math.sqrt(setup.horizon)
    else:
        level = watched[t] - watched[0] + height - setup.drift * t
        state.statistic = level / scale / math.sqrt(setup.horizon)
    state.limit = setup.limit
    return passes(state.statistic, state.limit, setup.side)


@entry
def _run(
    setup: Any,
    state: Any,
    memory: Floats,
    weights: Floats,
    constants: Floats,
    values: Floats,
    grains: Floats,
    track: Floats,
) -> int:
    return watch_rounds(
        _absorb, _measure, setup[0], state[0], memory, weights, constants, values, grains, track
    )


class LocalLinear(RoundChart[LocalLinearConfig, State]):
    config_type = LocalLinearConfig
    state_type = State
    table_variants: ClassVar[list[dict[str, Any]]] = [
        {"statistic": statistic, "scale": scale} for statistic in ("level", "slope") for scale in (1.0, None)
    ]

    def __init__(self, config: LocalLinearConfig, limit: Limit) -> None:
        super().__init__(config, limit)
        learns = config.drift == "learn"
        lags = 0 if config.scale else lag_count(config.horizon)
        self.memory_size = lags + learns * (config.horizon + 1)
        self.weights = config.weights()
        self.constants = _line_constants(self.weights)
        self.setup = Setup.new(
            **self.round_slots(limit) | {"limit": abs(limit.value)},
            needs_spread=config.scale is None,
            on_slope=config.statistic == "slope",
            side=SIDES[config.side],
            scale=config.scale or np.nan,
            drift=0.0 if config.drift == "learn" else config.drift,
            learns_drift=learns,
            lags=lags,
        )

    def run(
        self, state: NDArray[np.void], memory: Floats, values: Floats, grains: Floats, track: Floats
    ) -> int:
        return _run(self.setup, state, memory, self.weights, self.constants, values, grains, track)

    def explain(self, state: State, memory: Floats, past: Floats, units: Units) -> Finding:
        walk = past[-state.seen :]
        sign = 1 if state.statistic > 0 else -1
        drift = self.config.drift
        if drift == "learn":
            changed = shifted_run(sign * np.diff(memory[-self.lookback :][: state.seen]))
            changed = max(1, min(changed, state.age - 1))
            drift = float(walk[-1 - changed] - state.anchor) / (state.age - changed)
        else:
            changed = shifted_run(sign * (np.diff(walk) - drift))
        height, slope = _fit_line(self.weights, self.constants, walk)
        before, now = float(walk[-1 - changed]), float(walk[-1])
        message = (
            f"{units.subject} is drifting {'up' if sign > 0 else 'down'}: it went from "
            f"{units.level(before, now)} to {units.level(now, before)} in {changed} "
            f"observation{'s' * (changed > 1)}, or {units.signed((now - before) / changed)} a step "
            f"where {units.signed(drift)} is normal."
        )
        details = {"level": units.value(now + height), "slope": units.slope(slope, now + height)}
        return Finding("up" if sign > 0 else "down", changed, message, details)

    @classmethod
    def table_variant(cls, config: LocalLinearConfig) -> dict[str, Any]:
        return {"statistic": config.statistic, "scale": config.scale and 1.0}

    def strengths(self, statistics: Callable[[], Floats]) -> Iterator[Floats]:
        return by_side(statistics())

    @classmethod
    def reading(cls, config: LocalLinearConfig) -> int:
        return list(SIDES).index(config.side)
