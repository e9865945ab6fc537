import numpy as np
import pytest

import monitors
from tests.series import alarms_of, walk


@pytest.mark.parametrize(
    "settings", [{"side": "up"}, {"statistic": "slope"}, {"horizon": 900, "kernel": "epanechnikov"}], ids=str
)
def test_the_slope_s_percentile_is_uniform_among_false_alarms(settings):
    detector = {"kind": "local_linear", "scale": 1, "restart": False, "alpha": 0.2} | settings
    plan = monitors.Plan.resolve({"detectors": [detector]})
    walks = (walk(plan.lookback, seed) for seed in range(3_000))
    percentiles = [alarm.slope_percentile for one in walks for alarm in monitors.Monitor(plan).extend(one).alarms]
    assert np.quantile(percentiles, [0.1, 0.5, 0.9]) == pytest.approx([10, 50, 90], abs=7)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_steep_drift_has_a_slope_that_false_alarms_seldom_have(sign):
    [alarm] = alarms_of(
        sign * (walk(250) + 2 * np.maximum(np.arange(250) - 100, 0)), kind="local_linear", restart=False
    )
    assert alarm.slope_percentile > 99
    assert alarm.overshoot == pytest.approx(abs(alarm.statistic) - alarm.limit)


def test_a_learned_drift_ignores_steady_wear_and_finds_faster_wear():
    wear = walk(1_000) + 3 * np.arange(1_000) + np.maximum(np.arange(1_000) - 700, 0)
    first = alarms_of(wear, kind="local_linear", drift="learn", alpha=0.01)[0]
    assert (first.direction, abs(first.change_index - 701) < 15) == ("up", True)
    assert "where +2.9" in first.message or "where +3" in first.message
