"""Seasonality: finding its period, learning its profile, and taking it out of a series.

A seasonal profile holds the usual offset from the level at each phase, or position within the period.
"""

import math

import numpy as np
from numpy.typing import NDArray

from monitors.engine.compiling import compiled, entry, standalone, vectorised
from monitors.engine.records import Floats
from monitors.numerics.scales import median

CYCLES_TO_LEARN = 3
SHORTEST_FOUND = 2
# A cycle is clear if values one period apart differ by at most this share of what they do at the worst lag.
_CLEAR = 0.62
_CYCLES_REMEMBERED = 12
_MOST_CYCLES_FITTED = 64
# A profile is followed by these slots.
PHASE, LEARNED, LEVEL, TYPICAL = range(-4, 0)
SLOTS = 4


@vectorised
def _total_difference(later: Floats, earlier: Floats, most: float) -> float:
    total = 0.0
    for i in range(len(later)):
        difference = abs(later[i] - earlier[i])
        total += difference if difference < most else most
    return total


@compiled
def difference_at(values: Floats, lag: int, most: float) -> float:
    """The mean absolute difference between values `lag` apart, each counting for no more than `most`."""
    return _total_difference(values[lag:], values[: len(values) - lag], most) / (len(values) - lag)


@standalone
def find_period(values: Floats, current: int, scratch: Floats) -> int:
    """The period of a clear seasonality; `current` unless another is clearly better; or 0."""
    count = len(values)
    for i in range(count):
        scratch[i] = values[i]
    middle = median(scratch[:count])
    for i in range(count):
        scratch[i] = abs(values[i] - middle)
    # One wild value must not outweigh the rest.
    most = 10 * median(scratch[:count])
    most = most if most > 0 else np.inf
    best, best_score, highest = 0, np.inf, 0.0
    for lag in range(1, count // CYCLES_TO_LEARN + 1):
        difference = difference_at(values, lag, most)
        highest = max(highest, difference)
        # Multiples of a period do about as well as it does, so shorter ones are favoured.
        score = difference * (1 + 0.04 * math.log2(lag)) + 1e-9 * highest * lag
        if lag >= SHORTEST_FOUND and difference < (_CLEAR - 1.5 / math.sqrt(count)) * highest and score < best_score:
            half = difference_at(values, max(lag // 2, 1), most)
            again = difference_at(values, 2 * lag, most)
            if again < (_CLEAR + 0.08) * highest and difference < half:
                best, best_score = lag, score
    if current and (best == 0 or difference_at(values, best, most) > 0.93 * difference_at(values, current, most)):
        return current
    return best


@standalone
def fit_profile(profile: Floats, period: int, values: Floats, scratch: Floats) -> None:
    """Fits the profile to the whole cycles that end with `values`, less any trend. The next value has phase 0."""
    cycles = min(len(values) // period, _MOST_CYCLES_FITTED)
    values = values[len(values) - cycles * period :]
    means, column = scratch[:cycles], scratch[cycles : 2 * cycles]
    for cycle in range(cycles):
        total = 0.0
        for value in values[cycle * period : (cycle + 1) * period]:
            total += value - values[0]
        means[cycle] = values[0] + total / period
    for cycle in range(cycles - 1):
        column[cycle] = (means[cycle + 1] - means[cycle]) / period
    slope, total, misfit = median(column[: cycles - 1]), 0.0, 0.0
    for phase in range(period):
        for cycle in range(cycles):
            column[cycle] = values[cycle * period + phase] - means[cycle] - slope * (phase - (period - 1) / 2)
        profile[phase] = median(column)
        total += profile[phase]
        for cycle in range(cycles):
            column[cycle] = abs(column[cycle] - profile[phase])
        misfit += 2 * median(column) / period
    for phase in range(period):
        profile[phase] -= total / period
    profile[PHASE], profile[LEARNED], profile[TYPICAL] = 0, cycles * period / 2, misfit
    profile[LEVEL] = means[cycles - 1] + total / period


@compiled
def seasonally_adjusted(profile: Floats, period: int, value: float) -> float:
    """The next value less its phase's offset. The profile also learns from it."""
    phase = int(profile[PHASE])
    rest = value - profile[phase]
    surprise = rest - profile[LEVEL]
    profile[LEARNED] = min(profile[LEARNED] + 1, _CYCLES_REMEMBERED * period)
    # A surprise this large is a change or a wild value, which the profile must not repeat in later cycles.
    bound = 4 * profile[TYPICAL]
    taken = min(max(surprise, -bound), bound) if bound > 0 else surprise
    if abs(surprise) <= 2 * bound or bound == 0:
        profile[phase] += taken / (profile[LEARNED] / period + 1)
        profile[LEVEL] += taken / max(period / 4, 4)
    else:
        profile[LEVEL] += taken / 2 if bound > 0.01 * abs(surprise) else surprise
    profile[TYPICAL] += (abs(taken) - profile[TYPICAL]) / max(period, 50)
    profile[PHASE] = (phase + 1) % period
    return float(rest)


def memory_size(period: int) -> int:
    """How many numbers `remove_seasonality` keeps: the values to learn from, their count, and the profile."""
    return CYCLES_TO_LEARN * period + 1 + period + SLOTS if period else 0


def is_sound(memory: Floats, period: int) -> bool:
    """Whether the two numbers that `remove_seasonality` takes for positions in this memory lie within it."""
    return bool(0 <= memory[CYCLES_TO_LEARN * period] <= CYCLES_TO_LEARN * period and 0 <= memory[PHASE] < period)


def still_needed(memory: Floats, period: int) -> int:
    """How many more values `remove_seasonality` must see before it has a profile."""
    return CYCLES_TO_LEARN * period - int(memory[CYCLES_TO_LEARN * period]) if period else 0


def recent_offsets(memory: Floats, period: int, ages: NDArray[np.int64]) -> Floats:
    """What `remove_seasonality` would now subtract from past values of these ages, where the latest has age 1."""
    profile = memory[CYCLES_TO_LEARN * period + 1 :]
    return profile[(int(profile[PHASE]) - ages) % period]


@entry
def remove_seasonality(memory: Floats, period: int, values: Floats, scratch: Floats) -> None:
    """Adjusts `values` in place, for a given period. They become NaN until the profile is learned."""
    needed = CYCLES_TO_LEARN * period
    first, profile = memory[:needed], memory[needed + 1 :]
    for i in range(len(values)):
        gathered = int(memory[needed])
        if math.isnan(values[i]):
            # A counter's reset: its increase is unknown, but time has passed.
            if gathered == needed:
                profile[PHASE] = (profile[PHASE] + 1) % period
            if gathered in (0, needed):
                continue
            values[i] = first[gathered - 1]
        if gathered == needed:
            values[i] = seasonally_adjusted(profile, period, values[i])
            continue
        first[gathered], values[i], memory[needed] = values[i], np.nan, gathered + 1
        if gathered + 1 == needed:
            fit_profile(profile, period, first, scratch)
