"""From a table to its series, each oldest first."""

import json
from collections.abc import Iterator, Sequence

import numpy as np

from app.errors import Invalid
from app.formats.files.contents import FileSeries, Integers, Report, listed
from app.formats.files.hints import NONE, Hints
from app.formats.files.json_rows import PROMETHEUS_HEADER
from app.formats.files.roles import SERIES_NAME, VALUE_NAMES, matching
from app.formats.files.table import Key, Table
from app.formats.series import labelled_name
from monitors.validation import quoted

_FEWEST_REPEATS_REFUSED = 5


def _repeats(moments: Integers, groups: Integers | None = None) -> int:
    order = np.argsort(moments, kind="stable") if groups is None else np.lexsort((moments, groups))
    same = np.diff(moments[order]) == 0
    return int((same if groups is None else same & (np.diff(groups[order]) == 0)).sum())


def _grouped(keys: Sequence[Key]) -> Integers:
    groups = np.concatenate(keys[0].parts).astype(np.int64)
    for key in keys[1:]:
        groups = np.unique(groups * len(key.texts) + np.concatenate(key.parts), return_inverse=True)[1]
    return groups


def _series_keys(table: Table, hints: Hints, report: Report) -> list[Key]:
    """Those named like a series, and those without which times would repeat."""
    if hints.series_column or any(key.column.name == PROMETHEUS_HEADER[-1] for key in table.keys):
        return table.keys
    recurring = [key for key in table.keys if len(key.texts) <= max(len(table.lines) / 2, 1)]
    chosen = [key for key in recurring if SERIES_NAME.fullmatch(key.column.name) and set(key.texts) != {""}]
    others = [key for key in recurring if key not in chosen and len(key.texts) > 1]
    if table.times is not None and others:
        repeats = _repeats(table.times, _grouped(chosen) if chosen else None)
        for key in sorted(others, key=lambda key: -len(key.texts) * ("" not in key.texts)):
            if repeats > len(table.lines) / 10 and (left := _repeats(table.times, _grouped([*chosen, key]))) < repeats:
                chosen, repeats = [*chosen, key], left
    for key in others:
        if key not in chosen and "" not in key.texts:
            cure = f"if it tells series apart, give {hints.flag('series_column')}"
            report.note(f"The column {quoted(key.column.name)} was ignored; {cure}.")
    return chosen


def _groups(keys: Sequence[Key]) -> Iterator[tuple[dict[str, str], Integers | slice]]:
    if not keys:
        yield {}, slice(None)
        return
    groups = _grouped(keys)
    order = np.argsort(groups, kind="stable")
    columns = [(key.column.name, list(key.texts), np.concatenate(key.parts)) for key in keys]
    for rows in np.split(order, np.flatnonzero(np.diff(groups[order])) + 1):
        yield {name: texts[codes[rows[0]]] for name, texts, codes in columns}, rows


def _named(column: str, labels: dict[str, str]) -> tuple[str, dict[str, str]]:
    if PROMETHEUS_HEADER[-1] in labels:
        labels = json.loads(labels[PROMETHEUS_HEADER[-1]])
        return labelled_name(labels.pop("__name__", "value"), labels), labels
    labels = {name: text for name, text in labels.items() if text}
    if "_measurement" in labels and "_field" in labels:
        column = f"{labels.pop('_measurement')}_{labels.pop('_field')}"
    elif len(labels) == 1 and column.lower() in VALUE_NAMES:
        return labelled_name(next(iter(labels.values())), {}), labels
    return labelled_name(column, labels), labels


def _chosen(series: list[FileSeries], wanted: str, hints: Hints) -> list[FileSeries]:
    found = [one for one in series if wanted == one.name]
    found = found or [one for one in series if wanted in {*one.labels.values(), *map("=".join, one.labels.items())}]
    found = found or [series[at] for at in matching(wanted, [one.name for one in series])]
    if not found:
        names = listed([one.name for one in series])
        raise Invalid(f"no column or series is called {quoted(wanted)}; choose from: {names}", hints.flag("column"))
    return found


def _put_in_order(series: FileSeries, hints: Hints, report: Report) -> None:
    if series.times is None or (series.times[1:] > series.times[:-1]).all():
        return
    order: Integers | slice = slice(None)
    if (series.times[1:] < series.times[:-1]).any():
        is_reversed = (series.times[1:] <= series.times[:-1]).all()
        order = slice(None, None, -1) if is_reversed else np.argsort(series.times, kind="stable")
        report.note("Its newest row comes first." if is_reversed else "Its rows were out of order, and were sorted.")
    series.times, series.values, series.lines = series.times[order], series.values[order], series.lines[order]
    clashing = np.flatnonzero((series.times[1:] == series.times[:-1]) & (np.abs(np.diff(series.values)) > 0))
    if len(clashing) >= max(_FEWEST_REPEATS_REFUSED, len(series.times) / 5):
        raise Invalid(
            f"{len(clashing):,} rows have the time of another row, and another value; name the column that tells "
            f"series apart with {hints.flag('series_column')}, or go by row with {hints.flag('time_column', NONE)}",
            f"line {series.lines[clashing[0] + 1]}",
        )


def split_into_series(table: Table, wanted: str | None, hints: Hints, report: Report) -> list[FileSeries]:
    series = []
    for labels, rows in _groups(_series_keys(table, hints, report)):
        moments, lines = None if table.times is None else table.times[rows], table.lines[rows]
        for column, values in table.values:
            name, own = _named(column.name, labels)
            series.append(FileSeries(name, column.name if column.is_named else "", own, values[rows], moments, lines))
    if wanted is not None:
        series = _chosen(series, wanted, hints)
    series = [one for one in series if one.missing < len(one.values)] or series[:1]
    if hints.only_one and len(series) > 1:
        flag = hints.flag("series" if series[0].labels else "column")
        raise Invalid(f"it has several series; choose one with {flag}, from: {listed([one.name for one in series])}")
    for one in series:
        _put_in_order(one, hints, report)
    return series
