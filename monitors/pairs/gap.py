"""The gap of a tied pair: a level, and noise around it that may depend on its own past.

The noise is an autoregression of up to 8 lags. Its coefficients come from running autocovariances by Durbin's
recursion, and its order from Akaike's criterion. What it cannot predict of a value, in standard deviations, is that
value's score. The scores of a tied pair are uncorrelated, however slowly its gap returns to the level.

A value's weight in the covariances grows in step with its position. The earliest spreads come from a line that was
little more than a guess, and their noise is not that of the later ones.

Brockwell and Davis, "Time Series: Theory and Methods", chapters 8 and 9.
"""

import math
from typing import Annotated

from monitors.engine.compiling import compiled, standalone
from monitors.engine.records import Floats, Record, Shape
from monitors.numerics.robust import clip

LAGS = 8
# In values. The level is never forgotten, so that a slow drift cannot become the norm.
_NOISE_MEMORY = 8_000
# How many values of equal weight one is worth, among weights that rise in a straight line.
_WORTH = 0.75
# In standard deviations: the most that one value counts for, in what is learned and as a score. Four wild values in a
# row are then needed for an alarm, and normal noise loses 2% of its variance.
_LARGEST_LEARNED, _LARGEST_SCORE = 4.0, 2.5


class Gap(Record):
    """What has been learned of a tied gap."""

    count: int
    level: float
    covariances: Annotated[Floats, Shape(LAGS + 1)]
    coefficients: Annotated[Floats, Shape(LAGS)]
    surprise: float
    """The standard deviation of what the coefficients cannot predict."""
    freedom: float
    """The degrees of freedom that the estimate of the long-run variance is worth."""


@standalone
def fit(gap: Gap, scratch: Floats) -> None:
    """Works out the autoregression from the covariances."""
    trial, count = scratch[:LAGS], _WORTH * min(gap.count, _NOISE_MEMORY)
    variance, least = gap.covariances[0], gap.covariances[0]
    gap.surprise, order, pull = math.sqrt(variance), 0, 1.0
    for lag in range(LAGS):
        gap.coefficients[lag] = 0.0
    for lags in range(1, LAGS + 1):
        unexplained = gap.covariances[lags]
        for lag in range(lags - 1):
            unexplained -= trial[lag] * gap.covariances[lags - 1 - lag]
        if not abs(unexplained) < variance:
            break
        partial = trial[lags - 1] = unexplained / variance
        for lag in range(lags // 2):
            near, far = trial[lag], trial[lags - 2 - lag]
            trial[lag], trial[lags - 2 - lag] = near - partial * far, far - partial * near
        variance *= 1 - partial * partial
        penalised = variance * math.exp(2 * lags / count)
        if penalised < least:
            least, gap.surprise, order, pull = penalised, math.sqrt(variance), lags, 1.0
            for lag in range(lags):
                gap.coefficients[lag] = trial[lag]
                pull -= trial[lag]
    # The log of the long-run deviation has a variance of about (order + long-run variance / variance) / count.
    persistence = (gap.surprise / pull) ** 2 / gap.covariances[0] if gap.surprise > 0 else 1.0
    gap.freedom = count / (2 * (order + persistence))


@standalone
def begin(gap: Gap, values: Floats, scratch: Floats) -> None:
    """Forgets all, and learns from these values, which have no outliers."""
    gap.count, total = len(values), 0.0
    for value in values:
        total += value - values[0]
    gap.level = values[0] + total / len(values)
    for lag in range(LAGS + 1):
        total = 0.0
        for i in range(lag, len(values)):
            total += (values[i] - gap.level) * (values[i - lag] - gap.level) * math.sqrt((i + 1) * (i + 1 - lag))
        gap.covariances[lag] = 2 * total / (len(values) * (len(values) + 1))
    fit(gap, scratch)


@compiled
def deviation(gap: Gap) -> float:
    """The gap's standard deviation."""
    return math.sqrt(gap.covariances[0])


@compiled
def learn(gap: Gap, past: Floats) -> None:
    """Takes in the last of `past`. The autoregression stays as it is until `fit`."""
    gap.count += 1
    bound = _LARGEST_LEARNED * deviation(gap)
    newest = clip(past[-1] - gap.level, bound)
    for lag in range(LAGS + 1):
        product = newest * clip(past[-1 - lag] - gap.level, bound)
        gap.covariances[lag] += 2 * (product - gap.covariances[lag]) / min(gap.count + 1, _NOISE_MEMORY)
    gap.level += newest / gap.count


@compiled
def score(gap: Gap, values: Floats, at: int, grain: float) -> float:
    """The score of the value at this position, which has `LAGS` before it. If the gap never moved, any move is wild."""
    error = values[at] - gap.level
    for lag in range(LAGS):
        error -= gap.coefficients[lag] * (values[at - 1 - lag] - gap.level)
    return clip(error / gap.surprise, _LARGEST_SCORE) if abs(error) > grain else 0.0
