"""The rate that was asked for is the rate that is measured, on paths that the tables never saw."""

import numpy as np
import pytest

import monitors

# A share of 0.05 then has a standard error of 0.003.
RUNS = 5_000


def share_alarming(detector, runs=RUNS, seed=11):
    plan = monitors.Plan.resolve({"detectors": [detector | {"restart": False}]})
    steps = np.random.default_rng(seed).standard_normal((runs, plan.config.detectors[0].horizon + 1))
    return np.mean([bool(monitors.Monitor(plan).extend(walk).alarms) for walk in np.cumsum(steps, axis=1)])


def run_length(detector, runs, seed=12):
    plan = monitors.Plan.resolve({"detectors": [detector | {"restart": False}]})
    generator, lengths = np.random.default_rng(seed), []
    for _ in range(runs):
        monitor, alarms = monitors.Monitor(plan), []
        while not alarms:
            alarms = monitor.extend(generator.standard_normal(2 * int(detector["arl"]))).alarms
        lengths.append(alarms[0].index - plan.config.detectors[0].start + 1)
    return np.mean(lengths)


@pytest.mark.parametrize(
    "detector",
    [
        {"kind": "local_linear", "scale": 1},
        {"kind": "local_linear"},
        {"kind": "local_linear", "drift": "learn", "side": "up"},
        {"kind": "dickey_fuller", "correction": "none"},
        {"kind": "kpss"},
    ],
    ids=str,
)
def test_five_rounds_in_a_hundred_raise_a_false_alarm(detector):
    assert 0.04 <= share_alarming(detector | {"horizon": 250, "alpha": 0.05}) <= 0.06


@pytest.mark.parametrize("pilot", ["median", "current"])
def test_the_sigma_filter_runs_as_long_as_asked(pilot):
    detector = {"kind": "sigma_filter", "pilot": pilot, "arl": 200, "target": 0, "scale": 1}
    assert 180 <= run_length(detector, runs=3_000) <= 220


@pytest.mark.parametrize("chart", [{}, {"input": "increments", "pilot": "current"}], ids=str)
def test_a_sigma_filter_that_learns_its_baseline_keeps_near_its_rate_for_ever(chart):
    noise = np.random.default_rng(13).standard_normal(1_000_000)
    detector = {"kind": "sigma_filter", "arl": 2_000} | chart
    alarms = monitors.replay(np.cumsum(noise) if chart else noise, {"detectors": [detector]}).alarms
    assert 1_500 <= len(noise) / len(alarms) <= 2_700
