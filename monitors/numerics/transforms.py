"""From the values that arrive to the values that the charts watch, and back into words."""

import math
from collections.abc import Sequence
from typing import Literal, TypeVar

import numpy as np

from monitors.engine.compiling import also_in_steps
from monitors.engine.records import Floats
from monitors.errors import DataError
from monitors.numerics.counters import Counter, take_reading

Transform = Literal["none", "log", "counter"]
"""What is watched: the values, their logarithms, or a counter's increases."""
Numbers = TypeVar("Numbers", float, Floats)

LARGEST_VALUE = 1e100
"""The largest size that a value may have. Sums of squares of anything larger could overflow."""
# Its exponential is finite, with room for sums.
_LARGEST_LOG = 300.0
_ROUNDING = 8 * float(np.finfo(np.float64).eps)


@also_in_steps
def is_watchable(value: float, logarithmic: bool) -> bool:
    """Whether a chart can take this value."""
    return abs(value) <= LARGEST_VALUE and (value > 0 or not logarithmic)


def why_unwatchable(value: float, transform: Transform) -> str | None:
    """Why this value cannot be watched, if it cannot."""
    if is_watchable(value, transform == "log"):
        return None
    if is_watchable(value, False):
        return f"the log transform needs values above zero, not {value}"
    return f"a value must be a finite number between -1e100 and 1e100, not {value}"


def check_values(values: Floats, transform: Transform) -> None:
    """Raises a `DataError` that names the position of the first value that cannot be watched, if there is one."""
    if why_unwatchable(float(values.min()), transform) or why_unwatchable(float(values.max()), transform):
        for position, value in enumerate(values.tolist()):
            if reason := why_unwatchable(value, transform):
                raise DataError(f"position {position}: {reason}")


@also_in_steps
def grain_of(number: Numbers, logarithmic: bool) -> Numbers:
    """For a stream's value, or its logarithm, the largest difference that could be mere rounding."""
    return _ROUNDING * (abs(number) + 1 if logarithmic else abs(number))


@also_in_steps
def from_logarithm(watched: float) -> float:
    """In the data's units, and finite."""
    return math.exp(min(watched, _LARGEST_LOG))


def apply(
    values: Floats, transform: Transform, counter: Counter | None, times: Floats | None = None
) -> tuple[Floats, Floats]:
    """The watched values, and their grains. A `counter`, which that transform needs, is moved on.

    A counter's first value, and one that drops, give NaN: the increase is unknown.
    """
    numbers = np.log(values) if transform == "log" else values
    return counter.increases(values, times) if counter else numbers, grain_of(numbers, transform == "log")


def apply_to_one(value: float, transform: Transform, counter: Counter | None, time: float) -> tuple[float, float]:
    """`apply` for a single value: quicker, and the same to the last bit."""
    if transform == "log":
        log = float(np.log(value))
        return log, grain_of(log, True)
    return take_reading(counter, value, time) if counter else value, grain_of(value, False)


def watched_values(values: Floats, transform: Transform, previous: float = np.nan) -> Floats:
    """The values as the charts would watch them, without those that are unknown, such as a counter's resets."""
    transformed = apply(values, transform, Counter(previous) if transform == "counter" else None)[0]
    return transformed[~np.isnan(transformed)]


def format_number(number: float, digits: int = 3, *, beside: float | None = None) -> str:
    """A number for a sentence: rounded, and with no exponent at everyday sizes.

    It gets further digits, up to 15, if it needs them to differ from the number that it stands `beside`.
    """
    while beside is not None and digits < 15 and format_number(number, digits) == format_number(beside, digits):
        digits += 1
    if not 1e-6 <= abs(number) < 1e15:
        return f"{number:.{digits}g}"
    decimals = digits - 1 - math.floor(math.log10(abs(number)))
    return f"{number:,.{decimals}f}".rstrip("0").rstrip(".") if decimals > 0 else f"{number:,.0f}"


class Units:
    """Speaks of watched values in the data's own units."""

    def __init__(self, transform: Transform, sources: Sequence[str] = ()) -> None:
        self.sources = sources
        """The names of the two streams that it is derived from, if it is."""
        self.logarithmic, self.is_counter = transform == "log", transform == "counter"
        self.subject = "The counter's increase" if self.is_counter else "The value"

    def value(self, watched: float) -> float:
        """A watched value in the data's units."""
        return from_logarithm(watched) if self.logarithmic else watched

    def convert(self, watched: Floats) -> None:
        """`value` for an array, in place."""
        if self.logarithmic:
            np.exp(np.minimum(watched, _LARGEST_LOG), out=watched)

    def slope(self, watched_slope: float, at: float) -> float:
        """A watched change per step in the data's units, at the watched level `at`."""
        return watched_slope * self.value(at) if self.logarithmic else watched_slope

    def level(self, watched: float, beside: float) -> str:
        """A level, with enough digits to tell it from another one."""
        value = self.value(watched)
        gap = abs(value - self.value(beside))
        extra = math.ceil(math.log10(abs(value)) - math.log10(gap)) if gap and value else 0
        return format_number(value, min(3 + max(extra, 0), 15))

    def amount(self, difference: float) -> str:
        """The size of a move, without its sign."""
        if self.logarithmic:
            return format_number(abs(math.expm1(min(difference, _LARGEST_LOG))) * 100) + "%"
        return format_number(abs(difference))

    def signed(self, difference: float) -> str:
        """The size of a move, with its sign."""
        return ("+" if difference > 0 else "-" if difference < 0 else "") + self.amount(difference)
