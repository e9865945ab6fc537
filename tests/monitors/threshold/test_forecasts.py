"""What is forecast of walks, patterns, resets and rounded values, and when it raises an alarm."""

import numpy as np
import pytest
from scipy import stats

from benchmarks.threshold_disks import Fleet, compare, straight_line
from benchmarks.threshold_runs import Kind, Run, first_at
from monitors import Forecast, Monitor, replay
from tests.monitors.threshold.streams import DAY, HOUR, SPACING, START, config, raised, steps_until, walk, watched

STEPS = np.arange(8 * DAY)
DISK = {"above": 95, "within": "12h"}


def noise(size, length=8 * DAY):
    return np.random.default_rng(3).normal(0, size, length)


def lead_of(result):
    """By how many values the last warning came before the first crossing."""
    alarms = raised(result)
    at = [chart for chart, _ in alarms].index("threshold")
    assert at, "there was no warning"
    return alarms[at][1] - alarms[at - 1][1]


def test_a_long_walk_follows_the_inverse_gaussian_law():
    values = walk(4_000, drift=0.03, noise=0)
    drift, distance = (values[-1] - values[0]) / len(values), 3.0
    shape = (distance / 0.1) ** 2
    law = stats.invgauss(distance / drift / shape, scale=shape)
    result = watched(values, above=values[-1] + distance, within=120 * SPACING)
    assert steps_until(result) == pytest.approx(law.ppf([0.1, 0.5, 0.9]), rel=0.06)
    assert result.forecast.probability == pytest.approx(law.cdf(120), abs=0.04)


@pytest.mark.parametrize("kind", [Kind(), Kind(noise=4), Kind(noise=1, heavy_tails=True, is_uneven=True)])
def test_the_range_holds_the_true_time(kind):
    generator, held = np.random.default_rng(0), []
    for _ in range(300):
        (times, level, seen), run = kind.draw(generator, 1_200, 0.4), Run()
        run.take(times[:150], seen[:150])
        forecast = run.outlook(limit := level[149] + 40).forecast
        held.append(forecast.earliest <= times[first_at(seen, limit)] * SPACING <= (forecast.latest or np.inf))
    # Three and a half standard errors.
    assert np.mean(held) == pytest.approx(0.8, abs=0.08)


def test_below_mirrors_above_and_a_logarithm_is_a_change_of_units():
    values = walk(400, drift=0.03)
    expected = steps_until(watched(values, above=70))
    assert steps_until(watched(-values, below=-70)) == pytest.approx(expected, rel=1e-3)
    assert steps_until(watched(np.exp(values), "log", above=np.exp(70))) == pytest.approx(expected, rel=1e-3)
    assert steps_until(watched(values, "log", below=0)) == [None] * 3


def test_the_fan_holds_a_walks_spread():
    values = walk(3_000, noise=0)
    outlook = watched(values, **DISK).outlook
    fan = outlook.fan(2, until=START + (2_999 + 100) * SPACING)
    assert fan.median[0] == pytest.approx(values[-1], abs=0.01)
    assert fan.upper[1] - fan.lower[1] == pytest.approx(2 * 1.28 * 0.1 * 10, rel=0.1)
    for wrong in ({"points": 1}, {"until": START}):
        with pytest.raises(ValueError, match="a fan"):
            outlook.fan(**wrong)


@pytest.mark.parametrize("size", [0, 0.3])
@pytest.mark.parametrize("rounded", [False, True])
def test_a_disk_that_begins_to_fill_is_seen_in_time(size, rounded):
    values = 60 + 0.06 * np.maximum(STEPS - 5 * DAY, 0) + noise(size)
    result = watched(np.round(values) if rounded else values, **DISK)
    assert len(raised(result)) == 2
    assert 6 * HOUR < lead_of(result) < 13 * HOUR


def test_whole_percents_that_rise_slowly_give_the_time_closely():
    earliest, median, latest = steps_until(watched(np.round(60 + 0.01 * STEPS), **DISK))
    assert median == pytest.approx(3_450 - len(STEPS), rel=0.05)
    assert latest - earliest < median / 4


@pytest.mark.parametrize(
    "values",
    [np.full(len(STEPS), 94.0), 50 + 40 * (STEPS > 2_000) + noise(0.2), 70 + 24 * (STEPS % 500 == 499) + noise(0.2)],
    ids=["constant", "one jump", "spikes"],
)
def test_what_is_no_trend_gives_no_warning(values):
    result = watched(values, **DISK)
    assert not raised(result)
    assert result.forecast.probability < 0.01


def test_a_young_stream_warns_of_the_far_future_only_if_it_is_certain():
    assert not any(raised(watched(walk(60, wander=0, seed=seed), above=95, within="150d")) for seed in range(60))
    assert raised(watched(walk(60, drift=0.01, wander=0, noise=0.002), above=95, within="150d"))


def test_the_limit_is_reached_first_at_a_daily_peak():
    course = 60 + 0.005 * np.arange(20 * DAY) - 10 * np.cos(2 * np.pi * np.arange(20 * DAY) / DAY)
    values = course + noise(0.2, 20 * DAY)
    earliest, median, latest = steps_until(watched(values[: 8 * DAY], above=84.5))
    assert earliest - 1 <= first_at(values, 84.5) - 8 * DAY <= latest + 1
    assert median % DAY == pytest.approx(DAY / 2, abs=2 * HOUR)


def test_a_sawtooth_keeps_its_slope_and_repairs_that_come_late_do_not_mute_it():
    result = watched(60 + 0.1 * (STEPS % 380) + noise(0.1), **DISK)
    assert [chart for chart, _ in raised(result)] == ["forecast", "threshold"] * 6
    assert steps_until(result)[1] == pytest.approx(350 - STEPS[-1] % 380, abs=5)


def test_a_nightly_clean_up_is_counted_on_until_it_fails():
    values = 60 + 0.1 * np.where(STEPS < 6 * DAY, STEPS % DAY, STEPS - 6 * DAY) + noise(0.1)
    result = watched(values, **DISK)
    assert [index // DAY for _, index in raised(result)] == [0, 1, 7, 7]
    assert lead_of(result) > 4 * HOUR
    assert "its usual reset is due in 2 hours" in watched(values[: 5 * DAY - 2 * HOUR + 1], **DISK).outlook.summary


@pytest.mark.parametrize("within", [None, "12h"])
@pytest.mark.parametrize("values", [95 + noise(1), 94 + noise(1), np.round(94.5 + noise(0.1))])
def test_a_noisy_value_at_the_line_raises_one_alarm(values, within):
    assert len(raised(watched(values, above=95, within=within))) == 1


def test_it_clears_soon_after_a_clear_fall_and_can_alarm_again():
    result = watched(np.repeat([50, 99, 50, 99], 50) + noise(1, 200), above=95)
    assert raised(result) == [("threshold", 50), ("threshold", 150)]
    assert result.threshold_standing[100:104].tolist() == [2, 2, 0, 0]


def test_values_of_one_moment_give_no_forecast():
    assert replay(walk(100, 0.1), config(**DISK), times=[START] * 100).forecast == Forecast(None, None, None, None)


def test_resets_at_one_moment_make_no_schedule():
    values = 60 + 0.1 * (STEPS[:200] % 50) + noise(0.01, 200)
    result = replay(values, config(**DISK), times=START + SPACING * np.minimum(STEPS[:200], 20))
    assert 0 <= result.forecast.probability <= 1
    assert "reset" not in result.outlook.summary


def test_a_horizon_of_countless_steps_is_taken():
    monitor = Monitor(config(above=95, within="5000w"))
    monitor.extend(walk(100, 0.2), times=1e-6 * (np.arange(100) // 2) + 1e-12 * np.arange(100))
    assert monitor.forecast.probability > 0.9


def test_the_peer_is_a_least_squares_line():
    values = walk(50, 0.1)
    level, slope = straight_line(values, 20)
    assert [slope[-1], level[-1]] == pytest.approx(np.polyfit(np.arange(-19, 1), values[-20:], 1))
    found = compare(Fleet(1.5, 0.1, True), 6, 0)
    assert found.ours[0.5].timely == found.informed[0.05].timely == 1
