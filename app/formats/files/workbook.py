"""Rows of an xlsx workbook."""

import warnings
from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from itertools import islice
from typing import Any, BinaryIO

from app.errors import Invalid
from app.formats.files.contents import Report, Row, Rows, listed
from app.formats.files.hints import Hints, shown
from app.formats.files.numbers import looks_like_a_number
from monitors import quoted

_MOST_ROWS = 1_048_576
warnings.filterwarnings("ignore", module="openpyxl")


def _text(cell: object) -> str:
    if isinstance(cell, datetime | date | time):
        return cell.isoformat()
    return "" if cell is None else str(cell.total_seconds() if isinstance(cell, timedelta) else cell)


def _rows(sheet: Any) -> Iterator[Row]:
    # Some writers state a wrong size.
    sheet.reset_dimensions()
    try:
        for line, cells in enumerate(islice(sheet.iter_rows(values_only=True), _MOST_ROWS), 1):
            yield line, [_text(cell) for cell in cells]
    except Exception:
        raise Invalid("the workbook is damaged; save it again") from None


def _rows_with_numbers(sheet: Any) -> int:
    return sum(any(map(looks_like_a_number, cells)) for _, cells in islice(_rows(sheet), 200))


def workbook_rows(stream: BinaryIO, hints: Hints, report: Report) -> Rows:
    """The rows of the sheet that the user names, or else of the only one that holds numbers."""
    # Imported late, since that is slow and few files need it.
    import openpyxl

    try:
        book = openpyxl.load_workbook(stream, read_only=True, data_only=True)
        sheets = {sheet.title: sheet for sheet in book.worksheets}
    except Exception:
        raise Invalid("the workbook is damaged; save it again") from None
    if hints.sheet is not None:
        names = [name for name in sheets if hints.sheet.lower() in (name.lower(), shown(name).lower())]
    else:
        counts = {name: _rows_with_numbers(sheet) for name, sheet in sheets.items()}
        # A sheet of notes may hold a number or two.
        enough = min(max(counts.values(), default=0), 5)
        names = [name for name, count in counts.items() if count >= enough][: None if enough else 1]
    if len(names) != 1:
        cause = "several sheets hold numbers" if names else f"there is no sheet {quoted(hints.sheet)}"
        raise Invalid(f"{cause}; choose with {hints.flag('sheet')} from: {listed(names or list(sheets))}")
    if hints.sheet is None and len(sheets) > 1:
        report.note(f"Only the sheet {quoted(names[0])} was read; {hints.flag('sheet')} chooses another.")
    return Rows(_rows(sheets[names[0]]))
