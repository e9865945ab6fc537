"""Lengths of time, as a config gives them."""

import re
from typing import Annotated

from pydantic import BeforeValidator, WithJsonSchema

from monitors.validation import quoted

YEAR = 31_557_600
LONGEST_DURATION = 100 * YEAR
_LETTERS = {"ms": 0.001, "s": 1, "m": 60, "h": 3_600, "d": 86_400, "w": 604_800}
_DURATION = re.compile(r"([0-9]{1,12}(?:\.[0-9]{1,9})?) ?(ms|s|m|h|d|w)?")


def seconds_of(given: object) -> float:
    """From seconds, or from text such as `90s`, `5m`, `1.5h` or `1d`. Raises ValueError."""
    seconds = 0.0
    if isinstance(given, str) and (match := _DURATION.fullmatch(given.strip())):
        seconds = float(match[1]) * _LETTERS[match[2] or "s"]
    elif isinstance(given, int | float) and not isinstance(given, bool) and 0 < given <= LONGEST_DURATION:
        seconds = float(given)
    if not 0.001 <= seconds <= LONGEST_DURATION:
        raise ValueError(f"{quoted(given)} is not a duration; write it like 30s, 5m, 2h or 1d, or in seconds")
    return seconds


Duration = Annotated[float, BeforeValidator(seconds_of), WithJsonSchema({"type": ["string", "number"]})]
"""For a model's field: seconds, given as a number or as text such as `5m`."""
