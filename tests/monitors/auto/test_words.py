"""What it says: messages, the summary, and its reading."""

import numpy as np
import pytest

from benchmarks.auto import streams
from benchmarks.auto.detector import PAPERS
from tests.monitors.auto.watching import AFTER, alarms_in, numbers_in, reading_after
from tests.series import noise, walk


def mentions(alarm, *numbers):
    return all(pytest.approx(number, rel=0.05) in numbers_in(alarm.message) for number in numbers)


@pytest.mark.parametrize(("zone", "hours_ahead"), [("UTC", 0), ("Asia/Tokyo", 9)])
def test_a_message_says_what_is_usual_at_that_time_of_the_week(zone, hours_ahead):
    times, values, [drop] = streams.weekends(0, "drop")
    at = np.searchsorted(times, drop)
    [alarm] = alarms_in(values, at, at + 1, {"timezone": zone}, times - hours_ahead * streams.HOUR)
    assert mentions(alarm, values[at], 1_000), alarm.message
    assert "Wednesday at 12:00" in alarm.message
    assert "cycle" not in alarm.message


@pytest.mark.parametrize("config", [{}, {"period": 50}, {"transform": "log"}], ids=str)
def test_a_message_is_in_the_data_s_terms_whatever_was_taken_out(config):
    usual = 600 + 100 * np.cos(np.arange(1_300) * np.pi / 25)
    [alarm] = alarms_in(usual + noise(1_300) - 300 * AFTER, 1_000, 1_001, config)
    assert mentions(alarm, 400, 700), alarm.message
    assert alarm.expected == pytest.approx(700, rel=0.02)
    assert "less its" not in alarm.message


@pytest.mark.parametrize("values", [20 + noise(1_300), 200 + walk(1_300), (20 + noise(1_300)).round(1)])
def test_a_stuck_value_is_called_stuck_and_once(values):
    [alarm] = alarms_in(np.where(AFTER, values[999], values), 1_000, 1_300)
    assert "stuck" in alarm.message
    assert mentions(alarm, values[999]), alarm.message
    assert alarm.chart == "stuck"
    assert alarm.change_index in (999, 1_000)


@pytest.mark.parametrize(
    ("values", "words"),
    [
        (noise(20), "learning"),
        (noise(600), "holds a level"),
        (walk(600), "wanders"),
        (walk(600) + np.arange(600), "trends up"),
        (noise(600) + 4 * np.sin(np.arange(600) * np.pi / 12), "cycle of 24 observations"),
    ],
)
def test_it_says_what_it_has_concluded(values, words):
    assert words in reading_after(values).summary


def test_it_says_which_pattern_it_has_found():
    (times, values, _), (weeks_times, weeks_values, _) = streams.daily(0), streams.weekends(0)
    daily = reading_after(values, times=times).summary
    assert "daily" in daily
    assert "weekly" not in daily
    assert "weekly" in reading_after(weeks_values, times=weeks_times).summary


@pytest.mark.parametrize("make", [noise, walk])
def test_its_reading_shows_all_four_of_the_papers_charts_at_work(make):
    earlier, later = reading_after(make(1_000)[:990]).charts, reading_after(make(1_000)).charts
    for name in PAPERS:
        assert np.isfinite([later[name]["statistic"], later[name]["limit"]]).all()
        assert later[name]["statistic"] != earlier[name]["statistic"]
