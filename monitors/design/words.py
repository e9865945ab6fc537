"""Rates and spans of time, as people say them."""

from monitors.durations import YEAR
from monitors.numerics.transforms import format_number

_UNITS = {"year": YEAR, "day": 86_400, "hour": 3_600, "minute": 60, "second": 1}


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
