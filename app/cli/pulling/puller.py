"""Bringing a query's streams up to date, once or again and again."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from functools import cache
from typing import Any

from app import times
from app.cli.prometheus.source import Page, Samples, Source, progress
from app.cli.pulling.preparing import Preparer
from app.cli.remote import find_stream
from app.formats.skips import OUT_OF_ORDER, REFUSALS
from walkwatch import Alarm, Client, Skipped, Stream, WalkwatchError

# All series' samples of so many steps are committed before any later one is sent. So whatever a kill interrupts lies
# within this many steps of any stream's last sample.
_STEPS_IN_A_SLICE = 500
_ROWS_AT_ONCE = 10_000
# While following, so many steps are read again, for series that were missing from them.
_STEPS_READ_AGAIN = 20
# A series is alive if it has a sample in so many of the newest steps: more than a failed scrape or two.
_FRESH_STEPS = 3
# Of what a stream missed while this was not running, so much is still news: enough for a restart, too little to flood.
_STILL_NEWS = times.HOUR
# Asked again, a server may add up in another order, or estimate a rate's edges anew.
_SAME_VALUE = 0.01


@dataclass
class Tally:
    """What one stream was given."""

    accepted: int = 0
    missing: int = 0
    alarms: list[Alarm] = field(default_factory=list)


@dataclass
class _Position:
    """How far a stream has got."""

    time: int | None
    value: float | None
    """None unless it should equal the query's value at that time."""
    history_until: int
    """Only later samples may notify."""
    once_fresh: dict[str, Any] | None


def _time_of(stream: Stream) -> int | None:
    return times.from_datetime(stream.last_time) if stream.last_time else None


class Puller:
    """Feeds the service from a source. After any error, `catch_up` may simply be called again."""

    def __init__(self, source: Source, client: Client, preparer: Preparer, notify: bool, reset: bool) -> None:
        self._source, self._client, self._preparer, self._notify = source, client, preparer, notify
        self._grid, self._step = source.grid, source.grid.step
        self._positions: dict[str, _Position] = {}
        self._left_out: set[str] = set()
        self._deleted: set[str] | None = set() if reset else None
        """While streams are to be reset: those that have been."""
        self._reported: set[str | None] = set()
        self._alive: set[str] = set()
        self._fresh_from = self._end = 0
        self._reached: int | None = None
        """Up to here, all has been sent. None if the service must be asked."""
        self.caught_up_to: int | None = None
        """The last step of the latest `catch_up` that finished."""
        self.tallies: defaultdict[str, Tally] = defaultdict(Tally)
        """By stream, for each series that gave a number. The caller may clear it."""
        self.has_refusals = False
        """Whether the service refused something that somebody must mend."""

    def catch_up(self) -> None:
        """Sends all that the streams lack, up to the last step that can be read by now."""
        try:
            self._catch_up()
        except WalkwatchError:
            # What was in flight may be lost, and so may more, if the store has failed over.
            self._positions, self._reached = {}, None
            raise

    def _catch_up(self) -> None:
        is_resuming = self._reached is None
        start = self._resume_at() if self._reached is None else self._reached - _STEPS_READ_AGAIN * self._step
        end, seen = self._grid.last(self._source.now()), set[str]()
        self._fresh_from = self._grid.newest(self._source.now()) - (_FRESH_STEPS - 1) * self._step
        self._end = end
        with self._progress(start, end, is_resuming) as reach:
            for page in self._source.pages(start, end):
                series = list(self._with_streams(page))
                seen.update(one.name for one in page.series)
                for first in range(page.start, page.end + 1, _STEPS_IN_A_SLICE * self._step):
                    last = min(first + (_STEPS_IN_A_SLICE - 1) * self._step, page.end)
                    self._send([self._lacking(one, first, last, is_history=True) for one in series], notify=False)
                    self._send([self._lacking(one, first, last, is_history=False) for one in series], self._notify)
                    self._reached = last
                    reach(last)
        self._finish(end, seen)

    def _progress(self, start: int, end: int, is_resuming: bool) -> AbstractContextManager[Callable[[int], None]]:
        is_long = self.caught_up_to is None or (is_resuming and end - start > 2 * _STEPS_IN_A_SLICE * self._step)
        return progress("Loading", start, end) if is_long and start <= end else nullcontext(lambda _: None)

    def _finish(self, end: int, seen: set[str]) -> None:
        # Series come and go, and one that returns is looked up again.
        self._positions = {name: position for name, position in self._positions.items() if name in seen}
        self._left_out &= seen
        for name, position in self._positions.items():
            position.history_until = min(position.history_until, end)
            if position.once_fresh and (position.time or 0) >= self._fresh_from:
                self._client.configure(name, position.once_fresh)
                position.once_fresh = None
        self.caught_up_to, self._deleted = end, None

    def _with_numbers(self, start: int, end: int) -> set[str]:
        pages = self._source.pages(start, end)
        return {one.name for page in pages for one in page.series if len(one.numbers().values)}

    def _last_time(self, name: str) -> int | None:
        return _time_of(stream) if (stream := find_stream(self._client, name)) else None

    def _resume_at(self) -> int:
        """The step to read from, by what the service has of the series that the query gives at the end."""
        grid, now = self._grid, self._source.now()
        latest = self._with_numbers(grid.last(now) - (_FRESH_STEPS - 1) * self._step, grid.last(now))
        self._alive = latest if grid.last(now) == grid.newest(now) else set()
        last_time = cache(self._last_time)
        known = list(filter(None, map(last_time, latest))) if self._deleted is None else []
        beginning = grid.floor(min([grid.first(now), self.caught_up_to or now, *known]))
        if not known or (start := grid.floor(min(known)) - _STEPS_IN_A_SLICE * self._step) <= beginning:
            return beginning
        # A series that was there then, and has no stream, did not just appear: it has history still to load.
        earlier = [last_time(name) or beginning for name in self._with_numbers(start, start) - self._left_out]
        return grid.floor(min([start, *earlier]))

    def _with_streams(self, page: Page) -> Iterator[Samples]:
        """Those of a page's series that have a stream, which is made when a series gives its first number."""
        for series in page.series:
            if series.name not in self._positions and series.name not in self._left_out:
                self._open(series, page)
            if position := self._positions.get(series.name):
                self._compare(series, position, page)
                yield series

    def _open(self, series: Samples, page: Page) -> None:
        if not len(moments := series.numbers().times):
            return
        if self._deleted is not None and series.name not in self._deleted:
            self._client.delete(series.name)
            self._deleted.add(series.name)
        is_alive = series.name in self._alive or moments[-1] >= self._fresh_from
        prepared = self._preparer.prepare(series, lambda: self._source.is_counter(series, page.series), is_alive)
        self.tallies.setdefault(series.name, Tally())
        if isinstance(prepared, Skipped):
            self._left_out.add(series.name)
            self._report(series.name, prepared)
            return
        stream = prepared.stream
        value = None if stream.json["config"].get("interval") else stream.last_value
        self._positions[series.name] = _Position(
            _time_of(stream), value, self._history_until(stream), prepared.once_fresh
        )

    def _history_until(self, stream: Stream) -> int:
        if stream.last_time is None:
            return self._end
        # What is older than the stream is history, also if an earlier run was killed while loading it.
        until = max(self._grid.newest(times.parse(stream.json["created"])), self._end - _STILL_NEWS)
        return min(until, self.caught_up_to or until)

    def _compare(self, series: Samples, position: _Position, page: Page) -> None:
        """Warns if the stream's last sample is not what the query now gives for that time."""
        if position.time is None or position.value is None or not page.start <= position.time <= page.end:
            return
        again = series.between(position.time, position.time).values
        if not (len(again) and math.isclose(again[0], position.value, rel_tol=_SAME_VALUE)):
            self._source.warn(
                "A stream's last sample is not what the query now gives for that time. If samples reach Prometheus "
                "late, raise --delay. If another server, sender or --step fed the stream, give --label or --name."
            )

    def _report(self, name: str, skip: Skipped) -> None:
        self.has_refusals |= skip.code in REFUSALS
        if skip.code not in OUT_OF_ORDER and skip.code not in self._reported:
            self._reported.add(skip.code)
            self._source.warn(f"The service skips samples, such as this one of {name}: {skip.reason}.")

    def _lacking(self, series: Samples, start: int, end: int, is_history: bool) -> Samples:
        """Those of its samples in this span that its stream lacks: either the history, or the rest."""
        position = self._positions[series.name]
        start = max(start, (position.time or start - 1) + 1)
        if is_history:
            return series.between(start, min(end, position.history_until))
        return series.between(max(start, position.history_until + 1), end)

    def _send(self, series: list[Samples], notify: bool) -> None:
        parts: list[Samples] = []
        for one in series:
            self.tallies[one.name].missing += len(one.values) - len((numbers := one.numbers()).values)
            if len(numbers.values):
                parts.append(numbers)
        names: list[str] = []
        with self._client.batch(_ROWS_AT_ONCE, math.inf, notify) as batch:
            for part in parts:
                names += [part.name] * len(part.values)
                rows = zip(part.values.tolist(), times.seconds(part.times).tolist(), strict=True)
                # The labels are for a stream that has been deleted meanwhile, and is created again.
                batch.add(part.name, *next(rows), part.labels)
                for value, time in rows:
                    batch.add(part.name, value, time)
        for part in parts:
            position = self._positions[part.name]
            position.time, position.value = int(part.times[-1]), float(part.values[-1])
            self.tallies[part.name].accepted += len(part.values)
        for skip in batch.reply.skipped:
            self.tallies[names[skip.position]].accepted -= 1
            self._report(names[skip.position], skip)
        for alarm in batch.reply.alarms:
            self.tallies[alarm.stream].alarms.append(alarm)
