"""Has a gap that was not tied begun to keep to a level? Dickey-Fuller, confirmed by KPSS.

Null hypothesis: the two are unrelated random walks. Alternative: their latest gaps are stationary.

Each window gets the augmented Dickey-Fuller statistic of `stationarity_scan`. A fitted line makes unrelated walks look
steadier than they are, so the limit was simulated on their spreads, and is stricter than for a single walk. Measurement
noise can also fool that test. The window must therefore pass the KPSS test of stationarity too.

Engle and Granger, "Co-integration and error correction: representation, estimation, and testing".
"""

import math

import numpy as np

from monitors.charts.kpss import weighted_partial_sums
from monitors.charts.stationarity_scan import reversible_t, scratch_for
from monitors.engine.compiling import compiled, standalone
from monitors.engine.records import Floats
from monitors.numerics.robust import clip, median_of_three
from monitors.pairs.gap import LAGS, Gap, begin

WINDOWS = (200, 400, 800)
"""A shorter past is one window, from `FEWEST` values on."""
FEWEST = 100
EVERY = 10
"""It looks at every so many steps."""
SCRATCH_SIZE = WINDOWS[-1] + scratch_for(WINDOWS[-1])
# Unrelated walks are called tied once in this many observations, or as seldom as false alarms if those are rarer.
_RUN_LENGTH = 200_000.0
# The t that gives that rate. Its tail is close to a normal one with this mean and deviation.
_LIMIT, _MEAN, _DEVIATION = -4.5, -1.3, 0.8
# The 5% point of the KPSS statistic around a level.
_KPSS_LIMIT = 0.463
# In mean steps, from the middle of its neighbours. Normal noise never gets there.
_OUTLIER = 5.0


@compiled
def _limit(run_length: float) -> float:
    deviations = (_MEAN - _LIMIT) / _DEVIATION
    return _MEAN - _DEVIATION * math.sqrt(deviations**2 + 2 * math.log(max(run_length / _RUN_LENGTH, 1.0)))


@standalone
def _without_outliers(values: Floats, mean_step: float, into: Floats) -> None:
    """One wild value would make any window look like noise."""
    for i in range(len(values)):
        middle = min(max(i, 2), len(values) - 3)
        # Of three values that are two apart, so that a pair of wild ones is found too.
        usual = median_of_three(values[middle - 2], values[middle], values[middle + 2])
        is_wild = abs(values[i] - usual) > _OUTLIER * mean_step
        into[i] = usual + clip(values[i] - usual, mean_step) if is_wild else values[i]


@compiled
def _kpss(gap: Gap, values: Floats, ones: Floats, sums: Floats) -> float:
    total, pull, count = 0.0, 1.0, len(values)
    for i in range(count):
        total += values[i] - gap.level
        sums[i] = total
    for lag in range(LAGS):
        pull -= gap.coefficients[lag]
    return weighted_partial_sums(ones[:count], sums, 1, (0.0, 0.0, 0.0, 0.0)) / (count * gap.surprise / pull) ** 2


@standalone
def forming(
    gap: Gap, untied: Floats, mean_step: float, grain: float, run_length: float, ones: Floats, scratch: Floats
) -> tuple[float, int]:
    """The largest share of its limit that a window has, and that window. If that is over 1, `gap` has learned it."""
    values, rest = scratch[: len(untied)], scratch[WINDOWS[-1] :]
    _without_outliers(untied, mean_step, values)
    largest, found = 0.0, 0
    for longest in WINDOWS[::-1]:
        window = values[-min(longest, len(values)) :]
        if len(window) == found:
            continue
        found, reach = len(window), 0.0
        for value in window:
            reach = max(reach, abs(value - window[-1]))
        # A gap that never moves is the closest tie of all.
        share = 2.0 if reach <= grain else reversible_t(window, grain, rest) / _limit(run_length)
        if share > 1:
            begin(gap, window, rest)
            if reach > grain:
                statistic = _kpss(gap, window, ones, rest)
                share = min(share, _KPSS_LIMIT / statistic) if np.isfinite(statistic) else 0.0
            if share > 1:
                return share, found
        largest = max(largest, share)
    return largest, found
