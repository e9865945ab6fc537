"""A query's whole result, in the form in which `scan` takes a file."""

from contextlib import closing

import numpy as np

from app.cli.prometheus.counters import counter_config
from app.cli.prometheus.options import QueryOptions
from app.cli.prometheus.source import Samples, Source, joined, progress
from app.cli.scanned import Scanned
from app.errors import Invalid
from app.formats.files import Contents, FileSeries, Hints
from app.formats.files.contents import Report, listed
from app.formats.files.roles import matching
from monitors import quoted


def _chosen(every: list[Samples], hints: Hints) -> list[Samples]:
    names = [one.name for one in every]
    if wanted := hints.series or hints.column:
        every = [every[at] for at in matching(wanted, names)]
        if not every:
            raise Invalid(f"no series fits {quoted(wanted)}; choose from: {listed(names)}", "--series")
    if hints.only_one and len(every) > 1:
        cure = f"give --all, or choose one with --series, from: {listed([one.name for one in every], 10)}"
        raise Invalid(f"the query gives {len(every):,} series; {cure}")
    return every


def read_query(asked: QueryOptions, hints: Hints) -> Scanned:
    """Runs the query over its whole range. Of the hints, only those that choose a series count."""
    with closing(Source(asked)) as source:
        start, end = source.grid.first(source.now()), source.grid.last(source.now())
        parts: dict[str, list[Samples]] = {}
        with progress("Reading", start, end) as reach:
            for page in source.pages(start, end):
                for part in page.series:
                    parts.setdefault(part.name, []).append(part)
                reach(page.end)
        every = [one for name in sorted(parts) if len((one := joined(parts.pop(name))).numbers().values)]
        if not every:
            raise Invalid(source.nothing_found())
        every = _chosen(every, hints)
        counters = {one.name for one in every if source.is_counter(one, every)}
    lines = np.arange(1, max(len(one.values) for one in every) + 1)
    series = [
        FileSeries(one.name, one.name, one.labels, one.values, one.times, lines[: len(one.times)]) for one in every
    ]
    return Scanned(source.naming.title, Contents(series, Report()), counters, counter_config(source.grid.step))
