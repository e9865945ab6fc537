"""Has a tied gap left its level? KPSS on the latest scores, over several windows.

Null hypothesis: the gap is stationary around the level that was learned. Alternative: at some time it began to wander,
or made a step. With z the scores of `gap`, newest first, a window of n has

    U = Σ_(k=1..n) (z_1 + … + z_k)² / n²

The sums run back from the present, since the level is known at the window's start. Under the null hypothesis U tends to
∫W², for a Brownian motion W. That is (4/π²) Z² for a standard normal Z, plus small terms whose mean is 1/2 - 4/π².
Each window's limit is therefore a limit on Z², widened as Student's t is for a variance that was estimated.

Kwiatkowski, Phillips, Schmidt and Shin, "Testing the null hypothesis of stationarity against the alternative of a unit
root", and Nyblom, "Testing for the constancy of parameters over time".
"""

import math

from monitors.charts.kpss import weighted_partial_sums
from monitors.engine.compiling import compiled, standalone
from monitors.engine.records import Floats
from monitors.pairs.gap import LAGS, Gap, score

WINDOWS = (16, 32, 64, 128, 256)
DELAY = 128
"""A value is learned from only when it is this old, so that a parting is found before it is taken for noise."""
_LEADING = 4 / math.pi**2
# A window of n passes Z² = c about `_CROSSINGS` exp(-c/2) / n times a step, divided among the windows. Measured on
# normal scores; benchmarks/pairs.py checks it.
_CROSSINGS = 8.0


@compiled
def _limit(gap: Gap, window: int, run_length: float) -> float:
    square = 2 * math.log(1 + _CROSSINGS * run_length / window)
    student = gap.freedom * math.expm1(min(square / gap.freedom, 50.0))
    doubt_about_level = 1 + min(window, DELAY) / gap.count
    return (_LEADING * student + 0.5 - _LEADING) * doubt_about_level


@standalone
def parting(gap: Gap, tied: Floats, grain: float, run_length: float, ones: Floats, sums: Floats) -> tuple[float, int]:
    """The largest share of its limit that a window of the `tied` values has, and that window."""
    known, total = min(len(tied) - LAGS, WINDOWS[-1]), 0.0
    for back in range(known):
        total += score(gap, tied, len(tied) - 1 - back, grain)
        sums[back] = total
    largest, found = 0.0, WINDOWS[0]
    for window in WINDOWS:
        if window <= known:
            statistic = weighted_partial_sums(ones[:window], sums, 1, (0.0, 0.0, 0.0, 0.0)) / (window * window)
            share = statistic / _limit(gap, window, run_length)
            if share > largest:
                largest, found = share, window
    return largest, found
