"""`side`, `min_change` and `changes` silence what is not wanted, and nothing else."""

import numpy as np
import pytest

from tests.monitors.auto.watching import AFTER, alarms_in
from tests.series import noise, walk


@pytest.mark.parametrize(("side", "sign"), [("up", 1), ("down", -1)])
def test_side_keeps_to_one_direction(side, sign):
    errors = np.random.default_rng(1).poisson(np.where(AFTER, 10, 50)).astype(float)
    assert alarms_in(sign * errors, 1_000, 1_003)
    assert not alarms_in(sign * errors, 1_000, 1_300, {"side": side})
    assert alarms_in(-sign * errors, 1_000, 1_003, {"side": side})


def test_a_silenced_fall_does_not_hide_a_later_rise():
    values = noise(1_300) - 20 * (np.arange(1_300) >= 600) + 10 * AFTER
    assert [alarm.index for alarm in alarms_in(values, 600, 1_003, {"side": "up"})] == [1_000]


@pytest.mark.parametrize(("min_change", "alarms"), [(None, True), ("1%", False), (5_000, False), (4_000, True)])
def test_min_change_silences_one_more_block_on_a_disk(min_change, alarms):
    assert bool(alarms_in(41.2e9 + 4_096.0 * AFTER, 0, 1_300, {"min_change": min_change})) == alarms


@pytest.mark.parametrize("transform", ["none", "log", "counter"])
@pytest.mark.parametrize(("min_change", "alarms"), [("3%", True), ("8%", False), (30, True), (80, False)])
def test_min_change_is_in_the_data_s_units(transform, min_change, alarms):
    values = 1_000 + noise(1_300) + 50 * AFTER
    values = np.cumsum(values) if transform == "counter" else values
    assert bool(alarms_in(values, 0, 1_300, {"transform": transform, "min_change": min_change})) == alarms


def test_a_slow_leak_alarms_once_it_has_passed_min_change():
    values = 1_000 + noise(3_000) + 0.05 * np.maximum(np.arange(3_000) - 1_000, 0)
    assert alarms_in(values, 0, 3_000, {"min_change": 10})[0].index in range(1_130, 1_500)


KINDS = {
    "spike": noise(1_300) + 12 * (np.arange(1_300) == 1_000),
    "jump": noise(1_300) + 12 * AFTER,
    "drift": walk(1_300) + np.cumsum(0.7 * AFTER),
    "volatility": noise(1_300) * (1 + 2 * AFTER),
    "persistence": np.where(AFTER, walk(1_300)[999] + noise(1_300), walk(1_300)),
}


@pytest.mark.parametrize("kind", KINDS)
def test_changes_chooses_which_kinds_alarm(kind):
    assert {alarm.change for alarm in alarms_in(KINDS[kind], 1_000, 1_300, {"changes": [kind]})} == {kind}
    others = [other for other in KINDS if other != kind]
    assert kind not in [alarm.change for alarm in alarms_in(KINDS[kind], 0, 1_300, {"changes": others})]


def test_a_spike_that_is_not_wanted_does_not_come_back_under_another_name():
    assert not alarms_in(KINDS["spike"], 1_000, 1_300, {"changes": ["jump", "drift", "volatility", "persistence"]})
