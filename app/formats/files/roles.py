"""Which columns hold the times, the values, and the names of series."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from app.errors import Invalid
from app.formats.files.contents import Report, listed
from app.formats.files.hints import NONE, Hints
from app.formats.files.layout import TIME_NAME, Column
from app.formats.files.time_column import compact_pattern
from monitors.validation import quoted, unknown

VALUE_NAMES = ("value", "_value", "values", "obs_value", "y")
SERIES_NAME = re.compile(
    r"(.*[ _.])?_*(series|stream|name|metric|measurement|field|variable|key|tag|label|sensor|device|host|hostname|"
    r"instance|job|node|server|service|machine|station|site|location|region|country|city|symbol|ticker|currency|"
    r"channel|category|group|item|product|store|id)_*([ _]?(id|name|code))?",
    re.IGNORECASE,
)
_ROW_NUMBER = re.compile(r"#|n|i|no\.?|nr\.?|id|idx|index|row|step|sample|obs|unnamed: 0", re.IGNORECASE)
_MOST_KEY_COLUMNS = 12


@dataclass
class Roles:
    times: list[Column]
    """None, one, or the parts of one."""
    values: list[Column]
    keys: list[Column]
    """Those that might say which series a row belongs to."""
    series: str | None
    """The series that was asked for."""


def matching(wanted: str, names: Sequence[str]) -> list[int]:
    """Those with this name; failing that in any case; failing that, those with it as a word."""
    wanted = " ".join(wanted.split())
    word = re.compile(rf"(?<![^\W_]){re.escape(wanted)}(?![^\W_])", re.IGNORECASE)
    for fits in (wanted.__eq__, lambda name: name.casefold() == wanted.casefold(), word.search):
        if found := [at for at, name in enumerate(names) if fits(name)]:
            return found
    return []


def _find(wanted: str, columns: Sequence[Column], hint: str, hints: Hints) -> Column | None:
    exact = [column for column in columns if column.name == wanted]
    if not exact and wanted.isdecimal() and len(wanted) < 6 and 0 < int(wanted) <= len(columns):
        return columns[int(wanted) - 1]
    found = [columns[at] for at in matching(wanted, [column.name for column in columns])]
    found = [column for column in found if hint == "column" and column.kind == "number"] or found
    if len(found) > 1:
        names = listed([column.name for column in found])
        raise Invalid(f"{quoted(wanted)} fits several columns; choose from: {names}", hints.flag(hint))
    return found[0] if found else None


def _require(wanted: str, columns: Sequence[Column], hint: str, hints: Hints) -> Column:
    if column := _find(wanted, columns, hint, hints):
        return column
    raise Invalid(unknown("column", wanted, [column.name for column in columns[:100]]), hints.flag(hint))


def _numbers(column: Column) -> list[float]:
    try:
        return [float(cell.replace(",", ".")) for cell in column.sample]
    except ValueError:
        return []


def _runs_one_way(numbers: list[float]) -> bool:
    """But for a few turns, as from one series to the next."""
    steps = [later - earlier for earlier, later in pairwise(numbers)]
    return bool(numbers) and min(sum(step > 0 for step in steps), sum(step < 0 for step in steps)) <= len(steps) / 5


def _counts_time(column: Column) -> bool:
    if column.kind != "number" or not (numbers := _numbers(column)):
        return False
    is_epoch = any(min(numbers) >= 1e8 * unit and max(numbers) < 4.2e9 * unit for unit in (1, 1e3, 1e6, 1e9))
    is_date = len(column.sample[0]) > 6 and compact_pattern(column.sample) is not None
    if TIME_NAME.fullmatch(column.name):
        return is_epoch or is_date or _runs_one_way(numbers)
    is_hinted = re.search(r"(?<![a-z])(time|date|stamp|epoch|at)|stamp", column.name, re.IGNORECASE)
    is_first = column.position == 0 and not column.is_named
    return bool(is_hinted or is_first) and (is_epoch or is_date) and _runs_one_way(numbers)


def _time_columns(columns: Sequence[Column], hints: Hints, report: Report) -> list[Column]:
    if hints.time_column == NONE:
        return []
    by_name = {column.name.lower(): column for column in columns if column.kind == "number"}
    written = [column for column in columns if column.kind == "time"]
    if hints.time_column:
        found = [_require(hints.time_column, columns, "time_column", hints)]
    elif not written and "year" in by_name and "month" in by_name:
        return [by_name[part] for part in ("year", "month", "day", "hour", "minute") if part in by_name]
    else:
        found = written or [column for column in columns if _counts_time(column)]
        found = found or [column for column in columns if column.kind == "text" and TIME_NAME.fullmatch(column.name)]
    if not found:
        if any(column.kind == "clock" for column in columns):
            report.note("Its times of day have no dates, so the rows were read in their order.")
        return []
    best = max(found, key=lambda column: (len(set(column.sample)) > 1, bool(TIME_NAME.fullmatch(column.name))))
    if len(found) > 1:
        report.note(f"The times are those in {quoted(best.name)}; {hints.flag('time_column')} chooses others.")
    clocks = [column for column in columns if column.kind == "clock" and abs(column.position - best.position) == 1]
    has_clock = any(":" in cell and not cell.endswith("T00:00:00") for cell in best.sample)
    return [best] if has_clock else [best, *clocks[:1]]


def _numbers_rows(column: Column) -> bool:
    numbers = _numbers(column)
    steps = {later - earlier for earlier, later in pairwise(numbers)}
    is_so_named = (not column.is_named and column.position == 0) or bool(_ROW_NUMBER.fullmatch(column.name))
    return is_so_named and bool(numbers) and (steps in ({1}, {-1}) or (column.is_named and steps == set()))


def _could_be_a_key(column: Column) -> bool:
    if column.kind == "number":
        return bool(SERIES_NAME.fullmatch(column.name)) and all(map(str.isdigit, column.sample))
    return column.kind == "text"


def assign_roles(columns: list[Column], hints: Hints, report: Report) -> Roles:
    asked = _find(hints.column, columns, "column", hints) if hints.column else None
    moments = _time_columns([column for column in columns if column is not asked or hints.time_column], hints, report)
    rest = [column for column in columns if column not in moments and column is not asked]
    numeric = [column for column in rest if column.kind == "number"]
    if not (asked or numeric) and len(moments) == 1 and moments[0].kind == "number" and len(columns) == 1:
        moments, numeric = [], moments
    if hints.series_column:
        keys = [] if hints.series_column == NONE else [_require(hints.series_column, columns, "series_column", hints)]
    else:
        keys = [column for column in rest if _could_be_a_key(column) and not _numbers_rows(column)]
        keys = [column for column in keys if column.kind == "text" or asked or len(numeric) > 1][:_MOST_KEY_COLUMNS]
    series = hints.series
    if hints.column and not asked:
        if not keys or series:
            _require(hints.column, columns, "column", hints)
        # In a long table, a series is what a column would be in a wide one.
        series = hints.column
    if asked:
        return Roles(moments, [asked], keys, series)
    numeric = [column for column in numeric if column not in keys]
    values = [column for column in numeric if not _numbers_rows(column)] or numeric
    if len(values) > 1 and (plain := [column for column in values if column.name.lower() in VALUE_NAMES[:-1]]):
        report.note(f"The values are those in {quoted(plain[0].name)}; {hints.flag('column')} chooses others.")
        return Roles(moments, plain[:1], keys, series)
    if hints.only_one and len(values) > 1:
        if hints.column:
            _require(hints.column, columns, "column", hints)
        names = listed([column.name for column in values])
        raise Invalid(f"it has several columns of numbers; choose one with {hints.flag('column')}, from: {names}")
    # A column that is empty at first may fill further down.
    values += [column for column in rest if column.kind == "blank" and column.is_named]
    if not values:
        raise Invalid(f"it has no column of values; if one should be, name it with {hints.flag('column')}")
    return Roles(moments, sorted(values, key=lambda column: column.position), keys, series)
