"""Running a batch of checked values through a plan's charts, and making alarms of what they find."""

import math

import numpy as np
from numpy.typing import NDArray

from monitors.auto.seasons import SCRATCH_SIZE, remove_patterns
from monitors.charts.base import BAND_AT, CHARTS_AT, FORECAST_WIDTH
from monitors.engine.past import Past
from monitors.engine.plan import Plan
from monitors.engine.records import Floats
from monitors.engine.state import MonitorState, Views
from monitors.numerics import seasonality, transforms
from monitors.results import Alarm, Result
from monitors.threshold.watcher import Watcher


def watch(plan: Plan, state: MonitorState, raw: Floats, times: Floats, into: Result, start: int = 0) -> None:
    """Takes these values, of which NaN is a gap. What they give goes `into` a result, from its position `start` on."""
    counter, views = state.counter, state.views
    watched, grains = transforms.apply(raw, plan.config.transform, counter, times)
    local_times = plan.clock.all_local(times)
    adjusted = _seasonally_adjusted(plan, views, watched, times, local_times)
    is_gap = np.isnan(adjusted)
    # Slices spare the usual batch, which has no gaps, a copy of each column.
    present = np.flatnonzero(~is_gap) if is_gap.any() else slice(None)
    rows = slice(start, start + len(raw))
    indexes, tail = np.arange(state.count, state.count + len(raw)), state.tail
    past = tail.followed_by(Past(adjusted[present], indexes[present], times[present]))
    grains, shown = grains[present], (watched if counter else raw)[present]
    if into.values is not None:
        into.values[rows] = watched if counter else raw
    for at, chart in enumerate(plan.charts):
        if plan.pending[at]:
            continue
        inputs, track, done = grains, np.empty((len(grains), FORECAST_WIDTH if chart.forecasts else 2)), 0
        if chart.forecasts:
            inputs = np.column_stack([grains, times[present], local_times[present], (watched - adjusted)[present]])
        record, memory = views.records[at], views.memories[at]
        while (position := chart.run(record, memory, past.values, inputs[done:], track[done:])) >= 0:
            done += position + 1
            so_far = past.window(len(tail.values) + done, plan.lookback)
            into.alarms.append(make_alarm(plan, state, at, so_far, float(shown[done - 1])))
        into.tracks[at, rows][present] = track[:, :2]
        if at == plan.forecaster and into.forecasts is not None and into.followed is not None:
            into.forecasts[rows][present] = track[:, BAND_AT:CHARTS_AT]
            into.followed[rows][present] = track[:, CHARTS_AT:]
            plan.units.convert(into.forecasts[rows])
            plan.units.convert(into.followed[rows, -1])
    if into.threshold_standing is not None:
        given = np.column_stack([watched if counter else raw, watched, times, local_times])
        into.alarms.extend(watch_threshold(plan, state, given, state.count, into.threshold_standing[rows]))
    put_in_order(into.alarms)
    state.count += len(raw)
    state.keep_tail(past)
    if counter:
        state.keep_counter(counter)
    elif len(readings := raw[-1:] if raw[-1] == raw[-1] else raw[~np.isnan(raw)]):
        state.last_value = float(readings[-1])


def _seasonally_adjusted(plan: Plan, views: Views, watched: Floats, times: Floats, local: Floats) -> Floats:
    """The values less a stated period and any patterns. NaN while a period is being learned."""
    if not plan.period and views.seasons is None:
        return watched
    adjusted = watched.copy()
    if plan.period:
        scratch = np.empty(2 * seasonality.CYCLES_TO_LEARN)
        seasonality.remove_seasonality(views.seasonality, plan.period, adjusted, scratch)
    if views.seasons is not None:
        remove_patterns(views.seasons, adjusted, times, local, np.empty(SCRATCH_SIZE))
    return adjusted


def make_alarm(plan: Plan, state: MonitorState, detector: int, past: Past, value: float) -> Alarm:
    """The alarm that the last of `past` has just raised. `value` is that observation in the data's units."""
    chart, views = plan.charts[detector], state.views
    stopped = chart.state_type.read(views.records[detector])
    diagnosis = chart.explain(stopped, views.memories[detector], past.values[-chart.lookback :], plan.units)
    (index, time), (change_index, change_time) = past.date(1), past.date(diagnosis.changed)
    arl = None if chart.config.criterion[0] == "limit" else chart.config.mean_run_length
    return Alarm(
        detector=chart.config.id,
        index=index,
        change_index=change_index,
        direction=diagnosis.direction,
        statistic=stopped.statistic,
        limit=stopped.limit,
        message=diagnosis.message,
        change=diagnosis.change,
        value=value,
        time=time,
        change_time=change_time,
        **{"chart": chart.config.kind, "arl": arl, **diagnosis.details},
    )


def watch_threshold(
    plan: Plan, state: MonitorState, rows: Floats, first: int, standings: NDArray[np.int8]
) -> list[Alarm]:
    """Runs a `Watcher`'s rows through the plan's threshold, from the index `first`, and notes the standings."""
    alarms, stored, done = [], state.views.threshold, 0
    while plan.watcher and (position := plan.watcher.run(stored, rows[done:], first + done, standings[done:])) >= 0:
        done += position + 1
        value, _, time, _ = rows[done - 1].tolist()
        alarms.append(make_threshold_alarm(plan.watcher, state, first + done - 1, value, time))
    return alarms


def make_threshold_alarm(watcher: Watcher, state: MonitorState, index: int, value: float, time: float) -> Alarm:
    """The alarm that this value has just raised at the threshold."""
    when, fields = None if math.isnan(time) else time, watcher.explain(state.views.threshold, value)
    return Alarm("threshold", index, index, change="threshold", time=when, change_time=when, **fields)


def put_in_order(alarms: list[Alarm]) -> None:
    """Sorts by index. A jump can set off the other charts too: it comes first, as the better account."""
    alarms.sort(key=lambda alarm: (alarm.index, alarm.change not in ("jump", "spike")))
