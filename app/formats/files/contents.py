"""What reading a file gives."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from app.formats.files.hints import in_quotes, shown
from app.formats.series import Series, usable_labels
from monitors import Floats

Integers: TypeAlias = NDArray[np.int64]
Row: TypeAlias = tuple[int, list[str]]
"""A line's number, and its cells."""
MOST_COLUMNS = 16_384
SERIES_COLUMN = "\ufeffseries"
"""Heads a column of `series_cell`s. No file can have this heading, since decoding drops the mark."""
_SKIPS_LISTED = 1_000


class Rows(NamedTuple):
    rows: Iterator[Row]
    separator: str = ""
    """Empty if the format has numbers of its own, which are then written with a point."""
    has_header: bool = False
    """Whether the first row is known to name the columns."""
    doubt: str = ""
    """Why a header could not be used, if it could not."""
    above: Sequence[list[str]] = ()
    """Rows that stood above the table, and are no longer among `rows`."""


def series_cell(labels: dict[str, str], name: str = "") -> str:
    """Says which series a row belongs to. One with no name is called by the labels that set it apart."""
    return json.dumps({"name": name, "labels": labels})


@dataclass
class Report:
    """All that was assumed or left out."""

    notes: list[str] = field(default_factory=list)
    skipped: list[tuple[int, str]] = field(default_factory=list)
    """Lines and reasons; only the first thousand."""
    skipped_count: int = 0

    def note(self, sentence: str) -> None:
        if sentence not in self.notes:
            self.notes.append(sentence)

    def skip(self, line: int, reason: str) -> None:
        self.skipped_count += 1
        if len(self.skipped) < _SKIPS_LISTED:
            self.skipped.append((line, reason))


@dataclass
class FileSeries:
    """Oldest first."""

    name: str
    column: str
    labels: dict[str, str]
    values: Floats
    """NaN where missing."""
    times: Integers | None
    lines: Integers

    @property
    def missing(self) -> int:
        return int(np.isnan(self.values).sum())

    def part(self, name: str, start: int = 0, count: int | None = None) -> Series:
        """Those of these rows that have a value. Their positions are their lines."""
        rows = slice(start, None if count is None else start + count)
        present = ~np.isnan(self.values[rows])
        values = self.values[rows][present].tolist()
        moments = [None] * len(values) if self.times is None else self.times[rows][present].tolist()
        return Series(name, values, moments, self.lines[rows][present].tolist(), usable_labels(self.labels))


@dataclass
class Contents:
    series: list[FileSeries]
    report: Report


def listed(names: Sequence[str], most: int = 45) -> str:
    """Names for a message, each ready to be pasted into a shell."""
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(in_quotes(shown(name)) for name in names[:most]) + rest
