"""From the values that arrive to the values that the charts watch, and back into words."""

import math
from typing import Literal

import numpy as np

from monitors.engine.records import Floats
from monitors.errors import DataError

Transform = Literal["none", "log", "counter"]

# Sums of squares of anything larger could overflow.
LARGEST_VALUE = 1e100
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


def apply(values: Floats, transform: Transform, previous: float) -> tuple[Floats, Floats]:
    """The watched values, and each one's grain: the largest difference that could be mere rounding.

    A counter's first value, and one after a reset, give NaN: the increase is unknown.
    """
    if transform == "log":
        logs = np.log(values)
        return logs, _ROUNDING * (np.abs(logs) + 1)
    grains = _ROUNDING * np.abs(values)
    if transform == "counter":
        increases = np.diff(values, prepend=previous)
        return np.where(increases >= 0, increases, np.nan), grains
    return values, grains


def apply_to_one(value: float, transform: Transform, previous: float) -> tuple[float, float]:
    """`apply` for a single value: quicker, and the same to the last bit."""
    if transform == "log":
        log = float(np.log(value))
        return log, _ROUNDING * (abs(log) + 1)
    if transform == "counter":
        return value - previous if value >= previous else math.nan, _ROUNDING * abs(value)
    return value, _ROUNDING * abs(value)


def watched_values(values: Floats, transform: Transform, previous: float = np.nan) -> Floats:
    """The values as the charts would watch them, without those that are unknown, such as a counter's resets."""
    transformed = apply(values, transform, previous)[0]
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
        return math.exp(min(watched, 300.0)) if self.logarithmic else watched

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
            return format_number(abs(math.expm1(min(difference, 300.0))) * 100) + "%"
        return format_number(abs(difference))

    def signed(self, difference: float) -> str:
        """The size of a move, with its sign."""
        return ("+" if difference > 0 else "-" if difference < 0 else "") + self.amount(difference)
