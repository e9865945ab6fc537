import json

import numpy as np
import pytest

import monitors
from app import times
from tests.series import noise

START, STEP = 1_767_571_200, 300
FILLING = (70 + np.cumsum(0.05 + 0.1 * noise(400))).round(3)
LIMIT = round(FILLING[-1]) + 3
MOMENTS = START + STEP * np.arange(400)


def table(**columns):
    rows = zip(*columns.values(), strict=True)
    return "\n".join(",".join(map(str, row)) for row in [columns, *rows])


DISK = table(time=MOMENTS, used=FILLING)


def test_flags_and_config_give_the_forecast_of_the_library(scan):
    config = {"threshold": {"above": LIMIT, "within": "12h", "probability": 0.8}}
    by_flags = scan(DISK, "--above", LIMIT, "--within", "12h", "--probability", 0.8, "--json").out
    assert by_flags == scan(DISK, "--config", json.dumps(config), "--json").out
    report, forecast = json.loads(by_flags), monitors.replay(FILLING, config, times=MOMENTS).forecast
    assert report["forecast"]["probability"] == forecast.probability
    assert times.parse(report["forecast"]["reaches_at"]) == round(forecast.reaches_at) * times.SECOND
    assert report["threshold"]["standing"] == "nearing"


def test_a_flag_overrules_only_its_own_key_of_the_threshold(scan):
    report = json.loads(scan(DISK, "--config", '{"threshold": {"above": 1, "within": 60}}', "--below", 0, "--json").out)
    assert [report["threshold"][key] for key in ("side", "value", "within")] == ["below", 0, 60]


def test_the_forecast_is_said_and_drawn(scan, tmp_path):
    printed = scan(DISK, "--above", LIMIT, "--within", "12h", "--plot", tmp_path / "disk.svg").out
    assert f"will probably reach {LIMIT} in about" in printed.splitlines()[1]
    assert "The chance within 12 hours is" in printed
    assert all(words in (tmp_path / "disk.svg").read_text() for words in ("Threshold", "Forecast"))


def test_a_fleet_has_a_forecast_for_each_series_and_lists_the_soonest_first(scan):
    text = table(time=MOMENTS, idle=20 + 0.1 * noise(400), later=FILLING - 8, sooner=FILLING)
    report = json.loads(scan(text, "--all", "--above", LIMIT, "--within", "12h", "--json").out)
    assert [one["threshold"]["standing"] for one in report["series"]] == ["clear", "clear", "nearing"]
    incidents = [incident for group in report["groups"] for incident in group["incidents"]]
    assert {one["stream"] for one in incidents if one["kind"] == "threshold"} == {"sooner"}
    listed = scan(text, "--all", "--above", LIMIT).out.partition("Forecast at its end")[2]
    assert [line.split()[0] for line in listed.splitlines()[2:]] == ["sooner", "later", "No"]


def test_without_times_it_counts_observations(scan):
    text = table(used=FILLING)
    assert "The chance within 100 observations" in scan(text, "--above", LIMIT, "--within", 100).out
    refused = scan(text, "--above", LIMIT, "--within", "12h")
    assert (refused.status, "give a number of observations" in refused.err) == (2, True)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--within", "1h"], "give --above or --below too"),
        (["--above", 1, "--below", 0], "either --above or --below"),
        (["--above", 1, "--probability", 0.5], "give --within too"),
        (["--above", 1, "--within", "1h", "--probability", 90], "such as 0.9"),
        (["--above", 1, "--within", "soon"], "is not a duration"),
        (["--above", "nan"], "threshold.above"),
    ],
)
def test_a_wrong_threshold_names_the_cure(scan, options, words):
    result = scan(DISK, *options)
    assert (result.status, words in result.err) == (2, True)
