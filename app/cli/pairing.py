"""Two series of a file or a query made into one, as a stream with `derive` would be."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from app import times
from app.cli import terminal
from app.cli.couples import Couple
from app.cli.file_options import merge_reports
from app.cli.scanned import Scanned
from app.cli.watching import steps
from app.errors import Invalid
from app.formats.files import Contents, FileSeries
from app.formats.files.contents import Integers, Report, listed
from app.formats.series import labelled_name
from app.streams.config import StreamConfig
from monitors import Derive, Deriver, Floats, format_number, quoted

_JOINTS = {"difference": "-", "ratio": "/", "spread": "against"}
# A counter needs one pair before it has a value, and a spread two more.
_PAIRS_TO_START = 3
_BY_INTERVAL = "to match them by interval, give one, as in --interval 1m"


class Source(NamedTuple):
    """One of the two series."""

    name: str
    is_counter: bool
    missing: int
    unmatched: int
    values: Floats
    """Those that found a partner."""


@dataclass
class Pair:
    """A derived series, and what it was made from."""

    series: FileSeries
    kind: str
    matched_by: str
    sources: list[Source]
    slope: float | None
    """A spread's, as it was learned by the last row."""
    times: Integers | None
    without_value: int
    """How many pairs gave no value, such as a counter's first."""
    reports: tuple[Report, Report]
    """Of the rows that each source skipped."""

    @property
    def missing(self) -> int:
        """How many of its sources' cells mark a missing value."""
        return sum(source.missing for source in self.sources)

    def as_json(self) -> dict[str, Any]:
        """Its fields for `--json`, named as the API names them."""
        sources = [{name: part for name, part in one._asdict().items() if name != "values"} for one in self.sources]
        counts = {"pairs": len(self.sources[0].values), "without_value": self.without_value}
        return {"kind": self.kind, "matched_by": self.matched_by, **counts, "slope": self.slope, "sources": sources}

    def relation(self) -> str | None:
        """What a spread has learned, as a sentence."""
        if self.slope is None:
            return None
        first, second = (source.name for source in self.sources)
        sign, multiple = "+" if self.slope < 0 else "-", format_number(abs(self.slope), 4)
        return f"The spread is {first} {sign} {multiple} * {second}, less a constant."


def _taken(series: FileSeries, stated: StreamConfig, is_counter: bool, report: Report) -> tuple[Floats, Integers]:
    """The values that a stream would take of a series, and their times."""
    options = stated.options().for_a_source(is_counter)
    values, moments = zip(*steps(series, "counter" if is_counter else "none", options, report), strict=True)
    return np.concatenate(values), np.concatenate(moments)


def _places(series: FileSeries, other: FileSeries) -> Integers:
    """What matches values that have no times: their row if the two share their rows, and else their number."""
    places = series.lines if np.array_equal(series.lines, other.lines) else np.arange(len(series.lines))
    return places[~np.isnan(series.values)]


def _pair(couple: Couple, scanned: Scanned, stated: StreamConfig, derive: Derive, is_alone: bool) -> Pair:
    first, second = couple
    counters, reports = (
        (first.name in (scanned.counters or ()), second.name in (scanned.counters or ())),
        (Report(), Report()),
    )
    values, keys = zip(*map(_taken, couple, [stated] * 2, counters, reports), strict=True)
    if first.times is None:
        keys = _places(first, second), _places(second, first)
    common, *rows = np.intersect1d(keys[0], keys[1], assume_unique=True, return_indices=True)
    sources = [
        Source(one.name, is_counter, one.missing, len(taken) - len(common), taken[matched])
        for one, is_counter, taken, matched in zip(couple, counters, values, rows, strict=True)
    ]
    if first.times is None:
        moments, lines, matched_by = None, first.lines[~np.isnan(first.values)][rows[0]], "order"
    else:
        moments, lines = common, first.lines[np.searchsorted(first.times, common).clip(max=len(first.lines) - 1)]
        matched_by = "interval" if stated.interval else "time"
    deriver = Deriver(derive, counters)
    derived = deriver.take(sources[0].values, sources[1].values, None if moments is None else times.seconds(moments))
    labels = dict(sorted(first.labels.items() & second.labels.items()))
    name = f"{first.name} {_JOINTS[derive.kind]} {second.name}" if is_alone else labelled_name(derive.kind, labels)
    series = FileSeries(name, name, labels, derived, moments, lines)
    return Pair(series, derive.kind, matched_by, sources, deriver.slope, moments, series.missing, reports)


def _note_unmatched(pairs: list[Pair], report: Report) -> None:
    matched = sum(len(pair.sources[0].values) for pair in pairs)
    alone = [source for pair in pairs for source in pair.sources if source.unmatched]
    unmatched, is_by_time = sum(source.unmatched for source in alone), pairs[0].matched_by == "time"
    if not matched:
        if empty := [source.name for source in pairs[0].sources if not source.unmatched]:
            lack = "completes no interval" if pairs[0].matched_by == "interval" else "has no values"
            raise Invalid(f"{quoted(empty[0])} {lack}", "--of")
        names = " and ".join(quoted(source.name) for source in pairs[0].sources)
        raise Invalid(f"no value of {names} has a partner{f' at the same time; {_BY_INTERVAL}' * is_by_time}", "--of")
    if len(pairs) == 1:
        counts = " and ".join(f"{terminal.counted(one.unmatched, 'value')} of {quoted(one.name)}" for one in alone)
    else:
        counts = f"{terminal.counted(unmatched, 'value')} of {listed([source.name for source in alone], 3)}"
    if alone:
        # A few are gaps. As many as were matched are two clocks that differ.
        cure = f"; {_BY_INTERVAL}" * (is_by_time and unmatched >= matched)
        report.note(f"Left out, for want of a partner: {counts}{cure}.")


def derive_all(
    couples: list[Couple], scanned: Scanned, stated: StreamConfig, derive: Derive
) -> tuple[Scanned, StreamConfig]:
    """A series for each couple, and the config to watch them with now that their intervals have been made."""
    report = scanned.contents.report
    if counters := [one.name for couple in couples for one in couple if one.name in (scanned.counters or ())]:
        if "transform" not in stated.model_fields_set or stated.transform == "log":
            report.note(f"Taken for counters, unless you give --transform none: {listed(counters, 3)}.")
        stated = stated.model_copy(update={"interval": stated.interval or scanned.counter_keys.get("interval")})
    pairs = [_pair(couple, scanned, stated, derive, len(couples) == 1) for couple in couples]
    merge_reports(report, (own for pair in pairs for own in pair.reports))
    _note_unmatched(pairs, report)
    if any(pair.without_value > _PAIRS_TO_START for pair in pairs):
        count = terminal.counted(sum(pair.without_value for pair in pairs), "pair")
        report.note(f"{count} gave no value, as happens with a denominator of 0 or a counter that is reset.")
    if any(first.times is None and not np.array_equal(first.lines, second.lines) for first, second in couples):
        report.note("It has no times, so the two are paired in order. If it has, name their column with --time-column.")
    if len(couples) == 1:
        # Alarms name the two, and `--of` may have given only a word or a number.
        derive = derive.model_copy(update={"of": [one.name for one in couples[0]]})
    contents, by_name = Contents([pair.series for pair in pairs], report), {pair.series.name: pair for pair in pairs}
    derived = Scanned(scanned.title, contents, counters=(), pairs=by_name)
    return derived, stated.model_copy(update={"derive": derive, "interval": None, "aggregate": None})
