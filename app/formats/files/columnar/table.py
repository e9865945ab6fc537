"""A table's body, read a batch of columns at a time into what the careful reader would have made of it."""

from collections.abc import Callable, Sequence
from contextlib import closing, suppress
from typing import cast

import numpy as np
from arro3.core import Array
from numpy.typing import NDArray

from app.formats.files.columnar import cells
from app.formats.files.columnar.batches import batches
from app.formats.files.contents import Body, Integers, NotPlain, Preview, Report
from app.formats.files.hints import Decimal, Hints
from app.formats.files.layout import Column, Layout
from app.formats.files.numbers import NumberColumn, marks_that_fit
from app.formats.files.roles import Roles
from app.formats.files.table import TableReader
from app.formats.files.time_column import CountedTimes, WrittenTimes
from monitors import Floats

_DIGITS = b"0123456789"


def _certain_mark(column: Column, otherwise: Decimal | None) -> Decimal | None:
    """The decimal mark that one of the column's first cells proves, by fitting no other."""
    fitting = (marks_that_fit(cell) for cell in column.sample if "." in cell or "," in cell)
    return next((marks[0] for marks in fitting if len(marks) == 1), otherwise)


def _is_a_number(text: str) -> bool:
    try:
        float(text.replace(",", "."))
    except ValueError:
        return False
    return True


def _take_numbers(reader: NumberColumn, column: Array, mark: Decimal | None) -> Floats:
    if not mark and cells.has_a_point(column):
        raise NotPlain
    values = cells.numbers(column, mark or "point", reader.read_plain)
    reader.take_settled(values, mark or "point")
    return values


class ColumnarReader(TableReader):
    """Fills the careful reader's columns, so that its `finish` settles and notes what it always does."""

    def __init__(self, layout: Layout, roles: Roles, separator: str, hints: Hints, report: Report) -> None:
        super().__init__(layout, roles, separator, hints, report)
        # Where no cell proves a mark, this is what `NumberColumn.finish` comes to without a doubt or a note.
        shown = self._shown_mark
        usual: Decimal | None = "point" if shown == "point" or (not shown and separator in ("", ",")) else None
        self._marks = {column.position: hints.decimal or _certain_mark(column, usual) for column in roles.values}
        self._has_iso_times = len(roles.times) == 1
        self._waiting_times: list[str] = []
        self._line_of_waiting = 0

    def take_all(self, body: Body, first_line: int, moved: Callable[[], None], preview: Preview | None) -> None:
        """Takes every row from this line on. After `NotPlain` or any other error, this reader is of no more use."""
        width, line, self._line_of_waiting = len(self._layout.columns), first_line, first_line
        body.stream.seek(0)
        with closing(batches(body, self._separator, first_line, width, self._hints, self._report)) as every:
            for columns in every:
                if self._lines:
                    moved()
                self._take_batch(columns, np.arange(line, line + len(columns[0])), preview)
                line += len(columns[0])
        self._pass_on_times(len(self._waiting_times))

    def _take_batch(self, columns: Sequence[Array], lines: Integers, preview: Preview | None) -> None:
        values = [
            _take_numbers(reader, columns[one.position], self._marks[one.position]) for one, reader in self._values
        ]
        moments = self._take_times(self._times, columns) if self._times else None
        if not self._times:
            self._check_all_are_data(columns, np.logical_and.reduce(np.isnan(values)))
        if preview and len(values) == 1 and (moments is not None or not self._times):
            preview(values[0], moments)
        for key in list(self._keys):
            distinct, codes = cells.distinct_cells(columns[key.column.position])
            self._take_key(key, distinct, codes)
        self._lines.append(lines)

    def _check_all_are_data(self, columns: Sequence[Array], has_no_value: NDArray[np.bool]) -> None:
        """With no times, a row is set aside for its first cell, for having no value, or for repeating the header."""
        headings = dict(enumerate(self._layout.header))
        # A repeated header has no value, unless a heading is a number.
        if any(_is_a_number(headings.get(column.position, "")) for column in self._roles.values):
            raise NotPlain
        doubtful = np.flatnonzero(has_no_value)
        if len(worded := cells.rows_not_starting_with(columns[0], _DIGITS + b"+-")):
            codes = cells.distinct_cells(columns[0])[1][worded]
            doubtful = np.union1d(doubtful, worded[np.unique(codes, return_index=True)[1]])
        for row in zip(*(cells.texts(column, doubtful) for column in columns), strict=True) if len(doubtful) else ():
            if not self._mend_or_skip(0, list(row)):
                raise NotPlain

    def _take_iso_times(self, reader: WrittenTimes, column: Array) -> Integers | None:
        with suppress(NotPlain):
            moments, have_offsets = cells.iso_times(column)
            if reader.take_iso(moments, have_offsets):
                return moments
        # The careful reader's parts are counted from the first row, so it cannot begin later.
        if self._lines:
            raise NotPlain
        self._has_iso_times = False
        return None

    def _take_times(self, reader: WrittenTimes | CountedTimes, columns: Sequence[Array]) -> Integers | None:
        """Gives them if they are ISO times. Other forms are settled only at the file's end."""
        assert self._first_of_time
        first = columns[self._first_of_time.position]
        may_be_iso = self._has_iso_times and isinstance(reader, WrittenTimes)
        if may_be_iso and (moments := self._take_iso_times(cast(WrittenTimes, reader), first)) is not None:
            return moments
        if len(cells.rows_not_starting_with(first, _DIGITS)):
            raise NotPlain
        if isinstance(reader, CountedTimes):
            _take_numbers(reader.numbers, first, self._hints.decimal or _certain_mark(self._first_of_time, "point"))
            return None
        own = {column.position for column in self._roles.times.values()}
        self._waiting_times += self._join([cells.texts(one) if at in own else () for at, one in enumerate(columns)])
        self._pass_on_times(len(self._waiting_times) // self._rows_at_once * self._rows_at_once)
        return None

    def _pass_on_times(self, count: int) -> None:
        """Other forms of times are read with care, and in the same parts as ever, since each part is judged whole."""
        for start in range(0, count, self._rows_at_once):
            assert self._times
            part = self._waiting_times[start : start + self._rows_at_once]
            self._times.take(part, range(self._line_of_waiting, self._line_of_waiting + len(part)))
            self._line_of_waiting += len(part)
        del self._waiting_times[:count]
