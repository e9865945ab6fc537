"""Many monitors in one call, and the compiled path that a default monitor takes."""

import copy
import sys

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import monitors
from monitors.auto import steps, together
from monitors.auto.layout import SOUND_STATE, State
from monitors.charts.registry import CHARTS
from monitors.engine import programs
from monitors.engine.envelope import seal, unseal
from monitors.engine.state import HEAD, MAGIC
from tests.series import noise

LENGTH = 400
# By the hour, across the end of summer time in Berlin and in New York.
TIMES = 1_761_000_000.0 + 3_600 * np.arange(LENGTH)
DEFAULTS = [
    {},
    {"transform": "log", "timezone": "Europe/Berlin"},
    {"transform": "counter", "timezone": "America/New_York", "arl": 500},
    {"side": "down", "min_change": "5%", "warmup": 20},
    {"detectors": [{"kind": "auto", "restart": False}]},
]
OTHERS = [{"profile": "stationary"}, {"period": 12}, {"profile": "stationary", "transform": "counter"}]
# Short rounds and close limits, so that each chart raises alarms and fills its columns.
CLOSE = {"kind": "local_linear", "horizon": 50, "limit": 0.1, "id": "close"}
OF_THE_PAPERS = [
    {"profile": "random_walk", "transform": "log"},
    *({"detectors": [{"kind": kind, "limit": 1.0}, CLOSE]} for kind in CHARTS if not CHARTS[kind].forecasts),
]


def series(config, seed):
    at = np.arange(LENGTH)
    values = 50 + noise(LENGTH, seed) + 5 * (at % 24 < 8) - 30 * ((at >= 300) & (at < 340))
    if config.get("transform") == "counter":
        values = np.cumsum(values)
        values[150:] -= values[150]
        values[200] = 0
    values[[70, 71, 250]] = np.nan
    return values


def packed(result):
    return np.column_stack([*result.tracks, *([] if result.forecasts is None else [result.forecasts, result.followed])])


@pytest.mark.parametrize(
    "configs", [DEFAULTS, DEFAULTS[:3] + OTHERS, OF_THE_PAPERS], ids=["defaults", "mixed", "papers"]
)
def test_it_gives_what_each_monitor_gives_alone(configs):
    generator = np.random.default_rng(1)
    data = [series(config, seed) for seed, config in enumerate(configs)]
    order = generator.permutation(np.repeat(np.arange(len(configs)), LENGTH))
    fleet, shadows = ([monitors.Monitor(config) for config in configs] for _ in range(2))
    rows, latest, alarms = ([[] for _ in configs] for _ in range(3))
    values, times = np.empty((2, len(order)))
    for which, column in enumerate(data):
        values[order == which], times[order == which] = column, TIMES
    for part in np.split(np.arange(len(order)), np.sort(generator.integers(0, len(order), 60))):
        stepped, changed = monitors.step_together([fleet[one] for one in order[part]], values[part], times[part]), []
        for row, which in enumerate(order[part]):
            rows[which].append(np.frombuffer(stepped.others.get(row, stepped.rows[row].tobytes())))
            latest[which].append(stepped.latest[row])
            alarms[which] += stepped.alarms.get(row, [])
            status = shadows[which].status
            shadows[which].step(values[part][row], times[part][row])
            changed += [row] * (shadows[which].status != status)
        assert stepped.changed == changed
        fleet[0] = monitors.Monitor.from_bytes(fleet[0].to_bytes())
    for which, config in enumerate(configs):
        alone = monitors.Monitor(config)
        result = alone.extend(data[which], times=TIMES, skip_missing=True)
        assert alarms[which] == result.alarms != []
        np.testing.assert_array_equal(rows[which], packed(result))
        np.testing.assert_array_equal(latest[which], result.values)
        assert fleet[which].to_bytes() == shadows[which].to_bytes() == alone.to_bytes()


@pytest.mark.skipif(numba.config.DISABLE_JIT, reason="it tests the compiling")
def test_every_chart_of_the_papers_can_be_called_by_its_address():
    assert all(programs.program_of(monitors.Monitor(config).plan) for config in OF_THE_PAPERS)


def test_without_the_addresses_of_steps_they_are_taken_one_by_one(monkeypatch):
    monkeypatch.delattr(numba.types, "CompileResultWAP")
    config, values = {"detectors": [CLOSE | {"id": "without an address"}]}, noise(100, 1).cumsum()
    monitor = monitors.Monitor(config)
    stepped = monitors.step_together([monitor] * 100, values, [np.nan] * 100)
    assert not programs.program_of(monitor.plan)
    assert [alarm for (alarm,) in stepped.alarms.values()] == monitors.replay(values, config).alarms != []


@pytest.mark.parametrize("config", DEFAULTS[:3], ids=str)
def test_beside_another_detector_auto_gives_the_same(config):
    # That path has its transform and its clock from Python.
    alone = monitors.replay(series(config, 3), config, times=TIMES, skip_missing=True)
    detectors = [monitors.Monitor(config).config.detectors[0].model_dump(), {"kind": "sigma_filter"}]
    both = {name: config[name] for name in config.keys() - {"arl"}} | {"detectors": detectors}
    beside = monitors.replay(series(config, 3), both, times=TIMES, skip_missing=True)
    ours = [alarm for alarm in beside.alarms if alarm.detector == "auto"]
    assert [alarm.message for alarm in ours] == [alarm.message for alarm in alone.alarms] != []
    np.testing.assert_allclose(beside.forecasts, alone.forecasts, rtol=1e-9)
    np.testing.assert_array_equal(beside.values, alone.values)


def test_a_new_zone_counts_from_the_next_value():
    monitor = monitors.Monitor({"timezone": "Europe/Berlin"})
    for zone, hours in [("Europe/Berlin", 2), ("Asia/Tokyo", 9), ("UTC", 0)]:
        monitor.reconfigure({"timezone": zone})
        monitor.update(1.0, TIMES[0])
        assert State.read(monitor.state.records[0]).verdict.local_time == TIMES[0] + 3_600 * hours


@pytest.mark.parametrize("other", [{}, {"profile": "stationary"}], ids=str)
@pytest.mark.parametrize(
    ("values", "times", "cause"),
    [
        ([1, np.inf], [0, 0], "position 1: .*finite"),
        ([1, 0], [0, 0], "position 1: .*above zero"),
        ([1, 1], [0, 1.7e12], "position 1: .*milliseconds"),
        ([1], [0, 0], "2 monitors, and values"),
        ([1, 1], [[0, 0]], "2 monitors, and times"),
        ([1, "a"], [0, 0], "values must be numbers"),
    ],
)
def test_if_anything_is_unfit_nothing_is_taken(other, values, times, cause):
    fleet = [monitors.Monitor(other), monitors.Monitor({"transform": "log"})]
    with pytest.raises(monitors.DataError, match=cause):
        monitors.step_together(fleet, values, times)
    assert [monitor.count for monitor in fleet] == [0, 0]


def test_any_array_will_do_and_so_will_none():
    table, fleet = np.arange(6, dtype=">i4").reshape(3, 2), [monitors.Monitor() for _ in range(3)]
    assert monitors.step_together(fleet, table[::-1, 1], np.broadcast_to(np.nan, 3)).latest.tolist() == [5, 3, 1]
    assert monitors.step_together([], [], []).rows.shape == (0, 12)


def test_a_buffer_cannot_be_moved_copied_or_mistaken():
    monitor = monitors.Monitor()
    assert len(monitor.state.buffer) == together.Buffer.dtype().itemsize
    with pytest.raises(BufferError):
        monitor.state.buffer.clear()
    with pytest.raises(TypeError):
        copy.deepcopy(monitor.state)
    monitor.state = monitors.Monitor({"profile": "stationary"}).state
    with pytest.raises(TypeError):
        monitor.step(1.0)
    with pytest.raises(TypeError):
        monitors.step_together([monitor], [1.0], [0.0])


@pytest.mark.parametrize("path", SOUND_STATE.allowed)
def test_a_saved_index_out_of_range_is_refused_though_its_checksum_fits(path):
    monitor = monitors.Monitor()
    monitor.extend(noise(100, 1))
    body, slot = bytearray(unseal(MAGIC, monitor.state.to_bytes())[1]), State.slots(path)
    # The highest byte, so that the slot is negative.
    body[HEAD.size + slot.size - 1] = 0x80
    with pytest.raises(monitors.StateError, match="no monitor can have learned"):
        monitors.Monitor(monitor.plan, seal(MAGIC, bytes(body)))


@pytest.mark.skipif(numba.config.DISABLE_JIT, reason="it tests the compiling")
def test_the_step_is_compiled_once():
    monitors.replay([1.0, 2.0])
    monitors.replay([1.0, 2.0], {"period": 2})
    assert len(together._enter.signatures) == 1
    assert len(steps.take.signatures) <= 1


@pytest.mark.parametrize("transform", ["none", "log", "counter"])
def test_a_constant_stream_rests_until_its_warm_up_ends_and_then_for_good(transform):
    monitor = monitors.Monitor({"transform": transform})
    assert monitor.rest() is None
    monitor.update(7.0)
    value, repeats = monitor.rest()
    monitor.extend([value] * repeats)
    assert (value, monitor.status, monitor.rest()) == (7.0, "warming_up", None)
    monitor.update(7.0)
    assert (monitor.status, monitor.rest()) == ("flat", (7.0, sys.maxsize))
    assert monitor.update(8.0)
    assert monitor.rest() is None


@given(
    st.sampled_from([{}, {"transform": "counter"}, {"side": "up"}, {"transform": "counter", "min_change": 9}]),
    st.lists(st.tuples(st.sampled_from([5.0, 6.0, 0.0, np.nan]), st.sampled_from([0, 1]), st.sampled_from([1, 2, 60]))),
)
def test_the_repeats_of_a_rest_change_nothing(config, stretches):
    monitor = monitors.Monitor(config)
    for start, slope, count in stretches[:4]:
        monitor.extend(start + slope * np.arange(count), skip_missing=True)
        if rest := monitor.rest():
            count = min(rest[1], 120)
            stepped = monitors.step_together([copy.copy(monitor)] * count, [rest[0]] * count, TIMES[:count])
            assert (stepped.alarms, stepped.changed) == ({}, [])
            assert set(stepped.rows[:, -3]) == {monitors.Course.USUAL}
