import numpy as np
import pytest

import monitors
from benchmarks import noise
from monitors.design.trials import first_alarms
from tests.series import marks, walk

VOLATILITY = {"kind": "sigma_filter", "input": "squared_increments", "kernel": "uniform", "bandwidth": 20}
VOLATILITY |= {"side": "up", "arl": 60, "calibration": "bootstrap"}
GATHERING = {
    "detectors": [
        {"kind": "cusum", "horizon": 50, "alpha": 0.2, "calibration": "bootstrap", "training": 150},
        {"kind": "sigma_filter", "input": "increments"},
    ]
}


def alarms_on(fresh, detector, history=None):
    [chart] = monitors.Plan.resolve({"detectors": [detector], "history": history}).charts
    return first_alarms(chart, fresh), chart


def test_it_holds_the_run_length_of_a_volatility_chart_on_garch_returns():
    prices = np.cumsum(noise.garch(np.random.default_rng(1), 801, 3_000, 3.3e-6, 0.41, 0.13), axis=1)
    firsts, chart = alarms_on(prices[1:], VOLATILITY, history=prices[0])
    assert 45 <= np.mean(np.where(firsts < 0, 3_000, firsts) - chart.start + 1) <= 80


def test_it_tames_the_false_alarms_of_autocorrelated_noise():
    values = 50 + noise.arma(np.random.default_rng(2), 401, 5_000, phi=0.7)
    detector = {"kind": "sigma_filter", "arl": 300}
    gaussian, _ = alarms_on(values[1:], detector)
    resampled, _ = alarms_on(values[1:], detector | {"calibration": "bootstrap"}, history=values[0])
    assert gaussian.mean() - 29 < 150
    assert 200 <= resampled.mean() - 29 <= 450


def test_it_tames_dickey_fuller_on_a_walk_seen_through_noise():
    walks = np.cumsum(noise.arma(np.random.default_rng(3), 1_001, 3_000, beta=0.5), axis=1)
    detector = {"kind": "dickey_fuller", "restart": False, "alpha": 0.1}
    gaussian, _ = alarms_on(walks[1:, :251].copy(), detector)
    resampled, _ = alarms_on(walks[1:, :251].copy(), detector | {"calibration": "bootstrap"}, history=walks[0])
    assert np.mean(gaussian >= 0) > 0.2
    assert 0.05 <= np.mean(resampled >= 0) <= 0.16


@pytest.mark.parametrize("transform", ["none", "counter"])
def test_a_stream_gathers_its_own_history_however_it_is_fed(transform):
    values = walk(600) + np.maximum(np.arange(600) - 400, 0)
    values = np.cumsum(values + 100) if transform == "counter" else values
    config = GATHERING | {"transform": transform}
    expected, monitor, alarms = monitors.replay(values, config), monitors.Monitor(config), []
    assert np.isfinite(expected.statistics["cusum"]).argmax() + 1 == monitor.detectors["cusum"].needed
    for value in values:
        alarms += monitor.update(value)
        monitor = monitors.Monitor.from_bytes(monitor.to_bytes())
    assert alarms == expected.alarms
    assert "cusum" in [alarm.detector for alarm in alarms]
    assert [limit.source for limit in monitor.plan.limits.values()] == ["bootstrap", "table"]


def test_a_gathered_history_with_no_spread_does_not_block_the_stream():
    values = np.concatenate([np.zeros(200), walk(100) + 3 * np.arange(100) * (np.arange(100) > 60)])
    assert any(detector == "cusum" for detector, *_ in marks(monitors.replay(values, GATHERING).alarms))


@pytest.mark.parametrize(
    ("config", "words"),
    [
        ({"history": [1.0, 2.0] * 60}, "no detector resamples"),
        (GATHERING | {"history": [1.0] * 200}, "all the same"),
        (GATHERING | {"history": [1.0, 2.0]}, "at least 100"),
        (GATHERING | {"history": [1.0, 0.0] * 60, "transform": "log"}, "above zero"),
    ],
)
def test_a_useless_history_is_refused(config, words):
    with pytest.raises(monitors.ConfigError, match=words):
        monitors.Monitor(config)
