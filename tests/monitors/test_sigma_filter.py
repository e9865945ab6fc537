import numpy as np
import pytest

from tests.series import alarms_of, noise, walk

SEEDS = range(200)


def steps(*levels, length=200):
    return np.repeat(levels, length)


@pytest.mark.parametrize("size", [3, 5, 20, 1e6])
def test_one_lasting_jump_is_one_alarm(size):
    counts = [
        sum(alarm.index >= 200 for alarm in alarms_of(noise(400, seed) + steps(0, size), kind="sigma_filter"))
        for seed in SEEDS
    ]
    assert np.mean(np.equal(counts, 1)) >= 0.93


def test_a_jump_in_a_walk_is_one_alarm_at_the_jump():
    found = [
        [
            alarm.index
            for alarm in alarms_of(
                walk(400, seed) + steps(0, 12), kind="sigma_filter", input="increments", pilot="current"
            )
        ]
        for seed in SEEDS
    ]
    assert np.mean([indexes == [200] for indexes in found]) >= 0.9


@pytest.mark.parametrize("gap", [3, 8, 20])
def test_a_further_jump_is_seen_while_the_new_level_is_learned(gap):
    values = noise(300) + steps(0, 15, 15, length=100)
    values[100 + gap :] -= 40
    found = [(alarm.direction, alarm.change_index) for alarm in alarms_of(values, kind="sigma_filter")]
    assert found == [("up", 100), ("down", 100 + gap)]


def test_the_median_pilot_ignores_one_wild_value_and_is_not_blinded_by_it():
    values = noise(400) + steps(0, 6)
    values[100] = 1e12
    assert [alarm.change_index for alarm in alarms_of(values, kind="sigma_filter")] == [200]


def test_a_wild_value_in_the_warm_up_does_not_blind_it():
    values = noise(400) + steps(0, 6)
    values[5] = 1e12
    assert [alarm.change_index for alarm in alarms_of(values, kind="sigma_filter")] == [200]


def test_squared_increments_find_a_rise_in_volatility():
    values = np.cumsum(noise(600) * steps(1, 5, length=300))
    alarms = alarms_of(values, kind="sigma_filter", input="squared_increments")
    first = next(alarm for alarm in alarms if alarm.index >= 300)
    assert first.index < 330
    assert "more volatile" in first.message


def test_a_stream_that_turns_noisier_does_not_flood():
    counts = [
        len(alarms_of(noise(2_000, seed) * steps(1, 10, length=1_000), kind="sigma_filter")) for seed in range(30)
    ]
    assert 1 <= np.mean(counts) <= 8


def test_a_one_sided_filter_ignores_the_other_side():
    assert alarms_of(noise(400) - steps(0, 9), kind="sigma_filter", side="up") == []
