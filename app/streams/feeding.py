"""Steps through a stream's charts, and the alarms and incidents that follow."""

import asyncio
from typing import Any

from pydantic_core import to_json

from app.errors import TooLarge
from app.store.log import entry_id
from app.streams import incidents, views
from app.streams.admission import Admitted
from app.streams.stream import QUICKER_SINGLY, Stream
from app.streams.transaction import Transaction
from monitors import Alarm, Monitor, Plan, Result

# In nanoseconds, by the charts' own estimates.
_WORK_ON_THE_LOOP = 15e6
_MOST_WORK = 20e9


def check_work(plan: Plan, observations: int) -> None:
    if observations * plan.nanoseconds_per_step > _MOST_WORK:
        most = int(_MOST_WORK / plan.nanoseconds_per_step)
        raise TooLarge(f"with windows this wide, one request may hold {most:,} observations; send fewer", "body")


async def extend(monitor: Monitor, values: list[float], calibrated: Plan | None = None) -> Result:
    """Long work is done away from the event loop."""
    if len(values) * monitor.plan.nanoseconds_per_step > _WORK_ON_THE_LOOP:
        return await asyncio.to_thread(monitor.extend, values, calibrated)
    return monitor.extend(values, calibrated)


async def feed(
    transaction: Transaction, stream: Stream, steps: Admitted, notify: bool, calibrated: Plan | None = None
) -> list[dict[str, Any]]:
    if not steps.values:
        return []
    monitor = stream.monitor
    if len(steps.values) <= QUICKER_SINGLY and monitor.plan.steps_singly:
        alarms = [alarm for pair in zip(steps.values, steps.times, strict=True) for alarm in stream.take(*pair)]
        return await log_alarms(transaction, stream, alarms, notify)
    result = await extend(monitor, steps.values, calibrated)
    stream.record(steps.values, steps.times, result)
    return await log_alarms(transaction, stream, result.alarms, notify)


async def log_alarms(
    transaction: Transaction, stream: Stream, alarms: list[Alarm], notify: bool
) -> list[dict[str, Any]]:
    logged = []
    for alarm in alarms:
        time = await transaction.time_of(stream, alarm.index)
        change_time = await transaction.time_of(stream, alarm.change_index)
        stamp = transaction.commit.stamp()
        view = {"id": entry_id(stamp, transaction.shard), "stream": stream.name} | views.alarm(alarm, time, change_time)
        view["incident"] = incidents.take_alarm(transaction, stream, view, notify)
        transaction.commit.log_alarm(stream.name, stamp, to_json(view))
        logged.append(view)
    if logged:
        transaction.trim_alarms(stream.name, transaction.settings.max_alarms_per_stream)
    incidents.resolve_if_quiet(transaction, stream, stream.monitor.count - 1)
    return logged
