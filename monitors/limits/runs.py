"""Simulated in-control runs, kept so that they can be judged against any limit afterwards."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from monitors.charts.base import Criterion
from monitors.engine.records import Floats
from monitors.errors import ConfigError

_GROUPS = 10
_FEWEST_FOR_A_CONDITIONAL_MEAN = 400


@dataclass(frozen=True)
class Runs:
    """The steps at which a run's strength set a record. Only limits above `floor` can be judged."""

    count: int
    length: int
    floor: float
    run: NDArray[np.int64]
    step: NDArray[np.int64]
    """Counted from 1."""
    record: Floats
    beaten: Floats
    """The run's record before."""

    @classmethod
    def of(cls, strengths: Floats, share: float) -> "Runs":
        """A row for each run. Keeps enough to judge limits that about this share of runs pass."""
        highest = np.fmax.reduce(strengths, axis=1, initial=-np.inf)
        kept = math.ceil(3 * share * len(highest) + 12)
        floor = float(np.partition(highest, -kept)[-kept]) if kept < len(highest) else -np.inf
        rows = np.flatnonzero(highest > floor)
        running = np.fmax.accumulate(np.column_stack([np.full(len(rows), -np.inf), strengths[rows]]), axis=1)
        run, step = np.nonzero((running[:, 1:] > running[:, :-1]) & (running[:, 1:] > floor))
        count, length = strengths.shape
        return cls(count, length, floor, rows[run], step + 1, running[run, step + 1], running[run, step])

    @classmethod
    def joined(cls, pieces: Sequence["Runs"]) -> "Runs":
        """The runs of all pieces, as one set."""
        firsts = np.cumsum([0, *(piece.count for piece in pieces)])
        return cls(
            int(firsts[-1]),
            pieces[0].length,
            max(piece.floor for piece in pieces),
            np.concatenate([piece.run + first for piece, first in zip(pieces, firsts, strict=False)]),
            np.concatenate([piece.step for piece in pieces]),
            np.concatenate([piece.record for piece in pieces]),
            np.concatenate([piece.beaten for piece in pieces]),
        )

    def group(self, number: int) -> "Runs":
        """One of ten equal parts of the runs, whose scatter shows the Monte Carlo error."""
        its = self.run % _GROUPS == number
        count = len(range(number, self.count, _GROUPS))
        return Runs(count, self.length, self.floor, *(a[its] for a in (self.run, self.step, self.record, self.beaten)))

    def alarm_steps(self, limit: float) -> NDArray[np.int64]:
        """For each run that passes this limit, the step at which it first does."""
        return self.step[(self.beaten <= limit) & (self.record > limit)]

    def measure(self, criterion: Criterion, limit: float, renewed: bool) -> float:
        """The criterion's value at this limit, such as the share of runs with an alarm.

        If `renewed`, a quiet run is followed by another. If not, its length counts as its run length.
        """
        steps = self.alarm_steps(limit)
        alpha = len(steps) / self.count
        if criterion == "alpha":
            return alpha
        if not len(steps):
            return math.inf
        if criterion == "conditional_arl":
            return float(steps.mean())
        if criterion == "arl":
            watched = steps.sum() + (self.count - len(steps)) * self.length
            return float(watched / (len(steps) if renewed else self.count))
        quiet_runs = math.floor(math.log(0.5) / math.log1p(-alpha)) if alpha < 1 else 0
        share_of_last = (1 - 0.5 / (1 - alpha) ** quiet_runs) / alpha
        return quiet_runs * self.length + float(np.quantile(steps, min(max(share_of_last, 0), 1)))

    def limit(self, criterion: Criterion, target: float, renewed: bool) -> float:
        """The lowest limit at which false alarms are as rare as the criterion's `target` asks."""
        candidates = np.unique(self.record[self.record > self.floor])
        if criterion == "conditional_arl":
            candidates = self._up_to_a_conditional_mean(candidates, target)

        def is_rare_enough(limit: float) -> bool:
            measured = self.measure(criterion, limit, renewed)
            return measured <= target if criterion == "alpha" else measured >= target

        return float(candidates[bisect_left(candidates, True, hi=len(candidates) - 1, key=is_rare_enough)])

    def _up_to_a_conditional_mean(self, candidates: Floats, target: float) -> Floats:
        # It need not rise with the limit all the way, so take the first stretch that reaches the target.
        longest = 0.0
        for end in np.unique(len(candidates) - np.geomspace(len(candidates), 1, 120).astype(int)).tolist():
            steps = self.alarm_steps(float(candidates[end]))
            if len(steps) < min(_FEWEST_FOR_A_CONDITIONAL_MEAN, self.count // 10):
                break
            if (longest := max(longest, steps.mean())) >= target:
                return candidates[: end + 1]
        raise ConfigError(
            f"this chart's false alarms come at most {longest:.0f} watched observations into a round, on average; "
            f"ask for {math.floor(longest)} or less, or use a longer horizon",
            "conditional_arl",
        )

    def limit_error(self, criterion: Criterion, target: float, renewed: bool, limit: float) -> float:
        """The criterion's scatter among groups of runs, carried over to the limit by its local slope."""
        groups = [self.group(number).measure(criterion, limit, renewed) for number in range(_GROUPS)]
        alarms = max(len(self.alarm_steps(limit)), 1)
        scatter = 1 / math.sqrt(alarms)
        if np.isfinite(groups).all() and alarms >= 20 * _GROUPS:
            scatter = float(np.std(groups, ddof=1)) / math.sqrt(_GROUPS) / target
        reach = min(max(2 * scatter, 0.05), 0.5)
        looser = self.limit(criterion, target * (1 - reach), renewed)
        return abs(limit - looser) * scatter / -math.log1p(-reach)
