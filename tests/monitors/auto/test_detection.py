"""It finds changes in time, and nothing that it has seen blinds it."""

import os
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import binom

import monitors
from benchmarks.auto import detection, detector, real_data
from benchmarks.auto.detector import PAPERS, watch
from benchmarks.auto.false_alarms import unchanged
from monitors.auto.evidence import CHART_NAMES
from tests.monitors.auto.watching import AFTER, alarms_in
from tests.series import noise, walk

DATA = os.environ.get("BENCHMARK_DATA")
MISSED = pytest.mark.xfail(strict=True, raises=AssertionError, reason="the docs give the figure that it reaches")


def nine_in_ten(runs):
    """The share that a true one of 0.9 falls below in one trial of a hundred."""
    return binom.ppf(0.01, runs, 0.9) / runs


@pytest.mark.parametrize("kind", detection.CHANGES)
def test_a_change_is_found_in_time(kind):
    assert detection.share_found(kind, runs=80) >= nine_in_ten(80)


@pytest.mark.parametrize(
    ("kind", "change", "direction", "error"),
    [
        ("3σ step in white noise", "jump", "up", 1),
        ("drift of 0.5σ in a walk", "drift", "up", 15),
        ("8σ jump in a walk", "jump", "up", 0),
        ("8σ spike in white noise", "spike", "up", 0),
        ("noise doubles", "volatility", "up", 15),
        ("a walk's steps halve", "volatility", "down", 15),
        ("noise starts to wander", "persistence", "wandering", 40),
        ("a walk settles", "persistence", "stationary", 30),
    ],
)
def test_a_change_is_named_and_dated(kind, change, direction, error):
    # A walk's first moves look just like a jump or a drift, which is then the one alarm.
    errors, config = [], {"changes": [change]} if direction == "wandering" else {}
    for values in detection.changed(kind, 30, seed=3):
        named = [
            one for one in alarms_in(values, 1_000, 1_300, config) if (one.change, one.direction) == (change, direction)
        ]
        errors += [abs(alarm.change_index - 1_000) for alarm in named[:1]]
    assert len(errors) >= 18
    assert np.median(errors) <= error


def test_the_papers_charts_raise_alarms_of_their_own():
    series = [values for kind in detection.CHANGES for values in detection.changed(kind, 20)]
    named = {alarm.chart for values in series for alarm in alarms_in(values, 1_000, 1_300)}
    assert named >= set(PAPERS) - {"kpss"}


def test_kpss_finds_a_walk_that_settles_when_no_quicker_chart_comes_first():
    others = tuple(set(CHART_NAMES) - {"kpss"})
    results = [detector.watch(values, without=others) for values in detection.changed("a walk settles", 20)]
    assert {(alarm.chart, alarm.direction) for result in results for alarm in result.alarms} == {("kpss", "stationary")}


def test_a_chart_that_is_switched_off_raises_none_and_leaves_the_shared_plan_alone():
    values = noise(1_300) + 30 * (np.arange(1_300) == 1_000)
    [chart] = [alarm.chart for alarm in watch(values).alarms if alarm.index == 1_000]
    assert chart not in [alarm.chart for alarm in watch(values, without=[chart]).alarms]
    assert chart in [alarm.chart for alarm in watch(values).alarms]


@pytest.mark.parametrize("wild", [1e9, -1e100])
@pytest.mark.parametrize("wild_at", [0, 10, 500, 950])
@pytest.mark.parametrize("later", [4.0 * AFTER, 12.0 * (np.arange(1_300) == 1_000)], ids=["step", "spike"])
def test_one_wild_value_does_not_blind_it(wild, wild_at, later):
    values = noise(1_300) + later
    values[wild_at] = wild
    assert alarms_in(values, 1_000, 1_005)


@pytest.mark.parametrize("make", [noise, walk])
def test_one_wild_value_is_one_alarm(make):
    values = make(1_300)
    values[1_000] = 1e9
    assert [alarm.index for alarm in alarms_in(values, 1_000, 1_200)] == [1_000]


@pytest.mark.parametrize(
    ("kind", "rise"), [("mostly zero", 20), pytest.param("rounded sensor", 3, marks=MISSED), ("Poisson counts", 8)]
)
def test_counts_and_rounding_do_not_blind_it(kind, rise):
    found = [bool(alarms_in(values + rise * AFTER, 1_000, 1_020)) for values in unchanged(kind, 30, 1_300)]
    assert np.mean(found) >= nine_in_ten(30)


def test_it_goes_on_watching_while_an_incident_lasts():
    values = noise(1_300) + 10 * AFTER
    values[1_030] += 15
    assert {1_000, 1_030} <= {alarm.index for alarm in monitors.replay(values).alarms}


def test_a_lasting_step_is_not_reported_again_and_again():
    assert 1 <= len(alarms_in(noise(1_300) + 10 * AFTER, 1_000, 1_300)) <= 2


@pytest.mark.parametrize("level", [0.0, 5.0, -41.2e9])
def test_a_constant_stream_is_flat_and_its_first_move_alarms(level):
    monitor = monitors.Monitor()
    assert monitor.extend([level] * 300).alarms == []
    assert monitor.detectors["auto"].status == "flat"
    first, *others = monitor.extend(level + walk(200)).alarms
    assert first.index == 300
    assert len(others) <= 2
    assert monitor.detectors["auto"].status == "watching"


@pytest.mark.parametrize("slope", [1.0, 0.1, -1e6 / 3])
def test_an_exact_ramp_is_quiet_until_it_stops(slope):
    alarms = monitors.replay(100 + slope * np.minimum(np.arange(3_100), 3_000)).alarms
    assert 3_001 <= alarms[0].index <= 3_003


@pytest.mark.parametrize("config", [{}, {"period": 50}, {"profile": "stationary", "period": 50}], ids=str)
def test_a_step_hidden_in_a_cycle_is_found(config):
    values = noise(1_300) + 20 * np.sin(np.arange(1_300) * np.pi / 25) + 6 * AFTER
    [alarm] = alarms_in(values, 400, 1_300, config)
    assert (alarm.direction, alarm.change_index) == ("up", 1_000)


@pytest.mark.skipif(not DATA, reason="set BENCHMARK_DATA to the folder of labelled sets")
@pytest.mark.parametrize(
    ("name", "least"),
    [("kpi", 0.60), ("mscloud", 0.48), pytest.param("asd", 0.47, marks=MISSED), pytest.param("nab", 58, marks=MISSED)],
)
def test_the_score_on_a_labelled_set(name, least):
    assert float(real_data.our_score(Path(DATA) / name)) >= least
