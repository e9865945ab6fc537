"""A stream's level and slope, with honest doubt about both.

How much of a stream's movement is wander and how much is noise decides how well its slope is known. So a bank of
filters runs side by side, one for each ratio of the two, and each is weighed by its likelihood with the scale
concentrated out: (Σ e²/v)^(-n/2) · Π v^(-1/2). See Magill (1965), IEEE Transactions on Automatic Control 10.
"""

import math

from monitors.engine.compiling import compiled, standalone
from monitors.engine.records import Floats, Record
from monitors.threshold.filters import (
    KEPT_LOG_SPREADS,
    KEPT_SQUARES,
    LEVEL,
    LOG_SPREADS,
    SLOPE,
    SQUARES,
    WANDER,
    WEIGHT,
    cell,
    correct,
    doubt_of,
    mean_of,
    predict,
    size_of,
    start_filter,
)
from monitors.threshold.jumps import Jumps, is_jump
from monitors.threshold.onsets import Change, forget_onsets, open_onset, weigh_onsets
from monitors.threshold.parameters import DIFFUSE, FIRST_VALUES, MOST_PER_VALUE, NOISE_RATIOS, SCALE_MEMORY, SURE_ODDS
from monitors.threshold.rounding import Rounding, leeway_of

# One kind of change must be so many times likelier than the other to be built in.
_CLEAR_LEAD = 20.0
# While no onset has a larger z², what is learned of the noise is trusted.
_QUIET = MOST_PER_VALUE - 1
_LARGEST_SQUARE = 1e250


class Sample(Record):
    """The value that is being taken in, and what both fits know of the stream. Times are in steps."""

    value: float
    is_repeat: bool
    steps: float
    """Since the value before."""
    now: float
    """Since the first."""
    count: int
    cycle: float
    towards: float
    """1 if the limit is above, and -1 if it is below."""
    rounding: Rounding
    least_scale: float
    """A variance that could be mere rounding."""
    first_scale: float


class Fit(Record):
    """What a bank of filters shares."""

    scored: float
    """How many errors the likelihoods hold."""
    kept_scored: float
    kept_rise: float
    unscored: float
    """How many more values go to finding the level and slope alone."""
    pushed: float
    """The sum of the errors since a rounded value last moved. They are parts of one error, and count as one."""
    turns: float
    """The sum of the squares of the slope's changes, but for the largest, which may be the only one of its kind."""
    largest_turn: float
    turning_time: float
    jumps: Jumps
    turn: Change
    shift: Change


@compiled
def scale_of(fit: Fit, row: Floats, sample: Sample) -> float:
    """A filter's unit of variance. As in Student's t, it is larger while it rests on few errors."""
    return max(float(row[SQUARES]) / max(fit.scored - 3, 1.0), sample.least_scale)


@compiled
def leader_of(bank: Floats) -> int:
    """The position of the filter with the most weight."""
    best = 0
    for at in range(len(bank)):
        best = at if bank[at, WEIGHT] > bank[best, WEIGHT] else best
    return best


@compiled
def is_in_range(bank: Floats) -> bool:
    """Whether its numbers are still far from overflowing, and none is NaN."""
    total = 0.0
    for at in range(len(bank)):
        total += bank[at, WEIGHT] + bank[at, SQUARES] + bank[at, LEVEL] ** 2 + bank[at, SLOPE] ** 2
    return total < _LARGEST_SQUARE


@standalone
def start_fit(fit: Fit, bank: Floats, sample: Sample, slope: float) -> None:
    """Begins at the first value."""
    jumps, fit.unscored = fit.jumps, 2.0
    fit.scored = fit.pushed = fit.turns = fit.largest_turn = fit.turning_time = 0.0
    jumps.pending = jumps.in_a_row = jumps.rise_seen = jumps.rise_learned = jumps.resets = 0.0
    forget_onsets(fit.turn)
    forget_onsets(fit.shift)
    for at in range(len(bank)):
        ratio = NOISE_RATIOS[at * (len(NOISE_RATIOS) - 1) // (len(bank) - 1)]
        start_filter(bank[at], size_of(bank), ratio, sample.value, slope, sample.cycle)
        bank[at, WEIGHT] = 1 / len(bank)


@standalone
def _weigh_filters(fit: Fit, bank: Floats, sample: Sample) -> None:
    best, total = -math.inf, 0.0
    for at in range(len(bank)):
        row = bank[at]
        row[WEIGHT] = -(fit.scored * math.log(scale_of(fit, row, sample)) + row[LOG_SPREADS]) / 2
        best = max(best, row[WEIGHT])
    for at in range(len(bank)):
        bank[at, WEIGHT] = math.exp(max(bank[at, WEIGHT] - best, -100.0))
        total += bank[at, WEIGHT]
    for at in range(len(bank)):
        bank[at, WEIGHT] /= total


@standalone
def _build_in(fit: Fit, bank: Floats, size: int, sample: Sample, terms: Floats, change: Change) -> None:
    """Moves every filter to the changed level and slope, and takes back what the change had passed off as noise."""
    value, slope = change.level, change.slope
    for at in range(len(bank)):
        value += bank[at, WEIGHT] * mean_of(bank[at], size, terms)
        slope += bank[at, WEIGHT] * bank[at, SLOPE]
    fit.scored, fit.jumps.rise_learned = fit.kept_scored, fit.kept_rise
    for at in range(len(bank)):
        row = bank[at]
        row[SQUARES], row[LOG_SPREADS] = row[KEPT_SQUARES], row[KEPT_LOG_SPREADS]
        row[LEVEL] += value - mean_of(row, size, terms)
        row[SLOPE] = slope
        # A change is found when chance has made it look large, so its size is less sure than it seems.
        doubt = 2 * change.slope_variance / scale_of(fit, row, sample)
        row[cell(size, 0, 0)] += min(1 + change.level_variance / scale_of(fit, row, sample), DIFFUSE)
        row[cell(size, 1, 1)] += min(doubt, DIFFUSE)
        fit.unscored = 2.0 if doubt > DIFFUSE else fit.unscored
    fit.turns += min(change.slope**2, fit.largest_turn)
    fit.largest_turn = max(change.slope**2, fit.largest_turn)
    forget_onsets(fit.turn)
    forget_onsets(fit.shift)


@compiled
def _settle_changes(fit: Fit, bank: Floats, size: int, sample: Sample, terms: Floats) -> None:
    if fit.turn.odds > max(SURE_ODDS, _CLEAR_LEAD * fit.shift.odds):
        _build_in(fit, bank, size, sample, terms, fit.turn)
    elif fit.shift.odds > max(SURE_ODDS, _CLEAR_LEAD * fit.turn.odds):
        _build_in(fit, bank, size, sample, terms, fit.shift)
    elif max(fit.turn.evidence, fit.shift.evidence) < _QUIET:
        fit.kept_scored, fit.kept_rise = fit.scored, fit.jumps.rise_learned
        for at in range(len(bank)):
            bank[at, KEPT_SQUARES], bank[at, KEPT_LOG_SPREADS] = bank[at, SQUARES], bank[at, LOG_SPREADS]


@standalone
def learn(fit: Fit, bank: Floats, sample: Sample, terms: Floats, shared: Floats) -> float:
    """Takes in a value. Gives the log density that had been forecast for it, but for a constant."""
    size, leeway = size_of(bank), leeway_of(sample.rounding)
    for at in range(len(bank)):
        predict(bank[at], size, sample.steps, sample.cycle)
    leader, is_young = bank[leader_of(bank)], sample.count < FIRST_VALUES
    scale = max(sample.first_scale, sample.least_scale) if is_young else scale_of(fit, leader, sample)
    deviation = math.sqrt(scale * (doubt_of(leader, size, terms, shared) + 1 - leader[WANDER]))
    expected = mean_of(leader, size, terms)
    value = min(max(expected, sample.value - leeway), sample.value + leeway)
    move = sample.towards * (value - expected)
    jumped = not fit.unscored and is_jump(fit.jumps, move, deviation, sample.rounding.tick, sample.now)
    pushed = fit.pushed if leeway and sample.is_repeat else 0.0
    # More than a tick of them is no wander, but a change of slope.
    earlier = pushed if abs(pushed) < sample.rounding.tick else 0.0
    fit.pushed = 0.0 if jumped else pushed + value - expected
    is_scored, fading = not (jumped or fit.unscored), 1 - 1 / SCALE_MEMORY
    mean_error = variance = level_gain = slope_gain = 0.0
    for at in range(len(bank)):
        row = bank[at]
        if jumped:
            row[LEVEL] += value - mean_of(row, size, terms)
            row[cell(size, 0, 0)] += DIFFUSE
        error = value - mean_of(row, size, terms)
        spread = doubt_of(row, size, terms, shared) + 1 - row[WANDER]
        mean_error += row[WEIGHT] * error
        variance += row[WEIGHT] * spread * scale_of(fit, row, sample)
        slope_gain += row[WEIGHT] * shared[1] / spread
        # Of the level and the pattern together, since either may take up an error.
        level_gain += row[WEIGHT] * (1 - (1 - row[WANDER]) / spread)
        correct(row, size, shared, error, spread)
        if is_scored:
            row[SQUARES] = fading * row[SQUARES] + (error * error + max(2 * earlier * (value - expected), 0.0)) / spread
            row[LOG_SPREADS] = fading * row[LOG_SPREADS] + math.log(spread)
    fit.scored, fit.unscored = fading * fit.scored + 1 if is_scored else fit.scored, max(fit.unscored - 1, 0.0)
    fit.turns, fit.largest_turn = fading * fit.turns, fading * fit.largest_turn
    fit.turning_time = fading * fit.turning_time + sample.steps
    if not is_young:
        open_onset(fit.turn, sample.count, 0.0, 1.0)
        open_onset(fit.shift, sample.count, 1.0, 0.0)
        weigh_onsets(fit.turn, sample.count, sample.steps, mean_error, variance, level_gain, slope_gain)
        weigh_onsets(fit.shift, sample.count, sample.steps, mean_error, variance, level_gain, slope_gain)
    _settle_changes(fit, bank, size, sample, terms)
    _weigh_filters(fit, bank, sample)
    # Of t₅, so that no single value decides between two fits.
    return -math.log(deviation) - 3 * math.log1p(min(abs(move) / deviation, 1e50) ** 2 / 3)
