"""The usual case, and the quick one: a few observations for each of many streams that need nothing but their steps.

It does what `intake` would, in arrays, and for all the requests and shards that are ready at one time. The rows go to
the journal, and a stream is opened, and so saved, only if more has changed.
"""

import asyncio
import math
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import accumulate, pairwise, repeat
from operator import attrgetter
from typing import Any

import numpy as np

from app.alerts.following import Patience
from app.formats.batch import FURTHEST, UNTIMED, Batch
from app.formats.series import Series
from app.store.records import ROW, ROW_TYPE
from app.streams import behaviour
from app.streams.admission import admits
from app.streams.feeding import log_alarms, take
from app.streams.guessing import stands
from app.streams.persistence import MOST_JOURNALLED, passes_its_turn
from app.streams.spans import Flags, Spans, where
from app.streams.stream import steps_in
from app.streams.table import GUESS_NUMBERS, GUESSES, NO_SEAT, Arrivals, Table
from app.streams.transaction import Transaction
from monitors import Alarm

# By the numbers of a stream's guess and, in the first, of a request's evidence.
_STANDS = np.array([[not guess or stands(guess, evidence) for evidence in GUESSES] for guess in GUESSES])
_DOUBTS = np.array([behaviour.doubts_of(*guess) if guess else behaviour.NO_DOUBTS for guess in GUESSES]).T
# Requests for one stream each need a pass of their own. Past a few in a commit, opening the stream costs less.
_MOST_PASSES = 3
_GUESS, _LABELS = attrgetter("guess"), attrgetter("labels")


@dataclass(slots=True, eq=False)
class Offer:
    """One request's series for one shard, and what the `Lane` has made of them."""

    transaction: Transaction
    batch: Batch | Series
    names: Sequence[str]
    in_part: bool = False
    """Whether the plain series are taken even if there are others. If not, it is all or none."""
    others: list[int] = field(default_factory=list)
    """Which of the series are not plain."""
    lagging: list[str] = field(default_factory=list)
    """The streams that must be woken, or catch up, before their series can be taken."""
    accepted: int = 0
    eventful: list[tuple[str, list[Alarm]]] = field(default_factory=list)
    """The streams whose steps have changed their status or concern an incident, with any alarms."""
    unstepped: list[tuple[str, list[float], list[int]]] = field(default_factory=list)
    """The rows of streams that are not taken with others. They are in the journal."""
    due_a_snapshot: list[str] = field(default_factory=list)


class _Offers:
    """Offers whose series are numbered in one row."""

    def __init__(self, offers: list[Offer]) -> None:
        self.offers, self.sizes = offers, [len(offer.names) for offer in offers]
        self.firsts = list(accumulate(self.sizes, initial=0))
        self.identities: list[Any] = []

    def find(self, number: int) -> tuple[Offer, int]:
        """The offer that has this series, and where."""
        at = bisect_right(self.firsts, number) - 1
        return self.offers[at], int(number) - self.firsts[at]

    def arrivals(self, table: Table) -> Arrivals:
        """All their rows, with `UNTIMED` for those that have no time."""
        slots: list[int] = []
        starts: list[Sequence[int]] = []
        values: list[Any] = []
        moments: list[Any] = []
        for offer in self.offers:
            slots += map(offer.transaction.cache.slots.get, offer.names, repeat(NO_SEAT))
            if isinstance(batch := offer.batch, Batch):
                self.identities += batch.identities
                starts.append(batch.starts)
                values.append(batch.values)
                moments.append(batch.times)
            else:
                self.identities.append(batch)
                starts.append((0, len(batch.values)))
                # Series in a row share their lists, since each list costs more to convert than its few numbers.
                if not (values and isinstance(values[-1], list)):
                    values.append([])
                    moments.append([])
                for value, time in zip(batch.values, batch.times, strict=True):
                    values[-1].append(math.nan if value is None else value)
                    moments[-1].append(UNTIMED if time is None else min(time, FURTHEST))
        count, times = len(slots), np.concatenate(moments, dtype=np.int64)
        if len(times) == count:
            spans = Spans(np.ones(count, np.int64), count)
        else:
            spans = Spans(np.array([end - start for some in starts for start, end in pairwise(some)]), len(times))
        seated = np.fromiter(slots, np.int64, count)
        now = np.array([offer.transaction.now for offer in self.offers]).repeat(self.sizes)
        rows = np.concatenate(values, dtype=np.float64), times
        return Arrivals(np.arange(count), seated, table.seats(seated), now, spans.last(times), spans, *rows)


def _are_plain(new: Arrivals, identities: list[Any]) -> Flags:
    """Which series are admitted whole, and bring no labels or evidence that would change their stream."""
    seats, spans, guesses = new.seats, new.spans, new.seats["guess"]
    is_untimed, watermarks = new.times == UNTIMED, spans.previous(seats["watermark"], new.times)
    rows = admits(
        new.values, new.times, is_untimed, spans.spread(seats["floor"]), watermarks, spans.spread(new.arrived)
    )
    # Each time was compared with the one before it, which is the watermark only if the series is not a mixture.
    rows &= is_untimed == spans.spread(spans.last(is_untimed))
    are_plain: Flags = seats["is_plain"] & (spans.lengths <= MOST_JOURNALLED)
    if np.count_nonzero(guesses):
        doubts = behaviour.Doubts(*_DOUBTS.take(spans.spread(guesses), axis=1))
        rows &= ~doubts.arise(spans.previous(seats["last_value"], new.values), new.values)
        evidence = np.fromiter(map(GUESS_NUMBERS.__getitem__, map(_GUESS, identities)), np.intp, len(identities))
        are_plain &= _STANDS[guesses, evidence]
    if np.count_nonzero(seats["has_labels"]) < len(seats) and any(map(_LABELS, identities)):
        are_plain &= seats["has_labels"] | ~np.fromiter(map(bool, map(_LABELS, identities)), np.bool_, len(identities))
    return are_plain & spans.all(rows)


def _sort_out(offers: _Offers, new: Arrivals) -> Arrivals | None:
    """Tells each offer what stands in its way, and gives the series that are to be taken. Changes no stream."""
    are_ready = are_plain = _are_plain(new, offers.identities)
    if np.count_nonzero(lags := new.seats["lags"]):
        may_rest = new.seats["count"] + new.spans.lengths <= new.seats["rests_until"]
        are_ready = are_plain & (~lags | (may_rest & new.repeats_its_rest()))
    if not (in_the_way := where(~are_ready)):
        return new
    for number in in_the_way:
        offer, at = offers.find(number)
        if are_plain[number]:
            offer.lagging.append(offer.names[at])
        else:
            offer.others.append(at)
    go_on = [offer.in_part or not (offer.others or offer.lagging) for offer in offers.offers]
    return new.only(are_ready & np.repeat(go_on, offers.sizes))


def _journal(offers: _Offers, new: Arrivals) -> Arrivals:
    """Adds the rows to their commits. Gives them dated, if they had no time."""
    seats, spans, rows = new.seats, new.spans, np.empty(len(new.values), ROW_TYPE)
    rows["id"], rows["position"] = spans.spread(seats["id"]), spans.counting_from(seats["offset"] + seats["count"])
    rows["is_untimed"] = is_untimed = new.times == UNTIMED
    rows["time"] = moments = np.where(is_untimed, spans.spread(new.arrived), new.times)
    rows["value"] = new.values
    packed, edges = rows.tobytes(), spans.spread(new.numbers).searchsorted(offers.firsts).tolist()
    for offer, (start, end) in zip(offers.offers, pairwise(edges), strict=True):
        if start < end:
            offer.transaction.commit.rows.append(packed[start * ROW.size : end * ROW.size])
            offer.accepted = end - start
    return new._replace(times=moments)


def _step(table: Table, offers: _Offers, new: Arrivals) -> None:
    (stepped, taken), seats, spans = table.step(new), new.seats, new.spans
    patience = Patience(*[spans.spread(seats[name]) for name in Patience._fields])
    if stepped.alarms or stepped.changed or patience.may_end:
        steps = steps_in(stepped, new.times)
        is_eventful = np.logical_or(*patience.events(spans.counting_from(seats["count"]), steps))
        is_eventful[[*stepped.alarms, *stepped.changed]] = True
        for series in where(spans.any(is_eventful)):
            stream, rows = table.stream(int(new.slots[series])), spans.rows(series)
            stream.unfollowed, stream.sighted = steps[rows], stream.count
            alarms = [alarm for row in range(rows.start, rows.stop) for alarm in stepped.alarms.get(row, ())]
            offers.find(new.numbers[series])[0].eventful.append((stream.name, alarms))
    table.keep(new, taken)


def _take(table: Table, offers: _Offers) -> None:
    if not (admitted := _sort_out(offers, offers.arrivals(table))):
        return
    table.count(new := _journal(offers, admitted))
    lags, together, lengths = new.seats["lags"], new.seats["is_taken_with_others"], new.spans.lengths
    if moving := new.only(together & ~lags):
        _step(table, offers, moving)
    if moving is not new:
        if resting := new.only(lags):
            table.put_off(resting)
        for series in where(~(together | lags)):
            (offer, at), rows = offers.find(new.numbers[series]), new.spans.rows(series)
            offer.unstepped.append((offer.names[at], new.values[rows].tolist(), new.times[rows].tolist()))
    for series in where(passes_its_turn(new.seats["id"], new.seats["count"] + lengths, lengths)):
        offer, at = offers.find(new.numbers[series])
        offer.due_a_snapshot.append(offer.names[at])


@dataclass(slots=True)
class _Turn:
    offers: list[Offer] = field(default_factory=list)
    failure: Exception | None = None


class Lane:
    """Takes plain series for all shards. An operation on arrays costs much the same for one row as for a hundred."""

    def __init__(self) -> None:
        self.table = Table()
        self._next = _Turn()

    async def take(self, offers: list[Offer]) -> None:
        """Answer these offers, with all others of this turn of the event loop. No two may share a stream."""
        turn = self._next
        turn.offers += offers
        try:
            await asyncio.sleep(0)
        except asyncio.CancelledError:
            turn.offers = [offer for offer in turn.offers if offer not in offers]
            raise
        if turn is self._next:
            self._next = _Turn()
            try:
                _take(self.table, _Offers(turn.offers))
            except Exception as error:
                turn.failure = error
        if turn.failure:
            raise turn.failure


def may_be_plain(transaction: Transaction, batch: Batch | Series) -> bool:
    """Whether an offer is worth making. A deep series, above all, should not be made into arrays for nothing."""
    if isinstance(batch, Batch):
        return len(batch) > 0
    is_short = 0 < len(batch.values) <= MOST_JOURNALLED
    return is_short and batch.name in transaction.cache.slots and transaction.passes < _MOST_PASSES


async def carry_out(offer: Offer, notify: bool) -> tuple[int, list[dict[str, Any]]]:
    """Finish an offer's plain series, once any others have been opened. Gives the rows accepted, and the alarms."""
    transaction, logged = offer.transaction, []
    if offer.lagging or 0 < len(offer.others) < len(offer.names):
        transaction.wake(offer.lagging)
        await transaction.lane.take([offer := Offer(transaction, offer.batch, offer.names, in_part=True)])
    for name, alarms in offer.eventful:
        transaction.open(name)
        logged += await log_alarms(transaction, transaction.get(name), alarms, notify)
    for name, values, moments in offer.unstepped:
        stream = transaction.get(name)
        status, metadata = stream.monitor.status, stream.metadata
        if (alarms := await take(stream, values, moments)) or metadata.incidents:
            logged += await log_alarms(transaction, stream, alarms, notify)
        if alarms or stream.metadata is not metadata or stream.monitor.status != status:
            transaction.open(name)
    for name in offer.due_a_snapshot:
        transaction.open(name)
        transaction.get(name).snapshot_is_due = True
    return offer.accepted, logged
