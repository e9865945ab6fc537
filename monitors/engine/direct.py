"""Taking values for monitors whose plan `steps_together`: compiled code works on their buffers, and does it all."""

import threading
from collections.abc import Sequence
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from monitors.charts.base import FORECAST_WIDTH
from monitors.charts.buffer import ALARMED, DONE, UNFIT
from monitors.charts.registry import DEFAULT_CHART
from monitors.engine.inputs import check_row
from monitors.engine.plan import Plan
from monitors.engine.records import Floats
from monitors.engine.state import MonitorState
from monitors.engine.watching import make_alarm
from monitors.results import Alarm

_ADDRESS = attrgetter("_address")


class Call(NamedTuple):
    """The arguments of `Chart.step_monitors`, but for the row to start at."""

    scratch: Floats
    setups: NDArray[np.int64]
    buffers: NDArray[np.int64]
    values: Floats
    times: Floats
    rows: Floats
    latest: Floats
    changed: NDArray[np.bool_]


def _call(setups: NDArray[np.int64], buffers: NDArray[np.int64], values: Floats, times: Floats) -> Call:
    count = len(values)
    results = np.empty((count, FORECAST_WIDTH)), np.empty(count), np.empty(count, np.bool_)
    return Call(np.empty(DEFAULT_CHART.scratch_size), setups, buffers, values, times, *results)


def _finish(
    call: Call, plans: Sequence[Plan], states: Sequence[MonitorState], row: int, why: int
) -> dict[int, list[Alarm]]:
    """Does for a call what only Python can, each time that it stops, until all rows are taken. Gives their alarms."""
    alarms = {}
    while why != DONE:
        plan, state = plans[min(row, len(plans) - 1)], states[min(row, len(states) - 1)]
        if why == ALARMED:
            alarms[row] = [make_alarm(plan, state, 0, state.tail, float(call.latest[row]))]
            row += 1
        elif why == UNFIT:
            check_row(row, float(call.values[row]), float(call.times[row]), plan.config.transform)
        else:
            state.keep_offset(plan.clock.number, *plan.clock.offset_around(float(call.times[row])))
        row, why = DEFAULT_CHART.step_monitors(*call, row)
    return alarms


def take_all(
    plans: Sequence[Plan], states: Sequence[MonitorState], values: Floats, times: Floats
) -> tuple[Call, dict[int, list[Alarm]]] | None:
    """Gives each state the value and the time of its row, or a single state all of them. Gives the alarms by row.

    The arrays must be contiguous and equally long. Gives None, and takes nothing, if any plan does not step together.
    """
    # These references keep each setup alive for as long as its address is in use.
    charts = [plan.charts[0] for plan in plans]
    try:
        buffers = np.fromiter(map(_ADDRESS, states), np.int64, len(states))
        setups = np.fromiter(map(_ADDRESS, charts), np.int64, len(states))
    except TypeError:
        return None
    call = _call(setups, buffers, values, times)
    return call, _finish(call, plans, states, *DEFAULT_CHART.step_monitors(*call, 0))


class _OneRow(threading.local):
    """A call that is used again for every single value, with views that are quicker to write to than its arrays."""

    def __init__(self) -> None:
        call = _call(np.zeros(1, np.int64), np.zeros(1, np.int64), np.zeros(1), np.zeros(1))
        self.parts: tuple[Any, ...] = call, (*call, 0), *(column.data for column in call[1:5])


_one_row = _OneRow()


def take_one(plan: Plan, state: MonitorState, value: float, time: float) -> tuple[list[Alarm], bytes]:
    """`take_all` for a single value. Gives its alarms and its packed row."""
    call, arguments, setups, buffers, values, times = _one_row.parts
    chart = plan.charts[0]
    setups[0], buffers[0], values[0], times[0] = chart._address, state._address, value, time
    row, why = DEFAULT_CHART.step_monitors(*arguments)
    return [] if why == DONE else _finish(call, [plan], [state], row, why).get(0, []), call.rows.tobytes()
