"""A series from a CSV file."""

import csv
import io
import math
import re
from dataclasses import dataclass
from pathlib import Path

from app import times
from app.errors import Invalid
from monitors.transforms import LARGEST_VALUE
from monitors.validation import quoted, unknown

_MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none", ".", "-"}
_SMALL_NUMBER = re.compile(r"[0-9]{1,8}(\.[0-9]*)?")
_TIME_NAMES = {"time", "timestamp", "date", "datetime"}


@dataclass(frozen=True)
class Column:
    name: str
    values: list[float | None]
    times: list[int | None]
    lines: list[int]


def _rows(path: Path) -> list[tuple[int, list[str]]]:
    try:
        data = path.read_bytes()
        text = data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
        first = text.lstrip().partition("\n")[0]
        reader = csv.reader(io.StringIO(text, newline=""), delimiter=max(",;\t", key=first.count))
        return [(reader.line_num, [cell.strip() for cell in row]) for row in reader if "".join(row).strip()]
    except OSError as error:
        raise Invalid(f"cannot read {path}: {error.strerror}") from None
    except (UnicodeDecodeError, csv.Error):
        raise Invalid(f"{path} is not a CSV file in UTF-8; save it as one") from None


def _number(cell: str) -> float | None:
    if cell.lower() in _MISSING:
        return None
    try:
        value = float(cell)
    except ValueError:
        value = math.nan
    if not abs(value) <= LARGEST_VALUE:
        raise ValueError(f"{quoted(cell)} is not a finite number with a decimal point")
    return value


def _is_name(cell: str) -> bool:
    return not cell.lstrip("+-.")[:1].isdigit()


def read_column(path: Path, wanted: str | None) -> Column:
    """Oldest first. The times are those of a column so named, or else of a first column of dates."""
    rows = _rows(path)
    header = rows.pop(0)[1] if rows and all(map(_is_name, rows[0][1])) else None
    if not rows:
        raise Invalid(f"{path} holds no rows of data")
    header = header or [str(number + 1) for number in range(len(rows[0][1]))]
    named = [at for at, name in enumerate(header) if name.lower() in _TIME_NAMES]
    time_at = named[0] if named else 0 if "-" in rows[0][1][0][4:5] else None
    choices = [name for at, name in enumerate(header) if at != time_at and name]
    if not choices:
        raise Invalid(f"{path} has times but no column of values")
    if wanted is None and len(choices) != 1:
        raise Invalid(f"choose the column of values with --column, from: {', '.join(choices)}")
    if wanted is not None and wanted not in choices:
        raise Invalid(unknown("column", wanted, choices))
    column = Column(wanted or choices[0], [], [], [])
    value_at = header.index(column.name)
    for line, row in rows:
        try:
            if any(row[len(header) :]) or len(row) <= max(value_at, time_at or 0):
                raise ValueError(f"it has {len(row)} cells, where the first row has {len(header)}")
            column.values.append(_number(row[value_at]))
            column.times.append(None if time_at is None else times.parse(row[time_at]))
            column.lines.append(line)
            if time_at is not None and header[time_at].lower() == "date" and _SMALL_NUMBER.fullmatch(row[time_at]):
                raise ValueError(f"{row[time_at]} may be a spreadsheet's day number; write dates like 2026-01-31")
        except ValueError as error:
            raise Invalid(str(error), f"{path}, line {line}") from None
    if (column.times[0] or 0) > (column.times[-1] or 0):
        return Column(column.name, column.values[::-1], column.times[::-1], column.lines[::-1])
    return column
