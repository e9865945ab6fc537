"""From a trend to its future: the chance of reaching a line, the time by which it has some chance, and the fan.

Each is a mixture over the filters, and over whether the slope has just changed. Times are in steps from the latest
value, and the `line` is a watched value.
"""

import math

from monitors.engine.compiling import compiled, standalone
from monitors.engine.records import Floats
from monitors.threshold.filters import (
    LEVEL,
    PATTERN_SIZE,
    PLAIN_SIZE,
    SLOPE,
    WANDER,
    WEIGHT,
    cell,
    doubt_of,
    mean_of,
    pattern_of,
    set_terms,
)
from monitors.threshold.fit import Fit, leader_of, scale_of
from monitors.threshold.jumps import next_reset
from monitors.threshold.parameters import SLOPE_SHRINKAGE
from monitors.threshold.passage import OVERSHOOT, best_of, chance_of_passage, normal_below, tries_near_the_top
from monitors.threshold.rounding import edge_before
from monitors.threshold.trend import Trend, fit_in_use

# A part of the mixture with less weight is left out.
_NEGLIGIBLE = 0.003
# At so many points of a cycle its peak is looked for.
_POINTS = 48
_HALVINGS = 14


@compiled
def _turn_weight(fit: Fit) -> float:
    return fit.turn.odds / (1 + fit.turn.odds + fit.shift.odds)


@standalone
def _value_ahead(
    trend: Trend, fit: Fit, row: Floats, size: int, has_turned: int, scratch: Floats
) -> tuple[float, float]:
    """The mean and the variance, without noise, of the value whose terms are in `scratch`."""
    ahead, turn = scratch[1], fit.turn
    mean = mean_of(row, size, scratch)
    variance = doubt_of(row, size, scratch, scratch[PATTERN_SIZE:]) + row[WANDER] * ahead
    # A slope that has changed time and again will go on doing so.
    variance = variance * scale_of(fit, row, trend.sample) + fit.turns / max(fit.turning_time, 1.0) * ahead**3 / 3
    if has_turned:
        mean += turn.level + turn.slope * ahead
        variance += max(turn.level_variance + ahead * (2 * turn.covariance + ahead * turn.slope_variance), 0.0)
    else:
        doubt = SLOPE_SHRINKAGE * row[cell(size, 1, 1)] * scale_of(fit, row, trend.sample)
        mean -= ahead * row[SLOPE] * (doubt / (doubt + row[SLOPE] ** 2) if doubt > 0 else 0.0)
    return mean, variance


@standalone
def _pattern_ahead(trend: Trend, row: Floats, size: int, ahead: float, scratch: Floats) -> float:
    """Towards the limit. It leaves that value's terms in `scratch`."""
    set_terms(scratch, size, ahead, trend.phase + ahead / trend.sample.cycle)
    return trend.sample.towards * pattern_of(row, size, scratch)


@standalone
def _chance_at(trend: Trend, line: float, ahead: float, scratch: Floats) -> float:
    """The chance of passage by a time at which the stream is about as near to the line as it has been."""
    (fit, bank, size), sample, spacing = fit_in_use(trend), trend.sample, trend.spacing
    leader, towards, turned = bank[leader_of(bank)], sample.towards, _turn_weight(fit)
    now = _pattern_ahead(trend, leader, size, 0.0, scratch)
    before = _pattern_ahead(trend, leader, size, ahead - spacing, scratch)
    after = _pattern_ahead(trend, leader, size, ahead + spacing, scratch)
    then = _pattern_ahead(trend, leader, size, ahead, scratch)
    line = sample.value + towards * edge_before(sample.rounding, towards * (line - sample.value))
    cycles, total, weights = ahead / sample.cycle if size > PLAIN_SIZE else 0.0, 0.0, 0.0
    for at in range(len(bank)):
        row = bank[at]
        for has_turned in range(2):
            weight = row[WEIGHT] * (turned if has_turned else 1 - turned)
            if not weight > _NEGLIGIBLE:
                continue
            mean, variance = _value_ahead(trend, fit, row, size, has_turned, scratch)
            scale, slope = scale_of(fit, row, sample), towards * (row[SLOPE] + has_turned * fit.turn.slope)
            noise, wander = math.sqrt(scale * (1 - row[WANDER])), math.sqrt(scale * row[WANDER] * spacing)
            tries = tries_near_the_top(noise, wander, slope * spacing)
            start, between = towards * (line - row[LEVEL] - has_turned * fit.turn.level) - now, OVERSHOOT * wander
            if size > PLAIN_SIZE:
                # Only the values about a peak have a try, though those of every peak may.
                bend = math.sqrt(abs(after - 2 * then + before) * noise) / 4
                rate = abs(slope * spacing + (after - before) / 2) + bend
                tries = tries_near_the_top(noise, wander, rate) * max(min(tries * spacing / sample.cycle, cycles), 1.0)
            if cycles > 1 and then > 0:
                # A high pattern leaves one sample in each cycle that matters.
                start += now - then
                between = max(between, 1 / (1 / then + 1 / (between * math.sqrt(sample.cycle / spacing))))
            lift, spread = best_of(1 + 1 / (1 / tries + 1 / max(ahead / spacing - 1, 1e-9)))
            lift, spread = lift * noise, spread * noise * noise
            start = math.sqrt(max(start - lift, 0.0) ** 2 + spread)
            end, walked = towards * (line - mean) - lift, scale * row[WANDER] * ahead
            total += weight * chance_of_passage(start, end, math.sqrt(variance + spread), walked, between)
            weights += weight
    return total / weights


@standalone
def _nearest_between(trend: Trend, line: float, first: float, last: float, scratch: Floats) -> float:
    """When in this span, of at most a cycle, the pattern brings the stream fewest deviations from the line."""
    fit, bank, size = fit_in_use(trend)
    row, turned, best, nearest = bank[leader_of(bank)], _turn_weight(fit), math.inf, last
    gap = trend.sample.towards * (line - row[LEVEL] - turned * fit.turn.level)
    slope = trend.sample.towards * (row[SLOPE] + turned * fit.turn.slope)
    stride = max(trend.sample.cycle / _POINTS, trend.spacing)
    # The points keep their phase whatever the span, so that the chance grows smoothly with it.
    ahead = -(-first // stride) * stride
    for _ in range(_POINTS + 1):
        if not ahead <= last:
            break
        short = gap - slope * ahead - _pattern_ahead(trend, row, size, ahead, scratch)
        short /= math.sqrt(1 + ahead * (row[WANDER] + ahead * row[cell(size, 1, 1)]))
        if short < best:
            best, nearest = short, ahead
        ahead += stride
    return nearest


@standalone
def chance_by(trend: Trend, line: float, ahead: float, scratch: Floats) -> float:
    """The chance that a value reaches the line within so many steps, if no reset comes."""
    (fit, bank, size), spacing, cycle = fit_in_use(trend), trend.spacing, trend.sample.cycle
    chance, row = _chance_at(trend, line, ahead, scratch), bank[leader_of(bank)]
    falling = -trend.sample.towards * row[SLOPE]
    if size > PLAIN_SIZE:
        peak = _nearest_between(trend, line, max(ahead - cycle, spacing), ahead, scratch)
        chance = max(chance, _chance_at(trend, line, peak, scratch))
    if falling > 0 and size > PLAIN_SIZE and ahead > cycle:
        peak = _nearest_between(trend, line, spacing, cycle, scratch)
        chance = max(chance, _chance_at(trend, line, peak, scratch))
    elif falling > 0:
        # One that moves away has its best chance before it has left its noise behind.
        soon = spacing + math.sqrt(scale_of(fit, row, trend.sample) * (1 - row[WANDER])) / falling / 2
        chance = max(chance, _chance_at(trend, line, soon, scratch)) if soon < ahead else chance
    return chance


@standalone
def chance_within(trend: Trend, line: float, within: float, scratch: Floats) -> float:
    """The chance that a value reaches the line within this time, in the stream's own units, allowing for resets."""
    ahead = max((within / trend.step / trend.spacing + 0.5) // 1, 1.0) * trend.spacing
    chance, jumps = chance_by(trend, line, ahead, scratch), fit_in_use(trend)[0].jumps
    due = next_reset(jumps, trend.sample.now)
    if not 0 <= due < ahead:
        return chance
    # The stream is nearest just before the first reset, just before the last, or at the end.
    later, drop = (ahead - due) // jumps.interval, trend.sample.towards * jumps.drop
    kept = _chance_at(trend, line + (later + 1) * drop, ahead, scratch)
    if due >= 1.5 * trend.spacing:
        kept = max(kept, chance_by(trend, line, due - trend.spacing, scratch))
    if later:
        last = max(due + later * jumps.interval - trend.spacing, trend.spacing)
        kept = max(kept, _chance_at(trend, line + later * drop, last, scratch))
    # Laplace's rule of succession gives the chance that the schedule is not kept.
    return kept + max(chance - kept, 0.0) / (jumps.resets + 1)


@standalone
def steps_until(trend: Trend, line: float, chance: float, least: float, most: float, scratch: Floats) -> float:
    """The time between these two by which `chance_by` has grown to this. NaN if it has not by the later."""
    low = high = least
    while chance_by(trend, line, high, scratch) < chance:
        if not 0 < high < most:
            return math.nan
        low, high = high, min(4 * high, most)
    for _ in range(_HALVINGS if low < high else 0):
        middle = (low + high) / 2
        low, high = (middle, high) if chance_by(trend, line, middle, scratch) < chance else (low, middle)
    return high


@standalone
def value_below(trend: Trend, ahead: float, chance: float, scratch: Floats) -> float:
    """The quantile of the value so many steps ahead, if no reset comes."""
    fit, bank, size = fit_in_use(trend)
    turned = _turn_weight(fit)
    _pattern_ahead(trend, bank[0], size, ahead, scratch)
    low, high = math.inf, -math.inf
    # The first pass finds bounds, and each of the others halves them.
    for halving in range(2 * _HALVINGS):
        middle, below = (low + high) / 2, 0.0
        for at in range(len(bank)):
            for has_turned in range(2):
                row = bank[at]
                weight = row[WEIGHT] * (turned if has_turned else 1 - turned)
                if weight > _NEGLIGIBLE:
                    mean, variance = _value_ahead(trend, fit, row, size, has_turned, scratch)
                    deviation = math.sqrt(variance + scale_of(fit, row, trend.sample) * (1 - row[WANDER]))
                    below += weight * (normal_below((middle - mean) / deviation) - chance)
                    if not halving:
                        low, high = min(low, mean - 3 * deviation), max(high, mean + 3 * deviation)
        if halving:
            low, high = (middle, high) if below < 0 else (low, middle)
    return (low + high) / 2
