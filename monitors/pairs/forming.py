"""Has a gap that was not tied begun to keep to a level? Two Dickey-Fuller tests, which must agree.

Null hypothesis: the two are unrelated random walks. Alternative: their latest gaps are stationary.

The first test is the augmented one of `stationarity_scan`, whose 8 lags allow for steps that depend on each other.
Much measurement noise fools it, so the second allows for that instead. It fits

    Y_i - μ = φ (Y_(i-1) - μ) + e_i - θ e_(i-1)

with φ = 1, a walk seen through noise, and with φ free. For n values, its statistic is n times the logarithm of the
ratio of the two least sums of squares.

A fitted line makes unrelated walks look steadier than they are, so the limits were simulated on their spreads, and are
stricter than for a single walk. They are spent unevenly. Most pairs that are watched are tied from the start, and there
is only one start, so the window that reaches back to it has the lower limits.

Engle and Granger, "Co-integration and error correction: representation, estimation, and testing", and Said and Dickey,
"Hypothesis testing in ARIMA(p, 1, q) models".
"""

import math

from monitors.charts.stationarity_scan import reversible_t, scratch_for
from monitors.engine.compiling import compiled, standalone
from monitors.engine.records import Floats
from monitors.numerics.robust import clip, median_of_three
from monitors.pairs.gap import Gap, begin

WINDOWS = (200, 400, 800)
"""A shorter past is one window, from `FEWEST` values on."""
FEWEST = 100
EVERY = 10
"""It looks at every so many steps."""
CERTAIN = 2.0
"""The share of its limit that a tie is given if it needs no Dickey-Fuller test."""
SCRATCH_SIZE = WINDOWS[-1] + scratch_for(WINDOWS[-1])
# The two tests' limits, and the largest θ, for the window that has all values and for any other. θ is 0.8 for noise
# 4.5 times the walk's steps, and 0.87 for 7 times. Unrelated walks pass the first set in 1% to 2% of runs, and the
# second at most about once in `_RUN_LENGTH` observations; benchmarks/pairs.py checks both.
_FROM_THE_START, _LATER = (-3.9, 18.0, 0.8), (-4.6, 22.0, 0.87)
_RUN_LENGTH = 300_000.0
_THETAS = (0.0, 0.2, 0.4, 0.55, 0.7, 0.8, 0.87)
# How many values stand for the level that a window began at.
_OPENING = 25
# In mean steps, from the middle of its neighbours. Normal noise never gets there.
_OUTLIER = 5.0


@standalone
def _without_outliers(values: Floats, mean_step: float, into: Floats) -> None:
    """One wild value would make any window look like noise."""
    for i in range(len(values)):
        middle = min(max(i, 2), len(values) - 3)
        # Of three values that are two apart, so that a pair of wild ones is found too.
        usual = median_of_three(values[middle - 2], values[middle], values[middle + 2])
        is_wild = abs(values[i] - usual) > _OUTLIER * mean_step
        into[i] = usual + clip(values[i] - usual, mean_step) if is_wild else values[i]


@standalone
def _likelihood_ratio(values: Floats, largest_theta: float) -> float:
    """For each θ, a walk's forecast is a moving average, and φ is the regression of its errors on it."""
    mean = 0.0
    for value in values:
        mean += (value - values[0]) / len(values)
    as_a_walk, as_stationary = math.inf, math.inf
    for theta in _THETAS:
        if theta > largest_theta:
            break
        forecast = values[_OPENING] - values[0] - mean
        for i in range(_OPENING - 1, -1, -1):
            forecast += (1 - theta) * (values[i] - values[0] - mean - forecast)
        spread = pull = squares = 0.0
        for value in values[1:]:
            error = value - values[0] - mean - forecast
            spread, pull, squares = spread + forecast * forecast, pull + forecast * error, squares + error * error
            forecast += (1 - theta) * error
        as_a_walk = min(as_a_walk, squares)
        as_stationary = min(as_stationary, squares - pull * (pull / spread) if pull < 0 else squares)
    return len(values) * math.log(as_a_walk / as_stationary) if as_stationary > 0 else 0.0


@compiled
def _share(window: Floats, has_all: bool, grain: float, run_length: float, scratch: Floats) -> float:
    """The smaller of the two tests' shares of their limits. The second is made only if the first is passed."""
    reach = 0.0
    for value in window:
        reach = max(reach, abs(value - window[-1]))
    if reach <= grain:
        # A gap that never moves is the closest tie of all.
        return CERTAIN
    t_limit, ratio_limit, largest_theta = _FROM_THE_START if has_all else _LATER
    # If false alarms are to be rarer still, so are false ties. Both t² and the ratio have a tail like exp(-x/2).
    further = 2 * math.log(max(run_length / _RUN_LENGTH, 1.0))
    share = -reversible_t(window, grain, scratch) / math.sqrt(t_limit * t_limit + further)
    return min(share, _likelihood_ratio(window, largest_theta) / (ratio_limit + further)) if share > 1 else share


@standalone
def forming(
    gap: Gap, untied: Floats, seen: int, mean_step: float, grain: float, run_length: float, scratch: Floats
) -> tuple[float, int]:
    """The largest share of its limit that a window has, and that window. If that is over 1, `gap` has learned it.

    `untied` are the latest of the `seen` values.
    """
    values, rest = scratch[: len(untied)], scratch[WINDOWS[-1] :]
    _without_outliers(untied, mean_step, values)
    largest, length = 0.0, 0
    for longest in WINDOWS[::-1]:
        if min(longest, len(values)) != length:
            length = min(longest, len(values))
            largest = max(largest, _share(values[-length:], length == seen, grain, run_length, rest))
            if largest > 1:
                begin(gap, values[-length:], rest)
                break
    return largest, length
