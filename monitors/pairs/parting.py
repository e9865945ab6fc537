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
from monitors.engine.compiling import also_in_steps, compiled, standalone
from monitors.engine.records import Floats
from monitors.pairs.gap import LAGS, Gap, score

WINDOWS = (16, 32, 64, 128, 256)
DELAY = 128
"""A value is learned from only when it is this old, so that a parting is found before it is taken for noise."""
_BACK_AT = 3
BACK_FOR = WINDOWS[_BACK_AT]
# For a gap that is back: the mean of U, and a mean square that scores keep below even if their noise was underrated.
_ORDINARY, _ORDINARY_SQUARE = 0.5, 1.5
_LEADING = 4 / math.pi**2
# Each window's share of the false alarms. A gap that wanders shows best in the middle ones.
_SHARES = (0.1, 0.15, 0.3, 0.35, 0.1)
# A window of n passes Z² = c, with no other window doing so first, about `_CROSSINGS` √c exp(-c/2) / n times a step.
# Measured on normal scores; benchmarks/pairs.py checks it.
_CROSSINGS = 0.6
# A false parting is followed by a false tie, so each may come only half as often as false alarms.
_ALARMS_PER_PARTING = 2.0
RAREST = 1e15
"""A larger rarity would mean nothing."""


@also_in_steps
def _limit(gap: Gap, at: int, arl: float) -> float:
    """Of the window at this position."""
    window = WINDOWS[at]
    square = 2 * math.log(1 + _CROSSINGS * _ALARMS_PER_PARTING * arl / (_SHARES[at] * window))
    square += math.log(1 + square)
    student = gap.freedom * math.expm1(min(square / gap.freedom, 50.0))
    doubt_about_level = 1 + min(window, DELAY) / gap.count
    return (_LEADING * student + 0.5 - _LEADING) * doubt_about_level


@standalone
def _kpss(gap: Gap, tied: Floats, grain: float, ones: Floats, scratch: Floats) -> None:
    """Begins `scratch` with U for each window, or 0 where there are too few values."""
    statistics, sums = scratch[: len(WINDOWS)], scratch[len(WINDOWS) :]
    known, total = min(len(tied) - LAGS, WINDOWS[-1]), 0.0
    for back in range(known):
        total += score(gap, tied, len(tied) - 1 - back, grain)
        sums[back] = total
    for at, window in enumerate(WINDOWS):
        squares = weighted_partial_sums(ones[:window], sums, 1, (0.0, 0.0, 0.0, 0.0)) if window <= known else 0.0
        statistics[at] = squares / (window * window)


@compiled
def is_back(gap: Gap, past: Floats, grain: float, ones: Floats, scratch: Floats) -> bool:
    """Whether the last `BACK_FOR` values are just what the gap that was learned would give."""
    squares = 0.0
    for at in range(len(past) - BACK_FOR, len(past)):
        squares += score(gap, past, at, grain) ** 2
    _kpss(gap, past[-BACK_FOR - LAGS :], grain, ones, scratch)
    return bool(scratch[_BACK_AT] < _ORDINARY and squares < _ORDINARY_SQUARE * BACK_FOR)


@compiled
def parting(gap: Gap, tied: Floats, grain: float, arl: float, ones: Floats, own: Floats) -> tuple[float, int]:
    """The largest share of its limit that a window of the `tied` values has, and that window."""
    _kpss(gap, tied, grain, ones, own)
    largest, found = 0.0, WINDOWS[0]
    for at, window in enumerate(WINDOWS):
        share = own[at] / _limit(gap, at, arl)
        if share > largest:
            largest, found = share, window
    return largest, found


def rarity(gap: Gap, window: int, share: float, arl: float) -> float:
    """The `arl` at which a window with this share of its limit would only just have raised an alarm."""
    at, low, high = WINDOWS.index(window), arl, max(RAREST, arl)
    statistic = share * _limit(gap, at, arl)
    while high > 1.001 * low:
        middle = math.sqrt(low * high)
        low, high = (middle, high) if _limit(gap, at, middle) < statistic else (low, middle)
    return high
