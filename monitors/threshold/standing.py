"""Where a stream stands to its threshold, when that raises an alarm, and the compiled entries.

It rises from clear to nearing to crossed at once, and each rise is an alarm. It falls only after several calm values
in a row, so that a noisy value at the line raises one alarm and not many.
"""

import math
from typing import Any, Literal

from monitors.engine.compiling import compiled, entry, standalone
from monitors.engine.records import Floats, Record
from monitors.threshold.chances import chance_within, steps_until, value_below
from monitors.threshold.filters import WANDER, mean_of, set_terms
from monitors.threshold.fit import leader_of, scale_of
from monitors.threshold.jumps import next_reset
from monitors.threshold.parameters import (
    BACK_OFF,
    CALM_VALUES,
    CERTAIN,
    CLEARING_SHARE,
    FIRST_VALUES,
    JUMP,
    LIKE_SIZE,
    MOST_BACK_OFF,
    REACH,
)
from monitors.threshold.trend import Trend, fit_in_use, follow

Standing = Literal["clear", "nearing", "crossed"]
"""Where a stream stands to its threshold."""
STANDINGS: tuple[Standing, ...] = ("clear", "nearing", "crossed")
CLEAR, NEARING, CROSSED = range(3)
QUANTILES = (0.1, 0.5, 0.9)
# A threshold's settings, as an array: the limit as given and as watched, 1 or -1 for its side, and so on.
LIMIT, LINE, TOWARDS, WITHIN, PROBABILITY, PERIOD = range(6)
# The columns of the values given to `watch_values`.
SHOWN, WATCHED, TIME, LOCAL_TIME = range(4)
# Nothing is forecast for more than so many times the stream's age.
_FARTHEST = 100.0


class Watch(Record):
    """All that is saved for a threshold. Zeros are a fresh start."""

    standing: int
    is_beyond: bool
    """Whether the latest value was at or past the limit."""
    calm: float
    """How many values in a row have spoken for a lower standing."""
    back_off: float
    """How many times longer than usual that must go on."""
    probation: float
    """For so many more values, a crossing counts as the last one's return."""
    trend: Trend


@compiled
def _calm_needed(trend: Trend, line: float, scratch: Floats) -> int:
    """How many values must be back from the line, by how far back the stream is."""
    sample = trend.sample
    if trend.count < FIRST_VALUES:
        return CALM_VALUES[1]
    fit, bank, size = fit_in_use(trend)
    row = bank[leader_of(bank)]
    set_terms(scratch, size, 0.0, trend.phase)
    back, scale = sample.towards * (line - mean_of(row, size, scratch)), scale_of(fit, row, sample)
    noise, wander = scale * (1 - row[WANDER]), scale * row[WANDER] * trend.spacing
    if back > max(JUMP * math.sqrt(noise + CALM_VALUES[0] * wander), LIKE_SIZE * sample.rounding.tick):
        return CALM_VALUES[0]
    return CALM_VALUES[1] if back > JUMP / 2 * math.sqrt(noise + CALM_VALUES[1] * wander) else CALM_VALUES[2]


@compiled
def _chance(trend: Trend, settings: Floats, scratch: Floats) -> float:
    if trend.count < FIRST_VALUES or not settings[WITHIN]:
        return math.nan
    return chance_within(trend, settings[LINE], settings[WITHIN], scratch) if math.isfinite(settings[LINE]) else 0.0


@compiled
def _warns(trend: Trend, settings: Floats, scratch: Floats) -> bool:
    chance, reach = _chance(trend, settings, scratch), REACH * trend.sample.now * trend.step
    # A jump may yet turn out to be a spike.
    if not chance >= settings[PROBABILITY] or fit_in_use(trend)[0].jumps.pending:
        return False
    if chance >= CERTAIN or reach >= settings[WITHIN]:
        return True
    return bool(chance_within(trend, settings[LINE], reach, scratch) >= settings[PROBABILITY])


@standalone
def _judge(watch: Watch, settings: Floats, scratch: Floats) -> None:
    trend, lasting = watch.trend, CLEARING_SHARE * settings[PROBABILITY]
    watch.probation = max(watch.probation - 1, 0.0)
    if watch.is_beyond:
        if watch.standing != CROSSED:
            watch.back_off = min(BACK_OFF * watch.back_off, MOST_BACK_OFF) if watch.probation else 1.0
        watch.standing, watch.calm = CROSSED, 0.0
    elif watch.standing == CROSSED:
        watch.calm += 1
        needed = _calm_needed(trend, settings[LINE], scratch)
        if watch.calm >= watch.back_off * needed:
            returns = _chance(trend, settings, scratch) >= lasting
            # One that is still near the line, and may well be back over it, is in the same crossing.
            if not returns or needed == CALM_VALUES[0]:
                watch.standing = NEARING if returns else CLEAR
                watch.calm, watch.probation = 0.0, 2 * watch.back_off * needed
    elif watch.standing == NEARING:
        watch.calm = 0.0 if _chance(trend, settings, scratch) >= lasting else watch.calm + 1
        if watch.calm >= CALM_VALUES[0]:
            watch.standing, watch.calm = CLEAR, 0.0
    elif _warns(trend, settings, scratch):
        watch.standing = NEARING


@entry
def watch_values(stored: Any, settings: Floats, rows: Floats, first: int, standings: Any, scratch: Floats) -> int:
    """Takes values, of which the first has the index `first`, and notes the standing after each.

    It stops after one that raises an alarm, and gives its position; or else -1.
    """
    watch = stored[0]
    trend = watch.trend
    for at in range(len(rows)):
        before = watch.standing
        if not math.isnan(rows[at, WATCHED]):
            trend.period, trend.sample.towards = settings[PERIOD], settings[TOWARDS]
            follow(trend, rows[at, WATCHED], first + at, rows[at, TIME], rows[at, LOCAL_TIME], scratch)
            watch.is_beyond = settings[TOWARDS] * (rows[at, SHOWN] - settings[LIMIT]) >= 0
            if watch.is_beyond:
                # Resets that come too late, such as repairs after a failure, are not to be counted on.
                trend.plain.jumps.resets = trend.patterned.jumps.resets = 0.0
            _judge(watch, settings, scratch)
        standings[at] = watch.standing
        if watch.standing > before:
            return at
    return -1


@entry
def look_ahead(stored: Any, settings: Floats, times: Floats, fan: Floats, scratch: Floats) -> tuple[float, float]:
    """Gives the chance, and how long it is until a reset, or NaN. Times count from the latest value.

    If `fan` has rows, they get the value's quantiles at these `times`. If not, `times` get the quantiles of when.
    """
    trend = stored[0].trend
    for at in range(len(fan)):
        for column in range(len(QUANTILES)):
            fan[at, column] = value_below(trend, times[at] / trend.step, QUANTILES[column], scratch)
    steps, most = trend.spacing, max(_FARTHEST * trend.sample.now, 2 * settings[WITHIN] / trend.step)
    for at in range(0 if len(fan) or not math.isfinite(settings[LINE]) else len(times)):
        if not math.isnan(steps):
            steps = steps_until(trend, settings[LINE], QUANTILES[at], steps, most, scratch)
        times[at] = steps * trend.step
    due = next_reset(fit_in_use(trend)[0].jumps, trend.sample.now)
    return _chance(trend, settings, scratch), due * trend.step if due >= 0 else math.nan
