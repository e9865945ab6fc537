"""The statistics that can raise an alarm, and their limits.

Each has a strength, which is zero at rest. Its limit is the higher of two: the one that theory gives for normal noise,
and the one that its own past peaks give. So a stream's past can widen a limit, and never narrow it.
"""

import math
from collections.abc import MutableSequence, Sequence
from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from monitors.auto import papers
from monitors.auto.papers import Papers, PapersSetup
from monitors.auto.parameters import (
    BAND_CHANCE,
    CHECKABLE_ARL,
    ERROR_TAIL,
    FAR_CAUTION,
    FEWEST,
    LONG_MEMORY,
    OUTLIER,
    SCALE_MEMORY,
    SCAN_SHIFTS,
    SCORE_TAIL,
    SHARES,
    UNTIDY_SHARE,
    YOUTH,
)
from monitors.auto.scores import Granularity, Scores
from monitors.engine.compiling import compiled, standalone
from monitors.engine.records import Float32, Floats, Int8, Int16, Record, Shape
from monitors.numerics.ranks import normal_quantile
from monitors.numerics.tails import (
    PEAKS,
    Tail,
    TailModel,
    add_peak,
    fit_tail,
    log_return_period,
    return_level,
    start_generation,
)

# A statistic with two sides has two numbers: this one for up, and the next for down. An error is the distance from the
# best forecast, and a departure that from the fixed level. Each is watched singly and as a mean of so many.
ERROR, ERROR_4, DEPARTURE, DEPARTURE_4, DEPARTURE_16 = range(0, 10, 2)
SIGMA_FILTER, LOCAL_LINEAR, DRIFT, VOLATILITY, PERSISTENCE = range(10, 20, 2)
DICKEY_FULLER, KPSS, STUCK = range(20, 23)
STATISTICS, RECENT = 23, 16
_LENGTHS = (1, 4, 1, 4, RECENT)
_VIEWS = len(_LENGTHS)
_BOTH_SIDES = [*["tail"] * _VIEWS, *papers.NAMES[:2], "drift_scan", "volatility_scan", "persistence_scan"]
CHART_NAMES = (*(name for name in _BOTH_SIDES for _ in "+-"), *papers.NAMES[2:], "stuck")
_SHIFTS = (SCAN_SHIFTS["drift"], SCAN_SHIFTS["volatility"], SCAN_SHIFTS["persistence"])
_ERROR_CAUTION, _SCORE_CAUTION = FAR_CAUTION["errors"], FAR_CAUTION["scores"]
# Limits are worked out again this often, and more often while there are few peaks.
_REFIT_EVERY = 256
# Siegmund's correction of a CUSUM's limit for whole steps, from "Sequential Analysis".
_OVERSHOOT = 1.166


class EvidenceSetup(Record):
    """What is the same for all streams. A statistic with no share is switched off."""

    papers: PapersSetup
    error_model: TailModel
    score_model: TailModel
    untidy_share: float
    shares: Annotated[Floats, Shape(STATISTICS)]


class Statistic(Record):
    """One side of one statistic."""

    strength: Float32
    limit: Float32
    peak: Float32
    """Of the excursion under way, which began `length` observations ago."""
    length: Int16
    is_spent: Int8
    """It has had its alarm, and counts again once it has come to rest."""
    least_kept: Float32
    """Of its tail's newer peaks, so that a smaller peak need not look there."""


class Evidence(Record):
    """All statistics of a stream."""

    statistics: Annotated[Sequence[Statistic], Shape(STATISTICS)]
    errors: Annotated[MutableSequence[Float32], Shape(RECENT)]
    """The latest ones, standardised, newest first. Likewise `departures`."""
    departures: Annotated[MutableSequence[Float32], Shape(RECENT)]
    means: Annotated[MutableSequence[float], Shape(_VIEWS)]
    variances: Annotated[MutableSequence[float], Shape(_VIEWS)]
    dithered: Annotated[MutableSequence[Float32], Shape(_VIEWS)]
    """Each mean's standardised size, anywhere within its rounding."""
    band: Annotated[MutableSequence[float], Shape(2)]
    """How many standard deviations the band reaches up, and down."""
    arl: float
    """For which the limits were set."""
    learned: int
    older_from: int
    """`learned` when the older generation of peaks began. Likewise the newer."""
    newer_from: int
    moves: int
    tails: Annotated[Sequence[Tail], Shape(STATISTICS)]
    """Each statistic's past peaks. They lie apart, since most steps need few of them."""


def evidence_setup() -> NDArray[np.void]:
    """An `EvidenceSetup` with every statistic switched on."""
    setup = EvidenceSetup.new(untidy_share=UNTIDY_SHARE)
    setup["papers"] = papers.papers_setup()
    setup["error_model"], setup["score_model"] = TailModel.new(**ERROR_TAIL), TailModel.new(**SCORE_TAIL)
    setup["shares"] = [SHARES.get(name, SHARES["other"]) for name in CHART_NAMES]
    setup["shares"][0, :SIGMA_FILTER] = np.repeat(
        [SHARES["mean_of_values" if n > 1 else "one_value"] for n in _LENGTHS], 2
    )
    return setup


@compiled
def paper_chart(which: int) -> int:
    """The number in `papers` of a statistic, or -1 if it is none of theirs."""
    if SIGMA_FILTER <= which < DRIFT:
        return (which - SIGMA_FILTER) // 2
    return papers.DICKEY_FULLER + which - DICKEY_FULLER if DICKEY_FULLER <= which <= KPSS else -1


@compiled
def _scan_intercept(which: int) -> float:
    """A scan's log run length on normal scores, less its strength."""
    if which == STUCK:
        return 0.0
    shift = _SHIFTS[(which - DRIFT) // 2]
    return _OVERSHOOT * shift - math.log(shift * shift / 2)


@compiled
def _observations(evidence: Evidence, which: int) -> float:
    """How many observations the peaks are taken to have come from."""
    # Values that only repeat say nothing of the tail, so a stream that seldom moves is allowed less.
    youth = min(YOUTH, evidence.arl * YOUTH / CHECKABLE_ARL) * min(2 * evidence.moves / (evidence.learned + 1), 1.0)
    return max(evidence.learned - evidence.older_from + 1.0, youth if which < SIGMA_FILTER else float(LONG_MEMORY))


@compiled
def _log_share(setup: EvidenceSetup, evidence: Evidence, which: int) -> float:
    """The charts on the scores give up nearly all of their shares if the noise is not tidy.

    Heavy tails use up the false alarms by themselves, and dependence that one chart has shown holds for the others too.
    """
    log_share, log_odds = math.log(max(setup.shares[which], 1e-30)), -30.0
    if which < SIGMA_FILTER:
        return log_share
    for each in range(DICKEY_FULLER):
        if each < ERROR_4 or SIGMA_FILTER <= each < LOCAL_LINEAR or each >= DRIFT:
            log_odds = max(log_odds, evidence.tails[each].heavy_log_odds + 0.0)
    odds = math.exp(log_odds)
    return log_share + math.log((1 + odds * setup.untidy_share) / (1 + odds))


@standalone
def _set_limit(setup: EvidenceSetup, evidence: Evidence, which: int) -> None:
    one, tail, is_error = evidence.statistics[which], evidence.tails[which], which < SIGMA_FILTER
    model = setup.error_model if is_error else setup.score_model
    # A stream that has seldom moved has shown little of how far it can.
    weight = min(model.heavy_weight, evidence.moves / 2 + 1) if is_error else model.heavy_weight
    fit_tail(tail, model, evidence.learned // FEWEST, weight, is_error)
    if paper_chart(which) > papers.SIGMA_FILTER:
        # A slow chart has few peaks of its own, so it also goes by what the scan has seen of the same scores.
        rises, falls = evidence.tails[DRIFT], evidence.tails[DRIFT + 1]
        tail.heavy_log_odds += max(rises.heavy_log_odds, falls.heavy_log_odds)
        tail.is_fitted = 0
    log_period = math.log(evidence.arl) - _log_share(setup, evidence, which)
    log_period += (_ERROR_CAUTION if is_error else _SCORE_CAUTION) * max(math.log(evidence.arl / CHECKABLE_ARL), 0.0)
    if is_error:
        in_theory = -normal_quantile(math.exp(-log_period) / model.light_caution)
    elif paper_chart(which) >= 0:
        in_theory = papers.limit_for(setup.papers.laws[paper_chart(which)], log_period)
    else:
        in_theory = log_period - _scan_intercept(which)
    one.limit = max(return_level(tail, model, _observations(evidence, which), log_period), in_theory)
    if which <= ERROR + 1:
        shown = return_level(tail, model, evidence.learned - evidence.older_from + 1.0, -math.log(BAND_CHANCE))
        evidence.band[which] = min(max(shown, -normal_quantile(BAND_CHANCE)), one.limit + 0.0)


@standalone
def set_limits(setup: EvidenceSetup, evidence: Evidence, arl: float) -> None:
    """Sets every limit for one false alarm in `arl` observations."""
    evidence.arl = arl
    for which in range(STATISTICS):
        _set_limit(setup, evidence, which)


@standalone
def rarity_of(setup: EvidenceSetup, evidence: Evidence, which: int) -> float:
    """The `arl` at which this statistic would only just raise an alarm."""
    one, model = evidence.statistics[which], setup.error_model if which < SIGMA_FILTER else setup.score_model
    strength = np.float64(one.strength)
    if which < SIGMA_FILTER:
        in_theory = -math.log(max(model.light_caution * math.erfc(strength / math.sqrt(2)) / 2, 1e-300))
    elif paper_chart(which) >= 0:
        in_theory = papers.log_run_length(setup.papers.laws[paper_chart(which)], strength)
    else:
        in_theory = strength + _scan_intercept(which)
    log_period = min(
        log_return_period(evidence.tails[which], model, _observations(evidence, which), strength), in_theory
    )
    log_rarity = log_period + _log_share(setup, evidence, which)
    caution = _ERROR_CAUTION if which < SIGMA_FILTER else _SCORE_CAUTION
    log_rarity -= caution / (1 + caution) * max(log_rarity - math.log(CHECKABLE_ARL), 0.0)
    # Limits lag their data a little, and no model can vouch for more than 10¹⁸.
    return max(math.exp(min(log_rarity, 41.45)), evidence.arl)


@compiled
def score_beyond_ranks(setup: EvidenceSetup, evidence: Evidence, error: float) -> float:
    """The size of the normal score that the tail gives to an error larger than any so far."""
    tail, seen = evidence.tails[ERROR + (error < 0)], evidence.learned - evidence.older_from + 1.0
    return -normal_quantile(min(math.exp(-min(log_return_period(tail, setup.error_model, seen, abs(error)), 30)), 0.5))


@compiled
def _set(evidence: Evidence, which: int, strength: float) -> None:
    one = evidence.statistics[which]
    one.is_spent = one.is_spent * (strength > 0)
    one.strength = 0.0 if one.is_spent else min(strength, 1e30)


@compiled
def _set_sides(evidence: Evidence, which: int, strength: float, sign: float) -> None:
    _set(evidence, which, strength if sign > 0 else 0.0)
    _set(evidence, which + 1, strength if sign < 0 else 0.0)


@standalone
def weigh_errors(
    evidence: Evidence, error: float, departure: float, weight: float, rounding: tuple[float, float], dither: float
) -> None:
    """Takes in a standardised error and departure, whose last digits are worth `rounding`.

    `weight` is the forecast's, which tells how much of a lasting change it has already absorbed.
    """
    for back in range(RECENT - 1, 0, -1):
        evidence.errors[back], evidence.departures[back] = evidence.errors[back - 1], evidence.departures[back - 1]
    evidence.errors[0], evidence.departures[0] = error, departure
    for view in range(_VIEWS):
        length, total, is_error = _LENGTHS[view], 0.0, 2 * view < DEPARTURE
        for back in range(length):
            total += evidence.errors[back] * (1 + weight * back) if is_error else evidence.departures[back] + 0.0
        mean = evidence.means[view] = total / length
        spread = math.sqrt(max(evidence.variances[view], 1 / length)) if length > 1 else 1.0
        doubt = (rounding[0] if is_error else rounding[1]) / math.sqrt(length)
        _set_sides(evidence, 2 * view, max(abs(mean) - doubt / 2, 0.0) / spread, mean)
        evidence.dithered[view] = min((abs(mean) + dither * doubt) / spread, 1e30)


@standalone
def weigh_scores(
    setup: EvidenceSetup, evidence: Evidence, scores: Scores, charts: Papers, granularity: Granularity, wanders: bool
) -> None:
    """Updates the scans, which are Page's CUSUMs, and takes over the statistics of the papers' charts."""
    for scan, value in enumerate((scores.level, scores.size, scores.persistence)):
        for side in range(2):
            one, shift = evidence.statistics[DRIFT + 2 * scan + side], _SHIFTS[scan]
            one.strength = max(one.strength + shift * ((1 - 2 * side) * value - shift / 2), 0.0)
    # Where most values repeat, the walk is made of broken ties, and says nothing of the stream.
    is_real = granularity.repeat_share < 0.5
    for chart in range(len(charts.statistics)):
        statistic = charts.statistics[chart]
        strength = papers.strength_of(setup.papers.laws[chart], statistic) if math.isfinite(statistic) else 0.0
        if chart <= papers.LOCAL_LINEAR:
            _set_sides(
                evidence, SIGMA_FILTER + 2 * chart, strength * (is_real or chart == papers.SIGMA_FILTER), statistic
            )
        else:
            # Only a stream that has wandered for a round can settle.
            applies = is_real and wanders and charts.count > papers.KEPT and (chart == papers.KPSS or statistic < 0)
            _set(evidence, DICKEY_FULLER + chart - papers.DICKEY_FULLER, strength if applies else 0.0)
    # Even where values never repeat, a few in a row may be one sample sent again.
    repeats = granularity.repeats
    _set(evidence, STUCK, -repeats * math.log(max(granularity.repeat_share, 0.25)) if repeats else 0.0)


@compiled
def share_of_limit(evidence: Evidence, which: int) -> float:
    """A statistic's strength over its limit."""
    return np.float64(evidence.statistics[which].strength) / evidence.statistics[which].limit


@compiled
def strongest(setup: EvidenceSetup, evidence: Evidence) -> tuple[int, float]:
    """The statistic that is furthest towards its limit, and its share of that."""
    best, most = ERROR, 0.0
    for which in range(STATISTICS):
        share = share_of_limit(evidence, which) if setup.shares[which] > 0 else 0.0
        best, most = which if share > most else best, max(most, share)
    return best, most


@standalone
def learn_peak(setup: EvidenceSetup, evidence: Evidence, which: int, peak: float) -> None:
    """Counts a peak of this statistic as ordinary."""
    tail = evidence.tails[which]
    if add_peak(tail, setup.error_model if which < SIGMA_FILTER else setup.score_model, peak):
        evidence.statistics[which].least_kept = tail.newer[PEAKS - 1]
        _set_limit(setup, evidence, which)


@compiled
def _follow(one: Statistic, strength: float, lowest: float, learns: bool) -> float:
    """Gives the peak of an excursion that has just ended, if it is worth keeping, or else 0.

    Whether an excursion goes on is a toss of a coin, so this multiplies where a branch would often be mispredicted.
    """
    goes_on, peak = strength > 0, one.peak + 0.0
    one.peak = max(peak, strength * (learns & (strength <= one.limit))) * goes_on
    one.length = min(one.length + 1, 30_000) * goes_on
    return peak * ((peak > max(one.least_kept, lowest)) > goes_on)


@standalone
def follow_excursions(setup: EvidenceSetup, evidence: Evidence, learns: bool) -> None:
    """Follows each statistic from rest to rest. An excursion counts once, by its peak, if it `learns`."""
    for which in range(STATISTICS):
        one, lowest = evidence.statistics[which], setup.score_model.lowest
        strength = one.strength + 0.0
        if which < SIGMA_FILTER:
            is_its_side, lowest = (evidence.means[which // 2] < 0) == bool(which % 2), setup.error_model.lowest
            strength = evidence.dithered[which // 2] + 0.0
            strength = strength if is_its_side & (strength > lowest) else 0.0
        peak = _follow(one, strength, lowest, learns)
        if peak > 0:
            learn_peak(setup, evidence, which, peak)


@standalone
def learn_evidence(setup: EvidenceSetup, evidence: Evidence, moves: int) -> None:
    """Counts the latest observation as an ordinary one."""
    evidence.learned, evidence.moves = evidence.learned + 1, moves
    count = evidence.learned
    for view in range(_VIEWS):
        variance = evidence.variances[view]
        taken = min(evidence.means[view] ** 2, OUTLIER * OUTLIER * max(variance, 1 / _LENGTHS[view]))
        evidence.variances[view] += (taken - variance) / min(count, 2 * SCALE_MEMORY)
    if count % (_REFIT_EVERY if count > SCALE_MEMORY else FEWEST) == 0:
        # Each generation is as long as all before it, up to a cap, so that a stream's clumsy youth is soon forgotten.
        if count - evidence.newer_from >= min(max(evidence.newer_from, LONG_MEMORY // 2), 4 * LONG_MEMORY):
            evidence.older_from, evidence.newer_from = evidence.newer_from, count
            for which in range(STATISTICS):
                start_generation(evidence.tails[which])
                evidence.statistics[which].least_kept = 0.0
        set_limits(setup, evidence, evidence.arl)


@standalone
def come_to_rest(evidence: Evidence, scores: Scores, charts: Papers) -> None:
    """Starts every statistic again. Excursions under way are not learned."""
    for which in range(STATISTICS):
        one = evidence.statistics[which]
        remembers = LOCAL_LINEAR <= which < DRIFT or which >= DICKEY_FULLER
        one.is_spent = int(remembers and (one.is_spent or one.strength > 0))
        one.strength, one.peak, one.length = 0.0, 0.0, 0
    for back in range(RECENT):
        evidence.errors[back] = evidence.departures[back] = 0.0
    for at in range(len(charts.window)):
        charts.window[at] = 0.0
    scores.previous = 0.0
