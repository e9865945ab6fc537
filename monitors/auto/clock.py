"""A stream's clock: how often it is sampled, and whether its day has moved by an hour without our being told."""

import math
from collections.abc import MutableSequence
from typing import Annotated

from monitors.auto.parameters import FEWEST, FREEDOM, OUTLIER, PROOF
from monitors.auto.profile import Bins, Profile
from monitors.clock import DAY, HOUR, MINUTE
from monitors.engine.compiling import compiled, standalone
from monitors.engine.records import Record, Shape
from monitors.numerics.robust import clip, student_log_density


class Clock(Record):
    """Times are Unix seconds."""

    count: int
    """Observations that had a time."""
    first: float
    latest: float
    step: float
    """About the median time between observations, or 0 while there has been none."""
    gap: float
    """The latest observation's distance from the one before, in such steps; 1 unless some were lost."""
    zone_offset: float
    zone_correction: float
    """Undoes a change of the `timezone` setting, since the patterns were learned by the old one."""
    shift: float
    """An hour either way, or 0: a change of clocks that was inferred from the values."""
    evidence: Annotated[MutableSequence[float], Shape(2)]
    """That the pattern now comes an hour later, or earlier. Likewise the next two."""
    proven_since: Annotated[MutableSequence[float], Shape(2)]
    refuted_until: Annotated[MutableSequence[float], Shape(2)]


@compiled
def tick(clock: Clock, time: float, local_time: float) -> float:
    """Takes in an observation's time. Gives its position on the clock that the patterns follow."""
    moved, elapsed = local_time - time - clock.zone_offset, time - clock.latest
    if clock.count == 0:
        clock.first = time
    elif abs(moved) > 1.5 * HOUR:
        clock.zone_correction -= moved
    if clock.count and elapsed > 0:
        # Pauses of under a minute are jitter in the arrival of fast samples, not gaps.
        if clock.count > 2 * FEWEST and elapsed > 1.5 * max(clock.step, MINUTE):
            clock.gap = min(elapsed / max(clock.step, MINUTE), 1e6)
        if clock.step == 0 or clock.count < FEWEST // 2:
            clock.step = min(clock.step, elapsed) if clock.step else elapsed
        elif elapsed != clock.step:
            clock.step *= math.exp(clip(math.log(elapsed / clock.step), 1 / min(clock.count, FEWEST * FEWEST)))
    clock.latest, clock.zone_offset = time, local_time - time
    clock.count += 1
    return local_time + clock.zone_correction + clock.shift


@standalone
def check_for_a_shift(clock: Clock, profile: Profile, bins: Bins, noise: float) -> None:
    """After a visit: moves the clock by an hour if that explains a misfit, and all around it too.

    A skipped job or a dead morning also looks late at first, but is refuted within the hour.
    """
    hour, residual, scale = round(HOUR / profile.width), profile.own.residual, profile.own.spread * noise
    is_settled = profile.evidence > PROOF * PROOF and bins[profile.visit % profile.size].visits > 2
    for way in range(2):
        if not (is_settled and hour and scale > 0):
            clock.evidence[way] = 0.0
            continue
        shifted = residual + profile.height - bins[(profile.visit + (2 * way - 1) * hour) % profile.size].level
        if abs(shifted) > max(2 * OUTLIER * scale, abs(residual) / 4):
            # After a lasting jump the level lags for a day, and on a slope that lag would look like an hour.
            wait = DAY if profile.own.outliers > 2 * hour else 6 * HOUR
            clock.refuted_until[way] = max(clock.refuted_until[way], clock.latest + wait)
        gain = student_log_density(shifted, scale, FREEDOM) - student_log_density(residual, scale, FREEDOM)
        clock.evidence[way] = max(clock.evidence[way] + gain, 0.0) * (clock.latest >= clock.refuted_until[way])
        if clock.evidence[way] < OUTLIER * PROOF:
            clock.proven_since[way] = clock.latest
        elif clock.latest - clock.proven_since[way] > 2 * HOUR:
            clock.shift = clip(clock.shift + (2 * way - 1) * HOUR, HOUR)
            clock.evidence[0] = clock.evidence[1] = 0.0
