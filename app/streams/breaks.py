"""Samples that do not follow on from the one before, and so must not be compared with it.

A counter's increase is unknown if its sender has restarted, which a new start time shows even where the value has
not fallen. It is also misleading if the sample is far off the stream's usual pace: OpenTelemetry's SDKs export once
more as they shut down, with only part of an interval's worth. Such a reading is kept, but its increase is not
watched. A delta that comes so early is skipped.

Each process remembers the last sample of each series, only to spare the usual sample a look at its stream.
"""

import math
from collections import defaultdict
from collections.abc import AsyncIterator, Awaitable, Callable, Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from app.background import each_regardless
from app.formats.batch import Batch, Integers
from app.formats.remarks import Remarks, Tally
from app.formats.skips import SkipCode
from app.store.keys import shard_of
from app.streams.stream import Stream
from app.streams.transaction import Operation, Transaction

# A pace is judged by so many gaps. The two oddest are left out, since they may be those of an earlier restart.
_GAPS_READ, _FEWEST_GAPS, _ODD_GAPS = 16, 8, 2
# A gap is off the pace if it differs by this many times the others' wobble, by this share, and by more microseconds
# than a timer is usually late.
_WOBBLES, _LEAST_SHARE, _LEAST_DIFFERENCE = 3, 0.02, 10_000
# A sender whose start time moves with every sample is not stating restarts. Believing it would leave nothing to watch.
_MOST_RESTARTS_IN_A_ROW = 3
# Each break within one request costs two commits. Past these, a restart is known only by a fall.
_MOST_PARTS = 16


class _Last(NamedTuple):
    """A series' latest sample in this process."""

    time: int
    start: int
    gap: int = 0
    is_steady: bool = False
    """Whether that gap was like the one before."""
    restarts: int = 0
    """In a row, up to this sample."""


class _Doubt(NamedTuple):
    """A sample that may not follow on."""

    row: int
    time: int
    is_delta: bool
    start: float
    """It follows a restart unless its stream has a sample later than this."""


def _differs(gap: float, usual: float, wobble: float = 0) -> bool:
    return abs(gap - usual) > max(_WOBBLES * wobble, _LEAST_SHARE * usual, _LEAST_DIFFERENCE)


def _followed(last: _Last | None, row: int, time: int, tally: Tally, is_first: bool) -> tuple[_Last, _Doubt | None]:
    """What to remember after this sample, and any doubt of it. `is_first` is within its request."""
    if last is None:
        return _Last(time, tally.start), _Doubt(row, time, tally.is_delta, tally.start or -math.inf)
    if time <= last.time:
        return last, None
    is_steady = not _differs(gap := time - last.time, last.gap)
    restarts = last.restarts + 1 if tally.start > last.start and not tally.is_delta else 0
    latest = _Last(time, tally.start, gap, is_steady, restarts)
    if 0 < restarts <= _MOST_RESTARTS_IN_A_ROW:
        return latest, _Doubt(row, time, False, math.inf)
    # An uneven series would have a part for each of its samples.
    is_odd = not is_steady and (is_first or last.is_steady)
    return latest, _Doubt(row, time, tally.is_delta, -math.inf) if is_odd else None


async def _off_pace(transaction: Transaction, stream: Stream, time: int) -> float:
    """How much later than usual a sample at this time is. Negative if it is early, and 0 if that is unremarkable."""
    gaps = np.diff((await transaction.recent_rows(stream, _GAPS_READ + 1))["time"])
    if len(gaps) < _FEWEST_GAPS:
        return 0
    gap, usual = time - stream.watermark, float(np.median(gaps))
    return gap - usual if _differs(gap, usual, np.sort(np.abs(gaps - usual))[-1 - _ODD_GAPS]) else 0


@dataclass
class _Examine(Operation[list[str]]):
    """Readies streams for samples that are in doubt. Gives the names of those whose sample is to be skipped."""

    doubts: Mapping[str, _Doubt]

    def __post_init__(self) -> None:
        self.names = list(self.doubts)

    async def apply(self, transaction: Transaction) -> list[str]:
        partial = []
        for name, doubt in self.doubts.items():
            stream = transaction.streams[name]
            # Held samples would be watched first, and the break would fall on one of those.
            if not isinstance(stream, Stream) or doubt.time <= stream.watermark or len(stream.held):
                continue
            # An interval's steps are even, whenever the samples come.
            lateness = 0 if stream.options.interval else await _off_pace(transaction, stream, doubt.time)
            if doubt.is_delta:
                partial += [name] * (lateness < 0)
            elif stream.plan.config.transform == "counter" and (lateness or doubt.start >= stream.watermark):
                stream.monitor.state.last_value, stream.bucket = math.nan, None
                # Rows alone, which are run again after a restart of the service, would not show this.
                stream.snapshot_is_due = True
        return partial


class Breaks:
    """Finds the breaks in a request's counters and deltas. `most` is how many series it remembers."""

    def __init__(self, submit: Callable[[int, Operation[list[str]]], Awaitable[list[str]]], most: int) -> None:
        self._submit, self._most = submit, most
        self._last: dict[str, _Last] = {}

    async def parts(self, batch: Batch, remarks: Remarks) -> AsyncIterator[Batch]:
        """The batch, cut before each break. Commit each part before asking for the next."""
        if not remarks.tallies:
            yield batch
            return
        part_of_rows, doubts, latest = self._survey(batch, remarks.tallies)
        for part in range(max(doubts, default=0) + 1):
            for name in await self._examine(doubts[part]):
                remarks.unusable[name, SkipCode.PARTIAL_INTERVAL] += 1
                part_of_rows[doubts[part][name].row] = -1
            yield _chosen(batch, part_of_rows == part)
        # Only now, so that a request which failed is in doubt again when it is repeated.
        if len(self._last) > self._most:
            self._last.clear()
        self._last |= latest

    def _survey(
        self, batch: Batch, tallies: Mapping[int, Tally]
    ) -> tuple[Integers, defaultdict[int, dict[str, _Doubt]], dict[str, _Last]]:
        """Each row's part; each part's doubts, which are of its series' first rows; and each series' last sample."""
        part_of_rows, latest = np.zeros(len(batch.values), np.int64), {}
        doubts: defaultdict[int, dict[str, _Doubt]] = defaultdict(dict)
        moments, tally_of_rows = batch.times.tolist(), list(map(tallies.get, batch.positions.tolist()))
        for identity, (first, end) in zip(batch.identities, pairwise(batch.starts), strict=True):
            last, part = self._last.get(identity.name), 0
            for row in range(first, end):
                if not (tally := tally_of_rows[row]):
                    continue
                last, doubt = _followed(last, row, moments[row], tally, row == first)
                latest[identity.name] = last
                if doubt and (part := part + (row > first)) < _MOST_PARTS:
                    part_of_rows[row:end], doubts[part][identity.name] = part, doubt
        return part_of_rows, doubts, latest

    async def _examine(self, doubts: Mapping[str, _Doubt]) -> list[str]:
        shares: defaultdict[int, dict[str, _Doubt]] = defaultdict(dict)
        for name, doubt in doubts.items():
            shares[shard_of(name)][name] = doubt
        outcomes = await each_regardless([self._submit(shard, _Examine(share)) for shard, share in shares.items()])
        return [name for names in outcomes for name in names]


def _chosen(batch: Batch, is_chosen: NDArray[np.bool_]) -> Batch:
    if is_chosen.all():
        return batch
    owners = np.repeat(np.arange(len(batch)), np.diff(batch.starts))[is_chosen]
    identities = [batch.identities[owner] for owner in owners.tolist()]
    return Batch.of_rows(identities, batch.values[is_chosen], batch.times[is_chosen], batch.positions[is_chosen])
