"""Which columns hold the times, where the user does not say."""

import re
from collections.abc import Sequence
from itertools import pairwise

from app.errors import Invalid
from app.formats.files.contents import Report
from app.formats.files.headers import TIME_NAME
from app.formats.files.hints import NONE, Hints
from app.formats.files.layout import Column
from app.formats.files.time_column import compact_pattern, cure_for_unread_times
from app.formats.files.time_parts import (
    TimeParts,
    holds,
    is_called,
    named_parts,
    repeat,
    unnamed_parts,
    with_finer_parts,
)
from monitors import quoted

_LIKE_A_TIME = re.compile(
    r"(?=[0-9])(.*[^0-9])?((19|20)[0-9]{2}[^0-9]+[0-9].*|[0-9]+[^0-9]+(19|20)[0-9]{2}|[0-9]:[0-5][0-9]\b.*)"
)
_LONGEST_TIME = 40


def _runs_one_way(numbers: list[float]) -> bool:
    """But for a few turns, as from one series to the next."""
    steps = [later - earlier for earlier, later in pairwise(numbers)]
    return bool(numbers) and min(sum(step > 0 for step in steps), sum(step < 0 for step in steps)) <= len(steps) / 5


def _counts_time(column: Column) -> bool:
    if column.kind != "number" or not (numbers := column.numbers()):
        return False
    is_epoch = any(min(numbers) >= 1e8 * unit and max(numbers) < 4.2e9 * unit for unit in (1, 1e3, 1e6, 1e9))
    is_date = len(column.sample[0]) > 6 and compact_pattern(column.sample) is not None
    if TIME_NAME.fullmatch(column.name):
        return is_epoch or is_date or _runs_one_way(numbers)
    is_hinted = re.search(r"(?<![a-z])(time|date|stamp|epoch|at)|stamp", column.name, re.IGNORECASE)
    is_first = column.position == 0 and not column.is_named
    return bool(is_hinted or is_first) and (is_epoch or is_date) and _runs_one_way(numbers)


def _resembles_times(column: Column) -> bool:
    """Text that differs from row to row, and has a year and further figures, or a time of day."""
    cells = column.sample
    is_varied = column.kind == "text" and len(set(cells)) > max(len(cells) / 2, 2)
    return is_varied and all(len(cell) < _LONGEST_TIME and _LIKE_A_TIME.fullmatch(cell) for cell in cells)


def _refuse_to_drop_times(columns: Sequence[Column], hints: Hints) -> None:
    """Read by row, a file that has its newest row first would show every change the wrong way round."""
    by_row = f"go by row with {hints.flag('time_column', NONE)}"
    for column in columns:
        if _resembles_times(column):
            cure = cure_for_unread_times(column.sample, hints)
            raise Invalid(f"{quoted(column.sample[0])} looks like a time, but cannot be read as one; {cure}")
    for month, day in pairwise(columns):
        if all(is_called(one.name, part) and holds(one, part) for one, part in ((month, "month"), (day, "day"))):
            raise Invalid(f"it has columns of months and days, but none of years; add one, or {by_row}")


def find_times(columns: Sequence[Column], hints: Hints, report: Report) -> TimeParts:
    """The columns that give the times, if any do. Refuses where a column looks like times that cannot be read."""
    found = [column for column in columns if column.kind == "time"]
    if not found:
        found = [column for column in columns if _counts_time(column)]
        parts = named_parts(columns)
        # A year and a month beside a timestamp only say less of the same.
        if parts and not (repeat(parts) and any(not repeat({"whole": column}) for column in found)):
            return parts
        if not parts and (parts := unnamed_parts(columns)):
            read_as = ", ".join(f"{quoted(column.name)} as the {part}" for part, column in parts.items())
            report.note(f"The times are in several columns: {read_as}.")
            return with_finer_parts(parts, columns) if list(parts)[-1] == "day" else parts
        found = found or [column for column in columns if column.kind == "text" and TIME_NAME.fullmatch(column.name)]
    if not found and hints.time_format:
        found = list(filter(_resembles_times, columns))
    if not found:
        _refuse_to_drop_times(columns, hints)
        if any(column.kind == "clock" for column in columns):
            report.note("Its times of day have no dates, so the rows were read in their order.")
        return {}
    best = max(found, key=lambda column: (len(set(column.sample)) > 1, bool(TIME_NAME.fullmatch(column.name))))
    if len(found) > 1:
        report.note(f"The times are those in {quoted(best.name)}; {hints.flag('time_column')} chooses others.")
    return with_finer_parts({"whole": best}, columns)
