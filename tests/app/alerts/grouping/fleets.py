"""Made-up incidents, and a caller that remembers where each was placed."""

from app import times
from app.alerts.grouping import Grouper, Policy
from app.alerts.incidents import Incident

START, DAY, WEEK = 1_767_571_200, 86_400, 604_800


def at(seconds):
    return round((START + seconds) * times.SECOND)


def incident(stream, seconds=0, stays=0, **fields):
    """A bare alarm of a mature stream. `stays` is how many values after it are as far away."""
    time = times.text(at(seconds))
    usual = {
        "id": f"{stream}@{seconds}", "labels": {}, "kind": "change", "message": "", "change_time": time,
        "interval": 60, "arl": 10_000, "rarity": 20_000, "change_index": 5_000, "departures": [5.0] * (1 + stays),
    }  # fmt: skip
    return Incident(stream=stream, time=time, opened_at=time, **usual | fields)


def event(count, seconds=0, name="host", **fields):
    return [incident(f"{name}{number}", seconds, **fields) for number in range(count)]


class Caller:
    """Saves and loads the state at every step, as the service does."""

    def __init__(self, **policy):
        self.policy, self.state = Policy(**policy), None
        self.messages, self.placed, self.dropped = [], {}, []

    def tell(self, seconds, opened=(), followed=(), resolved=()):
        self.run_until(seconds)
        grouper, now = Grouper(self.policy, self.state), at(seconds)
        for one in opened:
            grouper.opened(one, now)
        for one in followed:
            grouper.followed(one, self.placed.get(one.id))
        for one in resolved:
            ended = one.model_copy(update={"status": "resolved", "resolution": "quiet", "outcome": "recovered"})
            grouper.resolved(ended, self.placed.get(one.id), now)
        self._settle(grouper, now)

    def run_until(self, seconds):
        while (wake_at := (grouper := Grouper(self.policy, self.state)).wake_at) and wake_at <= at(seconds):
            self._settle(grouper, wake_at)

    def _settle(self, grouper, now):
        step = grouper.due(now)
        assert not step.placed.keys() & self.placed.keys()
        self.messages += step.announcements
        self.placed |= step.placed
        self.dropped += step.dropped
        self.state = grouper.dump()

    def story(self):
        """Each message's type, time and new members, once all that is planned has been sent."""
        self.run_until(1e9)
        return [(one.type.removeprefix("group."), (one.at - at(0)) / times.SECOND, one.added) for one in self.messages]

    def openings(self):
        return [time for kind, time, _ in self.story() if kind == "opened"]
