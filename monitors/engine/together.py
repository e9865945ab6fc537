"""Stepping many monitors in one call."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from monitors.charts.base import FORECAST_WIDTH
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
    raises `DataError` and takes none. Monitors whose plan `steps_together` share one compiled call.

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
    given = list(zip(values.tolist(), times.tolist(), strict=True))
    for row, monitor in enumerate(monitors):
        check_row(row, *given[row], monitor.plan.config.transform)
    stepped = Stepped(np.full((len(given), FORECAST_WIDTH), np.nan), np.empty(len(given)), {}, [], {})
    own = [row for row, monitor in enumerate(monitors) if monitor.plan.steps_together]
    if len(own) == len(monitors):
        raise TypeError("a monitor has been given the state of another plan")
    part = step_together([monitors[row] for row in own], values[own], times[own])
    stepped.rows[own], stepped.latest[own] = part.rows, part.latest
    stepped.alarms.update({own[row]: alarms for row, alarms in part.alarms.items()})
    stepped.changed.extend(own[row] for row in part.changed)
    for row, monitor in enumerate(monitors):
        if not monitor.plan.steps_together:
            status, (value, time) = monitor.status, given[row]
            alarms, stepped.others[row] = monitor.step(value, time)
            stepped.latest[row] = monitor.latest if value == value else value
            if alarms:
                stepped.alarms[row] = alarms
            if monitor.status != status:
                stepped.changed.append(row)
    stepped.changed.sort()
    return stepped
