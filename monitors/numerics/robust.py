"""Small pieces of arithmetic that keep one wild value from doing harm."""

import math

from monitors.engine.compiling import compiled

# Turns a mean absolute deviation into a standard deviation, for normal noise.
SD_PER_MEAN_DEVIATION = math.sqrt(math.pi / 2)


@compiled
def clip(number: float, bound: float) -> float:
    """The number, or plus or minus `bound` if it lies beyond."""
    return min(max(number, -bound), bound)


@compiled
def median_of_three(first: float, second: float, third: float) -> float:
    """The middle one."""
    return max(min(first, second), min(max(first, second), third))


@compiled
def minmod(first: float, second: float) -> float:
    """The one nearer to zero, or zero if their signs differ: as much as both agree on."""
    if first > 0 and second > 0:
        return min(first, second)
    return max(first, second) if first < 0 and second < 0 else 0.0


@compiled
def student_log_density(error: float, scale: float, freedom: float) -> float:
    """The log density of a Student distribution at `error`, less its value at zero."""
    # `log1p` is far slower, and its further digits would be lost in the sums that this goes into.
    return -(freedom + 1) / 2 * math.log(1 + min((error / scale) ** 2, 1e100) / freedom)
