"""The usual case, and the quick one: a few observations for each of many streams that need nothing but their steps.

It does what `intake` would. The rows go to the journal, and a stream is opened, and so saved, only if more has changed.
"""

import math
from collections.abc import Sequence
from itertools import groupby
from operator import itemgetter
from typing import Any, NamedTuple, Self, TypeAlias

from app.formats.batch import UNTIMED, Batch, Identity
from app.formats.series import Series
from app.formats.skips import Skip
from app.store.records import ROW
from app.streams import behaviour
from app.streams.admission import MOST_AHEAD, why_skipped
from app.streams.feeding import log_alarms, take
from app.streams.guessing import stands
from app.streams.history import pack_observation
from app.streams.intake import count_skips
from app.streams.persistence import MOST_JOURNALLED
from app.streams.stream import SNAPSHOT_EVERY, Stream, catch_up, steps_in, take_together
from app.streams.transaction import Transaction

# For fewer rows, the arrays cost more than the calls that they save.
_FEWEST_TOGETHER = 4
_Row: TypeAlias = tuple[Stream, float, int]
"""An observation's stream, value and time."""


class Columns(NamedTuple):
    """A `Batch`, or one series, as lists."""

    identities: Sequence[Identity | Series]
    starts: Sequence[int]
    values: list[float]
    times: list[int]
    positions: Any

    @classmethod
    def of(cls, batch: Batch | Series) -> Self:
        """The columns of either."""
        if isinstance(batch, Batch):
            return cls(batch.identities, batch.starts, batch.values.tolist(), batch.times.tolist(), batch.positions)
        # A series that is too long to be plain shows it by its end alone.
        values = [math.nan if value is None else value for value in batch.values[:MOST_JOURNALLED]]
        moments = [UNTIMED if time is None else time for time in batch.times[:MOST_JOURNALLED]]
        return cls([batch], (0, len(batch.values)), values, moments, batch.positions)


class Sorted(NamedTuple):
    """What `sort_out` makes of a request."""

    rows: list[_Row]
    """The plain observations that are admitted. A stream's lie together."""
    skips: list[tuple[Stream, list[Skip]]]
    others: list[int]
    """Which of the series are not plain."""


def sort_out(transaction: Transaction, columns: Columns) -> Sorted:
    """Find the plain series, and admit their observations. Changes nothing."""
    identities, starts, values, moments, positions = columns
    streams, now = transaction.streams, transaction.now
    outcome = rows, all_skips, others = Sorted([], [], [])
    horizon, end = now + MOST_AHEAD, 0
    for at, identity in enumerate(identities):
        stream, start, end = streams[identity.name], end, starts[at + 1]
        if not (
            isinstance(stream, Stream) and stream.is_plain and 0 < end - start <= MOST_JOURNALLED
            and (stream.has_labels or not identity.labels)
            and (not (guess := stream.settled_guess) or guess == identity.guess or stands(guess, identity.guess))
        ):  # fmt: skip
            others.append(at)
            continue
        watermark, before, skips = stream.watermark, stream.last_value, None
        for row in range(start, end):
            value, time = values[row], moments[row]
            # Within these bounds all is admitted, and the rule need not be asked.
            if not ((watermark < time <= horizon or time == UNTIMED) and value > stream.floor) and (
                why := _why_skipped(stream, value, time, watermark, now)
            ):
                skips = [*(skips or ()), Skip(int(positions[row]), *why)]
                continue
            if guess and value < before and behaviour.may_overturn(*guess, before, value):
                del rows[len(rows) - (row - start - len(skips or ())) :]
                others.append(at)
                break
            rows.append((stream, value, time))
            before = value
            if time != UNTIMED:
                watermark = time
        else:
            if skips:
                all_skips.append((stream, skips))
    return outcome


def _why_skipped(stream: Stream, value: float, time: int, watermark: int, now: int) -> Any:
    given = None if value != value else value, None if time == UNTIMED else time
    return why_skipped(*given, stream.plan.config.transform, watermark, now)


async def carry_out(transaction: Transaction, plain: Sorted, notify: bool) -> list[dict[str, Any]]:
    """Take the rows and count the skips, and give the alarms."""
    rows = _journal(transaction, plain.rows)
    for stream, skips in plain.skips:
        transaction.open(stream.name)
        count_skips(stream, skips, transaction.now)
    if lagging := {stream: None for stream, _, _ in rows if stream.behind or not stream.awake}:
        transaction.resized += (stream for stream in lagging if not stream.awake)
        catch_up(lagging)
    if len(rows) < _FEWEST_TOGETHER:
        return await _step_each(transaction, rows, notify)
    alarms = []
    if apart := [row for row in rows if not row[0].steps_together]:
        alarms, rows = await _step_each(transaction, apart, notify), [row for row in rows if row[0].steps_together]
    return alarms + await _step_together(transaction, rows, notify) if rows else alarms


def _journal(transaction: Transaction, rows: list[_Row]) -> list[_Row]:
    """Adds the rows to the commit. Gives those that need a step, dated if they had no time."""
    now, add, pack, to_step = transaction.now, transaction.commit.rows.append, ROW.pack, []
    for stream, value, time in rows:
        if is_untimed := time == UNTIMED:
            time = now
        else:
            stream.watermark = time
        saved = stream.saved
        add(pack(stream.id, saved.offset + saved.observations, time, value, is_untimed))
        saved.observations = count = saved.observations + 1
        stream.arrived, stream.last_value = now, value
        if not (count + stream.id) % SNAPSHOT_EVERY:
            transaction.open(stream.name)
            stream.snapshot_is_due = True
        if value == stream.rests_at and count <= stream.rests_until:
            stream.behind += pack_observation(time, value)
        else:
            stream.rests_at = math.nan
            to_step.append((stream, value, time))
    return to_step


async def _step_each(transaction: Transaction, rows: list[_Row], notify: bool) -> list[dict[str, Any]]:
    logged = []
    for stream, its_rows in groupby(rows, itemgetter(0)):
        (_, values, moments), status = zip(*its_rows, strict=True), stream.monitor.status
        alarms = await take(stream, list(values), list(moments))
        if alarms or stream.metadata.incidents or stream.monitor.status != status:
            transaction.open(stream.name)
            logged += await log_alarms(transaction, stream, alarms, notify)
    return logged


async def _step_together(transaction: Transaction, rows: list[_Row], notify: bool) -> list[dict[str, Any]]:
    streams, values, moments = zip(*rows, strict=True)
    stepped = take_together(streams, values, moments)
    for row in stepped.changed:
        transaction.open(streams[row].name)
    eventful = [row for row, stream in enumerate(streams) if stream.has_incidents]
    if not (eventful or stepped.alarms):
        return []
    logged, steps, end = [], steps_in(stepped, moments), 0
    for start in sorted([*eventful, *stepped.alarms]):
        if start < end:
            continue
        stream, end = streams[start], start + 1
        while end < len(streams) and streams[end] is stream:
            end += 1
        transaction.open(stream.name)
        stream.unfollowed = steps[start:end]
        alarms = [alarm for row in range(start, end) for alarm in stepped.alarms.get(row, ())]
        logged += await log_alarms(transaction, stream, alarms, notify)
    return logged
