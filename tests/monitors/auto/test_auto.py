import os
from pathlib import Path

import numpy as np
import pytest

import monitors
from benchmarks import accuracy, scores
from tests.series import eur_chf, noise, walk

DATA = os.environ.get("BENCHMARK_DATA")
AFTER = np.arange(1_300) >= 1_000


def summary_after(values, config=None):
    monitor = monitors.Monitor(config)
    monitor.extend(values)
    return monitor.detectors["auto"].summary


@pytest.mark.parametrize("kind", accuracy.UNCHANGED)
def test_an_unchanged_series_is_quiet(kind):
    spacing = accuracy.false_alarm_spacing(accuracy.ours({"arl": 2_000}), kind, runs=60)
    assert spacing >= (450 if kind == "mostly zero" else 1_000)
    assert 1_500 <= spacing <= 4_000 or kind not in ("white noise", "walk")


@pytest.mark.parametrize("kind", accuracy.CHANGES)
def test_a_change_is_found_in_time(kind):
    assert accuracy.share_found(accuracy.ours({}), kind, runs=200) >= 0.9


@pytest.mark.parametrize(
    ("kind", "change", "direction", "error"),
    [
        ("3σ step in white noise", "jump", "up", 1),
        ("drift of 0.5σ in a walk", "drift", "up", 15),
        ("8σ jump in a walk", "jump", "up", 0),
        ("a walk's steps halve", "volatility", "down", 15),
        ("noise starts to wander", "persistence", "wandering", 15),
        ("a walk settles", "persistence", "stationary", 30),
    ],
)
def test_a_change_is_named_and_dated(kind, change, direction, error):
    streams, _ = accuracy.changed(kind, np.random.default_rng(3), 40)
    wanted = [
        [one for one in monitors.replay(values).alarms if (one.change, one.direction) == (change, direction)]
        for values in streams
    ]
    errors = [abs(alarms[0].change_index - 1_000) for alarms in wanted if alarms]
    assert len(errors) >= 24
    assert np.median(errors) <= error


@pytest.mark.parametrize(
    ("values", "words"),
    [
        (noise(20), "is learning"),
        (noise(600), "holds a level. It is watched for"),
        (walk(600), "wanders."),
        (walk(600) + np.arange(600), "trends up"),
        (noise(600) + 4 * np.sin(np.arange(600) * np.pi / 12), "holds a level, with a cycle of 24 observations"),
    ],
)
def test_it_says_what_it_has_concluded(values, words):
    assert words in summary_after(values)


def test_it_never_announces_that_a_stable_stream_is_stable():
    for kind in ("white noise", "AR(1) at 0.5", "AR(1) at 0.9", "Poisson counts"):
        for values in accuracy.UNCHANGED[kind](np.random.default_rng(4), 20, 5_000):
            assert "stationary" not in [alarm.direction for alarm in monitors.replay(values).alarms]


@pytest.mark.parametrize("wild_at", [10, 500])
@pytest.mark.parametrize("later", [4.0 * AFTER, 12.0 * (np.arange(1_300) == 1_000)], ids=["step", "spike"])
def test_one_wild_value_does_not_blind_it(wild_at, later):
    values = noise(1_300) + later
    values[wild_at] = 1e9
    assert any(1_000 <= alarm.index < 1_005 for alarm in monitors.replay(values).alarms)


@pytest.mark.parametrize(("kind", "rise"), [("mostly zero", 20), ("rounded sensor", 3), ("Poisson counts", 8)])
def test_counts_and_rounding_do_not_blind_it(kind, rise):
    streams = accuracy.UNCHANGED[kind](np.random.default_rng(5), 30, 1_300) + rise * AFTER
    found = [any(1_000 <= alarm.index < 1_020 for alarm in monitors.replay(values).alarms) for values in streams]
    assert np.mean(found) >= 0.85


def test_a_constant_stream_is_flat_and_its_first_move_is_one_alarm():
    monitor = monitors.Monitor()
    assert monitor.extend([5.0] * 300).alarms == []
    assert monitor.detectors["auto"].status == "flat"
    assert [alarm.index for alarm in monitor.extend(5 + walk(200)).alarms] == [300]
    assert monitor.detectors["auto"].status == "watching"


@pytest.mark.parametrize("config", [{}, {"period": 50}, {"profile": "stationary", "period": 50}], ids=str)
def test_a_step_hidden_in_a_cycle_is_found(config):
    values = noise(1_300) + 20 * np.sin(np.arange(1_300) * np.pi / 25) + 6 * AFTER
    [alarm] = [alarm for alarm in monitors.replay(values, config).alarms if alarm.index > 400]
    assert (alarm.direction, alarm.change_index) == ("up", 1_000)


@pytest.mark.parametrize("config", [{}, {"period": 12}, {"period": 12, "transform": "counter"}], ids=str)
def test_saving_and_restoring_changes_nothing_with_a_cycle(config):
    values = 30 + noise(500) + 9 * (np.arange(500) % 12 < 3) + 15 * (np.arange(500) >= 400)
    values = np.cumsum(values) if "transform" in config else values
    expected, monitor, alarms = monitors.replay(values, config), monitors.Monitor(config), []
    assert np.isfinite(expected.statistics["auto"]).argmax() + 1 == monitor.detectors["auto"].needed
    for value in values:
        alarms += monitor.update(value)
        monitor = monitors.Monitor.from_bytes(monitor.to_bytes())
    assert alarms == expected.alarms
    assert 400 in [alarm.change_index for alarm in alarms]


def test_eur_chf_has_both_central_bank_days_and_few_other_alarms():
    alarms = monitors.replay([row["value"] for row in eur_chf()], {"transform": "log"}).alarms
    assert {(688, "up"), (1_546, "down")} <= {(alarm.index, alarm.direction) for alarm in alarms}
    assert len(alarms) <= 15


@pytest.mark.skipif(not DATA, reason="set BENCHMARK_DATA to a folder with nab/")
def test_nab_s_standard_score():
    assert scores.nab(Path(DATA) / "nab", accuracy.ours({})) >= 63


def test_the_scoring_rules():
    assert scores.nab_points([1_000], 2_000, [(1_000, 1_099)]) == pytest.approx(1)
    assert scores.nab_points([10, 500], 2_000, [(1_000, 1_099)]) == pytest.approx(-1.11)
    assert scores.f1({12, 50}, [{10}, set()]) == pytest.approx(0.8)
