"""One seasonal profile: the usual level and noise in each bin of a cycle, and the evidence that they help.

A visit is a stay in one bin. The profile learns from a visit when it ends, so it never follows the values that it is
predicting. It is in use while it predicts visits better than its rival, the simpler model that would serve without it.
"""

import math
from collections.abc import Sequence
from typing import TypeAlias

from monitors.auto.parameters import CYCLES_REMEMBERED, FEWEST, FREEDOM, OUTLIER, PATTERN_COST, PROOF
from monitors.engine.compiling import compiled, standalone
from monitors.engine.records import Float32, Int8, Int16, Record
from monitors.numerics.robust import SD_PER_MEAN_DEVIATION, clip, minmod, student_log_density

# Surprises in a row that make a bin's new level the usual one.
_REPEATS = 3
# Bins are smoothed over no more than this share of the cycle on either side: an hour, in a day.
_SMOOTHED_SHARE = 24
_LARGEST_FLOAT32 = 1e37
_STEPS_PER_LOG = 2_048.0


class Bin(Record):
    """What is usual in one part of a cycle."""

    level: Float32
    """Its offset from the stream's level."""
    log_variance: Int16
    """Of the errors here, in units of the stream's scale; in steps of 1/2,048."""
    visits: Int8
    streak: Int8
    """How many visits in a row were surprises, signed by their direction."""


Bins: TypeAlias = Sequence[Bin]


class Tracker(Record):
    """Follows a series of visits' means with a robust level and slope, and whitens what is left by an AR(1) fit."""

    total: float
    """Of the visit under way."""
    level: float
    slope: float
    residual: float
    whitened: float
    spread: float
    """Of the residuals. Likewise the next, of the whitened ones."""
    whitened_spread: float
    lagged_product: float
    square: float
    count: int
    outliers: int
    """How many in a row, on one side. The next is their sum."""
    outlier_total: float


class Profile(Record):
    """A cycle of `size` bins, each `width` seconds or observations wide, which begins at `anchor`."""

    size: int
    width: float
    anchor: float
    first_visit: int
    visit: int
    """The one under way, counted in bins from the anchor. The slots up to `own` describe it."""
    samples: int
    height: float
    slope: float
    noise: float
    """The errors' size here, as a multiple of that over the whole cycle."""
    variance: float
    noise_samples: int
    noise_total: float
    own: Tracker
    rival: Tracker
    rival_kind: Int8
    has_begun: Int8
    has_wrapped: Int8
    in_use: Int8
    was_certain: Int8
    """Whether its evidence has been overwhelming since it came into use."""
    noise_in_use: Int8
    evidence: float
    noise_evidence: float
    last_mean: float
    trailing_variance: float
    """Of the bins just passed, as it was before this cycle changed it."""
    log_variance_total: int
    unmeasured: int
    """Visits since one had an error to measure."""


@compiled
def _restart(tracker: Tracker, level: float) -> None:
    tracker.level, tracker.spread, tracker.count, tracker.outliers = level, tracker.whitened_spread, 0, 0
    tracker.slope = tracker.residual = tracker.lagged_product = tracker.square = tracker.outlier_total = 0.0


@standalone
def forget_noise(profile: Profile, bins: Bins) -> None:
    """Starts the pattern of the noise afresh."""
    for at in range(profile.size):
        bins[at].log_variance = 0
    profile.noise_in_use = profile.log_variance_total = profile.unmeasured = 0
    profile.noise_evidence, profile.trailing_variance = 0.0, 1.0


@standalone
def start_profile(profile: Profile, bins: Bins, size: int, width: float, anchor: float) -> None:
    """Forgets all, and lays out a cycle of `size` bins."""
    profile.size, profile.width, profile.anchor, profile.evidence = size, width, anchor, 0.0
    profile.samples = profile.has_begun = profile.has_wrapped = profile.in_use = profile.was_certain = 0
    profile.own.whitened_spread = profile.rival.whitened_spread = 0.0
    for at in range(size):
        bins[at].level, bins[at].visits, bins[at].streak = 0.0, 0, 0
    forget_noise(profile, bins)


@standalone
def _follow(tracker: Tracker, mean: float, size: int, elapsed: int, noise: float) -> float:
    """Takes in a visit's mean. Gives the bound beyond which its residual was an outlier."""
    tracker.level += tracker.slope * elapsed
    residual, before = mean - tracker.level, tracker.residual
    correlation = min(max(tracker.lagged_product / tracker.square, 0.0), 1.0) if tracker.square > 0 else 0.0
    tracker.residual, tracker.whitened = residual, residual - correlation * before
    tracker.count += 1
    gain = 1 / min(tracker.count + 2, 2 * max(size, 4 * FEWEST))
    bound = OUTLIER * tracker.spread * noise if tracker.spread > 0 else abs(residual)
    taken, whitened = clip(residual, bound), abs(tracker.whitened) / noise
    if tracker.whitened_spread > 0:
        whitened = min(whitened, OUTLIER * tracker.whitened_spread)
    tracker.lagged_product += gain * (taken * clip(before, bound) - tracker.lagged_product)
    tracker.square += gain * (taken * taken - tracker.square)
    tracker.spread += gain * (SD_PER_MEAN_DEVIATION * abs(taken) / noise - tracker.spread)
    tracker.whitened_spread += gain * (SD_PER_MEAN_DEVIATION * whitened - tracker.whitened_spread)
    # The level takes half a cycle to move, so that it leaves the cycle's own shape to the bins.
    half = max(size, FEWEST) / 2
    tracker.level += taken / min(half, tracker.count + 1)
    tracker.slope += taken / (CYCLES_REMEMBERED * half * half)
    if taken == residual or residual * tracker.outlier_total < 0:
        tracker.outliers, tracker.outlier_total = 0, 0.0
    if taken != residual:
        tracker.outliers += 1
        tracker.outlier_total += residual
    if tracker.outliers >= half:
        tracker.level += tracker.outlier_total / tracker.outliers
        tracker.outliers, tracker.outlier_total = 0, 0.0
    return bound


@compiled
def _wrap(profile: Profile, bins: Bins, mean: float, rival_mean: float, elapsed: int) -> None:
    """Ends the first cycle. Its bins hold a cycle's worth of any trend, which would repeat as a sawtooth."""
    own, rival = profile.own, profile.rival
    profile.has_wrapped = 1
    own.spread = own.whitened_spread = rival.spread = rival.whitened_spread
    # Both trackers learn at the same pace from here, so that the comparison is fair.
    rival.count, rival.lagged_product, rival.square = 0, 0.0, 0.0
    if abs(mean - own.level) > OUTLIER * own.spread:
        own.slope = (mean - own.level) / (profile.visit - profile.first_visit)
        own.level = mean - own.slope * elapsed
        # After a lasting jump the rival still lags, and would lose to a sawtooth that only cancels this slope.
        rival.level, rival.slope, rival.residual, rival.whitened = rival_mean, 0.0, 0.0, 0.0
        for at in range(profile.size):
            trend = own.slope * ((at - profile.first_visit) % profile.size) * (bins[at].visits > 0)
            bins[at].level = clip(bins[at].level - trend, _LARGEST_FLOAT32)


@compiled
def _learn_level(one: Bin, surprise: float, bound: float, is_lone: bool) -> None:
    """A bin averages its visits. A lone surprise counts for little and a run for nothing, unless they keep coming."""
    sign = int(surprise > bound) - int(surprise < -bound)
    one.streak = one.streak + sign if sign * one.streak > 0 else sign
    if abs(one.streak) >= min(one.visits + 1, _REPEATS):
        one.level, one.streak, one.visits = clip(one.level + surprise, _LARGEST_FLOAT32), 0, 2
    elif sign and one.visits == 1:
        one.level = minmod(one.level + 0.0, one.level + surprise)
    else:
        step = clip(surprise, bound) * (is_lone or not sign) / min(one.visits + 1, CYCLES_REMEMBERED)
        one.level, one.visits = clip(one.level + step, _LARGEST_FLOAT32), min(one.visits + 1, 2 * CYCLES_REMEMBERED)


@compiled
def _learn_noise(profile: Profile, bins: Bins) -> None:
    profile.unmeasured += 1
    if not profile.noise_samples:
        return
    # Where values seldom move, as at night, a move also speaks for the still bins before it.
    for back in range(max(min(profile.unmeasured, 2 * profile.size // _SMOOTHED_SHARE), 1)):
        one = bins[(profile.visit - back) % profile.size]
        variance = math.exp(one.log_variance / _STEPS_PER_LOG)
        seen = min(profile.noise_total / profile.noise_samples, OUTLIER**3 * max(variance, profile.variance))
        variance += (seen - variance) / min(max(one.visits, 1) + 1, CYCLES_REMEMBERED)
        profile.log_variance_total -= one.log_variance
        one.log_variance = round(clip(math.log(variance) * _STEPS_PER_LOG, 32_000.0))
        profile.log_variance_total += one.log_variance
    profile.unmeasured = 0


@compiled
def _weighed(evidence: float, gain: float, memory: float) -> float:
    """Fading evidence, with a floor so that a pattern that begins late is not held back by its past."""
    return max(evidence * (1 - 1 / max(memory, FEWEST * FEWEST)) + gain, -PROOF)


@compiled
def _mean_of_visit(tracker: Tracker, samples: int) -> float:
    """A sum's rounding is no pattern. It would fill a constant stream's bins with noise, which does not compress."""
    mean = tracker.total / samples
    return tracker.level if abs(mean - tracker.level) <= samples * 2.0**-52 * abs(mean) else mean


@standalone
def close_visit(profile: Profile, bins: Bins, next_visit: int, noise: float) -> None:
    """Learns from the visit under way. `noise` is how much noisier than usual the stream was in it."""
    own, rival, one = profile.own, profile.rival, bins[profile.visit % profile.size]
    mean, rival_mean = _mean_of_visit(own, profile.samples), _mean_of_visit(rival, profile.samples)
    is_repeat, profile.last_mean = rival_mean == profile.last_mean, rival_mean
    elapsed = min(max(next_visit - profile.visit, 0), profile.size)
    if not profile.has_begun:
        profile.has_begun, profile.first_visit = 1, profile.visit
        _restart(own, mean)
        _restart(rival, rival_mean)
    _follow(rival, rival_mean, profile.size, elapsed, noise)
    if one.visits == 0:
        own.level += own.slope * elapsed
        one.level, one.visits = clip(mean - own.level, _LARGEST_FLOAT32), 1
    elif profile.has_wrapped or profile.visit - profile.first_visit >= profile.size:
        if not profile.has_wrapped:
            _wrap(profile, bins, mean, rival_mean, elapsed)
        bound = _follow(own, mean, profile.size, elapsed, noise)
        scale = min(own.whitened_spread, rival.whitened_spread) * noise
        if scale > 0:
            gain = student_log_density(own.whitened, scale, FREEDOM) - PATTERN_COST
            gain -= student_log_density(rival.whitened, scale, FREEDOM)
            if is_repeat:
                # Where values sit still the scale is next to nothing, and any trifle would pass for proof.
                gain = min(gain, -PATTERN_COST)
            if own.outliers > 1:
                # An outage must not disprove a pattern. It takes more than a whole cycle of misses to do that.
                gain = clip(gain, (max(profile.evidence, 0.0) + OUTLIER * PROOF) / profile.size)
            profile.evidence = _weighed(profile.evidence, gain, CYCLES_REMEMBERED / 2 * profile.size)
            profile.in_use = int(profile.evidence > (0 if profile.in_use else PROOF))
            profile.was_certain |= profile.evidence > PROOF * PROOF
        _learn_level(one, own.residual + profile.height - one.level, bound, own.outliers < 2)
    _learn_noise(profile, bins)


@compiled
def _smooth_level(profile: Profile, bins: Bins, at: int) -> None:
    """Averages a bin with neighbours that differ only by noise, and slopes it only between steady ones."""
    size, level = profile.size, bins[at].level + 0.0
    near = (OUTLIER - 0.5) * profile.own.whitened_spread * math.sqrt(2 / (bins[at].visits + 1))
    total, count = level, 1
    for away in range(1, min(FEWEST // 2, size // _SMOOTHED_SHARE) + 1):
        left, right = bins[(at - away) % size], bins[(at + away) % size]
        middle, rise = (0.0 + left.level + right.level) / 2, 0.0 + right.level - left.level
        if not (left.visits and right.visits) or abs(middle - level) > near or abs(rise) > OUTLIER * near:
            break
        total, count = total + 2 * middle, count + 2
    profile.height = total / count
    left, right = bins[(at - 1) % size], bins[(at + 1) % size]
    # Van Leer's monotonised central slope, which is zero at the edge of a nightly job.
    slope = minmod(2 * minmod(level - left.level, right.level - level), (0.0 + right.level - left.level) / 2)
    profile.slope = slope if left.visits and right.visits and abs(slope) >= near / 2 else 0.0


@compiled
def _smooth_noise(profile: Profile, bins: Bins, at: int, samples: int) -> None:
    """Pools enough bins to know a variance to about a seventh."""
    reach = min(round(48 / (samples * bins[at].visits)), profile.size // _SMOOTHED_SHARE, 12)
    total = reach * profile.trailing_variance
    for away in range(reach + 1):
        total += math.exp(bins[(at + away) % profile.size].log_variance / _STEPS_PER_LOG)
    profile.variance = total / (2 * reach + 1)
    profile.noise = math.sqrt(profile.variance / math.exp(profile.log_variance_total / profile.size / _STEPS_PER_LOG))
    here = math.exp(bins[at].log_variance / _STEPS_PER_LOG)
    profile.trailing_variance += (here - profile.trailing_variance) * 2 / (reach + 2)


@standalone
def open_visit(profile: Profile, bins: Bins, visit: int) -> None:
    """Begins a visit, and works out what to expect in it."""
    at, samples = visit % profile.size, max(profile.samples, 1)
    profile.visit, profile.samples, profile.noise_samples = visit, 0, 0
    profile.own.total = profile.rival.total = profile.noise_total = profile.height = profile.slope = 0.0
    profile.noise = profile.variance = 1.0
    if bins[at].visits:
        _smooth_level(profile, bins, at)
        _smooth_noise(profile, bins, at, samples)


@compiled
def add_sample(profile: Profile, adjusted: float, by_rival: float, rival_kind: int) -> None:
    """Adds a value to the visit: less this profile's effect, and less its rival's."""
    if rival_kind != profile.rival_kind:
        profile.rival_kind, profile.rival.total = rival_kind, by_rival * profile.samples
        _restart(profile.rival, by_rival)
    profile.samples += 1
    profile.own.total += adjusted
    profile.rival.total += by_rival


@compiled
def add_error(profile: Profile, size: float, rival_noise: float, per_visit: float, is_known: bool) -> None:
    """Adds the size of a forecast's error to the visit, and weighs this profile's noise against its rival's."""
    profile.noise_samples += 1
    profile.noise_total += size * size
    if is_known:
        gain = math.log(rival_noise / profile.noise) + student_log_density(size, profile.noise, FREEDOM)
        gain -= student_log_density(size, rival_noise, FREEDOM)
        profile.noise_evidence = _weighed(
            profile.noise_evidence, gain, CYCLES_REMEMBERED / 2 * profile.size * per_visit
        )
        profile.noise_in_use = int(profile.noise_evidence > (0 if profile.noise_in_use else 2 * PROOF))
