"""Daily and weekly patterns follow the clock, however the stream is sampled."""

from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

import monitors
from benchmarks.auto import detection
from benchmarks.auto.streams import DAY, HOUR, during, grid, moment, office_hours, traffic
from tests.monitors.auto.watching import alarms_in, most_by_chance, reading_after
from tests.series import noise


def assert_quiet_and_then_alarmed(times, values, quiet_from, event, config=None):
    """A drop of 10σ at `event`, well within the pattern's own range, must alarm within three observations."""
    known, at = np.searchsorted(times, [quiet_from, event])
    values = values - 200 * (times >= event)
    indexes = [alarm.index for alarm in monitors.replay(values[: at + 3], config, times=times[: at + 3]).alarms]
    assert sum(known <= index < at for index in indexes) <= most_by_chance(at - known)
    assert any(index >= at for index in indexes)


def noisy(times, weekly=False):
    return traffic(times, weekly) + 20 * noise(len(times))


@pytest.mark.parametrize(("step", "days"), [(1, 4), (15, 5), (60, 6), (420, 12), (900, 12), (HOUR, 21), (4 * HOUR, 60)])
def test_a_daily_pattern_is_found_at_any_sampling(step, days):
    times = grid(days + 1, step)
    assert_quiet_and_then_alarmed(times, noisy(times), moment(min(days - 1, 14)), moment(days, 12))


@pytest.mark.parametrize(("step", "weeks"), [(600, 5), (HOUR, 6), (DAY, 20)])
def test_a_weekly_pattern_is_found_at_any_sampling(step, weeks):
    times = grid(7 * weeks + 7, step) + 12 * HOUR
    assert_quiet_and_then_alarmed(times, noisy(times, True), moment(7 * (weeks // 2 + 1)), moment(7 * weeks + 2, 12))


@pytest.mark.parametrize("sampling", ["jitter", "at random", "a third lost", "slower from day 7"])
def test_uneven_sampling_does_not_upset_it(sampling):
    generator, times = np.random.default_rng(1), grid(15, 300)
    times = {
        "jitter": times + generator.uniform(-100, 100, len(times)),
        "at random": np.sort(generator.uniform(times[0], times[-1], len(times))),
        "a third lost": times[generator.random(len(times)) > 1 / 3],
        "slower from day 7": times[(times < moment(7)) | (times % 900 == 0)],
    }[sampling]
    assert_quiet_and_then_alarmed(times, noisy(times), moment(5), moment(14, 12))


def test_the_clocks_going_back_do_not_upset_it():
    zone = ZoneInfo("America/New_York")
    times = grid(21, 300) - moment(14) + datetime(2026, 11, 1, tzinfo=UTC).timestamp()
    local = times + [datetime.fromtimestamp(time, zone).utcoffset().total_seconds() for time in times]
    assert_quiet_and_then_alarmed(times, noisy(local), times[0] + 5 * DAY, times[-100], {"timezone": zone.key})


def test_the_noise_has_a_daily_pattern_too():
    times = grid(15, 300)
    values = 100 + (1 + 9 * office_hours(times)) * noise(len(times))
    known, night = np.searchsorted(times, [moment(5), moment(14, 2)])
    values[night] += 15
    indexes = [alarm.index for alarm in monitors.replay(values, times=times).alarms if alarm.index >= known]
    assert night in indexes
    assert len(indexes) - 1 <= most_by_chance(len(times) - known)


def test_a_pattern_that_ends_is_reported_and_then_dropped():
    times = grid(29, 300)
    values = np.where(times < moment(14), traffic(times), 200) + 20 * noise(len(times))
    result = monitors.replay(values, times=times)
    assert any(moment(14, 6) <= alarm.time <= moment(14, 10) for alarm in result.alarms)
    assert abs(result.expected[during(times, moment(21), 7 * DAY)] - 200).max() < 60
    assert_quiet_and_then_alarmed(times, values, moment(18), moment(28, 12))
    assert "daily" in reading_after(values[: 14 * 288], times=times[: 14 * 288]).summary
    assert "daily" not in reading_after(values, times=times).summary


def later_alarms(at, jump, amplitude, runs=10):
    """Those of several streams in three days, from a while after a lasting jump; and how many chance allows."""
    indexes, found = np.arange(at + 1_000), 0
    for seed in range(runs):
        values = noise(len(indexes), seed) + jump * (indexes >= at) + amplitude * np.sin(indexes * np.pi / 144 + seed)
        found += sum(alarm.index > at + 100 for alarm in monitors.replay(values, times=300.0 * indexes).alarms)
    return found, most_by_chance(runs * (len(indexes) - at - 100))


@pytest.mark.parametrize("at", [300, 1_500], ids=["day", "week"])
def test_a_lasting_jump_in_the_first_cycle_is_not_learned_as_a_pattern(at):
    found, allowed = later_alarms(at, 100, 0)
    assert found <= allowed


def test_a_lasting_jump_is_not_taken_for_a_change_of_clocks():
    found, allowed = later_alarms(2_500, 10, 10)
    assert found <= allowed


def test_it_watches_from_its_warmup_on_while_it_learns_the_patterns():
    times, values = grid(1, 60)[:100], noise(100)
    values[70] += 1_000
    result = monitors.replay(values, times=times)
    assert np.isfinite(result.statistics["auto"][51:]).all()
    assert 70 in [alarm.index for alarm in result.alarms]
    assert "learning" in reading_after(values, times=times).summary


def test_a_cycle_that_is_not_the_clock_s_is_found_by_count():
    times = grid(10, 300)
    values = 500 + 400 * np.sin(2 * np.pi * np.arange(len(times)) / 37) + 20 * noise(len(times))
    assert_quiet_and_then_alarmed(times, values, moment(3), moment(9))


@pytest.mark.parametrize("times", [[moment(0)] * 1_300, grid(5, 300)[:1_300][::-1]], ids=["repeated", "backwards"])
def test_times_that_repeat_or_go_back_do_not_stop_it(times):
    values = noise(1_300) + 10 * (np.arange(1_300) >= 1_000)
    indexes = [alarm.index for alarm in monitors.replay(values, times=times).alarms]
    assert 1_000 in indexes
    assert len(indexes) <= 1 + most_by_chance(1_300)


@pytest.mark.parametrize("config", [{}, {"false_alarm_every": "30d"}], ids=str)
@pytest.mark.parametrize("fault", ["leaks", "sticks"])
def test_a_young_stream_that_knows_its_day_is_watched_while_it_learns_its_week(fault, config):
    times, start = grid(10.6, 60), moment(10, 11)
    broken = noisy(times) - (times - start) / 30 if fault == "leaks" else np.full(len(times), 1_000.0)
    alarms = monitors.replay(np.where(times < start, noisy(times), broken), config, times=times).alarms
    assert any(start <= alarm.time < start + 2 * HOUR for alarm in alarms)


def test_a_young_stream_s_times_do_not_hide_a_step():
    times, series = grid(1, 60)[:1_300], detection.changed("3σ step in white noise", 60)
    found = [sum(bool(alarms_in(values, 1_000, 1_020, times=one)) for values in series) for one in (times, None)]
    assert found[0] >= found[1] - 3
