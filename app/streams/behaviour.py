"""Telling a counter from a gauge by its values: a counter falls only when it restarts from zero."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from app.formats.counters import Basis, Guess
from monitors import Floats

RECENT = 128
"""How many past values are looked at."""
# A fall is a restart if it leaves less than this share, or than so many usual increases could have added since.
_NEAR_ZERO, _INCREASES = 0.1, 3
# A gauge that is as likely to fall as to rise does this once in a million times.
_RISES_OF_A_COUNTER = 20
# A gauge near zero looks like a restart at each fall, but it falls about as often as it rises.
_FALLS_OF_A_GAUGE = 8
# After so many falls that were no restarts, a gauge is not examined again.
_FALLS_THAT_SETTLE = 3


class Doubts(NamedTuple):
    """Which falls call for `judged`: those to at least `lowest`, and to under a `share` of the value before."""

    lowest: Any
    share: Any

    def arise(self, before: Any, value: Any) -> Any:
        """Whether this step is such a fall. All of these, and the fields, may be columns."""
        return (self.lowest <= value) & (value < before * self.share)


NO_DOUBTS = Doubts(math.inf, 1.0)


def doubts_of(is_counter: bool, basis: Basis) -> Doubts:
    """The quick test of whether a step may overturn this guess."""
    if is_counter:
        return NO_DOUBTS if basis == Basis.SENDER else Doubts(-math.inf, 1.0)
    return NO_DOUBTS if basis in (Basis.SENDER, Basis.FAMILY, Basis.FLUCTUATION) else Doubts(0.0, 0.5)


def _could_be_restarts(values: Floats, moments: NDArray[np.int64]) -> NDArray[np.bool_]:
    """For each step."""
    changes, gaps = np.diff(values), np.diff(moments)
    usual_increase = changes[changes >= 0].mean() if (changes >= 0).any() else 0.0
    # After missed scrapes, a restarted counter has had longer to grow.
    steps = np.maximum(gaps / usual_gap, 1) if (usual_gap := np.median(gaps)) > 0 else 1
    return (values[1:] >= 0) & (values[1:] <= np.maximum(_NEAR_ZERO * values[:-1], _INCREASES * usual_increase * steps))


def _lone_zeros(values: Floats) -> NDArray[np.bool_]:
    """Which are failed readings: a single 0, then at least the value before it. None, if they are frequent."""
    is_lone = np.zeros(len(values), np.bool_)
    is_lone[1:-1] = (values[1:-1] == 0) & (values[:-2] > 0) & (values[2:] >= values[:-2])
    are_rare = is_lone.sum() < _FALLS_OF_A_GAUGE * max(len(values) / RECENT, 1)
    return is_lone if are_rare else np.zeros_like(is_lone)


def judged(guess: Guess, values: Floats, moments: NDArray[np.int64], exact_from: int = 0) -> Guess:
    """The guess, corrected by these values. Those before `exact_from` show only whether it rose or fell."""
    is_sound = ~_lone_zeros(values)
    values, moments, exact_from = values[is_sound], moments[is_sound], int(is_sound[:exact_from].sum())
    changes = np.diff(values)
    falls, rises = changes < 0, changes > 0
    if guess.basis == Basis.SENDER or not falls.any():
        return guess
    other_falls = int((falls & ~_could_be_restarts(values, moments))[exact_from:].sum())
    if other_falls >= _FALLS_THAT_SETTLE or falls.sum() >= max(_FALLS_OF_A_GAUGE, rises.sum() / 2):
        return Guess(False, Basis.FLUCTUATION)
    if guess.is_counter:
        # A family is good evidence, and a busy start can carry one restart far from zero.
        return Guess(False, Basis.VALUES) if other_falls > (guess.basis == Basis.FAMILY) else guess
    has_only_risen = not other_falls and rises[: np.flatnonzero(falls)[-1]].sum() >= _RISES_OF_A_COUNTER
    return Guess(True, Basis.VALUES) if has_only_risen and guess.basis != Basis.FAMILY else guess
