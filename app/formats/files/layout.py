"""Where a table starts, what its columns are called, and what kind of thing each holds."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from app.errors import Invalid
from app.formats.files.cells import Kind, kind_of, trimmed
from app.formats.files.contents import Report, Row
from app.formats.files.headers import header_among, names_and_headings, rows_beside
from app.formats.files.hints import Hints

_BAD_VALUE = re.compile(r"[-+]?inf(inity)?|([<>~]|\w+ ) ?-?\d+[.,]\d+\S?", re.IGNORECASE)


@dataclass(eq=False)
class Column:
    """What the header and the first rows show of one column."""

    position: int
    name: str
    kind: Kind
    sample: list[str]
    """Its first cells, less the missing ones."""
    is_named: bool
    heading: str
    """All that the header says of it, with its unit and its group."""

    def numbers(self) -> list[float]:
        """Its first cells, or nothing unless all are plain numbers."""
        try:
            return [float(cell.replace(",", ".")) for cell in self.sample]
        except ValueError:
            return []


@dataclass
class Layout:
    """A table's columns, and where its header and its data lie."""

    columns: list[Column]
    start: int
    """Where, in the sample, the data begins."""
    header: list[str]
    above: list[list[str]]
    """The other rows above the data."""


def _usual_kinds(rows: Sequence[list[Kind]]) -> list[Kind]:
    counts: list[Counter[Kind]] = [Counter() for _ in range(max(map(len, rows)))]
    for row in rows:
        for count, kind in zip(counts, row, strict=False):
            count[kind] += kind != "blank"
    # A stray word among numbers is an error to report, and does not make the column text.
    return [
        "number" if count["number"] and count["number"] >= count.total() / 2 else count.most_common(1)[0][0]
        if count.total() else "blank"
        for count in counts
    ]  # fmt: skip


def _is_data(cells: list[str], kinds: list[Kind], usual: list[Kind]) -> bool:
    pairs = list(zip(kinds, usual, strict=False))
    if cells[0].startswith("#") and kinds[0] == "text":
        return False
    if "time" in usual:
        return ("time", "time") in pairs and (len(kinds) > 1 or len(usual) == 1)
    if len(cells) > 1 and [cell.strip() for cell in cells] == ["", *map(str, range(len(cells) - 1))]:
        return False
    own = [kind for kind, expected in pairs if expected == "number"]
    return bool(own) and set(own) <= {"number", "blank"}


def _is_flawed_data(cells: list[str], kinds: list[Kind], usual: list[Kind], follows_a_row: bool) -> bool:
    """A time with no value yet, or a bad value, which must not pass for the header."""
    if len(usual) == 1:
        return follows_a_row and bool(_BAD_VALUE.fullmatch(cells[0].strip()))
    return set(kinds) - {"blank"} == {"time"} and len(cells) > 1


def _columns(
    names: list[str], headings: list[str], rows: Sequence[list[str]], kinds: Sequence[list[Kind]]
) -> list[Column]:
    usual = _usual_kinds(kinds) + ["blank"] * len(names)
    columns = []
    for at, name in enumerate(names):
        cells = [
            row[at].strip() for row, own in zip(rows, kinds, strict=True) if own[at : at + 1] not in ([], ["blank"])
        ]
        columns.append(Column(at, name or str(at + 1), usual[at], cells, bool(name), headings[at]))
    return columns


def columns_of(header: list[str], rows: Sequence[list[str]]) -> list[Column]:
    """The columns of a table whose header and first rows of data are known."""
    return _columns(*names_and_headings(header, [], len(header)), rows, [list(map(kind_of, row)) for row in rows])


def _no_numbers(rows: Sequence[list[str]], hints: Hints) -> Invalid:
    """Suggests a separator only if that would bring numbers to light."""
    lines = [row[0][:1_000] for row in rows[-5:] if len(row) == 1]
    for mark in ",;\t|~^!@:":
        if lines and all("number" in map(kind_of, line.split(mark)) for line in lines[len(lines) // 2 :]):
            cure = hints.flag("separator", "tab" if mark == "\t" else mark)
            return Invalid(f"it holds no rows of numbers; if it should, try {cure}")
    return Invalid("it holds no rows of numbers")


def find_layout(sample: Sequence[Row], has_header: bool, hints: Hints, report: Report) -> Layout:
    """Finds the header, the columns and the start of the data, from the file's first rows that are not empty."""
    rows = [cells for _, cells in sample]
    own_marks = {mark.strip() for mark in hints.missing}
    kinds = [["blank" if cell.strip() in own_marks else kind_of(cell) for cell in trimmed(cells)] for cells in rows]
    holding = [row for row in kinds[has_header:] if "number" in row or "time" in row]
    if not holding:
        raise _no_numbers(rows, hints)
    usual = _usual_kinds(holding[len(holding) // 3 :])
    start = next((at for at in range(has_header, len(rows)) if _is_data(rows[at], kinds[at], usual)), 1)
    if has_header or start >= len(rows):
        start = int(has_header)
    while start > has_header and _is_flawed_data(rows[start - 1], kinds[start - 1], usual, start > 1):
        start -= 1
    width = max(map(len, rows[start:]))
    at_header = 0 if has_header else header_among(rows[:start], usual, width)
    header = [] if at_header is None else rows[at_header]
    is_partial = start and (1 < len(rows[start - 1]) < width or not rows[start - 1][0].strip())
    if at_header is None and is_partial and "number" not in kinds[start - 1]:
        header, at_header = rows[start - 1], start - 1
    above = [at for at in range(start) if at != at_header]
    for at in above:
        report.skip(sample[at][0], "it stands above the data, and is not the header")
    beside = [] if at_header is None else rows_beside(rows[:start], at_header, len(header))
    body = [at for at in range(start, len(rows)) if _is_data(rows[at], kinds[at], usual)] or range(start, len(rows))
    # R leaves out the heading of its row numbers.
    if header and len(header) == width - 1 and len(body) > 1 and all(rows[at][0] == str(at - start + 1) for at in body):
        header = ["", *header]
    # A comment's mark may stand in a cell of its own.
    if len(trimmed(header)) == width + 1 and header[0].strip() == "#" and "number" not in usual[:1]:
        header = header[1:]
    count = len(header) or Counter(len(rows[at]) for at in body).most_common(1)[0][0]
    names, headings = names_and_headings(header, [header if at == at_header else rows[at] for at in beside], count)
    columns = _columns(names, headings, [rows[at] for at in body], [kinds[at] for at in body])
    return Layout(columns, start, trimmed(header), [rows[at] for at in above])
