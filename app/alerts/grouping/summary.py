"""What is said of a group, kept up one incident at a time in bounded space."""

import re
import zlib
from collections import Counter
from collections.abc import Iterable
from typing import Self

from pydantic import BaseModel, ConfigDict

from app import times
from app.alerts.grouping import evidence
from app.alerts.incidents import Incident

_NAMED, _METRICS_NAMED, _METRICS_COUNTED = 5, 8, 64
# Beyond so many streams, each further incident is taken for a further stream.
_STREAMS_TOLD_APART = 256
_WORD = re.compile(r"[^\W\d_]+")


class Summary(BaseModel):
    """A group of incidents, in brief."""

    model_config = ConfigDict(use_attribute_docstrings=True)

    streams: int = 0
    incidents: int = 0
    unresolved: int = 0
    crossed: int = 0
    """How many have crossed a threshold."""
    endings: dict[str, int] = {}
    """How many ended in each way: by `outcome`, or else as `series_ended`, or else by `resolution`."""
    labels: dict[str, str]
    """Those that all its streams share."""
    metrics: dict[str, int] = {}
    """Up to eight names, without labels, with how many incidents each has; commonest first."""
    time: str
    """Of its earliest alarm."""
    first: Incident
    """The one that moved first."""
    rarest: list[Incident] = []
    """Up to five, of different metrics where it has them."""
    rarity: float | None = None
    """Once in how many seconds chance alone would give one stream its rarest alarm."""
    strength: float = 0.0
    """A number to rank groups by. It grows with how many streams moved, how far, and whether they stayed away."""


def _metric(incident: Incident) -> str:
    return incident.stream.partition("{")[0]


def _family(incident: Incident) -> list[str]:
    """The first two words of its metric, which siblings such as node_memory_Active and node_memory_Cached share."""
    return _WORD.findall(_metric(incident))[:2]


def _rarest(incidents: Iterable[Incident]) -> list[Incident]:
    """The strongest few. Each counts for less by the number of stronger siblings that it has."""
    ranked = sorted(incidents, key=lambda one: (-evidence.strength(one), -(one.rarity or 0), one.stream))
    seen: Counter[tuple[str, ...]] = Counter()
    worth = {}
    for one in ranked:
        seen[family := tuple(_family(one))] += 1
        worth[one.id] = evidence.strength(one) / seen[family] ** 2
    return sorted(ranked, key=lambda one: -worth[one.id])[:_NAMED]


def _onset(incident: Incident) -> tuple[int, int, float]:
    return times.parse(incident.change_time), times.parse(incident.time), -evidence.strength(incident)


class Tally(BaseModel):
    """A summary in the making."""

    summary: Summary
    stream_hashes: list[int] = []
    metrics: dict[str, int] = {}

    @classmethod
    def before(cls, first: Incident) -> Self:
        """An empty tally, to which this incident is about to be added."""
        return cls(summary=Summary(labels=first.labels, time=first.time, first=first))

    def add(self, incident: Incident) -> None:
        """Counts in a new member, which may have been resolved already."""
        summary, stream = self.summary, zlib.crc32(incident.stream.encode())
        if stream not in self.stream_hashes:
            summary.streams += 1
            if len(self.stream_hashes) < _STREAMS_TOLD_APART:
                self.stream_hashes.append(stream)
        summary.incidents += 1
        summary.unresolved += 1
        summary.crossed += incident.crossed_at is not None
        summary.strength += evidence.strength(incident)
        summary.labels = {name: value for name, value in summary.labels.items() if incident.labels.get(name) == value}
        summary.time = min(summary.time, incident.time, key=times.parse)
        summary.first = min(summary.first, incident, key=_onset)
        if incident.rarity and incident.interval:
            summary.rarity = max(summary.rarity or 0.0, incident.rarity * incident.interval)
        self._count_metric(_metric(incident))
        self.refresh(incident)
        if incident.status == "resolved":
            self.resolve(incident)

    def _count_metric(self, metric: str) -> None:
        """When there are too many, the least common gives way, so a count may be too low but never too high."""
        if metric not in self.metrics and len(self.metrics) >= _METRICS_COUNTED:
            del self.metrics[min(self.metrics, key=self.metrics.__getitem__)]
        self.metrics[metric] = self.metrics.get(metric, 0) + 1
        self.summary.metrics = dict(Counter(self.metrics).most_common(_METRICS_NAMED))

    def refresh(self, incident: Incident) -> None:
        """Takes a member as it now is."""
        summary = self.summary
        summary.rarest = _rarest([*(one for one in summary.rarest if one.id != incident.id), incident])
        if summary.first.id == incident.id:
            summary.first = incident

    def cross(self, incident: Incident) -> None:
        """Counts the crossing of a member that joined as a warning."""
        self.summary.crossed += 1
        self.refresh(incident)

    def resolve(self, incident: Incident) -> None:
        """Counts a member's end."""
        summary = self.summary

        ending = incident.outcome or ("series_ended" if incident.series_ended else incident.resolution) or "quiet"
        summary.endings[ending] = summary.endings.get(ending, 0) + 1
        summary.unresolved = max(summary.unresolved - 1, 0)
        self.refresh(incident)


def summarise(incidents: Iterable[Incident]) -> Summary:
    """The summary of one or more incidents."""
    members = list(incidents)
    tally = Tally.before(members[0])
    for incident in members:
        tally.add(incident)
    return tally.summary
