"""What kind of change a statistic has found, its size and start, and whether the user wants to hear of it."""

import math

from monitors.auto.evidence import (
    DEPARTURE,
    DRIFT,
    ERROR,
    PERSISTENCE,
    RECENT,
    SIGMA_FILTER,
    STUCK,
    VOLATILITY,
    share_of_limit,
)
from monitors.auto.forecasts import WALK
from monitors.auto.layout import DRIFTING, JUMP, LOOKBACK, PERSISTENT, SPIKE, VOLATILE, Setup, State, Verdict
from monitors.auto.papers import KEPT, score_before
from monitors.auto.parameters import FEWEST, OUTLIER, SCAN_SHIFTS
from monitors.auto.seasons import NO_PATTERN, value_before
from monitors.engine.compiling import compiled, standalone
from monitors.engine.records import Floats

_VOLATILITY_SHIFT = SCAN_SHIFTS["volatility"]


@compiled
def _run_length(state: State, cause: int, sign: int) -> int:
    """How many of the latest observations are best explained by a shift this way."""
    evidence, is_walk = state.evidence, state.verdict.is_walk
    if cause < SIGMA_FILTER:
        recent = evidence.errors if is_walk or cause < DEPARTURE else evidence.departures
        reach = RECENT
    else:
        recent = evidence.errors
        reach = min(max(evidence.statistics[DRIFT + (sign < 0)].length + 1, FEWEST), KEPT)
    best, most, total = 1, 0.0, 0.0
    for back in range(min(reach, state.papers.count)):
        total += sign * (recent[back] + 0.0 if cause < SIGMA_FILTER else score_before(state.papers, back))
        if total / math.sqrt(back + 1) > most:
            best, most = back + 1, total / math.sqrt(back + 1)
    return best


@compiled
def _judge_level(state: State, past: Floats, cause: int, sign: int) -> None:
    verdict, outlook, value = state.verdict, state.outlook, past[-1]
    changed = verdict.changed = min(_run_length(state, cause, sign), state.seasons.count)
    verdict.sign, verdict.now = sign, value
    verdict.change = DRIFTING if changed > 1.5 * FEWEST else JUMP if changed > 1 or verdict.is_walk else SPIKE
    if verdict.is_walk:
        verdict.was = past[-1 - changed] if changed < LOOKBACK else value_before(state.seasons, changed)
        return
    if not state.incident.age and (changed > 1 or cause >= DEPARTURE) and sign * (value - outlook.baseline) > 0:
        # A quick forecast has followed the change part of the way, so it no longer shows what is usual.
        verdict.was = outlook.baseline if sign * (outlook.normal - outlook.baseline) > 0 else outlook.normal
    if changed > 1:
        count, total = min(changed, RECENT), 0.0
        for back in range(count):
            total += state.evidence.departures[back]
        typical = outlook.baseline + outlook.baseline_scale * total / count
        verdict.now = typical if sign * (typical - verdict.was) > 0 else value
    if not state.incident.age and verdict.now != verdict.was:
        verdict.sign = 1 if verdict.now > verdict.was else -1


@compiled
def _judge_volatility(state: State, sign: int) -> None:
    verdict, squares = state.verdict, 0.0
    verdict.change, verdict.sign = VOLATILE, sign
    verdict.changed = min(state.evidence.statistics[VOLATILITY + (sign < 0)].length + 1, KEPT)
    count = min(verdict.changed, RECENT)
    for back in range(count):
        squares += (state.evidence.errors[back] + 0.0) ** 2
    # The scale has already taken in part of the change.
    verdict.was, verdict.now = state.outlook.normal_scale, state.outlook.scale * math.sqrt(squares / count)


@standalone
def judge(state: State, past: Floats, cause: int) -> None:
    """Fills in the verdict, but for its rarity. The statistic that passes its limit is not always the best account."""
    verdict, outlook, evidence, granularity = state.verdict, state.outlook, state.evidence, state.granularity
    sign = -1 if cause >= PERSISTENCE + 2 or cause % 2 else 1
    verdict.cause, verdict.is_first_move = cause, 0
    verdict.is_walk = int(outlook.wanders and outlook.pattern == NO_PATTERN)
    verdict.was, verdict.now, verdict.spread = outlook.normal, past[-1], outlook.normal_scale
    verdict.drift = state.forecasts.panels[outlook.pattern].smoothers[WALK].bias
    seldom_repeats = granularity.repeat_share < 1 / FEWEST
    verdict.is_stuck = int(
        cause == STUCK or (cause >= SIGMA_FILTER and granularity.repeats >= OUTLIER and seldom_repeats)
    )
    rises, falls, noisier = evidence.statistics[DRIFT], evidence.statistics[DRIFT + 1], evidence.statistics[VOLATILITY]
    shift = max(rises.strength, falls.strength)
    if verdict.is_stuck:
        verdict.change, verdict.sign, verdict.changed = VOLATILE, -1, min(granularity.repeats + 1, KEPT)
    elif cause in (VOLATILITY, PERSISTENCE) and shift > 0.75 * evidence.statistics[cause].strength:
        # A shifted level also makes errors large, and alike.
        _judge_level(state, past, DRIFT, 1 if rises.strength > falls.strength else -1)
    elif cause >= PERSISTENCE:
        verdict.change, verdict.sign = PERSISTENT, sign
        verdict.changed = min(max(evidence.statistics[PERSISTENCE + (sign < 0)].length + 1, 2 * FEWEST), KEPT)
    elif cause >= VOLATILITY:
        _judge_volatility(state, sign)
    else:
        _judge_level(state, past, cause, sign)
        # Larger errors of both signs sooner or later give a few on one side.
        of_those_few = verdict.changed * _VOLATILITY_SHIFT * (OUTLIER - _VOLATILITY_SHIFT / 2)
        is_far = share_of_limit(evidence, ERROR + (sign < 0)) > 1.5
        if not is_far and noisier.strength > max(of_those_few + OUTLIER, shift):
            _judge_volatility(state, 1)
    verdict.changed = max(min(verdict.changed, state.seasons.count), 1)


@compiled
def _size(setup: Setup, verdict: Verdict, level: float) -> tuple[float, float]:
    """The change in the data's units, and the level that a percentage refers to."""
    is_of_level = verdict.change <= DRIFTING
    before = (
        verdict.was + verdict.is_walk * verdict.drift * verdict.changed if is_of_level else level
    ) + verdict.removed
    if is_of_level:
        change = verdict.now + verdict.removed - before
    else:
        change = verdict.now - verdict.was if verdict.change == VOLATILE and not verdict.is_stuck else verdict.spread
    if setup.logarithmic:
        return abs(math.exp(before + change) - math.exp(before)), math.exp(before)
    return abs(change), abs(before)


@standalone
def is_wanted(setup: Setup, verdict: Verdict, level: float) -> bool:
    """Whether the verdict passes `side`, `changes` and `min_change`."""
    on_its_side = setup.side == 0 or (setup.side == verdict.sign and verdict.change != PERSISTENT)
    size, reference = _size(setup, verdict, level)
    is_small = size < max(setup.least_amount, setup.least_share * reference)
    return bool(on_its_side and setup.changes & (1 << verdict.change) and not is_small)
