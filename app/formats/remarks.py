"""What a sender's request holds besides observations, and setting that apart from them."""

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from app.formats.batch import Batch, Identity, Integers
from app.formats.skips import SkipCode
from monitors import LARGEST_VALUE, Floats


@dataclass
class Remarks:
    """What a wire format's reader found besides observations. The route passes it in to be filled."""

    unusable: Counter[tuple[str, SkipCode]] = field(default_factory=Counter)
    """How many samples were no number to watch, by stream and reason."""
    stale: dict[str, int] = field(default_factory=dict)
    """The time of the latest stale mark, by stream."""
    declared: set[tuple[str, bool]] = field(default_factory=set)
    """Metrics that the sender's metadata names, each with whether it is a counter."""

    def sift(
        self, identities: list[Identity], values: Floats, times: Integers, meaning_of_nan: Callable[[float], SkipCode]
    ) -> Batch:
        """Of all a request's samples, in its order, count those that are no number to watch, and give the others.

        Each series comes oldest first.
        """
        is_usable = np.abs(values) <= LARGEST_VALUE
        positions = np.flatnonzero(is_usable)
        if len(positions) < len(values):
            rows = np.flatnonzero(~is_usable)
            for row, value, time in zip(rows.tolist(), values[rows].tolist(), times[rows].tolist(), strict=True):
                name, code = identities[row].name, meaning_of_nan(value) if math.isnan(value) else SkipCode.OUT_OF_RANGE
                self.unusable[name, code] += 1
                if code is SkipCode.STALE:
                    self.stale[name] = max(time, self.stale.get(name, time))
            identities, values, times = (
                [identities[row] for row in positions.tolist()],
                values[positions],
                times[positions],
            )
        return Batch.of_rows(identities, values, times, positions, by_time=True)
