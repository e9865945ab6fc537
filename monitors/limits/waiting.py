"""The mean wait for a false alarm, at every limit at once, from one long in-control path."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from monitors.engine.records import Floats


@dataclass(frozen=True)
class Peaks:
    """The steps of a path of this `length` at which the strength was above some floor."""

    positions: NDArray[np.int64]
    strengths: Floats
    length: int

    @classmethod
    def above(cls, floor: float, strengths: Floats) -> "Peaks":
        """The peaks of one path's strengths."""
        positions = np.flatnonzero(strengths > floor)
        return cls(positions, strengths[positions], len(strengths))

    @classmethod
    def joined(cls, pieces: "list[Peaks]") -> "Peaks":
        """The peaks of these paths, laid end to end."""
        offsets = np.cumsum([0, *(piece.length for piece in pieces)])
        positions = [piece.positions + offset for piece, offset in zip(pieces, offsets[:-1], strict=True)]
        strengths = [piece.strengths for piece in pieces]
        return cls(np.concatenate(positions), np.concatenate(strengths), int(offsets[-1]))


@dataclass(frozen=True)
class WaitingCurve:
    """The logarithm of the mean wait for a false alarm at each of `limits`, from a path of this `length`."""

    limits: Floats
    log_waits: Floats
    length: int

    @classmethod
    def of(cls, peaks: Peaks) -> "WaitingCurve":
        """The wait is averaged over every step as a starting point, with the path closed into a ring."""
        positions, strengths = peaks.positions, peaks.strengths
        limits, waits = [], []
        while len(positions) > 2:
            limit = np.quantile(strengths, 0.1, method="lower")
            positions, strengths = positions[strengths > limit], strengths[strengths > limit]
            if len(positions):
                gaps = np.diff(positions, append=positions[0] + peaks.length).astype(np.float64)
                limits.append(limit)
                waits.append(np.sum(gaps * (gaps + 1)) / 2 / peaks.length)
        return cls(np.array(limits), np.log(waits), peaks.length)

    def limit(self, wait: float) -> float:
        """The limit at which the mean wait for a false alarm is `wait`."""
        return float(np.interp(np.log(wait), self.log_waits, self.limits))

    def limit_error(self, wait: float) -> float:
        """A mean of n nearly exponential waits, taken this way, has a relative variance of 2/n."""
        per_log_wait = (self.limit(wait * 1.3) - self.limit(wait / 1.3)) / (2 * np.log(1.3))
        return float(per_log_wait * np.sqrt(2 * wait / self.length))
