"""How much one incident says against chance. All evidence is on a logarithmic scale."""

import math
from itertools import pairwise

from app.alerts.incidents import Incident

# What is assumed of an incident that does not say: the default `arl`, and the commonest sampling.
_USUAL_ARL, _USUAL_INTERVAL = 10_000.0, 60.0
# A value after the alarm is tested for being still this many standard deviations away: about the least step that
# raises an alarm at once.
_SHIFT = 4.0
# No value counts for more than the band promises, which one ordinary value in a thousand leaves.
_MOST_PER_VALUE = math.log(1_000)
# A stream vouches for one unit of evidence with each so many observations before the change. Just after its warm-up it
# has seen too little to know what is rare, and a few hundred observations later this is no limit.
_OBSERVATIONS_PER_UNIT = 30
# The share of alarms that is believed to be real, before their evidence is seen.
_REAL_SHARE = 0.05


def chance_period(incident: Incident) -> float:
    """The seconds from one false alarm to the next that its stream was set to."""
    return (incident.arl or _USUAL_ARL) * (incident.interval or _USUAL_INTERVAL)


def _surprise(incident: Incident) -> float:
    """How much rarer its alarm was than it had to be. By chance this is exponential, with a mean of 1."""
    arl = incident.arl or _USUAL_ARL
    return math.log(max(incident.rarity or arl, arl) / arl)


def _persistence(incident: Incident) -> float:
    """The log likelihood ratio of the values after the alarm: still away, against back to normal."""
    # A walk stays away after any step, by chance too. Only its further steps are new evidence.
    departures = [after - before * bool(incident.wanders) for before, after in pairwise(incident.departures)]
    ratios = (_SHIFT * (abs(departure) - _SHIFT / 2) - math.log(2) for departure in departures)
    return sum(min(max(ratio, 0.0), _MOST_PER_VALUE) for ratio in ratios)


def return_period(incident: Incident) -> float:
    """Once in how many seconds chance alone would give its stream such an alarm, and such values after it."""
    vouched_for = (incident.change_index or 0) / _OBSERVATIONS_PER_UNIT
    return chance_period(incident) * math.exp(min(_surprise(incident) + _persistence(incident), vouched_for))


def strength(incident: Incident) -> float:
    """What it adds to a group: next to nothing for a bare alarm, and a bounded amount however wild it is.

    This is a term of the mixture statistic of Xie and Siegmund, "Sequential multi-sensor change-point detection".
    """
    if incident.kind == "threshold":
        # The user has said that it matters. A warning ranks with the rarest alarm, and a crossing with one that lasts.
        evidence = _MOST_PER_VALUE * (1 if incident.is_a_warning else 4)
    else:
        evidence = min(_surprise(incident), _MOST_PER_VALUE) + _persistence(incident)
    return math.log1p(_REAL_SHARE * math.exp(evidence))
