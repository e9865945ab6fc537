"""Sealing, merging and trimming chunks, and the rollups that outlive them."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from app.streams import packing
from app.streams.packing.rollups import HOURS_KEPT
from app.times import HOUR
from tests.app.streams.packing.histories import AUTO, COUNTER, MONDAY, Stored, clock, daily_cycle, plain, watched
from tests.app.streams.packing.test_shown import assert_equal_rows

DAYS = 1_440


@pytest.fixture(scope="module")
def mixed():
    """Constant, then moving, then stuck."""
    return watched(np.concatenate([np.full(1_500, 7.0), daily_cycle(1_500), np.full(9_000, 7.0)]))


@given(st.lists(st.integers(1, 20) | st.integers(90, 1_000), min_size=1, max_size=12), st.integers(1, 3_000))
def test_the_last_rows_come_back_however_they_were_sealed(mixed, batches, keep):
    stored, count = Stored(keep=keep), 0
    for batch in batches:
        stored.seal(mixed[count : (count := count + batch)])
    for wanted in (1, min(97, keep), keep):
        expected = mixed[max(count - wanted, 0) : count]
        assert_equal_rows(packing.as_shown(stored.rows(wanted), AUTO), packing.as_shown(expected, AUTO))
    assert stored.hours()[:, 1].sum() == count


def test_fifteen_days_of_a_cycle_or_of_a_constant_fit_their_budgets():
    assert Stored().seal(watched(daily_cycle(15 * DAYS)), each=192).size <= 27_000
    constant = Stored().seal(watched(np.full(15 * DAYS, np.pi)), each=192)
    assert constant.chunks == []
    assert constant.size <= 500
    assert len(constant.rows(2_500)) == 2_500


def test_tiny_seals_take_no_more_room_than_usual_ones(mixed):
    rows = mixed[1_600:2_600]
    assert Stored().seal(rows, each=3).size <= 1.25 * Stored().seal(rows, each=192).size


def test_a_chunk_that_is_missing_or_out_of_place_is_noticed(mixed):
    stored = Stored().seal(mixed[1_600:2_600], each=200)
    first, second, *others = stored.chunks
    for chunks in ([second, *others], [first, *others], [second, first, *others], [first, second, *others[:-1]]):
        with pytest.raises(ValueError, match="a chunk of its history"):
            packing.sealed_rows(stored.archive, chunks, AUTO, 1_000)


def assert_rolled_up(lines, times, values, slack=1):
    hours = np.unique(times // HOUR)[-HOURS_KEPT:]
    assert lines[:, 0].tolist() == hours.tolist()
    for hour, count, minimum, mean, maximum in lines:
        own = values[times // HOUR == hour]
        error = slack * np.ptp(own) / 32 + 4 * np.spacing(np.abs(own).max())
        assert count == len(own)
        assert own.min() - error <= minimum <= own.min()
        assert own.max() <= maximum <= own.max() + error
        assert minimum <= mean <= maximum
        assert abs(mean - own.mean()) <= error


@pytest.mark.parametrize(("scale", "offset"), [(1, 0), (1e-40, 0), (1e90, 0), (1e-4, -1e9), (0, 0.1)])
def test_rollups_at_any_scale_and_offset_with_a_gap_and_a_spike(scale, offset):
    values, times = daily_cycle(3 * DAYS), clock(3 * DAYS) + 30 * HOUR * (np.arange(3 * DAYS) > 1_000)
    values[2_000] = 1e9
    values = offset + scale * values
    assert_rolled_up(Stored().seal(plain(values, times), each=100).hours(), times, values)


def test_a_spike_leaves_its_hours_mean_and_minimum_readable():
    [[_, _, minimum, mean, _]] = Stored().seal(plain([100.0] * 59 + [6_100.0])).hours()
    assert (minimum, mean) == (100, 200)


@given(st.lists(st.tuples(st.integers(-20 * HOUR, 20 * HOUR), st.floats(-1e100, 1e100)), min_size=1, max_size=80))
def test_times_may_come_in_any_order(observations):
    times, values = map(np.array, zip(*observations, strict=True))
    # An hour is rounded anew each time that it is gone back to.
    assert_rolled_up(Stored().seal(plain(values, times), each=7).hours(), times, values, slack=6)


@pytest.mark.parametrize(("step", "most"), [(300, 5_000), (3_600, 7_000), (86_400, 7_000)])
def test_rollups_reach_five_weeks_back_and_stop_growing(step, most):
    length = max(1_000, 1_000 * 3_600 // step)
    values, times = daily_cycle(length), clock(length, step)
    stored = Stored(keep=1).seal(plain(values, times), each=250)
    assert_rolled_up(stored.hours(), times, values)
    assert stored.hours()[0, 0] * HOUR <= times[-1] - 35 * 24 * HOUR
    assert stored.size <= most


@pytest.mark.parametrize("each", [1, 2, 7, 120])
def test_a_counter_has_rollups_of_its_increases_without_resets_and_failed_readings(each):
    readings = 1e6 + 10.0 * np.arange(120)
    readings[20], readings[90:] = 0, readings[90:] - readings[90]
    lines = Stored(COUNTER).seal(plain(readings), each).hours()
    assert lines.tolist() == [[MONDAY // HOUR, 57, 10, 10, 10], [MONDAY // HOUR + 1, 58, 10, 10, 10]]


@pytest.mark.parametrize(("plan", "counts"), [(AUTO, [60] * 11), (COUNTER, [59, 60, 60])])
def test_rows_that_are_run_again_count_once_and_another_transform_starts_afresh(plan, counts):
    rows = plain(10.0 * np.arange(660))
    stored = Stored().seal(rows[:500])
    stored.archive, stored.chunks, stored.plan = packing.emptied(stored.archive, rows[500:600], 120, AUTO), [], plan
    stored.seal(rows[480:], each=50)
    assert stored.hours()[:, 1].tolist() == counts
    assert stored.rows(2_500)["value"].tolist() == rows["value"][480:].tolist()
