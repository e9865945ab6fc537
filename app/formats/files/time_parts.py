"""Times that are spread over several columns, such as year, month and day, or a date and an hour."""

import re
from collections.abc import Callable, Sequence
from datetime import date, timedelta
from itertools import pairwise

from app.formats.files.dates import ZONE_HOURS, full_year, month_number
from app.formats.files.layout import Column

TimeParts = dict[str, Column]
"""Each column by what it gives: `whole` for a time or a date, `clock`, `zone`, or a key of `_PARTS`."""
CALENDAR = ("year", "month", "day", "hour", "minute", "second")
YEARS = range(1500, 2201)
# The other names of each, and its values.
_PARTS = {
    "year": ("yyyy|yy|yr|jahr|année|año|ano|anno", range(YEARS.stop)),
    "quarter": ("qtr|q", range(1, 5)),
    "month": ("mm|mo|mon|mn|mth|m|monat|mois|mes", range(1, 13)),
    "day": ("dd|dy|da|d|tag|jour|día|dia", range(1, 32)),
    "day_of_year": ("doy|yday|jday|julian[ _]?day|day[ _]?of[ _]?year|day", range(1, 367)),
    "hour": ("hh|hr|h|he|hour[ _]?ending|stunde|heure|hora", range(25)),
    "minute": ("mm|mn|mi|min", range(60)),
    "second": ("ss|sec", range(61)),
}
_MAY_FOLLOW = {
    "year": ("month", "day_of_year", "quarter"),
    "month": ("day",),
    "day": ("hour",),
    "day_of_year": ("hour",),
    "whole": ("hour",),
    "hour": ("minute",),
    "minute": ("second",),
}


def _number(part: str, cell: str) -> int:
    """Raises ValueError."""
    cell = cell.strip().removesuffix(".0")
    if part == "year":
        return full_year(cell)
    if part == "month" and (month := month_number(cell)):
        return month
    return int(cell.lstrip({"month": "M", "quarter": "Q"}.get(part, "")))


def holds(column: Column, part: str) -> bool:
    """Whether all its first cells could be this part of a time."""
    try:
        return bool(column.sample) and all(_number(part, cell) in _PARTS[part][1] for cell in column.sample)
    except ValueError:
        return False


def is_called(name: str, part: str) -> bool:
    """Whether the name, less any remark in brackets, is a usual one for this part of a time."""
    return bool(re.fullmatch(rf"(?:{part}|{_PARTS[part][0]})(?: ?[(\[].*)?", name, re.IGNORECASE))


def _named(part: str, columns: Sequence[Column], taken: TimeParts) -> Column | None:
    """An abbreviation counts only beside another part, since `min` or `H` may well be a measurement."""
    for column in columns:
        if column not in taken.values() and is_called(column.name, part):
            is_beside = not taken or any(abs(column.position - one.position) == 1 for one in taken.values())
            is_spelled_out = column.name.lower() == part and column.kind == "number" and part in CALENDAR[:2]
            if is_spelled_out or ((is_beside or column.name.lower() == part) and holds(column, part)):
                return column
    return None


def repeat(parts: TimeParts) -> bool:
    """Whether these columns leave some of the first rows with the same time."""
    rows = list(zip(*(column.sample for column in parts.values()), strict=False))
    return len(set(rows)) < len(rows)


def with_finer_parts(parts: TimeParts, columns: Sequence[Column]) -> TimeParts:
    """Adds the columns that say the time more exactly, and the one that gives each row's zone."""
    parts, last = dict(parts), list(parts)[-1]
    is_whole = last == "whole" and any(":" in cell and not cell.endswith("T00:00:00") for cell in parts[last].sample)
    while not is_whole:
        beside = {column.position + step for column in parts.values() for step in (-1, 1)}
        clock = next((one for one in columns if one.kind == "clock" and one.position in beside), None)
        if clock and "hour" in _MAY_FOLLOW.get(last, ()):
            parts["clock"] = clock
            break
        finer = {part: column for part in _MAY_FOLLOW.get(last, ()) if (column := _named(part, columns, parts))}
        if not finer:
            break
        part, column = next(iter(finer.items()))
        # Beside dates that differ already, `hour` or `H` is a measurement.
        if (last == "whole" or len(column.name) == 1) and not repeat(parts):
            break
        last, parts[part] = part, column
    after = max(column.position for column in parts.values()) + 1
    for column in columns if is_whole or parts.keys() & {"clock", "hour"} else ():
        is_zone = column.position == after and re.match("tz|(time[ _]?)?zone", column.name, re.IGNORECASE)
        has_own = is_whole and any(re.search("[A-Za-z]$|:.*[+-]", cell) for cell in parts["whole"].sample)
        if is_zone and not has_own and column.sample and set(column.sample) <= ZONE_HOURS.keys():
            parts["zone"] = column
    return parts


def named_parts(columns: Sequence[Column]) -> TimeParts:
    """A year and at least one finer part, told by their names; or nothing."""
    year = _named("year", columns, {})
    parts = with_finer_parts({"year": year}, columns) if year else {}
    return parts if len(parts) > 1 else {}


def unnamed_parts(columns: Sequence[Column]) -> TimeParts:
    """A year, a month and so on in columns side by side, told by their values: as many as put the rows in order."""
    for start, first in enumerate(columns[:3]):
        if not holds(first, "year") or not all(cell.isdecimal() and int(cell) in YEARS for cell in first.sample):
            continue
        parts = {"year": first}
        for part, column in zip(CALENDAR[1:], columns[start + 1 :], strict=False):
            if not repeat(parts) or not holds(column, part):
                break
            parts[part] = column
        rows = list(zip(*([_number(part, cell) for cell in one.sample] for part, one in parts.items()), strict=False))
        # Values that happen to be near 2000 do not move by one at the most, and in one direction.
        moves = {later[0] - earlier[0] for earlier, later in pairwise(rows)}
        is_in_order = rows in (sorted(rows), sorted(rows, reverse=True)) and moves <= {-1, 0, 1}
        if len(parts) > 1 and is_in_order and len(set(rows)) > len(rows) / 2:
            return parts
    return {}


def _written(cells: dict[str, str]) -> str:
    try:
        numbers = {part: _number(part, cell) for part, cell in cells.items() if part in _PARTS}
        if "whole" in cells:
            day = cells["whole"].strip().removesuffix("T00:00:00")
        else:
            month = numbers.get("month", 3 * numbers.get("quarter", 1) - 2)
            first = date(numbers["year"], month, numbers.get("day", 1))
            day = (first + timedelta(numbers.get("day_of_year", 1) - 1)).isoformat()
    except (ValueError, OverflowError):
        # The reader of times refuses this, and shows it.
        return " | ".join(cells.values())
    clock = ":".join(f"{numbers.get(part, 0):02}" for part in CALENDAR[3:]) if "hour" in numbers else ""
    return " ".join(filter(None, [day, cells.get("clock", clock).strip(), cells.get("zone", "").strip()]))


def joiner(parts: TimeParts) -> Callable[[Sequence[Sequence[str]]], Sequence[str]]:
    """Gives a function from all of a table's columns to its times, each as one text."""

    def join(columns: Sequence[Sequence[str]]) -> Sequence[str]:
        own = [columns[column.position] for column in parts.values()]
        if len(own) == 1:
            return own[0]
        if list(parts) == ["whole", "clock"]:
            return [f"{day.strip().removesuffix('T00:00:00')} {clock.strip()}" for day, clock in zip(*own, strict=True)]
        return [_written(dict(zip(parts, row, strict=True))) for row in zip(*own, strict=True)]

    return join
