"""Rows of a table whose columns are set apart by spaces.

Names may hold spaces, and a cell may be blank, so counting words is not enough. Where the data stands in straight
columns, a word belongs to the column that it stands over.
"""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import chain
from statistics import median
from typing import NamedTuple

from app.errors import Invalid, TooLarge
from app.formats.files.cells import kind_of
from app.formats.files.contents import MOST_COLUMNS, Report, Row, Rows
from app.formats.files.headers import COMMENT_MARK, is_units

_QUOTED = r'"(?:[^"]|"")*"(?!\S)'
# ASCII, so that a no-break space between thousands stays within its number.
_WORDS = re.compile(rf"{_QUOTED}|\S+", re.ASCII)
_MONTH = "(?i:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_DATE = rf"\d+[-/.]\w+[-/.]\d+|(?:\d\d? {_MONTH}|{_MONTH} +\d\d?,?) \d{{4}}"
_WORDS_AND_TIMES = re.compile(rf"{_QUOTED}|(?:{_DATE})(?: \d\d?:\S+(?: [AP]M)?)?(?!\S)|\S+", re.ASCII)
_PHRASES = re.compile(rf"{_QUOTED}|\S+(?: \S+)*", re.ASCII)
_OTHER_NO_BREAK_SPACE = re.compile(r"(?<![0-9])\u00a0|\u00a0(?![0-9]{3})")
_RULE = re.compile(r"[-=_+#*\s]*")
_MOST_HEADER_LINES = 4


class Span(NamedTuple):
    """A stretch of a line, and the text in it."""

    start: int
    end: int
    text: str = ""


def _unquoted(text: str) -> str:
    return text[1:-1].replace('""', '"') if len(text) > 1 and text[0] == text[-1] == '"' else text


def _spans(line: str, pattern: re.Pattern[str], start: int = 0, end: int | None = None) -> list[Span]:
    return [Span(*found.span(), _unquoted(found[0])) for found in pattern.finditer(line, start, end or len(line))]


def _under(span: Span, columns: Sequence[Span]) -> list[int]:
    return [at for at, column in enumerate(columns) if column.start < span.end and span.start < column.end]


def _plainly_spaced(line: str) -> str:
    return (_OTHER_NO_BREAK_SPACE.sub(" ", line) if "\u00a0" in line else line).expandtabs()


def _without_mark(line: str) -> str:
    """Spaces take the place of a comment's mark, so that the words stay where they are."""
    mark = COMMENT_MARK.match(line)
    return " " * mark.end() + line[mark.end() :] if mark else line


def _data_lines(lines: Sequence[str]) -> list[int]:
    """Those that hold about as many numbers and times as the later lines do, and few more words."""
    counts = {}
    for at, line in enumerate(lines):
        kinds = Counter(kind_of(_unquoted(word)) for word in _WORDS.findall(line)[:50])
        if not COMMENT_MARK.match(line) and (kinds["number"] or kinds["time"]):
            counts[at] = kinds.total() - kinds["text"], kinds["text"]
    later = list(counts.values())[len(counts) // 3 :] or [(0, 0)]
    figures, words = (median(count) for count in zip(*later, strict=True))
    alike = [at for at, count in counts.items() if count[0] >= figures / 2 and count[1] <= 3 * words]
    return alike or list(counts)


def _straight_columns(rows: Sequence[list[Span]], width: int) -> list[Span]:
    """The stretches between the gaps that run down through all rows; none, if those do not set the cells apart."""
    columns: list[Span] = []
    for start, end in sorted({span[:2] for row in rows for span in row}):
        if columns and start <= columns[-1].end:
            columns[-1] = Span(columns[-1].start, max(end, columns[-1].end))
        else:
            columns.append(Span(start, end))
    return columns if len(columns) >= width else []


def _by_position(line: str, columns: Sequence[Span], is_header: bool = False) -> list[str] | None:
    """The words over each column, or None if that is unclear for any of them."""
    cells: list[list[str]] = [[] for _ in columns]
    pieces = []
    for phrase in _spans(line, _PHRASES):
        is_shared = len(_under(phrase, columns)) > 1
        pieces += _spans(line, _WORDS, phrase.start, phrase.end) if is_shared else [phrase]
    covered = {at for piece in pieces for at in _under(piece, columns)}
    for piece in pieces:
        under = _under(piece, columns)
        if not under and is_header:
            # A name may stand at the left of its column, and the numbers at the right.
            after = sum(column.end <= piece.start for column in columns)
            under = [at for at in (after - 1, after) if 0 <= at < len(columns) and at not in covered and not cells[at]]
        if len(under) != 1:
            return None
        cells[under[0]].append(piece.text)
    return [" ".join(words) for words in cells]


class _Grid:
    """How the lines of data are cut into cells."""

    def __init__(self, pattern: re.Pattern[str], data: Sequence[str]) -> None:
        self.pattern = pattern
        rows = [_spans(line, pattern) for line in data]
        usual = Counter(map(len, rows)).most_common(1)[0][0]
        is_padded = any("  " in line for line in data)
        self.columns = _straight_columns(rows, usual) if is_padded else []
        self.width = len(self.columns) or usual
        self._numbers_its_rows = len(rows) > 1 and all(row[0].text == str(at) for at, row in enumerate(rows, 1))

    def add_empty_columns(self, header: str) -> None:
        """A name over no data, while every column has a name of its own, heads a column that is empty so far."""
        phrases = _spans(header, _PHRASES)
        spare = [phrase for phrase in phrases if not _under(phrase, self.columns)]
        if self.columns and len({at for one in phrases for at in _under(one, self.columns)}) == self.width:
            self.columns = sorted([*self.columns, *spare])
            self.width = len(self.columns)

    def names_in_order(self, line: str) -> list[str] | None:
        """If the line has one name for each column, and is not plainly laid out otherwise."""
        for pattern in (_PHRASES, _WORDS):
            names = _spans(line, pattern)
            if len(names) == self.width and (pattern is _PHRASES or not self._stand_elsewhere(line, names)):
                return [name.text for name in names]
        # R leaves out the heading of its row numbers.
        is_from_r = len(names) == self.width - 1 and self._numbers_its_rows and not self.columns
        return ["", *(name.text for name in names)] if is_from_r else None

    def _stand_elsewhere(self, line: str, names: Sequence[Span]) -> bool:
        if not self.columns or "  " not in line.strip() or names[-1].end <= self.columns[-1].start:
            return False
        placed = _by_position(line, self.columns, is_header=True)
        return placed is not None and placed != [name.text for name in names]

    def names(self, line: str) -> list[str] | None:
        """One for each column, perhaps empty; or None if the line is no header, or an unclear one."""
        is_laid_out = self.columns and ("  " in line.strip() or line[: self.columns[0].end].isspace())
        return self.names_in_order(line) or (_by_position(line, self.columns, True) if is_laid_out else None)

    def cells(self, line: str) -> list[str]:
        """Those of a line below the header."""
        cells = self.pattern.findall(line)
        if len(cells) > MOST_COLUMNS:
            raise TooLarge(f"it has more than {MOST_COLUMNS:,} cells; put each value on a line of its own")
        if len(cells) != self.width and self.columns and (placed := _by_position(line, self.columns)):
            return placed
        return list(map(_unquoted, cells)) if '"' in line else cells


def _is_run_of_cells(phrase: str) -> bool:
    """Several numbers with one space between them, as opposed to a name, a time, or a number with a unit."""
    return " " in phrase and kind_of(phrase) == "text" and sum(kind_of(word) != "text" for word in phrase.split()) > 1


def _grid_of(data: Sequence[str], above: Sequence[str], has_wide_gaps: bool) -> _Grid:
    """The coarsest way to cut the data that a header agrees with."""
    patterns = [_WORDS_AND_TIMES, _WORDS]
    if has_wide_gaps and not any(_is_run_of_cells(phrase) for line in data for phrase in _PHRASES.findall(line)):
        patterns.insert(0, _PHRASES)
    grids = [_Grid(pattern, data) for pattern in patterns]
    return next((grid for grid in grids if any(map(grid.names_in_order, above))), grids[0])


def _header_rows(lines: dict[int, str], grid: _Grid) -> dict[int, list[str]]:
    """Names that are broken over adjoining lines are put together, at the first of them."""
    rows = {at: names for at, line in lines.items() if (names := grid.names(line))}
    worded = [at for at, names in rows.items() if not is_units(names)]
    pieces = [at for count, at in enumerate(reversed(worded)) if at == worded[-1] - count][::-1]
    if len(pieces) > 1 and not any(all(rows[at]) for at in pieces):
        parts = zip(*(rows.pop(at) for at in pieces), strict=True)
        rows |= {at: [] for at in pieces} | {pieces[0]: [" ".join(filter(None, words)) for words in parts]}
    return rows


def _body(lines: Iterator[tuple[int, str]], grid: _Grid, report: Report) -> Iterator[Row]:
    for number, line in lines:
        cells = grid.cells(line)
        if len(cells) != grid.width or not cells[0][:1].isdigit():
            if COMMENT_MARK.match(line):
                cells = [line.strip()]
            elif 1 < len(cells) < grid.width and "text" not in map(kind_of, cells):
                if grid.columns:
                    reason = f"it has {len(cells)} cells for {grid.width} columns, and they do not stand under them"
                    raise Invalid(f"{reason}; write NA for each missing value", f"line {number}")
                report.note("Some rows have too few cells. Their last columns were taken to be the missing ones.")
        yield number, cells


def aligned_rows(sample: list[str], rest: Iterator[str], has_wide_gaps: bool, report: Report, first: int) -> Rows:
    """The rows of a table set out with spaces. `first` is the number of the sample's first line.

    With `has_wide_gaps`, columns are two spaces apart or more, so one space may lie within a cell.
    """
    sample = list(map(_plainly_spaced, sample))
    data = _data_lines(sample)
    if not data:
        return Rows(((number, line.split()) for number, line in enumerate(chain(sample, rest), first)), " ")
    start = data[0]
    filled = [at for at in range(start) if not _RULE.fullmatch(sample[at])]
    above = {at: _without_mark(sample[at]) for at in filled[-_MOST_HEADER_LINES:]}
    grid = _grid_of([sample[at] for at in data], list(above.values()), has_wide_gaps)
    if above and not any(map(grid.names_in_order, above.values())):
        grid.add_empty_columns(above[filled[-1]])
    header, doubt = _header_rows(above, grid), ""
    for at in above.keys() - header.keys():
        # A first row with blank or odd cells is still a row.
        if kind_of(sample[at].split()[0]) == "time":
            header[at] = grid.cells(sample[at])
    last = above[filled[-1]].strip() if above else ""
    if not header and len(last.split()) >= grid.width - 1 > 1 and not re.search(r"[:=]|\.$", last):
        doubt = f"it is unclear which name in line {first + filled[-1]} belongs to which of the {grid.width} columns"
    head = ((first + at, header.get(at, [sample[at].strip()])) for at in filled)
    body = _body(enumerate(chain(sample[start:], map(_plainly_spaced, rest)), first + start), grid, report)
    return Rows(chain(head, body), " ", doubt=doubt)
