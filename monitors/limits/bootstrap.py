"""Noise like a stream's own: blocks of its in-control history, laid end to end at random."""

import hashlib

import numpy as np

from monitors.engine.records import Floats

_TAIL_SHARE = 0.025
_HEAVIEST_TAIL = 0.35


def sample_digest(sample: Floats) -> str:
    """A short hash that tells one history from another."""
    return hashlib.sha256(sample.tobytes()).hexdigest()[:16]


def _correlation_length(series: Floats) -> int:
    """The first lag at which the series' correlation is lost in noise."""
    centred = series - series.mean()
    centred /= np.abs(centred).max() or 1.0
    covariances = np.fft.irfft(abs(np.fft.rfft(centred, 2 * len(series))) ** 2)[: len(series)]
    return int(np.argmax(abs(covariances) <= covariances[0] * 2 / np.sqrt(len(series))))


class Resampler:
    """A stationary bootstrap. Without its fitted tails, no draw could ever pass the history's extremes."""

    def __init__(self, sample: Floats, centred: bool) -> None:
        self._sample = sample - sample.mean() if centred else sample
        reach = max(_correlation_length(sample), _correlation_length(abs(sample - np.median(sample))))
        self.block = min(max(2 * len(sample) ** (1 / 3), 6.0 * reach), len(sample) / 8)
        self._tail = max(5, round(_TAIL_SHARE * len(sample)))
        self._ranks = np.argsort(np.argsort(sample, kind="stable"))

    def __call__(self, generator: np.random.Generator, runs: int, length: int) -> Floats:
        size, total = len(self._sample), runs * length
        begins = np.flatnonzero(np.append(True, generator.random(total - 1) < 1 / self.block))
        shifts = generator.integers(size, size=len(begins)) - begins
        picks = (np.arange(total) + np.repeat(shifts, np.diff(begins, append=total))) % size
        noise, ranks = self._sample[picks], self._ranks[picks]
        for sign, from_end in ((1, size - 1 - ranks), (-1, ranks)):
            far = np.flatnonzero(from_end < self._tail)
            chances = (from_end[far] + 1 - generator.random(len(far))) / self._tail
            noise[far] = sign * self._beyond(np.sort(sign * self._sample), chances)
        return noise.reshape(runs, length)

    def _beyond(self, ordered: Floats, chances: Floats) -> Floats:
        """Quantiles of a generalised Pareto tail with the same mean excess, no lighter than exponential."""
        threshold = ordered[-self._tail - 1]
        excess = ordered[-self._tail :] - threshold
        mean = excess.mean()
        if mean <= 0:
            return np.full(len(chances), threshold)
        weighted = np.mean(excess * np.linspace(1, 0, len(excess)))
        shape = min(max(2 - mean / max(mean - 2 * weighted, 1e-9 * mean), 1e-6), _HEAVIEST_TAIL)
        quantiles: Floats = threshold + mean * (1 - shape) * np.expm1(-shape * np.log(chances)) / shape
        return quantiles
