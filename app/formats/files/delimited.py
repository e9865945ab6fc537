"""Rows of CSV and its relatives."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain, islice, pairwise

from app.errors import Invalid, TooLarge
from app.formats.files.aligned import aligned_rows
from app.formats.files.cells import kind_of
from app.formats.files.contents import MOST_COLUMNS, Body, Report, Row, Rows
from app.formats.files.dates import looks_like_a_time
from app.formats.files.hints import NONE, Hints
from app.formats.files.numbers import looks_like_a_number

_SINGLE_COLUMN, _SPACES, _WIDE_SPACES = "\x1f", " ", "  "
_NAMED = {"tab": "\t", "\\t": "\t", "space": _SPACES, NONE: _SINGLE_COLUMN, "comma": ",", "semicolon": ";"}
_DECLARATION = re.compile(r'"?sep=(.)"?[,;\t ]*\n?', re.IGNORECASE)
_PAIR = re.compile(r"[+-]?[0-9]+,[0-9]+")
_DIGITS = re.compile(r"[+-]?[0-9]+$")
_LINES_SAMPLED, _CHARACTERS_SAMPLED = 400, 4_000


def _split(lines: Iterable[str], separator: str, before: int = 0) -> Iterator[Row]:
    if separator == _WIDE_SPACES:
        lines, separator = (re.sub(r"  +", "\t", line.strip()) for line in lines), "\t"
    elif separator == _SPACES:
        lines = (line.strip() for line in lines)
    reader, line = csv.reader(lines, delimiter=separator, skipinitialspace=True), 0
    try:
        for cells in reader:
            if reader.line_num > line + 1 and _swallowed_rows(cells, separator):
                raise csv.Error
            if len(cells) > MOST_COLUMNS:
                raise TooLarge(f"it has more than {MOST_COLUMNS:,} cells; put each value on a line of its own")
            yield before + line + 1, cells
            line = reader.line_num
    except csv.Error:
        reason = "a quotation mark is never closed, or a cell is far too long; mend that line"
        raise Invalid(reason, f"line {before + line + 1}") from None


def _swallowed_rows(cells: list[str], separator: str) -> bool:
    further = (line.partition(separator)[0].strip() for cell in cells for line in cell.split("\n")[1:])
    return any(looks_like_a_time(first) or looks_like_a_number(first, bare=True) for first in further)


def _fit(lines: list[str], separator: str) -> float:
    """The share of these lines that it cuts into the usual number of cells, some of them readable."""
    rows = [next(_split([line], separator), (0, []))[1] for line in lines]
    widths = Counter(
        len(row) for row in rows if any(looks_like_a_number(cell) or looks_like_a_time(cell) for cell in row[:50])
    )
    widths.pop(1, None)
    # Some writers leave out a row's last empty cells.
    return (max(widths.values(), default=0) + widths.total()) / (2 * len(lines))


def _is_one_column(sample: list[str], body: list[str], hints: Hints) -> bool:
    cells = [line.strip().strip('"') for line in body]
    if sum(looks_like_a_number(cell) or looks_like_a_time(cell) for cell in cells) < 0.9 * len(cells):
        return False
    words = [line for line in sample if re.search(r"[^\W\d_eE]", line) and not looks_like_a_number(line.strip())]
    if words or not any("," in line or " " in line.strip() for line in body if '"' not in line):
        return not (
            words and all(re.search(r",\S", line) for line in words[-1:]) and all("," in cell for cell in cells)
        )
    if hints.decimal or not all(_PAIR.fullmatch(cell) or "," in cell for cell in cells):
        return not all(" " in cell for cell in cells) or bool(hints.decimal)
    if not all(map(_PAIR.fullmatch, cells)):
        return all("." in cell and cell.count(",") == 1 and cell.index(",") > cell.index(".") for cell in cells)
    firsts = [int(cell.partition(",")[0]) for cell in cells]
    if len(firsts) > 2 and all(one < other for one, other in pairwise(firsts)) and firsts[0] > 1e8:
        return False
    raise Invalid(
        f"{cells[0]} may be one number with a decimal comma, or two columns; "
        f"give {hints.flag('decimal', 'comma')} or {hints.flag('separator', 'comma')}"
    )


def _commas_are_in_numbers(body: list[str]) -> bool:
    """As in `2024-01-31  1,5`: cut at spaces, all is readable, and cut at commas it is not."""
    lines = [line for line in body[:50] if "," in line]
    by_spaces = (kind_of(word) for line in lines for word in line.split() if "," in word)
    by_commas = (
        kind_of(cell) for line in lines for cell in line.split(",") if any(map(_DIGITS.match, cell.split()[1:]))
    )
    # In `run 1,5` the first figure is likelier to end a name.
    is_a_table = all("  " in line or "text" not in map(kind_of, line.split()) for line in lines)
    return is_a_table and set(by_spaces) == {"number"} and "text" in by_commas


def _separator_of(sample: list[str], hints: Hints) -> str:
    sample = [line[:_CHARACTERS_SAMPLED] for line in sample if line.strip(" \t\n,;")]
    body = [line for line in sample if re.search("[0-9]", line) and not line.startswith("#")]
    # The later lines are the likelier to be data.
    body = body[len(body) // 3 :]
    if not body:
        return ","
    if _is_one_column(sample, body, hints):
        return _SINGLE_COLUMN
    # A comma may be a decimal mark, and a space part of a time, so they come last.
    fits = {separator: _fit(body, separator) for separator in ("\t", ";", "|", ",", _WIDE_SPACES, _SPACES)}
    if fits[_SPACES] and _commas_are_in_numbers(body):
        del fits[","]
    best = max(fits.values())
    if best < 0.3:
        return _SINGLE_COLUMN
    return next(separator for separator, fit in fits.items() if fit >= 0.75 * best)


def delimited_rows(lines: Iterator[str], body: Body, hints: Hints, report: Report) -> Rows:
    """Cuts lines into cells. It finds the separator, unless the file or the user states it."""
    sample, before = list(islice(lines, _LINES_SAMPLED)), 0
    separator = hints.separator and _NAMED.get(hints.separator, hints.separator)
    if separator and (len(separator) != 1 or separator in '"\r\n'):
        raise Invalid("give one character, tab, space or none", hints.flag("separator"))
    if sample and (declared := _DECLARATION.fullmatch(sample[0])) and declared[1] != '"':
        sample, before, separator = sample[1:], 1, separator or declared[1]
    separator = separator or _separator_of(sample, hints)
    if separator in (_SPACES, _WIDE_SPACES):
        return aligned_rows(sample, lines, separator == _WIDE_SPACES, report, before + 1)
    return Rows(_split(chain(sample, lines), separator, before), separator, body=body)
