"""A monitor with times, gaps, forecasts and patterns: however it is fed or saved, it gives the same."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import monitors
from tests.series import noise

MONDAY, HOUR, DAY = 1_773_619_200, 3_600, 86_400
LENGTH = 600
AUTO, FILTER = {"kind": "auto"}, {"kind": "sigma_filter"}
CONFIGS = [
    {"timezone": "Europe/Berlin"},
    {"transform": "log", "false_alarm_every": "52w"},
    {"transform": "counter"},
    {"period": 24},
    {"transform": "log", "detectors": [AUTO, FILTER, AUTO | {"id": "other", "warmup": 20}]},
    {"detectors": [FILTER, AUTO]},
    {"profile": "random_walk"},
    {"profile": "stationary", "patterns": True, "timezone": "Europe/Berlin"},
]
# Hourly with jitter, over the change of Europe's clocks.
TIMES = MONDAY + HOUR * np.arange(LENGTH) + np.random.default_rng(1).uniform(-5, 5, LENGTH)


@pytest.fixture(scope="module", params=CONFIGS, ids=str)
def case(request):
    """A config, values with gaps for it, and what a replay gives."""
    steps = np.arange(LENGTH)
    values = 100 + noise(LENGTH, 2) + 2 * np.sin(2 * np.pi * steps / 24) + 40 * (steps >= 450) + 50 * (steps == 300)
    if request.param.get("transform") == "counter":
        values = np.cumsum(values)
        values[200:] -= values[199]
        values[[120, 400]] = 0
    values[[0, 90, 91, 401, 448, 451, LENGTH - 1]] = np.nan
    expected = monitors.replay(values, request.param, times=TIMES, skip_missing=True)
    assert expected.alarms
    return request.param, values, expected


def assert_same(results, expected):
    assert [alarm for result in results for alarm in result.alarms] == expected.alarms
    np.testing.assert_array_equal(np.concatenate([result.tracks for result in results], axis=1), expected.tracks)
    for name in ("expected", "lower", "upper"):
        found = np.concatenate([getattr(result, name) for result in results])
        np.testing.assert_array_equal(found, getattr(expected, name))


@settings(max_examples=10)
@given(cuts=st.lists(st.integers(0, LENGTH), max_size=12))
def test_batches_of_any_size_agree_with_replay(case, cuts):
    config, values, expected = case
    monitor, parts = (
        monitors.Monitor(config),
        zip(*(np.split(one, sorted(cuts)) for one in (values, TIMES)), strict=True),
    )
    assert_same([monitor.extend(part, times=times, skip_missing=True) for part, times in parts], expected)


@pytest.mark.parametrize("saved", [False, True], ids=["in_memory", "saved_at_every_index"])
def test_single_updates_agree_with_replay(case, saved):
    config, values, expected = case
    monitor, batched, alarms = monitors.Monitor(config), monitors.Monitor(config), []
    for value, time in zip(values, TIMES, strict=True):
        alarms += monitor.update(value, time=time, skip_missing=True)
        monitor = monitors.Monitor.from_bytes(monitor.to_bytes()) if saved else monitor
    batched.extend(values, times=TIMES, skip_missing=True)
    assert alarms == expected.alarms
    assert monitor.to_bytes() == batched.to_bytes()


@pytest.mark.parametrize(
    "case", [one for one in CONFIGS if not {"period", "patterns"} & set(one)], ids=str, indirect=True
)
def test_a_step_packs_the_tracks_and_then_the_forecast(case):
    config, values, _ = case
    monitor, present = monitors.Monitor(config), ~np.isnan(values)
    expected = monitors.replay(values[present], config, times=TIMES[present])
    rows = [np.frombuffer(monitor.step(*one)[1]) for one in zip(values[present], TIMES[present], strict=True)]
    forecast = [expected.expected, expected.lower, expected.upper, expected.followed] if monitor.plan.forecasts else []
    np.testing.assert_array_equal(rows, np.column_stack([*expected.tracks, *forecast]))


def test_a_gap_keeps_its_index(case):
    _, values, expected = case
    assert np.isnan(expected.tracks[:, np.isnan(values)]).all()
    assert np.isnan(expected.expected[np.isnan(values)]).all()
    assert any(alarm.change_index == 450 for alarm in expected.alarms)
    for alarm in expected.alarms:
        assert alarm.time == TIMES[alarm.index]
        assert abs(alarm.change_time - TIMES[alarm.change_index]) < HOUR / 2 * (alarm.index - alarm.change_index + 1)


def test_without_skip_missing_the_error_names_it():
    with pytest.raises(monitors.DataError, match=r"position 1: .*skip_missing=True"):
        monitors.replay([1.0, np.nan], {"profile": "stationary"})
    with pytest.raises(monitors.DataError, match=r"position 2: .*not inf"):
        monitors.replay([1.0, None, np.inf], {"profile": "stationary"}, skip_missing=True)


@pytest.mark.parametrize("config", [{}, {"transform": "log"}, {"transform": "counter"}, {"period": 24}], ids=str)
def test_what_was_expected_is_in_the_data_s_units(config):
    usual = 500 + 100 * np.sin(2 * np.pi * np.arange(400) / 24) * ("period" in config)
    values, monitor = usual + noise(400, 3), monitors.Monitor(config)
    result = monitor.extend(np.cumsum(values) if config.get("transform") == "counter" else values)
    assert np.isnan(result.expected[:20]).all()
    np.testing.assert_allclose(result.expected[200:], usual[200:], atol=5)
    assert np.mean(((result.lower < values) & (values < result.upper))[200:]) > 0.9
    reading = monitor.detectors["auto"]
    assert [reading.expected, reading.lower, reading.upper] == pytest.approx(result.forecasts[-1], rel=1e-6)
    assert {"local_linear", "dickey_fuller", "kpss", "sigma_filter"} <= set(reading.charts)


@pytest.mark.parametrize("transform", ["none", "counter"])
def test_the_default_s_state_is_under_24_kb(transform):
    generator, config = np.random.default_rng(4), {"timezone": "America/Argentina/Buenos_Aires", "min_change": "5%"}
    values, times = np.cumsum(generator.uniform(1, 2, 3_000)), MONDAY + np.cumsum(generator.exponential(600, 3_000))
    values[generator.integers(0, 3_000, 300)] = np.nan
    monitor = monitors.Monitor(config | {"transform": transform})
    monitor.extend(values, times=times, skip_missing=True)
    assert len(monitor.to_bytes()) < 24_000


def test_even_times_cost_a_few_bytes_and_a_host_s_state_none():
    counted, timed = (monitors.Monitor({"profile": "random_walk"}) for _ in range(2))
    counted.extend(noise(LENGTH, 5))
    timed.extend(noise(LENGTH, 5), times=MONDAY + 60 * np.arange(LENGTH))
    assert timed.state.to_bytes() == counted.state.to_bytes()
    assert 0 < len(timed.to_bytes()) - len(counted.to_bytes()) < 100


def test_with_patterns_a_daily_pattern_is_quiet_and_a_step_is_not():
    # Three weeks, with a tenth of the samples lost and a change of clocks on day 13: no count fits this pattern.
    generator = np.random.default_rng(6)
    times = MONDAY + 600.0 * np.flatnonzero(generator.random(21 * 144) > 0.1)
    local = times + HOUR * (1 + (times >= MONDAY + 13 * DAY + HOUR))
    step = np.searchsorted(times, MONDAY + 20 * DAY)
    is_office_hours = (local % DAY >= 9 * HOUR) & (local % DAY < 17 * HOUR)
    values = 10 * is_office_hours + generator.normal(size=len(times)) + 8 * (times >= times[step])
    config = {"detectors": [FILTER | {"arl": 100_000}], "timezone": "Europe/Berlin"}

    def late_alarms(patterns):
        alarms = monitors.replay(values, config | {"patterns": patterns}, times=times).alarms
        return [alarm for alarm in alarms if alarm.time > MONDAY + 8 * DAY]

    assert len([alarm for alarm in late_alarms(False) if alarm.index < step]) > 5
    first = late_alarms(True)[0]
    assert step <= first.index < step + 5
    assert (first.direction, first.value) == ("up", values[first.index])


def test_reconfiguring_keeps_what_was_learned():
    for side in ("up", "down"):
        monitor = monitors.Monitor()
        monitor.extend(noise(300, 7))
        monitor.reconfigure(monitors.Plan.resolve({"side": side, "timezone": "Asia/Tokyo", "arl": 50_000}))
        alarms = monitors.Monitor.from_bytes(monitor.to_bytes()).extend(30 + noise(3, 8)).alarms
        assert [alarm.index for alarm in alarms[:1]] == ([300] if side == "up" else [])
    with pytest.raises(monitors.ConfigError, match="start a new monitor"):
        monitor.reconfigure({"transform": "log"})


def test_a_resumed_monitor_counts_on_from_where_it_is_told():
    values = noise(220, 1) + 10 * (np.arange(220) >= 200)
    plan = monitors.Plan.resolve({"profile": "stationary"})
    monitor, result = monitors.Monitor.resumed(plan, values, TIMES[:220], 1_220)
    assert monitor.count == 1_220
    assert [(alarm.change_index, alarm.change_time) for alarm in result.alarms] == [(1_200, TIMES[200])]
