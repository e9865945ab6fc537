"""What happens once a limit is passed: whether it is news, and how the stream is watched until it is back.

The forecasts are set aside as they were, and a copy goes on from the new level, so that a further change is found. If
the stream comes back, the copy and all that it learned are thrown away. If it stays, the copy becomes the new normal.
"""

import math

from monitors.auto.evidence import (
    DEPARTURE,
    ERROR,
    LOCAL_LINEAR,
    RECENT,
    SIGMA_FILTER,
    VOLATILITY,
    come_to_rest,
    learn_peak,
    rarity_of,
)
from monitors.auto.forecasts import BASELINE, WALK, is_ready, learn_forecasts, predict, rewind, start_from, weight_of
from monitors.auto.layout import DOUBTED, DRIFTING, HELD, JUMP, PERSISTENT, SPIKE, TOLD, UNTOLD, Setup, State
from monitors.auto.parameters import (
    CROWDED_WITHIN,
    ESCALATION,
    FEWEST,
    FEWEST_TO_ACCEPT,
    OUTLIER,
    PROOF,
    RARITY_WHILE_LEARNING,
    SETTLING,
)
from monitors.auto.seasons import DAILY, MOST_BINS, NO_PATTERN, WEEKLY
from monitors.auto.verdicts import is_wanted, judge
from monitors.clock import DAY, MINUTE, WEEK
from monitors.engine.compiling import compiled, standalone
from monitors.engine.records import Floats
from monitors.numerics.robust import SD_PER_MEAN_DEVIATION

_BIN_SECONDS = DAY / MOST_BINS[DAILY]
# So many days hold a weekday, whenever the stream begins.
_DAYS_FOR_RANGE = 3


@compiled
def is_settling(state: State) -> bool:
    """Whether a limit was passed so lately that what followed is not yet known."""
    return state.incident.age > 0 and state.incident.since_alarm < SETTLING


@compiled
def is_crowded(state: State) -> bool:
    """Whether alarms come too often to be incidents."""
    return state.incident.crowding > 2.2


@compiled
def is_further_step(state: State, value: float) -> bool:
    """Whether a settling stream has taken one more clear step away. Half the limit will do: changes cluster."""
    incident, errors, departures = state.incident, state.evidence.errors, state.evidence.departures
    limit = state.evidence.statistics[ERROR + (errors[0] < 0)].limit
    was_level = abs(0.0 + departures[1] + departures[2]) < abs(departures[0]) / 2
    is_clear = abs(errors[0]) > max(limit / 2, OUTLIER + 0.5) and was_level
    is_further = abs(value - state.outlook.normal) > ESCALATION * incident.size
    return is_settling(state) and incident.since_alarm > 1 and is_clear and is_further


@compiled
def is_return_to_baseline(state: State, value: float, cause: int) -> bool:
    """Whether the error is only that of a quick forecast which had followed a spike."""
    outlook = state.outlook
    away = abs(outlook.forecast - outlook.baseline)
    return cause < DEPARTURE and away > OUTLIER * outlook.baseline_scale and abs(value - outlook.baseline) < away / 2


@standalone
def has_recovered(setup: Setup, state: State, value: float) -> bool:
    """Follows an open incident by one value. If the stream is back, restores its forecasts and says so."""
    incident, outlook, errors = state.incident, state.outlook, state.evidence.errors
    incident.age, incident.since_alarm = incident.age + 1, incident.since_alarm + 1
    # A CUSUM of Laplace likelihoods, old forecast against new, which leans a little to the old.
    from_normal = abs(value - outlook.normal) / outlook.normal_scale
    gain = math.log(outlook.scale / outlook.normal_scale) + SD_PER_MEAN_DEVIATION * (abs(errors[0]) - from_normal)
    is_near = from_normal < max(state.evidence.statistics[ERROR + (value < outlook.normal)].limit / 2, OUTLIER + 1)
    incident.recovery = max(incident.recovery + gain + 1 / (2 * PROOF), 0.0) if is_near else 0.0
    differ = abs(outlook.normal - outlook.forecast) > outlook.normal_scale / OUTLIER
    if setup.rolls_back and incident.recovery > PROOF / 2 and (differ or incident.age > SETTLING):
        state.forecasts, incident.age, incident.afterglow = incident.before, 0, SETTLING // 2
        come_to_rest(state.evidence, state.scores, state.papers)
        learn_forecasts(state.forecasts, state.seasons, value, state.granularity.move, OUTLIER)
        return True
    # A young stream's normal is too little known to be held for long.
    a_day = DAY / max(state.seasons.clock.step, MINUTE)
    if incident.age > max(FEWEST_TO_ACCEPT, min(a_day, state.evidence.learned / 2)):
        incident.age, state.episode.is_outlived = 0, 1
    return False


@compiled
def _happened_last_time(state: State, value: float, kind: int) -> bool:
    """Whether this pattern, though not in use, has seen the same once before, or has yet to see this bin."""
    seasons, outlook = state.seasons, state.outlook
    # The forecasts that have followed an open incident would make it look usual.
    forecasts = state.incident.before if state.incident.age else state.forecasts
    if not (seasons.visits[kind] and is_ready(forecasts.panels[kind])):
        return True
    miss = abs(value - predict(forecasts, seasons, kind, BASELINE)[0])
    surprise = abs(value - (outlook.normal if state.incident.age else outlook.baseline))
    return kind != outlook.pattern and miss < max(surprise / 2, 2 * OUTLIER * outlook.normal_scale)


@compiled
def _may_be_a_new_pattern(setup: Setup, state: State, value: float) -> bool:
    """Whether this could be the stream's first morning or first weekend, or the second."""
    seasons, incident = state.seasons, state.incident
    age = seasons.clock.latest - seasons.clock.first
    if not (setup.finds_patterns and seasons.is_timed and age > _BIN_SECONDS) or state.verdict.is_stuck:
        return False
    if age < 2 * DAY and _happened_last_time(state, value, DAILY):
        return True
    # A weekend is quieter or busier than a weekday, but seldom beyond both its night and its noon.
    margin = (incident.highest - incident.lowest) / FEWEST
    is_in_range = age < _DAYS_FOR_RANGE * DAY or incident.lowest - margin <= value <= incident.highest + margin
    return bool(seasons.had_daily and age < 2 * WEEK and is_in_range and _happened_last_time(state, value, WEEKLY))


@compiled
def _is_abrupt(state: State, step: float) -> bool:
    """Whether half of what one value needs for an alarm came in this standardised step, as no morning's rise does."""
    error = state.evidence.errors[0]
    return min(abs(error), step) >= max(state.evidence.statistics[ERROR + (error < 0)].limit / 2, 2 * OUTLIER)


@compiled
def _doubt_a_young_stream(state: State, is_news: bool) -> bool:
    """Caps the rarity of what may be a new pattern, and tells of it once a day. Gives whether it is still news."""
    incident, clock, errors, arl = state.incident, state.seasons.clock, state.evidence.errors, state.evidence.arl
    state.verdict.rarity = min(state.verdict.rarity, RARITY_WHILE_LEARNING)
    # A skipped job moves the error at once, though not the value.
    in_one_bin = abs(0.0 + errors[0] - errors[1]) * min(_BIN_SECONDS / clock.step, 1.0)
    is_due = clock.latest >= incident.quiet_until or _is_abrupt(state, in_one_bin)
    if not (is_news and is_due and state.verdict.rarity >= arl):
        return False
    incident.quiet_until = clock.latest + min(DAY, arl * clock.step / SETTLING)
    return True


@compiled
def _is_news(state: State, past: Floats, cause: int) -> bool:
    incident, outlook = state.incident, state.outlook
    size, is_of_level = abs(past[-1] - outlook.normal), cause < VOLATILITY
    is_calmer = state.verdict.change > DRIFTING and state.verdict.sign < 0
    # That an outage is calm, or stuck, adds nothing to it, even once it is taken for granted.
    is_dead = state.episode.count > 0 and state.episode.is_outlived > 0 and state.granularity.repeats > 0
    if is_calmer and (state.episode.grace or is_dead):
        return False
    if not (incident.age or incident.afterglow):
        return True
    away = abs(outlook.forecast - outlook.normal)
    is_near = is_settling(state) or size < max(away / OUTLIER, (OUTLIER + 1) * outlook.normal_scale)
    # A sudden step part of the way back is news. A gradual return is not.
    is_sudden = abs(past[-1] - past[-2]) > 2 * OUTLIER * outlook.scale
    is_recovering = incident.age > 0 and is_of_level and size < away and (is_near or not is_sudden)
    if not is_settling(state) and incident.age:
        return not is_recovering and not (is_calmer and incident.telling == TOLD)
    if incident.telling != TOLD:
        return is_of_level and not is_recovering
    # One slope must not give an alarm every few values, so most of a further change has to come in one step.
    step, errors = 0.0, state.evidence.errors
    for back in range(FEWEST):
        step = max(step, abs(0.0 + errors[back] - errors[back + 1]))
    is_a_step = step > max(OUTLIER + 0.5, 0.7 * (size - incident.size) / outlook.scale)
    return is_of_level and size > ESCALATION * incident.size and (is_a_step or is_further_step(state, past[-1]))


@compiled
def _learn_from_alarm(setup: Setup, state: State, cause: int) -> None:
    """A chart on the scores learns that it reached its limit, since that mostly shows scores that are not independent.

    The size of an incident is not learned, unless alarms crowd, or the stream has hardly moved before.
    """
    statistics, is_untried = state.evidence.statistics, state.granularity.moves < SETTLING
    state.incident.crowding += 1
    if cause >= SIGMA_FILTER:
        learn_peak(setup.evidence, state.evidence, cause, statistics[cause].limit + 0.0)
    elif is_crowded(state) or is_untried or not setup.rolls_back:
        for which in range(SIGMA_FILTER):
            most = statistics[which].limit * (OUTLIER + 1 if is_untried or not setup.rolls_back else 1.0)
            learn_peak(setup.evidence, state.evidence, which, min(statistics[which].strength, most))


@compiled
def _open(state: State, is_of_level: bool) -> None:
    incident, outlook, errors = state.incident, state.outlook, state.evidence.errors
    incident.before, incident.age, incident.wandered = state.forecasts, 1, outlook.wanders
    if not incident.afterglow:
        incident.telling, incident.size = UNTOLD, 0.0
    # The forecasts have already learned from the values that led up to the alarm.
    run = 0.0
    for back in range(1, RECENT):
        if not is_of_level or errors[back] * math.copysign(1.0, errors[0]) <= 0:
            break
        run += abs(errors[back]) if outlook.smoother == WALK else min(abs(errors[back]), OUTLIER)
    weight = weight_of(state.forecasts.panels[outlook.pattern], outlook.smoother)
    rewind(incident.before, math.copysign(run * outlook.scale, errors[0]), weight)


@compiled
def _set_normal_aside(state: State, is_on_top: bool) -> None:
    """For the episode that an alarm may begin. On top of a change that nobody was told of, that change is normal."""
    episode = state.episode
    if episode.count:
        return
    forecasts = state.forecasts if is_on_top else state.incident.before
    episode.pattern, episode.wandered = (
        state.outlook.pattern,
        state.outlook.wanders if is_on_top else state.incident.wandered,
    )
    episode.normal[0], episode.normal[1] = forecasts.panels[NO_PATTERN], forecasts.panels[episode.pattern]


@standalone
def respond(setup: Setup, state: State, past: Floats, cause: int) -> bool:
    """Acts on a statistic that has passed its limit. Gives whether that is an alarm."""
    incident, verdict, value = state.incident, state.verdict, past[-1]
    judge(state, past, cause)
    verdict.rarity = rarity_of(setup.evidence, state.evidence, cause)
    is_news = _is_news(state, past, cause)
    is_doubted = False
    is_gradual = not _is_abrupt(state, abs(value - past[-2]) / state.outlook.scale)
    if is_gradual and _may_be_a_new_pattern(setup, state, value):
        is_news = _doubt_a_young_stream(state, is_news)
        is_doubted = not is_news and state.seasons.visits[WEEKLY] > 0
    if not is_settling(state):
        _learn_from_alarm(setup, state, cause)
    is_on_top = incident.age > 0 and incident.telling != HELD and not is_settling(state)
    if not incident.age:
        _open(state, cause < VOLATILITY)
    is_alarm = is_news and is_wanted(setup, verdict, state.outlook.normal)
    size = abs(value - state.outlook.normal)
    incident.size = size if is_alarm else max(incident.size, size)
    if is_alarm:
        incident.telling = TOLD
        _set_normal_aside(state, is_on_top)
    elif incident.telling < HELD:
        incident.telling = HELD if is_news else DOUBTED if is_doubted and cause < VOLATILITY else UNTOLD
    incident.since_alarm, incident.recovery = 0, 0.0
    start_from(state.forecasts, state.seasons, value, SETTLING, cause < VOLATILITY, cause >= LOCAL_LINEAR)
    come_to_rest(state.evidence, state.scores, state.papers)
    return is_alarm


@standalone
def has_become_wanted(setup: Setup, state: State, value: float) -> bool:
    """Judges an incident again that was held back: a spike may last, and a small change grow."""
    incident, verdict, outlook = state.incident, state.verdict, state.outlook
    if incident.telling == DOUBTED and incident.since_alarm >= 2 and not _may_be_a_new_pattern(setup, state, value):
        incident.telling, verdict.rarity = HELD, max(verdict.rarity, state.evidence.arl)
        verdict.changed += incident.since_alarm - 2
    if incident.telling != HELD or incident.since_alarm < 2:
        return False
    verdict.changed = min(verdict.changed + (2 if incident.since_alarm == 2 else 1), state.seasons.count)
    if outlook.wanders != incident.wandered and incident.since_alarm >= SETTLING:
        verdict.change, verdict.sign, verdict.is_stuck = PERSISTENT, 2 * outlook.wanders - 1, 0
    elif verdict.change <= DRIFTING and not verdict.is_walk:
        verdict.change = JUMP if verdict.change == SPIKE else verdict.change
        # The new level counts only as far as it is certain.
        doubt = OUTLIER * outlook.scale / math.sqrt(min(incident.since_alarm, SETTLING))
        shift = max(verdict.sign * (outlook.forecast - outlook.normal) - doubt, 0.0)
        if shift == 0 or not is_wanted_at(setup, state, outlook.normal + verdict.sign * shift):
            return False
        verdict.now = outlook.forecast
    if not is_wanted(setup, verdict, outlook.normal):
        return False
    incident.telling = TOLD
    _set_normal_aside(state, False)
    return True


@compiled
def is_wanted_at(setup: Setup, state: State, level: float) -> bool:
    """Whether a change from normal to this level passes the user's filters."""
    state.verdict.was, state.verdict.now = state.outlook.normal, level
    return is_wanted(setup, state.verdict, state.outlook.normal)


@compiled
def let_time_pass(state: State, previous: float, earlier: float) -> None:
    """Ages what is remembered by one observation. The range takes in what two values in a row have reached."""
    incident, clock = state.incident, state.seasons.clock
    if state.papers.count == 1:
        incident.lowest, incident.highest = math.inf, -math.inf
    if clock.latest - clock.first < _DAYS_FOR_RANGE * DAY or not state.seasons.had_daily:
        incident.lowest = min(max(previous, earlier), incident.lowest)
        incident.highest = max(min(previous, earlier), incident.highest)
    state.incident.afterglow = max(state.incident.afterglow - 1, 0)
    state.incident.crowding *= 1 - 1 / CROWDED_WITHIN
