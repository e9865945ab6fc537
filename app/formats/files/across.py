"""Tables whose times run across the columns, turned into long ones with a row for each value.

The headings are either whole times (years, quarters, dates), with a series in each row, or parts of one (months,
days, hours), which a column at the left completes.
"""

import re
from calendar import monthrange
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, pairwise

from app.errors import Invalid
from app.formats.files.cells import SUMMARY, kind_of, trimmed
from app.formats.files.contents import SERIES_COLUMN, Report, Row, Rows, listed, series_cell
from app.formats.files.dates import month_number, read_moment
from app.formats.files.headers import NAMING, TIME_NAME
from app.formats.files.hints import NONE, Hints
from app.formats.files.layout import Column, columns_of
from app.formats.files.roles import could_be_a_key
from app.formats.files.time_parts import YEARS, TimeParts, holds, is_called, joiner, named_parts

_YEAR = re.compile(r"(?:[XYF]|FY ?|YR)?([0-9]{4})(?:\.0| \[YR[0-9]{4}\])?")
_COUNTED = re.compile(r"(|[mqdh]|he|hr|hour|day|month|value)[ _]?([0-9]{1,2})h?", re.IGNORECASE)
# The numbers that the headings run through, and the words that may stand before them.
_COUNTS = {
    "quarters": ([range(1, 5)], {"q"}),
    "months": ([range(1, 13)], {"", "m", "month", "value"}),
    "days": ([range(1, 32)], {"", "d", "day", "value"}),
    "hours": ([range(24), range(1, 25)], {"", "h", "he", "hr", "hour"}),
}
_FEWEST_TIMES, _FEWEST_UNLABELLED_YEARS, _LONGEST_STEP_IN_YEARS = 3, 5, 10
_ROWS_SEARCHED = 40


@dataclass
class _Across:
    """What the headings are, and for each position the heading's part of a time."""

    what: str
    headings: dict[int, str]


def _years(cells: Sequence[str]) -> _Across | None:
    years = {
        at: found[1] for at, cell in enumerate(cells) if (found := _YEAR.fullmatch(cell)) and int(found[1]) in YEARS
    }
    steps = {int(later) - int(earlier) for earlier, later in pairwise(years.values())}
    runs_one_way = any(all(0 < sign * step <= _LONGEST_STEP_IN_YEARS for step in steps) for sign in (1, -1))
    others = [kind_of(cell) for at, cell in enumerate(cells) if at not in years]
    # A row of values near 2000 must not pass for a header.
    is_header = not {"number", "time"} & set(others) and (others or len(years) >= _FEWEST_UNLABELLED_YEARS)
    return _Across("years", years) if len(years) >= _FEWEST_TIMES and runs_one_way and is_header else None


def _headings_across(cells: Sequence[str]) -> _Across | None:
    for what, kind in (("dates", "time"), ("times of day", "clock")):
        found = {at: cell for at, cell in enumerate(cells) if kind_of(cell) == kind}
        if len(set(found.values())) >= _FEWEST_TIMES and "number" not in map(kind_of, cells):
            return _Across(what, found)
    months = {at: str(month) for at, cell in enumerate(cells) if (month := month_number(cell))}
    if len(set(months.values())) == len(months) >= _FEWEST_TIMES:
        return _Across("months", months)
    counted = {at: match for at, cell in enumerate(cells) if (match := _COUNTED.fullmatch(cell))}
    numbers, words = [int(one[2]) for one in counted.values()], {one[1].lower() for one in counted.values()}
    for what, (runs, allowed) in _COUNTS.items():
        if numbers in map(list, runs) and words <= allowed:
            return _Across(what, dict(zip(counted, map(str, numbers), strict=True)))
    return _years(cells)


def _find_header(sample: Sequence[Row]) -> tuple[int, _Across] | None:
    """The row of times, if values follow under it and no row of data stands above."""
    for at, (_, row) in enumerate(sample[: min(_ROWS_SEARCHED, len(sample) - 1)]):
        cells = [cell.strip().lstrip("#").strip() for cell in row]
        if across := _headings_across(cells):
            kinds = [kind_of(cell) for _, one in sample[at + 1 : at + 21] for cell in _under(across, one)]
            names = [cell for cell in _under(across, sample[at - 1][1]) if kind_of(cell) == "text"] if at else []
            # Under a full row of names, three or four years are likelier to be values.
            is_named = len(set(names)) == len(across.headings) < _FEWEST_UNLABELLED_YEARS
            holds_values = kinds.count("number") >= len(kinds) - kinds.count("number") - kinds.count("blank")
            return (at, across) if holds_values and not is_named else None
        if sum(kind_of(cell) == "number" for cell in cells) >= max(_FEWEST_TIMES, len(cells) / 2):
            break
    return None


def _under(across: _Across, cells: Sequence[str]) -> list[str]:
    return [cells[at] if at < len(cells) else "" for at in across.headings]


def _starts_a_month(cell: str) -> bool:
    return bool(re.fullmatch(r"[0-9]{4}[-/][0-9]{1,2}([-/]01)?|[0-9]{1,2}/[0-9]{4}|[^\W\d]+[ -][0-9]{4}", cell))


def _completing(across: _Across, others: Sequence[Column]) -> TimeParts:
    """The columns that give the rest of each time."""
    if across.what == "years":
        named = (one for one in others if one.kind == "text" or is_called(one.name, "month"))
        return next(({"month": one} for one in named if holds(one, "month")), {})
    if across.what in ("months", "quarters"):
        years = [one for one in others if holds(one, "year")]
        found = [one for one in years if is_called(one.name, "year")]
        found += (one for one in years if one.position < min(across.headings) and int(float(one.sample[0])) in YEARS)
        return {"year": found[0]} if found else {}
    parts, dated = named_parts(others), [one for one in others if one.kind == "time"]
    if across.what == "days":
        whole = [one for one in dated if all(map(_starts_a_month, one.sample))]
        return parts if list(parts) == ["year", "month"] else {"whole": whole[0]} if whole else {}
    whole = [one for one in dated if not any(re.search("[1-9][0-9]?:|:0?[1-9]", cell) for cell in one.sample)]
    if across.what == "dates" or not (whole or "day" in parts):
        return {}
    return {"whole": whole[0]} if whole else parts


def _time_writer(across: _Across, parts: TimeParts) -> Callable[[list[str]], list[str | None]]:
    """Gives a function from a row to its times. A day that its month lacks has none."""
    join, headings = joiner(parts), list(across.headings.values())

    def times_of(cells: list[str]) -> list[str | None]:
        if not parts:
            return [f"{heading}-01-01" if across.what == "years" else heading for heading in headings]
        lead = join([[cell] for cell in cells])[0].strip().removesuffix("T00:00:00").removesuffix(".0")
        if across.what == "years":
            return [f"{year}-{month_number(lead) or lead:0>2}-01" for year in headings]
        if across.what == "days":
            first = read_moment(lead, "ymd")
            last = monthrange(first.year, first.month)[1]
            return [f"{first:%Y-%m}-{day:0>2}" if int(day) <= last else None for day in headings]
        pattern = {"months": "{}-{:0>2}-01", "quarters": "{}Q{}", "hours": "{} {:0>2}:00", "times of day": "{} {}"}
        return [pattern[across.what].format(lead, heading) for heading in headings]

    return times_of


def _long_rows(
    rows: Iterator[Row], header: list[str], across: _Across, parts: TimeParts, keys: list[Column], report: Report
) -> Iterator[Row]:
    names = [key.name for key in keys] if parts else [SERIES_COLUMN]
    # The heading of the dates may state their zone.
    yield 0, [parts["whole"].name if "whole" in parts else "time", "value", *names]
    times_of, width = _time_writer(across, parts), len(header)
    for line, row in rows:
        if not (filled := trimmed(row)):
            continue
        cells = filled + [""] * (width - len(filled))
        values = _under(across, cells)
        if filled == trimmed(header):
            report.skip(line, "it repeats the header")
        elif not any(map(str.strip, values)) or (parts and not any(cells[one.position] for one in parts.values())):
            report.skip(line, "it has no values, or no time")
        elif "year" in parts and kind_of(cells[parts["year"].position]) == "text":
            report.skip(line, "it has no year")
        elif (
            SUMMARY.fullmatch(cells[0].strip())
            and not any(cells[key.position] for key in keys if key.position)
            and len(keys) > 1
        ):
            report.skip(line, "it is a summary")
        elif len(filled) > width:
            raise Invalid(f"it has {len(filled)} cells, where the table has {width}; mend it", f"line {line}")
        else:
            labels = {key.name: cells[key.position].strip() for key in keys}
            own = list(labels.values()) if parts else [series_cell(labels if keys else {"line": str(line)})]
            try:
                moments = times_of(cells)
            except ValueError:
                raise Invalid("its year and month are not a date; mend them", f"line {line}") from None
            for moment, value in zip(moments, values, strict=True):
                if moment:
                    yield line, [moment, value, *own]
                elif kind_of(value) == "number":
                    report.skip(line, "it has a value for a day that its month lacks")


def _asks_for_a_column(columns: Sequence[Column], hints: Hints) -> bool:
    wanted = (hints.column or "").casefold()
    is_number = wanted.isdecimal() and len(wanted) < 6 and 0 < int(wanted) <= len(columns)
    return bool(hints.time_column) or is_number or any(one.name.casefold() == wanted for one in columns)


def turned_down(sample: Sequence[Row], table: Rows, hints: Hints, report: Report) -> Rows | None:
    """The long form of a table with times across, or None for any other. `table` has the rows after the sample."""
    if not (found := _find_header(sample)):
        return None
    at_header, across = found
    header, body = sample[at_header][1], sample[at_header + 1 :]
    rows = [cells for _, cells in body if cells != header and "number" in map(kind_of, _under(across, cells))]
    # A row such as "Mean" below the years says nothing of what the first column holds.
    rows = [cells for cells in rows if kind_of(cells[0]) != "text"] if kind_of(body[0][1][0]) == "number" else rows
    columns = columns_of(header, rows or [cells for _, cells in body])
    if _asks_for_a_column(columns, hints):
        return None
    others = [column for column in columns if column.position not in across.headings]
    parts, is_whole = _completing(across, others), across.what in ("years", "dates")
    if not parts:
        # With times down the side, the headings name series, as the months of a future's contracts do.
        runs_down = others and (others[0].kind in ("time", "clock") or TIME_NAME.fullmatch(others[0].name))
        if (runs_down and others[0].kind != "text") or (not is_whole and header[min(across.headings)][-1].isdigit()):
            return None
        if not is_whole:
            cure = f"add one, or read each column by row with {hints.flag('time_column', NONE)}"
            raise Invalid(f"its {across.what} run across the columns, but no column gives the year or date; {cure}")
    if across.what == "months" and ("12", "1") in pairwise(across.headings.values()):
        one_month = hints.flag("column", columns[min(across.headings)].name)
        cure = f"put the months of a calendar year in each row, or read one month with {one_month}"
        raise Invalid(f"its rows run over the turn of the year, so it is unclear which year a month is in; {cure}")
    rest = [one for one in others if one not in parts.values() and one.sample]
    keys = [one for one in rest if could_be_a_key(one) and (not parts or one.position < min(across.headings))]
    keys = keys or [one for one in rest if not parts and one.position < min(across.headings)]
    keys.sort(key=lambda key: not NAMING.search(key.name))
    for line, _ in sample[:at_header]:
        report.skip(line, "it stands above the data, and is not the header")
    report.note(f"Its {across.what} run across the columns, and were read as the times.")
    if left_out := [one.name for one in rest if one not in keys]:
        report.note(f"These columns are not {across.what}, and were left out: {listed(left_out, 10)}.")
    long = _long_rows(chain(body, table.rows), header, across, parts, keys, report)
    return Rows(long, table.separator, has_header=True, above=[cells for _, cells in sample[:at_header]])
