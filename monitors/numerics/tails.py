"""How often a statistic will pass a level, judged from the largest peaks that it has shown.

The peaks over a threshold u are fitted by two models: a light tail, in which x - u is exponential, and a heavy one, in
which ln((x + c) / (u + c)) is. Each has a gamma prior on its rate, worth k₀ peaks with a stated mean. After k peaks in
n observations, whose excesses and the prior's add up to S, an excess over y comes at the rate

    (k + 1) / n · (1 + y / S) ** -(k + k₀)

which allows for the doubt about the fit. The models are weighed by their marginal likelihoods, and the larger weighted
rate counts. Hill, "A simple general approach to inference about the tail of a distribution".
"""

import math
from collections.abc import MutableSequence
from typing import Annotated

import numpy as np

from monitors.engine.compiling import compiled, standalone
from monitors.engine.records import Float32, Int8, Record, Shape
from monitors.numerics.robust import clip

PEAKS = 16
# Any product up to this can take another 32-bit factor.
_LARGEST_PRODUCT = 1e250


class TailModel(Record):
    """What is believed of a tail before any peak is seen."""

    lowest: float
    """Smaller peaks are not counted."""
    shift: float
    """The c of the heavy model. A very large one makes that model exponential too."""
    light_mean: float
    light_weight: float
    heavy_mean: float
    heavy_weight: float
    heavy_chance: float
    light_caution: float
    """The light model's rates are multiplied by this. Likewise the next."""
    heavy_caution: float


class Tail(Record):
    """The largest peaks of this generation and of the one before, each largest first, and the fit to them."""

    newer: Annotated[MutableSequence[Float32], Shape(PEAKS)]
    older: Annotated[MutableSequence[Float32], Shape(PEAKS)]
    threshold: Float32
    used: Float32
    light_total: Float32
    heavy_total: Float32
    heavy_weight: Float32
    heavy_log_odds: Float32
    is_fitted: Int8
    """Whether the fit has taken in all the peaks that it could ever use of these."""


@compiled
def add_peak(tail: Tail, model: TailModel, peak: float) -> bool:
    """Keeps a peak if it is among the largest, and says whether it was."""
    if peak <= max(tail.newer[PEAKS - 1], model.lowest):
        return False
    at = PEAKS - 1
    while at > 0 and tail.newer[at - 1] < peak:
        tail.newer[at] = tail.newer[at - 1]
        at -= 1
    tail.newer[at], tail.is_fitted = peak, 0
    return True


@compiled
def start_generation(tail: Tail) -> None:
    """Forgets the older generation of peaks."""
    tail.is_fitted = 0
    for at in range(PEAKS):
        tail.older[at], tail.newer[at] = tail.newer[at], 0.0


@compiled
def _log_evidence(count: float, total: float, weight: float, mean: float) -> float:
    """The marginal likelihood of so many exponential excesses with this total, but for Γ(weight + count)/Γ(weight)."""
    return weight * math.log(weight * mean) - (count + weight) * math.log(total + weight * mean)


@standalone
def fit_tail(tail: Tail, model: TailModel, most: int, heavy_weight: float, from_median: bool) -> None:
    """Fits at most `most` peaks. With `from_median`, only the larger half are used while there are few."""
    if tail.is_fitted and tail.heavy_weight == heavy_weight and tail.used <= most:
        return
    # Above this, both generations are known in full.
    complete, count = max(tail.newer[PEAKS - 1], tail.older[PEAKS - 1]), 0
    for at in range(PEAKS):
        count += int(tail.newer[at] > complete) + int(tail.older[at] > complete)
    count = count // 2 if from_median and complete == 0 else count
    count, tail.is_fitted = min(count, most), int(count <= most)
    newer = older = 0
    # Products stand for sums of logarithms, and for the ratio of the two models' gamma functions.
    total, logs, product, odds = 0.0, 0.0, 1.0, model.heavy_chance / (1 - model.heavy_chance)
    for taken in range(count):
        peak = np.float64(max(tail.newer[newer], tail.older[older]))
        if tail.newer[newer] > tail.older[older]:
            newer += 1
        else:
            older += 1
        total += peak
        product *= peak + model.shift
        odds *= (heavy_weight + taken) / (model.light_weight + taken)
        if product > _LARGEST_PRODUCT:
            logs, product = logs + math.log(product), 1.0
    logs += math.log(product)
    threshold = max(np.float64(max(tail.newer[newer], tail.older[older])), model.lowest)
    excesses, log_excesses = total - count * threshold, logs - count * math.log(threshold + model.shift)
    tail.threshold, tail.used, tail.heavy_weight = threshold, count, heavy_weight
    tail.light_total = excesses + model.light_weight * model.light_mean
    tail.heavy_total = log_excesses + heavy_weight * model.heavy_mean
    heavy = _log_evidence(count, log_excesses, heavy_weight, model.heavy_mean) - logs
    light = _log_evidence(count, excesses, model.light_weight, model.light_mean)
    tail.heavy_log_odds = clip(math.log(odds) + heavy - light, 30.0)


@compiled
def _log_rates(tail: Tail, model: TailModel, observations: float) -> tuple[float, float]:
    """Each model's weighted rate of peaks over the threshold."""
    rate, odds = (tail.used + 1.0) / observations, math.exp(np.float64(tail.heavy_log_odds))
    return math.log(rate * model.light_caution / (1 + odds)), math.log(rate * model.heavy_caution * odds / (1 + odds))


@standalone
def return_level(tail: Tail, model: TailModel, observations: float, log_period: float) -> float:
    """The level that is passed once in exp(`log_period`) observations, if the peaks came from so many."""
    light_rate, heavy_rate = _log_rates(tail, model, observations)
    light = tail.light_total * math.expm1(max(light_rate + log_period, 0.0) / (tail.used + model.light_weight))
    heavy_count = np.float64(tail.used) + tail.heavy_weight
    heavy = tail.heavy_total * math.expm1(max(heavy_rate + log_period, 0.0) / heavy_count)
    return tail.threshold + max(light, (tail.threshold + model.shift) * math.expm1(min(heavy, 60.0)))


@standalone
def log_return_period(tail: Tail, model: TailModel, observations: float, level: float) -> float:
    """The inverse of `return_level`."""
    light_rate, heavy_rate = _log_rates(tail, model, observations)
    excess = max(level - tail.threshold, 0.0)
    log_excess = math.log1p(excess / (tail.threshold + model.shift))
    light = (tail.used + model.light_weight) * math.log1p(excess / tail.light_total) - light_rate
    heavy = (np.float64(tail.used) + tail.heavy_weight) * math.log1p(log_excess / tail.heavy_total) - heavy_rate
    return min(light, heavy)
