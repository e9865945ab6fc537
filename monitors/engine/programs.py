"""Taking a value for each of many monitors of the papers' charts, in one compiled call.

A plan's `Program` says where each chart's compiled step is, and where its arguments lie in a monitor's buffer. So one
loop serves any set of charts, and none is compiled a second time.
"""

import math
from collections.abc import Callable, Sequence
from functools import cache
from typing import Annotated, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from monitors.charts.base import STATUSES, ChartState
from monitors.charts.buffer import Head, room_for
from monitors.config import MOST_DETECTORS
from monitors.engine.addresses import call_at, floats_at, record_at
from monitors.engine.compiling import address_of, compiled, entry, for_these_types
from monitors.engine.plan import Plan
from monitors.engine.records import Floats, Record, Shape
from monitors.engine.state import MonitorState
from monitors.engine.stepping import STATUS_RANKS
from monitors.engine.watching import make_alarm, put_in_order
from monitors.numerics.counters import take_reading
from monitors.numerics.transforms import grain_of
from monitors.results import Alarm

_RANKS = tuple(STATUS_RANKS)


class ChartCall(Record):
    """A chart's step and its constants by their addresses, and its parts of a buffer by their offsets."""

    step: int
    setup: int
    weights: int
    weights_size: int
    own: int
    own_size: int
    record_at: int
    memory_at: int
    memory_size: int


class Program(Record):
    """How to step the monitors of one plan. It names scratch space, so each thread needs its own."""

    logarithmic: bool
    is_counter: bool
    lookback: int
    room: int
    columns_at: int
    charts: int
    calls: Annotated[Sequence[ChartCall], Shape(MOST_DETECTORS)]


class Whole(Record):
    """An entry of the column of indexes."""

    number: int


_program_at, _head_at = record_at(Program), record_at(Head)
_state_at, _whole_at = record_at(ChartState), record_at(Whole)


@compiled
def _status(program: Program, buffer: int) -> int:
    rank = len(STATUSES)
    for chart in range(program.charts):
        rank = min(rank, _RANKS[_state_at(buffer + program.calls[chart].record_at).status])
    return rank


@compiled
def _append(program: Program, buffer: int, watched: float, time: float) -> None:
    """`MonitorState.append`, of a value that is no gap."""
    head, room, lookback = _head_at(buffer), program.room, program.lookback
    columns_at = buffer + program.columns_at
    if head.end >= room:
        for column in range(3):
            for row in range(lookback):
                target = columns_at + 8 * (column * room + row)
                _whole_at(target).number = _whole_at(target + 8 * (room - lookback)).number
        head.end = lookback
    columns, end = floats_at(columns_at, 3 * room), head.end
    columns[end], columns[2 * room + end] = watched, time
    _whole_at(columns_at + 8 * (room + end)).number, head.end = head.count, end + 1


@compiled
def _run_charts(program: Program, buffer: int, grain: Floats, tracks: Floats) -> int:
    """Gives a bit for each chart that raised an alarm."""
    past, alarmed = floats_at(buffer + program.columns_at, _head_at(buffer).end), 0
    for chart in range(program.charts):
        call = program.calls[chart]
        # A step reads only the first record of these two arrays, so their types need not be told apart.
        setup, state = floats_at(call.setup, 1), floats_at(buffer + call.record_at, 1)
        memory, weights = (
            floats_at(buffer + call.memory_at, call.memory_size),
            floats_at(call.weights, call.weights_size),
        )
        own, track = floats_at(call.own, call.own_size), tracks[chart : chart + 1]
        if call_at(call.step, (setup, state, memory, weights, own, past, grain, track)) >= 0:
            alarmed |= 1 << chart
    return alarmed


@entry
def _step_monitors(
    programs: Any, buffers: Any, values: Floats, logarithms: Floats, times: Floats, grain: Floats, tracks: Floats,
    latest: Floats, changed: Any, start: int,
) -> tuple[int, int]:  # fmt: skip
    """Stops after a row that raises an alarm. Gives that row, and a bit for each of its charts that did."""
    for row in range(start, len(values)):
        program, buffer, value = _program_at(programs[row]), buffers[row], values[row]
        head, status, alarmed = _head_at(buffer), _status(program, buffer), 0
        number = watched = logarithms[row] if program.logarithmic else value
        if program.is_counter:
            watched = take_reading(head, value, times[row])
        elif not math.isnan(value):
            head.last = value
        if not math.isnan(watched):
            grain[0] = grain_of(number, program.logarithmic > 0)
            _append(program, buffer, watched, times[row])
            alarmed = _run_charts(program, buffer, grain, tracks[row])
        head.count += 1
        latest[row], changed[row] = watched if program.is_counter else value, _status(program, buffer) != status
        if alarmed:
            return row, alarmed
    return len(values), 0


@cache
def load() -> Callable[..., tuple[int, int]]:
    """The compiled loop."""
    addresses, numbers, flags = np.zeros(0, np.int64), np.zeros(0), np.zeros(0, np.bool_)
    example = (addresses, addresses, *[numbers] * 4, np.zeros((0, 0, 0)), numbers, flags, 0)
    return for_these_types(_step_monitors, *example)


def _is_a_row_of_doubles(array: Floats) -> bool:
    return array.ndim == 1 and array.dtype == np.float64 and array.flags.c_contiguous


def _written_for(plan: Plan) -> NDArray[np.void] | None:
    calls = plan.stepper().calls
    steps = [address_of(type(chart).loop, call.function) for chart, call in zip(plan.charts, calls, strict=True)]
    arrays = [array for call in calls for array in (call.weights, call.own)]
    if None in steps or not all(map(_is_a_row_of_doubles, arrays)):
        return None
    program = Program.new(
        logarithmic=plan.units.logarithmic, is_counter=plan.units.is_counter, lookback=plan.lookback,
        room=room_for(plan.lookback), columns_at=plan.column_offsets[0], charts=len(calls),
    )  # fmt: skip
    for at, (call, (start, end)) in enumerate(zip(calls, plan.memory_spans, strict=False)):
        program["calls"][0, at] = (
            steps[at], call.setup.ctypes.data, call.weights.ctypes.data, len(call.weights), call.own.ctypes.data,
            len(call.own), plan.record_offsets[at], start, (end - start) // 8,
        )  # fmt: skip
    return program


def program_of(plan: Plan) -> int:
    """The address of this thread's program for a plan, good while the plan lives. 0 if it can have none."""
    if not plan.steps_singly or plan.forecasts or plan.config.threshold:
        return 0
    if (stepper := plan.stepper()).program is None:
        program = _written_for(plan)
        stepper.program = (0 if program is None else program.ctypes.data), program
    return stepper.program[0]


class Taken(NamedTuple):
    """What came of some rows. Each field is by row."""

    tracks: list[bytes]
    """As `Monitor.step` packs them."""
    latest: Floats
    changed: NDArray[np.bool_]
    alarms: dict[int, list[Alarm]]


def take_all(
    plans: Sequence[Plan], states: Sequence[MonitorState], programs: Sequence[int], values: Floats, times: Floats
) -> Taken:
    """Gives each state the checked value and time of its row. A state must be laid out for the plan of its program."""
    count, widths = len(values), [len(plan.charts) for plan in plans]
    with np.errstate(all="ignore"):
        # NumPy's, which may differ from Numba's in the last bit.
        logarithms = np.log(values)
    tracks, latest, changed = np.full((count, max(widths), 2), np.nan), np.empty(count), np.empty(count, np.bool_)
    addresses = np.array(programs, np.int64), np.array([state.address for state in states], np.int64)
    arguments = (*addresses, values, logarithms, times, np.zeros(1), tracks, latest, changed)
    alarms, (row, alarmed) = {}, load()(*arguments, 0)
    while alarmed:
        plan, state, charts = plans[row], states[row], [at for at in range(widths[row]) if alarmed >> at & 1]
        alarms[row] = [make_alarm(plan, state, at, state.tail, float(latest[row])) for at in charts]
        put_in_order(alarms[row])
        row, alarmed = load()(*arguments, row + 1)
    packed, size = tracks.tobytes(), tracks[0].nbytes
    rows = [packed[size * row : size * row + 16 * width] for row, width in enumerate(widths)]
    return Taken(rows, latest, changed, alarms)
