"""All that is learned of a stream for its forecast: its pace, and two fits, of which one has a daily pattern."""

import math
from collections.abc import MutableSequence
from typing import Annotated

from monitors.clock import DAY
from monitors.engine.compiling import compiled, inlined, standalone
from monitors.engine.records import Floats, Record, Shape
from monitors.numerics.transforms import grain_of
from monitors.threshold.filters import PATTERN_SIZE, PLAIN_SIZE, cell, set_terms
from monitors.threshold.fit import Fit, Sample, is_in_range, learn, start_fit
from monitors.threshold.parameters import FIRST_VALUES, NOISE_RATIOS, PATTERN_LEAD, PATTERN_STRIDE
from monitors.threshold.rounding import note_move

SCRATCH_SIZE = 2 * max(PATTERN_SIZE, FIRST_VALUES)
_PLAIN_BANK = Shape(len(NOISE_RATIOS), cell(PLAIN_SIZE, PLAIN_SIZE, 0))
_PATTERN_BANK = Shape(len(NOISE_RATIOS) // PATTERN_STRIDE, cell(PATTERN_SIZE, PATTERN_SIZE, 0))
# In values. No gap counts for more than `_OUTAGE` times the spacing.
_SPACING_MEMORY, _OUTAGE = 100, 10.0
# In steps. Beyond it, variances would lose all their digits.
_LONGEST_GAP = 1e6
# In seconds.
_SHORTEST_STEP = 1e-6
# Differences below this share of the smallest move are rounding in the fit itself.
_PRECISION = 1e-6


class Trend(Record):
    """Zeros are a fresh start. Times are Unix seconds, or indexes if the stream has none."""

    count: int
    is_timed: bool
    period: float
    """A cycle that the config states, in observations, to be followed in place of the day. Otherwise 0."""
    time: float
    """Of the latest value."""
    phase: float
    step: float
    """The fits' unit of time: the spacing of the first values."""
    spacing: float
    """The recent time between values, in steps."""
    pattern_lead: float
    """The log odds of the fit with a pattern against the plain one."""
    sample: Sample
    first_values: Annotated[MutableSequence[float], Shape(FIRST_VALUES)]
    first_times: Annotated[MutableSequence[float], Shape(FIRST_VALUES)]
    first_phases: Annotated[MutableSequence[float], Shape(FIRST_VALUES)]
    plain: Fit
    patterned: Fit
    plain_bank: Annotated[Floats, _PLAIN_BANK]
    patterned_bank: Annotated[Floats, _PATTERN_BANK]


@inlined
def fit_in_use(trend: Trend) -> tuple[Fit, Floats, int]:
    """The fit to forecast from, its filters and their size. A pattern must have been seen whole, and do better."""
    if trend.pattern_lead > 0 and trend.sample.now > trend.sample.cycle:
        return trend.patterned, trend.patterned_bank[:], PATTERN_SIZE
    return trend.plain, trend.plain_bank[:], PLAIN_SIZE


@compiled
def start_anew(trend: Trend) -> None:
    """Goes back to gathering the first values."""
    trend.count, trend.step, trend.pattern_lead = 0, 0.0, 0.0
    trend.sample.count, trend.sample.now = 0, 0.0


@standalone
def _median(numbers: Floats) -> float:
    """Sorts these few in place."""
    for end in range(1, len(numbers)):
        for at in range(end, 0, -1):
            if numbers[at] < numbers[at - 1]:
                numbers[at], numbers[at - 1] = numbers[at - 1], numbers[at]
    return float(numbers[len(numbers) // 2])


@standalone
def _take(trend: Trend, value: float, time: float, phase: float, scratch: Floats) -> None:
    sample, steps = trend.sample, (time - trend.time) / trend.step
    # A value that is a little late does not turn the clock back, or its time would be counted twice.
    if not -_OUTAGE * trend.spacing < steps < 0:
        trend.time, trend.phase = time, phase
    move, sample.steps = abs(value - sample.value), min(max(steps, 0.0), _LONGEST_GAP)
    sample.value, sample.now = value, sample.now + sample.steps
    if sample.count >= FIRST_VALUES:
        gap = min(sample.steps, _OUTAGE * max(trend.spacing, 1.0))
        trend.spacing = max(trend.spacing + (gap - trend.spacing) / min(sample.count, _SPACING_MEMORY), _PRECISION)
    sample.cycle = trend.period * trend.spacing if trend.period else DAY / trend.step
    grain = grain_of(value, False)
    sample.is_repeat = move <= grain
    sample.least_scale = max(grain, _PRECISION * (sample.rounding.tick or move), 1e-100) ** 2
    terms, shared = scratch[:PATTERN_SIZE], scratch[PATTERN_SIZE:]
    has_cycle = trend.is_timed or trend.period > 0
    set_terms(terms, PATTERN_SIZE if has_cycle else PLAIN_SIZE, 0.0, phase)
    plain = learn(trend.plain, trend.plain_bank[:], sample, terms, shared)
    if has_cycle:
        lead = learn(trend.patterned, trend.patterned_bank[:], sample, terms, shared) - plain
        trend.pattern_lead = min(max(trend.pattern_lead + lead, PATTERN_LEAD[0]), PATTERN_LEAD[1])
    note_move(sample.rounding, 0.0 if sample.is_repeat else move, sample.count)
    sample.count += 1


@standalone
def _begin(trend: Trend, scratch: Floats) -> None:
    """Starts both fits from medians of the first values, so that a jump or an outage among them does no harm."""
    sample, values, times, moves = trend.sample, trend.first_values, trend.first_times, scratch[: FIRST_VALUES - 1]
    for at in range(len(moves)):
        moves[at] = abs(times[at + 1] - times[at])
    trend.step = max(_median(moves), _SHORTEST_STEP)
    for at in range(len(moves)):
        moves[at] = values[at + 1] - values[at]
    slope = _median(moves)
    for at in range(len(moves)):
        moves[at] = abs(moves[at] - slope)
    # Twice what the median deviation suggests, since so few give it roughly.
    sample.first_scale = (3 * _median(moves)) ** 2
    trend.time, trend.spacing, sample.value = times[0], 1.0, values[0]
    sample.cycle = trend.period or DAY / trend.step
    start_fit(trend.plain, trend.plain_bank[:], sample, slope)
    start_fit(trend.patterned, trend.patterned_bank[:], sample, slope)
    for at in range(FIRST_VALUES):
        _take(trend, values[at], times[at], trend.first_phases[at], scratch)


@standalone
def follow(trend: Trend, value: float, index: int, time: float, local_time: float, scratch: Floats) -> None:
    """Takes in a watched value. In a stream with times, one that has none is taken to have come at the usual pace."""
    if not trend.is_timed and not math.isnan(time):
        # What was learned by count says nothing of seconds.
        trend.is_timed = True
        start_anew(trend)
    if not trend.is_timed:
        time = float(index)
    elif math.isnan(time):
        gap = trend.spacing * trend.step
        time, local_time = trend.time + gap, trend.phase * DAY + gap
    phase = (index / trend.period if trend.period else local_time / DAY if trend.is_timed else 0.0) % 1.0
    # Values of one moment say nothing of the pace. Of those among the first, only the last is kept.
    if not (0 < trend.count < FIRST_VALUES and time == trend.time):
        trend.count += 1
    if trend.count > FIRST_VALUES:
        _take(trend, value, time, phase, scratch)
    else:
        at, trend.time, trend.phase = trend.count - 1, time, phase
        trend.first_values[at], trend.first_times[at], trend.first_phases[at] = value, time, phase
        if trend.count < FIRST_VALUES:
            return
        _begin(trend, scratch)
    # Values or gaps that span dozens of digits can break a filter, which would then never warn again.
    if not (is_in_range(trend.plain_bank[:]) and is_in_range(trend.patterned_bank[:])):
        start_anew(trend)
