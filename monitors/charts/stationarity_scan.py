"""The stationarity scan: has a random walk settled lately?

Null hypothesis: the stream is a random walk. Alternative: its latest values are stationary around some level.

On each of the last 50, 100, 200 and 400 values Y, with steps d, it fits the augmented Dickey-Fuller regression

    d_i = a + b Y_(i-1) + c_1 d_(i-1) + … + c_8 d_(i-8)

and takes the t statistic of b. Each window counts for the larger of its forward and its time-reversed statistic, since
one large step can fool only one of them. It signals when the smallest over the windows falls below the limit.
This is measured at every fifth step.

- `horizon`, `start`, `alpha`: the round's length T, its first watched t, and its chance of a false alarm.

>>> import monitors, numpy
>>> noise = numpy.random.default_rng(1).normal(size=400)
>>> values = numpy.concatenate([numpy.cumsum(noise[:200]), noise[:200].sum() + noise[200:]])
>>> chart = {"kind": "stationarity_scan", "horizon": 400, "limit": -3.9}
>>> monitors.replay(values, {"detectors": [chart]}).alarms[0].direction
'stationary'

Said and Dickey, "Testing for unit roots in autoregressive-moving average models of unknown order", and
Leybourne, "Testing for unit roots using forward and reverse Dickey-Fuller regressions".
"""

import math
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from monitors.charts.base import Crossing, Diagnosis, Limit, WholeNumber
from monitors.charts.persistence import settled
from monitors.charts.rounds import LONGEST_HORIZON, RoundChart, RoundConfig, RoundSetup, RoundState, watch_rounds
from monitors.engine.compiling import compiled, entry, standalone, vectorised
from monitors.engine.records import Floats
from monitors.numerics.transforms import Units

_WINDOWS = (50, 100, 200, 400)
_LAGS = 8
_EVERY = 5
# The regression's columns: the lagged steps, the height, and last the step that they explain.
_HEIGHT, _STEP, _COLUMNS = _LAGS, _LAGS + 1, _LAGS + 2
_SPAN = _LAGS + 2


def scratch_for(window: int) -> int:
    """How many numbers of scratch space `reversible_t` needs for so many values."""
    return window + _SPAN * _SPAN + _SPAN + _COLUMNS * _COLUMNS


class StationarityScanConfig(RoundConfig):
    """Signals when a random walk becomes stationary, early or late in the round."""

    kind: Literal["stationarity_scan"] = "stationarity_scan"
    horizon: Annotated[int, Field(ge=_WINDOWS[0], le=LONGEST_HORIZON), WholeNumber] = 500
    """The length of a round, in observations."""
    start: Annotated[int, Field(ge=1), WholeNumber] = _WINDOWS[0]
    """The first step of a round that is watched."""

    def watches_for(self) -> str:
        return "the stream to stop wandering, however late"

    @property
    def alarms_when(self) -> Crossing:
        return "below"

    def earliest_start(self) -> tuple[int, str]:
        return _WINDOWS[0], "the shortest window"

    def nanoseconds_per_step(self, stride: int = 1) -> float:
        return 2_000.0


@vectorised
def _dot(first: Floats, second: Floats) -> tuple[float, float]:
    """And the sum of the first."""
    products = total = 0.0
    for i in range(len(first)):
        products += first[i] * second[i]
        total += first[i]
    return products, total


@standalone
def _covariances(heights: Floats, products: Floats, sums: Floats) -> None:
    """Of the heights at each two offsets within a row of the regression. Both directions share them."""
    rows = len(heights) - _SPAN + 1
    for lag in range(_SPAN):
        product, sums[lag] = _dot(heights[lag : lag + rows], heights[:rows])
        for first in range(_SPAN - lag):
            products[first * _SPAN + first + lag] = products[(first + lag) * _SPAN + first] = product
            if first + lag + 1 < _SPAN:
                product += heights[first + rows] * heights[first + lag + rows] - heights[first] * heights[first + lag]
    for first in range(_SPAN):
        for second in range(_SPAN):
            products[first * _SPAN + second] -= sums[first] * sums[second] / rows


@compiled
def _offsets(column: int, backward: bool) -> tuple[int, int]:
    """The column is the height at the first offset, less that at the second unless it is -1."""
    later, earlier = (_SPAN - 1, _SPAN - 2) if column == _STEP else (column + 1, column)
    if column == _HEIGHT:
        return (1 if backward else _SPAN - 2), -1
    return (_SPAN - 1 - later, _SPAN - 1 - earlier) if backward else (later, earlier)


@compiled
def _at(products: Floats, first: int, second: int) -> float:
    return float(products[first * _SPAN + second]) if min(first, second) >= 0 else 0.0


@standalone
def _t_statistic(products: Floats, rows: int, backward: bool, gram: Floats) -> float:
    for row in range(_COLUMNS):
        a, b = _offsets(row, backward)
        for column in range(row, _COLUMNS):
            c, d = _offsets(column, backward)
            cell = _at(products, a, c) - _at(products, a, d) - _at(products, b, c) + _at(products, b, d)
            gram[row * _COLUMNS + column] = cell
    noise = 1e-11 * products[0]
    for lag in range(_LAGS):
        pivot = gram[lag * _COLUMNS + lag]
        if pivot > noise:
            for row in range(lag + 1, _COLUMNS):
                factor = gram[lag * _COLUMNS + row] / pivot
                for column in range(row, _COLUMNS):
                    gram[row * _COLUMNS + column] -= factor * gram[lag * _COLUMNS + column]
    spread, pull = gram[_HEIGHT * _COLUMNS + _HEIGHT], gram[_HEIGHT * _COLUMNS + _STEP]
    unexplained = gram[_STEP * _COLUMNS + _STEP] - pull * pull / spread
    if not (spread > noise and unexplained > noise):
        return 0.0
    return float(pull / math.sqrt(spread) / math.sqrt(unexplained / (rows - _COLUMNS)))


@compiled
def reversible_t(values: Floats, grain: float, scratch: Floats) -> float:
    """The larger of these values' forward and time-reversed statistics, or 0 if they differ by mere rounding."""
    window = len(values)
    products = scratch[window:]
    sums, gram = products[_SPAN * _SPAN :], products[_SPAN * _SPAN + _SPAN :]
    for i in range(window):
        scratch[i] = values[i] - values[-1]
    _covariances(scratch[:window], products, sums)
    rows = window - _SPAN + 1
    weaker = max(_t_statistic(products, rows, False, gram), _t_statistic(products, rows, True, gram))
    return weaker if products[0] > rows * grain * grain else 0.0


@compiled
def _absorb(_setup: RoundSetup, _state: RoundState, _memory: Floats, _own: Floats, _walk: Floats) -> None:
    """It keeps no sums."""


@compiled
def _measure(
    setup: RoundSetup, state: RoundState, _memory: Floats, _weights: Floats, scratch: Floats, walk: Floats, grain: float
) -> bool:
    state.limit = setup.limit
    if (len(walk) - 1 - setup.start) % _EVERY == 0:
        state.statistic = np.inf
        for window in _WINDOWS:
            if window < len(walk):
                state.statistic = min(state.statistic, reversible_t(walk[len(walk) - window :], grain, scratch))
    return state.statistic < state.limit


@entry
def _run(
    setup: Any, state: Any, memory: Floats, _: Floats, scratch: Floats, values: Floats, grains: Floats, track: Floats
) -> int:
    return watch_rounds(_absorb, _measure, setup[0], state[0], memory, memory, scratch, values, grains, track)


class StationarityScan(RoundChart[StationarityScanConfig, RoundState]):
    """The stationarity scan, ready to run. Its own array is scratch space for the regressions."""

    config_type = StationarityScanConfig
    loop = staticmethod(_run)
    state_type = RoundState

    def __init__(self, config: StationarityScanConfig, limit: Limit) -> None:
        super().__init__(config, limit)
        self.setup = RoundSetup.new(**self.round_slots(limit), needs_spread=True)

    def own_array(self) -> Floats:
        return np.empty(scratch_for(_WINDOWS[-1]))

    def explain(self, state: RoundState, memory: Floats, past: Floats, units: Units) -> Diagnosis:
        return settled(past[-state.seen :], units.subject, units)
