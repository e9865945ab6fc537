"""Stepping many monitors in one call."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from monitors.charts.base import FORECAST_WIDTH
from monitors.engine import programs
from monitors.engine.direct import take_all
from monitors.engine.inputs import check_row
from monitors.engine.monitor import Monitor
from monitors.engine.records import Floats
from monitors.errors import DataError
from monitors.results import Alarm


class Stepped(NamedTuple):
    """What `step_together` gives. A row is a position in its arguments."""

    rows: Floats
    """By row, the numbers that `Monitor.step` packs. NaN for the rows in `others`."""
    latest: Floats
    """By row, the value as a result's `values` would have it."""
    alarms: dict[int, list[Alarm]]
    """Of the rows that raised any."""
    changed: list[int]
    """The rows that changed their monitor's `status`, in order."""
    others: dict[int, bytes]
    """What `Monitor.step` packs, for the rows whose plan does not step together."""


def _column(numbers: Floats | Sequence[float], name: str, count: int) -> Floats:
    try:
        column = np.asarray(numbers, np.float64, "C")
    except (TypeError, ValueError, OverflowError) as error:
        raise DataError(f"{name} must be numbers: {error}") from None
    if column.shape != (count,):
        raise DataError(f"there are {count:,} monitors, and {name} of shape {column.shape}; give each monitor one")
    return column


def step_together(
    monitors: Sequence[Monitor], values: Floats | Sequence[float], times: Floats | Sequence[float]
) -> Stepped:
    """Gives each monitor the value and the Unix seconds of its row, in order. A monitor may have several rows.

    The results are those of `Monitor.extend` to the last bit. NaN is a gap, or no time. If any value or time is unfit,
    raises `DataError` and takes none. Monitors whose plan `steps_together` share one compiled call, and those of the
    papers' charts another.

    >>> fleet = [Monitor(), Monitor({"transform": "counter"})]
    >>> step_together([*fleet, fleet[1]], [20.5, 700, 712], [0, 0, 60]).latest.tolist()
    [20.5, nan, 12.0]
    """
    # Another thread may change the list, but not this copy.
    monitors = tuple(monitors)
    values, times = _column(values, "values", len(monitors)), _column(times, "times", len(monitors))
    taken = take_all([one.plan for one in monitors], [one.state for one in monitors], values, times)
    if taken is None:
        return _step_a_mixture(monitors, values, times)
    call, alarms = taken
    return Stepped(call.rows, call.latest, alarms, call.changed.nonzero()[0].tolist(), {})


def _step_a_mixture(monitors: Sequence[Monitor], values: Floats, times: Floats) -> Stepped:
    plans, states = [monitor.plan for monitor in monitors], [monitor.state for monitor in monitors]
    for row, (plan, value, time) in enumerate(zip(plans, values.tolist(), times.tolist(), strict=True)):
        check_row(row, value, time, plan.config.transform)
    stepped = Stepped(np.full((len(plans), FORECAST_WIDTH), np.nan), np.empty(len(plans)), {}, [], {})
    program_of = {plan: programs.program_of(plan) for plan in set(plans)}
    by_default, by_program = [], []
    for row, (plan, state) in enumerate(zip(plans, states, strict=True)):
        if plan.steps_together:
            by_default.append(row)
        elif program_of[plan] and state.is_laid_out_for(plan):
            by_program.append(row)
        else:
            _step_alone(monitors[row], float(values[row]), float(times[row]), row, stepped)
    if len(by_default) == len(plans):
        raise TypeError("a monitor has been given the state of another plan")
    if rows := by_default:
        part = step_together([monitors[row] for row in rows], values[rows], times[rows])
        stepped.rows[rows] = part.rows
        _add(stepped, rows, part.latest, part.alarms, part.changed)
    if rows := by_program:
        own_plans, own_states = [plans[row] for row in rows], [states[row] for row in rows]
        taken = programs.take_all(
            own_plans, own_states, [*map(program_of.__getitem__, own_plans)], values[rows], times[rows]
        )
        stepped.others.update(zip(rows, taken.tracks, strict=True))
        _add(stepped, rows, taken.latest, taken.alarms, taken.changed.nonzero()[0].tolist())
    stepped.changed.sort()
    return stepped


def _add(whole: Stepped, rows: list[int], latest: Floats, alarms: dict[int, list[Alarm]], changed: list[int]) -> None:
    """Adds what came of some of the rows, which is numbered among those alone."""
    whole.latest[rows] = latest
    whole.alarms.update({rows[at]: raised for at, raised in alarms.items()})
    whole.changed.extend(rows[at] for at in changed)


def _step_alone(monitor: Monitor, value: float, time: float, row: int, whole: Stepped) -> None:
    status = monitor.status
    alarms, whole.others[row] = monitor.step(value, time)
    whole.latest[row] = monitor.latest if value == value else value
    if alarms:
        whole.alarms[row] = alarms
    if monitor.status != status:
        whole.changed.append(row)
