"""The sigma filter's step, and its diagnosis of an alarm."""

import math
from statistics import NormalDist
from typing import Any, Literal, get_args

import numpy as np

from monitors.charts.base import (
    ALARM,
    FLAT,
    FLAT_RUN,
    SIDES,
    WARMING_UP,
    WATCHING,
    Chart,
    Diagnosis,
    Limit,
    fall_silent,
    passes,
    watch_steps,
)
from monitors.charts.sigma_filter import baseline
from monitors.charts.sigma_filter.baseline import SQUARED_INCREMENTS, VALUES, input_at, input_of
from monitors.charts.sigma_filter.config import RAISED_FLOOR, SETTLED_BANDWIDTHS, ClipKernel, Input, SigmaFilterConfig
from monitors.engine.compiling import compiled, entry, vectorised
from monitors.engine.records import COUNTS, Floats
from monitors.numerics.change_points import shifted_run
from monitors.numerics.robust import median_of_three
from monitors.numerics.transforms import Units

_UNIFORM, _EPANECHNIKOV, _GAUSSIAN, _LAPLACE, _RAISED_GAUSSIAN = range(5)
_MEDIAN_OF_THREE_VARIANCE = 0.449


class Setup(baseline.BaselineSetup):
    """The constants of the sigma filter's step."""

    median_pilot: bool
    side: int
    clip: float
    clip_kernel: int
    start: int
    settling_steps: int
    restart: bool
    limit: float


class State(baseline.BaselineState):
    """The baseline, and where the filter stands. It is `settling` while it learns the level after an alarm."""

    span: int
    """Inputs in the window: those since the last alarm."""
    window: int
    """`span` as it was when the statistic was measured."""
    settling: bool
    reference: float
    """The level that the statistic was measured from."""
    pilot: float


_COUNTS = State.slots("seen", "trained", "level_count", "spread_count", "span")


@vectorised
def clipped_mean(
    weights: Floats, window: Floats, before: Floats, kind: int, pilot: float, radius: float, shape: int
) -> float:
    """Σ w_i k_i x_i / Σ w_i k_i, less the pilot."""
    total = weight = 0.0
    if shape == _UNIFORM:
        for i in range(len(weights)):
            offset = input_of(kind, window[i], before[i]) - pilot
            weight_i = weights[i]
            kept = weight_i if abs(offset) <= radius else 0.0
            total += kept * offset
            weight += kept
        return total / weight
    for i in range(len(weights)):
        offset = input_of(kind, window[i], before[i]) - pilot
        z = abs(offset) / radius
        if shape == _EPANECHNIKOV:
            kept = weights[i] * max(1 - z * z, 0.0)
        else:
            nearness = math.exp(-math.sqrt(2) * z if shape == _LAPLACE else -z * z / 2)
            floor = RAISED_FLOOR if shape == _RAISED_GAUSSIAN else 0.0
            kept = weights[i] * (floor + (1 - floor) * nearness)
        total += kept * offset
        weight += kept
    return total / weight


@compiled
def _pilot(setup: Setup, past: Floats) -> float:
    newest = input_at(setup.input, past, 0)
    inputs = len(past) - (setup.input != VALUES)
    if not setup.median_pilot or inputs < 3:
        return newest
    second, third = input_at(setup.input, past, 1), input_at(setup.input, past, 2)
    return median_of_three(newest, second, third)


@compiled
def _filter(setup: Setup, state: State, weights: Floats, past: Floats) -> bool:
    count, end = min(state.span, len(weights)), len(past)
    lag = int(setup.input != VALUES)
    offset = clipped_mean(
        weights[len(weights) - count :],
        past[end - count :],
        past[end - count - lag : end - lag],
        setup.input,
        state.pilot,
        setup.clip * state.spread,
        setup.clip_kernel,
    )
    state.reference = state.level
    state.statistic = (state.pilot - state.level + offset) / state.spread
    state.limit = setup.limit * baseline.widening(setup, state)
    return passes(state.statistic, state.limit, setup.side)


@compiled
def _watch_while_settling(setup: Setup, state: State, value: float) -> bool:
    """Learn the level that followed an alarm. Returns whether the pilot has made a further jump."""
    learned = state.span - 1
    from_new, allowed_new = baseline.distance(setup, state, state.pilot, state.candidate, max(learned, 1))
    from_old, allowed_old = baseline.distance(setup, state, state.pilot, state.level, state.level_count)
    state.reference, state.statistic, state.limit = state.candidate, from_new, allowed_new
    far = abs(from_new) > allowed_new
    # A jump in a walk is over in a step or two, so its increments' return to normal is no news.
    old_level_stands = setup.input != VALUES or learned == 0
    if old_level_stands and abs(from_old) / allowed_old < abs(from_new) / allowed_new:
        state.reference, state.statistic, state.limit = state.level, from_old, allowed_old
    state.limit = max(state.limit, setup.limit)
    if passes(state.statistic, state.limit, setup.side):
        if not old_level_stands:
            state.level, state.level_count = state.candidate, learned
        return True
    if far or learned == 0:
        state.candidate, state.span = state.pilot, 1
    else:
        baseline.refine_candidate(setup, state, value, state.span)
    return False


@compiled
def _is_stuck(setup: Setup, state: State, past: Floats, grain: float) -> bool:
    if not math.isnan(setup.scale) or len(past) < 3:
        return False
    value = input_at(setup.input, past, 0)
    same = abs(value - input_at(setup.input, past, 1)) <= baseline.input_grain(setup.input, value, grain)
    state.still = state.still + 1 if same else 0
    return state.still > 0 if state.status == FLAT else state.still >= max(setup.start, FLAT_RUN)


@compiled
def _step(setup: Setup, state: State, _: Floats, weights: Floats, scratch: Floats, past: Floats, grain: float) -> bool:
    state.seen += 1
    if len(past) == 1 and setup.input != VALUES:
        fall_silent(state, WARMING_UP)
        return False
    spent = state.status == ALARM and not setup.restart
    stuck = not spent and _is_stuck(setup, state, past, grain)
    if not stuck and not state.trained and state.seen > setup.start:
        stuck = not baseline.train(setup, state, past[:-1], state.span, scratch, grain)
    if stuck:
        if not state.trained:
            state.seen = state.span = 0
        fall_silent(state, FLAT)
        return False
    state.span += 1
    if not state.trained:
        fall_silent(state, WARMING_UP)
        return False

    value = input_at(setup.input, past, 0)
    state.pilot, state.window = _pilot(setup, past), state.span
    jumped = _watch_while_settling(setup, state, value) if state.settling else _filter(setup, state, weights, past)
    if spent:
        return False
    state.status = ALARM if jumped else WATCHING
    if jumped and setup.restart:
        state.settling, state.candidate, state.span = True, state.pilot, 0
        baseline.notice_wider_spread(setup, state, past, scratch)
    elif not state.settling:
        baseline.learn(setup, state, value)
    elif state.span >= setup.settling_steps:
        state.settling = False
        baseline.settle(setup, state, past, state.span, scratch, grain)
    return jumped


@entry
def _run(
    setup: Any, state: Any, none: Floats, weights: Floats, own: Floats, values: Floats, grains: Floats, track: Floats
) -> int:
    return watch_steps(_step, setup[0], state[0], none, weights, own, values, grains, track)


def _pilot_reach(config: SigmaFilterConfig) -> float:
    squared = config.input == "squared_increments"
    chance = 1 / max(config.mean_run_length, 20) / (2 if config.side == "both" and not squared else 1)
    if config.pilot == "median":
        # Two of the three must be that far out.
        chance = math.sqrt(chance / 3)
    return -NormalDist().inv_cdf(chance / 2 if squared else chance)


class SigmaFilter(Chart[SigmaFilterConfig, State]):
    """The sigma filter, ready to run. Its own array is scratch space for the robust fit."""

    config_type = SigmaFilterConfig
    loop = staticmethod(_run)
    state_type = State

    def __init__(self, config: SigmaFilterConfig, limit: Limit) -> None:
        super().__init__(config, limit)
        self.weights = config.weights()
        settling_steps = max(baseline.RECENT, math.ceil(SETTLED_BANDWIDTHS * config.bandwidth))
        self.fit_size = min(max(config.start, settling_steps), baseline.MEMORY)
        self.lookback = max(len(self.weights), self.fit_size) + 3
        median_pilot = config.pilot == "median"
        self.setup = Setup.new(
            input=get_args(Input).index(config.input),
            target=np.nan if config.target is None else config.target,
            scale=config.scale or np.nan,
            reach=_pilot_reach(config),
            level_noise=1 / _MEDIAN_OF_THREE_VARIANCE if median_pilot else 1.0,
            median_pilot=median_pilot,
            side=SIDES[config.side],
            clip=config.clip,
            clip_kernel=get_args(ClipKernel).index(config.clip_kernel),
            start=config.start,
            settling_steps=settling_steps,
            restart=config.restart,
            limit=abs(limit.value) if limit.source == "given" else limit.value,
        )

    def is_sound(self, buffer: bytearray, offset: int, kept: int) -> bool:
        seen, trained, *counts, span = _COUNTS.unpack_from(buffer, offset)
        # An increment takes two values.
        lag = self.config.input != "values"
        has_its_window = not span or min(span, len(self.weights)) + lag <= kept
        can_train = trained or (seen - lag <= span and min(span, self.fit_size) <= kept)
        are_counts = all(count in COUNTS for count in (*counts, span))
        return super().is_sound(buffer, offset, kept) and are_counts and has_its_window and bool(can_train)

    def own_array(self) -> Floats:
        return np.empty(2 * self.fit_size)

    def explain(self, state: State, memory: Floats, past: Floats, units: Units) -> Diagnosis:
        kind = get_args(Input).index(self.config.input)
        side = SIDES[self.config.side] or (1 if state.statistic > 0 else -1)
        inputs = past if kind == VALUES else np.diff(past) ** (2 if kind == SQUARED_INCREMENTS else 1)
        inputs = inputs[-max(state.window, 2 if self.config.pilot == "median" else 1) :]
        # An old wild value must not pass for the start of the change.
        furthest = abs(state.pilot - state.reference) + self.config.clip * state.spread
        deviations = side * (inputs - state.reference)
        changed = shifted_run(np.where(abs(deviations) > 2 * furthest, 0.0, deviations))
        was, now = float(state.reference), float(np.median(inputs[-changed:]))
        direction: Literal["up", "down"] = "up" if side > 0 else "down"
        if kind == VALUES:
            story = f"jumped {direction} from about {units.level(was, now)} to about {units.level(now, was)}."
        elif kind == SQUARED_INCREMENTS:
            story = (
                f"became {'more' if side > 0 else 'less'} volatile: its steps are about "
                f"{units.amount(math.sqrt(inputs[-changed:].mean()))}, "
                f"where {units.amount(math.sqrt(was))} is normal."
            )
        else:
            before, after = float(past[-1 - changed]), float(past[-1])
            story = (
                f"jumped {direction} from {units.level(before, after)} to {units.level(after, before)} "
                f"({units.signed(after - before)}) in {'one step' if changed == 1 else f'{changed} steps'}, "
                f"where a normal step is {units.signed(was)}, give or take {units.amount(state.spread)}."
            )
        return Diagnosis(
            "volatility" if kind == SQUARED_INCREMENTS else "jump", direction, changed, f"{units.subject} {story}"
        )
