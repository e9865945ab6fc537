"""How the `auto` chart learns a stream: at first, as it goes on, and after an alarm.

Three banks learn all the time: of the values, of their steps, and of the steps' sizes. The sizes are always watched;
the values if the stream holds a level, and the steps if it wanders.
"""

import math

from monitors.auto import bank, regime
from monitors.auto.bank import CENTRE, CENTRE_COUNT, FINEST
from monitors.auto.layout import (
    LEVEL,
    LOOKBACK,
    LOOKS_AT,
    RECENT,
    RECENT_AT,
    SHAPE_AT,
    SIZES,
    STEPS,
    VIEW_AT,
    Setup,
    State,
    bank_of,
    recent_values,
)
from monitors.charts.base import STEP_PRECISION
from monitors.engine.compiling import compiled, standalone
from monitors.engine.records import Floats
from monitors.numerics import seasonality
from monitors.numerics.scales import robust_fit

_FIRST_SIZES_WINDOW = 4
_STEADY, _UNSTEADY = 1.15, 0.22
CHANGE_IN_ROAMING = 0.95
_LIKE_A_WALK = 1.2
_LOOKS_FOR_A_BASELINE = 6
# With this many recent alarms, what raises them is taken for the stream's own way.
_TOO_MANY = 2.5
_WARINESS, _WEARINESS = 0.15, 0.015


@compiled
def _input(which: int, value: float, before: float, drift: float) -> float:
    if which == SIZES:
        return math.sqrt(abs(value - before - drift))
    return value if which == LEVEL else value - before


@standalone
def set_limits(setup: Setup, state: State, memory: Floats, quantiles: Floats, grain: float) -> None:
    # Alarms come in bursts, so for a while after one it takes more to raise the next.
    caution = 1 + _WARINESS * state.unease + _WEARINESS * max(state.recent_alarms - 1, 0.0)
    for which in range(3):
        one = bank_of(memory, which)
        one[FINEST] = 0.25 * math.sqrt(state.finest) if which == SIZES else state.finest
        floor = grain + STEP_PRECISION * abs(bank_of(memory, STEPS)[CENTRE])
        bank.set_limits(setup, one, quantiles, math.sqrt(floor) if which == SIZES else floor, caution)


@standalone
def feed(setup: Setup, state: State, memory: Floats, value: float, learning: int) -> tuple[float, int, int]:
    """Gives the furthest share of a limit among the banks that are watched, its bank, and its window."""
    recent = recent_values(memory)
    for i in range(RECENT - 1):
        recent[i] = recent[i + 1]
    recent[-1] = value
    middle = max(min(value, recent[-2]), min(max(value, recent[-2]), recent[-3]))
    if learning:
        regime.add(memory[VIEW_AT:RECENT_AT], middle - state.offset)
    furthest, cause, its_window = 0.0, LEVEL, 0
    for which in range(3):
        given = _input(which, value, recent[-2], bank_of(memory, STEPS)[CENTRE])
        watched = which == SIZES or which == (STEPS if state.wanders else LEVEL)
        first = _FIRST_SIZES_WINDOW if which == SIZES else 0
        share, window = bank.push(
            setup, bank_of(memory, which), given, first, learning if watched else 2 * (learning > 0)
        )
        if watched and abs(share) > abs(furthest):
            furthest, cause, its_window = share, which, window
    return furthest, cause, its_window


@standalone
def train(
    setup: Setup, state: State, memory: Floats, quantiles: Floats, values: Floats, scratch: Floats, grain: float
) -> bool:
    """Start afresh from these values. False if they have no spread to learn."""
    count, drift = len(values) - 1, 0.0
    for which in range(3):
        for i in range(count):
            scratch[i] = _input(which, values[i + 1], values[i], drift)
        noise = grain + STEP_PRECISION * abs(scratch[0]) * (which == STEPS)
        centre, deviation = robust_fit(scratch[:count], scratch[count:], noise if which != SIZES else 0.0)
        if which == STEPS:
            if not deviation > noise and not state.period:
                return False
            drift = centre
        bank.begin(bank_of(memory, which), centre, deviation)
    regime.forget(memory[VIEW_AT:RECENT_AT])
    for i in range(RECENT):
        recent_values(memory)[i] = values[0]
    state.offset, state.settling, state.looks, state.age, state.wanders = values[0], 0, 0, count, True
    for i in range(count):
        feed(setup, state, memory, values[i + 1], 2)
        if i % 32 == 31:
            set_limits(setup, state, memory, quantiles, grain)
    state.wanders = count < 15 or regime.steadiness(memory[VIEW_AT:RECENT_AT]) < _STEADY
    set_limits(setup, state, memory, quantiles, grain)
    return True


@standalone
def look_for_a_cycle(
    setup: Setup, state: State, memory: Floats, quantiles: Floats, past: Floats, scratch: Floats, grain: float
) -> None:
    state.next_search = state.seen + min(state.seen // 4 + 8, LOOKBACK // 4 if state.seen < LOOKBACK else LOOKBACK)
    past = past[-min(state.seen, LOOKBACK) :]
    period = seasonality.find_period(past, state.period, scratch)
    if period == state.period:
        return
    state.period, shape, rest = period, memory[SHAPE_AT:], scratch[: len(past)]
    seasonality.fit_profile(shape, period, past, scratch)
    for i in range(len(past)):
        rest[i] = past[i] - shape[(i - len(past)) % period]
    cycles = min(len(past) // period, 64)
    train(setup, state, memory, quantiles, rest, scratch[len(past) :], grain)
    # Later values will lie further from the shape than those that it was fitted to.
    for which in range(2):
        bank.rescale(bank_of(memory, which), math.sqrt((cycles + 1.5) / (cycles - 1.5)), True)
    bank_of(memory, SIZES)[CENTRE_COUNT] = 5
    bank.cut(bank_of(memory, SIZES))
    set_limits(setup, state, memory, quantiles, grain)


@standalone
def look_at_the_regime(state: State, memory: Floats, scratch: Floats) -> bool:
    """Returns whether the stream has clearly changed between wandering and stable."""
    if regime.has_enough(memory[VIEW_AT:RECENT_AT]):
        state.wanders = regime.steadiness(memory[VIEW_AT:RECENT_AT]) < (_STEADY if state.wanders else _UNSTEADY)
    if state.age < regime.SHORT_VIEW:
        return False
    drift = bank_of(memory, STEPS)[CENTRE] if state.wanders else 0.0
    state.roaming = regime.roaming(recent_values(memory)[-regime.SHORT_VIEW :], drift, state.finest, scratch)
    if math.isnan(state.roaming):
        return False
    # A look joins the baseline only once its values have left the short view.
    held = memory[LOOKS_AT:SHAPE_AT]
    oldest, counted = held[state.looks % len(held)], state.looks - len(held) + 1
    held[state.looks % len(held)] = state.roaming
    state.looks += 1
    if counted == 1 or state.looks == 1:
        state.usual_roaming = state.least_roaming = state.most_roaming = oldest if counted == 1 else state.roaming
    if counted > 0:
        state.usual_roaming += (oldest - state.usual_roaming) / min(counted, 200)
        state.least_roaming, state.most_roaming = min(state.least_roaming, oldest), max(state.most_roaming, oldest)
    change = state.roaming - state.usual_roaming
    if abs(change) < CHANGE_IN_ROAMING + (counted < _LOOKS_FOR_A_BASELINE) * 0.35 or state.looks < 4:
        return False
    if change > 0:
        return state.usual_roaming < 0.6 and state.roaming > max(state.most_roaming + 0.25, 1.0)
    return state.wanders and state.roaming < min(state.least_roaming - 0.2, 0.4)


@standalone
def settle(setup: Setup, state: State, memory: Floats, scratch: Floats) -> None:
    """Judge the latest alarm by what followed it, and take up the new normal if there is one."""
    recent, usual = recent_values(memory), state.recent_alarms > _TOO_MANY
    count = max(setup.settling_steps * 2 // 3, 3)
    lasting = False
    for which in range(3):
        one = bank_of(memory, which)
        for back in range(count):
            scratch[back] = _input(which, recent[-1 - back], recent[-2 - back], bank_of(memory, STEPS)[CENTRE])
        centre, deviation = robust_fit(scratch[:count], scratch[count:], 0.0)
        sign = centre - one[CENTRE]
        # Only what the bank would alarm on counts as a move: a short stretch of a skewed series is often off centre.
        moved = abs(sign) * 32 > bank.limit_of(one, 5, sign) * (0.5 if which == state.cause else 1.0)
        if which == state.cause and state.window >= 4 and not moved and sign * state.sign > 0:
            one[CENTRE_COUNT] = min(one[CENTRE_COUNT], count)
            lasting = abs(sign) * 128 > bank.limit_of(one, 7, sign)
        if moved:
            if which == SIZES and min(centre, one[CENTRE]) > 0:
                factor = (centre / one[CENTRE]) ** 2
                for other in range(3):
                    if not usual:
                        scaled = math.sqrt(factor) if other == SIZES else factor
                        bank.rescale(bank_of(memory, other), scaled, factor < 1)
            elif which == LEVEL and not state.wanders and deviation < abs(centre - one[CENTRE]):
                # Were the moves of a series that roams like a walk left out too, it would seem stable for ever.
                state.offset += (centre - one[CENTRE]) * (state.usual_roaming < _LIKE_A_WALK)
            lasting = lasting or which == state.cause
            one[CENTRE], one[CENTRE_COUNT] = centre, count
    for which in range(3):
        one = bank_of(memory, which)
        bank.close_blocks(setup, one, 2 if usual else 0 if lasting else 1)
        bank.cut(one)


@standalone
def change_regime(setup: Setup, state: State, memory: Floats, quantiles: Floats, scratch: Floats, grain: float) -> None:
    if state.sign < 0:
        # What the values did while they wandered says nothing about their new level.
        values = scratch[: RECENT // 2]
        for i in range(len(values)):
            values[i] = recent_values(memory)[i - len(values)]
        train(setup, state, memory, quantiles, values, scratch[len(values) :], grain)
    else:
        regime.forget(memory[VIEW_AT:RECENT_AT])
    state.wanders, state.looks = state.sign > 0, 0
