"""The slope that a chart has fitted when it stops at a false alarm, as a distribution to hold a real alarm against.

It serves where statistic and slope are linear in a walk's steps. Walks can then be drawn already past the limit at
some t, and weighed by one over the number of such t. This importance sampling costs the same however rare an alarm is.

Steland, "On local linear surveillance of trend stability and asymptotic results for the stopped detectors".
"""

import math
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from monitors.engine.records import Floats

_WALKS = 4_000
_FURTHEST_REACH = 30.0


@dataclass(frozen=True)
class FalseAlarmSlopes:
    """A distribution function: `slopes` in rising order, and the share of false alarms up to each."""

    slopes: Floats
    shares: Floats

    @classmethod
    def of(cls, statistic: Floats, slope: Floats, limit: float, both_sides: bool) -> "FalseAlarmSlopes":
        """`statistic` and `slope` give the effect of each step, by row, on each watched t, by column.

        Slopes count as positive in the alarm's direction.
        """
        generator, normal = np.random.default_rng(2010), NormalDist()
        spreads = np.linalg.norm(statistic, axis=0)
        limit = min(limit, _FURTHEST_REACH * spreads.max())
        chances = np.array([_tail(reach) for reach in limit / spreads])
        forced = generator.choice(len(chances), _WALKS, p=chances / chances.sum())
        heights = [-normal.inv_cdf(chance) for chance in chances[forced] * generator.uniform(1e-9, 1, _WALKS)]
        directions = (statistic / spreads).T[forced]
        steps = generator.standard_normal(directions.shape)
        steps += directions * (heights - np.sum(steps * directions, axis=1))[:, None]

        tracks, walks = steps @ statistic, np.arange(_WALKS)
        passed = (abs(tracks) if both_sides else tracks) > limit
        passed[walks, forced] = True
        first = passed.argmax(axis=1)
        signs = np.sign(tracks[walks, first]) if both_sides else 1
        slopes = signs * np.sum(steps * slope.T[first], axis=1)
        order = np.argsort(slopes)
        weights = np.cumsum(1 / passed.sum(axis=1)[order])
        return cls(slopes[order], weights / weights[-1])

    def share_below(self, slope: float) -> float:
        """The share of false alarms that have a gentler slope."""
        return float(np.interp(slope, self.slopes, self.shares, left=0.0))


def _tail(reach: float) -> float:
    return math.erfc(reach / math.sqrt(2)) / 2
