"""What a sender's request holds besides observations, and setting that apart from them."""

import math
import struct
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from app.formats.batch import Batch, Identity, Integers
from app.formats.skips import SkipCode
from monitors import LARGEST_VALUE, Floats, quoted

_STALE_BITS = struct.pack("<Q", 0x7FF0000000000002)
STALE_MARK: float = struct.unpack("<d", _STALE_BITS)[0]
"""The NaN by which Prometheus says that a series has ended."""


def stale_or_nan(value: float) -> SkipCode:
    """What a NaN means, in a format that has stale marks."""
    return SkipCode.STALE if struct.pack("<d", value) == _STALE_BITS else SkipCode.NOT_A_NUMBER


class Tally(NamedTuple):
    """Says that a sample is an amount that has been added up over time, and not a level."""

    start: int
    """When the adding began, or 0 if the sender does not say."""
    is_delta: bool = False
    """Whether it begins anew after each sample. Otherwise it is a counter's reading."""


class BadLine(NamedTuple):
    """A line of line protocol that cannot be read, under the names that InfluxDB 3 gives."""

    original_line: str
    line_number: int
    error_message: str

    @property
    def fault(self) -> str:
        """Its beginning, and what is wrong with it."""
        return f"{quoted(self.original_line)}: {self.error_message}"


@dataclass
class Remarks:
    """What a wire format's reader found besides observations. The route passes it in to be filled."""

    unusable: Counter[tuple[str, SkipCode]] = field(default_factory=Counter)
    """How many samples were no number to watch, by stream and reason."""
    stale: dict[str, int] = field(default_factory=dict)
    """The time of the latest stale mark, by stream."""
    declared: set[tuple[str, bool]] = field(default_factory=set)
    """Metrics that the sender's metadata names, each with whether it is a counter."""
    samples: int = 0
    """How many the request has, usable or not."""
    tallies: dict[int, Tally] = field(default_factory=dict)
    """By the sample's position."""
    sums: set[int] = field(default_factory=set)
    """The positions of histograms' sums. To the sender, each is one point with the count that stands before it."""
    invalid: Counter[str] = field(default_factory=Counter)
    """How many points broke their protocol's rules, and so made no sample, by reason."""
    bad_lines: list[BadLine] = field(default_factory=list)

    def points_at(self, positions: Iterable[int]) -> set[int]:
        """The points that the samples at these positions came from, each as the position of its first sample."""
        return {position - (position in self.sums) for position in positions}

    def sift(
        self, identities: list[Identity], values: Floats, times: Integers, meaning_of_nan: Callable[[float], SkipCode]
    ) -> Batch:
        """Of all a request's samples, in its order, count those that are no number to watch, and give the others.

        Each series comes oldest first.
        """
        self.samples, is_usable = len(values), np.abs(values) <= LARGEST_VALUE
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


@dataclass
class Samples:
    """A request's samples, for a reader that meets them one at a time."""

    remarks: Remarks
    identities: list[Identity] = field(default_factory=list)
    values: list[float] = field(default_factory=list)
    times: list[int] = field(default_factory=list)

    def add(self, identity: Identity, value: float, time: int, tally: Tally | None, is_a_sum: bool = False) -> None:
        """Adds a sample. A histogram's sum comes straight after its count."""
        if tally:
            self.remarks.tallies[len(self.values)] = tally
        if is_a_sum:
            self.remarks.sums.add(len(self.values))
        self.identities.append(identity)
        self.values.append(value)
        self.times.append(time)

    def batch(self) -> Batch:
        """Those that are a number to watch."""
        values, times = np.array(self.values, np.float64), np.array(self.times, np.int64)
        return self.remarks.sift(self.identities, values, times, stale_or_nan)
