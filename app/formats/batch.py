"""A request's observations of many streams, in columns. No object is made for a sample, or for a familiar series."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import accumulate, chain, repeat
from typing import Self

import numpy as np
from numpy.typing import NDArray

from app.formats.counters import Guess
from app.formats.series import Series
from monitors import Floats

Integers = NDArray[np.int64]
UNTIMED = -(2**63)
"""In place of the time of an observation that has none."""
FURTHEST = 2**63 - 1
"""In place of a time that is too far ahead for 64 bits."""


@dataclass(slots=True, eq=False)
class Identity:
    """Which stream a series is for, and what its sender says of it. Readers may use one for many requests."""

    name: str
    labels: Mapping[str, str] | None = None
    """For the stream, should this create it."""
    guess: Guess | None = None
    """Counter or gauge, where its format has something to say."""
    shard: int | None = None
    """Noted by `Batch.by_shard`, so that it is worked out once."""
    provisional: Guess | None = None
    """The reader's own guess, if what is known of its metric and family may improve on that."""
    informed_by: object = None
    """The state of that knowledge on which `guess` rests. `Families` notes it."""


@dataclass(slots=True, eq=False)
class Batch:
    """Series of distinct streams. Each has at least one row, and its rows lie together, in the order to take them."""

    identities: list[Identity]
    starts: Sequence[int]
    """Series `at` has the rows from `starts[at]` up to `starts[at + 1]`."""
    values: Floats
    """NaN stands for null."""
    times: Integers
    positions: Integers
    """Where each observation stood in the request."""

    @classmethod
    def of(cls, batch: Iterable[Series]) -> Self:
        """The batch with these series, less the empty ones. Those with one name are joined."""
        batch = [series for series in batch if series.values]
        identities = [Identity(series.name, series.labels, series.guess) for series in batch]
        lengths = [len(series.values) for series in batch]
        columns = (
            np.array(list(chain.from_iterable(series.values for series in batch)), np.float64),
            time_column(list(chain.from_iterable(series.times for series in batch))),
            np.array(list(chain.from_iterable(series.positions for series in batch)), np.int64),
        )
        if len({series.name for series in batch}) < len(batch):
            return cls.of_rows(list(chain.from_iterable(map(repeat, identities, lengths))), *columns)
        return cls(identities, list(accumulate(lengths, initial=0)), *columns)

    @classmethod
    def of_rows(
        cls, identities: list[Identity], values: Floats, times: Integers, positions: Integers, by_time: bool = False
    ) -> Self:
        """The batch with these rows, each of which has an identity. Of several for one name, the first stands.

        With `by_time`, a series is put oldest first if all its rows have times.
        """
        names = [identity.name for identity in identities]
        if len(set(names)) == len(names):
            return cls(identities, range(len(names) + 1), values, times, positions)
        first_rows: dict[str, int] = {}
        owners = np.fromiter(map(first_rows.setdefault, names, range(len(names))), np.int64, len(names))
        if by_time:
            order = np.lexsort((np.where(np.isin(owners, owners[times == UNTIMED]), 0, times), owners))
        else:
            order = np.argsort(owners, kind="stable")
        starts = [*np.searchsorted(owners[order], list(first_rows.values())).tolist(), len(names)]
        return cls(
            [identities[row] for row in first_rows.values()], starts, values[order], times[order], positions[order]
        )

    @property
    def names(self) -> list[str]:
        """Those of its streams."""
        return [identity.name for identity in self.identities]

    @property
    def is_one_each(self) -> bool:
        """Whether every series has a single row, so that series `at` is row `at`."""
        return len(self.identities) == len(self.values)

    def __len__(self) -> int:
        return len(self.identities)

    def __iter__(self) -> Iterator[Series]:
        return map(self.series, range(len(self)))

    def series(self, at: int) -> Series:
        """One of its series, as an object of its own."""
        identity, rows = self.identities[at], slice(self.starts[at], self.starts[at + 1])
        return Series(
            identity.name,
            [None if math.isnan(value) else value for value in self.values[rows].tolist()],
            [None if time == UNTIMED else time for time in self.times[rows].tolist()],
            self.positions[rows].tolist(),
            identity.labels,
            identity.guess,
        )

    def name_at(self, position: int) -> str:
        """The stream of the observation that stood at this position of the request."""
        row = self.positions.tolist().index(position)
        return self.identities[int(np.searchsorted(self.starts, row, side="right")) - 1].name

    def by_shard(self, shard_of: Callable[[str], int]) -> dict[int, "Batch"]:
        """Each shard's share. Shards, and the series of each, come in the order of the request."""
        chosen: defaultdict[int, list[int]] = defaultdict(list)
        for at, identity in enumerate(self.identities):
            if (shard := identity.shard) is None:
                shard = identity.shard = shard_of(identity.name)
            chosen[shard].append(at)
        if len(chosen) == 1:
            return dict.fromkeys(chosen, self)
        ordered, shares, first = self._reordered(list(chain.from_iterable(chosen.values()))), {}, 0
        for shard, members in chosen.items():
            shares[shard] = ordered._slice(first, first := first + len(members))
        return shares

    def _reordered(self, order: list[int]) -> "Batch":
        rows, starts = np.fromiter(order, np.int64, len(order)), self.starts
        if not self.is_one_each:
            before = np.array(starts)
            lengths = np.diff(before)[rows]
            ends = np.cumsum(lengths)
            rows = np.repeat(before[rows + 1] - ends, lengths) + np.arange(len(self.values))
            starts = [0, *ends.tolist()]
        identities = self.identities
        return Batch(
            [identities[at] for at in order], starts, self.values[rows], self.times[rows], self.positions[rows]
        )

    def _slice(self, first: int, end: int) -> "Batch":
        rows = slice(offset := self.starts[first], self.starts[end])
        starts = range(end - first + 1) if self.is_one_each else [row - offset for row in self.starts[first : end + 1]]
        return Batch(self.identities[first:end], starts, self.values[rows], self.times[rows], self.positions[rows])


def time_column(moments: Sequence[int | None]) -> Integers:
    """Times as a batch holds them."""
    try:
        return np.array(moments, np.int64)
    except (TypeError, OverflowError):
        return np.array([UNTIMED if moment is None else min(moment, FURTHEST) for moment in moments], np.int64)
