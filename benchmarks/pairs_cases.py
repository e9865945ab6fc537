"""Simulated pairs of streams: tied, parting and unrelated."""

from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter

from monitors import Floats

STEPS = 5_000


@dataclass(frozen=True)
class Case:
    """A common walk, seen twice. Sizes are in standard deviations of the first stream's noise."""

    slope: float = 1.5
    step: float = 1.0
    drift: float = 0.0
    memory: float = 0.0
    """The noise's correlation from one step to the next."""
    second_noise: float = 0.0
    """Of the second stream, which has no memory."""
    heavy: bool = False
    """Whether steps and noise follow Student's t with 4 degrees of freedom."""
    unit: float = 1.0
    offset: float = 0.0

    def _draw(self, generator: np.random.Generator) -> Floats:
        return generator.standard_t(4, STEPS) / np.sqrt(2) if self.heavy else generator.standard_normal(STEPS)

    def _walk(self, generator: np.random.Generator) -> Floats:
        return np.cumsum(self.step * self._draw(generator) + self.drift)

    def _seen(self, first: Floats, second: Floats, generator: np.random.Generator) -> Floats:
        noise = lfilter([np.sqrt(1 - self.memory**2)], [1, -self.memory], self._draw(generator))
        pair = np.column_stack([self.slope * first + noise, second + self.second_noise * self._draw(generator)])
        return self.unit * pair + self.offset

    @property
    def gap_noise(self) -> float:
        """The standard deviation of the tied gap, in the data's units."""
        return self.unit * float(np.hypot(1, self.slope * self.second_noise))

    def tied(self, generator: np.random.Generator) -> Floats:
        """A row for each pair of values."""
        walk = self._walk(generator)
        return self._seen(walk, walk, generator)

    def parting(self, generator: np.random.Generator, at: int, pace: float = 0.5) -> Floats:
        """From the index `at` on, the gap wanders by `pace` times its noise a step."""
        pair = self.tied(generator)
        pair[at:, 0] += pace * self.gap_noise * np.cumsum(self._draw(generator)[at:])
        return pair

    def unrelated(self, generator: np.random.Generator) -> Floats:
        """Each has a walk of its own, and the same noise as ever."""
        return self._seen(self._walk(generator), self._walk(generator), generator)


CASES = {
    "plain": Case(),
    "slope -0.3, long steps, other units": Case(slope=-0.3, step=30.0, unit=1e-3, offset=1e3),
    "steps a fifth of the noise": Case(step=0.2),
    "noise in both": Case(second_noise=1.0),
    "noise in both, 3 times the steps": Case(second_noise=1.0, step=1 / 3),
    "gap AR 0.5": Case(memory=0.5),
    "gap AR 0.8": Case(memory=0.8),
    "gap AR 0.8, noise in both": Case(memory=0.8, second_noise=0.7),
    "t₄": Case(heavy=True),
    "common drift": Case(drift=0.2),
    "gap AR 0.95": Case(memory=0.95),
}
