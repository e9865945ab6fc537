"""Going between columns that have an entry for each series and columns that have one for each row."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from app.formats.batch import Integers

Column = NDArray[Any]
Flags = NDArray[np.bool_]


class Spans:
    """Series of these lengths, none of them empty, whose rows lie one after another.

    Most often each series has one row. The two kinds of column are then the same, and nothing is computed.
    """

    __slots__ = ("_is_one_each", "_rows", "_starts", "lengths")

    def __init__(self, lengths: Integers, rows: int) -> None:
        self.lengths, self._rows, self._is_one_each = lengths, rows, len(lengths) == rows
        self._starts = np.arange(rows) if self._is_one_each else lengths.cumsum() - lengths

    def rows(self, series: int) -> slice:
        """Those of one series."""
        return slice(start := int(self._starts[series]), start + int(self.lengths[series]))

    def spread(self, by_series: Column) -> Column:
        """For each row, its series' entry."""
        return by_series if self._is_one_each else by_series.repeat(self.lengths)

    def counting_from(self, firsts: Integers) -> Integers:
        """A number for each row, which rises by one from that of its series' first."""
        return firsts if self._is_one_each else self.spread(firsts - self._starts) + np.arange(self._rows)

    def previous(self, before_each: Column, by_row: Column) -> Column:
        """For each row, the entry of the one before it. A series' first row gets its entry of `before_each`."""
        if self._is_one_each:
            return before_each
        shifted = np.roll(by_row, 1)
        shifted[self._starts] = before_each
        return shifted

    def last(self, by_row: Column) -> Column:
        """For each series, the entry of its last row."""
        return by_row if self._is_one_each else by_row[self._starts + self.lengths - 1]

    def all(self, by_row: Flags) -> Flags:
        """For each series, whether this holds of all its rows."""
        return by_row if self._is_one_each else np.logical_and.reduceat(by_row, self._starts)

    def any(self, by_row: Flags) -> Flags:
        """For each series, whether this holds of any of its rows."""
        return by_row if self._is_one_each else np.logical_or.reduceat(by_row, self._starts)


def where(flags: Flags) -> list[int]:
    """The places at which a flag is set."""
    return flags.nonzero()[0].tolist()
