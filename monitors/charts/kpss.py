"""The KPSS chart: have the errors around a polynomial trend become stationary?

Null hypothesis: the errors are a random walk. Alternative: they are stationary.
The partial sums of a walk's residuals grow large, and those of stationary errors stay small.

With r_1..r_t the residuals of the least-squares polynomial through the round so far, it signals when

    U = Σ w_i (r_1 + … + r_i)² / (t² Σ r_i²)

falls below the limit.

- `degree`: of the polynomial. `trim`: the step at which both outer sums begin.
- `residuals`: `updated` fits all anew at each step. With `sequential`, r_j comes from the fit through the first j.
- `in_control`: `stationary` swaps the hypotheses. It then signals when the weighted partial sums grow large beside
  the long-run variance that the round had at `start`.
- `kernel`, `bandwidth`: K and h in the weights w_i = K((i - t)/h).
- `horizon`, `start`, `alpha`: the round's length T, its first watched t, and its chance of a false alarm.

>>> import monitors, numpy
>>> line = numpy.arange(200) + numpy.random.default_rng(1).normal(size=200)
>>> monitors.replay(line, {"detectors": [{"kind": "kpss"}]}).alarms[0].direction
'stationary'

Steland, "Sequentially updated residuals and detection of stationary errors in polynomial regression models".
"""

from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from monitors.charts.base import Crossing, Diagnosis, Limit, WholeNumber
from monitors.charts.persistence import unsettled
from monitors.charts.rounds import KernelRoundConfig, RoundChart, RoundSetup, RoundState, watch_rounds
from monitors.engine.compiling import compiled, entry, vectorised
from monitors.engine.records import Floats
from monitors.numerics.change_points import settled_run
from monitors.numerics.transforms import Units
from monitors.validation import invalid

# The memory holds the fit's triangular factor, a row for each power of time, and then a working row.
_TERMS = 4
_ROW = _TERMS + 1
_WORKING_ROW = _TERMS * _ROW
_FIT_SIZE = _WORKING_ROW + _ROW
# Residuals this small beside the round's range are the fit's own rounding.
_FIT_PRECISION = 1e-12
_STRONGEST_DEPENDENCE = 0.9


class KpssConfig(KernelRoundConfig):
    """Signals when the errors around a trend become stationary."""

    kind: Literal["kpss"] = "kpss"
    degree: Annotated[int, Field(ge=0, le=_TERMS - 1), WholeNumber] = 1
    """Of the polynomial trend."""
    residuals: Literal["updated", "sequential"] = "updated"
    """Fit all residuals anew at each step, or keep each as it first was."""
    trim: float = Field(0, ge=0)
    """The step at which the outer sums begin. Below 1, a share of the horizon."""

    in_control: Literal["random_walk", "stationary"] = "random_walk"
    """With `stationary` it asks the opposite: has a stable series started to wander?"""

    table_variants: ClassVar[list[dict[str, Any]]] = [
        {"degree": degree, "residuals": residuals, "trim": 0}
        for residuals in ("updated", "sequential")
        for degree in range(_TERMS)
    ]

    def watches_for(self) -> str:
        settling = "the stream to stop wandering and keep to a level or trend"
        return settling if self.watches_a_walk else "a stable stream to start wandering"

    @property
    def alarms_when(self) -> Crossing:
        return "below" if self.watches_a_walk else "above"

    def table_variant(self) -> dict[str, Any] | None:
        covered = self.watches_a_walk and self.first_term == 1
        return {"degree": self.degree, "residuals": self.residuals, "trim": 0} if covered else None

    @property
    def watches_a_walk(self) -> bool:
        return self.in_control == "random_walk"

    @property
    def first_term(self) -> int:
        """`trim` as a step of the round, counted from 1."""
        return max(1, int(self.trim * self.horizon if self.trim < 1 else self.trim))

    def earliest_start(self) -> tuple[int, str]:
        return self.degree + 3, f"a trend of degree {self.degree}"

    @model_validator(mode="after")
    def _can_signal(self) -> Self:
        if self.first_term >= self.start:
            raise invalid("trim", f"the sums must begin before start; use a trim below {self.start} steps")
        if self.limit is not None and self.limit < 0:
            raise invalid("limit", "the statistic is never negative; use a small positive limit")
        return self


class Setup(RoundSetup):
    """The constants of the KPSS step. `reversed` means that the stream is stationary when in control."""

    terms: int
    sequential: bool
    first_term: int
    reversed: bool


class State(RoundState):
    """The sum of the squared residuals and, for sequential ones, their plain sum. The memory holds the fit."""

    residual_squares: float
    partial_sum: float


@compiled
def _add_to_fit(fit: Floats, terms: int, time: float, height: float) -> tuple[float, float]:
    """Rotate one observation into the least-squares fit, by Gentleman's method, which loses no digits.

    Returns its residual under the new fit, and the growth of the residuals' sum of squares.
    """
    incoming = fit[_WORKING_ROW:]
    power = 1.0
    for term in range(terms):
        incoming[term] = power
        power *= time
    weight = 1.0
    for term in range(terms):
        row, entry = fit[term * _ROW :], incoming[term]
        if weight == 0 or entry == 0:
            continue
        diagonal = row[term] + weight * entry * entry
        kept, taken = row[term] / diagonal, weight * entry / diagonal
        row[term] = diagonal
        weight *= kept
        for later in range(term + 1, terms):
            incoming[later] -= entry * row[later]
            row[later] += taken * incoming[later]
        height -= entry * row[_TERMS]
        row[_TERMS] += taken * height
    return weight * height, weight * height * height


@compiled
def _coefficients(fit: Floats) -> tuple[float, float, float, float]:
    constant, linear, quadratic, cubic = fit[0:], fit[_ROW:], fit[2 * _ROW :], fit[3 * _ROW :]
    b3 = cubic[_TERMS]
    b2 = quadratic[_TERMS] - quadratic[3] * b3
    b1 = linear[_TERMS] - linear[2] * b2 - linear[3] * b3
    return constant[_TERMS] - constant[1] * b1 - constant[2] * b2 - constant[3] * b3, b1, b2, b3


@compiled
def accumulate(heights: Floats, walk: Floats, t: int) -> None:
    """Keep heights[t] = Y_1 + … + Y_t."""
    heights[t] = heights[t - 1] + (walk[t] - walk[0]) if t else 0.0


@compiled
def absorb(setup: Setup, state: State, memory: Floats, heights: Floats, walk: Floats) -> None:
    """Adds the last value of the round so far to the running sums."""
    t = len(walk) - 1
    accumulate(heights, walk, t)
    if t == 0:
        for slot in range(_FIT_SIZE):
            memory[slot] = 0.0
        state.residual_squares = state.partial_sum = 0.0
        return
    residual, growth = _add_to_fit(memory, setup.terms, float(t), walk[t] - walk[0])
    if not setup.sequential:
        state.residual_squares += growth
        return
    state.partial_sum += residual
    counts = t >= setup.first_term
    state.residual_squares += counts * residual * residual
    memory[_FIT_SIZE + t - 1] = counts * state.partial_sum * state.partial_sum


@vectorised
def _dot(weights: Floats, terms: Floats) -> float:
    total = 0.0
    for i in range(len(weights)):
        total += weights[i] * terms[i]
    return total


@vectorised
def weighted_partial_sums(
    weights: Floats, heights: Floats, first: int, trend: tuple[float, float, float, float]
) -> float:
    """Σ w_i (r_1 + … + r_i)², where each partial sum is the summed heights less the summed trend."""
    b0, b1, b2, b3 = trend
    c1, c2, c3, c4 = b0 + b1 / 2 + b2 / 6, b1 / 2 + b2 / 2 + b3 / 4, b2 / 3 + b3 / 2, b3 / 4
    total = 0.0
    for offset in range(len(weights)):
        i = np.float64(np.int32(first + offset))
        partial_sum = heights[offset] - i * (c1 + i * (c2 + i * (c3 + i * c4)))
        total += weights[offset] * partial_sum * partial_sum
    return total


@compiled
def _measure_wandering(
    setup: Setup, state: State, long_run: Floats, weights: Floats, walk: Floats, sums: float, squares: float
) -> bool:
    """The partial sums' weighted mean square, in the long-run variance that the round had at its start."""
    t = len(walk) - 1
    if t == setup.start or not long_run[0] > 0:
        trend, steps = (setup.terms > 1) * (walk[t] - walk[1]) / (t - 1), 0.0
        for i in range(2, t + 1):
            steps += (walk[i] - walk[i - 1] - trend) ** 2
        rho = 1 - steps / (2 * squares)
        rho = min(max(rho + (setup.terms + 3 * rho) / t, 0.0), _STRONGEST_DEPENDENCE)
        long_run[0] = squares / t * (1 + rho) / (1 - rho)
    if not np.isnan(state.statistic):
        state.statistic = sums / (t * long_run[0] * min(t, len(weights)) * weights[-1])
    return state.statistic > state.limit


@compiled
def measure(
    setup: Setup, state: State, memory: Floats, weights: Floats, heights: Floats, walk: Floats, grain: float
) -> bool:
    """Sets the statistic and the limit, and says whether the limit is passed."""
    t = len(walk) - 1
    count = min(t - setup.first_term + 1, len(weights))
    squares = state.residual_squares
    if setup.sequential:
        sums = _dot(weights[-count:], memory[_FIT_SIZE + t - count : _FIT_SIZE + t])
    else:
        b0, b1, b2, b3 = _coefficients(memory)
        first = t + 1 - count
        sums = weighted_partial_sums(weights[-count:], heights[first : t + 1], first, (b0, b1, b2, b3))
        for i in range(1, setup.first_term):
            residual = walk[i] - walk[0] - (b0 + i * (b1 + i * (b2 + i * b3)))
            squares -= residual * residual
    noise = grain + _FIT_PRECISION * (abs(walk[t] - walk[0]) + abs(walk[t // 2] - walk[0]))
    state.statistic = sums / squares / (t * t) if squares > t * noise * noise else np.nan
    state.limit = setup.limit
    if setup.reversed:
        return _measure_wandering(setup, state, memory[len(memory) - 1 :], weights, walk, sums, squares)
    return state.statistic < state.limit


@entry
def _run(
    setup: Any, state: Any, memory: Floats, weights: Floats, own: Floats, values: Floats, grains: Floats, track: Floats
) -> int:
    # The summed heights are quicker to add up again than to store.
    walk = values[len(values) - len(grains) - state[0].seen :]
    for t in range(state[0].seen):
        accumulate(own, walk, t)
    return watch_rounds(absorb, measure, setup[0], state[0], memory, weights, own, values, grains, track)


class Kpss(RoundChart[KpssConfig, State]):
    """The KPSS chart, ready to run. Its own array holds the partial sums of the round's values."""

    config_type = KpssConfig
    loop = staticmethod(_run)
    state_type = State

    def __init__(self, config: KpssConfig, limit: Limit) -> None:
        super().__init__(config, limit)
        sequential = config.residuals == "sequential"
        self.memory_size = _FIT_SIZE + sequential * config.horizon + (not config.watches_a_walk)
        self.weights = config.weights()
        self.setup = Setup.new(
            **self.round_slots(limit),
            needs_spread=True,
            terms=config.degree + 1,
            sequential=sequential,
            first_term=config.first_term,
            reversed=not config.watches_a_walk,
        )

    def own_array(self) -> Floats:
        return np.empty(self.lookback)

    def explain(self, state: State, memory: Floats, past: Floats, units: Units) -> Diagnosis:
        degree = self.config.degree
        if not self.config.watches_a_walk:
            return unsettled(past[-state.seen :], units.subject, units, trending=degree > 0)
        changed = settled_run(past[-state.seen :], trending=degree > 0)
        heights = past[-changed:] - past[-1]
        basis = np.vander(np.linspace(-1, 1, changed), degree + 1)
        spread = float(np.std(heights - basis @ np.linalg.lstsq(basis, heights)[0]))
        message = (
            f"{units.subject} has stopped wandering: for {changed} observations it has stayed within about "
            f"{units.amount(2 * spread)} of a steady {'trend' if degree else 'level'}."
        )
        return Diagnosis("persistence", "stationary", changed, message)
