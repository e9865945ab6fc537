import numpy as np
import pytest

import monitors
from tests.series import alarms_of, walk

QUIET = {"local_linear": 1e6, "dickey_fuller": -1e6, "kpss": 0}


def statistics(values, **detector):
    return monitors.replay(values, {"detectors": [detector]}).tracks[0, :, 0]


@pytest.mark.parametrize("kind", QUIET)
def test_no_observation_after_the_start_goes_unwatched(kind):
    watched = np.isfinite(statistics(walk(1_000), kind=kind, limit=QUIET[kind], horizon=100, start=20))
    assert not watched[:20].any()
    assert watched[20:].all()


@pytest.mark.parametrize("kind", QUIET)
def test_a_quiet_round_hands_over_to_one_that_began_start_observations_ago(kind):
    values, detector = walk(182), {"kind": kind, "limit": QUIET[kind], "horizon": 100, "start": 20}
    alone = statistics(values[81:], **detector, restart=False)
    np.testing.assert_allclose(statistics(values, **detector)[101:], alone[20:], rtol=1e-9)


def test_after_an_alarm_the_round_starts_from_the_alarm():
    values, detector = walk(300) + 0.7 * np.arange(300), {"kind": "local_linear", "scale": 1}
    first, second, *_ = alarms_of(values, **detector)
    assert alarms_of(values[first.index :], **detector)[0].index == second.index - first.index


def test_without_restart_the_statistic_runs_to_the_horizon_and_then_it_is_finished():
    monitor = monitors.Monitor({"detectors": [{"kind": "local_linear", "scale": 1, "restart": False}]})
    result = monitor.extend(np.arange(300.0))
    assert len(result.alarms) == 1
    assert np.isfinite(result.statistics["local_linear"]).nonzero()[0].tolist() == list(range(25, 251))
    assert monitor.detectors["local_linear"].status == "finished"


def test_a_drift_is_dated_near_where_it_began():
    errors = []
    for seed in range(100):
        values = walk(251, seed) + np.maximum(np.arange(251) - 119, 0)
        alarms = alarms_of(values, kind="local_linear", side="up", restart=False)
        errors += [abs(alarm.change_index - 120) for alarm in alarms]
    assert np.median(errors) <= 3


def test_a_local_linear_alarm_carries_the_fitted_line_in_the_data_s_units():
    alarm = alarms_of(500 + 2.0 * np.arange(100), kind="local_linear", scale=1)[0]
    assert (alarm.level, alarm.slope) == pytest.approx((500 + 2 * alarm.index, 2))
