"""Rates and spans of time, as people say them."""

from monitors.numerics.spans import format_duration
from monitors.numerics.transforms import format_number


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
