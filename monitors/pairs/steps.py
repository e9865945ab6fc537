"""The tie chart's state and step: it goes back and forth between looking for a tie and looking for a parting."""

import math
from typing import Any

import numpy as np

from monitors.auto.clock import Clock, tick
from monitors.auto.steps import run_length
from monitors.charts.base import (
    ACCEPTED,
    ALARM,
    AWAY,
    BAND_AT,
    CHANGED,
    COURSE_AT,
    DEPARTURE_AT,
    FINISHED,
    FORECAST_WIDTH,
    NORMAL_AT,
    RECOVERED,
    USUAL,
    WARMING_UP,
    WATCHING,
    ChartState,
    fall_silent,
)
from monitors.engine.compiling import also_in_steps, compiled, entry
from monitors.engine.records import Floats, Record
from monitors.numerics.robust import clip, minmod
from monitors.numerics.transforms import LARGEST_VALUE
from monitors.pairs import forming, parting
from monitors.pairs.gap import Gap, deviation, fit, learn

UNTIED, TIED, APART = range(3)
"""Where a pair stands. It is apart from a parting until it is tied again, or that is accepted."""
PARTING, TIE, JUMP = range(3)
"""What an alarm tells of."""
JUMP_LASTS = 3
"""How many values a step in an untied gap must last."""
JUMP_TAIL = 4
"""The power of a step's size by which its chance falls."""
_REFIT_EVERY = 16
_SHORT_FAULT = 400
_STEP_MEMORY, _FEWEST_STEPS, _LARGEST_STEP = 200, 16, 5.0
# A pair was tied from the start if its gap's mean square has never been over this many times what it is now.
_MUCH_WIDER = 4.0
# In standard deviations: one normal value in a thousand lies above the band, as for the default chart.
_BAND = 3.09

_run_length = compiled(run_length)


class Setup(Record):
    """The constants of the tie chart's step."""

    start: int
    restart: bool
    arl: float
    false_alarm_every: float
    min_change: float


class State(ChartState):
    """Where the pair stands, and what has been learned of its gap."""

    standing: int
    age: int
    """How many of the latest values belong to this standing, with no step among them."""
    unlearned: int
    """How many of the latest values a tied gap has yet to learn from."""
    was_tied: bool
    course: int
    ending: int
    """The course of the step after an alarm that tells of a tie."""
    news: int
    window: int
    """The values that gave the latest alarm."""
    waited: int
    """How many values it had been untied for, when the latest tie was found."""
    closeness: float
    """The share of its limit that the latest look for a tie came to."""
    level: float
    deviation: float
    """Of the latest tie. Likewise the level."""
    earlier_level: float
    """Of the tie before."""
    moves: int
    mean_step: float
    """Of the steps that were not zero, of which there were `moves`."""
    mean: float
    variance: float
    """Of the values before the first tie, but for the earliest, whose line was a guess. Likewise the mean."""
    gap: Gap
    clock: Clock


@compiled
def _note_step(state: State, step: float, grain: float) -> None:
    if abs(step) > grain:
        state.moves += 1
        size = min(abs(step), _LARGEST_STEP * state.mean_step) if state.moves > _FEWEST_STEPS else abs(step)
        state.mean_step += (size - state.mean_step) / min(state.moves, _STEP_MEMORY)


@compiled
def _note_width(state: State, value: float) -> None:
    away, count = value - state.mean, state.seen - forming.FEWEST
    if count > 1 and state.moves > _FEWEST_STEPS:
        away = clip(away, _LARGEST_STEP * (math.sqrt(state.variance) + state.mean_step))
    state.mean += away / count
    state.variance += (away * (away - away / count) - state.variance) / count


@compiled
def _held_back(share: float, size: float, least: float) -> float:
    """The share of its limit that a finding has, if it must also be of the least size."""
    return min(share, abs(size) / least) if least else share


@compiled
def _jump(setup: Setup, state: State, past: Floats, arl: float) -> float:
    """A lasting step in an untied gap, as a share of its limit."""
    if state.moves <= _FEWEST_STEPS or state.age < 2 * JUMP_LASTS:
        return 0.0
    size = past[-JUMP_LASTS] - past[-JUMP_LASTS - 1]
    for further in range(1, JUMP_LASTS):
        size = minmod(size, past[further - JUMP_LASTS] - past[-JUMP_LASTS - 1 - further])
    # Student's t with 4 degrees of freedom passes x times its mean size with the chance 6 / x⁴.
    share = min(abs(size) / state.mean_step / (6 * arl) ** (1 / JUMP_TAIL), LARGEST_VALUE)
    return _held_back(share, size, setup.min_change)


@compiled
def _tie(state: State) -> bool:
    """Begins the tie whose window the gap has just learned. Says whether that is news."""
    gap = state.gap
    is_as_ever = state.variance + (state.mean - gap.level) ** 2 <= _MUCH_WIDER * gap.covariances[0]
    is_news = state.was_tied or not (state.window + forming.FEWEST >= state.seen or is_as_ever)
    if state.standing == APART:
        is_back = abs(gap.level - state.level) <= state.deviation
        state.ending = RECOVERED if is_back else ACCEPTED
    state.earlier_level, state.waited = state.level if state.was_tied else np.nan, state.age
    state.standing, state.age, state.unlearned, state.was_tied = TIED, state.window, 0, True
    state.level, state.deviation, state.news = gap.level, deviation(gap), TIE
    return is_news


@compiled
def _watch_untied(
    setup: Setup, state: State, ones: Floats, scratch: Floats, past: Floats, grain: float, arl: float
) -> bool:
    if state.age >= forming.FEWEST and state.age % forming.EVERY == 0:
        untied = past[-min(state.age, forming.WINDOWS[-1]) :]
        state.closeness, state.window = forming.forming(
            state.gap, untied, state.seen, state.mean_step, grain, arl, scratch
        )
        # A short fault needs no new proof. Later on, a gap that wanders would have too many chances to pass for back.
        may_be_back = state.standing == APART and parting.BACK_FOR <= state.age <= _SHORT_FAULT
        if state.closeness <= 1 and may_be_back and parting.is_back(state.gap, past, grain, ones, scratch):
            state.closeness, state.window = forming.CERTAIN, forming.FEWEST
        if state.closeness > 1:
            state.statistic = state.closeness
            return _tie(state)
    state.statistic = max(_jump(setup, state, past, arl), state.closeness)
    state.news = JUMP
    if state.statistic > 1:
        state.age, state.closeness, state.course = 0, 0.0, AWAY if state.standing == APART else CHANGED
    return state.statistic > 1


@compiled
def _watch_tied(
    setup: Setup, state: State, ones: Floats, scratch: Floats, past: Floats, grain: float, arl: float
) -> bool:
    gap, tied = state.gap, past[-min(state.age, forming.WINDOWS[-1]) :]
    if state.unlearned > parting.DELAY:
        state.unlearned -= 1
        learn(gap, past[: -parting.DELAY])
        if gap.count % _REFIT_EVERY == 0:
            fit(gap, scratch)
        state.level, state.deviation = gap.level, deviation(gap)
    share, state.window = parting.parting(gap, tied, grain, arl, ones, scratch)
    moved = 0.0
    for value in past[-parting.WINDOWS[0] :]:
        moved += (value - gap.level) / parting.WINDOWS[0]
    state.statistic = _held_back(share, moved, setup.min_change)
    if state.statistic > 1:
        state.standing, state.age, state.closeness, state.news, state.course = APART, 0, 0.0, PARTING, CHANGED
    return state.statistic > 1


@compiled
def _step(setup: Setup, state: State, ones: Floats, scratch: Floats, past: Floats, grain: float) -> bool:
    if state.status == FINISHED or (state.status == ALARM and not setup.restart):
        fall_silent(state, FINISHED)
        state.course = USUAL
        return False
    state.seen += 1
    state.age += 1
    state.course, state.ending = AWAY if state.standing == APART else state.ending, USUAL
    if state.seen > 1:
        _note_step(state, past[-1] - past[-2], grain)
    if not state.was_tied and state.seen > forming.FEWEST:
        _note_width(state, past[-1])
    if state.seen <= setup.start:
        fall_silent(state, WARMING_UP)
        return False
    arl, raised = _run_length(setup.arl, setup.false_alarm_every, state.clock.step), False
    if state.standing == TIED:
        state.unlearned += 1
    else:
        raised = _watch_untied(setup, state, ones, scratch, past, grain, arl)
    if state.standing == TIED and not raised:
        raised = _watch_tied(setup, state, ones, scratch, past, grain, arl)
    state.status, state.limit = ALARM if raised else WATCHING, 1.0
    return raised


@also_in_steps
def band(status: int, standing: int, level: float, width: float) -> tuple[float, float, float]:
    """The level of the latest tie and the range around it, unless the pair is simply untied."""
    if standing == UNTIED or status == FINISHED:
        return math.nan, math.nan, math.nan
    return level, level - _BAND * width, level + _BAND * width


@entry
def run(
    setup: Any, states: Any, _: Floats, ones: Floats, scratch: Floats, values: Floats, inputs: Floats, track: Floats
) -> int:
    """`Chart.run` for the tie chart."""
    state, known = states[0], len(values) - len(inputs)
    for position in range(len(inputs)):
        past, row, time = values[: known + position + 1], track[position], inputs[position, 1]
        if time == time:
            tick(state.clock, time, time)
        level, lower, upper = band(state.status, state.standing, state.level, state.deviation)
        width, taken_out = state.deviation, inputs[position, 3]
        raised = _step(setup[0], state, ones, scratch, past, inputs[position, 0])
        for column in range(FORECAST_WIDTH):
            row[column] = np.nan
        row[0], row[1], row[COURSE_AT] = state.statistic, state.limit, state.course
        row[BAND_AT], row[BAND_AT + 1], row[BAND_AT + 2] = level + taken_out, lower + taken_out, upper + taken_out
        if width > 0:
            row[DEPARTURE_AT] = clip((past[-1] - level) / width, LARGEST_VALUE) if level == level else np.nan
        if state.course != USUAL:
            row[NORMAL_AT] = level + taken_out
        if raised:
            return position
    return -1
