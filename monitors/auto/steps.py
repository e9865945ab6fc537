"""The default detector's compiled step, which takes one observation through every stage."""

import math
from typing import TypeAlias

import numpy as np

from monitors.auto import episodes, evidence, incidents, layout, papers, seasons
from monitors.auto.beginning import begin
from monitors.auto.forecasts import (
    BASELINE,
    WALK,
    best_smoother,
    is_ready,
    learn_forecasts,
    predict,
    wanders,
    weight_of,
)
from monitors.auto.layout import HAS_BEGUN, Setup, State
from monitors.auto.parameters import FEWEST, LONG_MEMORY, OUTLIER, SETTLING
from monitors.auto.scores import is_record, learn_score, note_move, note_step, score, width_of_tie
from monitors.charts.base import (
    ALARM,
    CHARTS_AT,
    COURSE_AT,
    DEPARTURE_AT,
    FORECAST_WIDTH,
    NORMAL_AT,
    SHORTEST_ARL,
    USUAL,
    WARMING_UP,
    WATCHING,
    fall_silent,
)
from monitors.clock import DAY, WEEK
from monitors.engine.compiling import compiled, standalone
from monitors.engine.records import Floats
from monitors.numerics.ranks import tie_breaker
from monitors.numerics.robust import clip, minmod

Inputs: TypeAlias = tuple[float, float, float, float]
"""What an observation brings besides its value, in the order of `layout.GRAIN` and the rest."""

SCRATCH_SIZE = papers.SCRATCH_SIZE + seasons.SCRATCH_SIZE
# Standardised errors are kept in 32 bits, and their sums must fit.
_LARGEST_ERROR = 1e18
# Further off than any noise for which the rate is promised comes within a warm-up.
_WILD = 100.0
# A host may keep shares of a limit in 16 bits.
_LARGEST_SHARE = 1_000.0


def run_length(arl: float, false_alarm_every: float, step: float) -> float:
    """Observations from one false alarm to the next: `arl`, unless a duration and the seconds of a step are known."""
    return min(max(false_alarm_every / step, SHORTEST_ARL), 1e15) if false_alarm_every and step else arl


_run_length = compiled(run_length)


@compiled
def _usable_pattern(state: State, at_most: int) -> int:
    kind = at_most
    while kind and not (seasons.is_in_use(state.seasons, kind) and is_ready(state.forecasts.panels[kind])):
        kind -= 1
    return kind


@standalone
def _expect(state: State) -> None:
    """Sets the outlook and the band, from the past alone."""
    outlook, incident, known = state.outlook, state.incident, state.seasons
    if known.has_new_cycle:
        known.has_new_cycle = 0
        for panel in (state.forecasts.panels[seasons.CYCLE], incident.before.panels[seasons.CYCLE]):
            panel.level_count = panel.variance_count = 0
        state.episode.normal[1].variance_count *= state.episode.pattern != seasons.CYCLE
    kind = _usable_pattern(state, known.pattern + 0)
    panel = state.forecasts.panels[kind]
    if kind != outlook.pattern:
        evidence.come_to_rest(state.evidence, state.scores, state.papers)
    # A quicker smoother would hide a change that the statistics are still weighing.
    if kind != outlook.pattern or outlook.is_calm or state.seen % FEWEST == 0 or state.evidence.learned < SETTLING:
        outlook.pattern, outlook.smoother = kind, best_smoother(panel)
        # A young walk has not yet strayed far from its mean.
        outlook.wanders = int(wanders(panel) or (outlook.smoother == WALK and state.papers.count < papers.KEPT))
    outlook.forecast, outlook.scale = predict(state.forecasts, known, kind, outlook.smoother + 0)
    outlook.baseline, outlook.baseline_scale = predict(state.forecasts, known, kind, BASELINE)
    # A stream that seldom moves may have stood still for all that a forecast has seen.
    repeats = state.granularity.repeat_share
    least = max(state.granularity.move * known.noise * repeats * math.sqrt(1 - repeats), 1e-300)
    least = max(least, state.granularity.resolution / 1_000)
    outlook.scale = max(outlook.scale, least)
    outlook.normal, outlook.normal_scale = outlook.forecast, outlook.scale
    if incident.age and not is_ready(incident.before.panels[kind]):
        incident.age, state.episode.is_outlived = 0, 1
    if incident.age:
        outlook.normal, scale = predict(incident.before, known, kind, best_smoother(incident.before.panels[kind]))
        outlook.normal_scale = max(scale, least)
        if incidents.is_settling(state) and outlook.scale < outlook.normal_scale:
            outlook.baseline_scale *= outlook.normal_scale / outlook.scale
            outlook.scale = outlook.normal_scale
    outlook.baseline_scale = max(outlook.baseline_scale, outlook.scale)
    # A walk has no level to come back to.
    follows = incident.wandered and kind == seasons.NO_PATTERN
    state.expected, scale = (outlook.forecast, outlook.scale) if follows else (outlook.normal, outlook.normal_scale)
    state.upper = state.expected + scale * state.evidence.band[0] + state.granularity.resolution / 2
    state.lower = state.expected - scale * state.evidence.band[1] - state.granularity.resolution / 2


@standalone
def _doubt_a_single_cycle(state: State, value: float) -> None:
    """A bin that was seen once may hold an incident. Then only as much counts as the simpler pattern misses too."""
    outlook, known, kind = state.outlook, state.seasons, state.outlook.pattern + 0
    simpler = _usable_pattern(state, kind - 1)
    if abs(value - outlook.forecast) > OUTLIER * outlook.scale:
        other = predict(state.forecasts, known, simpler, best_smoother(state.forecasts.panels[simpler]))[0]
        outlook.forecast = value - minmod(value - outlook.forecast, value - other)
    if abs(value - outlook.baseline) > OUTLIER * outlook.baseline_scale:
        other = predict(state.forecasts, known, simpler, BASELINE)[0]
        outlook.baseline = value - minmod(value - outlook.baseline, value - other)


@standalone
def _weigh(setup: Setup, state: State, value: float, scratch: Floats, length: int) -> int:
    """Updates the scores and every statistic. Gives the new length of the papers' walk."""
    outlook, granularity, scores, index = state.outlook, state.granularity, state.scores, state.seasons.count
    error = clip((value - outlook.forecast) / outlook.scale, _LARGEST_ERROR)
    width = min(
        width_of_tie(granularity, value - outlook.forecast, state.seasons.noise) / outlook.scale, _LARGEST_ERROR
    )
    at_least = 0.0
    if abs(error) > width / 2 + 1 and is_record(scores, error, width):
        at_least = evidence.score_beyond_ranks(setup.evidence, state.evidence, error - math.copysign(width / 2, error))
    score(scores, error, width, at_least, granularity.repeats > 0, index)
    length = papers.step_papers(setup.evidence.papers, state.papers, scores.level, scores.dithered, scratch, length)
    departure = clip((value - outlook.baseline) / outlook.baseline_scale, _LARGEST_ERROR)
    weight = weight_of(state.forecasts.panels[outlook.pattern], outlook.smoother)
    rounding = granularity.resolution / outlook.scale, granularity.resolution / outlook.baseline_scale
    evidence.weigh_errors(state.evidence, error, departure, weight, rounding, tie_breaker(index))
    evidence.weigh_scores(setup.evidence, state.evidence, scores, state.papers, granularity, outlook.wanders > 0)
    return length


@standalone
def _learn(setup: Setup, state: State, value: float) -> None:
    """Takes in a value that has passed no limit."""
    granularity, is_settling = state.granularity, incidents.is_settling(state)
    if state.seen <= setup.warmup and abs(state.evidence.errors[0]) > _WILD and granularity.repeat_share < 0.5:
        # It would have been an incident, had the stream been watched.
        learn_forecasts(state.forecasts, state.seasons, value, granularity.move, 0.0)
        evidence.come_to_rest(state.evidence, state.scores, state.papers)
        return
    # An outage that sits at zero says nothing of the noise.
    is_dead = (state.incident.age > 0 or state.episode.count > 0) and granularity.repeats > 2
    bound = 0.0 if is_dead else OUTLIER - is_settling
    learn_forecasts(state.forecasts, state.seasons, value, granularity.move, bound)
    if not (is_settling or is_dead):
        note_move(granularity, abs(value - state.outlook.forecast) / state.seasons.noise)
        # Outliers in a row may be the start of an incident, and would make its ranks look ordinary.
        if abs(minmod(state.evidence.errors[0] + 0.0, state.evidence.errors[1] + 0.0)) < OUTLIER:
            learn_score(state.scores)
        evidence.learn_evidence(setup.evidence, state.evidence, granularity.moves)
    evidence.follow_excursions(setup.evidence, state.evidence, not (is_settling or is_dead))
    state.scores.previous = state.scores.plain


@standalone
def _decide(setup: Setup, state: State, past: Floats, scratch: Floats) -> bool:
    """Holds the statistics against their limits, and learns what may be learned. Gives whether there is an alarm."""
    outlook, value, was_settling = state.outlook, past[-1], incidents.is_settling(state)
    cause, share = evidence.strongest(setup.evidence, state.evidence)
    outlook.is_calm = int(share < 1 / OUTLIER)
    has_passed = share > 1 and state.seen > setup.warmup and not incidents.is_return_to_baseline(state, value, cause)
    if not has_passed and state.incident.age and incidents.is_further_step(state, value):
        cause, has_passed = evidence.ERROR + (value < outlook.forecast), True
    is_alarm = False
    incidents.let_time_pass(state, past[-2], past[-3])
    if not (state.incident.age and incidents.has_recovered(setup, state, value)):
        if has_passed:
            is_alarm = incidents.respond(setup, state, past, cause)
        else:
            _learn(setup, state, value)
            is_alarm = state.incident.age > 0 and incidents.has_become_wanted(setup, state, value)
    error = (
        abs(value - outlook.normal) if was_settling else min(abs(value - outlook.normal), abs(value - outlook.forecast))
    )
    error = np.nan if state.granularity.repeats else min(error / outlook.normal_scale * state.seasons.noise, 1e6)
    in_incident = (was_settling or has_passed) and state.incident.crowding < 1.5
    seasons.learn_patterns(state.seasons, value, error, in_incident, setup.finds_patterns > 0, scratch)
    if state.seen <= setup.warmup:
        fall_silent(state, WARMING_UP)
        state.expected = state.lower = state.upper = np.nan
        return False
    is_down = state.verdict.sign < 0 if is_alarm else cause % 2 == 1 or cause >= evidence.DICKEY_FULLER
    size = max(share, 1 + 1e-9) if is_alarm else min(share, 1.0)
    state.status, state.statistic, state.limit = ALARM if is_alarm else WATCHING, -size if is_down else size, 1.0
    return is_alarm


@standalone
def _step(
    setup: Setup, state: State, past: Floats, inputs: Inputs, scratch: Floats, length: int, shares: Floats
) -> tuple[bool, int]:
    known, value, grain, rest = state.seasons, past[-1], inputs[layout.GRAIN], scratch[papers.SCRATCH_SIZE :]
    state.seen += 1
    state.verdict.local_time, state.verdict.removed = inputs[layout.LOCAL_TIME], inputs[layout.REMOVED]
    seasons.advance(known, inputs[layout.TIME], inputs[layout.LOCAL_TIME], setup.finds_patterns > 0)
    known.noise = known.noise if setup.uses_noise_patterns else 1.0
    arl, has_begun = _run_length(setup.arl, setup.false_alarm_every, known.clock.step), state.traits & HAS_BEGUN
    if has_begun:
        if abs(arl / state.evidence.arl - 1) > 0.05:
            evidence.set_limits(setup.evidence, state.evidence, arl)
        _expect(state)
    if known.count:
        step = value - past[-2]
        note_step(state.granularity, step, step - (past[-2] - past[-3]) if known.count > 1 else 0.0, grain, known.count)
    if not has_begun:
        is_alarm = begin(setup, state, past, grain, arl, rest)
        seasons.learn_patterns(known, value, np.nan, False, setup.finds_patterns > 0, rest)
        return is_alarm, length
    if state.outlook.pattern and known.visits[state.outlook.pattern] == 1:
        _doubt_a_single_cycle(state, value)
    length = _weigh(setup, state, value, scratch, length)
    # Before an alarm brings the charts to rest.
    _track_charts(setup, state, shares)
    return _decide(setup, state, past, rest), length


@compiled
def _statistic_of(chart: int, sign: float) -> int:
    """The number in `evidence` of one of the papers' charts, on the side of this sign."""
    if chart <= papers.LOCAL_LINEAR:
        return evidence.SIGMA_FILTER + 2 * chart + (sign < 0)
    return evidence.DICKEY_FULLER + chart - papers.DICKEY_FULLER


@standalone
def _track_charts(setup: Setup, state: State, shares: Floats) -> None:
    """Writes the share of its limit that each of the papers' charts has reached, by the strength that decides."""
    for chart in range(len(shares)):
        statistic, share = state.papers.statistics[chart], np.nan
        applies = chart <= papers.LOCAL_LINEAR or state.outlook.wanders > 0
        if applies and state.papers.count and state.seen > setup.warmup and math.isfinite(statistic):
            share = min(evidence.share_of_limit(state.evidence, _statistic_of(chart, statistic)), _LARGEST_SHARE)
        shares[chart] = share


@standalone
def show(setup: Setup, state: State) -> None:
    """Fills in the slots that the reading is made from."""
    for chart in range(len(state.papers.statistics)):
        statistic = state.papers.statistics[chart] if state.papers.count else np.nan
        which = _statistic_of(chart, statistic)
        limit = papers.statistic_at(setup.evidence.papers.laws[chart], state.evidence.statistics[which].limit + 0.0)
        state.shown[2 * chart], state.shown[2 * chart + 1] = (
            statistic,
            -limit if chart == papers.DICKEY_FULLER else limit,
        )
    if not state.traits & HAS_BEGUN:
        return
    known, panel = state.seasons, state.forecasts.panels[state.outlook.pattern]
    walk, age = panel.smoothers[WALK], known.clock.latest - known.clock.first
    trend = walk.bias * state.outlook.wanders * math.sqrt(min(panel.bias_count, LONG_MEMORY))
    has_clock, bound = setup.finds_patterns and age > 0, OUTLIER * math.sqrt(walk.variance)
    state.traits = (
        HAS_BEGUN
        | layout.IS_WATCHING * (state.seen > setup.warmup)
        | layout.WANDERS * state.outlook.wanders
        | layout.TRENDS_UP * (trend > bound)
        | layout.TRENDS_DOWN * (trend < -bound)
        | layout.NOISE_PATTERN * (known.noise != 1)
        | layout.LEARNING_DAY * bool(has_clock and age < 2 * DAY and known.clock.step < DAY / 1.5)
        | layout.LEARNING_WEEK * bool(has_clock and age < 2 * WEEK and known.clock.step < 2 * DAY)
    )
    state.pattern, state.period = state.outlook.pattern, known.profiles[seasons.CYCLE - 1].size


@standalone
def take(
    setup: Setup, state: State, past: Floats, inputs: Inputs, scratch: Floats, length: int, row: Floats
) -> tuple[bool, int]:
    """Takes in the last of `past`, and fills its row of the track. Gives whether it is an alarm, and the new `length`.

    That is the length of the papers' walk in `scratch`, which `papers.lay_out_walk` must have begun.
    """
    is_alarm = False
    for column in range(CHARTS_AT, FORECAST_WIDTH):
        row[column] = np.nan
    if setup.restart or state.status != ALARM:
        is_alarm, length = _step(setup, state, past, inputs, scratch, length, row[CHARTS_AT:COURSE_AT])
        row[COURSE_AT] = episodes.follow(setup, state, past[-1], inputs[layout.GRAIN], is_alarm)
        removed = inputs[layout.REMOVED]
        if row[COURSE_AT] != USUAL:
            row[DEPARTURE_AT], row[NORMAL_AT] = state.episode.departure, state.episode.expected + removed
        state.expected, state.lower, state.upper = (
            state.expected + removed,
            state.lower + removed,
            state.upper + removed,
        )
    else:
        state.expected = state.lower = state.upper = np.nan
    row[0], row[1] = state.statistic, state.limit
    row[2], row[3], row[4] = state.expected, state.lower, state.upper
    return is_alarm, length


@standalone
def run(setup: Setup, state: State, scratch: Floats, values: Floats, inputs: Floats, track: Floats) -> int:
    """`Chart.run`, for a chart that forecasts."""
    known, alarm, length = len(values) - len(inputs), -1, papers.lay_out_walk(state.papers, scratch)
    for position in range(len(inputs)):
        given, past = inputs[position], values[: known + position + 1]
        is_alarm, length = take(
            setup, state, past, (given[0], given[1], given[2], given[3]), scratch, length, track[position]
        )
        if is_alarm:
            alarm = position
            break
    show(setup, state)
    return alarm
