import json

import numpy as np
import pytest

from app import times
from benchmarks.fleet import WEEK, Fleet

START, ROWS, STEP_AT = 1_767_571_200, 400, 350


def columns():
    """Six hosts, of which the first four step up together."""
    values = np.random.default_rng(1).normal(100, 1, (6, ROWS))
    values[:4, STEP_AT:] += 12
    return {f"host{number}": row for number, row in enumerate(values)}


def wide(series, has_times=True):
    series = {"time": START + 60 * np.arange(ROWS)} | series if has_times else series
    return "\n".join(",".join(map(str, row)) for row in [series, *zip(*series.values(), strict=True)])


def test_a_shared_step_in_a_wide_table_is_one_group(scan):
    text = wide(columns() | {"label1": np.arange(ROWS) // STEP_AT})
    found = json.loads(scan(text, "--all", "--false-alarm-every", "7d", "--exclude", "lab*", "--json").out)
    assert [one["series"] for one in found["series"]] == list(columns())
    [group] = found["groups"]
    assert sorted(group["streams"]) == list(columns())[:4]
    assert group["time"] == times.text((START + 60 * STEP_AT + 30) * times.SECOND)


def test_a_long_table_is_grouped_by_its_labels_and_printed(scan):
    rows = [
        f"{START + 60 * row},{host},{'ab'[number % 2]},{value}"
        for number, (host, values) in enumerate(columns().items())
        for row, value in enumerate(values)
    ]
    result = scan("\n".join(["time,host,zone,value", *rows]), "--all", "--group-by", "zone", "--fail-on-alarm")
    assert result.status == 1
    assert "6 series, 4 incidents, 2 groups" in result.out
    assert "All have zone=a." in result.out
    assert "All have zone=b." in result.out


def test_rows_without_times_are_grouped_by_count(scan):
    [group] = json.loads(scan(wide(columns(), has_times=False), "--all", "--json").out)["groups"]
    assert (group["time"], group["index"], len(group["streams"])) == (None, STEP_AT, 4)


def test_a_counter_is_watched_by_its_increases(scan):
    found = json.loads(scan(wide({"requests_total": columns()["host0"].cumsum()}), "--all", "--json").out)
    assert found["groups"][0]["incidents"][0]["value"] == pytest.approx(112, abs=4)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--group-by zone", "give --all too"),
        ("--all --group-by zone", "no series has the label"),
        ("--all --exclude hots*", "no series fits"),
        ("--all --exclude *", "leaves no series"),
        ("--all --false-alarm-every 7d", "no times"),
        ("--all --group-wait soon", "is not a duration"),
        ("--all --plot a.png", "draws one series"),
    ],
)
def test_options_that_make_no_sense_are_refused(scan, options, cause):
    result = scan(wide(columns(), has_times=False), *options.split())
    assert result.status == 2
    assert cause in result.err


def test_streams_that_share_half_their_noise_keep_a_budget_and_a_step_on_some_is_told():
    fleet = Fleet("half shared", interval=300, length=1_000, streams=100)
    count, allowed = fleet.false_openings(100, WEEK)
    assert count <= 2 * allowed < len({incident.id for reports in fleet.reports for _, incident in reports})
    assert sum(map(fleet.tells_a_step, range(5))) >= 4
