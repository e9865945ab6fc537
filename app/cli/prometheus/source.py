"""A query's series over any span of time, read in pages that the server and this process can bear."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from app import times
from app.cli import terminal
from app.cli.prometheus.access import Access
from app.cli.prometheus.api import Api, RangeSeries, TooMuch
from app.cli.prometheus.counters import Counters
from app.cli.prometheus.grid import Grid
from app.cli.prometheus.naming import Naming
from app.cli.prometheus.options import QueryOptions
from app.errors import Invalid
from app.formats.files.contents import Integers
from monitors import Floats

# Prometheus refuses more than 11,000 steps. The first page is short, since the number of series is not yet known.
_MOST_STEPS, _FIRST_STEPS, _GROWTH = 10_000, 250, 4
# About 15 MB of JSON, and ten times that while it is parsed.
_SAMPLES_IN_A_PAGE = 500_000
_MOST_WARNINGS_REMEMBERED = 1_000


@dataclass(frozen=True)
class Samples:
    """One stream's samples, oldest first."""

    name: str
    labels: dict[str, str]
    metric: str | None
    """Its name in Prometheus, if its samples are as they are stored there."""
    times: Integers
    values: Floats
    """NaN where the query gave no usable number."""

    def between(self, start: int, end: int) -> Self:
        """Those from `start` to `end`, inclusive."""
        rows = slice(np.searchsorted(self.times, start), np.searchsorted(self.times, end, "right"))
        return replace(self, times=self.times[rows], values=self.values[rows])

    def numbers(self) -> Self:
        """Those that a stream can take."""
        usable = ~np.isnan(self.values)
        return replace(self, times=self.times[usable], values=self.values[usable])


def joined(parts: list[Samples]) -> Samples:
    """Parts of one stream's samples as one, in the order of their times."""
    moments, rows = np.unique(np.concatenate([part.times for part in parts]), return_index=True)
    return replace(parts[0], times=moments, values=np.concatenate([part.values for part in parts])[rows])


class Page(NamedTuple):
    """All that the query gives from `start` to `end`, inclusive."""

    start: int
    end: int
    series: list[Samples]


def shown_time(time: int) -> str:
    """A time for a message."""
    return terminal.short_time(times.text(time), 0)


@contextmanager
def progress(task: str, start: int, end: int) -> Iterator[Callable[[int], None]]:
    """Gives a function to call with the time reached. A terminal shows a bar; a log gets a line for each tenth."""
    tenths_told, is_terminal = 0, terminal.console(stderr=True).is_terminal

    def reach(time: int) -> None:
        nonlocal tenths_told
        show(share := (time - start + 1) / (end - start + 1))
        if not is_terminal and int(10 * share) > tenths_told:
            tenths_told = int(10 * share)
            terminal.say(f"{task}: {share:.0%}, up to {shown_time(time)}", stderr=True)

    with terminal.progress_bar(task) as show:
        show(0)
        yield reach


class Source:
    """A query on a server, as the options give them. Close it, or use `contextlib.closing`."""

    def __init__(self, asked: QueryOptions) -> None:
        if not asked.prometheus:
            raise Invalid("give the server's URL, such as http://localhost:9090", "--prometheus")
        if not (asked.query and asked.query.strip()):
            raise Invalid("give a PromQL expression, such as 'sum(rate(http_requests_total[5m]))'", "--query")
        self._query, self._most_series = asked.query, asked.max_series
        self._warned: set[str] = set()
        self.grid, self.naming = Grid(asked), Naming(asked)
        self._api = Api(Access(asked), self.warn)
        self._counters = Counters(self._api.metric_types)
        if self.naming.has_bare_counters:
            self.warn("If this query computes with counters, take their rate() first. Its result is watched as it is.")

    def close(self) -> None:
        """Closes its connections."""
        self._api.close()

    def now(self) -> int:
        """The present, as far as the server has reached it."""
        return self._api.now()

    def warn(self, text: str) -> None:
        """Tells the user once, however many pages give cause."""
        if len(self._warned) >= _MOST_WARNINGS_REMEMBERED:
            self._warned.clear()
        if text not in self._warned:
            self._warned.add(text)
            terminal.say(f"Warning: {text}", stderr=True)

    def is_counter(self, series: Samples, among: list[Samples]) -> bool:
        """Whether a series is a raw counter. The others of its metric, if any are among these, are evidence too."""
        if series.metric is None:
            return False
        kin = (other.numbers() for other in among if other.metric == series.metric)
        return self._counters.includes(series.metric, series.labels, ((one.times, one.values) for one in kin))

    def nothing_found(self) -> str:
        """What to tell the user of a query that gave no number."""
        span = f"from {shown_time(self.grid.first(self.now()))} to {shown_time(self.grid.last(self.now()))} UTC"
        return f"the query gave no numbers {span}; check its names and labels, and the server's retention"

    def pages(self, start: int, end: int) -> Iterator[Page]:
        """Every step from `start` to `end`, oldest first. Raises `Invalid` once there have been too many series."""
        step, steps, most_steps = self.grid.step, _FIRST_STEPS, _MOST_STEPS
        names: set[str] = set()
        while start <= end:
            steps = min(steps, (end - start) // step + 1)
            last = start + (steps - 1) * step
            try:
                result = self._api.query_range(self._query, start, last, step, self._most_series + 1)
            except TooMuch as failure:
                if steps == 1:
                    raise failure.refusal from None
                steps = most_steps = steps // 2
                continue
            series = self._named(result)
            names.update(one.name for one in series)
            if max(len(names), len(result)) > self._most_series:
                cure = "narrow it, aggregate as in sum by (job) (...), or raise --max-series"
                raise Invalid(f"it gives more than {self._most_series:,} series; {cure}", "--query")
            yield Page(start, last, series)
            start = last + step
            steps = min(_GROWTH * steps, most_steps, max(_SAMPLES_IN_A_PAGE // max(len(result), 1), 1))

    def _named(self, result: list[RangeSeries]) -> list[Samples]:
        parts: dict[str, list[Samples]] = {}
        for one in result:
            if one.has_histograms:
                self.warn("Native histograms are left out. Query their histogram_quantile() or histogram_count().")
            name, labels = self.naming.identify(one.labels)
            metric = one.labels.get("__name__") if self.naming.is_selector else None
            # With `or`, one series may stand in for another that has the same labels.
            parts.setdefault(name, []).append(Samples(name, labels, metric, one.times, one.values))
        return list(map(joined, parts.values()))
