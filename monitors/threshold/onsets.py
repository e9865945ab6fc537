"""Has the slope changed, or the level shifted, and when?

A change leaves a known trace g in a filter's errors e, whose variances are v. For each onset that is tried, its size
is Σ(g·e/v) / Σ(g²/v), and its evidence z² = Σ(g·e/v)² / Σ(g²/v). This is the generalised likelihood ratio of Willsky
and Jones (1976), IEEE Transactions on Automatic Control 21. Shifts of level are tried so as not to pass for slopes.
Where a few large errors make up the sum, z² is divided by their own squares instead, as in a sandwich estimate.
"""

import math
from collections.abc import Sequence
from typing import Annotated

from monitors.engine.compiling import compiled, standalone
from monitors.engine.records import Record, Shape
from monitors.threshold.parameters import MOST_PER_VALUE, OLD_ONSET, ONSET_OCTAVES, ONSET_ODDS

_ONSETS = 2 * ONSET_OCTAVES
# Less evidence than this adds nothing that matters to the odds, and more would overflow them.
_LEAST_EVIDENCE, _MOST_EVIDENCE = 3.0, 200.0
# An error of more deviations than this shows that its variance is wrong, as after a constant stretch.
_WILDEST = 20.0


class Onset(Record):
    """A change of size 1 at one time."""

    level: float
    """How much of it the fit's level still lacks, and likewise its `slope`."""
    slope: float
    score: float
    information: float
    squares: float
    """Of the score's terms."""


class Change(Record):
    """One kind of change: its onsets, and what they say together."""

    onsets: Annotated[Sequence[Onset], Shape(_ONSETS)]
    odds: float
    evidence: float
    """The largest z²."""
    level: float
    """What it would add to the fit's level, and likewise to its `slope`."""
    slope: float
    level_variance: float
    covariance: float
    slope_variance: float


@standalone
def forget_onsets(change: Change) -> None:
    """Drops them all."""
    change.odds = change.evidence = 0.0
    for at in range(_ONSETS):
        onset = change.onsets[at]
        onset.level = onset.slope = onset.score = onset.information = onset.squares = 0.0


@compiled
def _age(at: int, count: int) -> int:
    """How many values the onset in this place has seen. The two places of an octave are renewed in turn."""
    stride = 1 << (at // 2)
    return ((count - stride * (1 + 2 * (at % 2))) & (4 * stride - 1)) + 1


@compiled
def open_onset(change: Change, count: int, level: float, slope: float) -> None:
    """Tries a change just before this value. The more often 2 divides its count, the longer it is kept."""
    for at in range(_ONSETS):
        if _age(at, count) == 1:
            onset = change.onsets[at]
            onset.level, onset.slope = level, slope
            onset.score = onset.information = onset.squares = 0.0


@standalone
def weigh_onsets(
    change: Change, count: int, steps: float, error: float, variance: float, level_gain: float, slope_gain: float
) -> None:
    """Takes in an error of the fit, of which the fit has itself added these shares to its level and slope."""
    precision = 1 / max(variance, (error / _WILDEST) ** 2)
    odds = best = level = slope = level_square = product = slope_square = 0.0
    for at in range(_ONSETS):
        onset = change.onsets[at]
        trace = onset.level + steps * onset.slope
        onset.score += trace * error * precision
        onset.information += trace * trace * precision
        onset.level, onset.slope = trace - level_gain * trace, onset.slope - slope_gain * trace
        onset.squares += (trace * error * precision) ** 2
        spread = max(onset.information, onset.squares / MOST_PER_VALUE)
        evidence = onset.score**2 / spread if spread > 0 else 0.0
        if evidence > _LEAST_EVIDENCE:
            own = min(_age(at, count), OLD_ONSET) * math.exp(min(evidence, _MOST_EVIDENCE) / 2)
            size = onset.score / onset.information
            square = size * size * (1 + 1 / evidence)
            odds, best = odds + own, max(best, evidence)
            level, slope = level + own * size * onset.level, slope + own * size * onset.slope
            level_square += own * square * onset.level * onset.level
            product += own * square * onset.level * onset.slope
            slope_square += own * square * onset.slope * onset.slope
    change.odds, change.evidence = ONSET_ODDS * odds, best
    if odds:
        change.level, change.slope = level / odds, slope / odds
        change.level_variance = max(level_square / odds - change.level**2, 0.0)
        change.covariance = product / odds - change.level * change.slope
        change.slope_variance = max(slope_square / odds - change.slope**2, 0.0)
