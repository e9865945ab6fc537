"""The compiled step of the `auto` chart."""

import math
from typing import Any

from monitors.auto import bank
from monitors.auto.layout import (
    AWAKENING,
    LEVEL,
    LOOK_EVERY,
    PERSISTENCE,
    SHAPE_AT,
    STEPS,
    Setup,
    State,
    bank_of,
    recent_values,
)
from monitors.auto.learning import (
    CHANGE_IN_ROAMING,
    change_regime,
    feed,
    look_at_the_regime,
    look_for_a_cycle,
    set_limits,
    settle,
    train,
)
from monitors.charts.base import ALARM, FLAT, STEP_PRECISION, WARMING_UP, WATCHING, fall_silent
from monitors.engine.compiling import compiled, entry
from monitors.engine.records import Floats
from monitors.numerics import seasonality


@compiled
def _is_a_further_jump(state: State, memory: Floats) -> bool:
    """While settling: far from the old normal, far from the values since, and no mere aftershock."""
    recent, one = recent_values(memory), bank_of(memory, STEPS if state.wanders else LEVEL)
    step, away = recent[-1] - recent[-2], one[bank.NEWEST]
    limit = bank.limit_of(one, 0, away)
    further = (
        min(abs(step), abs(away)) > max(1.5 * limit, (1.25 if state.wanders else 0.6) * state.excursion)
        and step * away > 0
    )
    state.excursion = max(state.excursion, abs(away) if state.wanders else min(abs(away), abs(step)))
    return bool(further)


@compiled
def _watch(
    setup: Setup, state: State, memory: Floats, quantiles: Floats, value: float, scratch: Floats, grain: float
) -> bool:
    state.age += 1
    state.recent_alarms *= setup.fading
    state.unease *= setup.calming
    share, cause, window = feed(setup, state, memory, value, 0 if state.settling else 1)
    state.statistic, state.limit = share, 1.0
    if state.settling:
        state.settling -= 1
        if not _is_a_further_jump(state, memory):
            state.statistic = min(max(share, -1.0), 1.0)
            if state.settling == 0:
                settle(setup, state, memory, scratch)
                set_limits(setup, state, memory, quantiles, grain)
            return False
        cause, window = STEPS if state.wanders else LEVEL, 0
        away = bank_of(memory, cause)[bank.NEWEST]
        state.statistic = away / bank.limit_of(bank_of(memory, cause), 0, away)
    elif abs(share) <= 1:
        if state.age % 8 == 0:
            set_limits(setup, state, memory, quantiles, grain)
        if state.age % LOOK_EVERY or not look_at_the_regime(state, memory, scratch):
            return False
        cause, state.statistic = PERSISTENCE, (state.roaming - state.usual_roaming) / CHANGE_IN_ROAMING
    state.cause, state.window, state.settling = cause, window, setup.settling_steps
    state.sign = math.copysign(1, state.statistic)
    state.excursion = abs(bank_of(memory, STEPS if state.wanders else LEVEL)[bank.NEWEST])
    state.recent_alarms, state.unease = state.recent_alarms + 1, 1.0
    return True


@compiled
def _note_move(state: State, step: float, grain: float) -> None:
    """The finest move so far is the unit of rounded data."""
    if abs(step) > grain:
        state.finest = min(state.finest, abs(step)) if state.finest else abs(step)


@compiled
def _step(
    setup: Setup, state: State, memory: Floats, quantiles: Floats, past: Floats, scratch: Floats, grain: float
) -> bool:
    if state.status == ALARM and not setup.restart:
        return False
    state.seen += 1
    step = past[-1] - past[-2] if state.seen > 1 else 0.0
    step_before = past[-2] - past[-3] if state.seen > 2 else step
    same = abs(step - step_before) <= grain + STEP_PRECISION * abs(step)
    rested, state.still = state.still, state.still + 1 if same else 0
    if state.status == ALARM and state.cause == PERSISTENCE:
        change_regime(setup, state, memory, quantiles, scratch, grain)
    if not state.trained:
        if state.status == FLAT and not same and rested >= 2 * setup.warmup:
            state.cause, state.status, state.statistic, state.limit = (
                AWAKENING,
                ALARM,
                math.copysign(2, step - step_before),
                1.0,
            )
            state.seen = 1
            return True
        if state.seen > setup.warmup:
            state.trained = train(setup, state, memory, quantiles, past[-setup.warmup - 1 : -1], scratch, grain)
        if not state.trained:
            fall_silent(state, FLAT if state.seen > setup.warmup else WARMING_UP)
            _note_move(state, step, grain)
            return False
    value = seasonality.seasonally_adjusted(memory[SHAPE_AT:], state.period, past[-1]) if state.period else past[-1]
    alarmed = _watch(setup, state, memory, quantiles, value, scratch, grain)
    if not alarmed:
        _note_move(state, step, grain)
    state.status = ALARM if alarmed else WATCHING
    if setup.finds_cycles and state.seen >= state.next_search and not state.settling:
        look_for_a_cycle(setup, state, memory, quantiles, past, scratch, grain)
    return alarmed


@entry
def run(
    setups: Any,
    states: Any,
    memory: Floats,
    quantiles: Floats,
    scratch: Floats,
    values: Floats,
    grains: Floats,
    track: Floats,
) -> int:
    setup, state = setups[0], states[0]
    known = len(values) - len(grains)
    for position in range(len(grains)):
        alarmed = _step(setup, state, memory, quantiles, values[: known + position + 1], scratch, grains[position])
        track[position, 0], track[position, 1] = state.statistic, state.limit
        if alarmed:
            return position
    return -1
