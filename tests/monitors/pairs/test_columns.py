"""The ways to give `replay` two columns, and the docs' examples."""

from pathlib import Path

import numpy as np
import pytest

import monitors
from tests.test_python_docs import run_examples

DIFFERENCE = {"derive": {"kind": "difference", "of": ["a", "b"]}}
COLUMNS = {"b": [1.0, 2, 3], "other": [0.0, 0, 0], "a": [5.0, 7, 9]}
TIMES = np.array(["2024-01-01", "2024-01-02", "2024-01-03"], "datetime64[us]")


@pytest.mark.parametrize("table", [COLUMNS, np.array([[5, 1], [7, 2], [9, 3]]), [(5, 1), (7, 2), (9, 3)]])
def test_a_mapping_goes_by_name_and_rows_by_position(table):
    assert monitors.replay(table, DIFFERENCE).values.tolist() == [4, 5, 6]


@pytest.mark.parametrize("library", ["pandas", "polars"])
def test_a_frame_brings_its_times_and_gets_one_back(library):
    module = pytest.importorskip(library)
    result = monitors.replay(module.DataFrame(COLUMNS | {"when": TIMES}), DIFFERENCE)
    assert "difference of a and b from 2024-01-01" in repr(result)
    assert isinstance(result.to_frame(), module.DataFrame)
    assert list(result.to_frame()["value"]) == [4, 5, 6]


def test_series_are_not_matched_by_position_if_their_indexes_differ():
    pandas = pytest.importorskip("pandas")
    both = {"a": pandas.Series([1.0, 2], TIMES[:2]), "b": pandas.Series([1.0, 2], TIMES[1:])}
    with pytest.raises(monitors.DataError, match="different indexes"):
        monitors.replay(both, DIFFERENCE)
    values = monitors.replay(pandas.DataFrame(both), DIFFERENCE, skip_missing=True).values
    np.testing.assert_array_equal(values, [np.nan, 1, np.nan])


@pytest.mark.parametrize(
    ("table", "reason"),
    [
        ({"a": [1], "B": [1]}, "no column 'b'; derive.of can name 'a', 'B'"),
        ({"a": [1, 2], "b": [1]}, "'a' has 2 values and 'b' has 1"),
        ({"a": [1, 2], "b": [1, None]}, "column 'b': position 1: .* skip_missing"),
        ({"a": [1, "x"], "b": [1, 2]}, "column 'a': position 1: a value must be a number"),
        ([1.0, 2.0], "needs two columns"),
        ([(1, 2), (3,)], "needs two columns"),
        (np.zeros((2, 5)), r"shape \(2, 5\)"),
    ],
)
def test_unclear_columns_are_refused(table, reason):
    with pytest.raises(monitors.DataError, match=reason):
        monitors.replay(table, DIFFERENCE)


def test_counters_without_derive_is_refused():
    with pytest.raises(monitors.ConfigError, match="transform"):
        monitors.replay([1.0], counters=(True, True))


def test_the_examples_of_the_docs_run():
    run_examples("pairs.md")


def test_the_real_pair_gives_what_the_docs_say():
    path = Path(__file__).parents[3] / "app/cli/data/eur_hkd_usd_1999_2008.csv"
    rates = np.genfromtxt(path, delimiter=",", names=True, dtype=None, encoding="utf-8")
    result = monitors.replay(
        {name: rates[name] for name in ("hkd", "usd")}, {"derive": {"kind": "spread", "of": ["hkd", "usd"]}}
    )
    assert [rates["date"][alarm.change_index] for alarm in result.alarms] == ["2003-09-23", "2003-10-02", "2003-10-14"]
    assert np.isnan(result.expected).all()
