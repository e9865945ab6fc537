"""Numbers as people write them."""

import contextlib
import math
import re
from collections.abc import Sequence
from functools import partial

import numpy as np

from app.errors import Invalid
from app.formats.files.contents import Report
from app.formats.files.hints import Decimal, Hints, shown
from app.formats.files.interpretations import BadCell, Interpretations
from monitors import LARGEST_VALUE, Floats, quoted

MISSING = frozenset(
    {"", ".", "..", "...", "…", "-", "--", "---", "\u2013", "\u2014", "?", ":", "\\n", "<na>", "(null)", "(blank)"}
    | {"na", "n/a", "n.a.", "n.a", "n/d", "nd", "n.d.", "nan", "-nan", "nat", "null", "none", "nil", "undefined"}
    | {"missing", "no data", "unknown", "unavailable", "k.a.", "#n/a", "#na", "#nv", "#n/d", "#n/a n/a"}
    | {"#value!", "#div/0!", "#ref!", "#num!", "#null!", "#name?"}
    # Weather services write these: MM at NOAA's buoys, stars at NASA, slashes in the WMO's codes.
    | {"mm", *("*" * count for count in range(1, 10)), *("/" * count for count in range(3, 7))}
)
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_GAPS = " \u00a0\u202f\u2009'\u2019"
_WRITTEN = re.compile(
    r"(?P<open>\()?(?P<sign>[-+\u2212\u2013]?) ?(?P<currency>(?:[A-Z]{0,2}[$€£¥₹]|(?:CHF|EUR|USD|GBP)(?=\s))?)\s?"
    rf"(?P<inner>[-\u2212]?)(?P<digits>[.,]?[0-9](?:[0-9.,{_GAPS}]{{0,400}}[0-9])?\.?)(?P<power>[eE][-+]?[0-9]{{1,3}})?"
    r"\s?(?P<unit>(?:[^\W\d_]|[%‰°$€£¥/²³]){0,8})(?P<after>-?)(?(open)\))"
)
_BARE = re.compile(r"[-+]?[0-9]+([.,][0-9]+)?")


def _digits_pattern(mark: str, group: str) -> re.Pattern[str]:
    grouped = (
        rf"[1-9][0-9]{{0,2}}(?:[{group}{_GAPS}][0-9]{{3}})+|[1-9][0-9]?(?:[{group}][0-9]{{2}})+[{group}][0-9]{{3}}"
    )
    return re.compile(rf"({grouped}|[0-9]*)(?:[{mark}]([0-9]*))?")


_DIGITS: dict[Decimal, re.Pattern[str]] = {"point": _digits_pattern(".", ","), "comma": _digits_pattern(",", ".")}


def _unwrapped(cell: str) -> str:
    """Without what a spreadsheet puts around text."""
    cell = cell.strip().translate(_FULL_WIDTH)
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell.strip("'")


def marks_that_fit(cell: str) -> list[Decimal]:
    """The decimal marks with which a cell is a number: both for 1,234, and none for a word."""
    written = _WRITTEN.fullmatch(_unwrapped(cell))
    return [mark for mark, pattern in _DIGITS.items() if written and pattern.fullmatch(written["digits"])]


def looks_like_a_number(cell: str, bare: bool = False) -> bool:
    """Whether a cell is a number. With `bare`, it may have no unit, exponent or marks between thousands."""
    return bool(_BARE.fullmatch(cell) or (not bare and marks_that_fit(cell)))


class NumberColumn:
    """Reads a column of numbers a part at a time, and settles its decimal mark at the end."""

    def __init__(self, name: str, hints: Hints, report: Report) -> None:
        self._name, self._hints, self._report = name, hints, report
        self._missing = MISSING | {mark.strip().lower() for mark in hints.missing}
        self._unit: str | None = None
        marks: list[Decimal] = [hints.decimal] if hints.decimal else ["point", "comma"]
        self._interpretations = Interpretations({mark: partial(self._read, mark) for mark in marks})

    def take(self, cells: Sequence[str], lines: Sequence[int]) -> None:
        """Reads more cells. `lines` are their lines' numbers, for errors."""
        joined = "".join(cells)
        if "." not in joined and "," not in joined and (plain := self.read_plain(cells)) is not None:
            self._interpretations.take_agreed(plain)
        else:
            self._interpretations.take(cells, lines)

    def take_settled(self, values: Floats, mark: Decimal) -> None:
        """Takes more values, which are known to have been written with this mark and no unit."""
        self._interpretations.settle(mark)
        self._interpretations.take_agreed(values)

    def read_plain(self, cells: Sequence[str]) -> Floats | None:
        """The quick way, for cells that Python reads as they stand."""
        if self._unit or self._hints.missing or "_" in "".join(cells):
            return None
        with contextlib.suppress(ValueError):
            missing = self._missing
            values = np.array(
                [math.nan if len(cell) < 5 and cell.lower() in missing else float(cell) for cell in cells]
            )
            if not (np.abs(values) > LARGEST_VALUE).any():
                return values
        return None

    def _read(self, mark: Decimal, cells: Sequence[str]) -> Floats:
        if mark == "point" or "." not in "".join(cells):
            plain = self.read_plain(cells if mark == "point" else [cell.replace(",", ".") for cell in cells])
            if plain is not None:
                return plain
        values = np.empty(len(cells))
        for position, cell in enumerate(cells):
            try:
                values[position] = self._read_one(mark, _unwrapped(cell))
            except ValueError as error:
                raise BadCell(position, f"{quoted(cell)} in the column {quoted(self._name)} {error}") from None
        return values

    def _read_one(self, mark: Decimal, cell: str) -> float:
        if cell.lower() in self._missing or (self._hints.missing and shown(cell).lower() in self._missing):
            return math.nan
        if_missing = "if it marks a missing value, give "
        written = _WRITTEN.fullmatch(cell)
        digits = written and _DIGITS[mark].fullmatch(written["digits"])
        if not written or not (digits or marks_that_fit(cell)):
            raise ValueError(f"is not a finite number; {if_missing}{self._hints.flag('missing', cell)}")
        if not digits:
            raise ValueError(f"does not fit the decimal {mark}; write all its numbers one way")
        whole = re.sub("[^0-9]", "", digits[1])
        value = float(f"0{whole}.{digits[2] or ''}{written['power'] or ''}")
        if value > LARGEST_VALUE:
            raise ValueError(f"is larger than 1e100; {if_missing}{self._hints.flag('missing', cell)}")
        unit = written["currency"] + written["unit"]
        # Dashboards write a zero in whichever unit they like.
        if value and self._unit is None:
            self._unit = unit
        if value and unit != self._unit:
            before = quoted(self._unit) if self._unit else "none"
            raise ValueError(f"has another unit than those before it, which have {before}; export plain numbers")
        is_negative = written["open"] or written["inner"] or written["after"] or written["sign"] not in ("", "+")
        return -value if is_negative else value

    def finish(self, separator: str, mark_elsewhere: Decimal | None) -> Floats:
        """All its values, NaN where missing. `mark_elsewhere` is the decimal mark of the file's other numbers."""
        candidates, hints = self._interpretations.finish(), self._hints
        mark = (
            next(iter(candidates))
            if len(candidates) == 1
            else mark_elsewhere or self._usual_mark(separator, candidates)
        )
        if mark == "comma" and not hints.decimal:
            self._report.note("Its numbers have decimal commas.")
        if self._unit:
            self._report.note(f"The unit {quoted(self._unit)} was taken off the column {quoted(self._name)}.")
        values: Floats = candidates[mark]
        for mark_given in hints.missing:
            # -999 also stands for -999.0 and -999,00.
            with contextlib.suppress(ValueError):
                values[values == float(mark_given.replace(",", "."))] = math.nan
        return values

    def _usual_mark(self, separator: str, candidates: dict[str, Floats]) -> Decimal:
        """Every mark stands before three digits, so it might be between thousands."""
        assert self._interpretations.differ_at
        line, cell = self._interpretations.differ_at
        cure = f"{self._hints.flag('decimal', 'point')} or {self._hints.flag('decimal', 'comma')}"
        as_decimal: Decimal = "point" if "." in cell else "comma"
        unmarked = candidates["point"] == candidates["comma"]
        # Thousands would leave the numbers just below a thousand with no mark.
        could_be_thousands = (np.abs(candidates[as_decimal][unmarked]) >= 100).any()
        if as_decimal == "point" and (separator in ("", ",") or not could_be_thousands):
            if separator == ";":
                self._report.note(f"{cell} was read with a decimal point; otherwise give {cure}.")
            return "point"
        if as_decimal == "comma" and separator == ";" and not could_be_thousands:
            return "comma"
        raise Invalid(f"the mark in {quoted(cell)} may be decimal or between thousands; give {cure}", f"line {line}")
