"""Rates and spans of time, as people say them."""

import re

from monitors.numerics.transforms import format_number
from monitors.validation import quoted

_UNITS = {"year": 31_557_600, "day": 86_400, "hour": 3_600, "minute": 60, "second": 1}
_LETTERS = {"ms": 0.001, "s": 1, "m": 60, "h": 3_600, "d": 86_400, "w": 604_800}
_DURATION = re.compile(r"([0-9]{1,12}(?:\.[0-9]{1,9})?) ?(ms|s|m|h|d|w)?")
LONGEST_DURATION = 100 * _UNITS["year"]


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


def format_duration(seconds: float) -> str:
    """A length of time in the largest unit that suits it, such as "36 hours" or "3.5 days"."""
    unit = next((name for name, size in _UNITS.items() if seconds >= 2 * size or seconds == size), "second")
    count = format_number(seconds / _UNITS[unit], 2)
    return f"{count} {unit}{'s' * (count != '1')}"


def about(count: float) -> str:
    """A count, rounded to two digits."""
    return format_number(float(f"{count:.2g}"))


def one_in(observations: float, interval: float | None) -> str:
    """A rate as words: "one in 10,000 observations", or in time if the seconds between them are known."""
    if interval is None:
        return f"one in {about(observations)} observations"
    each = format_duration(interval)
    pace = f"every {each}" if not each.startswith("1 ") else ("an " if "hour" in each else "a ") + each[2:]
    return f"one in {format_duration(observations * interval)} at one value {pace}"
