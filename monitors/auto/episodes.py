"""Following a change that has been told, until the stream is back or the change has lasted long enough to be normal.

`incidents` decides what is news, and on a young or fast stream soon takes a new level for granted. An episode keeps
the forecasts from before the first alarm, whatever follows, and holds the latest few values against them.
"""

import math

import numpy as np

from monitors.auto.evidence import DEPARTURE_16, ERROR, RECENT, come_to_rest
from monitors.auto.forecasts import BASELINE, WALK, best_smoother, is_ready, predict_by, start_from
from monitors.auto.layout import (
    CALMER,
    DRIFTING,
    LEVEL,
    NOISIER,
    PERSISTENT,
    SETTLED,
    STEADY,
    UNTOLD,
    VOLATILE,
    WALKING,
    Episode,
    Setup,
    State,
)
from monitors.auto.parameters import (
    AWAY_MEMORY,
    BACK_WITHIN,
    FEWEST,
    FEWEST_TO_ACCEPT,
    FREEDOM,
    LONG_MEMORY,
    OUTLIER,
    PROOF,
    PROOF_OF_RETURN,
    SETTLING,
    SLIGHTEST,
)
from monitors.auto.seasons import NO_PATTERN, PATTERNS, is_in_use
from monitors.charts.base import ACCEPTED, AWAY, CHANGED, RECOVERED, STEP_PRECISION, USUAL
from monitors.clock import DAY, MINUTE
from monitors.engine.compiling import compiled, standalone
from monitors.numerics.robust import clip, minmod, student_log_density


@compiled
def _aspect(state: State) -> int:
    """What has to come back, by the latest alarm."""
    verdict, wandered = state.verdict, state.episode.wandered
    if verdict.is_first_move:
        return STEADY
    if verdict.change <= DRIFTING:
        return WALKING if wandered else LEVEL
    if verdict.change == VOLATILE:
        return NOISIER if verdict.sign > 0 else CALMER
    if verdict.change == PERSISTENT and (verdict.sign > 0) != bool(wandered):
        return SETTLED if wandered else LEVEL
    # Any other change of persistence shows in the size of the steps.
    return NOISIER


@standalone
def _begin(state: State, value: float) -> None:
    """Starts from the alarm that this value has raised. `incidents` has set the normal forecasts aside."""
    episode, verdict = state.episode, state.verdict
    episode.aspect, episode.age, episode.began = _aspect(state), 0, state.seasons.clock.latest
    episode.count, episode.near_for, episode.weight, episode.mean, episode.variance = 0, 0, 0, 0.0, 0.0
    episode.is_outlived, episode.peak, episode.proof = 0, 0.0, 0.0
    episode.wobble = math.sqrt(max(state.evidence.variances[DEPARTURE_16 // 2], 1 / RECENT))
    if episode.aspect == STEADY:
        episode.origin, episode.drift, episode.gap = verdict.was, state.constancy.step, value - verdict.was
        return
    panel = episode.normal[1]
    walk, effect = panel.smoothers[WALK], state.seasons.effects[episode.pattern]
    # A drift that is not proven would carry the expected value off, over the hours that an episode may last.
    is_proven = walk.bias**2 * min(panel.bias_count, LONG_MEMORY) > OUTLIER**2 * walk.variance
    episode.drift = walk.bias if is_proven else 0.0
    if episode.aspect == WALKING and verdict.is_walk:
        episode.origin = verdict.was + episode.drift * verdict.changed
    else:
        episode.origin = predict_by(panel, state.seasons, episode.pattern + 0, best_smoother(panel))[0] - effect
    episode.gap = episode.jumps = value - effect - episode.origin


@standalone
def _normal(state: State) -> tuple[float, float, float, float, float]:
    """From before the episode: the best forecast and its scale, the fixed level and its scale, and a step's scale."""
    episode, seasons = state.episode, state.seasons
    line = episode.origin + episode.drift * episode.count
    if episode.aspect == STEADY:
        return line, 0.0, line, 0.0, 0.0
    has_pattern = is_in_use(seasons, episode.pattern + 0) and is_ready(episode.normal[1])
    kind, panel = episode.pattern + 0 if has_pattern else NO_PATTERN, episode.normal[int(has_pattern)]
    best, scale = predict_by(panel, seasons, kind, best_smoother(panel))
    level, spread = predict_by(panel, seasons, kind, BASELINE)
    step = predict_by(panel, seasons, kind, WALK)[1]
    if episode.wandered:
        best = level = line + seasons.effects[episode.pattern]
    # Rounding is noise too, also where the forecasts have seen no move.
    least = max(state.granularity.resolution / 4, 1e-100)
    return best, max(scale, least), level, max(spread, scale, least), max(step, least)


@compiled
def _that_matters(setup: Setup, gap: float, level: float, slack: float) -> float:
    """A gap from this level, but no more than `slack` if the user's `side` or `min_change` would pass over it."""
    if setup.logarithmic:
        least = math.log1p(max(setup.least_share, setup.least_amount * math.exp(-clip(level, 300.0))))
    else:
        least = max(setup.least_amount, setup.least_share * abs(level))
    # Only half, so that a change which is just large enough does not come and go.
    if abs(gap) < least / 2:
        return 0.0
    return clip(gap, slack) if gap * setup.side < 0 else gap


@compiled
def _has_walked_back(episode: Episode, gap: float, step: float, scale: float) -> bool:
    """Whether a wandering stream is about where it would have been, or its jumps have cancelled out."""
    if abs(step) > max(OUTLIER * scale, abs(episode.jumps) / 4):
        episode.jumps += step
    episode.peak = gap if abs(gap) > abs(episode.peak) else episode.peak
    bias = episode.normal[1].smoothers[WALK].bias
    reach = OUTLIER * scale * math.sqrt(episode.count + 1) + abs(bias) * episode.count
    # In time chance could have carried it anywhere, but only a value that has come most of the way has come back.
    is_there = abs(gap) < reach and gap * episode.peak < episode.peak**2 / 4
    return gap == 0 or is_there or abs(episode.jumps) < min(abs(episode.peak) / 2, 2 * OUTLIER * scale)


@compiled
def _away_model(episode: Episode) -> tuple[float, float]:
    """The centre and the scale of the episode's older samples, as far as they bear its alarm out."""
    if episode.aspect != LEVEL:
        size = math.sqrt(episode.variance + episode.mean**2)
        return 0.0, min(max(size, 0.1), 1.0) if episode.aspect == CALMER else max(size, 1.0)
    # The first few are the ones that raised the alarm, so they overstate the change.
    doubt = 2 / math.sqrt(max(episode.weight, 1)) - 2 / math.sqrt(AWAY_MEMORY)
    return episode.mean - clip(episode.mean, doubt), max(math.sqrt(episode.variance), 1.0)


@compiled
def _log_ratio(sample: float, centre: float, size: float) -> float:
    """Of the likelihoods that a sample is as before the episode, and as within it."""
    return (
        student_log_density(sample, 1.0, FREEDOM) - student_log_density(sample - centre, size, FREEDOM) + math.log(size)
    )


@standalone
def _remember(episode: Episode, sample: float) -> None:
    """Adds a standardised sample to the recent ones. The one that it displaces teaches what being away is like."""
    at = episode.count % RECENT
    if episode.weight >= FEWEST:
        centre, size = _away_model(episode)
        episode.proof = max(episode.proof + min(_log_ratio(sample, centre, size), PROOF / FEWEST), 0.0)
    if episode.count >= RECENT and (episode.aspect not in (NOISIER, CALMER) or episode.proof < PROOF / 2):
        episode.weight = min(episode.weight + 1, AWAY_MEMORY)
        error = episode.recent[at] - episode.mean
        episode.mean += error / episode.weight
        episode.variance += (error * (episode.recent[at] - episode.mean) - episode.variance) / episode.weight
    episode.recent[at] = clip(sample, 1e18)


@standalone
def _is_as_before(setup: Setup, episode: Episode) -> bool:
    """Whether the recent samples are like those before the episode, and unlike its older ones."""
    (centre, size), mean, log_ratio = _away_model(episode), 0.0, 0.0
    for at in range(RECENT):
        mean += episode.recent[at] / RECENT
        log_ratio += _log_ratio(episode.recent[at] + 0.0, centre, size)
    if episode.aspect == SETTLED:
        return episode.weight >= RECENT and abs(mean - episode.mean) > OUTLIER * math.sqrt(episode.variance)
    # After a false alarm, or a slow return, the older samples are no different either.
    has_faded = episode.weight >= SETTLING and abs(math.log(size)) < SLIGHTEST
    if episode.aspect != LEVEL:
        # A few samples say less of a scale than of a level.
        return has_faded or episode.proof > PROOF or (episode.weight >= RECENT and log_ratio > OUTLIER * PROOF)
    tolerance = max(OUTLIER * episode.wobble, min(abs(centre) / RECENT, BACK_WITHIN))
    if abs(mean) > tolerance and mean * setup.side >= 0:
        return False
    has_faded = has_faded and abs(episode.mean) < SLIGHTEST * episode.wobble * math.sqrt(RECENT)
    # More noise is often first told as a jump.
    is_of_scale = episode.weight >= FEWEST and math.log(size) > 2 * SLIGHTEST and abs(centre) < size
    return has_faded or (episode.proof > PROOF if is_of_scale else log_ratio > PROOF_OF_RETURN)


@standalone
def _take(setup: Setup, state: State, value: float, grain: float) -> None:
    """Holds a value against what was expected before the episode."""
    episode = state.episode
    best, scale, level, spread, step_scale = _normal(state)
    episode.expected, gap = best, value - best
    step, episode.gap, episode.departure = gap - episode.gap, gap, gap / scale if scale else np.nan
    if episode.aspect == STEADY:
        rounding = (grain + STEP_PRECISION * abs(episode.drift)) * (episode.count + 1 if episode.drift else 1)
        is_near = abs(_that_matters(setup, gap, best + state.verdict.removed, 0.0)) <= rounding
        state.expected = state.lower = state.upper = best
    elif episode.aspect == WALKING:
        is_near = _has_walked_back(episode, _that_matters(setup, gap, best + state.verdict.removed, 0.0), step, scale)
    else:
        # Between the best forecast and the fixed level, a value is as expected.
        away = _that_matters(setup, minmod(gap, value - level), best + state.verdict.removed, spread) / spread
        edge = max(state.evidence.statistics[ERROR + (away < 0)].limit / 2, OUTLIER + 1)
        is_near = episode.wandered > 0 or abs(away) < edge
        _remember(
            episode, away if episode.aspect == LEVEL else (gap if episode.aspect == SETTLED else step) / step_scale
        )
        if episode.is_outlived and not episode.wandered:
            state.expected, margin = best, state.granularity.resolution / 2
            state.upper = best + scale * state.evidence.band[0] + margin
            state.lower = best - scale * state.evidence.band[1] - margin
    episode.near_for = episode.near_for + 1 if is_near else 0
    episode.count += 1


@compiled
def _is_further(state: State, earlier_gap: float) -> bool:
    """Whether an alarm within an episode tells of a change of its own, rather than of the way back."""
    episode, verdict = state.episode, state.verdict
    if episode.near_for or state.granularity.repeats:
        return False
    if verdict.change > DRIFTING:
        # A walk may stay away for the whole day, and what else it does is not explained by that.
        return episode.aspect == WALKING and episode.is_outlived > 0
    is_better = episode.gap * earlier_gap > 0 and abs(episode.gap) < abs(earlier_gap)
    # A walk has no level that it belongs at, so its jumps are news either way.
    return not is_better or (episode.aspect == WALKING and verdict.change != DRIFTING)


@standalone
def _recover(state: State, value: float) -> None:
    """From here on a relapse is news. A detector that has lost sight of the old normal is given it back."""
    episode, incident, panels = state.episode, state.incident, state.forecasts.panels
    incident.afterglow, incident.telling = 0, UNTOLD
    if episode.aspect == STEADY:
        incident.age = 0
    elif episode.is_outlived or (episode.aspect == WALKING and incident.age):
        for kind in range(PATTERNS):
            panels[kind].level_count = panels[kind].variance_count = 0
        panels[episode.pattern], panels[NO_PATTERN], incident.age = episode.normal[1], episode.normal[0], 0
        if episode.wandered:
            start_from(state.forecasts, state.seasons, value, LONG_MEMORY, True, False)
        come_to_rest(state.evidence, state.scores, state.papers)


def accept(state: State) -> None:
    """Makes the stream's present state its normal one."""
    state.incident.age = state.incident.afterglow = state.episode.count = 0
    state.episode.grace = FEWEST_TO_ACCEPT


_accept = compiled(accept)


@standalone
def follow(setup: Setup, state: State, value: float, grain: float, is_alarm: bool) -> int:
    """Takes in a value that the detector has judged. Gives its `Course`."""
    episode, verdict, clock = state.episode, state.verdict, state.seasons.clock
    if episode.grace and not state.granularity.repeats:
        episode.grace -= 1
    if not (is_alarm or episode.count):
        return USUAL
    is_of_level = is_alarm and verdict.change <= DRIFTING
    begins = not episode.count or (is_of_level and episode.wandered > 0 and episode.aspect not in (WALKING, STEADY))
    if begins:
        _begin(state, value)
    earlier_gap = episode.gap
    _take(setup, state, value, grain)
    if begins or (is_alarm and _is_further(state, earlier_gap)):
        if verdict.change != DRIFTING:
            episode.age, episode.began = 0, clock.latest
        return CHANGED
    if is_alarm:
        episode.age += 1
        return AWAY
    is_plain = episode.aspect in (STEADY, WALKING)
    if episode.near_for >= RECENT and episode.count > RECENT and (is_plain or _is_as_before(setup, episode)):
        _recover(state, value)
        episode.count = 0
        return RECOVERED
    episode.age += 1
    elapsed = clock.latest - episode.began if state.seasons.is_timed else episode.age * MINUTE
    if episode.age >= FEWEST_TO_ACCEPT and elapsed >= DAY:
        _accept(state)
        return ACCEPTED
    return AWAY
