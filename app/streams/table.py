"""What a plain row reads and changes of its stream, in arrays, for all the streams that a process has in memory.

Visiting a stream's objects costs more than its step. So while a stream has a seat here, its counts, times and latest
rows are kept only here, and its `Stream` is brought up to date when somebody asks for it.
"""

import math
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from app.alerts.following import ENDLESS_PATIENCE, Patience
from app.formats.batch import Integers
from app.formats.counters import Basis, Guess
from app.streams.admission import floor_of
from app.streams.history import pack_observation
from app.streams.spans import Flags, Spans, where
from app.streams.stream import TAKEN, Stream, Taken, is_taken_with_others, take_together
from monitors import Floats, Monitor, Stepped, is_ready

NO_SEAT = 0
"""The slot of any stream that has none. It is not plain."""
GUESSES: list[Guess | None] = [None, *(Guess(*pair) for pair in product((False, True), Basis))]
GUESS_NUMBERS = {guess: number for number, guess in enumerate(GUESSES)}
_SEAT = np.dtype(
    [
        # What rows change. Of the staged rows, the last few may be unstepped. A stream lags if its monitor is yet to
        # be built, or cannot take those in `step`.
        ("count", "i8"), ("watermark", "i8"), ("arrived", "i8"), ("last_value", "f8"), ("rests_at", "f8"),
        ("staged", "i8"), ("unstepped", "i8"), ("first_staged", "i8"), ("lags", "?"),
        # What they only read.
        ("is_plain", "?"), ("is_taken_with_others", "?"), ("steps_together", "?"), ("has_labels", "?"),
        ("guess", "u1"), ("id", "i8"), ("offset", "i8"), ("floor", "f8"), ("rests_until", "i8"),
        *zip(Patience._fields, ("i8", "?", "?"), strict=True),
    ],
    align=True,
)  # fmt: skip
# A seat has room for so many rows, which then go to its stream together. More would cost memory for little gain.
_STAGE = 16
# NumPy copies plain bytes many times as fast as it does records.
_AS_BYTES = np.dtype(f"V{TAKEN.itemsize}")


class Arrivals(NamedTuple):
    """New rows for some seated streams, a series for each. Only `values` and `times` have an entry for each row."""

    numbers: Integers
    """Where each series stood before any was left out."""
    slots: Integers
    seats: NDArray[np.void]
    """A copy, from before these rows."""
    arrived: Integers
    watermarks: Integers
    """The latest time in each series that a producer gave, or one before all times."""
    spans: Spans
    values: Floats
    times: Integers

    def only(self, chosen: Flags) -> "Arrivals | None":
        """Those of the chosen series, or None if there is none."""
        if (count := np.count_nonzero(chosen)) in (0, len(chosen)):
            return self if count else None
        numbers, slots, seats, arrived, watermarks = (column.compress(chosen) for column in self[:5])
        values = self.values[rows := self.spans.spread(chosen)]
        spans = Spans(self.spans.lengths[chosen], len(values))
        return Arrivals(numbers, slots, seats, arrived, watermarks, spans, values, self.times[rows])

    def repeats_its_rest(self) -> Flags:
        """Which series only repeat the value at which their stream is dormant."""
        return self.spans.all(self.values == self.spans.spread(self.seats["rests_at"]))


def _is_plain(stream: Stream) -> bool:
    """Whether it has nothing to hold, sum up, gather, pass on, resolve or reconsider, nor a compiler to wait for."""
    metadata, options = stream.metadata, stream.options
    return stream.saved.observations > 0 and is_ready(stream.plan) and not (
        options.interval or options.reorder_window or stream.plan.gathers
        or metadata.release_at or metadata.doubts_a_zero or metadata.is_absent or metadata.retell_at
        or metadata.feeds or metadata.pairing
    )  # fmt: skip


class Table:
    """The seats of all shards' streams, each known by its slot."""

    def __init__(self) -> None:
        self._seats, self._stage = np.zeros(1, _SEAT), np.empty(_STAGE, TAKEN)
        self._streams: list[Any] = [None]
        self._monitors: list[Any] = [None]
        self._free: list[int] = []

    def _grow(self) -> None:
        before = len(self._seats)
        more = before // 2 + _STAGE
        seats, stage = np.zeros(before + more, _SEAT), np.empty((before + more) * _STAGE, _AS_BYTES)
        seats[:before], stage[: before * _STAGE] = self._seats, self._stage.view(_AS_BYTES)
        self._seats, self._stage = seats, stage.view(TAKEN)
        self._streams += [None] * more
        self._monitors += [None] * more
        self._free += reversed(range(before, before + more))

    def seat(self, stream: Stream) -> int:
        """Take in a stream that is as Redis has it, and give its slot. Nothing else may change it until it leaves."""
        if not self._free:
            self._grow()
        slot, saved, plan = self._free.pop(), stream.saved, stream.plan
        incident = stream.metadata.incidents.get("change")
        self._streams[slot], self._monitors[slot] = stream, stream.awake
        self._seats[slot] = (
            saved.observations, stream.watermark, stream.arrived, stream.last_value,
            # An incident follows every step.
            math.nan if incident else stream.rests_at,
            0, 0, 0, not stream.awake or bool(stream.behind), _is_plain(stream), is_taken_with_others(plan),
            plan.steps_together, bool(stream.metadata.labels), GUESS_NUMBERS[stream.guess], stream.id, saved.offset,
            floor_of(plan.config.transform), stream.rests_until,
            *(Patience.of(plan, stream.options.resolve_after, incident) if incident else ENDLESS_PATIENCE),
        )  # fmt: skip
        return slot

    def stream(self, slot: int) -> Stream:
        """The stream, brought up to date. It stays so until its next rows."""
        stream: Stream = self._streams[slot]
        seat = self._seats.item(slot)
        stream.saved.observations, stream.watermark, stream.arrived, stream.last_value, stream.rests_at = seat[:5]
        if seat[5]:
            self._seats["staged"][slot] = self._seats["unstepped"][slot] = 0
            self._unstage(slot, *seat[5:8])
        return stream

    def monitor(self, slot: int) -> Monitor | None:
        """The stream's, if that has taken all its rows. This is quicker than asking for the stream."""
        return None if self._seats["lags"][slot] or self._seats["unstepped"][slot] else self._monitors[slot]

    def leave(self, slot: int) -> Stream:
        """Free the seat, and give its stream."""
        stream = self.stream(slot)
        self._streams[slot] = self._monitors[slot] = None
        self._free.append(slot)
        return stream

    def seats(self, slots: Integers) -> NDArray[np.void]:
        """A copy of these."""
        return self._seats.take(slots)

    def count(self, new: Arrivals) -> None:
        """Move the streams' counts and times on. The rows must then go to `put_off` or `step`, or to `Stream.take`."""
        seats, slots = self._seats, new.slots
        seats["count"][slots] = new.seats["count"] + new.spans.lengths
        seats["watermark"][slots] = np.maximum(new.seats["watermark"], new.watermarks)
        seats["arrived"][slots] = new.arrived
        seats["last_value"][slots] = new.spans.last(new.values)

    def put_off(self, new: Arrivals) -> None:
        """Keep rows that are known to change nothing else of their streams, for monitors to take with their next ones.

        A step costs half as much right after another of the same monitor.
        """
        seats = new.seats
        is_full = (seats["staged"] + new.spans.lengths > _STAGE) & seats["steps_together"] & ~seats["lags"]
        if at_once := new.only(is_full):
            self.keep(at_once, self.step(at_once)[1])
        if later := new.only(~is_full):
            self._seats["lags"][later.slots] |= ~later.seats["steps_together"]
            self._seats["rests_at"][later.slots[~later.repeats_its_rest()]] = math.nan
            rows = np.empty(len(later.values), TAKEN)
            rows["time"], rows["value"] = later.times, later.values
            self.keep(later, rows, is_stepped=False)

    def step(self, new: Arrivals) -> tuple[Stepped, Taken]:
        """Run the rows of streams that are taken with others and do not lag. What comes of them must go to `keep`."""
        if not (put_off := int((unstepped := new.seats["unstepped"]).sum())):
            return self._take(new.spans.spread(new.slots), new.values, new.times)
        spans = Spans(unstepped + new.spans.lengths, count := put_off + len(new.values))
        is_new = (ranks := spans.counting_from(-unstepped)) >= 0
        old, own = (~is_new).nonzero()[0], is_new.nonzero()[0]
        places = (spans.spread(new.slots * _STAGE + new.seats["staged"]) + ranks)[old]
        values, moments, before = np.empty(count), np.empty(count, np.int64), self._stage.take(places)
        values[old], moments[old], values[own], moments[own] = before["value"], before["time"], new.values, new.times
        stepped, taken = self._take(spans.spread(new.slots), values, moments)
        self._stage.view(_AS_BYTES)[places], self._seats["unstepped"][new.slots] = taken.view(_AS_BYTES)[old], 0
        alarms = {int(own.searchsorted(row)): raised for row, raised in stepped.alarms.items() if is_new[row]}
        changed = [int(own.searchsorted(row)) for row in stepped.changed if is_new[row]]
        return Stepped(stepped.rows.take(own, axis=0), stepped.latest[own], alarms, changed, {}), taken.take(own)

    def _take(self, slots: Integers, values: Floats, moments: Integers) -> tuple[Stepped, Taken]:
        places = slots.tolist()
        stepped, taken = take_together(list(map(self._monitors.__getitem__, places)), values, moments)
        # Other charts' rows vary in width, so they go straight to their streams. They are staged only for incidents.
        if stepped.others:
            observations = list(map(pack_observation, moments.tolist(), values.tolist()))
            for row, tracks in stepped.others.items():
                self._streams[places[row]].unsealed += observations[row] + tracks
        return stepped, taken

    def keep(self, new: Arrivals, rows: Taken, is_stepped: bool = True) -> None:
        """Add these rows to their streams' histories."""
        slots, spans, lengths = new.slots, new.spans, new.spans.lengths
        staged, unstepped = self._seats["staged"][slots], self._seats["unstepped"][slots]
        kept: Flags | slice = slice(None)
        if np.count_nonzero(is_full := staged + lengths > _STAGE):
            firsts = self._seats["first_staged"][slots]
            for seat in zip(*(column[is_full].tolist() for column in (slots, staged, unstepped, firsts)), strict=True):
                self._unstage(*seat)
            staged[is_full] = unstepped[is_full] = 0
            for at in where(is_long := lengths > _STAGE):
                if is_stepped:
                    self._streams[slots[at]].add(rows[spans.rows(at)], int(new.seats["count"][at]))
                else:
                    self._streams[slots[at]].fall_behind(rows[spans.rows(at)])
            kept, lengths = spans.spread(~is_long), lengths * ~is_long
        self._stage.view(_AS_BYTES)[spans.counting_from(slots * _STAGE + staged)[kept]] = rows.view(_AS_BYTES)[kept]
        self._seats["staged"][slots], self._seats["first_staged"][slots] = staged + lengths, new.seats["count"] - staged
        if not is_stepped:
            self._seats["unstepped"][slots] = unstepped + lengths

    def _unstage(self, slot: int, staged: int, unstepped: int, first: int) -> None:
        stream, end = self._streams[slot], slot * _STAGE + staged
        if unstepped < staged:
            stream.add(self._stage[end - staged : end - unstepped], first)
        if unstepped:
            stream.fall_behind(self._stage[end - unstepped : end])
            self._seats["lags"][slot] = True
