"""A table's body, read into arrays a part at a time, so that memory holds numbers and not text."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from app.errors import Invalid, TooLarge
from app.formats.files.cells import SUMMARY, kind_of, trimmed
from app.formats.files.contents import Integers, Report, Row
from app.formats.files.hints import Decimal, Hints
from app.formats.files.layout import Column, Layout
from app.formats.files.numbers import NumberColumn, marks_that_fit
from app.formats.files.roles import Roles
from app.formats.files.time_column import time_column
from app.formats.files.time_parts import joiner
from app.formats.files.zones import are_local, stated_zone
from monitors import Floats, quoted

_CELLS_AT_ONCE = 20_000
_MOST_KEYS = 100_000
_DIGITS = frozenset("0123456789")
_ALL = slice(None)


@dataclass
class Key:
    """A column of text, as numbers that stand for its different cells."""

    column: Column
    texts: dict[str, int]
    parts: list[NDArray[np.int32]]


@dataclass
class Table:
    """All the rows of data, as an array for each column that has a role."""

    lines: Integers
    times: Integers | None
    values: list[tuple[Column, Floats]]
    keys: list[Key]
    spare: list[Column]
    """Columns whose first cells recur, so that they might tell series apart."""


def _mark_shown_by(columns: Sequence[Column]) -> Decimal | None:
    fitting = (marks_that_fit(cell) for column in columns if column.kind == "number" for cell in column.sample[:200])
    shown = {marks[0] for marks in fitting if len(marks) == 1}
    return shown.pop() if len(shown) == 1 else None


class TableReader:
    """Reads the columns that have a role, and skips and reports the rows that are not data."""

    def __init__(self, layout: Layout, roles: Roles, separator: str, hints: Hints, report: Report) -> None:
        """The file's `separator` helps to tell its decimal mark."""
        self._separator, self._shown_mark = separator, _mark_shown_by(layout.columns) if separator else None
        self._layout, self._roles, self._hints, self._report = layout, roles, hints, report
        self._values = [(column, NumberColumn(column.name, hints, report)) for column in roles.values]
        self._keys = [Key(column, {}, []) for column in roles.keys]
        self._lines: list[Integers] = []
        self._times = None
        self._rows_at_once = _CELLS_AT_ONCE // len(layout.columns) + 1
        self._join, self._first_of_time = joiner(roles.times), next(iter(roles.times.values()), None)
        if first := self._first_of_time:
            counted = first.kind == "number" and len(roles.times) == 1
            heading = " ".join(column.heading for column in roles.times.values())
            stated = stated_zone(heading, layout.above, hints) if are_local(roles.times) else None
            self._times = time_column(first.name, first.sample, counted, stated, hints, report)

    def take_rows(self, rows: Iterator[Row]) -> None:
        """Reads all these rows."""
        width, most, count = len(self._layout.columns), self._hints.most_values, 0
        first = self._first_of_time.position if self._first_of_time else 0
        while part := list(islice(rows, self._rows_at_once)):
            part = [
                row
                for row in part
                if (len(row[1]) == width and row[1][first][:1] in _DIGITS) or self._mend_or_skip(*row)
            ]
            if most and (count := count + len(part) * len(self._values)) > most:
                raise TooLarge(
                    f"it has more than the {most:,} values of one request; `walkwatch push` sends it in parts"
                )
            if part:
                lines, cells = zip(*part, strict=True)
                self._take(lines, list(zip(*cells, strict=True)))

    def finish(self) -> Table:
        """All that was read."""
        if not self._lines:
            raise Invalid("it holds no rows of numbers")
        values = [(column, numbers.finish(self._separator, self._shown_mark)) for column, numbers in self._values]
        used = [*self._roles.times.values(), *self._roles.values]
        spare = [
            one for one in self._layout.columns if one not in used and 1 < len(set(one.sample)) <= len(one.sample) / 2
        ]
        moments = self._times.finish() if self._times else None
        return Table(np.concatenate(self._lines), moments, values, self._keys, spare)

    def _mend_or_skip(self, line: int, cells: list[str]) -> bool:
        """Whether an unusual row is data. If so, it is brought to the table's width."""
        width, filled = len(self._layout.columns), trimmed(cells)
        if not filled:
            return False
        cells[:] = filled + [""] * (width - len(filled))
        if reason := self._why_not_data(filled, cells):
            self._report.skip(line, reason)
            return False
        if len(filled) > width:
            cure = "name every column, and put in quotes any cell that holds the separator, such as a decimal comma"
            raise Invalid(f"it has {len(filled)} cells, where the table has {width}; {cure}", f"line {line}")
        return True

    def _why_not_data(self, filled: list[str], cells: list[str]) -> str | None:
        lead, roles = filled[0].strip(), self._roles
        if filled == self._layout.header:
            return "it repeats the header"
        if lead.startswith(("#", "//", "```")) and kind_of(lead) == "text":
            return "it is a comment"
        if SUMMARY.fullmatch(lead.rstrip(":")) and lead not in self._layout.columns[0].sample[:-3]:
            return "it is a summary"
        kinds = {kind_of(cells[column.position]) for column in roles.values}
        if not self._first_of_time:
            is_prose = " " in lead and lead not in self._hints.missing and not lead[0].isdigit()
            return "it is a remark" if len(filled) == 1 and is_prose and kind_of(lead) == "text" else None
        moment = cells[self._first_of_time.position].strip()
        if kind_of(moment) == "blank":
            return "it has no time"
        if kind_of(moment) == "text" and not ("number" in kinds and any(map(str.isdigit, moment))):
            if "text" in kinds and len(filled) >= len(self._layout.header) > 2 and moment in self._layout.header:
                raise Invalid(f"a second table begins, with the header {quoted(filled)}; give each a file of its own")
            return f"{quoted(moment)} is not a time"
        return None

    def _take(self, lines: Sequence[int], columns: Sequence[Sequence[str]]) -> None:
        self._lines.append(np.array(lines, np.int64))
        if self._times:
            self._times.take(self._join(columns), lines)
        for column, numbers in list(self._values):
            try:
                numbers.take(columns[column.position], lines)
            except Invalid:
                if column.kind != "blank" or len(self._values) == 1:
                    raise
                self._values.remove((column, numbers))
                self._report.note(f"The column {quoted(column.name)} holds text, and was left out.")
        for key in list(self._keys):
            self._take_key(key, columns[key.column.position])

    def _take_key(self, key: Key, cells: Sequence[str], rows: NDArray[Any] | slice = _ALL) -> None:
        """`rows` says which of the cells each row has."""
        texts = key.texts
        key.parts.append(np.array([texts.setdefault(cell.strip(), len(texts)) for cell in cells], np.int32)[rows])
        if len(texts) > _MOST_KEYS:
            if self._hints.series_column:
                raise TooLarge(f"it has more than {_MOST_KEYS:,} series")
            self._keys.remove(key)
