"""Opening a file, and telling what it is by its content rather than its name."""

import gzip
import io
import re
import shutil
import sys
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from copy import deepcopy
from itertools import chain
from pathlib import Path
from typing import BinaryIO, cast

from app.errors import Invalid, Malformed, Refusal, TooLarge
from app.formats.files.across import turned_down
from app.formats.files.arrow_rows import arrow_kind, arrow_rows
from app.formats.files.contents import Body, Contents, NotPlain, Preview, Report, Row, Rows, listed
from app.formats.files.delimited import delimited_rows
from app.formats.files.hints import Hints
from app.formats.files.json_rows import json_rows
from app.formats.files.layout import Layout, find_layout
from app.formats.files.roles import Roles, assign_roles
from app.formats.files.splitting import split_into_series
from app.formats.files.table import TableReader
from app.formats.files.text import decoded_blocks, lines_of
from app.formats.files.workbook import workbook_rows

STANDARD_INPUT = Path("-")
_ROWS_SAMPLED, _CELLS_SAMPLED = 600, 30_000
_LARGEST_WORKBOOK = 2**31
_JSON = re.compile(r'\s*(\{\s*["}]|\[\s*([\[{"\]]|null|NaN|-?[0-9][0-9.eE+-]*\s*(,|\]|$)))')
_PREAMBLE = re.compile(r"(\s*+(#|//|/\*|```).*+\n)++")
_DAMAGE = (EOFError, zlib.error, gzip.BadGzipFile, zipfile.BadZipFile, NotImplementedError, RuntimeError)
Progress = Callable[[float], None]


def _archive_rows(stream: BinaryIO, hints: Hints, report: Report, cleanup: ExitStack) -> Rows:
    archive, most = zipfile.ZipFile(stream), hints.most_bytes or _LARGEST_WORKBOOK
    if "xl/workbook.xml" in archive.namelist():
        if sum(member.file_size for member in archive.infolist()) > most:
            raise TooLarge(f"unpacked, the workbook has more than {most:,} bytes; save it as CSV")
        return workbook_rows(stream, hints, report)
    names = [name for name in archive.namelist() if not name.endswith("/") and not name.startswith("__MACOSX")]
    if len(names) != 1:
        raise Invalid(f"this archive is no xlsx workbook, and not one file; it holds {listed(names, 5) or 'nothing'}")
    return _unpacked_rows(cast(BinaryIO, archive.open(names[0])), hints, report, cleanup)


def _unpacked_rows(stream: BinaryIO, hints: Hints, report: Report, cleanup: ExitStack) -> Rows:
    kind = arrow_kind(stream.read(16))
    stream.seek(0)
    if kind:
        rows = cleanup.enter_context(closing(arrow_rows(stream, kind, hints)))
        return Rows(rows, has_header=True, body=Body(stream, kind))
    blocks = decoded_blocks(stream, hints, report)
    head = next(blocks)
    if re.match(r"\s*<(!doctype|html|\?xml)", head, re.IGNORECASE):
        raise Invalid("this is a web page or XML; save the data as CSV, JSON or xlsx")
    if _JSON.match(head):
        return json_rows(head, blocks, hints, report)
    if (preamble := _PREAMBLE.match(head)) and _JSON.match(head, preamble.end()):
        raise Invalid("JSON cannot begin with a comment or a code fence; remove it", "line 1")
    return delimited_rows(lines_of(chain([head], blocks)), Body(stream, None), hints, report)


def _rows(stream: BinaryIO, hints: Hints, report: Report, cleanup: ExitStack) -> Rows:
    magic = stream.read(4)
    stream.seek(0)
    if magic == b"\xd0\xcf\x11\xe0":
        raise Invalid("this is an xls workbook, or one with a password; save it as xlsx or CSV")
    if magic == b"PK\x03\x04":
        try:
            return _archive_rows(stream, hints, report, cleanup)
        except (ValueError, OSError) as error:
            raise zipfile.BadZipFile from error
    is_packed = magic.startswith(b"\x1f\x8b")
    return _unpacked_rows(
        cast(BinaryIO, gzip.GzipFile(fileobj=stream)) if is_packed else stream, hints, report, cleanup
    )


def _is_enough(rows: int, cells: int) -> bool:
    return rows >= _ROWS_SAMPLED or (cells > _CELLS_SAMPLED and rows > 20)


def _sample(rows: Iterator[Row]) -> list[Row]:
    sample, cells = [], 0
    for row in rows:
        if "".join(row[1]).strip():
            sample.append(row)
            if _is_enough(len(sample), cells := cells + len(row[1])):
                break
    if len(sample) == 1 and len(sample[0][1]) > 3:
        # Values written along one line.
        return [(sample[0][0], [cell]) for cell in sample[0][1]]
    return sample


def _reporting(rows: Iterator[Row], moved: Callable[[], None]) -> Iterator[Row]:
    for row in rows:
        if not row[0] % 50_000:
            moved()
        yield row


def _within_limits(rows: Iterator[Row], most_values: int) -> Iterator[Row]:
    """Rows that hold no values take time too, and a short row is padded to the table's width."""
    cells, widest = 0, 4
    for row in rows:
        widest = max(widest, len(row[1]))
        if (cells := cells + widest) > 40 * most_values:
            raise TooLarge("it has too many rows and columns for one request; `walkwatch push` sends it in parts")
        yield row


def _sampled(source: Rows, hints: Hints, report: Report) -> tuple[list[Row], Rows]:
    """The first rows and the rest, with the times running down."""
    if hints.most_values:
        source = source._replace(rows=_within_limits(source.rows, hints.most_values))
    sample = _sample(source.rows)
    turned = turned_down(sample, source, hints, report)
    return (_sample(turned.rows), turned) if turned else (sample, source)


def _in_columns(
    source: Rows, first_line: int, layout: Layout, roles: Roles, hints: Hints, report: Report,
    moved: Callable[[], None], preview: Preview | None,
) -> TableReader | None:  # fmt: skip
    """A reader that has taken the whole body the fast way. None, with the report as it was, if any row needs care."""
    # A request's limits are the careful reader's to keep, and what they allow is soon read.
    if not source.body or hints.most_values or hints.most_bytes or hints.missing:
        return None
    # Imported late, since a short file does without Arrow.
    from app.formats.files.columnar.table import ColumnarReader

    before, resume_at = deepcopy(report), source.body.stream.tell()
    reader = ColumnarReader(layout, roles, source.separator, hints, report)
    try:
        reader.take_all(source.body, first_line, moved, preview)
    # Of several faults, the careful reader may meet another first.
    except (NotPlain, Refusal, *_DAMAGE):
        source.body.stream.seek(resume_at)
        vars(report).update(vars(before))
        return None
    return reader


def _read(stream: BinaryIO, hints: Hints, progress: Progress, preview: Preview | None) -> Contents:
    report, size = Report(), stream.seek(0, io.SEEK_END)
    stream.seek(0)

    def moved() -> None:
        progress(stream.tell() / size)

    try:
        with ExitStack() as cleanup:
            sample, source = _sampled(_rows(stream, hints, report, cleanup), hints, report)
            layout = find_layout(sample, source.has_header, hints, report)
            layout.above += source.above
            roles = assign_roles(layout.columns, source.doubt, hints, report)
            data, reader = sample[layout.start :], None
            if data and _is_enough(len(sample), sum(len(cells) for _, cells in sample)):
                reader = _in_columns(source, data[0][0], layout, roles, hints, report, moved, preview)
            if not reader:
                reader = TableReader(layout, roles, source.separator, hints, report)
                reader.take_rows(chain(data, _reporting(source.rows, moved)))
            table = reader.finish()
    except _DAMAGE:
        raise Malformed("it cannot be unpacked: it is damaged, cut short, or has a password") from None
    return Contents(split_into_series(table, roles.series, hints, report), report)


def read_bytes(data: bytes, hints: Hints) -> Contents:
    """The series in a file that is held in memory."""
    return _read(io.BytesIO(data), hints, lambda _: None, None)


def read_path(
    path: Path, hints: Hints, progress: Progress = lambda _: None, preview: Preview | None = None
) -> Contents:
    """The series in a file on disk, or on standard input for `-`. Errors name the file."""
    if path == STANDARD_INPUT and sys.stdin.isatty():
        raise Invalid("name a file, or pipe one in")
    try:
        with sys.stdin.buffer if path == STANDARD_INPUT else path.open("rb") as stream:
            if path != STANDARD_INPUT and stream.seekable():
                return _read(stream, hints, progress, preview)
            with tempfile.TemporaryFile() as copy:
                shutil.copyfileobj(stream, copy)
                return _read(copy, hints, progress, preview)
    except OSError as error:
        raise Invalid(f"cannot read {path}: {error.strerror}") from None
    except Refusal as refusal:
        name = "standard input" if path == STANDARD_INPUT else str(path)
        raise type(refusal)(refusal.reason, ", ".join(filter(None, [name, refusal.field]))) from None
