"""From pairs to values: differences, ratios of counters, and the spread's line."""

import math
import struct

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import monitors
from benchmarks.pairs_cases import Case
from monitors.engine.envelope import seal, unseal

NAN = math.nan
BOTH = (True, True)
SETTINGS = [("spread", (False, False)), ("spread", BOTH), ("ratio", BOTH), ("difference", (True, False))]


def deriver(kind, counters=(False, False), state=None):
    return monitors.Deriver(monitors.Derive(kind=kind, of=["a", "b"]), counters, state)


def ratios(errors, requests):
    return deriver("ratio", BOTH).take(np.cumsum([0, *errors]), np.cumsum([0, *requests]))[1:]


def test_gauges_are_plainly_subtracted_and_divided():
    first, second = [6, 1, NAN, 0, 1e100], [3, 0, 1, 0, -1e100]
    np.testing.assert_array_equal(deriver("difference").take(first, second), [3, 1, NAN, 0, NAN])
    np.testing.assert_array_equal(deriver("ratio").take(first, second), [2, NAN, NAN, NAN, -1])


def test_counters_take_part_with_their_increases_through_a_reset():
    values = deriver("ratio", BOTH).take([50, 52, 0, 5, 5], [1_000, 1_100, 10, 110, 110])
    np.testing.assert_array_equal(values, [NAN, 0.02, NAN, 0.05, NAN])


def test_one_error_in_two_requests_waits_for_more_and_an_outage_does_not():
    day = np.random.default_rng(1).binomial(10_000, 0.01, 200).tolist()
    night = [0] * 20 + [1] + [0] * 20
    values = ratios([*day, *night, 500], [10_000] * 200 + [2] * 41 + [10_000])
    np.testing.assert_array_equal(values, [*np.divide(day, 10_000), *[NAN] * 41, 0.05])
    outage = ratios(day + [2] * 4, [10_000] * 200 + [2] * 4)[200:]
    assert np.nanmax(outage) == 1


def test_a_quiet_night_raises_no_alarm_and_five_percent_by_day_does():
    requests = np.repeat([10_000, 2, 10_000], [600, 500, 100])
    errors = np.random.default_rng(2).binomial(requests, np.repeat([0.01, 0.05], [1_150, 50]))
    assert errors[600:1_100].max() >= 1
    config, counts = {"derive": {"kind": "ratio", "of": ["a", "b"]}}, np.column_stack([errors, requests])
    [alarm] = monitors.replay(counts.cumsum(axis=0), config, counters=BOTH).alarms
    assert (alarm.change_index, alarm.direction) == (1_150, "up")
    assert alarm.value == errors[alarm.index] / 10_000


@pytest.mark.parametrize("slope", [2.0, -0.5])
def test_noise_in_the_second_stream_does_not_flatten_the_slope(slope):
    generator, slopes = np.random.default_rng(3), []
    for _ in range(20):
        spread = deriver("spread")
        spread.take(*Case(slope=slope, step=0.3, second_noise=1.0).tied(generator)[:600].T)
        slopes.append(spread.slope)
    # Least squares on single pairs gives about 0.85 of the slope.
    assert np.mean(slopes) == pytest.approx(slope, rel=0.04)


def test_an_exact_line_leaves_nothing_and_is_told():
    celsius, spread = 20 + np.cumsum(np.random.default_rng(4).normal(size=600)), deriver("spread")
    assert (spread.slope, spread.intercept) == (None, None)
    np.testing.assert_array_equal(spread.take(1.8 * celsius + 32, celsius), [NAN, NAN] + [0] * 598)
    assert (spread.slope, spread.intercept) == pytest.approx((1.8, 32))


@pytest.mark.parametrize("column", [0, 1])
def test_a_wild_value_does_not_bend_the_line(column):
    pair, spread = Case().tied(np.random.default_rng(5))[:1_200], deriver("spread")
    pair[600, column] = 1e6
    assert np.abs(spread.take(*pair.T)[601:]).max() < 5
    assert spread.slope == pytest.approx(1.5, abs=0.02)


@pytest.mark.parametrize(("kind", "counters"), SETTINGS)
@settings(max_examples=10)
@given(cuts=st.lists(st.integers(0, 1_200), max_size=8))
def test_splitting_and_restoring_change_nothing(kind, counters, cuts):
    generator = np.random.default_rng(6)
    counts = generator.poisson(np.repeat([[5, 400], [0.1, 2], [50, 300]], 400, axis=0)).astype(float)
    rows = np.column_stack([counts.cumsum(axis=0), 15.0 * np.arange(1_200)])
    rows[900:, :2] -= rows[900, :2]
    rows[generator.integers(0, 1_200, 20), generator.integers(0, 2, 20)] = NAN
    whole, state, parts = deriver(kind, counters), None, []
    for part in np.split(rows, sorted(cuts)):
        reopened = deriver(kind, counters, state)
        parts.append(reopened.take(*part.T))
        state = reopened.to_bytes()
    np.testing.assert_array_equal(np.concatenate(parts), whole.take(*rows.T))
    assert state == whole.to_bytes()
    assert len(state) < 500


awkward = st.sampled_from([0.0, 1.0, 1e100, -1e100, 5e-324, 1e-160, NAN]) | st.floats(-1e100, 1e100)


@pytest.mark.parametrize(("kind", "counters"), SETTINGS)
@given(runs=st.lists(st.tuples(awkward, awkward, st.sampled_from([1, 9, 300]), st.booleans()), max_size=6))
def test_awkward_values_give_values_that_can_be_watched_and_a_state_that_opens(kind, counters, runs):
    taker = deriver(kind, counters)
    for first, second, length, rises in runs:
        shares = np.arange(1, length + 1) / length if rises else np.ones(length)
        assert not (np.abs(taker.take(first * shares, second * shares)) > monitors.LARGEST_VALUE).any()
        taker = deriver(kind, counters, taker.to_bytes())


def test_unfit_input_is_refused_and_nothing_is_taken():
    spread = deriver("spread")
    before = spread.to_bytes()
    with pytest.raises(monitors.DataError, match="b: position 1"):
        spread.take([1, 2], [1, math.inf])
    with pytest.raises(monitors.DataError, match="one length"):
        spread.take([1, 2], [1])
    assert spread.to_bytes() == before


def test_a_state_that_is_damaged_or_of_another_pair_is_refused():
    state = deriver("spread").to_bytes()
    body = unseal(state[:4], state)[1]
    unsound = [seal(state[:4], body[:-8] + struct.pack("<d", number)) for number in (NAN, -1.0)]
    for other in (state[:-1], b"", deriver("ratio").to_bytes(), deriver("spread", BOTH).to_bytes(), *unsound):
        with pytest.raises(monitors.StateError):
            deriver("spread", state=other)
