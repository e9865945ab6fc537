"""The Dickey-Fuller chart: has a random walk become stationary?

Null hypothesis: ρ = 1 in Y_t = ρ Y_(t-1) + noise, a random walk. Alternative: |ρ| < 1, a stationary series.
Such a series is pulled back toward its origin, so its steps run against its height.

Y_t is the value t steps into a round, less the round's first value. With d_i = Y_i - Y_(i-1) and sums over i = 1..t,

    V = Σ Y_(i-1)² / t²        D = Σ w_i Y_(i-1) d_i / (t V)

It signals when the statistic falls below the limit.

- `statistic`: `coefficient` is D, and `t` is D √V / s, where s² is the variance of the least-squares fit's residuals.
- `correction`: for correlated steps, whose long-run standard deviation is ϑ times their plain one.
  `estimated_limit` uses the limit c(ϑ), with ϑ estimated at each step. `transformed` takes the bias out of the
  statistic and uses c(1). `none` uses c(1).
- `kernel`, `bandwidth`: K and h in the weights w_i = K((i - t)/h).
- `horizon`, `start`, `alpha`: the round's length T, its first watched t, and its chance of a false alarm.

>>> import monitors, numpy
>>> noise = numpy.random.default_rng(1).normal(size=100)
>>> monitors.replay(noise, {"detectors": [{"kind": "dickey_fuller"}]}).alarms[0].direction
'stationary'

Steland, "Weighted Dickey-Fuller processes for detecting stationarity".
"""

import math
from collections.abc import Callable, Iterator
from typing import Any, ClassVar, Literal

import numpy as np

from monitors.charts.base import Crossing, Diagnosis, Limit
from monitors.charts.persistence import settled
from monitors.charts.rounds import KernelRoundConfig, RoundChart, RoundSetup, RoundState, watch_rounds
from monitors.engine.compiling import compiled, entry, vectorised
from monitors.engine.records import Floats
from monitors.numerics.scales import add_lagged_products, lag_count, lag_window
from monitors.numerics.transforms import Units

# Where c(ϑ) is known. An estimate of ϑ cannot exceed 5 in the longest horizon; one below 0.1 counts as 0.1.
THETAS = (0.1, 0.2, 0.3, 0.45, 0.6, 0.8, 1.0, 1.25, 1.6, 2.2, 5.0)
# c(ϑ) is nearly linear in the bias 1 - ϑ⁻², so that is the scale on which it is interpolated.
_BIASES = np.array([1 - theta**-2 for theta in THETAS])


class DickeyFullerConfig(KernelRoundConfig):
    """Signals when a random walk becomes stationary."""

    kind: Literal["dickey_fuller"] = "dickey_fuller"
    statistic: Literal["coefficient", "t"] = "coefficient"
    correction: Literal["none", "estimated_limit", "transformed"] = "estimated_limit"
    """How to allow for correlated increments: not at all, in the limit, or in the statistic."""

    table_variants: ClassVar[list[dict[str, Any]]] = [{"statistic": "coefficient"}, {"statistic": "t"}]
    convergence = 0.5
    limit_keeps_its_sign = False

    def watches_for(self) -> str:
        return "the stream to stop wandering and hold a level"

    @property
    def alarms_when(self) -> Crossing:
        return "below"

    def table_variant(self) -> dict[str, Any]:
        return {"statistic": self.statistic}

    def rule_index(self) -> int:
        return len(THETAS)

    def is_corrected(self) -> bool:
        return self.correction != "none"

    def has_curve(self) -> bool:
        return self.correction == "estimated_limit"

    def curve(self, critical: Floats) -> tuple[float, ...]:
        through_c1 = critical[THETAS.index(1.0)] - critical[-1] - critical[:-1]
        return tuple(through_c1.tolist()) if self.has_curve() else ()


class Setup(RoundSetup):
    """The constants of the Dickey-Fuller step."""

    studentised: bool
    transformed: bool
    limit_moves: bool
    simulated_bias: float
    """Zero, except while c(ϑ) is simulated. Likewise the next."""
    simulated_variance: float


class State(RoundState):
    """The round's unweighted sums Σ Y_(i-1)² and Σ Y_(i-1) d_i. The memory holds the steps' lagged products."""

    height_squares: float
    height_by_step: float


@compiled
def absorb(setup: Setup, state: State, products: Floats, _: Floats, walk: Floats) -> None:
    """Adds the last value of the round so far to the running sums."""
    t = len(walk) - 1
    if t == 0:
        state.height_squares = state.height_by_step = 0.0
    else:
        height = walk[t - 1] - walk[0]
        state.height_squares += height * height
        state.height_by_step += height * (walk[t] - walk[t - 1])
    add_lagged_products(products, walk, 0.0)


@vectorised
def _weighted_pull(weights: Floats, before: Floats, after: Floats, origin: float) -> tuple[float, float]:
    pull = total = 0.0
    for i in range(len(weights)):
        pull += weights[i] * (before[i] - origin) * (after[i] - before[i])
        total += weights[i]
    return pull, total


@compiled
def _long_run_variance(products: Floats, t: int) -> float:
    lags = int(lag_window(t))
    total = products[0]
    for lag in range(1, lags):
        total += 2 * (lags - lag) / lags * products[lag]
    return float(total / t)


@compiled
def _limit_at(curve: Floats, theta: float, studentised: bool) -> float:
    theta = min(max(theta, THETAS[0]), THETAS[-1])
    bias = 1 - 1 / (theta * theta)
    nodes, node = len(THETAS), 1
    while node < nodes - 1 and _BIASES[node] < bias:
        node += 1
    # Hermite's cubic. The curve holds the heights, and then the slopes.
    width = _BIASES[node] - _BIASES[node - 1]
    share, rise = (bias - _BIASES[node - 1]) / width, curve[node] - curve[node - 1]
    bend = (1 - share) * (curve[nodes + node - 1] * width - rise) - share * (curve[nodes + node] * width - rise)
    limit = float(curve[node - 1] + share * (rise + (1 - share) * bend))
    return limit * theta if studentised else limit


@compiled
def measure(
    setup: Setup, state: State, products: Floats, weights: Floats, curve: Floats, walk: Floats, grain: float
) -> bool:
    """Sets the statistic and the limit, and says whether the limit is passed."""
    t = len(walk) - 1
    count = min(t, len(weights))
    pull, total_weight = _weighted_pull(weights[-count:], walk[t - count : t], walk[-count:], walk[0])
    v = state.height_squares / (t * t)
    variance = products[0] / t
    long_run = _long_run_variance(products, t) if setup.transformed or setup.limit_moves else variance

    bias = variance - long_run if setup.transformed else setup.simulated_bias
    statistic = (pull + bias * total_weight / 2) / t / v
    if setup.studentised:
        explained = state.height_by_step * (state.height_by_step / state.height_squares)
        divisor = long_run if setup.transformed else (products[0] - explained) / (t - 1)
        statistic *= math.sqrt(v / (setup.simulated_variance or divisor))

    state.statistic = statistic if state.height_squares > t * grain * grain else np.nan
    state.limit = setup.limit
    if setup.limit_moves:
        state.limit = _limit_at(curve, math.sqrt(max(long_run, 0.0) / variance), setup.studentised)
    return state.statistic < state.limit


@entry
def _run(
    setup: Any, state: Any, memory: Floats, weights: Floats, own: Floats, values: Floats, grains: Floats, track: Floats
) -> int:
    return watch_rounds(absorb, measure, setup[0], state[0], memory, weights, own, values, grains, track)


class DickeyFuller(RoundChart[DickeyFullerConfig, State]):
    """The Dickey-Fuller chart, ready to run. Its own array holds c(ϑ) and its slopes."""

    config_type = DickeyFullerConfig
    loop = staticmethod(_run)
    state_type = State

    def __init__(self, config: DickeyFullerConfig, limit: Limit) -> None:
        super().__init__(config, limit)
        self.memory_size = lag_count(config.horizon)
        self.weights = config.weights()
        self.limit_curve = np.zeros(0)
        if limit.curve:
            heights = np.divide(limit.curve, THETAS if config.statistic == "t" else 1.0)
            self.limit_curve = np.concatenate([heights, np.gradient(heights, _BIASES)])
        self.setup = Setup.new(
            **self.round_slots(limit),
            needs_spread=True,
            studentised=config.statistic == "t",
            transformed=config.correction == "transformed",
            limit_moves=bool(limit.curve),
        )

    def own_array(self) -> Floats:
        return self.limit_curve

    def explain(self, state: State, memory: Floats, past: Floats, units: Units) -> Diagnosis:
        return settled(past[-state.seen :], units.subject, units)

    def strengths(self, statistics: Callable[[], Floats]) -> Iterator[Floats]:
        """For each ϑ the limit law, in which s is 1; and last the statistic as it is, for c(1)."""
        self.setup["transformed"] = False
        studentised = self.config.statistic == "t"
        as_it_is = statistics()
        self.setup["simulated_variance"] = 1.0
        plain = statistics() if studentised else as_it_is
        # The statistic is linear in the bias, so one more run gives it for every ϑ.
        self.setup["simulated_bias"] = 1.0
        per_bias = statistics() - plain
        for theta, bias in zip(THETAS, _BIASES, strict=True):
            yield -(theta if studentised else 1.0) * (plain + bias * per_bias)
        yield -as_it_is
