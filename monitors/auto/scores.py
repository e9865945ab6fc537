"""From errors to scores that are standard normal and uncorrelated, whatever the errors' distribution.

A rounded or repeated value stands for a range of errors. The scans take the middle rank of that range, so that chance
alone never raises their alarms. The papers' charts need a walk that always moves, so they break ties at random.
"""

import math

from monitors.auto.parameters import FEWEST, LONG_MEMORY, OUTLIER, SCALE_MEMORY
from monitors.engine.compiling import compiled, standalone
from monitors.engine.records import Record
from monitors.numerics.ranks import Ranks, add_to_ranks, normal_quantile, share_below, tie_breaker
from monitors.numerics.robust import clip

# The standard deviation of a standard normal number that is cut off at ±1.
_SD_OF_CLIPPED = 0.718


class Granularity(Record):
    """How coarse a stream's values are."""

    resolution: float
    """The smallest step, or change of step, that has been seen: the unit of counts and of rounded values."""
    repeats: int
    """How many values in a row have equalled the one before."""
    repeat_share: float
    moves: int
    """Values that were learned from, and differed from the one before."""
    move: float
    """Their mean absolute error."""


class Scores(Record):
    """The ranks of past errors, and the latest error's scores."""

    ranks: Ranks
    count: int
    correlation: float
    plain: float
    previous: float
    dithered_error: float
    level: float
    """High when the value is above its forecast."""
    dithered: float
    """`level`, with ties broken at random."""
    size: float
    """High when the error is large."""
    persistence: float
    """High when the error goes the way of the one before."""


@compiled
def note_step(granularity: Granularity, step: float, change_of_step: float, grain: float, count: int) -> None:
    """Takes in the `count`th value's step. Differences up to `grain` are rounding."""
    granularity.repeats = granularity.repeats + 1 if abs(step) <= grain else 0
    granularity.repeat_share += ((granularity.repeats > 0) - granularity.repeat_share) / min(count, LONG_MEMORY)
    for size in (abs(step), abs(change_of_step)):
        if size > grain and (granularity.resolution == 0 or size < granularity.resolution):
            granularity.resolution = size


@compiled
def note_move(granularity: Granularity, size: float) -> None:
    """Learns the size of an ordinary error."""
    if not granularity.repeats:
        granularity.moves += 1
        taken = min(size, OUTLIER * granularity.move) if granularity.moves > FEWEST // 2 and granularity.move else size
        granularity.move += (taken - granularity.move) / min(granularity.moves, SCALE_MEMORY // 2)


@compiled
def width_of_tie(granularity: Granularity, error: float, noise: float) -> float:
    """The range of errors that this one stands for. A repeat at the expected level could have been any usual one."""
    move = granularity.move * noise * (granularity.repeats > 0)
    return max(granularity.resolution, 4 * move if abs(error) < move / 2 else move)


@compiled
def is_record(scores: Scores, error: float, width: float) -> bool:
    """Whether the error lies beyond all earlier ones, where a rank no longer says how far."""
    nearest = share_below(scores.ranks, error - math.copysign(width / 2, error))
    return (1 - nearest if error > 0 else nearest) * (scores.ranks.total + 1) < 1


@standalone
def score(scores: Scores, error: float, width: float, at_least: float, is_repeat: bool, index: int) -> None:
    """Scores a standardised error that stands for a range `width` wide. Its size is `at_least` so much."""
    ranks, scores.dithered_error = scores.ranks, error + tie_breaker(index) * width
    low = high = dithered = share_below(ranks, error - width / 2)
    if width > 1e-3:
        high, dithered = share_below(ranks, error + width / 2), share_below(ranks, scores.dithered_error)
    plain = normal_quantile((low + high) / 2)
    tie_break = normal_quantile(dithered) - plain if high > low else 0.0
    scores.plain = math.copysign(at_least, error) if at_least > abs(plain) else plain
    # Only what chance cannot explain of the correlation is taken out.
    correlation = clip(scores.correlation - clip(scores.correlation, 2 / math.sqrt(scores.count + 1)), 0.9)
    scores.level = (scores.plain - correlation * scores.previous) / math.sqrt(1 - correlation * correlation)
    scores.dithered = scores.level + tie_break
    scores.persistence = scores.level * clip(scores.previous, 1.0) / _SD_OF_CLIPPED
    # The mean distance of the range from the median, as a rank of its own.
    low, high, least = low - 0.5, high - 0.5, 0.5 / (ranks.total + 1)
    folded = abs(low + high) if low * high >= 0 else (low * low + high * high) / (high - low)
    scores.size = 0.0 if is_repeat else clip(normal_quantile(min(max(folded, least), 1 - least)), OUTLIER)


@compiled
def learn_score(scores: Scores) -> None:
    """Counts the latest error as an ordinary one."""
    scores.count += 1
    scores.correlation += (scores.plain * scores.previous - scores.correlation) / min(
        scores.count + FEWEST, LONG_MEMORY
    )
    add_to_ranks(scores.ranks, scores.dithered_error, 2 * LONG_MEMORY)
