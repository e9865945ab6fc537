"""pandas and polars: their series and frames go in with their times, and come back as a table of results."""

import pickle
import subprocess
import sys
from datetime import UTC, timedelta, timezone
from decimal import Decimal
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import monitors
from monitors.clock import zone_name
from tests.series import noise

pd, pl = pytest.importorskip("pandas"), pytest.importorskip("polars")

LENGTH = 150
DAYS = pd.date_range("2026-01-01", periods=LENGTH, freq="D", unit="us")
SECONDS = 1_767_225_600 + 86_400.0 * np.arange(LENGTH)
VALUES = np.round(100 + 3 * noise(LENGTH) + 60 * (np.arange(LENGTH) >= 120))
GAPS = [0, 70, 71, 119]
WITH_GAPS = [None if row in GAPS else int(value) for row, value in enumerate(VALUES)]
TWO = {"detectors": [{"kind": "auto"}, {"kind": "sigma_filter", "id": "filter"}]}
POLARS_DAYS = pl.Series("when", DAYS.to_numpy())


def arrow(dtype):
    pytest.importorskip("pyarrow")
    return f"{dtype}[pyarrow]"


def assert_same(result, expected):
    assert result.alarms == expected.alarms != []
    np.testing.assert_array_equal(result.values, expected.values)
    np.testing.assert_array_equal(result.forecasts, expected.forecasts)


TIMED = {
    **{unit: lambda unit=unit: (pd.Series(VALUES, DAYS.as_unit(unit)), None) for unit in ("s", "ms", "us", "ns")},
    "zoned": lambda: (pd.Series(VALUES, DAYS.tz_localize(UTC).tz_convert("Asia/Tokyo")), None),
    "periods": lambda: (pd.Series(VALUES, DAYS.to_period("D")), None),
    "dates": lambda: (pd.Series(VALUES, DAYS.date), None),
    "categories": lambda: (pd.Series(VALUES, pd.CategoricalIndex(DAYS)), None),
    "one_group": lambda: (pd.Series(VALUES, pd.MultiIndex.from_product([["db"], DAYS])), None),
    "one_column": lambda: (pd.DataFrame({"load": VALUES}, DAYS), None),
    "two_columns": lambda: (pd.DataFrame({"load": VALUES, "when": DAYS}), None),
    "column_of_periods": lambda: (pd.DataFrame({"when": DAYS.to_period("D"), "load": VALUES}), None),
    "list_of_periods": lambda: (VALUES, list(DAYS.to_period("D"))),
    "stated_times_win": lambda: (pd.Series(VALUES, DAYS[::-1]), DAYS),
    "nullable_seconds": lambda: (pd.Series(VALUES, dtype="Int64"), pd.Series(SECONDS, dtype="Int64")),
    "arrow": lambda: (pd.Series(VALUES, DAYS.astype(arrow("timestamp[ms]")), arrow("double")), None),
    "arrow_dates": lambda: (pd.DataFrame({"a": pd.Series(DAYS.date, dtype=arrow("date32")), "b": VALUES}), None),
    "arrow_zoned": lambda: (VALUES, pd.Series(DAYS.tz_localize(UTC), dtype=arrow("timestamp[us, tz=Asia/Tokyo]"))),
    "polars": lambda: (pl.Series(VALUES), POLARS_DAYS),
    "polars_ns": lambda: (pl.Series(VALUES).cast(pl.UInt8), POLARS_DAYS.dt.cast_time_unit("ns")),
    "polars_dates": lambda: (pl.Series(VALUES).cast(pl.Decimal(9, 2)), POLARS_DAYS.cast(pl.Date)),
    "polars_zoned": lambda: (VALUES, POLARS_DAYS.dt.replace_time_zone("UTC").dt.convert_time_zone("Asia/Tokyo")),
    "polars_seconds": lambda: (pd.Series(VALUES), pl.Series(SECONDS).cast(pl.Int64)),
    "polars_frame": lambda: (pl.DataFrame({"load": VALUES, "when": POLARS_DAYS}), None),
    "decimals": lambda: (pd.Series(map(Decimal, VALUES), DAYS), None),
}


@pytest.mark.parametrize("form", TIMED)
def test_every_form_gives_what_plain_numbers_do_and_comes_back_in_either_library(form):
    values, times = TIMED[form]()
    result = monitors.replay(values, {"timezone": "UTC"}, times=times)
    assert_same(result, monitors.replay(VALUES, times=SECONDS))
    assert result.to_frame("pandas")["value"].tolist() == VALUES.tolist()
    assert result.to_frame("polars")["time"].dt.epoch("s").to_list() == SECONDS.tolist()


MISSING = {
    "none": lambda: WITH_GAPS,
    "na": lambda: [pd.NA if value is None else value for value in WITH_GAPS],
    "masked": lambda: np.ma.array(VALUES.astype(int), mask=np.isin(np.arange(LENGTH), GAPS)),
    **{kind: lambda kind=kind: pd.Series(WITH_GAPS, dtype=kind) for kind in ("float32", "Int64", "Float64", "object")},
    "category": lambda: pd.Series(WITH_GAPS, dtype="category"),
    "pandas_array": lambda: pd.array(WITH_GAPS, dtype="Int64"),
    "arrow": lambda: pd.Series(WITH_GAPS, dtype=arrow("int64")),
    "polars": lambda: pl.Series(WITH_GAPS),
}


@pytest.mark.parametrize("form", MISSING)
def test_what_is_missing_is_a_gap_only_on_request_and_keeps_its_row(form):
    with pytest.raises(monitors.DataError, match=r"position 0: .*skip_missing=True"):
        monitors.replay(MISSING[form]())
    result = monitors.replay(MISSING[form](), skip_missing=True)
    assert_same(result, monitors.replay(np.array(WITH_GAPS, float), skip_missing=True))
    assert (result.alarms[0].index, np.flatnonzero(np.isnan(result.values)).tolist()) == (120, GAPS)


def test_one_missing_value_is_a_gap_too():
    monitor = monitors.Monitor()
    assert (monitor.update(pd.NA, DAYS[0].to_period("D"), skip_missing=True), monitor.count) == ([], 1)
    with pytest.raises(monitors.DataError, match="skip_missing=True"):
        monitor.update(None)


WITH_NAT = DAYS.where(np.arange(LENGTH) != 3)
UNCLEAR = {
    "this has 2 .*'a', 'b'": lambda: (pd.DataFrame({"a": VALUES, "b": VALUES}, DAYS), None),
    "this has 2 .*'a', 'a'": lambda: (pd.DataFrame(np.ones((3, 2)), columns=["a", "a"]), None),
    "this has 2 that are no datetimes": lambda: (pl.DataFrame({"when": ["2026-01-01"], "load": [1]}), None),
    "this has none": lambda: (pd.DataFrame({"when": DAYS}), None),
    "more than one column or index": lambda: (pd.DataFrame({"when": DAYS, "load": VALUES}, DAYS), None),
    "more than one column": lambda: (pl.DataFrame({"a": POLARS_DAYS, "b": POLARS_DAYS, "load": VALUES}), None),
    "collect": lambda: (pl.LazyFrame({"load": VALUES}), None),
    "not a frame": lambda: (VALUES, pd.DataFrame({"when": DAYS})),
    "different orders": lambda: (pd.Series(VALUES).sort_values(), pd.Series(DAYS)),
    "position 3: a time is missing": lambda: (VALUES, WITH_NAT),
    "a time is missing": lambda: (VALUES, pl.Series(WITH_NAT.to_numpy())),
    "to_datetime": lambda: (VALUES, pd.Series(DAYS.astype(str))),
    "position 0: a time must be": lambda: (VALUES, DAYS - DAYS[0]),
    "must be a number, not True": lambda: (pl.Series([True]), None),
    "must be a number": lambda: (pd.Series(DAYS - DAYS[0]), None),
    "a series of numbers": lambda: ({1: 2}, None),
}


@pytest.mark.parametrize("words", UNCLEAR)
def test_what_is_unclear_is_refused_and_nothing_is_taken(words):
    (values, times), monitor = UNCLEAR[words](), monitors.Monitor()
    with pytest.raises(monitors.DataError, match=words):
        monitor.extend(values, times=times, skip_missing=True)
    assert monitor.count == 0


@pytest.mark.parametrize(
    ("index", "words"),
    [
        (pd.MultiIndex.from_product([DAYS[:75], ["a", "b"]]), "several series"),
        (WITH_NAT, "position 3"),
        (WITH_NAT.to_period("D"), "position 3"),
        (pd.CategoricalIndex(WITH_NAT), "position 3"),
    ],
)
def test_a_series_that_its_index_cannot_date_goes_by_count_with_a_warning(index, words):
    with pytest.warns(UserWarning, match=words):
        result = monitors.replay(pd.Series(VALUES, index))
    assert result.alarms == monitors.replay(VALUES).alarms != []
    assert result.to_frame().index.equals(index)


def test_a_zoned_index_sets_the_clock_unless_the_config_does():
    # Office hours in Berlin, whose clocks change on March 29.
    index = pd.date_range("2026-03-09", "2026-04-03", freq="30min", tz="Europe/Berlin")
    series = pd.Series(50 * ((index.hour >= 9) & (index.hour < 17)) + noise(len(index)), index)

    def after_the_change(config):
        return [alarm for alarm in monitors.replay(series, config).alarms if index[alarm.index].day_of_year > 86]

    assert after_the_change(None) == after_the_change(monitors.Config()) == []
    assert after_the_change({"timezone": "UTC"})


@pytest.mark.parametrize(
    ("zone", "name"),
    [
        (ZoneInfo("Asia/Tokyo"), "Asia/Tokyo"),
        ("dateutil/Europe/Berlin", "Europe/Berlin"),
        (timezone(timedelta(hours=-7)), "Etc/GMT+7"),
        (timezone(timedelta(minutes=330)), None),
        (UTC, "UTC"),
    ],
)
def test_a_zone_of_any_make_is_known_by_its_name(zone, name):
    index = DAYS.tz_localize(zone)
    assert zone_name(index.tz) == name
    assert monitors.replay(pd.Series(VALUES, index)).to_frame().index.equals(index)


@pytest.mark.parametrize(
    "index",
    [DAYS.tz_localize("Asia/Tokyo").rename("when"), DAYS.to_period("D"), pd.Index(["x"] * LENGTH), DAYS[::-1]],
    ids=["zoned", "periods", "repeated_text", "backwards"],
)
def test_a_frame_has_the_input_s_own_index_and_all_that_was_found(index):
    result = monitors.replay(pd.Series(WITH_GAPS, index, "Int64"), TWO, skip_missing=True)
    frame = result.to_frame()
    pd.testing.assert_index_equal(frame.index, index)
    of_detectors = [f"{name}_{part}" for name in ("auto", "filter") for part in ("statistic", "limit", "alarm")]
    assert list(frame) == [
        "value",
        "expected",
        "lower",
        "upper",
        "alarm",
        "change",
        "direction",
        "message",
        *of_detectors,
    ]
    np.testing.assert_array_equal(frame[["expected", "lower", "upper"]], result.forecasts)
    np.testing.assert_array_equal(frame["filter_limit"], result.limits["filter"])
    for name in result.ids:
        raised = [alarm.index for alarm in result.alarms if alarm.detector == name]
        assert np.flatnonzero(frame[f"{name}_alarm"]).tolist() == raised != []
    assert frame["alarm"].tolist() == frame["message"].notna().tolist()
    assert frame[frame["alarm"]].iloc[0][["direction", "message"]].tolist() == ["up", result.alarms[0].message]


def test_times_that_were_no_index_come_back_as_a_column_or_an_index():
    frame = monitors.replay(pd.DataFrame({"when": DAYS, "load": VALUES}, np.arange(LENGTH) + 7)).to_frame()
    assert (frame.index[0], frame["time"].tolist()) == (7, DAYS.tolist())
    frame = monitors.replay(VALUES, {"timezone": "Asia/Tokyo"}, times=SECONDS + 0.1).to_frame()
    assert str(frame.index[0]) == "2026-01-01 09:00:00.100000+09:00"


def test_polars_comes_back_as_polars_with_nulls():
    times = POLARS_DAYS.cast(pl.Date)
    result = monitors.replay(pl.DataFrame({"when": times, "load": WITH_GAPS}), skip_missing=True)
    frame = result.to_frame()
    assert (frame["time"].dtype, frame["value"].to_list()) == (pl.Date, WITH_GAPS)
    assert frame.filter("alarm").select("time", "message").row(0) == (times[120], result.alarms[0].message)
    assert frame.columns[1:] == list(result.to_frame("pandas"))


@given(st.integers(0, LENGTH), st.sampled_from(["pandas", "polars"]))
def test_the_frames_of_two_batches_make_that_of_the_whole(cut, library):
    monitor, concat = monitors.Monitor(), {"pandas": pd.concat, "polars": pl.concat}[library]
    parts = [monitor.extend(part).to_frame(library) for part in np.split(VALUES, [cut])]
    assert concat(parts).equals(monitors.replay(VALUES).to_frame(library))


def test_a_result_and_its_input_and_its_frame_are_independent():
    source = pd.DataFrame({"when": DAYS, "load": VALUES})
    result = monitors.replay(source)
    before = result.to_frame().copy()
    source.iloc[0] = source.iloc[1]
    changed = result.to_frame()
    changed.loc[:, "value"] = 0.0
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(result)).to_frame(), before)


def test_a_library_that_is_unknown_or_absent_is_named(monkeypatch):
    result = monitors.replay([1.0])
    with pytest.raises(ValueError, match="did you mean 'polars'"):
        result.to_frame("polar")
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(ModuleNotFoundError, match=r'install pandas .*to_frame\("polars"\)'):
        result.to_frame()


def test_neither_library_nor_matplotlib_is_imported_unasked():
    code = (
        "import sys, monitors, walkwatch; repr(monitors.replay((1, None), times=range(2), skip_missing=True));"
        "print({'pandas', 'polars', 'matplotlib'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True, timeout=600) == "set()\n"


def test_a_repr_is_a_few_lines_that_tell_what_was_found():
    series = pd.Series(WITH_GAPS, DAYS.tz_localize("Asia/Tokyo"), name="load\n")
    result = monitors.replay(series, skip_missing=True)
    assert repr(result).splitlines() == [
        r"Result: 150 values of load\n from 2026-01-01 00:00:00 to 2026-05-30 00:00:00 Asia/Tokyo, 4 missing, 1 alarm",
        f"  2026-05-01 00:00:00  {result.alarms[0].message}",
    ]
    assert repr(monitors.replay([])) == "Result: 0 values, without times, too few or too constant to be watched"
    many = monitors.replay(noise(5_000), {"arl": 50})
    assert repr(many).splitlines()[6:] == [f"  … and {len(many.alarms) - 5} more in .alarms"]
