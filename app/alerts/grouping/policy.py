"""What a user asks of the grouping, and what "together" then means."""

from collections.abc import Sequence
from dataclasses import dataclass

from app import times
from app.alerts.incidents import Incident

# Streams that take one step alarm within about so many observations of each other.
_OBSERVATIONS_APART = 3
# However fast they are sampled, producers' clocks and delays differ by about so many seconds.
_SHORTEST_INTERVAL = 1.0

Key = dict[str, str]


@dataclass(frozen=True)
class Policy:
    """How to group one fleet's incidents. Durations are in seconds."""

    group_by: Sequence[str] = ()
    group_wait: float = 30.0
    false_alarm_every: float | None = None
    streams: int = 1
    """How many streams share the budget."""

    @property
    def wait(self) -> int:
        """`group_wait` in microseconds."""
        return round(self.group_wait * times.SECOND)

    def key(self, incident: Incident) -> Key:
        """The incident's values of the `group_by` labels. As in Prometheus, an empty label is a missing one."""
        return {name: value for name in self.group_by if (value := incident.labels.get(name))}

    def gap(self, incident: Incident) -> int:
        """How far from this incident another may lie in the data's time, and have begun with it; in microseconds."""
        return max(self.wait, self.reach(incident))

    def reach(self, incident: Incident) -> int:
        """The part of the `gap` in which another's evidence adds to this one's. A longer one would only add chance."""
        if not incident.interval:
            return self.wait
        return round(_OBSERVATIONS_APART * max(incident.interval, _SHORTEST_INTERVAL) * times.SECOND)
