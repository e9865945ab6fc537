"""A stream's patterns: a cycle counted in observations, a day and a week, and which of them is in use.

They are alternatives, in order of complexity. Each must beat the best simpler one, for the level and for the noise.
"""

import math
from collections.abc import MutableSequence, Sequence
from typing import Annotated, Any

import numpy as np

from monitors.auto.clock import Clock, check_for_a_shift, tick
from monitors.auto.parameters import CYCLES_REMEMBERED, FEWEST, PROOF, SCALE_MEMORY
from monitors.auto.profile import (
    Bin,
    Profile,
    add_error,
    add_sample,
    close_visit,
    forget_noise,
    open_visit,
    start_profile,
)
from monitors.clock import DAY
from monitors.engine.compiling import compiled, entry, standalone
from monitors.engine.records import COUNTS, Bounds, Floats, Int8, Int16, Record, Shape
from monitors.numerics.seasonality import CYCLES_TO_LEARN, find_period

NO_PATTERN, CYCLE, DAILY, WEEKLY = range(4)
PATTERNS = 4
# The most bins of each: the longest cycle that is found, five minutes of a day, and a quarter of an hour of a week.
MOST_BINS = (0, 400, 288, 672)
_FIRST_BIN = (0, 0, MOST_BINS[CYCLE], MOST_BINS[CYCLE] + MOST_BINS[DAILY])
_RECENT = CYCLES_TO_LEARN * MOST_BINS[CYCLE]
SCRATCH_SIZE = 2 * _RECENT
# Recent values are kept as logarithms of their distance from an origin, to within 0.14%.
_CODES_PER_OCTAVE, _OCTAVES = 256.0, 64.0


class Seasons(Record):
    """All that is known of a stream's patterns. Zeros are a fresh start."""

    clock: Clock
    profiles: Annotated[Sequence[Profile], Shape(PATTERNS - 1)]
    effects: Annotated[MutableSequence[float], Shape(PATTERNS)]
    """What each pattern adds to the coming value."""
    visits: Annotated[MutableSequence[Int8], Shape(PATTERNS)]
    """On how many cycles each effect rests. With none it is unknown."""
    is_timed: Int8
    had_daily: Int8
    has_new_cycle: Int8
    pattern: Int8
    """The one in use for the coming value."""
    noise: float
    """The size of its error, as a multiple of the usual."""
    count: int
    next_search: int
    origin: float
    removed: float
    """For `remove_patterns`: a constant that keeps its result continuous when the pattern in use changes."""
    bins: Annotated[Sequence[Bin], Shape(sum(MOST_BINS))]
    recent: Annotated[MutableSequence[Int16], Shape(_RECENT)]


SOUND_SEASONS = Bounds(
    Seasons,
    {"pattern": range(PATTERNS), "count": COUNTS}
    | {f"profiles.{kind - 1}.size": range(MOST_BINS[kind] + 1) for kind in range(1, PATTERNS)},
)
"""For the slots that indexes are made from."""


@compiled
def _encoded(distance: float) -> int:
    code = round(min(max(math.log2(abs(distance) + 1e-30) + _OCTAVES, 0.0) * _CODES_PER_OCTAVE, 32_767.0))
    return code if distance > 0 else -code


@compiled
def value_before(seasons: Seasons, back: int) -> float:
    """About the value that was learned `back` observations ago: 1 for the latest."""
    code = seasons.recent[(seasons.count - back) % _RECENT]
    return seasons.origin + (math.copysign(2 ** (abs(code) / _CODES_PER_OCTAVE - _OCTAVES), code) if code else 0.0)


@compiled
def bin_of_visit(seasons: Seasons, kind: int) -> int:
    """The position in `bins` of this pattern's visit under way."""
    profile = seasons.profiles[kind - 1]
    return _FIRST_BIN[kind] + profile.visit % max(profile.size, 1)


@compiled
def next_recent(seasons: Seasons) -> int:
    """The position in `recent` of the coming value."""
    return seasons.count % _RECENT


@compiled
def is_in_use(seasons: Seasons, kind: int) -> bool:
    """Whether this pattern beats its rival, and knows the coming value's bin."""
    return kind == NO_PATTERN or bool(seasons.visits[kind] and seasons.profiles[kind - 1].in_use)


@compiled
def _has_noise_in_use(seasons: Seasons, kind: int) -> bool:
    """A few weeks' noise is too little known to replace a day's, unless the level clearly follows the week too."""
    profile, visits = seasons.profiles[kind - 1], seasons.visits[kind]
    is_known = kind != WEEKLY or visits >= CYCLES_REMEMBERED // 2 or profile.evidence > PROOF * PROOF
    return bool(visits and profile.noise_in_use and is_known)


@compiled
def is_hopeless(seasons: Seasons, kind: int) -> bool:
    """Whether this pattern has been tried and is far from use, so that forecasts with it would be wasted."""
    return seasons.visits[kind] > 2 and seasons.profiles[kind - 1].evidence < -PROOF / 2


@standalone
def _effect_at(seasons: Seasons, kind: int, position: float, noise: float) -> float:
    profile, bins = seasons.profiles[kind - 1], seasons.bins[_FIRST_BIN[kind] :]
    place = (position - profile.anchor) / profile.width
    visit = math.floor(place)
    if visit != profile.visit or not profile.samples:
        if profile.samples:
            close_visit(profile, bins, visit, noise)
            if kind == (WEEKLY if seasons.profiles[WEEKLY - 1].in_use else DAILY):
                check_for_a_shift(seasons.clock, profile, bins, noise)
        is_first_day = kind == DAILY and profile.in_use and not seasons.had_daily
        has_ended = profile.was_certain and not profile.in_use and profile.own.spread > profile.rival.spread
        profile.was_certain &= profile.in_use
        if is_first_day or has_ended:
            # Until now, the day's shape has passed for noise; or the misses of a pattern that has ended have.
            seasons.had_daily |= int(is_first_day)
            for each in range(1, PATTERNS):
                forget_noise(seasons.profiles[each - 1], seasons.bins[_FIRST_BIN[each] :])
        open_visit(profile, bins, visit)
    seasons.visits[kind] = bins[visit % profile.size].visits * profile.has_wrapped
    return profile.height + profile.slope * (place - visit - 0.5)


@standalone
def _fit_bins_to_sampling(seasons: Seasons, position: float) -> None:
    """Lays the day and the week out anew if the sampling no longer suits their bins."""
    step = max(seasons.clock.step, 1.0)
    for kind in range(DAILY, WEEKLY + 1):
        days, profile = 7 if kind == WEEKLY else 1, seasons.profiles[kind - 1]
        size = days * min(MOST_BINS[kind] // days, round(DAY / step))
        size = size if size > 1 else 0
        if size > 2 * profile.size or 2 * size < profile.size:
            width = days * DAY / max(size, 1)
            # Edges fall halfway between samples, so that jitter does not move them into another bin.
            spacing = width / max(round(width / step), 1)
            start_profile(profile, seasons.bins[_FIRST_BIN[kind] :], size, width, position % spacing - spacing / 2)


@standalone
def advance(seasons: Seasons, time: float, local_time: float, finds_patterns: bool) -> None:
    """Moves on to the coming observation, whose times may be NaN, and works out its effects."""
    position, noise, seasons.clock.gap = 0.0, max(seasons.noise, 1.0), 1.0
    seasons.is_timed = int(not math.isnan(time))
    if seasons.is_timed:
        position = tick(seasons.clock, time, local_time)
        if finds_patterns and seasons.clock.count % (2 * FEWEST) == 0:
            _fit_bins_to_sampling(seasons, position)
    seasons.pattern, seasons.noise, seasons.visits[NO_PATTERN] = NO_PATTERN, 1.0, 1
    for kind in range(1, PATTERNS):
        profile, seasons.visits[kind] = seasons.profiles[kind - 1], 0
        if profile.size and (kind == CYCLE or seasons.is_timed):
            seasons.effects[kind] = _effect_at(
                seasons, kind, float(seasons.count) if kind == CYCLE else position, noise
            )
            seasons.pattern = kind if is_in_use(seasons, kind) else seasons.pattern
            seasons.noise = profile.noise if _has_noise_in_use(seasons, kind) else seasons.noise


@standalone
def _search_for_a_cycle(seasons: Seasons, scratch: Floats, finds_cycles: bool) -> None:
    count, profile = min(seasons.count, _RECENT), seasons.profiles[CYCLE - 1]
    seasons.next_search = seasons.count + min(max(seasons.count // 6, FEWEST), 2 * SCALE_MEMORY)
    values = scratch[:count]
    for at in range(count):
        values[at] = value_before(seasons, count - at)
    seasons.origin = values[count - 1]
    for at in range(count):
        seasons.recent[(seasons.count - count + at) % _RECENT] = _encoded(values[at] - seasons.origin)
    if not finds_cycles:
        return
    period = find_period(values, profile.size if profile.in_use else 0, scratch[_RECENT:])
    # Whole days are left to the clock, which lost samples do not upset.
    days = period * seasons.clock.step / DAY
    by_the_clock = abs(days - round(days)) < days / 20 and (seasons.profiles[DAILY - 1].size or round(days) % 7 == 0)
    if period and period != profile.size and not by_the_clock:
        start_profile(profile, seasons.bins[_FIRST_BIN[CYCLE] :], period, 1.0, -0.5)
        seasons.has_new_cycle = 1
        for at in range(count):
            effect = _effect_at(seasons, CYCLE, float(seasons.count - count + at), 1.0)
            add_sample(profile, values[at] - effect, values[at], NO_PATTERN)


@standalone
def learn_patterns(
    seasons: Seasons, value: float, error: float, in_incident: bool, finds_cycles: bool, scratch: Floats
) -> None:
    """Takes in the value that `advance` prepared for. `error` is its size in the stream's scale, or NaN."""
    by_rival, rival_noise, rival_kind = value, 1.0, NO_PATTERN
    for kind in range(1, PATTERNS):
        profile, visits = seasons.profiles[kind - 1], seasons.visits[kind]
        if not (profile.size and (kind == CYCLE or seasons.is_timed)):
            continue
        add_sample(profile, value - seasons.effects[kind], by_rival, rival_kind)
        # An incident is no noise, unless this bin is young or was a surprise last time too.
        if in_incident and visits > 2 and not seasons.bins[bin_of_visit(seasons, kind)].streak:
            profile.unmeasured = -1
        elif not math.isnan(error):
            per_visit = 1.0 if kind == CYCLE else profile.width / max(seasons.clock.step, 1.0)
            add_error(profile, error, rival_noise, per_visit, visits > 0)
        by_rival = value - seasons.effects[kind] if is_in_use(seasons, kind) else by_rival
        rival_kind = kind if profile.in_use else rival_kind
        rival_noise = profile.noise if _has_noise_in_use(seasons, kind) else rival_noise
    if seasons.count == 0:
        seasons.origin, seasons.next_search = value, 6 * FEWEST
    seasons.recent[next_recent(seasons)] = _encoded(value - seasons.origin)
    seasons.count += 1
    if seasons.count >= seasons.next_search:
        _search_for_a_cycle(seasons, scratch, finds_cycles)


@entry
def remove_patterns(stored: Any, values: Floats, times: Floats, local_times: Floats, scratch: Floats) -> None:
    """Takes the pattern in use out of `values`, in place, for charts that know nothing of patterns. NaN stays NaN."""
    seasons = stored[0]
    for at in range(len(values)):
        if math.isnan(values[at]):
            continue
        before = seasons.pattern
        advance(seasons, times[at], local_times[at], True)
        seasons.removed += seasons.effects[before] - seasons.effects[seasons.pattern]
        effect = seasons.effects[seasons.pattern] + seasons.removed
        learn_patterns(seasons, values[at], np.nan, False, True, scratch)
        values[at] -= effect
