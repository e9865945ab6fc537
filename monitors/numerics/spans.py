"""Lengths of time, as people say them."""

from monitors.durations import YEAR
from monitors.numerics.transforms import format_number

_UNITS = {"year": YEAR, "day": 86_400, "hour": 3_600, "minute": 60, "second": 1}


def format_duration(seconds: float) -> str:
    """A length of time in the largest unit that suits it, such as "36 hours" or "3.5 days"."""
    unit = next((name for name, size in _UNITS.items() if seconds >= 2 * size or seconds == size), "second")
    count = format_number(seconds / _UNITS[unit], 2)
    return f"{count} {unit}{'s' * (count != '1')}"
