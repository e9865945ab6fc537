"""The times that a query is asked about: whole multiples of the step since 1970, so the same on every run."""

from pydantic import TypeAdapter, ValidationError

from app import times
from app.cli.prometheus.options import QueryOptions
from app.errors import Invalid
from monitors import Duration, quoted

# A weekly pattern is used from its second cycle, and has been put to the test by the third.
_USUAL_SPAN = 21 * 24 * times.HOUR
# Nineteen years of minutes. More is a slip, such as a duration with no unit, which reads as a time in 1970.
_MOST_STEPS = 10_000_000
_MILLISECOND = 1_000


def _duration(text: str, flag: str) -> int:
    """In microseconds, rounded to Prometheus's milliseconds."""
    try:
        return round(TypeAdapter(Duration).validate_python(text) * 1_000) * _MILLISECOND
    except ValidationError:
        raise Invalid(f"{quoted(text)} is not a duration; write it like 30s, 5m, 2h or 21d", flag) from None


class _Bound:
    """One end of the range: a fixed time, or so long before the present."""

    def __init__(self, text: str, flag: str) -> None:
        self._ago, self._time = 0, None
        try:
            if text.endswith(tuple("smhdw")):
                self._ago = _duration(text, flag)
            else:
                self._time = times.parse(text)
        except (Invalid, ValueError):
            examples = "21d, 12h, 2026-01-31 or 2026-01-31T09:30:00Z"
            raise Invalid(f"{quoted(text)} is neither a duration nor a time; write it like {examples}", flag) from None

    def at(self, now: int) -> int:
        return now - self._ago if self._time is None else self._time


class Grid:
    """The steps that the options ask for. All times are in microseconds."""

    def __init__(self, asked: QueryOptions) -> None:
        self.step = _duration(asked.step, "--step")
        self.delay = 0 if asked.delay in ("0", "0s") else _duration(asked.delay, "--delay")
        self._since = _Bound(asked.since, "--since") if asked.since else None
        self._until = _Bound(asked.until, "--until") if asked.until else None
        now = times.now()
        if self._since and self._since.at(now) > self._end(now):
            raise Invalid("it must lie before the end, which is --until or now", "--since")
        if (steps := (self.last(now) - self.first(now)) // self.step) > _MOST_STEPS:
            raise Invalid(
                f"that is {steps:,} steps, of at most {_MOST_STEPS:,}; start later, or raise --step", "--since"
            )

    def floor(self, time: int) -> int:
        """The last step at or before this time."""
        return time - time % self.step

    def _end(self, now: int) -> int:
        return min(now, self._until.at(now)) if self._until else now

    def first(self, now: int) -> int:
        """The first step of the range."""
        since = self._since.at(now) if self._since else self._end(now) - _USUAL_SPAN
        return self.floor(since + self.step - 1)

    def newest(self, now: int) -> int:
        """The latest step whose samples have had time to arrive."""
        return self.floor(now - self.delay)

    def last(self, now: int) -> int:
        """The last step of the range that can be read by now."""
        return min(self.newest(now), self.floor(self._end(now)))
