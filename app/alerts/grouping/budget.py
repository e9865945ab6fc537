"""Whether the evidence of some incidents is worth a message, for a fleet that may send one false one in a period.

They have to pass two tests. The first holds if the streams' rarities are right, however the streams depend on each
other. The second goes by what the fleet has shown, since real metrics are wilder than any model.
"""

import math
import zlib

from pydantic import BaseModel

from app import times
from app.alerts.grouping import evidence
from app.alerts.grouping.policy import Policy
from app.alerts.incidents import Incident

_PEAKS_FITTED, _PEAKS_KEPT = 16, 64
_PERIODS_REMEMBERED = 8
_YOUTH = 4.0
_MOST_LEARNED, _LEAST_CAP = 1.5, 25.0
_HABIT_SHARE = 0.1
_HABITS_KEPT = 2_048


class Peak(BaseModel):
    """The greatest strength that the fleet showed around one time."""

    time: int
    strength: float


class Budget(BaseModel):
    """What a fleet has shown. All times are the data's."""

    since: int | None = None
    latest: int | None = None
    peaks: list[Peak] = []
    """The largest, largest first."""
    habits: dict[int, tuple[int, float]] = {}
    """By a hash of its name, the time of a stream's last incident and the fading count of them."""
    chance_seconds: float = 0.0
    """The chance periods of the incidents that fell short, added up and fading."""

    def weigh(self, incident: Incident, policy: Policy) -> float:
        """Notes a new incident, and gives its weight: 1 for a stream that seldom has one."""
        time, stream = times.parse(incident.time), zlib.crc32(incident.stream.encode())
        self._pass_time(time, _memory(policy))
        last, count = self.habits.pop(stream, (time, 0.0))
        count *= math.exp(-abs(time - last) / times.SECOND / (_HABIT_SHARE * evidence.chance_period(incident)))
        self.habits[stream] = time, round(count + 1, 2)
        if len(self.habits) > _HABITS_KEPT:
            del self.habits[next(iter(self.habits))]
        return 1 / (1 + count)

    def _pass_time(self, time: int, memory: float) -> None:
        if self.since is None or self.latest is None:
            self.since = self.latest = time
        if time > self.latest:
            self.chance_seconds *= math.exp((self.latest - time) / times.SECOND / memory)
            self.peaks = [peak for peak in self.peaks if time - peak.time < memory * times.SECOND]
        self.since, self.latest = min(self.since, time), max(self.latest, time)

    def _age(self, time: int | None) -> float:
        return 0.0 if time is None or self.since is None else (time - self.since) / times.SECOND

    def fell_short(self, incident: Incident) -> None:
        """Counts an incident as chance. A stream gives one in each chance period, so their flow counts the streams."""
        self.chance_seconds += evidence.chance_period(incident)

    def is_rare(self, return_periods: float, policy: Policy) -> bool:
        """The first test: whether incidents whose return periods add up to this are rare enough for the whole fleet."""
        memory = _memory(policy)
        seen = -memory * math.expm1(-self._age(self.latest) / memory)
        streams = max(policy.streams, self.chance_seconds / seen if seen else 1)
        return return_periods >= streams * (policy.false_alarm_every or 0)

    def limit(self, time: int, gap: int, policy: Policy) -> float:
        """The second test: the strength that the fleet's peaks before this time pass once in a period."""
        seen = min(self._age(time), _memory(policy))
        earlier = [peak.strength for peak in self.peaks if peak.time < time - 2 * gap][: _PEAKS_FITTED + 1]
        threshold = earlier.pop() if len(earlier) > _PEAKS_FITTED else 0.0
        if not earlier or seen <= 0:
            return 0.0
        mean_excess = sum(earlier) / len(earlier) - threshold
        periods = min((policy.false_alarm_every or 0) / seen, _YOUTH)
        return threshold + mean_excess * math.log(len(earlier) * periods)

    def learn(self, time: int, gap: int, strength: float, limit: float) -> None:
        """Counts a strength as ordinary, up to a little over its limit: one outage must not deafen the fleet."""
        strength = min(strength, max(_MOST_LEARNED * limit, _LEAST_CAP))
        near = next((peak for peak in self.peaks if abs(peak.time - time) <= 2 * gap), None)
        if near:
            near.strength = max(near.strength, strength)
        else:
            self.peaks.append(Peak(time=time, strength=strength))
        self.peaks.sort(key=lambda peak: -peak.strength)
        del self.peaks[_PEAKS_KEPT:]


def _memory(policy: Policy) -> float:
    return _PERIODS_REMEMBERED * (policy.false_alarm_every or math.inf)
