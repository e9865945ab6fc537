"""Steps through a stream's charts, and the alarms and incidents that follow."""

import asyncio
from typing import Any

from pydantic_core import to_json

from app import times
from app.errors import TooLarge
from app.store import entries
from app.store.log import entry_id
from app.streams import incidents, persistence, views
from app.streams.admission import Admitted
from app.streams.stream import Stream
from app.streams.transaction import Transaction
from monitors import Alarm, Plan

# In nanoseconds, by the charts' own estimates.
_WORK_ON_THE_LOOP = 15e6
_MOST_WORK = 20e9


def check_work(plan: Plan, observations: int) -> None:
    """Raise `TooLarge` if so many observations would keep these charts busy for too long."""
    if observations * plan.nanoseconds_per_step > _MOST_WORK:
        most = int(_MOST_WORK / plan.nanoseconds_per_step)
        raise TooLarge(f"with windows this wide, one request may hold {most:,} observations; send fewer", "body")


async def take(stream: Stream, values: list[float], moments: list[int], calibrated: Plan | None = None) -> list[Alarm]:
    """`Stream.take`, away from the event loop if it is long work."""
    if len(values) * stream.plan.nanoseconds_per_step > _WORK_ON_THE_LOOP:
        return await asyncio.to_thread(stream.take, values, moments, calibrated)
    return stream.take(values, moments, calibrated)


async def feed(
    transaction: Transaction, stream: Stream, steps: Admitted, notify: bool, calibrated: Plan | None = None
) -> list[dict[str, Any]]:
    """Give a stream these steps, and log the alarms that they raise. Gives those as the API shows them."""
    if not steps.values:
        return []
    return await log_alarms(transaction, stream, await take(stream, steps.values, steps.times, calibrated), notify)


async def _change_time(transaction: Transaction, stream: Stream, alarm: Alarm) -> int:
    """From the history, or by the monitor's estimate if the change is older than the rows that are kept."""
    is_kept = alarm.index - alarm.change_index < persistence.kept_rows(stream, transaction.settings.history)
    if is_kept or alarm.change_time is None:
        return await transaction.time_of(stream, alarm.change_index)
    return max(round(alarm.change_time * times.SECOND), times.EARLIEST)


async def log_alarms(
    transaction: Transaction, stream: Stream, alarms: list[Alarm], notify: bool
) -> list[dict[str, Any]]:
    """Log alarms and join them to incidents, and follow one that is open. Gives them as the API does."""
    logged, stamps = [], []
    for alarm in alarms:
        time = await transaction.time_of(stream, alarm.index)
        change_time = await _change_time(transaction, stream, alarm)
        stamp = transaction.commit.stamp()
        view = {"id": entry_id(stamp, transaction.shard), "stream": stream.name} | views.alarm(alarm, time, change_time)
        logged.append(view)
        stamps.append(stamp)
    incidents.follow(transaction, stream, logged, notify)
    for stamp, view in zip(stamps, logged, strict=True):
        transaction.commit.log_alarm(stream.name, stamp, entries.packed(to_json(view)))
    if logged:
        # Rows that raised an alarm are never run again, so a later release cannot undo one.
        stream.snapshot_is_due = True
        transaction.trim_alarms(stream.name, transaction.settings.max_alarms_per_stream)
    return logged
