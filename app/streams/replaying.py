"""The incidents that a series would have had, had it been a stream."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from app import times
from app.alerts.destinations.base import Event
from app.alerts.following import Follower, News, steps_of
from app.alerts.incidents import Incident
from app.streams import views
from monitors import Plan, Result


class ReplayedIncidents(Follower):
    """Follows one series through a new monitor's results, whole or in pieces. All times are the data's own."""

    def __init__(
        self, name: str, plan: Plan, labels: Mapping[str, str] | None = None, resolve_after: int | None = None
    ) -> None:
        super().__init__(plan, resolve_after)
        self._name, self._labels, self._count = name, dict(labels or {}), 0
        self._events: list[Event] = []

    def take(self, result: Result, moments: Sequence[int] | NDArray[np.int64]) -> list[Event]:
        """The events of the next piece, in order. `moments` are its observations' times, in microseconds."""
        first, alarms, self._events = self._count, [], []
        for alarm in result.alarms:
            time = int(moments[alarm.index - first])
            if alarm.change_index >= first:
                began = int(moments[alarm.change_index - first])
            else:
                began = time if alarm.change_time is None else round(alarm.change_time * times.SECOND)
            # One observation may open an incident of each kind, and each is named after its alarm.
            name = f"{self._name}@{alarm.index}" + "-threshold" * (alarm.change == "threshold")
            alarms.append({"id": name, "stream": self._name} | views.alarm(alarm, time, began))
        self.follow(steps_of(result, moments), first, alarms)
        self._count += len(moments)
        return self._events

    def opening(self, alarm: dict[str, Any]) -> dict[str, Any]:
        return {"id": alarm["id"], "opened_at": alarm["time"], "labels": self._labels}

    def now(self, time: int) -> int:
        return time

    def keep(self, incident: Incident, news: News | None, time: int) -> None:
        if news:
            self._events.append(Event(type=news, timestamp=times.text(time), incident=incident))
