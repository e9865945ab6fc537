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


@given(st.lists(st.sampled_from([0.0, 1.0, 5.0, 6.0, 20.0, 21.5, NAN]), max_size=30), st.integers(0, 30))
def test_batches_give_what_single_readings_do(readings, cut):
    singly, batched = Counter(), Counter()
    found = np.concatenate([batched.increases(part) for part in np.split(np.array(readings), [cut])])
    np.testing.assert_array_equal(found, [take_reading(singly, reading) for reading in readings])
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
