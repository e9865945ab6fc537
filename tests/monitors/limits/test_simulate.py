import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import monitors
from benchmarks.limits import false_alarm_share, mean_run_length, random_settings
from monitors.config import parse_config
from monitors.design.trials import first_alarms
from monitors.limits import paths, resolve
from monitors.limits.budget import Budget
from monitors.limits.runs import Runs
from monitors.limits.simulate import simulate_limit
from tests.series import within_error

SMALL = {"horizon": 60, "start": 15}


def plan_of(**settings):
    return monitors.Plan.resolve({"detectors": [settings]})


def detector(**settings):
    return parse_config({"detectors": [settings]}).detectors[0]


def run_lengths(settings, steps, runs=4_000):
    """Zero for a run with no alarm."""
    [chart] = plan_of(**settings).charts
    firsts = first_alarms(chart, chart.config.values_from(np.random.default_rng(31).standard_normal((runs, steps))))
    return np.where(firsts < 0, 0, firsts - chart.start + 1)


def quick(settings):
    return settings["alpha"] * 1_500 > settings["horizon"]


@pytest.mark.parametrize(
    "settings",
    [
        *itertools.islice(filter(quick, random_settings(on_table=False, seed=5)), 4),
        {"kind": "cusum", "side": "both", "alpha": 0.1, "horizon": 100},
        {"kind": "kpss", "trim": 6, "alpha": 0.6} | SMALL,
    ],
    ids=str,
)
def test_a_setting_off_the_tables_holds_its_alpha(settings):
    assert within_error(false_alarm_share(settings, 4_000), settings["alpha"], 4_000)


@pytest.mark.parametrize(
    "settings",
    [
        {"kind": "sigma_filter", "arl": 300, "clip": 2.5, "target": 0, "scale": 1},
        {"kind": "sigma_filter", "arl": 100, "calibration": "finite"},
        {"kind": "sigma_filter", "arl": 100, "calibration": "finite", "input": "squared_increments"},
        {"kind": "local_linear", "arl": 500} | SMALL,
        {"kind": "dickey_fuller", "arl": 300} | SMALL,
        {"kind": "dickey_fuller", "arl": 300, "correction": "transformed", "statistic": "t"} | SMALL,
        {"kind": "local_linear", "arl": 5_000},
    ],
    ids=str,
)
def test_a_mean_run_length_holds(settings):
    assert mean_run_length(settings, 1_500) == pytest.approx(settings["arl"], rel=0.12)


@pytest.mark.parametrize("settings", [{"kind": "sigma_filter", "target": 0, "scale": 1}, {"kind": "cusum"} | SMALL])
def test_a_median_run_length_holds(settings):
    lengths = run_lengths(settings | {"median_run_length": 150}, steps=400)
    assert within_error(np.mean((lengths > 0) & (lengths <= 150)), 0.5, 4_000, errors=4.5)


@pytest.mark.usefixtures("quick_limits")
def test_a_conditional_mean_run_length_holds():
    lengths = run_lengths({"kind": "local_linear", "scale": 1, "conditional_arl": 25} | SMALL, steps=61)
    assert lengths[lengths > 0].mean() == pytest.approx(25, abs=1.5)


def test_without_restart_a_run_length_stops_at_the_horizon():
    lengths = run_lengths({"kind": "kpss", "arl": 35, "restart": False} | SMALL, steps=61)
    assert np.where(lengths > 0, lengths, 46).mean() == pytest.approx(35, abs=1.2)


def test_a_finite_limit_agrees_with_the_table_within_their_errors():
    [shipped], [finite] = (
        plan_of(kind="local_linear", alpha=0.2, calibration=how).limits.values() for how in ("asymptotic", "finite")
    )
    assert (shipped.source, finite.source) == ("table", "simulated")
    assert 0 < finite.standard_error < 0.01 * finite.value
    assert abs(shipped.value - finite.value) < 4 * np.hypot(shipped.standard_error, finite.standard_error)


def test_the_result_does_not_depend_on_the_number_of_cores(monkeypatch):
    config = detector(kind="dickey_fuller", alpha=0.3, **SMALL)
    first = simulate_limit(config, effort=0.2)
    monkeypatch.setattr(paths, "cores", lambda: 5)
    assert simulate_limit(config, effort=0.2) == first


def test_a_shipped_limit_simulates_nothing(monkeypatch):
    monkeypatch.setattr(paths, "generator", lambda *_: pytest.fail("it simulated"))
    for settings in ({"kind": "kpss", "horizon": 100_000, "alpha": 0.0123}, {"kind": "sigma_filter", "arl": 987_654}):
        assert resolve.resolve_limit(detector(**settings)).source == "table"


@pytest.mark.parametrize(
    "settings",
    [
        {"kind": "kpss", "horizon": 100_000, "bandwidth": 25},
        {"kind": "dickey_fuller", "horizon": 100_000, "calibration": "finite"},
        {"kind": "cusum", "arl": 1_000_000},
        {"kind": "sigma_filter", "arl": 1_000_000, "clip_kernel": "gaussian"},
    ],
    ids=str,
)
def test_the_longest_horizon_and_run_length_are_within_reach(settings):
    budget = Budget.of(detector(**settings))
    assert budget.runs * budget.share >= 60


def test_an_alpha_beyond_reach_is_told_one_that_works():
    with pytest.raises(monitors.ConfigError, match="use an alpha from") as caught:
        plan_of(kind="kpss", alpha=1e-9)
    assert caught.value.field == "detectors[0].alpha"
    assert Budget.of(detector(kind="kpss", alpha=float(caught.value.reason.split("from ")[1].split()[0]))).runs


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"kind": "kpss", "alpha": 0.1, "arl": 500}, "give only one"),
        ({"kind": "kpss", "conditional_arl": 500}, "longer horizon"),
        ({"kind": "kpss", "conditional_arl": 44} | SMALL, "ask for [0-9]+ or less"),
        ({"kind": "kpss", "arl": 500, "restart": False}, "restart: true"),
        ({"kind": "sigma_filter", "arl": 1e6, "bandwidth": 4_000}, "use at most [0-9,]+"),
    ],
    ids=str,
)
@pytest.mark.usefixtures("quick_limits")
def test_an_impossible_design_says_what_would_work(settings, words):
    with pytest.raises(monitors.ConfigError, match=words):
        plan_of(**settings)


@given(seed=st.integers(0, 999), limit=st.floats(-1, 3))
def test_records_give_the_same_first_alarms_as_the_whole_runs(seed, limit):
    strengths = np.random.default_rng(seed).standard_normal((30, 12))
    runs = Runs.joined([Runs.of(part, share=1) for part in np.split(strengths, [7])])
    passed = strengths > limit
    assert runs.alarm_steps(limit).tolist() == (passed.argmax(axis=1) + 1)[passed.any(axis=1)].tolist()
