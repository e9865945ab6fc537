"""Its rate holds. Each bound is what a true rate of twice that asked for passes in one run of a thousand."""

import numpy as np
import pytest
from scipy.stats import poisson

import monitors
from benchmarks.auto import streams
from benchmarks.auto.false_alarms import UNCHANGED, learned_by, raised, unchanged
from tests.monitors.auto.watching import most_by_chance
from tests.series import marks, noise


@pytest.mark.parametrize("kind", UNCHANGED)
def test_an_unchanged_series_keeps_to_twice_the_rate(kind):
    alarms = [alarm for alarm in raised(kind, 2_000, runs=4, length=15_000) if alarm.at >= learned_by(kind)]
    assert len(alarms) <= most_by_chance(4 * (15_000 - learned_by(kind)), 2_000)


@pytest.mark.parametrize("kind", ["white noise", "walk"])
def test_the_rate_is_not_kept_by_silence(kind):
    assert len(raised(kind, 2_000, runs=10, length=20_000)) >= poisson.ppf(0.001, 200_000 / 2_000 / 4)


@pytest.mark.parametrize("kind", ["Student t₃", "lognormal", "Poisson at 0.05", "mostly zero", "walk, GARCH steps"])
def test_a_rare_rate_holds_on_untidy_noise_from_a_fresh_start(kind):
    assert len(raised(kind, 1_000_000, runs=20, length=5_000)) <= most_by_chance(100_000, 1_000_000)


def test_rarity_is_no_less_than_the_arl_and_does_not_exaggerate():
    kinds = ["white noise", "walk", "lognormal", "Poisson counts"]
    rarities = np.array([alarm.rarity for kind in kinds for alarm in raised(kind, 1_000, runs=3, length=20_000)])
    assert rarities.min() >= 999
    for rarity in (3_000, 10_000, 100_000):
        assert (rarities >= rarity).sum() <= most_by_chance(240_000, rarity)


def test_a_larger_spike_is_rarer():
    values, rarities = noise(1_001), []
    for values[-1] in (10, 20, 100):
        rarities.append(monitors.replay(values).alarms[-1].rarity)
    assert 10_000 < rarities[0] < rarities[1] < rarities[2]


@pytest.mark.parametrize(("step", "every"), [(1, "1000s"), (3_600, "1000h")])
def test_false_alarm_every_follows_the_stream_s_own_sampling(step, every):
    values, times = noise(30_000), streams.MONDAY + step * np.arange(30_000.0)
    by_time, by_count = (
        monitors.replay(values, one, times=times) for one in ({"false_alarm_every": every}, {"arl": 1_000})
    )
    assert 1 <= len(by_time.alarms) <= most_by_chance(30_000, 1_000)
    assert marks(by_time.alarms) == marks(by_count.alarms)


def test_it_never_announces_that_a_stable_stream_is_stable():
    for kind in ("white noise", "AR(1) at 0.5", "AR(1) at 0.9", "Poisson counts"):
        for values in unchanged(kind, 10, 5_000):
            assert "stationary" not in [alarm.direction for alarm in monitors.replay(values).alarms]


def test_the_benchmark_s_kinds_do_not_share_their_noise():
    steps = np.diff(next(unchanged("walk", 1, 1_000)))
    assert abs(np.corrcoef(steps, next(unchanged("white noise", 1, 1_000))[1:])[0, 1]) < 0.15
