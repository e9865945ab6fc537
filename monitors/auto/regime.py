"""Does a series wander, or hold a level? A long view decides, and a short one notices a change."""

import math

import numpy as np

from monitors.engine.compiling import compiled, standalone
from monitors.engine.records import Floats
from monitors.numerics.scales import median

BLOCKS = 48
_LONGEST_BLOCK = 128
# The long view is a flat array: these slots, then the means of blocks, which double in length as data grows.
_LENGTH, _FILLED, _OPEN_COUNT, _OPEN_SUM, _MEANS = range(5)
SIZE = _MEANS + BLOCKS

SHORT_VIEW = 128
_FAR = 16


@compiled
def forget(view: Floats) -> None:
    view[_LENGTH], view[_FILLED], view[_OPEN_COUNT], view[_OPEN_SUM] = 1, 0, 0, 0.0


@standalone
def add(view: Floats, value: float) -> None:
    view[_OPEN_COUNT], view[_OPEN_SUM] = view[_OPEN_COUNT] + 1, view[_OPEN_SUM] + value
    if view[_OPEN_COUNT] < view[_LENGTH]:
        return
    means, filled = view[_MEANS:], int(view[_FILLED]) + 1
    means[filled - 1] = view[_OPEN_SUM] / view[_LENGTH]
    view[_FILLED], view[_OPEN_COUNT], view[_OPEN_SUM] = filled, 0, 0.0
    if filled == BLOCKS and view[_LENGTH] < _LONGEST_BLOCK:
        for block in range(BLOCKS // 2):
            means[block] = (means[2 * block] + means[2 * block + 1]) / 2
        view[_FILLED], view[_LENGTH] = BLOCKS // 2, 2 * view[_LENGTH]
    elif filled == BLOCKS:
        for block in range(BLOCKS - 1):
            means[block] = means[block + 1]
        view[_FILLED] = BLOCKS - 1


@compiled
def has_enough(view: Floats) -> bool:
    return bool(view[_FILLED] >= BLOCKS // 2)


@standalone
def steadiness(view: Floats) -> float:
    """Von Neumann's ratio of the block means: near 2 around a level, and near 0 for a walk or a trend."""
    count = int(view[_FILLED])
    means, mean, steps, squares = view[_MEANS : _MEANS + count], 0.0, 0.0, 0.0
    for value in means:
        mean += (value - means[0]) / count
    for block in range(count):
        squares += (means[block] - means[0] - mean) ** 2
        steps += (means[block] - means[max(block - 1, 0)]) ** 2
    return steps / squares if squares > 0 else 2.0


@compiled
def _typical_move(values: Floats, lag: int, drift: float, scratch: Floats) -> float:
    count = len(values) - lag
    for i in range(count):
        scratch[i] = abs(values[i + lag] - values[i] - lag * drift)
    return median(scratch[:count])


@standalone
def roaming(values: Floats, drift: float, finest: float, scratch: Floats) -> float:
    """The log of how much further it moves in 16 steps than in one: 0 for noise, and about 1.4 for a walk."""
    near = _typical_move(values, 1, drift, scratch)
    far = _typical_move(values, _FAR, drift, scratch)
    return math.log(far / near) if min(near, far) > 2 * finest else np.nan
