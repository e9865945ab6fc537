"""What an incident may teach, when it ends, and what is news while it lasts."""

import numpy as np
import pytest

import monitors
from benchmarks.auto.detector import watch
from monitors.auto.layout import State
from tests.monitors.auto.watching import alarms_in
from tests.series import noise

START = 2_000


def with_incident(shape, length=3_000):
    values = 100 + noise(length)
    values[START : START + len(shape)] += shape
    return values


def is_open_after(values):
    (monitor := monitors.Monitor()).extend(values)
    return State.read(monitor.state.records[0]).incident.age > 0


def test_an_incident_opens_at_its_alarm_and_ends_soon_after_the_stream_is_back():
    values = with_incident(np.full(40, 30))
    assert [is_open_after(values[: START + taken]) for taken in (0, 1, 40, 45)] == [False, True, True, False]


@pytest.mark.parametrize(
    "shape", [np.full(1, 1e6), np.full(60, -30), 30 + 10 * noise(60, 2)], ids=["spike", "dip", "burst"]
)
def test_an_incident_that_ends_leaves_the_band_as_it_was(shape):
    result, later = monitors.replay(with_incident(shape)), START + len(shape) + 20
    assert result.expected[later] == pytest.approx(100, abs=0.3)
    assert result.upper[later] - result.lower[later] < 1.1 * (result.upper[START] - result.lower[START])


def test_the_return_to_normal_is_no_alarm():
    assert [alarm.index for alarm in alarms_in(with_incident(np.full(60, -30)), START, 2_300)] == [START]


def test_the_old_level_is_expected_while_it_lasts_and_the_new_one_once_that_has_stayed():
    values = with_incident(np.full(2_000, 30), 4_000)
    expected = monitors.replay(values).expected
    assert [expected[START + 50], expected[-1]] == pytest.approx([100, 130], abs=0.5)
    assert not is_open_after(values)


def test_a_further_step_is_news_and_one_long_slope_is_not():
    stairs = with_incident(np.repeat([20, 40, 60], 15))
    assert [alarm.index - START for alarm in alarms_in(stairs, START, START + 45)] == [0, 15, 30]
    assert 1 <= len(alarms_in(with_incident(np.arange(100.0)), START, START + 100)) <= 3


def test_only_keeping_incidents_out_finds_every_one_of_a_series():
    values, starts = 100 + noise(8_000), range(2_000, 8_000, 500)
    values[starts] += 12
    assert set(starts) <= {alarm.index for alarm in watch(values).alarms}
    assert not set(starts) <= {alarm.index for alarm in watch(values, without=["rollback"]).alarms}


def test_spikes_that_come_all_the_time_become_normal():
    values = 100 + noise(8_000) + 12 * (np.random.default_rng(2).random(8_000) < 0.02) * (np.arange(8_000) >= START)
    assert alarms_in(values, START, START + 300)
    assert len(alarms_in(values, 5_000, 8_000)) <= 3
