"""Whether a stream is away, back or accepted, and the tracks of the four charts."""

import numpy as np
import pytest

import monitors
from benchmarks.auto.streams import DAY, MONDAY
from monitors import Course

SEEDS = range(10)


def watched(make, before, length, step=60, config=None, seed=0, after=60):
    index = np.arange(before + length + after)
    times, during = MONDAY + step * index, (before <= index) & (index < before + length)
    noise = np.random.default_rng(seed).normal(size=len(index))
    return monitors.replay(make(noise, during, times), config, times=times)


def dead(noise, during, _):
    return np.where(during, 0, 1_000 + 30 * noise)


def dead_day(noise, during, times):
    return np.where(during, 0, 1_000 + 500 * np.sin(2 * np.pi * times / DAY) + 20 * noise)


def shifted(size):
    return lambda noise, during, _: noise + size * during


OUTAGES = {
    "one value": (dead, 1_000, 1),
    "most of a day": (dead, 1_000, 1_300),
    "on a young stream": (dead, 100, 500),
    "every second": (dead, 300, 3_000, 1),
    "a shift of 2σ": (shifted(2), 1_000, 300),
    "a young stream's shift": (shifted(8), 200, 400),
    "with a daily pattern": (dead_day, 2_100, 200, 300),
    "hourly, for two nights": (dead_day, 700, 40, 3_600),
    "a counter": (lambda *given: np.cumsum(dead(*given)), 1_000, 300, 60, {"transform": "counter"}),
    "on a log scale": (lambda *given: 1 + dead(*given), 1_000, 300, 60, {"transform": "log"}),
    "a walk's jump": (lambda noise, during, _: np.cumsum(noise) + 60 * during, 1_000, 100),
    "a trend": (lambda noise, during, _: ~during * (1_000 + np.cumsum(1 + noise)), 1_000, 300),
    "a constant": (lambda _, during, __: 1.0 * ~during, 200, 300),
    "a stuck value": (lambda noise, during, _: noise * ~during, 1_000, 300),
    "part of the way back": (
        lambda noise, during, _: noise - during * np.where(np.cumsum(during) < 100, 30, 4), 1_000, 300
    ),
}  # fmt: skip


@pytest.mark.parametrize("name", OUTAGES)
def test_a_stream_is_away_throughout_an_outage_and_back_within_20(name):
    _, before, length, *_ = OUTAGES[name]
    for seed in SEEDS:
        course = watched(*OUTAGES[name], seed=seed).course[before:]
        assert np.isin(course[min(30, length - 1) : length], (Course.CHANGED, Course.AWAY)).all(), seed
        assert Course.RECOVERED in course[length : length + 20], seed


@pytest.mark.parametrize(("step", "wait"), [(60, 1_440), (5, 17_280), (3_600, 100)])
def test_a_change_is_accepted_after_a_day_and_100_observations_and_then_is_no_news(step, wait):
    result = watched(dead, 300, wait + 400, step, after=0)
    assert np.flatnonzero(result.course == Course.ACCEPTED).tolist() == [300 + wait]
    assert (result.course[301 + wait :] == Course.USUAL).all()
    assert result.expected[299 + wait] == pytest.approx(1_000, abs=30)
    assert result.expected[-1] == pytest.approx(0, abs=1)


def test_a_walk_whose_drift_has_stopped_is_still_away():
    result = watched(lambda noise, during, _: np.cumsum(noise + 2 * during), 300, 120, after=200)
    assert (result.course[-200:] != Course.USUAL).all()
    assert result.values[-1] - result.normal[-1] > 150


def test_a_young_stream_s_second_outage_is_news_again():
    values = 1_000 + 30 * np.random.default_rng(1).normal(size=700)
    values[100:500] = values[530:] = 0
    course = monitors.replay(values, times=MONDAY + 60 * np.arange(700)).course
    assert (course[529], course[530]) == (Course.USUAL, Course.CHANGED)


def test_a_value_on_the_side_that_is_ignored_counts_as_back():
    values = np.random.default_rng(2).normal(size=700) + np.repeat([0, 20, -20], [600, 50, 50])
    assert Course.RECOVERED in monitors.replay(values, {"side": "up"}).course[650:670]
    assert Course.RECOVERED not in monitors.replay(values).course[600:]


@pytest.mark.parametrize("noise_after", [1, 0])
def test_accepting_makes_the_present_level_normal(noise_after):
    noise, monitor = np.random.default_rng(3).normal(size=1_000), monitors.Monitor()
    assert monitor.extend(np.append(50 + noise[:600], noise_after * noise[600:605])).course[-1] == Course.AWAY
    monitor.accept()
    result = monitor.extend(noise_after * noise[605:])
    assert not result.alarms
    assert np.abs(result.expected).max() < 3
    assert monitor.update(50.0)[0].direction == "up"


def test_a_chart_s_track_passes_1_where_it_raises_the_alarm():
    results = [watched(shifted(2), 1_000, 60, seed=seed) for seed in SEEDS]
    shares = [one.charts[a.chart][a.index] for one in results for a in one.alarms if a.chart in one.charts]
    assert shares
    assert min(shares) > 1
    assert np.isnan(results[0].charts["sigma_filter"][:50]).all()
    assert np.isnan(results[0].charts["kpss"][300:1_000]).all()
    assert np.nanmax(watched(lambda noise, *_: np.cumsum(noise), 1_000, 0).charts["kpss"]) < 1
