"""One Kalman filter for a walk with drift that is seen through noise, and perhaps through a pattern.

    value = level + pattern + noise            level' = level + slope · steps + wander

This is the local linear trend with trigonometric seasonality of Harvey (1989), *Forecasting, Structural Time Series
Models and the Kalman Filter*. Variances are in units of an unknown scale, which is estimated from the errors.

A filter is a row of numbers: the slots below; the means of its `size` terms, which are the level, the slope and the
harmonics' cosines and sines; and the lower triangle of their covariance. `terms` says what each adds to a value.
"""

import math

from monitors.engine.compiling import also_in_steps, compiled, standalone
from monitors.engine.records import Floats
from monitors.threshold.parameters import CYCLES_REMEMBERED, DIFFUSE, HARMONICS, PATTERN_PRIOR, SLOPE_MEMORY

# The walk's share of the scale; the filter's posterior weight; its likelihood's two sums; and those as last trusted.
WANDER, WEIGHT, SQUARES, LOG_SPREADS, KEPT_SQUARES, KEPT_LOG_SPREADS, LEVEL, SLOPE = range(8)
PLAIN_SIZE, PATTERN_SIZE = 2, 2 + 2 * HARMONICS


@also_in_steps
def cell(size: int, term: int, other: int) -> int:
    """Where the covariance of two terms lies, the later one first. `cell(size, size, 0)` is a row's length."""
    return LEVEL + size + term * (term + 1) // 2 + other


@compiled
def size_of(bank: Floats) -> int:
    """How many terms the filters in these rows have."""
    return PLAIN_SIZE if bank.shape[1] == cell(PLAIN_SIZE, PLAIN_SIZE, 0) else PATTERN_SIZE


@standalone
def set_terms(terms: Floats, size: int, ahead: float, phase: float) -> None:
    """For a value so many steps ahead, and at this phase of the cycle, in turns."""
    terms[0], terms[1] = 1.0, ahead
    if size > PLAIN_SIZE:
        angle = 2 * math.pi * (phase % 1.0)
        terms[2], terms[3] = math.cos(angle), math.sin(angle)
        for at in range(4, size, 2):
            terms[at] = terms[at - 2] * terms[2] - terms[at - 1] * terms[3]
            terms[at + 1] = terms[at - 1] * terms[2] + terms[at - 2] * terms[3]


@compiled
def pattern_of(row: Floats, size: int, terms: Floats) -> float:
    """What the pattern adds to a value."""
    total = 0.0
    for term in range(PLAIN_SIZE, size):
        total += row[LEVEL + term] * terms[term]
    return total


@compiled
def mean_of(row: Floats, size: int, terms: Floats) -> float:
    """The value that it expects."""
    return float(row[LEVEL] + row[SLOPE] * terms[1] + pattern_of(row, size, terms))


@standalone
def doubt_of(row: Floats, size: int, terms: Floats, shared: Floats) -> float:
    """The variance of `mean_of`. Its covariance with each term goes into `shared`."""
    at, total = cell(size, 0, 0), 0.0
    for term in range(size):
        own = 0.0
        for other in range(term):
            own += row[at + other] * terms[other]
            shared[other] += row[at + other] * terms[term]
        shared[term] = own + row[at + term] * terms[term]
        at += term + 1
    for term in range(size):
        total += shared[term] * terms[term]
    return max(total, 0.0)


@standalone
def start_filter(row: Floats, size: int, ratio: float, level: float, slope: float, cycle: float) -> None:
    """Begins at a rough level and slope, which the first values overrule. A `cycle` is so many steps."""
    for at in range(len(row)):
        row[at] = 0.0
    row[WANDER], row[LEVEL], row[SLOPE] = 1 / (1 + ratio), level, slope
    row[cell(size, 0, 0)] = row[cell(size, 1, 1)] = DIFFUSE
    for term in range(PLAIN_SIZE, size):
        prior = (PATTERN_PRIOR / (term // 2) ** 2) ** 2 * (row[WANDER] * cycle + 1)
        row[cell(size, term, term)] = min(prior, DIFFUSE)


@standalone
def predict(row: Floats, size: int, steps: float, cycle: float) -> None:
    """Moves on by so many steps."""
    level, both, slope = cell(size, 0, 0), cell(size, 1, 0), cell(size, 1, 1)
    # After a vast gap, rounding can leave a covariance that is none.
    row[level], row[slope] = max(row[level], 0.0), max(row[slope], 0.0)
    if row[both] ** 2 > row[level] * row[slope]:
        row[both] = math.copysign(math.sqrt(row[level] * row[slope]), row[both])
    row[LEVEL] += steps * row[SLOPE]
    row[level] += steps * (2 * row[both] + steps * row[slope] + row[WANDER])
    row[both] += steps * row[slope]
    row[slope] *= 1 + 1 / SLOPE_MEMORY
    for term in range(PLAIN_SIZE, size):
        row[cell(size, term, 0)] += steps * row[cell(size, term, 1)]
        # One cycle measures a harmonic with this variance. It may drift by as much as makes old cycles fade.
        measured = 2 * (row[WANDER] * cycle / (2 * math.pi * (term // 2)) ** 2 + (1 - row[WANDER]) / cycle)
        row[cell(size, term, term)] += measured / CYCLES_REMEMBERED**2 * steps / cycle


@standalone
def correct(row: Floats, size: int, shared: Floats, error: float, spread: float) -> None:
    """Takes in a value's error, whose variance is `spread`. `shared` is from `doubt_of`."""
    at = cell(size, 0, 0)
    for term in range(size):
        gain = shared[term] / spread
        row[LEVEL + term] += gain * error
        for other in range(term + 1):
            row[at + other] -= gain * shared[other]
        at += term + 1
