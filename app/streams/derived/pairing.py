"""Matching two sources' rows, and what a derived stream remembers of that. Nothing here does any I/O.

Each source's rows come in order. So either the two next rows have one time, or the earlier can have no partner.
Rows that came without times are matched in the order of their arrival.
"""

import math
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

from pydantic import BaseModel, ConfigDict, Field

from app.store.subscriptions import EntryId, Queued, Subscription
from app.streams.admission import Admitted
from app.streams.derived.queues import Entry, Kind
from app.streams.intervals import Bucket, even_steps
from app.streams.options import Options
from monitors import Transform


class Step(NamedTuple):
    """A source's row, or with an `interval` the summary of some."""

    time: int
    value: float
    is_untimed: bool


class Pair(NamedTuple):
    """Two steps that belong together."""

    time: int
    first: float
    second: float
    is_untimed: bool
    notify: bool


class Side(BaseModel):
    """How far one source has been read, and what has become of its rows."""

    model_config = ConfigDict(extra="allow")

    cursor: EntryId = (0, 0)
    """The last entry that has been taken from its queue."""
    life: int = 0
    next_index: int = 0
    """With `life`, as in the `Entry` that should come next."""
    steps: list[Step] = Field(default_factory=list)
    """What is left of the last entry, latest first. The next is taken only when none is, so they are few."""
    is_counter: bool = False
    notify: bool = False
    """With `is_counter`, as in that entry."""
    bucket: Bucket | None = None
    places_lost: int = 0
    """Untimed steps that are gone. As many of the other's are passed over, or all later pairs would be askew."""
    was_reset: bool = False
    """Since the last pair. A deletion counts too."""
    unmatched: int = 0
    unmatched_lately: int = 0
    """Since the last pair."""
    lost: int = 0
    not_kept: int = 0

    def reach(self, entry: Entry, options: Options) -> None:
        """Account for all that should have come before this entry. Doing so twice does no harm."""
        if entry.life == self.life:
            missing = entry.index - self.next_index
        elif entry.kind == Kind.START:
            missing, self.not_kept = 0, self.not_kept if self.life else entry.index
        else:
            missing = entry.index
        self.life, self.next_index = entry.life, entry.index
        if missing > 0 or entry.kind == Kind.END:
            gone = max(missing, 0) + len(self.steps)
            is_in_order = not options.interval and entry.rows["is_untimed"].any()
            self.lost, self.places_lost = self.lost + gone, self.places_lost + gone if is_in_order else 0
            self.steps, self.bucket = [], None

    def take(self, entry: Entry, options: Options) -> None:
        """Make the entry's rows into its `steps`, of which it must have none left."""
        self.reach(entry, options)
        if entry.kind != Kind.ROWS:
            self.was_reset |= entry.kind == Kind.END
            return
        if entry.is_counter != self.is_counter:
            self.bucket = None
        self.next_index, self.is_counter, self.notify = entry.index + len(entry.rows), entry.is_counter, entry.notify
        steps = self._by_interval(entry, options) if options.interval else map(Step._make, entry.rows.tolist())
        self.steps = list(steps)[::-1]

    def _by_interval(self, entry: Entry, options: Options) -> list[Step]:
        options = options.for_a_source(entry.is_counter)
        samples = Admitted(entry.rows["value"].tolist(), entry.rows["time"].tolist(), [], 0)
        transform: Transform = "counter" if entry.is_counter else "none"
        steps, self.bucket = even_steps(samples, self.bucket, options, transform, math.inf)
        return [Step(time, value, False) for time, value in zip(steps.times, steps.values, strict=True)]

    def pass_over(self) -> None:
        """Drop its next step, which has no partner."""
        self.steps.pop()
        self.unmatched += 1
        self.unmatched_lately += 1


class Matched(NamedTuple):
    """What one round of matching gave. All its pairs are of the same kinds of source, counter or gauge."""

    pairs: list[Pair]
    has_more: bool
    """Whether another round would get further, even if nothing more arrives."""
    kinds_changed: bool
    """Whether the pairs before these were of other kinds, as when a guess has been corrected."""


class Pairing(BaseModel):
    """A derived stream's own state. It is committed with the values that it has led to."""

    model_config = ConfigDict(extra="allow")

    subscription: Subscription
    history_notifies: bool = False
    """Whether alarms are announced for the rows that its sources had before it."""
    sides: tuple[Side, Side] = Field(default_factory=lambda: (Side(), Side()))
    counters: tuple[bool, bool] | None = None
    """Which sources were counters, at the last pair."""
    is_in_order: bool = False
    """Whether the last pair had no times."""
    deriver: str = ""
    """The state of its `Deriver`, in hexadecimal."""
    pairs: int = 0
    without_value: int = 0

    def match(self, queues: Sequence[Queued], options: Options) -> Matched:
        """Go on through both queues, as far as they allow. Entries that it has taken before are left out."""
        unread = [_unread(side, queue, options) for side, queue in zip(self.sides, queues, strict=True)]
        first, second = self.sides
        pairs: list[Pair] = []
        kinds_changed = False
        while True:
            for side, entries in zip(self.sides, unread, strict=True):
                _refill(side, entries, options)
            if not (first.steps and second.steps):
                ran_out = [queue for side, queue in zip(self.sides, queues, strict=True) if not side.steps]
                return Matched(pairs, all(queue.has_more for queue in ran_out), kinds_changed)
            if (counters := (first.is_counter, second.is_counter)) != self.counters and pairs:
                return Matched(pairs, True, kinds_changed)
            if pair := self._next_pair():
                kinds_changed |= self.counters not in (None, counters)
                self.counters = counters
                pairs.append(pair)

    def _next_pair(self) -> Pair | None:
        """Uses up the next step of one side, or of both if they make a pair."""
        first, second = self.sides
        one, other = first.steps[-1], second.steps[-1]
        is_in_order = one.is_untimed and other.is_untimed
        if is_in_order and first.places_lost != second.places_lost:
            ahead = first if first.places_lost < second.places_lost else second
            ahead.places_lost += 1
            ahead.pass_over()
            return None
        if not is_in_order and one.time != other.time:
            (first if one.time < other.time else second).pass_over()
            return None
        for side in self.sides:
            side.steps.pop()
            if side.unmatched_lately or side.places_lost or side.was_reset:
                side.unmatched_lately, side.places_lost, side.was_reset = 0, 0, False
        self.pairs, self.is_in_order = self.pairs + 1, is_in_order
        return Pair(max(one.time, other.time), one.value, other.value, is_in_order, first.notify or second.notify)


def _unread(side: Side, queue: Queued, options: Options) -> deque[tuple[EntryId, Entry | None]]:
    unread = deque((its_id, Entry.unpack(stored)) for its_id, stored in queue.entries if its_id > side.cursor)
    # A loss is counted at once, although the steps before it may go on waiting.
    if unread and (entry := unread[0][1]):
        side.reach(entry, options)
    return unread


def _refill(side: Side, unread: deque[tuple[EntryId, Entry | None]], options: Options) -> None:
    while unread and not side.steps:
        side.cursor, entry = unread.popleft()
        # The next entry shows what a damaged one held, as a gap.
        if entry:
            side.take(entry, options)
