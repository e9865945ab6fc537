"""Whether some incidents are worth a message, for a fleet that may send one false one in a period.

They have to pass two tests. The first holds if the streams' rarities are right, however the streams depend on each
other. The second goes by what the fleet has shown, since real metrics are wilder than any model.
"""

import math
import statistics
import zlib
from collections.abc import Sequence

from pydantic import BaseModel

from app import times
from app.alerts.grouping import evidence
from app.alerts.incidents import Incident

# Enough to know the scale of their tail to an eighth.
_PEAKS_KEPT = 128
# Long enough to have seen the limit passed several times, and short enough to follow a fleet that changes.
_PERIODS_REMEMBERED = 8
# The first quarter of a fleet's life is forgotten: its streams were still learning, and had shown no habits.
_SHARE_REMEMBERED = 0.75
# A tail is trusted for so many times the span that it was fitted on. Further out, it would let no real event through.
_REACH = 2.0
# Peaks far above the fitted tail are taken for real events, and a fleet may have several in a period. But more than
# so many within a third of one show that it has turned wild.
_STORM, _STORM_SHARE = 2, 1 / 3
# Real streams often move far by themselves, so it is the others that show an event. One alone keeps enough to pass
# in a calm fleet.
_SHARE_OF_STRONGEST = 0.25
# A peak teaches no more than twice its limit, or than about four streams at their strongest.
_MOST_TAUGHT, _ALWAYS_TAUGHT = 2.0, 100.0
# A stream's incidents are remembered for this share of its chance period, so chance alone seldom makes a habit.
_HABIT_SHARE = 0.1
HABITS_KEPT = 2_048


def is_rare(return_periods: float, streams: int, period: float) -> bool:
    """The first test: whether incidents whose return periods add up to this many seconds are rare for such a fleet.

    Each stream has an equal share of the budget, and the shares add up as e-values do: Vovk and Wang, "E-values:
    calibration, combination and applications".
    """
    return return_periods >= max(streams, 1) * period


def are_many(chance_periods: Sequence[float], streams: int, period: float, window: float) -> bool:
    """The first test for walks, which leave no evidence after a step: are these too many alarms for so many seconds?

    It takes the streams for independent, by Chernoff's bound on a Poisson count. The second test allows for the rest.
    """
    count, expected = len(chance_periods), max(streams, 1) * window / min(chance_periods)
    return count > expected and count * math.log(count / expected) - count + expected >= math.log(period / window)


def joint_strength(strengths: Sequence[float]) -> float:
    """What the second test measures: the sum of some incidents' strengths, with the largest marked down."""
    return sum(strengths) - (1 - _SHARE_OF_STRONGEST) * max(strengths, default=0.0)


class Peak(BaseModel):
    """The greatest strength that the fleet showed around one time."""

    time: int
    strength: float


class Past(BaseModel):
    """What a fleet has shown, for the second test. Times are the data's, and a `period` is in seconds."""

    since: int | None = None
    peaks: list[Peak] = []
    """The largest, largest first."""
    habits: dict[int, tuple[int, float]] = {}
    """By a hash of its name, the time of a stream's last incident and the fading count of them; newest last."""

    def weigh(self, incident: Incident) -> float:
        """Notes a new incident, and gives its weight, which is 1/n for its stream's nth of late."""
        time, stream = times.parse(incident.time), zlib.crc32(incident.stream.encode())
        self.since = time if self.since is None else min(self.since, time)
        last, count = self.habits.pop(stream, (time, 0.0))
        count *= math.exp(-abs(time - last) / times.SECOND / (_HABIT_SHARE * evidence.chance_period(incident)))
        self.habits[stream] = time, round(count + 1, 2)
        if len(self.habits) > HABITS_KEPT:
            del self.habits[next(iter(self.habits))]
        return 1 / (1 + count)

    def limit(self, time: int, reach: int, period: float) -> float:
        """The strength that chance gives once in a period, judged by the peaks before this time."""
        age = 0 if self.since is None else time - self.since
        seen = min(_SHARE_REMEMBERED * age, _PERIODS_REMEMBERED * period * times.SECOND)
        earlier = self._before(time, reach, seen)
        if len(earlier) < 2:
            return 0.0
        periods, threshold = seen / times.SECOND / period, earlier[-1]
        # An exponential's mean from its median, which real events among the peaks hardly move.
        mean_excess = (statistics.median(earlier[:-1]) - threshold) / math.log(2)
        per_period = len(earlier) / max(periods, 1 / _REACH)
        fitted = threshold + mean_excess * math.log(per_period) if per_period > 1 else 0.0
        lately = self._before(time, reach, min(seen, _STORM_SHARE * period * times.SECOND))
        return max(fitted, lately[_STORM]) if len(lately) > _STORM else fitted

    def _before(self, time: int, reach: int, span: float) -> list[float]:
        """The strengths of other events within this span before the time, largest first."""
        return [peak.strength for peak in self.peaks if 2 * reach < time - peak.time <= span]

    def learn(self, time: int, reach: int, strength: float, limit: float, period: float) -> None:
        """Counts a strength as ordinary, but not far beyond its limit: one outage must not deafen the fleet."""
        strength = min(strength, max(_MOST_TAUGHT * limit, _ALWAYS_TAUGHT))
        if near := next((peak for peak in self.peaks if abs(peak.time - time) <= 2 * reach), None):
            near.strength = max(near.strength, strength)
        else:
            self.peaks.append(Peak(time=time, strength=strength))
        forgotten = time - _PERIODS_REMEMBERED * period * times.SECOND
        kept = (peak for peak in self.peaks if peak.time > forgotten)
        self.peaks = sorted(kept, key=lambda peak: -peak.strength)[:_PEAKS_KEPT]
