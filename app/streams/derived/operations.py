"""What is done in the shards' queues for derived streams: subscribing to sources, and taking their pairs."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from typing import NamedTuple

import numpy as np

from app import times
from app.formats.series import Series
from app.formats.skips import Skip
from app.store import subscriptions
from app.store.subscriptions import Queued, Subscription, as_text
from app.streams import holding, incidents
from app.streams.admission import Admitted, why_skipped
from app.streams.derived import queues
from app.streams.derived.lifetime import subscription_of
from app.streams.derived.pairing import Pair, Pairing
from app.streams.derived.queues import Entry, Kind
from app.streams.ingest import Ingest, Ingested, LimitsNeeded
from app.streams.intake import Intake, Run, carry_out
from app.streams.metadata import INCIDENT_KINDS
from app.streams.rules import Template
from app.streams.stream import Stream
from app.streams.transaction import Operation, Transaction
from monitors import Deriver, Monitor


def deriver_of(stream: Stream, pairing: Pairing) -> Deriver:
    """What makes this derived stream's pairs into values, as its last pair left it."""
    assert stream.plan.config.derive
    state = bytes.fromhex(pairing.deriver) or None
    return Deriver(stream.plan.config.derive, counters=pairing.counters or (False, False), state=state)


@dataclass
class Subscribe(Operation[None]):
    """Begins and ends subscriptions to a shard's streams, which need not exist."""

    begin: list[tuple[str, Pairing]] = field(default_factory=list)
    end: list[tuple[str, Subscription]] = field(default_factory=list)
    """Each of these and of those to `begin` comes after its source's name."""

    # It reads what earlier operations have written.
    alone = True

    @property
    def names(self) -> list[str]:  # type: ignore[override]
        """Those of the sources."""
        return list({name for name, _ in [*self.begin, *self.end]})

    async def apply(self, transaction: Transaction) -> None:
        """A new queue begins with its source's history, in the commit from which on it gets all further rows."""
        commit, listed = transaction.commit, await subscriptions.subscribers(transaction.store, self.names)
        sources = {name: one for name in self.names if isinstance(one := transaction.streams[name], Stream)}
        # A backup has only the streams' own lists.
        feeds = {
            name: {*listed.get(name, ()), *(sources[name].metadata.feeds if name in sources else ())}
            for name in self.names
        }
        for name, subscription in self.end:
            feeds[name].discard(as_text(subscription))
            commit.close_queue(subscription.queue(commit.keys, name))
        for name, pairing in self.begin:
            feeds[name].add(text := as_text(pairing.subscription))
            commit.list_as_due(text, transaction.now)
            if not await subscriptions.has_queue(transaction.store, pairing.subscription, name):
                await self._open_queue(transaction, name, sources.get(name), pairing)
        for name, texts in feeds.items():
            commit.set_subscribers(name, in_order := sorted(texts))
            if source := sources.get(name):
                source.metadata = source.metadata._replace(feeds=in_order)

    async def _open_queue(self, transaction: Transaction, name: str, source: Stream | None, pairing: Pairing) -> None:
        side, start, entries = pairing.sides[pairing.subscription.sources.index(name)], Entry(Kind.START, 0, 0), []
        if source:
            # After a restore, the derived stream has taken some already.
            taken = min(side.next_index, source.count) if side.life == source.metadata.created else 0
            wanted = min(source.count - taken, transaction.settings.history, queues.MOST_ROWS)
            rows = await transaction.recent_rows(source, wanted)
            start = Entry(Kind.START, source.metadata.created, source.count - len(rows))
            entries = queues.entries_of(source, rows["value"], rows["time"], pairing.history_notifies, transaction.now)
        queues.open_queue(transaction.commit, pairing.subscription, name, side.cursor, start, entries)


class Progress(NamedTuple):
    """How far a derived stream has got."""

    pairing: Pairing
    has_more: bool


def _intake(stream: Stream, pairing: Pairing, pairs: Sequence[Pair], now: int) -> Intake:
    """What the pairs are to do to the stream. Of all that is given, only `pairing` changes."""
    transform, watermark = stream.plan.config.transform, stream.watermark
    skips, in_time = [], []
    for position, pair in enumerate(pairs):
        # A source that has been reset may repeat its times.
        if skipped := why_skipped(
            1.0, None if pair.is_untimed else pair.time, transform, watermark, max(now, pair.time)
        ):
            skips.append(Skip(position, *skipped))
        else:
            in_time.append((position, pair))
            watermark = watermark if pair.is_untimed else pair.time
    taken = []
    if in_time:
        deriver, (moments, first, second, *_) = (
            deriver_of(stream, pairing),
            zip(*(one for _, one in in_time), strict=True),
        )
        values = deriver.take(np.array(first), np.array(second), times.seconds(moments))
        pairing.deriver = deriver.to_bytes().hex()
        for (position, pair), value in zip(in_time, values.tolist(), strict=True):
            if not math.isfinite(value):
                pairing.without_value += 1
            elif skipped := why_skipped(value, None, transform, watermark, now):
                skips.append(Skip(position, *skipped))
            else:
                taken.append((pair.notify, pair.time, value))
    runs = []
    for notify, run in groupby(taken, key=lambda step: step[0]):
        _, its_times, its_values = map(list, zip(*run, strict=True))
        runs.append(Run(Admitted(its_values, its_times, [], watermark), notify))
    # A pair without a value still shows that both sources are alive.
    series = Series(stream.name, [None] * len(pairs))
    return Intake(series, Template(stream.plan, stream.options), runs, skips, watermark, holding.NOTHING)


def _learn_anew(transaction: Transaction, stream: Stream) -> None:
    """Its values so far were of another kind, such as a ratio of totals where one of increases is meant."""
    count = stream.monitor.count
    stream.start_again(Monitor(stream.plan), again=0)
    stream.monitor.state.count = count
    for kind in INCIDENT_KINDS:
        incidents.resolve(transaction, stream, kind, "reconfigured")
    stream.metadata = stream.metadata._replace(interrupted=None)


@dataclass
class TakePairs(Ingest):
    """Gives a shard's derived streams what the start of their queues holds. Those may have been read long before."""

    queued: Mapping[Subscription, Mapping[str, Queued]] = field(default_factory=dict)
    progress: dict[Subscription, Progress] = field(default_factory=dict)
    """Once it is committed. A subscription that no stream stands behind has none."""

    creates = opens_its_streams = False

    def __post_init__(self) -> None:
        self.names = list({subscription.derived for subscription in self.queued})

    def offer(self, transaction: Transaction) -> None:
        """Nothing: a derived stream's rows are never plain."""

    async def apply(self, transaction: Transaction) -> Ingested | LimitsNeeded:
        """Raises `Unreadable` if any of the streams is."""
        self.progress, outcome, planned = {}, Ingested(), []
        for subscription, found in self.queued.items():
            stream = transaction.find(subscription.derived)
            if not stream or subscription_of(stream) != subscription:
                continue
            pairing = Pairing.model_validate(stream.metadata.pairing)
            before = pairing.model_dump(exclude_defaults=True)
            starts = [found.get(source, Queued([], False)) for source in subscription.sources]
            pairs, has_more, kinds_changed = pairing.match(starts, stream.options)
            pairing.deriver = "" if kinds_changed else pairing.deriver
            intake = _intake(stream, pairing, pairs, transaction.now)
            self.progress[subscription] = Progress(pairing, has_more)
            if (after := pairing.model_dump(exclude_defaults=True)) != before:
                planned.append((stream, after, intake, kinds_changed))
        if missing := self._calibrate(transaction, [intake for _, _, intake, _ in planned]):
            return LimitsNeeded(missing)
        for stream, after, intake, kinds_changed in planned:
            stream.metadata = stream.metadata._replace(pairing=after)
            if kinds_changed:
                _learn_anew(transaction, stream)
            outcome.alarms += await carry_out(transaction, intake)
            outcome.accepted += len(intake.steps)
            outcome.list_skips(intake.skips)
        return outcome
