"""Ranks among past values, from a histogram of fixed size, and the normal scores that they give.

The rank of a new value among independent ones is uniform whatever their distribution, so its normal quantile is
standard normal (van der Waerden's score).
"""

import math
from collections.abc import MutableSequence
from typing import Annotated

import numpy as np

from monitors.engine.compiling import compiled, vectorised
from monitors.engine.records import Float32, Record, Shape

# Bins are even in asinh, so a twelfth of a standard deviation wide in the middle, and reach to 28 on either side.
_BINS, _BINS_PER_UNIT = 97, 12


class Ranks(Record):
    """A histogram of standardised values."""

    counts: Annotated[MutableSequence[Float32], Shape(_BINS)]
    total: float


@compiled
def _place(value: float) -> float:
    # The library's asinh is far slower, for the sake of digits near zero that a place among bins does not have.
    asinh = math.copysign(math.log(abs(value) + math.sqrt(value * value + 1)), value)
    # In this order, even NaN gives a bin.
    return min(max(0.0, _BINS / 2 + _BINS_PER_UNIT * asinh), _BINS - 1e-6)


@vectorised
def _total(counts: MutableSequence[float], end: int) -> float:
    total = 0.0
    for at in range(end):
        total += counts[at]
    return total


@compiled
def share_below(ranks: Ranks, value: float) -> float:
    """The value's rank as a share, which lies strictly between 0 and 1."""
    place = _place(value)
    below = 0.5 + _total(ranks.counts, int(place))
    return min(below + (place - int(place)) * ranks.counts[int(place)], ranks.total + 0.5) / (ranks.total + 1)


@compiled
def add_to_ranks(ranks: Ranks, value: float, most: int) -> None:
    """Counts a value. Once there are `most`, the older ones fade by an eighth."""
    ranks.counts[int(_place(value))] += 1.0
    ranks.total += 1
    if ranks.total > most:
        ranks.total *= 0.875
        for each in range(_BINS):
            ranks.counts[each] *= 0.875


@compiled
def normal_quantile(chance: float) -> float:
    """To within 0.0005: formula 26.2.23 of Abramowitz and Stegun's "Handbook of Mathematical Functions"."""
    t = math.sqrt(-2 * math.log(min(chance, 1 - chance)))
    z = t - (2.515517 + t * (0.802853 + t * 0.010328)) / (1 + t * (1.432788 + t * (0.189269 + t * 0.001308)))
    return z if chance > 0.5 else -z


@compiled
def tie_breaker(index: int) -> float:
    """A number that is uniform between -1/2 and 1/2, and always the same for an index, by the SplitMix64 hash."""
    bits = np.uint64(index) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return (float(bits >> np.uint64(12)) + 0.5) / 2.0**52 - 0.5
