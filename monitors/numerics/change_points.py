"""Where a change began, fitted over the observations that led up to its alarm."""

import numpy as np

from monitors.engine.records import Floats

_FEWEST_FOR_A_FIT = 10


def shifted_run(deviations: Floats) -> int:
    """How many of the last `deviations` are best explained by a mean above zero."""
    sums = np.cumsum(deviations[::-1])
    return int(np.argmax(sums / np.sqrt(np.arange(1, len(sums) + 1)))) + 1


def settled_run(walk: Floats, trending: bool) -> int:
    """How many of the last values are better explained by a pull toward a level, or line, than by a walk."""
    steps = np.diff(walk)[::-1]
    if len(steps) <= _FEWEST_FOR_A_FIT:
        return len(steps)
    count = np.arange(1.0, len(steps) + 1)
    if trending:
        steps = steps - steps.mean()
    steps = steps / (np.abs(steps).max() or 1.0)
    heights = -np.cumsum(steps)

    def centred(first: Floats, second: Floats) -> Floats:
        return np.cumsum(first * second) - np.cumsum(first) * np.cumsum(second) / count

    with np.errstate(divide="ignore", invalid="ignore"):
        pull, spread, total = centred(heights, steps), centred(heights, heights), centred(steps, steps)
        if trending:
            time, with_heights = centred(count, count), centred(count, heights)
            pull = pull - with_heights * centred(count, steps) / time
            spread = spread - with_heights**2 / time
        explained = np.clip(np.nan_to_num(pull**2 / (spread * total)), 0, 1 - 1e-12)
    gain = np.where(pull < 0, -count * np.log1p(-explained), 0.0)
    return int(np.argmax(gain[_FEWEST_FOR_A_FIT - 1 :])) + _FEWEST_FOR_A_FIT


def wandering_run(values: Floats, trending: bool) -> int:
    """How many of the last values lie nearer the one before than to the first ones' level, or line."""
    early = values[: max(len(values) // 4, 3)] - values[0]
    slope, level = np.polyfit(np.arange(len(early)), early, 1) if trending else (0.0, np.median(early))
    heights = values - values[0] - level - slope * np.arange(len(values))
    steps = np.abs(np.diff(heights))
    return int(np.argmax(np.cumsum((np.abs(heights[1:]) - steps - 0.1 * steps.mean())[::-1]))) + 1
