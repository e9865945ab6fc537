"""From a table to its series, each oldest first."""

import json
from collections.abc import Iterator, Sequence

import numpy as np

from app.errors import Invalid
from app.formats.files.contents import SERIES_COLUMN, FileSeries, Integers, Report, listed
from app.formats.files.hints import NONE, Hints, shown
from app.formats.files.missing_marks import note_likely_marks
from app.formats.files.roles import SERIES_NAME, VALUE_NAMES, matching
from app.formats.files.table import Key, Table
from app.formats.series import labelled_name
from monitors import quoted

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
    """Those named like a series, those needed as labels, and those without which times would repeat."""
    stated = [key for key in table.keys if key.column.name == SERIES_COLUMN]
    if hints.series_column and not stated:
        return table.keys
    recurring = [key for key in table.keys if len(key.texts) <= max(len(table.lines) / 2, 1)]
    chosen = [key for key in recurring if SERIES_NAME.fullmatch(key.column.name) and set(key.texts) != {""}]
    chosen = stated or chosen
    chosen = chosen + [key for key in table.keys if key.column.name in hints.labels and key not in chosen]
    others = [key for key in recurring if key not in chosen and len(key.texts) > 1]
    if table.times is not None and others:
        repeats = _repeats(table.times, _grouped(chosen) if chosen else None)
        for key in sorted(others, key=lambda key: -len(key.texts) * ("" not in key.texts)):
            if repeats > len(table.lines) / 10 and (left := _repeats(table.times, _grouped([*chosen, key]))) < repeats:
                chosen, repeats = [*chosen, key], left
    for key in others:
        if key not in chosen and "" not in key.texts and not stated:
            cure = f"if it tells series apart, give {hints.flag('series_column', key.column.name)}"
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


def _stated_series(keys: Sequence[Key]) -> dict[str, tuple[str, dict[str, str]]]:
    """The name and labels for each `series_cell`. One with no name gets the first labels that tell them all apart."""
    cells = {text: json.loads(text) for key in keys if key.column.name == SERIES_COLUMN for text in key.texts}
    every = [cell["labels"] for cell in cells.values() if not cell["name"]]
    names = list({name: None for labels in every for name in labels})
    telling: list[str] = []
    distinct = 1
    for name in names:
        if distinct < len(every):
            count = len({tuple(labels.get(one) for one in (*telling, name)) for labels in every})
            telling, distinct = ([*telling, name], count) if count > distinct else (telling, distinct)
    stated = {}
    for text, cell in cells.items():
        words = " ".join(filter(None, map(cell["labels"].get, telling or names[:1])))
        stated[text] = cell["name"] or labelled_name(words or "value", {}), cell["labels"]
    return stated


def _named(
    column: str, labels: dict[str, str], stated: dict[str, tuple[str, dict[str, str]]], is_alone: bool
) -> tuple[str, dict[str, str]]:
    if SERIES_COLUMN in labels:
        name, own = stated[labels[SERIES_COLUMN]]
        further = {key: text for key, text in labels.items() if key != SERIES_COLUMN}
        if further or not is_alone:
            name = labelled_name(name if is_alone else f"{name} {column}", further)
        return name, own | further
    labels = {name: text for name, text in labels.items() if text}
    if "_measurement" in labels and "_field" in labels:
        column = f"{labels.pop('_measurement')}_{labels.pop('_field')}"
    elif len(labels) == 1 and column.lower() in VALUE_NAMES:
        return labelled_name(next(iter(labels.values())), {}), labels
    return labelled_name(column, labels), labels


def _chosen(series: list[FileSeries], wanted: str, hints: Hints) -> list[FileSeries]:
    found = [one for one in series if wanted in (one.name, shown(one.name))]
    found = found or [one for one in series if wanted in {*one.labels.values(), *map("=".join, one.labels.items())}]
    found = found or [series[at] for at in matching(wanted, [one.name for one in series])]
    if not found:
        names, flag = listed([one.name for one in series]), hints.flag("series" if hints.series else "column")
        raise Invalid(f"no column or series is called {quoted(wanted)}; choose from: {names}", flag)
    return found


def _put_in_order(series: FileSeries, unused_keys: Sequence[str], hints: Hints, report: Report) -> None:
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
        cure = f"go by row with {hints.flag('time_column', NONE)}"
        if unused_keys:
            naming = f"name the column that tells series apart with {hints.flag('series_column')}"
            cure = f"{naming}, from: {listed(unused_keys)}; or {cure}"
        reason = f"{len(clashing):,} rows have the time of another row, and another value; {cure}"
        raise Invalid(reason, f"line {series.lines[clashing[0] + 1]}")


def split_into_series(table: Table, wanted: str | None, hints: Hints, report: Report) -> list[FileSeries]:
    """The table's series, named and in order of time: those that fit `wanted`, or all."""
    series, keys = [], _series_keys(table, hints, report)
    stated = _stated_series(keys)
    is_alone = sum(column.kind == "number" for column, _ in table.values) < 2
    main = max((column for column, _ in table.values), key=lambda column: column.kind == "number")
    for labels, rows in _groups(keys):
        moments, lines = None if table.times is None else table.times[rows], table.lines[rows]
        for column, values in table.values:
            name, own = _named(column.name, labels, stated, is_alone and column is main)
            series.append(FileSeries(name, column.name if column.is_named else "", own, values[rows], moments, lines))
    if wanted is not None:
        series = _chosen(series, wanted, hints)
    series = [one for one in series if one.missing < len(one.values)] or series[:1]
    if hints.only_one and len(series) > 1:
        flag = hints.flag("series" if series[0].labels or hints.series else "column")
        raise Invalid(f"it has several series; choose one with {flag}, from: {listed([one.name for one in series])}")
    used = [key.column for key in keys]
    unused = [column.name for column in table.spare if column not in used]
    for one in series:
        _put_in_order(one, unused, hints, report)
        note_likely_marks(one.values, hints, report)
    return series
