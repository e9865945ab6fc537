"""Forecasts of the next value: exponential smoothers that compete, for each pattern that may be taken out.

A smoother with weight α has a level m and a bias b, its mean error, which carries any drift. It predicts m + b,
and then m += α (error + b). With α = 1 that is a random walk with drift; with the smallest α it is a fixed level.
"""

import math
from collections.abc import MutableSequence, Sequence
from typing import Annotated

from monitors.auto.parameters import FEWEST, LONG_MEMORY, OUTLIER, SCALE_MEMORY, SMOOTHING_WEIGHTS, WANDERING_RATIO
from monitors.auto.seasons import CYCLE, NO_PATTERN, PATTERNS, Seasons, is_hopeless
from monitors.engine.compiling import compiled, standalone
from monitors.engine.records import Floats, Int16, Record, Shape
from monitors.numerics.robust import clip
from monitors.numerics.scales import median

SMOOTHERS = len(SMOOTHING_WEIGHTS)
WALK, BASELINE = 0, SMOOTHERS - 1
# From here on, smoothers stand for a level: they have no bias, and the slower is preferred unless clearly worse.
_FIRST_SLOW = SMOOTHERS - 2
# A gap of so many steps may be a long weekend, over which a market moves no more than in a day.
_CLOSED_STEPS = 4


class Smoother(Record):
    """Its variance is that of its errors, with outliers cut down."""

    level: float
    bias: float
    variance: float


class Panel(Record):
    """The smoothers of one series, and how many values each of their slots rests on, up to `LONG_MEMORY`."""

    smoothers: Annotated[Sequence[Smoother], Shape(SMOOTHERS)]
    level_count: Int16
    bias_count: Int16
    variance_count: Int16


class Forecasts(Record):
    """A panel for the values less each pattern."""

    panels: Annotated[MutableSequence[Panel], Shape(PATTERNS)]


@compiled
def is_ready(panel: Panel) -> bool:
    """Whether it has seen enough errors to have a scale."""
    return panel.variance_count >= FEWEST - 1


@compiled
def weight_of(panel: Panel, smoother: int) -> float:
    """Its α, or more while the plain mean of a new level is the better estimate."""
    return max(SMOOTHING_WEIGHTS[smoother], 1 / (panel.level_count + 1))


@compiled
def best_smoother(panel: Panel) -> int:
    """The one with the least squared error."""
    best = WALK
    for each in range(1, SMOOTHERS):
        best = each if panel.smoothers[each].variance < panel.smoothers[best].variance else best
    about_as_good = panel.smoothers[best].variance * (1 + 2 * FEWEST / min(panel.variance_count, SCALE_MEMORY))
    while _FIRST_SLOW - 1 <= best < BASELINE and panel.smoothers[best + 1].variance <= about_as_good:
        best += 1
    return best


@compiled
def wanders(panel: Panel) -> bool:
    """Whether a fixed level is a far worse forecast than the best one."""
    return panel.smoothers[BASELINE].variance > WANDERING_RATIO * panel.smoothers[best_smoother(panel)].variance


@compiled
def _prediction(panel: Panel, smoother: int, gap: float) -> tuple[float, float]:
    """`gap` steps ahead: the value, and its error's variance as a multiple of the usual."""
    one, weight = panel.smoothers[smoother], weight_of(panel, smoother)
    youth = 1 + 1 / max(panel.level_count, 1) if weight > SMOOTHING_WEIGHTS[smoother] else 1.0
    return one.level + one.bias * (1 + (gap - 1) * weight), youth * (
        1 + max(gap - _CLOSED_STEPS, 0.0) * weight * weight
    )


@compiled
def predict(forecasts: Forecasts, seasons: Seasons, kind: int, smoother: int) -> tuple[float, float]:
    """The coming value and its error's standard deviation, by one smoother with one pattern."""
    return predict_by(forecasts.panels[kind], seasons, kind, smoother)


@standalone
def predict_by(panel: Panel, seasons: Seasons, kind: int, smoother: int) -> tuple[float, float]:
    """`predict`, given that pattern's panel."""
    value, widening = _prediction(panel, smoother, seasons.clock.gap)
    return value + seasons.effects[kind], seasons.noise * math.sqrt(panel.smoothers[smoother].variance * widening)


@standalone
def _learn(panel: Panel, value: float, noise: float, gap: float, move: float, bound: float) -> None:
    is_young = not is_ready(panel)
    panel.variance_count = min(panel.variance_count + (bound > 0), LONG_MEMORY)
    panel.bias_count = min(panel.bias_count + 1, LONG_MEMORY)
    variance_gain = (bound > 0) / min(max(panel.variance_count, 1), SCALE_MEMORY)
    bias_gain = (gap == 1) / min(panel.bias_count + 2, LONG_MEMORY)
    # Smaller squares, in units of the usual, are taken as they are.
    per_noise, untouched = 1 / noise, max(min(bound, OUTLIER), 1.0) ** 2
    for each in range(SMOOTHERS):
        one, weight = panel.smoothers[each], weight_of(panel, each)
        predicted, widening = _prediction(panel, each, gap)
        error = taken = value - predicted
        square = (error * per_noise) ** 2 if widening == 1 else (error * per_noise) ** 2 / widening
        # A stream that seldom moves has a small variance, and yet its moves are no outliers.
        usual = max(one.variance, move * move)
        if square > untouched * usual > 0 and not is_young:
            taken = (
                error * math.sqrt(OUTLIER * OUTLIER * usual / square) if square > OUTLIER * OUTLIER * usual else error
            )
            square = min(square, bound * bound * usual)
        one.variance += variance_gain * (square - one.variance)
        if noise > 1 and each >= _FIRST_SLOW - 1:
            # A noisy hour says less about a level.
            weight *= per_noise * per_noise
        if gap > 1:
            weight = 1 - (1 - weight) / (1 + (gap - 1) * weight * weight)
        one.level += weight * (predicted - one.level + (error if each == WALK or gap > 1 else taken))
        one.bias += bias_gain * taken * (each < _FIRST_SLOW)
    panel.level_count = min(panel.level_count + 1, LONG_MEMORY)


@compiled
def _begin(panel: Panel, value: float, drift: float) -> None:
    for each in range(SMOOTHERS):
        one = panel.smoothers[each]
        one.level, one.bias, one.variance = value, drift * (each == WALK), 0.0
    panel.level_count, panel.bias_count, panel.variance_count = 1, FEWEST * (drift != 0), 0


@compiled
def _copy_scales(source: Panel, panel: Panel) -> None:
    panel.variance_count = source.variance_count
    for each in range(SMOOTHERS):
        panel.smoothers[each].variance = source.smoothers[each].variance


@standalone
def learn_forecasts(forecasts: Forecasts, seasons: Seasons, value: float, move: float, bound: float) -> None:
    """Takes in a value. Errors count towards variances up to `bound` standard deviations, or not at all for 0.

    `move` is the usual error of a value that differs from the one before.
    """
    for kind in range(PATTERNS):
        panel, adjusted = forecasts.panels[kind], value - seasons.effects[kind]
        if kind and is_hopeless(seasons, kind):
            panel.level_count = panel.variance_count = 0
        elif seasons.visits[kind] and panel.level_count:
            _learn(panel, adjusted, seasons.noise, seasons.clock.gap, move, bound)
        elif seasons.visits[kind]:
            plain = forecasts.panels[NO_PATTERN]
            _begin(panel, adjusted, plain.smoothers[WALK].bias * wanders(plain))
            if seasons.visits[kind] > 2 and kind != CYCLE:
                # A pattern that is back from being hopeless is about as good as the one in use.
                _copy_scales(forecasts.panels[seasons.pattern], panel)


@standalone
def start_forecasts(forecasts: Forecasts, values: Floats, scratch: Floats) -> None:
    """Learns from the first few values, of which one may be wild."""
    count = len(values)
    for at in range(count):
        scratch[at] = values[at]
    middle, largest, second, rises = median(scratch[:count]), 0.0, 0.0, 0
    for at in range(count):
        distance = abs(values[at] - middle)
        largest, second = max(largest, distance), max(second, min(largest, distance))
        if at:
            scratch[at - 1] = values[at] - values[at - 1]
            rises += int(scratch[at - 1] > 0) - int(scratch[at - 1] < 0)
    bound, panel = OUTLIER * second if second > 0 else largest, forecasts.panels[NO_PATTERN]
    drift = median(scratch[: count - 1]) if abs(rises) == count - 1 else 0.0
    _begin(panel, middle + clip(values[0] - middle, bound), drift)
    for at in range(1, count):
        _learn(panel, middle + clip(values[at] - middle, bound), 1.0, 1.0, 0.0, OUTLIER)


@standalone
def start_from(forecasts: Forecasts, seasons: Seasons, value: float, memory: int, level: bool, drift: bool) -> None:
    """After a change: lets the scale, and if asked the drift, rest on only `memory` values, and moves the level."""
    for kind in range(PATTERNS):
        panel = forecasts.panels[kind]
        if not is_ready(panel):
            continue
        panel.variance_count = min(panel.variance_count, memory)
        panel.bias_count = min(panel.bias_count, memory) if drift else panel.bias_count
        if level and seasons.visits[kind]:
            panel.level_count = 1
            for each in range(SMOOTHERS):
                one = panel.smoothers[each]
                one.level = value - seasons.effects[kind] - one.bias * (1 - SMOOTHING_WEIGHTS[each])


@compiled
def rewind(forecasts: Forecasts, errors: float, weight: float) -> None:
    """Takes back what the levels learned from a run of errors with this sum, by a smoother with this weight."""
    for kind in range(PATTERNS):
        for each in range(SMOOTHERS):
            forecasts.panels[kind].smoothers[each].level -= min(SMOOTHING_WEIGHTS[each], weight) * errors
