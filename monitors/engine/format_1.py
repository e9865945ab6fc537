"""Opening state of format 1, in which `auto` was another detector.

It has, in turn: the head; the charts' records; their memories; a period's memory; the tail of watched values; and,
for a counter or a period, their indexes. The other charts' parts are as they are now. Of the former `auto` only the
standing is read, and the present one learns from the tail instead.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from monitors.charts.base import ALARM, WATCHING, Chart, ChartState
from monitors.charts.registry import build_chart
from monitors.engine.past import Past
from monitors.engine.plan import Plan
from monitors.engine.records import COUNTS, Floats
from monitors.engine.state import HEAD, NEVER_LEARNED, OF_ANOTHER_CONFIG, MonitorState
from monitors.errors import StateError
from monitors.numerics import seasonality, transforms

# Of the former `auto`, in bytes.
_RECORD_SIZE = 192
_MEMORY_SIZE = 8 * 2_169
# Taking out a cycle can make a value larger, though never by so much.
_LARGEST_WATCHED = 1_000 * transforms.LARGEST_VALUE


def read_state(plan: Plan, body: bytes) -> MonitorState:
    """The state that was saved under this plan, once it is unsealed. Raises `StateError`."""
    state = MonitorState.fresh(plan)
    records, memories, seasonal, *_ = state.views
    state.count, state.last_value, kept = HEAD.unpack_from(body.ljust(HEAD.size))
    has_indexes = bool(state.counter or plan.period)
    sizes = [
        *(_RECORD_SIZE if chart.forecasts else chart.state_type.dtype().itemsize for chart in plan.charts),
        *(_MEMORY_SIZE if chart.forecasts else 8 * chart.memory_size for chart in plan.charts),
        seasonal.nbytes,
        8 * kept,
        8 * kept * has_indexes,
    ]
    if len(body) != HEAD.size + sum(sizes) or state.count not in COUNTS:
        raise StateError(OF_ANOTHER_CONFIG)
    *parts, of_period, values, indexes = np.split(np.frombuffer(body, np.uint8)[HEAD.size :], np.cumsum(sizes)[:-1])
    seasonal[:] = of_period.view("<f8")
    past = Past(
        values.view("<f8").copy(),
        indexes.view("<i8") if has_indexes else np.arange(state.count - kept, state.count),
        np.full(kept, np.nan),
    )
    state.keep_tail(past)
    for at, chart in enumerate(plan.charts):
        if not chart.forecasts:
            records[at][:] = parts[at].view(chart.state_type.dtype())
            memories[at][:] = parts[len(plan.charts) + at].view("<f8")
    state.check(len(state.tail.values))
    if not (np.abs(past.values) <= _LARGEST_WATCHED).all() or abs(state.last_value) > _LARGEST_WATCHED:
        raise StateError(NEVER_LEARNED)
    for at, chart in enumerate(plan.charts):
        if chart.forecasts:
            former = ChartState.view(np.frombuffer(parts[at], ChartState.dtype(), 1))
            _learn(plan, at, state, past)
            _settle_status(chart, records[at], former)
    return state


def _learn(plan: Plan, at: int, state: MonitorState, past: Past) -> None:
    """Runs the kept values through a detector. What it finds in them is not reported, and must not finish it."""
    config = plan.config.detectors[at]
    chart = build_chart(config.model_copy(update={"restart": True}), plan.limits[config.id])
    chart.adopt(plan.units, plan.clock)
    records, memories, seasonal, *_ = state.views
    offsets: Floats | float = 0.0
    if plan.period:
        offsets = seasonality.recent_offsets(seasonal, plan.period, state.count - past.indexes)
    # A counter's earlier readings are gone. Its latest gives their size.
    sizes = np.full(len(past.values), state.last_value) if state.counter else past.values + offsets
    grains = transforms.grain_of(sizes, plan.units.logarithmic)
    (inputs, track), done = chart.blank_run(len(grains)), 0
    inputs[:, 0], inputs[:, 3] = grains, offsets
    while (position := chart.run(records[at], memories[at], past.values, inputs[done:], track[done:])) >= 0:
        done += position + 1


def _settle_status(chart: Chart[Any, Any], record: NDArray[np.void], former: ChartState) -> None:
    """A detector that has had its one alarm stays in it, and no other is left in an alarm of the past."""
    standing = chart.state_type.view(record)
    if not chart.config.restart and former.status == ALARM:
        standing.status, standing.statistic, standing.limit = ALARM, former.statistic, former.limit
    elif standing.status == ALARM:
        standing.status = WATCHING
