"""The ratio of two counters' increases, such as errors over requests, when the denominator may be small.

The ratio of k to n has a variance in proportion to 1/n, so a quiet night would swamp a chart that learned by day.
Steps with a small n are therefore pooled until they have enough together. Every value is then a true ratio, and none
is much noisier than usual.

A pool is given out early if it is too far from the usual ratio p for chance. With k counted in events, and μ = p n,
that is when the Poisson deviance 2 (k ln(k/μ) - k + μ) passes 5². One event is taken off the excess first, since a
single one proves nothing. The size of an event is learned as the variance of k over its mean, so the numerator may
as well be seconds or bytes.

McCullagh and Nelder, "Generalized Linear Models", on quasi-likelihood.
"""

import math
from dataclasses import astuple, dataclass

# Of the usual denominator. The ratio's standard deviation is then at most twice the usual.
_ENOUGH = 0.25
# For counts, however quiet the stream always is: one event then moves the ratio by a tenth at most.
_FEWEST_COUNTED = 10.0
# In values given out. A night gives few, and so hardly lowers what is usual.
_MEMORY = 1_000.0
# In usual denominators: the most that one step counts for, such as the first after an outage.
_LARGEST_STEP = 32.0
# In standard deviations. A pool is looked at after every step, so chance has many tries.
_BEYOND_CHANCE = 5.0
_FEWEST_TO_JUDGE = 8


@dataclass(slots=True)
class PooledRatio:
    """The increases that wait in the pool, and running means over the values that were given out."""

    numerator: float = 0.0
    denominator: float = 0.0
    given: float = 0.0
    usual_step: float = 0.0
    """The denominator of one step."""
    usual_ratio: float = 0.0
    variance: float = 0.0
    """Of the numerator, for each unit of the denominator."""

    @property
    def is_sound(self) -> bool:
        """Whether it is what `take` could have left."""
        return all(number >= 0 for number in astuple(self))

    def take(self, numerator: float, denominator: float) -> float:
        """The ratio that these increases complete, or NaN."""
        are_counts = numerator.is_integer() and denominator.is_integer()
        enough = max(_ENOUGH * self.usual_step, _FEWEST_COUNTED * are_counts)
        if denominator >= enough:
            # It stands by itself. What is left in the pool was too little to say anything.
            self.numerator = self.denominator = 0.0
        self.numerator += numerator
        self.denominator += denominator
        if not denominator:
            return math.nan
        ratio = self.numerator / self.denominator
        if self.denominator >= enough:
            self._learn(ratio, denominator)
        elif not self._is_beyond_chance(are_counts):
            return math.nan
        self.numerator = self.denominator = 0.0
        return ratio

    def _learn(self, ratio: float, step: float) -> None:
        error = ratio - self.usual_ratio
        square = error * error * self.denominator
        if not math.isfinite(square):
            return
        self.given = min(self.given + 1, _MEMORY)
        self.usual_step += (min(step, _LARGEST_STEP * self.usual_step or step) - self.usual_step) / self.given
        if self.given > _FEWEST_TO_JUDGE and self.variance:
            # An outage must not make the next one look like chance.
            most = _BEYOND_CHANCE * _BEYOND_CHANCE * self.variance
            error, square = (error * math.sqrt(most / square), most) if square > most else (error, square)
        self.usual_ratio += error / self.given
        if self.given > 1:
            self.variance += (square - self.variance) / (self.given - 1)

    def _is_beyond_chance(self, are_counts: bool) -> bool:
        if self.given < _FEWEST_TO_JUDGE:
            return False
        # If the numerator has never moved, half an event stands for what may have been missed.
        ratio = self.usual_ratio or 0.5 / (self.given * max(self.usual_step, _FEWEST_COUNTED))
        event = self.variance / ratio
        if are_counts and not self.variance:
            event = 1.0
        if not event:
            return not math.isclose(self.numerator, self.usual_ratio * self.denominator)
        # Where the ratio is near 1, the variance says less than the one whole event that a count moves by.
        excess = self.numerator - ratio * self.denominator
        excess = math.copysign(max(abs(excess) - max(event, are_counts), 0.0), excess)
        expected = ratio * self.denominator / event
        seen = expected + excess / event
        if not (seen > 0 and expected > 0):
            return False
        deviance = 2 * (seen * (math.log(seen) - math.log(expected)) - seen + expected)
        return deviance > _BEYOND_CHANCE * _BEYOND_CHANCE
