"""`expected`, `lower` and `upper`: what it foresaw for each observation."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import norm

import monitors
from benchmarks.auto import streams
from benchmarks.auto.false_alarms import unchanged
from monitors.auto.parameters import BAND_CHANCE
from tests.monitors.auto.watching import most_by_chance, reading_after
from tests.series import noise, walk


def bands(result):
    return np.array([result.lower, result.expected, result.upper])


@pytest.mark.parametrize("kind", ["white noise", "walk", "AR(1) at 0.9", "lognormal", "Poisson counts", "GARCH"])
def test_the_band_leaves_out_at_most_twice_its_share_on_each_side(kind):
    values = next(unchanged(kind, 1, 20_000))
    lower, expected, upper = bands(monitors.replay(values))[:, 100:]
    assert ((lower <= expected) & (expected <= upper)).all()
    assert max((values[100:] < lower).sum(), (values[100:] > upper).sum()) <= most_by_chance(20_000, 1 / BAND_CHANCE)


@pytest.mark.parametrize("make", [noise, walk])
def test_the_band_is_not_much_wider_than_gaussian_noise_needs(make):
    result = monitors.replay(make(10_000))
    assert 0.9 < np.median((result.upper - result.lower)[5_000:]) / 2 / norm.isf(BAND_CHANCE) < 1.5


def test_there_is_no_band_while_it_warms_up():
    result = monitors.replay(noise(100), {"warmup": 30})
    assert np.isnan(bands(result)[:, :30]).all()
    assert np.isfinite(bands(result)[:, 30:]).all()


def test_expected_follows_the_week():
    times, values, _ = streams.weekends(0)
    errors = (monitors.replay(values, times=times).expected - streams.traffic(times, weekly=True))[-2_016:]
    assert np.sqrt(np.mean(errors**2)) < 20


@pytest.mark.parametrize("config", [{"transform": "log"}, {"transform": "counter"}, {"period": 10}], ids=str)
def test_the_band_is_in_the_data_s_units(config):
    level = 500 + 100 * ("period" in config) * (np.arange(1_000) % 10)
    values = level + noise(1_000)
    result = monitors.replay(np.cumsum(values) if "counter" in config.values() else values, config)
    assert abs(bands(result) - level)[:, 500:].max() < 15


def test_a_value_well_outside_the_band_alarms_and_its_alarm_says_what_was_expected():
    values = 100 + noise(1_001)
    before = monitors.replay(values)
    values[-1] = before.expected[-1] + 3 * (before.upper[-1] - before.expected[-1])
    alarm = monitors.replay(values).alarms[-1]
    assert (alarm.index, alarm.value) == (1_000, values[-1])
    assert alarm.expected == pytest.approx(before.expected[-1], abs=0.5)


def test_the_reading_has_the_latest_band():
    result, reading = monitors.replay(walk(300)), reading_after(walk(300))
    assert [reading.lower, reading.expected, reading.upper] == bands(result)[:, -1].tolist()


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.integers(0, 1_499), st.floats(-1e100, 1e100), st.integers(0, 9), st.booleans())
def test_a_band_comes_from_the_past_alone(at, other, seed, with_times):
    times = streams.grid(32, 1_800)[:1_500]
    values = streams.traffic(times) + 20 * noise(1_500, seed)
    altered = np.where(np.arange(1_500) < at, values, other)
    one, two = (monitors.replay(series, times=times if with_times else None) for series in (values, altered))
    np.testing.assert_array_equal(bands(one)[:, : at + 1], bands(two)[:, : at + 1])
    assert np.isfinite(bands(two)[:, 50:]).all()
