"""A counter's increases."""

from dataclasses import astuple

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import monitors
from monitors.numerics.counters import Counter, take_reading

NAN = np.nan


@pytest.mark.parametrize(
    ("readings", "increases"),
    [
        ([900, 910, 0, 930, 940], [NAN, 10, NAN, 10, 10]),
        ([900, 910, 909, 930, 940], [NAN, 10, NAN, 10, 10]),
        ([900, 900, 0, 900, 900], [NAN, 0, NAN, 0, 0]),
        ([900, 0, 920, 0, 940], [NAN, NAN, 10, NAN, 10]),
        ([900, NAN, NAN, 930, 940], [NAN, NAN, NAN, 10, 10]),
        ([900, NAN, 0, NAN, 940], [NAN, NAN, NAN, NAN, 10]),
        ([900, 910, 0, 12, 22], [NAN, 10, NAN, 12, 10]),
        ([2, 12, 4, 14, 24], [NAN, 10, NAN, 10, 10]),
    ],
    ids=["zero", "dip", "idle", "twice", "gap", "zero_in_a_gap", "reset", "young_reset"],
)
def test_a_glitch_is_told_from_a_reset(readings, increases):
    np.testing.assert_array_equal(Counter().increases(np.array(readings, float)), increases)


@pytest.mark.parametrize(
    ("times", "readings", "increases"),
    [
        ([0, 15, 30, 75, 90], [0, 10, 20, 53, 63], [10, 10, 11, 10]),
        ([0, 15, 30, 60, 75, 120], [0, 10, 20, 40, 50, 80], [10, 10, 10, 10, 10]),
        ([0, 15, 30, 75], [0, 10, 20, 31], [10, 10, 11]),
        ([0, 15, 30, 60], [0, 10, 20, 220], [10, 10, 100]),
        ([0, 15, 37, 82], [0, 10, 20, 50], [10, 10, 30]),
        ([0, 0.01, 0.02, 5], [0, 10, 20, 50], [10, 10, 30]),
    ],
    ids=["missed", "missed_twice", "stood_still", "burst_in_a_gap", "no_schedule", "dated_by_arrival"],
)
def test_an_increase_is_spread_over_the_readings_that_were_missed(times, readings, increases):
    assert Counter().increases(np.array(readings, float), np.array(times, float))[1:].tolist() == increases


@pytest.mark.parametrize("profile", ["auto", "stationary"])
def test_missed_scrapes_raise_no_alarm(profile):
    kept = np.delete(np.arange(600), [200, 300, 301, 302, 304, *range(400, 460)])
    meter = np.cumsum(np.random.default_rng(4).normal(1, 0.05, 600))[kept]
    config = {"transform": "counter", "profile": profile} | ({"arl": 1e6} if profile == "auto" else {})
    assert monitors.replay(meter, config).alarms
    assert not monitors.replay(meter, config, times=15.0 * kept).alarms


STEPS = st.tuples(st.sampled_from([-6.0, 0.0, 1.0, 1.0, 3.0, 21.5, NAN]), st.sampled_from([1, 1, 3, 1.4, 0, -1, NAN]))


@given(st.lists(STEPS, min_size=1, max_size=40), st.integers(0, 40))
def test_batches_give_what_single_readings_do(steps, cut):
    singly, batched, rows = Counter(), Counter(), np.nancumsum(steps, axis=0) + 0 * np.array(steps)
    found = np.concatenate([batched.increases(*part.T) for part in np.split(rows, [cut])])
    np.testing.assert_array_equal(found, [take_reading(singly, *row) for row in rows.tolist()])
    np.testing.assert_array_equal(astuple(batched), astuple(singly))


@pytest.mark.parametrize("profile", ["auto", "stationary"])
@pytest.mark.parametrize("kind", ["zero", "dip"])
def test_a_misread_meter_raises_no_alarm_and_a_later_rise_does(profile, kind):
    meter = 21_560 + np.cumsum(np.random.default_rng(4).normal(1, 0.1, 900) + 2 * (np.arange(900) >= 880))
    for at in (300, 500, 700):
        meter[at] = meter[at - 1] - 0.1 if kind == "dip" else 0
    config = {"transform": "counter", "profile": profile} | ({"arl": 1e6} if profile == "auto" else {})
    first = monitors.replay(meter, config).alarms[0]
    assert 880 <= first.index < 885
    assert first.value == meter[first.index] - meter[first.index - 1]
