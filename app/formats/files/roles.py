"""Which columns hold the times, the values, and the names of series."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from itertools import pairwise

from app.errors import Invalid
from app.formats.files.cells import kind_of
from app.formats.files.contents import SERIES_COLUMN, Report, listed
from app.formats.files.hints import NONE, Hints, shown
from app.formats.files.layout import Column
from app.formats.files.time_finding import find_times
from app.formats.files.time_parts import CALENDAR, TimeParts, with_finer_parts
from monitors import quoted

VALUE_NAMES = ("value", "_value", "values", "obs_value", "y")
SERIES_NAME = re.compile(
    r"(.*[ _.])?_*(series|stream|name|metric|measurement|field|variable|key|tag|label|sensor|device|host|hostname|"
    r"instance|job|node|server|service|machine|station|site|location|region|country|city|symbol|ticker|currency|"
    r"channel|category|group|item|product|store|id)_*([ _]?(id|name|code))?",
    re.IGNORECASE,
)
_ROW_NUMBER = re.compile(r"#|n|i|no\.?|nr\.?|id|idx|index|row|record|step|sample|obs|unnamed: 0", re.IGNORECASE)
_MOST_KEY_COLUMNS = 12


@dataclass
class Roles:
    """What each column that is to be read is for."""

    times: TimeParts
    """Empty if the rows have no times."""
    values: list[Column]
    keys: list[Column]
    """Those that might say which series a row belongs to."""
    series: str | None
    """The series that was asked for."""


def matching(wanted: str, names: Sequence[str]) -> list[int]:
    """The positions of the names that equal `wanted`; failing that in any case; failing that, that hold the word."""
    if found := [at for at, name in enumerate(names) if shown(name) == wanted]:
        return found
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
    found = found or [columns[at] for at in matching(wanted, [column.heading for column in columns])]
    found = [column for column in found if hint == "column" and column.kind == "number"] or found
    if len(found) > 1:
        names = listed([column.name for column in found])
        raise Invalid(f"{quoted(wanted)} fits several columns; choose from: {names}", hints.flag(hint))
    return found[0] if found else None


def _require(wanted: str, columns: Sequence[Column], hint: str, hints: Hints) -> Column:
    if column := _find(wanted, columns, hint, hints):
        return column
    fitting = {"column": ("number",), "time_column": ("time", "number")}.get(hint, ("text", "number"))
    names = [column.name for column in columns if column.kind in fitting and column.name != SERIES_COLUMN]
    nearest = get_close_matches(wanted[:60].lower(), names[:100], n=1, cutoff=0.5)
    guess = f"did you mean {listed(nearest)}? " if nearest else ""
    choice = f"Choose from: {listed(names)}" if names else "it has none that would do"
    raise Invalid(f"unknown column {quoted(wanted)}; {guess}{choice}", hints.flag(hint))


def _given_times(wanted: str, columns: Sequence[Column], hints: Hints) -> TimeParts:
    if "," not in wanted or _find(wanted, columns, "time_column", hints):
        return with_finer_parts({"whole": _require(wanted, columns, "time_column", hints)}, columns)
    given = [_require(name.strip(), columns, "time_column", hints) for name in wanted.split(",")]
    parts = ("whole", *CALENDAR[3:]) if given[0].kind == "time" else CALENDAR
    return {"clock" if one.kind == "clock" else part: one for part, one in zip(parts, given, strict=False)}


def _time_columns(columns: Sequence[Column], hints: Hints, report: Report) -> TimeParts:
    if hints.time_column:
        return {} if hints.time_column == NONE else _given_times(hints.time_column, columns, hints)
    return find_times(columns, hints, report)


def _numbers_rows(column: Column) -> bool:
    numbers = column.numbers()
    steps = {later - earlier for earlier, later in pairwise(numbers)}
    is_so_named = (not column.is_named and column.position == 0) or bool(_ROW_NUMBER.fullmatch(column.name))
    return is_so_named and bool(numbers) and (steps in ({1}, {-1}) or (column.is_named and steps == set()))


def could_be_a_key(column: Column) -> bool:
    """Whether a column might say which series a row belongs to."""
    if column.kind == "number":
        return bool(SERIES_NAME.fullmatch(column.name)) and all(map(str.isdigit, column.sample))
    return column.kind == "text"


def _is_a_wanted_label(column: Column, hints: Hints) -> bool:
    """Numbers that do not recur are measurements, and would make a series of each row."""
    recurs = len(set(column.sample)) <= len(column.sample) / 2
    return column.name in hints.labels and (column.kind == "text" or recurs)


def _check_names_are_not_needed(doubt: str, numeric: Sequence[Column], hints: Hints) -> None:
    if doubt and (len(numeric) > 1 or hints.column):
        names = listed([column.name for column in numeric])
        raise Invalid(f"{doubt}; choose one by its number with {hints.flag('column')}, from: {names}")


def assign_roles(columns: list[Column], doubt: str, hints: Hints, report: Report) -> Roles:
    """Chooses the columns of times, values and series. `doubt` says why a header could not be used, if so."""
    asked = _find(hints.column, columns, "column", hints) if hints.column else None
    moments = _time_columns([column for column in columns if column is not asked or hints.time_column], hints, report)
    rest = [column for column in columns if column not in moments.values() and column is not asked]
    numeric = [column for column in rest if column.kind == "number"]
    if not asked and moments and len(columns) == 1 and columns[0].kind == "number":
        moments, numeric = {}, columns
    if not asked:
        _check_names_are_not_needed(doubt, numeric, hints)
    if columns[-1].name == SERIES_COLUMN:
        keys = [column for column in rest if column.kind == "text"][-_MOST_KEY_COLUMNS:]
    elif hints.series_column:
        keys = [] if hints.series_column == NONE else [_require(hints.series_column, columns, "series_column", hints)]
    else:
        keys = [column for column in rest if could_be_a_key(column) and not _numbers_rows(column)]
        keys = [column for column in keys if column.kind == "text" or asked or len(numeric) > 1][:_MOST_KEY_COLUMNS]
    keys += [column for column in rest if _is_a_wanted_label(column, hints) and column not in keys]
    series = hints.series
    if hints.column and not asked:
        if not keys or series:
            _require(hints.column, rest, "column", hints)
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
            _require(hints.column, rest, "column", hints)
        names = listed([column.name for column in values])
        raise Invalid(f"it has several columns of numbers; choose one with {hints.flag('column')}, from: {names}")
    # A column that is empty at first may fill further down.
    values += [column for column in rest if column.kind == "blank" and column.is_named and column not in keys]
    if not values:
        mixed = [column.name for column in rest if any(kind_of(cell) == "number" for cell in column.sample)]
        cure = f"; if one should be, name it with {hints.flag('column')}, from: {listed(mixed)}" if mixed else ""
        raise Invalid(f"it has no column of values{cure}")
    return Roles(moments, sorted(values, key=lambda column: column.position), keys, series)
