"""Times: how they are read, put on a zone's clock, kept, and given back in alarms."""

from datetime import UTC, date, datetime, timedelta, timezone
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import monitors
from monitors.clock import EARLIEST, LATEST, Clock
from monitors.engine.inputs import read_time, read_times
from monitors.engine.past import Past, pack_columns, unpack_columns
from tests.series import noise

START = datetime(2026, 3, 2, 0, 0, 0, 123_456, tzinfo=UTC)
MOMENTS = [START + timedelta(minutes=5 * step) for step in range(220)]
SECONDS = np.array([moment.timestamp() for moment in MOMENTS])
NAIVE = [moment.replace(tzinfo=None) for moment in MOMENTS]
JUMP = noise(220, 1) + 10 * (np.arange(220) >= 200)
STATIONARY = {"profile": "stationary"}


@pytest.mark.parametrize(
    "times",
    [
        SECONDS,
        SECONDS.tolist(),
        MOMENTS,
        NAIVE,
        [moment.astimezone(timezone(timedelta(hours=-7))) for moment in MOMENTS],
        np.array(NAIVE, "datetime64[ns]"),
        list(np.array(NAIVE, "datetime64[us]")),
    ],
    ids=["array", "list", "aware", "naive", "offset", "datetime64", "datetime64_list"],
)
def test_every_form_of_a_time_gives_the_same_seconds(times):
    assert read_times(times, len(times)).tolist() == SECONDS.tolist() == list(map(read_time, times))


def test_a_date_is_its_midnight_in_utc():
    assert read_time(date(1970, 1, 3)) == read_time(np.datetime64("1970-01-03")) == read_time(172_800) == 172_800.0


@pytest.mark.parametrize("zone", [None, "Asia/Tokyo"])
def test_a_pandas_series_brings_its_own_times(zone):
    pandas = pytest.importorskip("pandas")
    index = pandas.DatetimeIndex(MOMENTS).tz_convert(zone)
    expected = monitors.replay(JUMP, STATIONARY, times=SECONDS).alarms
    assert monitors.replay(pandas.Series(JUMP, index), STATIONARY).alarms == expected
    assert monitors.replay(pandas.Series(JUMP), STATIONARY, times=pandas.Series(index)).alarms == expected
    assert monitors.replay(pandas.Series(JUMP), STATIONARY).alarms[0].time is None


@pytest.mark.parametrize(
    ("times", "words"),
    [
        ([1.0], "2 values and 1 times"),
        ([1.0, "noon"], "position 1: a time must be Unix seconds, a datetime or a datetime64, not 'noon'"),
        ([1.0, True], "position 1: .* not True"),
        ([1.0, None], "position 1: .* not None"),
        ([1.0, np.nan], "position 1: a time is missing"),
        (np.array(["2026-01-01", "NaT"], "datetime64[s]"), "position 1: a time is missing"),
        ([1.7e12, 1.8e12], "position 0: .* milliseconds"),
        ([1, 10**400], "position 1: .* years 1 to 9999"),
        (np.array([0, 600_000], "datetime64[Y]"), "position 1: .* years 1 to 9999"),
        (np.zeros((2, 1)), "one series"),
        (5.0, "a time for each value"),
    ],
)
def test_bad_times_are_refused_and_nothing_is_taken(times, words):
    monitor = monitors.Monitor(STATIONARY)
    before = monitor.to_bytes()
    with pytest.raises(monitors.DataError, match=words):
        monitor.extend([1.0, 2.0], times=times)
    with pytest.raises(monitors.DataError, match="milliseconds"):
        monitor.update(1.0, time=1.7e12)
    assert monitor.to_bytes() == before


@pytest.mark.parametrize("zone", ["Europe/Berlin", "America/St_Johns", "Australia/Lord_Howe", "Pacific/Apia"])
def test_local_time_is_the_zone_s_own_through_changes_of_clocks(zone):
    # Clocks change on the minute, so each half hour of 2011 is tried with the moment before it. Apia skipped a day.
    halves = datetime(2011, 1, 1, tzinfo=UTC).timestamp() + 60 * (1 + 30 * np.arange(17_520.0))
    times = np.random.default_rng(1).permutation(np.concatenate([halves, halves - 60, halves - 60.25]))
    offsets = [datetime.fromtimestamp(time, ZoneInfo(zone)).utcoffset().total_seconds() for time in times]
    assert len(set(offsets)) > 1
    clock = Clock(zone)
    assert clock.all_local(times).tolist() == (times + offsets).tolist() == list(map(clock.local, times.tolist()))


@given(st.lists(st.floats(EARLIEST, LATEST) | st.just(np.nan), max_size=8))
def test_local_time_is_the_same_for_one_as_for_many(times):
    clock = Clock("America/New_York")
    np.testing.assert_array_equal(clock.all_local(np.array(times)), [clock.local(time) for time in times])


def test_an_alarm_has_its_times_even_where_they_repeat_or_go_back():
    times = np.random.default_rng(2).choice(SECONDS[:50], 220)
    [timed], [counted] = (monitors.replay(JUMP, STATIONARY, times=given).alarms for given in (times, None))
    assert (timed.time, timed.change_time) == (times[timed.index], times[200])
    assert (counted.index, counted.time, counted.change_time) == (timed.index, None, None)
    assert (timed.chart, timed.value) == ("sigma_filter", JUMP[timed.index])


def test_a_change_before_the_kept_values_is_dated_by_their_pace():
    past = Past(np.zeros(4), np.array([10, 11, 13, 14]), np.array([600.0, 660, 780, 840]))
    assert [past.date(back) for back in (1, 3, 4, 7, 100)] == [(14, 840), (11, 660), (10, 600), (7, 420), (0, 0)]
    assert past._replace(times=np.full(4, np.nan)).date(7) == (7, None)


@given(st.lists(st.floats(), min_size=1, max_size=40))
def test_times_are_packed_without_loss(times):
    columns = [np.arange(len(times)), np.array(times).view(np.int64)]
    np.testing.assert_array_equal(unpack_columns(pack_columns(columns), len(times)), columns)
