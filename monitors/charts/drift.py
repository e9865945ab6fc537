"""What the charts on a walk's drift share: the normal drift, the scale, and the account of an alarm."""

import math
from typing import Annotated, Any, Literal, Self, TypeVar

import numpy as np
from pydantic import Field, ValidatorFunctionWrapHandler, field_validator, model_validator

from monitors.charts.base import (
    CROSSINGS,
    SIDES,
    WAYS,
    Crossing,
    Diagnosis,
    Limit,
    Quantity,
    Side,
    Spread,
    WholeNumber,
    check_distance,
)
from monitors.charts.rounds import RoundChart, RoundConfig, RoundSetup, RoundState, share_of_horizon
from monitors.engine.compiling import compiled, inlined
from monitors.engine.records import Floats
from monitors.numerics.change_points import shifted_run
from monitors.numerics.scales import add_lagged_products, lag_count, long_run_scale
from monitors.numerics.transforms import Units


class DriftConfig(RoundConfig):
    """The settings shared by the charts that watch the mean step of a random walk."""

    start: Annotated[int, Field(ge=1), WholeNumber] = Field(default_factory=share_of_horizon(10))
    """The first step of a round that is watched. Defaults to a tenth of the horizon."""
    side: Side = "both"
    scale: Spread | None = None
    """The increments' long-run standard deviation. Left out, it is estimated at every step."""
    drift: Quantity | Literal["learn"] = 0.0
    """The normal change per observation, or `learn`."""

    def watches_for(self) -> str:
        return f"a drift{WAYS[self.side]}"

    @property
    def alarms_when(self) -> Crossing:
        return CROSSINGS[self.side]

    def earliest_start(self) -> tuple[int, str]:
        return (2, "a line") if self.scale else (5, "estimating the scale")

    def standardised(self) -> Self:
        drift = "learn" if self.drift == "learn" else 0.0
        return self.model_copy(update={"scale": self.scale and 1.0, "drift": drift})

    def values_from(self, noise: Floats) -> Floats:
        return super().values_from(noise + self.known_drift)

    @property
    def known_drift(self) -> float:
        """The mean step to take off. It is 0 for a learned drift, which `absorb_step` takes off."""
        return 0.0 if self.drift == "learn" else self.drift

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


class DriftSetup(RoundSetup):
    """The constants of a drift chart's step. The memory begins with `lags` lagged products of the steps."""

    side: int
    scale: float
    drift: float
    learns_drift: bool
    lags: int


class DriftState(RoundState):
    """What a drift chart remembers in order to learn the drift and the scale."""

    anchor: float
    """The value from which the drift is learned."""
    first_step: float
    """Taken off every increment, so that a large drift does not swamp their spread."""


@inlined
def watched_walk(setup: DriftSetup, memory: Floats, walk: Floats) -> Floats:
    """The walk itself, or what is left of it once a learned drift is taken out."""
    return memory[setup.lags : setup.lags + len(walk)] if setup.learns_drift else walk


@compiled
def absorb_step(setup: DriftSetup, state: DriftState, memory: Floats, _: Floats, walk: Floats) -> None:
    """Takes the walk's newest step into the learned drift, and into the sums behind the estimated scale."""
    t = len(walk) - 1
    age = state.age - (state.seen - 1 - t)
    if age == 0:
        state.anchor = walk[t]
    watched = watched_walk(setup, memory, walk)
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
def scale_of(setup: DriftSetup, state: DriftState, memory: Floats, watched: Floats, grain: float) -> float:
    """The steps' long-run standard deviation, given or estimated. NaN if it is only rounding noise."""
    if not setup.needs_spread:
        return setup.scale
    scale = long_run_scale(memory[: setup.lags], watched, state.first_step)
    return scale if scale > grain / 8 else np.nan


DriftConfigT = TypeVar("DriftConfigT", bound=DriftConfig)
DriftStateT = TypeVar("DriftStateT", bound=DriftState)


class DriftChart(RoundChart[DriftConfigT, DriftStateT]):
    """The base of the drift charts: it sizes their memory, and dates and words their alarms."""

    def __init__(self, config: DriftConfigT, limit: Limit) -> None:
        super().__init__(config, limit)
        self._lags = 0 if config.scale else lag_count(config.horizon)
        self.memory_size = self._lags + (config.drift == "learn") * (config.horizon + 1)

    def round_slots(self, limit: Limit) -> dict[str, float]:
        config = self.config
        return super().round_slots(limit) | {
            "limit": abs(limit.value) if limit.source == "given" else limit.value,
            "needs_spread": config.scale is None,
            "side": SIDES[config.side],
            "scale": config.scale or np.nan,
            "drift": config.known_drift,
            "learns_drift": config.drift == "learn",
            "lags": self._lags,
        }

    def explain(self, state: DriftStateT, memory: Floats, past: Floats, units: Units) -> Diagnosis:
        walk = past[-state.seen :]
        sign = SIDES[self.config.side] or (1 if state.statistic > 0 else -1)
        drift = self.config.drift
        if drift == "learn":
            changed = shifted_run(sign * np.diff(memory[self._lags :][: state.seen]))
            changed = max(1, min(changed, state.age - 1))
            drift = float(walk[-1 - changed] - state.anchor) / (state.age - changed)
        else:
            changed = shifted_run(sign * (np.diff(walk) - drift))
        before, now = float(walk[-1 - changed]), float(walk[-1])
        way = "up" if sign > 0 else "down"
        story = f"is drifting {way}" if sign * (now - before) > 0 else f"has turned {way} from its trend"
        message = (
            f"{units.subject} {story}: it went from "
            f"{units.level(before, now)} to {units.level(now, before)} in {changed} "
            f"observation{'s' * (changed > 1)}, or {units.signed((now - before) / changed)} a step "
            f"where {units.signed(drift)} is normal."
        )
        return Diagnosis("drift", "up" if sign > 0 else "down", changed, message)
