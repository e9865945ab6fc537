"""From the values that arrive to the values that the charts watch, and back into words."""

import math
from typing import Literal

import numpy as np

from monitors.engine.records import Floats
from monitors.errors import DataError
from monitors.numerics.counters import Counter

Transform = Literal["none", "log", "counter"]

# Sums of squares of anything larger could overflow.
LARGEST_VALUE = 1e100
# Its exponential is finite, with room for sums.
_LARGEST_LOG = 300.0
_ROUNDING = 8 * float(np.finfo(np.float64).eps)


def why_unwatchable(value: float, transform: Transform) -> str | None:
    """Why this value cannot be watched, if it cannot."""
    if not abs(value) <= LARGEST_VALUE:
        return f"a value must be a finite number between -1e100 and 1e100, not {value}"
    if transform == "log" and value <= 0:
        return f"the log transform needs values above zero, not {value}"
    return None


def check_values(values: Floats, transform: Transform) -> None:
    """Raises a `DataError` that names the position of the first value that cannot be watched, if there is one."""
    if why_unwatchable(float(values.min()), transform) or why_unwatchable(float(values.max()), transform):
        for position, value in enumerate(values.tolist()):
            if reason := why_unwatchable(value, transform):
                raise DataError(f"position {position}: {reason}")


def grains_of(numbers: Floats, transform: Transform) -> Floats:
    """For each of a stream's values, or logarithms, the largest difference that could be mere rounding."""
    sizes: Floats = np.abs(numbers)
    return _ROUNDING * (sizes + 1 if transform == "log" else sizes)


def apply(values: Floats, transform: Transform, counter: Counter | None) -> tuple[Floats, Floats]:
    """The watched values, and their grains. A `counter`, which that transform needs, is moved on.

    A counter's first value, and one that drops, give NaN: the increase is unknown.
    """
    numbers = np.log(values) if transform == "log" else values
    return counter.increases(values) if counter else numbers, grains_of(numbers, transform)


def apply_to_one(value: float, transform: Transform, counter: Counter | None) -> tuple[float, float]:
    """`apply` for a single value: quicker, and the same to the last bit."""
    if transform == "log":
        log = float(np.log(value))
        return log, _ROUNDING * (abs(log) + 1)
    return counter.take(value) if counter else value, _ROUNDING * abs(value)


def watched_values(values: Floats, transform: Transform, previous: float = np.nan) -> Floats:
    """The values as the charts would watch them, without those that are unknown, such as a counter's resets."""
    transformed = apply(values, transform, Counter(previous) if transform == "counter" else None)[0]
    return transformed[~np.isnan(transformed)]


def format_number(number: float, digits: int = 3) -> str:
    """A number for a sentence: rounded, and with no exponent at everyday sizes."""
    if not 1e-6 <= abs(number) < 1e15:
        return f"{number:.{digits}g}"
    decimals = digits - 1 - math.floor(math.log10(abs(number)))
    return f"{number:,.{decimals}f}".rstrip("0").rstrip(".") if decimals > 0 else f"{number:,.0f}"


class Units:
    """Speaks of watched values in the data's own units."""

    def __init__(self, transform: Transform) -> None:
        self.logarithmic = transform == "log"
        self.subject = "The counter's increase" if transform == "counter" else "The value"

    def value(self, watched: float) -> float:
        """A watched value in the data's units."""
        return math.exp(min(watched, _LARGEST_LOG)) if self.logarithmic else watched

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
