import io
import json
import sys

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import monitors
from tests.app.cli.test_scan_thresholds import MOMENTS, START, table

_STEPS = np.random.default_rng(4).standard_normal((4, 400))
SPARE = (100 + np.cumsum(_STEPS[0]) + 0.2 * _STEPS[1]).round(3)
MAIN = (2 * np.cumsum(_STEPS[0]) + 0.2 * _STEPS[2] + np.cumsum((0.2 + _STEPS[3]) * (np.arange(400) >= 300))).round(3)
WIDE = table(time=MOMENTS, main=MAIN, spare=SPARE)
SPREAD = {"derive": {"kind": "spread", "of": ["main", "spare"]}}
DIFFERENCE = ("--derive", "difference", "--of", "a", "b", "--json")


def long_table(**series):
    rows = [
        f"{START + 60 * minute},{name},{value}" for name, values in series.items() for minute, value in values.items()
    ]
    return "\n".join(["time,sensor,value", *rows])


def test_flags_and_config_give_the_alarms_of_the_library(scan):
    by_flags = scan(WIDE, "--derive", "spread", "--of", "main", "spare", "--json").out
    assert by_flags == scan(WIDE, "--config", json.dumps(SPREAD), "--json").out
    report, [alarm] = (
        json.loads(by_flags),
        monitors.replay({"main": MAIN, "spare": SPARE}, SPREAD, times=MOMENTS).alarms,
    )
    assert [(one["message"], one["direction"]) for one in report["alarms"]] == [(alarm.message, "wandering")]
    assert report["derived"]["pairs"] == 400


def test_columns_are_named_as_for_one_and_both_are_drawn_also_from_a_pipe(walkwatch, monkeypatch, tmp_path):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(WIDE.replace("main", "Main (bar)").encode())))
    printed = walkwatch("scan", "--derive", "spread", "--of", "main", 3, "--plot", tmp_path / "pair.svg").out
    assert "The spread is Main (bar) - " in printed
    picture = (tmp_path / "pair.svg").read_text()
    assert all(f"<!-- {title} -->" in picture for title in ("Main (bar)", "spare", "Main (bar) against spare"))


def test_a_column_called_value_does_not_hide_the_other(scan):
    text = "time,value,limit\n0,5,1\n60,7,2\n"
    assert json.loads(scan(text, "--derive", "ratio", "--of", "value", "limit", "--json").out)["values"] == [5, 3.5]


_MINUTES = st.dictionaries(st.integers(1, 12), st.integers(-9, 9), min_size=1)


@settings(max_examples=10, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(_MINUTES, _MINUTES)
def test_every_value_of_a_long_table_is_paired_by_its_time_or_counted(scan, a, b):
    a, b = a | {0: 1}, b | {0: 0}
    report = json.loads(scan(long_table(a=a, b=b), *DIFFERENCE).out)
    assert report["values"] == [a[minute] - b[minute] for minute in sorted(a.keys() & b.keys())]
    assert [one["unmatched"] for one in report["derived"]["sources"]] == [len(a.keys() - b), len(b.keys() - a)]
    assert any("partner" in note for note in report["notes"]) == (a.keys() != b.keys())


def test_times_that_never_agree_are_matched_by_interval(scan):
    text = long_table(a={0: 5, 2: 6, 4: 7}, b={1: 1, 3: 1, 5: 1})
    refused = scan(text, *DIFFERENCE)
    assert (refused.status, "--interval" in refused.err) == (2, True)
    assert json.loads(scan(text, *DIFFERENCE, "--interval", "2m").out)["values"] == [4, 5]


def test_without_times_a_gap_does_not_shift_the_rows(scan):
    assert json.loads(scan("a,b\n10,1\n,2\n30,3\n40,\n50,5\n", *DIFFERENCE).out)["values"] == [9, 27, 45]


def test_a_pair_that_gives_no_values_is_explained(scan):
    assert "'b' has no values" in scan("a,b\n1,\n2,\n", *DIFFERENCE).err
    assert "4 pairs gave no value" in scan("a,b\n" + "1,0\n" * 4, "--derive", "ratio", "--of", "a", "b").out


def test_counters_give_a_ratio_of_increases_for_each_set_of_labels(scan):
    rows = [
        f"{60 * at},{host},{metric},{1_000 + rate * at}"
        for at in range(6)
        for host, errors in (("a", 10), ("b", 50))
        for metric, rate in (("errors_total", errors), ("requests_total", 1_000))
    ]
    text = "\n".join(["time,host,metric,value", *rows, "0,c,errors_total,1"])
    ratio = ("--derive", "ratio", "--of", "errors_total", "requests_total", "--json")
    assert "give --all, or choose one with --series" in scan(text, *ratio).err
    fleet = json.loads(scan(text, *ratio, "--all").out)
    assert [one["series"] for one in fleet["series"]] == ['ratio{host="a"}', 'ratio{host="b"}']
    assert any("no partner" in note and 'host="c"' in note for note in fleet["notes"])
    assert json.loads(scan(text, *ratio, "--series", "b").out)["values"] == pytest.approx([0.05] * 5)
    assert json.loads(scan(text, *ratio, "--series", "b", "--transform", "none").out)["values"][0] == 1


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--derive", "spread"], "give --of FIRST SECOND"),
        (["--of", "main", "spare"], "give --derive"),
        (["--derive", "ratio", "--of", "main", "spear"], "--of: unknown column 'spear'; did you mean 'spare'"),
        (["--derive", "ratio", "--of", "main", "2"], "name two different series"),
    ],
)
def test_a_wrong_pair_names_the_cure(scan, options, words):
    result = scan(WIDE, *options)
    assert (result.status, words in result.err) == (2, True)


@pytest.mark.parametrize("command", ["push", "pull"])
def test_what_sends_series_as_they_are_refuses_to_derive_them(walkwatch, command):
    result = walkwatch(command, "--config", json.dumps(SPREAD))
    assert (result.status, "which are not derived" in result.err) == (2, True)
