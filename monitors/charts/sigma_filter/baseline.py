"""The normal level and spread of a series: how they are learned, and learned again after an alarm."""

import math

import numpy as np

from monitors.charts.base import STEP_PRECISION, ChartState
from monitors.engine.compiling import compiled
from monitors.engine.records import Floats, Record
from monitors.numerics.scales import WINSOR, median, robust_fit, robust_variance, student

VALUES, INCREMENTS, SQUARED_INCREMENTS = range(3)

# Older observations than this fade, so that the baseline follows slow change.
MEMORY = 500
RECENT = 20
_SQRT2 = math.sqrt(2)
_MEDIAN_DIFFERENCE = 0.954
# A fresh spread must exceed the learned one by this factor to replace it; chance does so once in hundreds.
_CLEARLY_WIDER = 1.8


class BaselineSetup(Record):
    """The constants of learning. `input` is `VALUES`, `INCREMENTS` or `SQUARED_INCREMENTS`."""

    input: int
    target: float
    """NaN where it is to be learned, and likewise `scale`."""
    scale: float
    reach: float
    """How many deviations a pilot exceeds by chance once in a run length."""
    level_noise: float
    """The variance of one observation, as a multiple of the pilot's."""


class BaselineState(ChartState):
    """The normal level and spread as learned so far, and how many inputs each rests on."""

    trained: bool
    level: float
    level_count: int
    """The observations behind `level`; 0 while it is the given target."""
    spread: float
    spread_count: int
    candidate: float
    """While a new level is learned: the best guess at it."""


@compiled
def input_of(kind: int, value: float, before: float) -> float:
    """The input of this kind that a value and the one before it make."""
    if kind == VALUES:
        return value
    return value - before if kind == INCREMENTS else (value - before) * (value - before)


@compiled
def input_at(kind: int, past: Floats, back: int) -> float:
    """The input of `back` observations ago."""
    index = len(past) - 1 - back
    return input_of(kind, past[index], past[max(index - 1, 0)])


@compiled
def input_grain(kind: int, size: float, grain: float) -> float:
    """The rounding noise in an input of this size."""
    if kind == VALUES:
        return grain
    if kind == INCREMENTS:
        return grain + STEP_PRECISION * abs(size)
    return grain * (2 * math.sqrt(abs(size)) + grain) + 2 * STEP_PRECISION * abs(size)


@compiled
def _fit(kind: int, past: Floats, count: int, scratch: Floats, grain: float) -> tuple[float, float]:
    count = min(count, len(scratch) // 2)
    sample = scratch[:count]
    for back in range(count):
        sample[back] = input_at(kind, past, back)
    if kind == SQUARED_INCREMENTS:
        variance = robust_variance(sample, scratch[count:])
        return variance, _SQRT2 * variance
    return robust_fit(sample, scratch[count:], input_grain(kind, sample[0], grain))


@compiled
def train(setup: BaselineSetup, state: BaselineState, past: Floats, count: int, scratch: Floats, grain: float) -> bool:
    """Set the baseline from the last `count` inputs. False if they have no spread to learn."""
    level, spread = setup.target, setup.scale
    if math.isnan(level) or math.isnan(spread):
        level, spread = _fit(setup.input, past, count, scratch, grain)
    state.level = level if math.isnan(setup.target) else setup.target
    state.level_count = count if math.isnan(setup.target) else 0
    state.spread = spread if math.isnan(setup.scale) else setup.scale
    state.spread_count = count
    state.trained = not math.isnan(setup.scale) or spread > input_grain(setup.input, level, grain)
    return bool(state.trained)


@compiled
def learn(setup: BaselineSetup, state: BaselineState, value: float) -> None:
    """Take in one in-control input."""
    squared = setup.input == SQUARED_INCREMENTS
    bound = (WINSOR * WINSOR / _SQRT2 if squared else WINSOR) * state.spread
    deviation = min(max(value - state.level, -bound), bound)
    if state.level_count:
        state.level_count = min(state.level_count + 1, MEMORY)
        state.level += deviation / state.level_count
    if math.isnan(setup.scale):
        state.spread_count = min(state.spread_count + 1, MEMORY)
        if squared:
            state.spread = _SQRT2 * state.level if state.level > 0 else state.spread
        else:
            state.spread *= math.sqrt(1 + ((deviation / state.spread) ** 2 - 1) / state.spread_count)


@compiled
def widening(setup: BaselineSetup, state: BaselineState) -> float:
    """The factor by which a limit must grow, for the scale being an estimate."""
    if not math.isnan(setup.scale):
        return 1.0
    # Once old inputs fade rather than drop out, the estimate is as good as one from twice as many.
    factor = student(setup.reach, state.spread_count * (1 + state.spread_count / MEMORY)) / setup.reach
    return factor * factor if setup.input == SQUARED_INCREMENTS else factor


@compiled
def distance(setup: BaselineSetup, state: BaselineState, pilot: float, level: float, count: int) -> tuple[float, float]:
    """How far a pilot lies from a level learned from `count` inputs (0: known), and how far it may."""
    if setup.input == SQUARED_INCREMENTS:
        reach = student(setup.reach, float(count)) if count else setup.reach
        level = max(level, 1e-6 * state.spread)
        return (pilot / level - 1) / _SQRT2, (reach * reach - 1) / _SQRT2
    allowed = setup.reach * widening(setup, state)
    return (pilot - level) / state.spread, allowed * math.sqrt(1 + (setup.level_noise / count if count else 0))


@compiled
def refine_candidate(setup: BaselineSetup, state: BaselineState, value: float, count: int) -> None:
    """Take the `count`th input since an alarm into the guess at the new level."""
    bound = np.inf if setup.input == SQUARED_INCREMENTS else WINSOR * state.spread
    state.candidate += min(max(value - state.candidate, -bound), bound) / count


@compiled
def notice_wider_spread(setup: BaselineSetup, state: BaselineState, past: Floats, scratch: Floats) -> None:
    """Adopt the recent spread if it is clearly wider; else a noisier stream would alarm at every step."""
    if not math.isnan(setup.scale) or setup.input == SQUARED_INCREMENTS or len(past) < RECENT + 2:
        return
    for back in range(RECENT):
        scratch[back] = abs(input_at(setup.input, past, back) - input_at(setup.input, past, back + 1))
    recent = median(scratch[:RECENT]) / _MEDIAN_DIFFERENCE
    if recent > _CLEARLY_WIDER * state.spread:
        state.spread, state.spread_count = recent, RECENT // 2


@compiled
def settle(setup: BaselineSetup, state: BaselineState, past: Floats, count: int, scratch: Floats, grain: float) -> None:
    """Adopt the level of the last `count` inputs, unless they fit the old one, or the given target."""
    level, spread = _fit(setup.input, past, count, scratch, grain)
    squared = setup.input == SQUARED_INCREMENTS
    if math.isnan(setup.scale) and not squared and spread > 1.5 * state.spread:
        state.spread, state.spread_count = spread, count
    if not math.isnan(setup.target):
        state.level, state.level_count = setup.target, 0
        if squared:
            state.spread = _SQRT2 * setup.target if math.isnan(setup.scale) else setup.scale
    if abs(level - state.level) <= 2 * state.spread / math.sqrt(count) or (squared and spread == 0):
        return
    state.level, state.level_count = level, count
    if squared:
        state.spread, state.spread_count = spread, count
