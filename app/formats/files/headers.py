"""Which of the rows above a table's data names its columns, and what the rows beside that one add."""

import re
from collections import Counter
from collections.abc import Sequence

from app.formats.files.cells import Kind, kind_of, trimmed

TIME_NAME = re.compile(
    r"(?:unix|epoch|utc|local|observation|elapsed|decimal)?[ _@.]?"
    r"(?:time ?_?stamp|date ?_?/?time|time|date|datum|zeit|fecha|epoch|ts|t|ds|day|year|jahr|month|period|week)"
    r"(?:[ _,(\[]+(?:utc|unix|epoch|local|[mun]?s|sec|seconds|millis)[)\]]?)?",
    re.IGNORECASE,
)
NAMING = re.compile("name|title|label|target|metric", re.IGNORECASE)
"""Of the fields that describe a series, those with such a word make the best name for it."""
COMMENT_MARK = re.compile(r"\s*(?:#+|%+(?=\s|\w{2})|//)\s*(?:(?i:fields|columns|format|header): *)?")
_UNIT = re.compile(
    r"|[(\[].*[)\]]|(?!%\w{3}).{0,3}[%°/].{0,5}|units?|[mkMGcµ]?[smgVAWB]|k?Wh|k?Hz|[hk]?Pa|m?bar|pp[mb]|UTC|TS|RN|yr|mo|dy|hr|mn"
    r"|(?i:deg(rees)?[ _]?[CFKT]?|volts?|percent|celsius|meters?|knots|kts|yyyy.*|hh:mm.*)|[0-9]+[sdn]"
)
_CURRENCY = re.compile("[A-Z]{3}")


def _share_of_units(cells: Sequence[str]) -> float:
    filled = [cell.strip() for cell in cells if cell.strip()]
    return sum(bool(_UNIT.fullmatch(cell)) for cell in filled) / max(len(filled), 1)


def is_units(cells: Sequence[str]) -> bool:
    """Whether a row gives units rather than names."""
    return _share_of_units(cells) > 0.5


def header_among(rows: Sequence[list[str]], usual: list[Kind], width: int) -> int | None:
    """Which of these rows is most like a header for columns of the `usual` kinds, if any is."""
    numeric = [at for at, kind in enumerate(usual) if kind == "number"]

    def merit(number: int) -> tuple[object, ...]:
        cells = [cell.strip() for cell in trimmed(rows[number])] or [""]
        names = [cells[at] for at in numeric if at < len(cells) and cells[at]]
        return (
            len(names) > len(numeric) / 2 and (len(cells) > 1 or len(usual) == 1),
            not re.match("#.", cells[0]) and _share_of_units(cells) < 1,
            any(TIME_NAME.fullmatch(_uncommented(cell)) for cell in cells),
            len(cells) <= width,
            len(set(cells[1:]) - {""}),
            not all(_UNIT.fullmatch(name) or _CURRENCY.fullmatch(name) for name in names),
            -_share_of_units(cells),
            number,
        )

    best = max(range(len(rows)), key=merit, default=None)
    return best if best is not None and merit(best)[0] else None


def rows_beside(rows: Sequence[list[str]], at_header: int, width: int) -> list[int]:
    """The header and the rows next to it that also have a word for each column, such as units or groups."""

    def belongs(at: int) -> bool:
        if not 0 <= at < len(rows) or len(rows[at]) < width or len(trimmed(rows[at])) > width:
            return False
        # Above the header, a row with its first cell alone is a title, and one of two cells is metadata.
        is_wide = at > at_header or (width > 2 and any(map(str.strip, rows[at][2:])))
        return is_wide and not {"number", "time"} & set(map(kind_of, rows[at]))

    below = next(at for at in range(at_header + 1, len(rows) + 1) if not belongs(at))
    return list(range(at_header - belongs(at_header - 1), below))


def _uncommented(cell: str) -> str:
    mark = COMMENT_MARK.match(cell)
    return cell[mark.end() :] if mark and re.match(r"\w", cell[mark.end() :]) and cell[0] != "%" else cell


def _tidied(row: Sequence[str], count: int) -> list[str]:
    cells = [" ".join(cell.split()) for cell in row[:count]] + [""] * (count - len(row))
    return [_uncommented(cells[0]), *cells[1:]]


def _has_twins(names: Sequence[str]) -> bool:
    return len(set(names) - {""}) < sum(map(bool, names))


def names_and_headings(header: list[str], block: Sequence[list[str]], count: int) -> tuple[list[str], list[str]]:
    """Each column's name, which is its own, and all that the `block` of header rows says of it."""
    names, lines = _tidied(header or [""], count), [_tidied(row, count) for row in block]
    headings = [" ".join(filter(None, cells)) for cells in zip(*lines, strict=True)] or names
    if _has_twins(names) and len(worded := [line for line in lines if not is_units(line)]) > 1:
        # A group's name stands over the first of its columns only, where a spreadsheet merged the cells.
        groups = list(worded[0])
        for at in range(1, count):
            groups[at] = groups[at] or groups[at - 1]
        joined = [" ".join(filter(None, cells)) for cells in zip(groups, *worded[1:], strict=True)]
        names = names if _has_twins(joined) else joined
    seen: Counter[str] = Counter()
    for at, name in enumerate(names):
        seen[name] += 1
        names[at] = f"{name} ({seen[name]})" if name and seen[name] > 1 else name
    return names, headings
