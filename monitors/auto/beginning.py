"""A stream's first values, and a stream that is constant or a perfect ramp, and so has no scale to judge by.

If the chance of a move is unknown, and all chances are equally likely, the first move comes right after n still values
with the chance 1 / (n (n + 1)): Laplace's rule of succession. That gives its rarity.
"""

import numpy as np

from monitors.auto.evidence import ERROR, set_limits
from monitors.auto.forecasts import start_forecasts
from monitors.auto.layout import HAS_BEGUN, JUMP, Setup, State
from monitors.auto.parameters import CROWDED_WITHIN, FEWEST
from monitors.auto.scores import note_move
from monitors.auto.verdicts import is_wanted
from monitors.charts.base import ALARM, FLAT, STEP_PRECISION, WARMING_UP, fall_silent
from monitors.engine.compiling import compiled, standalone
from monitors.engine.records import Floats

# A stream has only one first move, so it may count as this much rarer. The default warm-up is then long enough.
_LENIENCE = 4.0


@compiled
def _first_move(setup: Setup, state: State, value: float, expected: float, rarity: float) -> bool:
    verdict, constancy = state.verdict, state.constancy
    verdict.sign = 1 if value > expected else -1
    verdict.cause, verdict.change, verdict.changed = ERROR + (value < expected), JUMP, 1
    verdict.is_first_move, verdict.is_stuck, verdict.is_walk = 1, 0, 0
    verdict.was, verdict.now, verdict.rarity, verdict.spread = expected, value, rarity, 0.0
    # Moves that crowd are how this stream behaves, so their return is not forgotten.
    is_crowded = constancy.back_at > 0 and constancy.count - constancy.back_at < CROWDED_WITHIN / 2
    constancy.rested, constancy.left = (
        constancy.count - 1,
        expected if constancy.step == 0 and not is_crowded else np.nan,
    )
    constancy.count = 1
    if not is_wanted(setup, verdict, expected):
        return False
    state.seen, state.status, state.statistic, state.limit = 1, ALARM, 2.0 * verdict.sign, 1.0
    return True


@standalone
def begin(setup: Setup, state: State, past: Floats, grain: float, arl: float, scratch: Floats) -> bool:
    """Takes in a value while there are no forecasts, and starts them once it can. Gives whether it is an alarm."""
    constancy, value = state.constancy, past[-1]
    constancy.count += 1
    step = value - past[-2] if constancy.count > 1 else 0.0
    is_flat = not constancy.has_varied and constancy.count > 2 and state.seen > setup.warmup
    expected = past[-2] + constancy.step if is_flat else np.nan
    state.expected = state.lower = state.upper = expected
    fall_silent(state, FLAT if state.seen > setup.warmup else WARMING_UP)
    # An outage of a constant stream is forgotten when it ends. A single blip is how a quiet stream moves.
    is_back = constancy.rested > 0 and abs(value - constancy.left) <= grain
    if is_back and constancy.count == 2:
        constancy.rested = 0
    elif is_back:
        constancy.count, constancy.rested, constancy.has_varied, step = constancy.rested, 0, 0, 0.0
        constancy.back_at = constancy.count
        state.seen, state.status = max(state.seen, setup.warmup + 1), FLAT
    elif constancy.count > 2 and abs(step - constancy.step) > grain + STEP_PRECISION * abs(step):
        rarity = _LENIENCE * (constancy.count - 1.0) * constancy.count
        if is_flat and rarity >= arl:
            return _first_move(setup, state, value, expected, rarity)
        constancy.has_varied = 1
    constancy.step = step if abs(step) > grain else 0.0
    if constancy.has_varied and constancy.count >= FEWEST:
        start_forecasts(state.forecasts, past[len(past) - FEWEST :], scratch)
        if is_flat:
            note_move(state.granularity, abs(value - expected))
        set_limits(setup.evidence, state.evidence, arl)
        state.traits = HAS_BEGUN
    return False
