"""Values that are rounded coarsely, such as disk use in whole percents.

Such a value stands for a cell, half a tick to either side. Taken as exact, a steady rise would look like rare random
jumps. So the fit is given the point of the cell that is nearest to what it expected, and errs only when it has left
the cell. The limit is then reached at the edge of its own cell.
"""

import math

from monitors.engine.compiling import compiled
from monitors.engine.records import Record

# Rounding is coarse if this share of values repeat the one before. Noise of half a tick leaves fewer.
_COARSE = 0.6
# In values.
_MEMORY = 200.0
# A long rest is forgotten once five times as long has passed.
_FADING = 0.2
# Nearer to one tick than to two.
_ONE_TICK = 1.5


class Rounding(Record):
    """What the moves from one value to the next have shown."""

    tick: float
    """The smallest move so far, or 0."""
    ticks: float
    """How many moves have been of about that size."""
    repeats: float
    """The recent share of values that did not move."""
    rest: float
    """For how many values it has not moved."""
    longest_rest: float
    """Among the recent ones that have ended."""


@compiled
def note_move(rounding: Rounding, move: float, count: int) -> None:
    """Takes in the size of the move to the value with this count."""
    rounding.repeats += ((move == 0) - rounding.repeats) / min(count + 1, _MEMORY)
    if move == 0:
        rounding.rest += 1
        return
    if not 0 < rounding.tick < _ONE_TICK * move:
        rounding.ticks = 0.0
    rounding.tick = min(rounding.tick, move) if rounding.tick else move
    rounding.ticks += move < _ONE_TICK * rounding.tick
    # Flicker at the edge of a cell must not wipe out how long a cell usually lasts.
    rounding.longest_rest, rounding.rest = max(rounding.longest_rest - _FADING * rounding.rest, rounding.rest), 0.0


@compiled
def leeway_of(rounding: Rounding) -> float:
    """How far the true value may be from the one given. One that rests far longer than usual is taken as it is."""
    if rounding.repeats < _COARSE or rounding.ticks < 2:
        return 0.0
    return rounding.tick / 2 * min(2 * (rounding.longest_rest + 1) / (rounding.rest + 1), 1.0)


@compiled
def edge_before(rounding: Rounding, distance: float) -> float:
    """How far the true value must go from the latest one given, for a rounded one to have gone this `distance`."""
    leeway = leeway_of(rounding)
    if not leeway or not abs(distance) < 1e9 * rounding.tick:
        return distance
    return math.ceil(distance / rounding.tick - 1e-6) * rounding.tick - leeway
