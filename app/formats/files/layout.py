"""Where a table starts, what its columns are called, and what kind of thing each holds."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

from app.errors import Invalid
from app.formats.files.contents import Report, Row
from app.formats.files.dates import looks_like_a_time, looks_like_a_time_of_day
from app.formats.files.hints import Hints
from app.formats.files.numbers import MISSING, looks_like_a_number

Kind = Literal["blank", "number", "time", "clock", "text"]
TIME_NAME = re.compile(
    r"(?:unix|epoch|utc|local|observation|elapsed)?[ _@.]?"
    r"(?:time ?_?stamp|date ?_?/?time|time|date|datum|zeit|fecha|epoch|ts|t|ds|day|year|jahr|month|period|week)"
    r"(?:[ _,(\[]+(?:utc|unix|epoch|local|[mun]?s|sec|seconds|millis)[)\]]?)?",
    re.IGNORECASE,
)
_BAD_VALUE = re.compile(r"[-+]?inf(inity)?|([<>~]|\w+ ) ?-?\d+[.,]\d+\S?", re.IGNORECASE)
_UNIT = re.compile(r"|[(\[].*[)\]]|.{0,3}[%°/].{0,4}|units?|[mkMG]?[smgVAWB]|k?Wh|k?Hz|h?Pa|ppm|UTC|[A-Z]{3}")


@dataclass
class Column:
    position: int
    name: str
    kind: Kind
    sample: list[str]
    """Its first cells, less the missing ones."""
    is_named: bool


@dataclass
class Layout:
    columns: list[Column]
    start: int
    """Where, in the sample, the data begins."""
    header: list[str]


@lru_cache(maxsize=8_192)
def kind_of(cell: str) -> Kind:
    cell = cell.strip()
    if cell.lower() in MISSING:
        return "blank"
    if looks_like_a_number(cell, bare=True):
        return "number"
    if not any(map(str.isdigit, cell[:100])):
        return "text"
    if looks_like_a_time(cell):
        return "time"
    return "clock" if looks_like_a_time_of_day(cell) else "number" if looks_like_a_number(cell) else "text"


def trimmed(cells: list[str]) -> list[str]:
    end = len(cells)
    while end and not cells[end - 1].strip():
        end -= 1
    return cells[:end]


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


def _header_among(rows: Sequence[list[str]], usual: list[Kind], width: int) -> int | None:
    numeric = [at for at, kind in enumerate(usual) if kind == "number"]

    def merit(number: int) -> tuple[object, ...]:
        cells = [cell.strip() for cell in trimmed(rows[number])]
        names = [cells[at] for at in numeric if at < len(cells) and cells[at]]
        return (
            len(names) > len(numeric) / 2 and (len(cells) > 1 or len(usual) == 1),
            not re.match("#.", cells[0]),
            any(map(TIME_NAME.fullmatch, cells)),
            len(cells) <= width,
            len(set(cells[1:]) - {""}),
            not all(map(_UNIT.fullmatch, names)),
            number,
        )

    best = max(range(len(rows)), key=merit, default=None)
    return best if best is not None and merit(best)[0] else None


def _check_it_runs_down(kinds: Sequence[list[Kind]]) -> None:
    if any(row.count("time") > max(4, len(row) / 2) for row in kinds[:10]):
        raise Invalid("its times run across the page; transpose it, so that each row has one time")


def _names(header: list[str], count: int) -> list[str]:
    names = [" ".join(cell.split()) for cell in header] + [""] * (count - len(header))
    names[0] = re.sub(r"^# ?(?=\w)", "", names[0])
    seen: Counter[str] = Counter()
    for at, name in enumerate(names):
        seen[name] += 1
        names[at] = f"{name} ({seen[name]})" if name and seen[name] > 1 else name
    return names


def find_layout(sample: Sequence[Row], has_header: bool, hints: Hints, report: Report) -> Layout:
    """`sample` is the file's first rows, less the empty ones."""
    rows = [cells for _, cells in sample]
    own_marks = {mark.strip() for mark in hints.missing}
    kinds = [["blank" if cell.strip() in own_marks else kind_of(cell) for cell in trimmed(cells)] for cells in rows]
    _check_it_runs_down(kinds)
    holding = [row for row in kinds[has_header:] if "number" in row or "time" in row]
    if not holding:
        raise Invalid("it holds no rows of numbers" + bool(rows) * f"; if it should, try {hints.flag('separator')}")
    usual = _usual_kinds(holding[len(holding) // 3 :])
    start = next((at for at in range(has_header, len(rows)) if _is_data(rows[at], kinds[at], usual)), 1)
    if has_header or start >= len(rows):
        start = int(has_header)
    while start > has_header and _is_flawed_data(rows[start - 1], kinds[start - 1], usual, start > 1):
        start -= 1
    width = max(map(len, rows[start:]))
    at_header = 0 if has_header else _header_among(rows[:start], usual, width)
    header = [] if at_header is None else rows[at_header]
    if at_header is None and start and 1 < len(rows[start - 1]) < width and "number" not in kinds[start - 1]:
        header, at_header = rows[start - 1], start - 1
    for at in range(start):
        if at != at_header:
            report.skip(sample[at][0], "it stands above the data, and is not the header")
    body = [at for at in range(start, len(rows)) if _is_data(rows[at], kinds[at], usual)] or range(start, len(rows))
    # R leaves out the heading of its row numbers.
    if header and len(header) == width - 1 and len(body) > 1 and all(rows[at][0] == str(at - start + 1) for at in body):
        header = ["", *header]
    names = _names(header, len(header) or Counter(len(rows[at]) for at in body).most_common(1)[0][0])
    usual = _usual_kinds([kinds[at] for at in body]) + ["blank"] * len(names)
    columns = []
    for position, name in enumerate(names):
        cells = [rows[at][position].strip() for at in body if kinds[at][position : position + 1] not in ([], ["blank"])]
        columns.append(Column(position, name or str(position + 1), usual[position], cells, bool(name)))
    return Layout(columns, start, trimmed(header))
