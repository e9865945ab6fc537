"""A threshold within a monitor: batches, saving, changing it, and what it shows."""

import dataclasses
import math

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure

from monitors import ConfigError, DataError, Forecast, Monitor, Plan, StateError, replay
from monitors.threshold.standing import STANDINGS, Watch
from tests.monitors.threshold.streams import SPACING, START, config, raised, times_of, walk, watched

RISING = walk(700, drift=0.05)
NEAR = {"above": 75, "within": "6h"}
PLAIN = {"profile": "stationary"}


@pytest.mark.parametrize(
    "extra",
    [{}, {"transform": "log"}, {"transform": "counter"}, {"period": 7}, {"timezone": "Asia/Tokyo", "profile": "auto"}],
)
@pytest.mark.parametrize("is_timed", [True, False])
def test_one_by_one_in_batches_and_across_saving_are_the_same(extra, is_timed):
    values = np.cumsum(RISING) if extra.get("transform") == "counter" else RISING.copy()
    values[[5, 200, 201, 480]] = np.nan
    times = times_of(values) + np.random.default_rng(1).uniform(0, 200, len(values)) if is_timed else None
    given = config(above=75, within="6h" if is_timed else 72) | extra
    whole, single, alarms, standings = Monitor(given), Monitor(given), [], []
    result = whole.extend(values, times=times, skip_missing=True)
    for at, value in enumerate(values.tolist()):
        alarms += single.update(value, times[at] if is_timed else None, skip_missing=True)
        standings.append(STANDINGS.index(single.threshold_standing))
        single = Monitor.from_bytes(single.to_bytes()) if at % 97 == 3 else single
    assert [chart for chart, _ in raised(result)] == ["forecast", "threshold"]
    assert alarms == result.alarms
    assert standings == result.threshold_standing.tolist()
    assert single.to_bytes() == whole.to_bytes()
    assert single.forecast == whole.forecast == result.forecast


def test_it_leaves_the_charts_alone_and_they_do_not_mute_it():
    muted = {"side": "down", "min_change": 1e6, "changes": ["spike"]}
    without, with_one = replay(RISING, muted), replay(RISING, muted | {"threshold": {"above": 75}})
    assert [alarm.direction for alarm in with_one.alarms] == ["up"]
    assert with_one.ids == without.ids
    np.testing.assert_array_equal(with_one.tracks, without.tracks)
    np.testing.assert_array_equal(with_one.forecasts, without.forecasts)
    assert without.forecast is without.threshold_standing is Monitor().fan() is Monitor().threshold_standing is None
    assert not Plan.resolve({"threshold": NEAR}).steps_together
    with pytest.raises(ConfigError, match="changes"):
        Monitor({"changes": ["threshold"]})


def test_a_plain_threshold_alarms_at_the_first_value():
    monitor = Monitor(config(below=0))
    assert monitor.forecast == Forecast(None, None, None, None)
    (alarm,) = monitor.update(-1.5, START)
    assert (alarm.detector, alarm.change, alarm.direction, alarm.index) == ("threshold", "threshold", "down", 0)
    assert alarm.message == "The value has reached its threshold of 0: it is -1.5."
    assert monitor.forecast == Forecast(None, START, START, START)
    assert not monitor.update(-1.5)
    monitor.rearm()
    assert len(monitor.update(-1.5)) == 1


def test_without_times_it_counts():
    result = replay(np.arange(50.0), config(above=60, within=20))
    assert raised(result) == [("forecast", 41)]
    assert result.forecast == Forecast(1.0, 60, 60, 60)
    assert result.outlook.summary == "The value will probably reach 60 in about 11 observations."


def test_times_that_begin_late_replace_the_count():
    monitor = Monitor(config(**NEAR))
    monitor.extend(RISING[:100])
    monitor.extend(RISING[100:300], times=times_of(RISING)[:200])
    assert monitor.forecast == watched(RISING[100:300], **NEAR).forecast


@pytest.mark.parametrize("base", [{}, PLAIN | {"transform": "counter"}, PLAIN | {"patterns": True}])
def test_one_that_is_added_learns_from_the_past_and_can_be_removed(base):
    values, times = np.cumsum(RISING) if "transform" in base else RISING, times_of(RISING)
    late, early, never = Monitor(base), Monitor(base | {"threshold": NEAR}), Monitor(base)
    for monitor in (late, early, never):
        monitor.extend(values[:300], times=times[:300])
    late.reconfigure(base | {"threshold": NEAR}, values[:300], times[:300])
    assert late.forecast == early.forecast
    results = [monitor.extend(values[300:], times=times[300:]) for monitor in (late, early, never)]
    assert results[0].alarms == results[1].alarms
    late.reconfigure(base)
    assert late.to_bytes() == never.to_bytes()
    assert late.update(values[-1] + 70, times[-1] + SPACING) == never.update(values[-1] + 70, times[-1] + SPACING)


def test_a_moved_line_keeps_the_fit_and_starts_clear():
    monitor = Monitor(config(**NEAR))
    monitor.extend(RISING, times=times_of(RISING))
    monitor.reconfigure(config(above=75, within="1h"))
    assert monitor.threshold_standing == "crossed"
    monitor.reconfigure(config(above=99, within="6h"))
    assert monitor.threshold_standing == "clear"
    assert monitor.forecast == watched(RISING, above=99, within="6h").forecast
    monitor.reconfigure(config(below=90))
    assert [alarm.direction for alarm in monitor.update(float(RISING[-1]))] == ["down"]


def test_a_past_that_is_unfit_changes_nothing():
    monitor = Monitor(PLAIN)
    monitor.extend(RISING[:5])
    saved = monitor.to_bytes()
    for past in ([1.0, math.inf], RISING[:6]):
        with pytest.raises(DataError):
            monitor.reconfigure(config(**NEAR), past)
    assert monitor.to_bytes() == saved


@pytest.mark.parametrize(("slot", "number"), [("standing", 3), ("trend.count", -1), ("trend.sample.count", -1)])
def test_a_saved_index_is_checked(slot, number):
    monitor = Monitor(config(**NEAR))
    at = monitor.plan.threshold_at + Watch.offset_of(slot)
    monitor.state.buffer[at : at + 8] = number.to_bytes(8, "little", signed=True)
    with pytest.raises(StateError):
        Monitor.from_bytes(monitor.to_bytes())


def test_it_is_drawn_and_tabled():
    result = watched(RISING[:400], **NEAR)
    lines = {line.get_label(): line for line in result.plot(Figure().subplots()).lines}
    assert list(lines["Threshold"].get_ydata()) == [75, 75]
    np.testing.assert_array_equal(lines["Forecast, 10% to 90%"].get_ydata(), result.outlook.fan(200).median)
    assert repr(result).endswith(result.outlook.summary)
    for library in ("pandas", "polars"):
        assert set(watched(RISING, **NEAR).to_frame(library)["threshold_standing"]) == set(STANDINGS)


@settings(max_examples=60, deadline=None, derandomize=True)
@given(
    st.lists(st.floats(-1e100, 1e100) | st.sampled_from([0.0, 1.0, 2.0]), min_size=12, max_size=60),
    st.lists(st.sampled_from([0, 1e-3, 60, 60, -500, 1e8]), min_size=1, max_size=5),
    st.floats(-1e100, 1e100),
)
def test_any_stream_gives_a_forecast_that_is_in_order(values, gaps, limit):
    times = START + np.cumsum(np.resize(gaps, len(values)))
    outlook = replay(values, config(above=limit, within="1h"), times=times).outlook
    chance, median, earliest, latest = dataclasses.astuple(outlook.forecast)
    assume(outlook.fan(2))
    assert 0 <= chance <= 1
    assert (earliest or math.inf) <= (median or math.inf) <= (latest or math.inf)
    assert np.isfinite(outlook.fan(5)).all()
    assert "nan" not in outlook.summary
