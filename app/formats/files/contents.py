"""What reading a file gives."""

import json
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import BinaryIO, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from app.formats.files.hints import in_quotes, shown
from app.formats.series import Series, usable_labels
from monitors import Floats

Integers: TypeAlias = NDArray[np.int64]
Row: TypeAlias = tuple[int, list[str]]
"""A line's number, and its cells."""
Preview: TypeAlias = Callable[[Floats, Integers | None], None]
"""Is shown a long file's values and times in turn, while it is read. The series may yet turn out otherwise."""
MOST_COLUMNS = 16_384
SERIES_COLUMN = "\ufeffseries"
"""Heads a column of `series_cell`s. No file can have this heading, since decoding drops the mark."""
_SKIPS_LISTED = 1_000


class Body(NamedTuple):
    """Where the rows of CSV, Parquet or Arrow come from, so that they can be read again as columns."""

    stream: BinaryIO
    arrow_kind: str | None


class NotPlain(Exception):
    """Some row needs the careful reader."""


class Rows(NamedTuple):
    """A file as rows of text. Every format is turned into this, and is read the same way from there on."""

    rows: Iterator[Row]
    separator: str = ""
    """Empty if the format has numbers of its own, which are then written with a point."""
    has_header: bool = False
    """Whether the first row is known to name the columns."""
    doubt: str = ""
    """Why a header could not be used, if it could not."""
    above: Sequence[list[str]] = ()
    """Rows that stood above the table, and are no longer among `rows`."""
    body: Body | None = None


def series_cell(labels: dict[str, str], name: str = "") -> str:
    """The cell that gives a row's series. A series with no name is called by the labels that set it apart."""
    return json.dumps({"name": name, "labels": labels})


@dataclass
class Report:
    """All that was assumed or left out in reading a file, to be shown to the user."""

    notes: list[str] = field(default_factory=list)
    skipped: list[tuple[int, str]] = field(default_factory=list)
    """Lines and reasons; only the first thousand."""
    skipped_count: int = 0

    def note(self, sentence: str) -> None:
        """Records an assumption, once."""
        if sentence not in self.notes:
            self.notes.append(sentence)

    def skip(self, line: int, reason: str) -> None:
        """Records a line that was left out."""
        self.skipped_count += 1
        if len(self.skipped) < _SKIPS_LISTED:
            self.skipped.append((line, reason))


@dataclass
class FileSeries:
    """One series of a file, oldest first, with the line that each value came from."""

    name: str
    column: str
    labels: dict[str, str]
    values: Floats
    """NaN where missing."""
    times: Integers | None
    lines: Integers

    @property
    def missing(self) -> int:
        """How many of its cells mark a missing value."""
        return int(np.isnan(self.values).sum())

    def part(self, name: str, start: int = 0, count: int | None = None) -> Series:
        """Up to `count` rows from `start`, less the missing, as observations for a stream. Positions are lines."""
        rows = slice(start, None if count is None else start + count)
        present = ~np.isnan(self.values[rows])
        values = self.values[rows][present].tolist()
        moments = [None] * len(values) if self.times is None else self.times[rows][present].tolist()
        return Series(name, values, moments, self.lines[rows][present].tolist(), usable_labels(self.labels))


@dataclass
class Contents:
    """A file's series, and the report of how it was read."""

    series: list[FileSeries]
    report: Report


def listed(names: Sequence[str], most: int = 45) -> str:
    """Names for a message, each ready to be pasted into a shell."""
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(in_quotes(shown(name)) for name in names[:most]) + rest
