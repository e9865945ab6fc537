"""Rounds: how a chart with a horizon watches a stream for ever.

A quiet round hands over to one that began `start` observations ago, so none goes unwatched.
After an alarm, the alarm's observation is the next origin.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Annotated, Any, ClassVar, Self, TypeVar

from pydantic import Field, model_validator

from monitors.charts.base import (
    ALARM,
    FINISHED,
    FLAT,
    FLAT_RUN,
    STEP_PRECISION,
    WARMING_UP,
    WATCHING,
    Chart,
    ChartConfig,
    ChartState,
    Limit,
    RunLength,
    StateT,
    WholeNumber,
    fall_silent,
    strength,
)
from monitors.engine.compiling import compiled, inlined
from monitors.engine.records import COUNTS, Floats, Record
from monitors.numerics import kernels
from monitors.numerics.scales import lag_count
from monitors.validation import invalid

LONGEST_HORIZON = 100_000
SHORTEST_DEFAULT_START = 10
STEPS_PER_STRIDE = 64
# The bandwidths that are tabulated, and tried in tuning, as divisors of the horizon.
HORIZON_PER_BANDWIDTH = (2, 3, 5, 8, 10, 15, 20, 30)


def share_of_horizon(divisor: int) -> Callable[[dict[str, Any]], int]:
    """Makes a default for `start`: the horizon over `divisor`, but not too early to measure anything."""

    def default(given: dict[str, Any]) -> int:
        horizon: int = given.get("horizon", 0)
        return min(horizon, max(SHORTEST_DEFAULT_START, horizon // divisor))

    return default


class RoundConfig(ChartConfig):
    """The settings of a chart that watches in rounds, from t = `start` to t = `horizon` of each."""

    horizon: Annotated[int, Field(ge=5, le=LONGEST_HORIZON), WholeNumber] = 250
    """The length of a round, in observations."""
    start: Annotated[int, Field(ge=1), WholeNumber] = Field(default_factory=share_of_horizon(5))
    """The first step of a round that is watched. Defaults to a fifth of the horizon."""
    alpha: float | None = Field(None, gt=0, lt=1)
    """The chance of a false alarm in one round. It is 0.05 unless a run length is given in its place."""
    conditional_arl: RunLength | None = None
    """The mean run length among those rounds that end in a false alarm."""

    default_criterion = ("alpha", 0.05)
    # A tabulated limit nears its asymptote as horizon ** -convergence.
    convergence: ClassVar[float] = 1.0
    # If so, its table is interpolated in logarithms.
    limit_keeps_its_sign: ClassVar[bool] = True

    @property
    def watched_steps(self) -> int:
        """How many observations of a round can raise an alarm."""
        return self.horizon - self.start + 1

    @property
    def mean_run_length(self) -> float:
        return self.watched_steps * (1 / self.alpha - 0.5) if self.alpha else super().mean_run_length

    def rule_index(self) -> int:
        """Which decision rule this config signals by, among those of `RoundChart.strengths`."""
        return 0

    def is_corrected(self) -> bool:
        """Whether it runs with a correction that the simulation behind its paper's limit leaves out.

        If so, a run length or a bootstrap is calibrated with the correction. Such a chart must alarm below its limit.
        """
        return False

    def has_curve(self) -> bool:
        """Whether its limit moves with the data, along `Limit.curve`."""
        return False

    def curve(self, critical: Floats) -> tuple[float, ...]:
        """`Limit.curve`, given the critical value of every decision rule."""
        return ()

    def earliest_start(self) -> tuple[int, str]:
        """The fewest observations that the statistic needs, and what needs them."""
        return 3, "this chart"

    @model_validator(mode="after")
    def _start_lies_in_the_round(self) -> Self:
        fewest, needy = self.earliest_start()
        if self.start > self.horizon:
            cure = f"use a start from {fewest} to {self.horizon}, or a horizon of at least {self.start}"
            raise invalid("start", f"start {self.start} lies past the horizon {self.horizon}; {cure}")
        if self.start < fewest:
            cure = f"use a start, and a horizon, of at least {fewest}"
            raise invalid("start", f"{self.start} observations are too few for {needy}; {cure}")
        criterion, target = self.criterion
        if target >= self.watched_steps and (criterion == "conditional_arl" or not self.restart):
            cure = "ask for less, or use a longer horizon" + (criterion != "conditional_arl") * " or restart: true"
            raise invalid(criterion, f"a round watches only {self.watched_steps} observations; {cure}")
        return self


class KernelRoundConfig(RoundConfig):
    """The settings of a chart in rounds that weighs recent observations more than old ones."""

    kernel: kernels.Kernel = "gaussian"
    """How the weight of an observation falls with its age."""
    bandwidth: float = Field(default_factory=lambda given: max(3.0, given.get("horizon", 0) / 10), gt=1, le=1e7)
    """The kernel's width, in observations. Defaults to a tenth of the horizon."""

    def weights(self) -> Floats:
        """The kernel's weights, oldest first, as far back as they matter within a round."""
        count = min(self.horizon, kernels.support(self.kernel, self.bandwidth, self._negligible))
        return kernels.weights(self.kernel, self.bandwidth, count)

    def tuning_grid(self) -> dict[str, Sequence[float]]:
        return {"bandwidth": [self.horizon / ratio for ratio in HORIZON_PER_BANDWIDTH if self.horizon > 2 * ratio]}

    def nanoseconds_per_step(self, stride: int = 1) -> float:
        window = min(self.horizon / 2, kernels.support(self.kernel, self.bandwidth, self._negligible))
        return 50 + 3 * lag_count(self.horizon) + (60 + 0.5 * window) / stride


class RoundSetup(Record):
    """The constants that `watch_rounds` reads. With `needs_spread`, a stuck stream gets the status `flat`."""

    horizon: int
    start: int
    handover: int
    """The t at which a round takes over from a quiet one."""
    coarsest_stride: int
    """Zero, except in the simulation of very long rounds, which measures only some steps."""
    muted: bool
    """Only in simulation: the limit is computed but never stops a round."""
    restart: bool
    needs_spread: bool
    limit: float


class RoundState(ChartState):
    """What `watch_rounds` remembers of a stream."""

    age: int
    """Steps since the last alarm or flat stretch, across quiet rounds."""
    alarms: int


_PLACE_IN_ROUND = RoundState.slots("seen", "status", "age")
RoundConfigT = TypeVar("RoundConfigT", bound=RoundConfig)


class RoundChart(Chart[RoundConfigT, StateT]):
    """The base of the charts that watch in rounds. A step may read the whole round so far."""

    def __init__(self, config: RoundConfigT, limit: Limit) -> None:
        super().__init__(config, limit)
        self.lookback = config.horizon + 1

    def is_sound(self, buffer: bytearray, offset: int, kept: int) -> bool:
        seen, status, age = _PLACE_IN_ROUND.unpack_from(buffer, offset)
        # The next step reads the round so far, or after an alarm the value that raised it.
        has_its_round = (status == ALARM) <= seen <= min(kept, self.lookback)
        return super().is_sound(buffer, offset, kept) and has_its_round and age in COUNTS

    def round_slots(self, limit: Limit) -> dict[str, float]:
        """The values for the slots of `RoundSetup`, to which a chart adds its own."""
        config = self.config
        return {
            "horizon": config.horizon,
            "start": config.start,
            "handover": config.start,
            "restart": config.restart,
            "limit": limit.value,
        }

    def rounds(self, walks: Floats, stride: int = 0) -> Floats:
        """For each row a round of its own, with no alarm to stop it: row, watched step, statistic and limit.

        This chart can serve no stream afterwards.
        """
        # With no overlap, rounds laid end to end are independent, and one call runs them all.
        for slot, value in {"handover": 0, "restart": True, "muted": True, "coarsest_stride": stride}.items():
            self.setup[slot] = value
        return self.track(walks.ravel())[0].reshape(*walks.shape, 2)[:, self.start :]

    def strengths(self, statistics: Callable[[], Floats]) -> Iterator[Floats]:
        """Simulated statistics, turned so that large means alarm: one array for each decision rule.

        A table holds a critical value for each rule, so one simulation serves several configs, such as all sides.
        """
        yield strength(statistics(), self.config.alarms_when)


@compiled
def _is_stuck(setup: RoundSetup, state: RoundState, past: Floats, grain: float) -> bool:
    if len(past) < 3:
        return False
    step, step_before = past[-1] - past[-2], past[-2] - past[-3]
    same = abs(step - step_before) <= grain + STEP_PRECISION * abs(step)
    state.still = state.still + 1 if same else 0
    if state.status == FLAT:
        return state.still > 0
    whole_round = state.seen > setup.start and state.still >= state.seen - 2
    return whole_round or state.still >= max(setup.start, FLAT_RUN)


@compiled
def _advance(setup: RoundSetup, state: RoundState, past: Floats, grain: float) -> int:
    """Move t on. Returns the first t that the sums have yet to take in, or -1 if nothing is watched."""
    state.seen += 1
    state.age += 1
    first = state.seen - 1
    if setup.restart and state.status == ALARM:
        state.seen, state.age, first = 2, 1, 0
    elif state.seen > setup.horizon + 1 and setup.restart:
        state.seen, first = setup.handover + 1, 0
    elif state.seen > setup.horizon + 1:
        state.seen -= 1
        fall_silent(state, FINISHED)
        return -1
    elif state.seen == 1:
        state.age = 0
    if setup.needs_spread and _is_stuck(setup, state, past, grain):
        state.seen = 0
        fall_silent(state, FLAT)
        return -1
    return first


@compiled
def _is_due(setup: RoundSetup, t: int) -> bool:
    if t <= setup.start or not setup.coarsest_stride:
        return t >= setup.start
    stride = 1
    while 2 * stride <= min(setup.coarsest_stride, t // STEPS_PER_STRIDE):
        stride *= 2
    return (setup.horizon - t) % stride == 0


@compiled
def _conclude(setup: RoundSetup, state: RoundState, passed: bool) -> bool:
    """Set the status after a measurement. Returns whether this is a new alarm."""
    if not math.isfinite(state.statistic):
        fall_silent(state, FLAT)
        return False
    spent = not setup.restart and state.alarms > 0
    if passed and not spent and not setup.muted:
        state.status = ALARM
        state.alarms += 1
        return True
    if not setup.restart and state.seen > setup.horizon:
        state.status = FINISHED
    else:
        state.status = ALARM if spent else WATCHING
    return False


@inlined
def watch_rounds(
    absorb: Callable[..., None],
    measure: Callable[..., bool],
    setup: Any,
    state: Any,
    memory: Floats,
    weights: Floats,
    own: Floats,
    values: Floats,
    grains: Floats,
    track: Floats,
) -> int:
    """`Chart.run` for a chart made of two steps, each given the round so far, origin first.

    `absorb` adds the last value to the running sums, or clears them at the origin.
    `measure` sets the statistic and the limit, and says whether the limit is passed.
    `own` is an array of the chart's choosing that is not saved.
    """
    known = len(values) - len(grains)
    for position in range(len(grains)):
        end = known + position + 1
        raised = False
        first = _advance(setup, state, values[:end], grains[position])
        if first >= 0:
            walk = values[end - state.seen : end]
            for t in range(first, state.seen):
                absorb(setup, state, memory, own, walk[: t + 1])
            if _is_due(setup, state.seen - 1):
                passed = measure(setup, state, memory, weights, own, walk, grains[position])
                raised = _conclude(setup, state, passed)
            else:
                fall_silent(state, WARMING_UP)
        track[position, 0] = state.statistic
        track[position, 1] = state.limit
        if raised:
            return position
    return -1
