"""What all the parts share: how long and large a run is, and how two things are compared."""

import time
from collections.abc import Callable, Sequence
from statistics import median
from typing import Any, NamedTuple, TypeAlias

Figures: TypeAlias = dict[str, Any]


class Run(NamedTuple):
    """The streams' profile, the rounds that a median is taken of, and the share of the full size."""

    profile: str
    rounds: int
    scale: float

    def scaled(self, count: int) -> int:
        return max(round(count * self.scale), 1)


def medians(ours: Sequence[float], peer: Sequence[float]) -> dict[str, float]:
    """Of each side's rounds, and of their ratios."""
    ratios = [one / other for one, other in zip(ours, peer, strict=True)]
    return {"ours": median(ours), "peer": median(peer), "ratio": median(ratios)}


def compare(ours: Callable[[], float], peer: Callable[[], float], rounds: int) -> dict[str, float]:
    """They take turns, so that a slow spell of the machine falls on both."""
    return medians(*zip(*[(ours(), peer()) for _ in range(rounds)], strict=True))


def timed(work: Callable[[], object], unit: float = 1e-3) -> Callable[[], float]:
    """A function that does the work and gives its time, by default in milliseconds."""

    def measure() -> float:
        started = time.perf_counter()
        work()
        return (time.perf_counter() - started) / unit

    return measure
