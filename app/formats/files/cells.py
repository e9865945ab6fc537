"""What kind of thing a cell holds."""

import re
from functools import lru_cache
from typing import Literal

from app.formats.files.dates import looks_like_a_time, looks_like_a_time_of_day
from app.formats.files.numbers import MISSING, looks_like_a_number

Kind = Literal["blank", "number", "time", "clock", "text"]
SUMMARY = re.compile(r"(grand |sub)?totals?|sum|summe|gesamt|average|mean|median|min|max|count", re.IGNORECASE)
"""How a row starts that sums up the others."""


@lru_cache(maxsize=8_192)
def kind_of(cell: str) -> Kind:
    """What a cell seems to hold. `blank` includes the usual marks for a missing value; `clock` is a time of day."""
    cell = cell.strip()
    # In small letters, the mark MM is a unit.
    if cell.lower() in MISSING and cell != "mm":
        return "blank"
    if looks_like_a_number(cell, bare=True):
        return "number"
    if not any(map(str.isdigit, cell[:100])):
        return "text"
    if looks_like_a_time(cell):
        return "time"
    return "clock" if looks_like_a_time_of_day(cell) else "number" if looks_like_a_number(cell) else "text"


def trimmed(cells: list[str]) -> list[str]:
    """A row without the empty cells at its end."""
    end = len(cells)
    while end and not cells[end - 1].strip():
        end -= 1
    return cells[:end]
