"""Estimates of scale: the long-run spread of a walk's increments, and a robust level and spread."""

import math

from monitors.engine.compiling import compiled, standalone
from monitors.engine.records import Floats

# Deviations count for no more than this many standard deviations.
WINSOR = 3.5
_MAD_TO_DEVIATION = 1.4826
_MEDIAN_OF_SQUARED_NORMAL = 0.4549
_STRONGEST_PREWHITENING = 0.9
# A young estimate is often too small. Widening it by this over t keeps false alarms from crowding the start.
_YOUTH = 7.0


@compiled
def lag_window(t: int) -> float:
    """Newey and West's rule, 4 (t/100)^¼, for the lags in a long-run variance from t steps."""
    return 4 * math.sqrt(math.sqrt(t / 100))


def lag_count(horizon: int) -> int:
    """How many lagged products a round of this length needs."""
    return math.ceil(4 * math.pow(horizon / 100, 0.25)) + 2


@compiled
def add_lagged_products(products: Floats, walk: Floats, centre: float) -> None:
    """Keep products[j] = Σ (d_i - centre)(d_{i-j} - centre) over the increments d of `walk`."""
    t = len(walk) - 1
    for lag in range(len(products)):
        if t == 0:
            products[lag] = 0.0
        elif lag < t:
            products[lag] += (walk[t] - walk[t - 1] - centre) * (walk[t - lag] - walk[t - lag - 1] - centre)


@compiled
def _centred_product(products: Floats, walk: Floats, centre: float, mean: float, lag: int) -> float:
    t = len(walk) - 1
    if lag >= t:
        return 0.0
    ends = (walk[t] - walk[lag]) + (walk[t - lag] - walk[0]) - 2 * (t - lag) * centre
    return float(products[lag] - mean * ends + (t - lag) * mean * mean)


@compiled
def long_run_scale(products: Floats, walk: Floats, centre: float) -> float:
    """The increments' long-run standard deviation: Bartlett's estimate, prewhitened by an AR(1) fit."""
    t = len(walk) - 1
    mean = (walk[t] - walk[0]) / t - centre
    here = _centred_product(products, walk, centre, mean, 0)
    above = _centred_product(products, walk, centre, mean, 1)
    if not here > 0:
        return 0.0
    phi = above / here
    phi = min(max(phi + (1 + 3 * phi) / t, -_STRONGEST_PREWHITENING), _STRONGEST_PREWHITENING)
    total = (1 + phi * phi) * here - 2 * phi * above
    window = lag_window(t)
    for lag in range(1, math.ceil(window)):
        below, here = here, above
        above = _centred_product(products, walk, centre, mean, lag + 1)
        total += 2 * (1 - lag / window) * ((1 + phi * phi) * here - phi * (below + above))
    return math.sqrt(max(total, 0.0) / t) / (1 - phi) * (1 + _YOUTH / t)


@compiled
def student(quantile: float, freedom: float) -> float:
    """About the Student quantile that matches a normal one."""
    return math.sqrt(freedom * math.expm1(quantile * quantile / (freedom - 0.5)))


@standalone
def _select(sample: Floats, rank: int) -> float:
    """The value of this rank, by quickselect. Reorders `sample`."""
    low, high = 0, len(sample) - 1
    while low < high:
        pivot, left, right = sample[rank], low, high
        while left <= right:
            while sample[left] < pivot:
                left += 1
            while sample[right] > pivot:
                right -= 1
            if left <= right:
                sample[left], sample[right] = sample[right], sample[left]
                left, right = left + 1, right - 1
        if right < rank:
            low = left
        if rank < left:
            high = right
    return float(sample[rank])


@compiled
def median(sample: Floats) -> float:
    """Reorders `sample`. NumPy's median would allocate, which steps cannot."""
    return (_select(sample, (len(sample) - 1) // 2) + _select(sample, len(sample) // 2)) / 2


@compiled
def _median_size(sizes: Floats, grain: float) -> tuple[float, float]:
    """The median of those `sizes` that exceed rounding, and their share. Ties would drag it to zero."""
    moving = 0
    for size in sizes:
        if size > grain:
            sizes[moving] = size
            moving += 1
    return (median(sizes[:moving]) if moving else 0.0), moving / len(sizes)


@standalone
def robust_fit(sample: Floats, scratch: Floats, grain: float) -> tuple[float, float]:
    """A level and a spread that a few wild values cannot move: median and MAD, then Huber's steps."""
    count = len(sample)
    level = median(sample)
    for i in range(count):
        scratch[i] = abs(sample[i] - level)
    typical, share = _median_size(scratch[:count], grain)
    spread = _MAD_TO_DEVIATION * typical * math.sqrt(share)
    for _ in range(3):
        shift = squares = 0.0
        for value in sample:
            deviation = min(max(value - level, -WINSOR * spread), WINSOR * spread)
            shift += deviation / count
            squares += deviation * deviation
        level += shift
        spread = math.sqrt(max(squares - count * shift * shift, 0.0) / (count - 1))
    return level, spread


@standalone
def robust_variance(squares: Floats, scratch: Floats) -> float:
    """The mean of squared increments, with wild ones cut down."""
    count = len(squares)
    for i in range(count):
        scratch[i] = squares[i]
    typical, share = _median_size(scratch[:count], 0.0)
    variance = typical * share / _MEDIAN_OF_SQUARED_NORMAL
    for _ in range(3):
        total = 0.0
        for square in squares:
            total += min(square, WINSOR * WINSOR * variance)
        variance = total / count
    return variance
