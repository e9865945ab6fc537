"""The default detector's way in from Python: a run of one stream's values, or values for many monitors.

Both share one entry, since every entry compiles and loads its own copy of the step.
"""

import math
from collections.abc import Callable, MutableSequence
from functools import cache
from typing import Annotated, Any

import numpy as np

from monitors.auto import papers, seasons, steps
from monitors.auto.layout import LOOKBACK, Setup, State
from monitors.auto.profile import Bin
from monitors.charts.base import BAND_AT, CHARTS_AT, FORECAST_WIDTH, NORMAL_AT
from monitors.charts.buffer import ALARMED, DONE, NEEDS_OFFSET, UNFIT, Head, padding_after, room_for
from monitors.clock import EARLIEST, LATEST
from monitors.engine.addresses import CACHE_LINE, PAGE, prefetch, record_at
from monitors.engine.compiling import compiled, entry, for_these_types, standalone
from monitors.engine.records import Floats, Int8, Record, Shape
from monitors.numerics.counters import take_reading
from monitors.numerics.transforms import from_logarithm, grain_of, is_watchable

_ROOM = room_for(LOOKBACK)


class Buffer(Record):
    """The buffer of a monitor that has only this detector."""

    head: Head
    state: State
    padding: Annotated[MutableSequence[Int8], Shape(padding_after(State.dtype().itemsize))]
    values: Annotated[Floats, Shape(_ROOM)]
    indexes: Annotated[MutableSequence[int], Shape(_ROOM)]
    times: Annotated[Floats, Shape(_ROOM)]


_setup_at, _buffer_at = record_at(Setup), record_at(Buffer)
# The stretches of a buffer that every step uses. The rest is used a few bytes at a time, or seldom.
_BUSY = tuple(
    (Buffer.offset_of(first), Buffer.offset_of(end) + CACHE_LINE)
    for first, end in [
        ("head", "state.episode.normal"),
        ("state.incident", "state.incident.before"),
        ("state.evidence", "state.evidence.tails"),
        ("state.seasons", "state.seasons.bins"),
    ]
)
_SIZE, _BIN_SIZE = Buffer.dtype().itemsize, Bin.dtype().itemsize
_COLUMNS = tuple(map(Buffer.offset_of, ("values", "indexes", "times")))
_BINS_AT, _RECENT_AT = Buffer.offset_of("state.seasons.bins"), Buffer.offset_of("state.seasons.recent")


@standalone
def _fetch_ahead(buffers: Any, at: int) -> None:
    """A fleet's states do not fit the processor's cache, so the next three are brought in while this one is stepped.

    They come in stages: first the places of their pages, then their busy stretches, and then what those point to.
    """
    last = len(buffers) - 1
    for offset in range(0, _SIZE, PAGE):
        prefetch(buffers[min(at + 3, last)] + offset)
    for first, end in _BUSY:
        for offset in range(first, end, CACHE_LINE):
            prefetch(buffers[min(at + 2, last)] + offset)
    address = buffers[at + 1]
    buffer = _buffer_at(address)
    for column in _COLUMNS:
        prefetch(address + column + 8 * buffer.head.end)
    prefetch(address + _COLUMNS[0] + 8 * (buffer.head.end - 2))
    prefetch(address + _RECENT_AT + 2 * seasons.next_recent(buffer.state.seasons))
    for kind in range(1, seasons.PATTERNS):
        prefetch(address + _BINS_AT + _BIN_SIZE * seasons.bin_of_visit(buffer.state.seasons, kind))


@compiled
def _keep(buffer: Buffer, watched: float, time: float) -> int:
    """Adds a row to the columns. Gives their new length."""
    end = buffer.head.end
    if end >= _ROOM:
        for at in range(LOOKBACK):
            source = _ROOM - LOOKBACK + at
            buffer.values[at], buffer.indexes[at] = buffer.values[source], buffer.indexes[source]
            buffer.times[at] = buffer.times[source]
        end = LOOKBACK
    buffer.values[end], buffer.indexes[end], buffer.times[end] = watched, buffer.head.count, time
    buffer.head.end = end + 1
    return end + 1


@compiled
def _take(
    setup: Setup, buffer: Buffer, value: float, time: float, scratch: Floats, length: int, row: Floats
) -> tuple[bool, int, float]:
    """`steps.take` for a value as it was given. Also gives it as a result's `values` would have it."""
    head, is_alarm = buffer.head, False
    number = watched = math.log(value) if setup.logarithmic else value
    if setup.is_counter:
        watched = take_reading(head, value, time)
    elif not math.isnan(value):
        head.last = value
    if math.isnan(watched):
        for column in range(FORECAST_WIDTH):
            row[column] = np.nan
    else:
        past = buffer.values[: _keep(buffer, watched, time)]
        inputs = grain_of(number, setup.logarithmic > 0), time, time + head.offset if setup.zone else time, 0.0
        is_alarm, length = steps.take(setup, buffer.state, past, inputs, scratch, length, row)
        if setup.logarithmic:
            for column in range(BAND_AT, CHARTS_AT):
                row[column] = from_logarithm(row[column])
            row[NORMAL_AT] = from_logarithm(row[NORMAL_AT])
    head.count += 1
    return is_alarm, length, watched if setup.is_counter else value


@compiled
def _first_unfit(setups: Any, values: Floats, times: Floats) -> int:
    for at in range(len(values)):
        is_log = _setup_at(setups[min(at, len(setups) - 1)]).logarithmic > 0
        if (
            times[at] < EARLIEST
            or times[at] > LATEST
            or not (math.isnan(values[at]) or is_watchable(values[at], is_log))
        ):
            return at
    return -1


@standalone
def _step_monitors(
    scratch: Floats, setups: Any, buffers: Any, values: Floats, times: Floats, rows: Floats, latest: Floats,
    changed: Any, start: int,
) -> tuple[int, int]:  # fmt: skip
    unfit = -1 if start else _first_unfit(setups, values, times)
    if unfit >= 0:
        return unfit, UNFIT
    last, length, is_new = len(buffers) - 1, 0, True
    for at in range(start, len(values)):
        address, following = buffers[min(at, last)], buffers[min(at + 1, last)]
        setup, buffer, time = _setup_at(setups[min(at, last)]), _buffer_at(address), times[at]
        head, state, why = buffer.head, buffer.state, NEEDS_OFFSET
        if following != address:
            _fetch_ahead(buffers, at)
        if is_new:
            length = papers.lay_out_walk(state.papers, scratch)
        if not setup.zone or math.isnan(time) or (head.zone == setup.zone and head.since <= time < head.until):
            status = state.status
            is_alarm, length, latest[at] = _take(setup, buffer, values[at], time, scratch, length, rows[at])
            changed[at], why = state.status != status, ALARMED if is_alarm else DONE
        is_new = following != address
        if is_new or why != DONE or at + 1 == len(values):
            steps.show(setup, state)
        if why != DONE:
            return at, why
    return len(values), DONE


@entry
def _enter(
    setup: Any, state: Any, inputs: Floats, scratch: Floats, setups: Any, buffers: Any, values: Floats, times: Floats,
    rows: Floats, latest: Floats, changed: Any, start: int,
) -> tuple[int, int]:  # fmt: skip
    if len(state):
        return steps.run(setup[0], state[0], scratch, values, inputs, rows), DONE
    return _step_monitors(scratch, setups, buffers, values, times, rows, latest, changed, start)


# Empty, for the arguments that only the other kind of call uses.
_SETUP, _STATE = Setup.new()[:0], State.new()[:0]
_NUMBERS, _TABLE, _ADDRESSES, _FLAGS = np.zeros(0), np.zeros((0, 0)), np.zeros(0, np.int64), np.zeros(0, np.bool_)


@cache
def _entry() -> Callable[..., tuple[int, int]]:
    return for_these_types(
        _enter,
        _SETUP,
        _STATE,
        _TABLE,
        _NUMBERS,
        _ADDRESSES,
        _ADDRESSES,
        _NUMBERS,
        _NUMBERS,
        _TABLE,
        _NUMBERS,
        _FLAGS,
        0,
    )


def run(
    setup: Any, state: Any, _: Floats, __: Floats, scratch: Floats, values: Floats, inputs: Floats, track: Floats
) -> int:
    """`Chart.loop`."""
    values, inputs = np.ascontiguousarray(values, np.float64), np.ascontiguousarray(inputs, np.float64)
    return _entry()(
        setup, state, inputs, scratch, _ADDRESSES, _ADDRESSES, values, _NUMBERS, track, _NUMBERS, _FLAGS, 0
    )[0]


def step_monitors(*arguments: Any) -> tuple[int, int]:
    """`Chart.step_monitors`."""
    return _entry()(_SETUP, _STATE, _TABLE, *arguments)
