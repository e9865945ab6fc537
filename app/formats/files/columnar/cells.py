"""An Arrow column as numbers, times or names, if each of its cells is plain. Otherwise `NotPlain` is raised."""

import io
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from arro3.core import Array, DataType, Field, RecordBatch, Schema, dictionary_dictionary, dictionary_indices
from arro3.io import read_csv, write_csv
from numpy.typing import NDArray

from app import times
from app.formats.files.contents import Integers, NotPlain
from app.formats.files.hints import Decimal
from monitors import LARGEST_VALUE, Floats

_NEWLINE = ord("\n")
_DIGITS_AS_ZEROS = bytes.maketrans(b"123456789", b"0" * 9)
# What Arrow and Python read alike, with zeros for its digits.
_ISO_SHAPE = re.compile(rb"0000-00-00(?:[T ]00:00:00(?:\.0{1,9})?(Z|[+-]00:00)?)?")
_NANOSECONDS = {"s": 10**9, "ms": 10**6, "us": 10**3, "ns": 1}
# A day inside the calendar's ends, so that no offset can lead out of it.
_EARLIEST, _LATEST = times.EARLIEST + 24 * times.HOUR, times.LATEST - 24 * times.HOUR


@contextmanager
def _arrow_may_refuse() -> Iterator[None]:
    try:
        yield
    # The library has no class of its own for its errors.
    except Exception as error:
        raise NotPlain from error


def _cast(column: Array, kind: DataType) -> Array:
    """A cell that cannot be of that kind becomes null."""
    with _arrow_may_refuse():
        return column.cast(kind)


def parsed_csv(lines: bytes, separator: str, width: int, count: int) -> list[Array]:
    """The columns of so many lines, as text. Each line must be one row, of just this width."""
    schema = Schema([Field(str(at), DataType.string()) for at in range(width)])
    # A quotation mark that the last line leaves open shows by swallowing this one.
    closing = (separator * (width - 1) + "0\n").encode()
    with _arrow_may_refuse():
        [batch] = read_csv(lines + closing, schema, has_header=False, delimiter=separator, batch_size=count + 1)
    if batch.num_rows != count + 1:
        raise NotPlain
    return batch.slice(0, count).columns


def texts(column: Array, rows: Sequence[int] | Integers | None = None) -> list[str]:
    """Its cells, or those of some rows, as the careful reader has them."""
    chosen = column if rows is None else column.take(Array(np.asarray(rows, np.int64)))
    return [cell or "" for cell in _cast(chosen, DataType.string()).to_pylist()]


def _as_lines(column: Array) -> bytes:
    """One cell on each line. An empty one is written as two quotation marks."""
    table = RecordBatch.from_arrays([_cast(column, DataType.string())], names=["cell"])
    write_csv(table, written := io.BytesIO(), header=False, delimiter="\t")
    return written.getvalue()


def has_a_point(column: Array) -> bool:
    """Whether any cell has."""
    return b"." in _as_lines(column)


def rows_not_starting_with(column: Array, letters: bytes) -> Integers:
    """The positions of the cells that begin with none of these."""
    written = np.frombuffer(b"\n" + _as_lines(column), np.uint8)
    firsts = written[np.flatnonzero(written[:-1] == _NEWLINE) + 1]
    if len(firsts) != len(column):
        raise NotPlain
    return np.flatnonzero(~np.isin(firsts, list(letters)))


def numbers(column: Array, mark: Decimal, read_others: Callable[[list[str]], Floats | None]) -> Floats:
    """Its values. The cells that Arrow does not take for numbers, such as `NA`, go to `read_others`."""
    if DataType.is_timestamp(column.type):
        raise NotPlain
    if mark == "comma":
        if b"." in (lines := _as_lines(column)):
            raise NotPlain
        [column] = parsed_csv(lines.replace(b",", b"."), "\t", 1, len(column))
    read = _cast(column, DataType.float64())
    values = np.array(read.to_pylist() if read.null_count else read.to_numpy(), np.float64)
    if len(unread := np.flatnonzero(np.isnan(values))):
        if (others := read_others(texts(column, unread))) is None:
            raise NotPlain
        values[unread] = others
    if (np.abs(values) > LARGEST_VALUE).any():
        raise NotPlain
    return values


def _have_offsets(column: Array) -> bool:
    """Whether all of a column's ISO times have an offset."""
    lines = _as_lines(column)
    shapes = lines.translate(_DIGITS_AS_ZEROS)
    first = shapes[: shapes.index(b"\n") + 1]
    distinct = {first[:-1]} if shapes == first * len(column) else set(shapes[:-1].split(b"\n"))
    found = list(map(_ISO_SHAPE.fullmatch, distinct))
    # Each reads a leap second in its own way.
    if not all(found) or b":60" in lines:
        raise NotPlain
    return all(shape and shape[1] for shape in found)


def iso_times(column: Array) -> tuple[Integers, bool]:
    """Its microseconds since 1970, with UTC for a time that has no offset; and whether all have one."""
    if DataType.is_timestamp(column.type):
        have_offsets = bool(column.type.tz)
    else:
        have_offsets = _have_offsets(column)
        column = _cast(column, DataType.timestamp("us"))
    if column.null_count:
        raise NotPlain
    counts, each = column.cast(DataType.int64()).to_numpy(), _NANOSECONDS[str(column.type.time_unit)]
    if not _EARLIEST * 1_000 < int(counts.min()) * each <= int(counts.max()) * each < _LATEST * 1_000:
        raise NotPlain
    return counts // 1_000 if each == 1 else counts * (each // 1_000), have_offsets


def distinct_cells(column: Array) -> tuple[list[str], NDArray[Any]]:
    """Its different cells in the order of their first rows, and for each row which of them it has."""
    if column.null_count:
        known: dict[str, int] = {}
        codes = [known.setdefault(cell, len(known)) for cell in texts(column)]
        return list(known), np.array(codes)
    coded = _cast(column, DataType.string()).cast(DataType.dictionary(DataType.int32(), DataType.string()))
    return texts(dictionary_dictionary(coded)), dictionary_indices(coded).to_numpy()
