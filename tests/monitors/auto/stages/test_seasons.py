"""Finding a pattern and taking it out, with no detector behind it."""

import numpy as np
import pytest

from benchmarks.auto.streams import HOUR, grid, moment, traffic
from monitors.auto.seasons import CYCLE, DAILY, NO_PATTERN, SCRATCH_SIZE, WEEKLY, Seasons, remove_patterns
from tests.series import noise, walk

TIMES = grid(42, 600)
NOISE, LAST_WEEK = 20 * noise(len(TIMES)), slice(-1_008, None)


def removed(values, times=TIMES, local_times=None, stored=None):
    """What is left of the values, and the pattern that was in use at their end."""
    stored, left = Seasons.new() if stored is None else stored, values.copy()
    remove_patterns(stored, left, times, times if local_times is None else local_times, np.empty(SCRATCH_SIZE))
    return left, Seasons.view(stored).pattern


@pytest.mark.parametrize(
    ("level", "times", "pattern"),
    [
        (traffic(TIMES), TIMES, DAILY),
        (traffic(TIMES, weekly=True), TIMES, WEEKLY),
        (traffic(TIMES), np.full(len(TIMES), np.nan), CYCLE),
        (300.0 * (np.arange(len(TIMES)) % 17 < 3), TIMES, CYCLE),
    ],
    ids=["day", "week", "day without times", "cycle"],
)
def test_the_simplest_pattern_that_fits_is_found_and_leaves_only_the_noise(level, times, pattern):
    left, found = removed(level + NOISE, times)
    assert found == pattern
    assert left[LAST_WEEK].std() < 1.25 * 20


@pytest.mark.parametrize("make", [noise, walk])
@pytest.mark.parametrize("seed", range(5))
def test_a_stream_with_no_pattern_is_left_as_it_is(make, seed):
    values = make(len(TIMES), seed)
    left, found = removed(values)
    assert found == NO_PATTERN
    np.testing.assert_allclose(np.diff(left[LAST_WEEK]), np.diff(values[LAST_WEEK]), atol=1e-9)


def test_the_pattern_follows_local_time():
    local_times = TIMES + HOUR * (moment(36) <= TIMES)
    assert removed(traffic(local_times) + NOISE, TIMES, local_times)[0][LAST_WEEK].std() < 1.25 * 20


def test_a_pattern_that_ends_is_dropped():
    assert removed(np.where(moment(21) > TIMES, traffic(TIMES), 200) + NOISE)[1] == NO_PATTERN


def test_a_change_is_left_in_and_is_not_expected_on_the_next_day():
    outage = (moment(40, 12) <= TIMES) & (moment(40, 13) > TIMES)
    left, _ = removed(traffic(TIMES) + NOISE - 500 * outage)
    left -= np.median(left[LAST_WEEK])
    assert left[outage].mean() == pytest.approx(-500, abs=40)
    assert left[np.roll(outage, 144)].mean() == pytest.approx(0, abs=40)


def test_a_missing_value_stays_missing_and_teaches_nothing():
    values, missing = traffic(TIMES) + NOISE, np.random.default_rng(1).random(len(TIMES)) < 0.05
    left, _ = removed(np.where(missing, np.nan, values))
    assert np.isnan(left[missing]).all()
    np.testing.assert_array_equal(left[~missing], removed(values[~missing], TIMES[~missing])[0])


def test_batches_of_any_size_give_the_same():
    values, stored = traffic(TIMES, weekly=True) + NOISE, Seasons.new()
    parts = np.split(np.arange(len(TIMES)), [1, 2, 50, 1_000, 1_001, 4_000])
    left = np.concatenate([removed(values[part], TIMES[part], stored=stored)[0] for part in parts])
    np.testing.assert_array_equal(left, removed(values)[0])
