"""Made-up files in the shapes that real exporters write, each with its right result."""

import json
import shlex
from pathlib import Path

import pytest

from app import times
from app.formats.files import Hints, read_path

SAMPLES = Path(__file__).parent / "samples"
# The flags that choose a series, and its count of values, its first and last time, and its first value.
RIGHT = {
    "buoy_newest_first.txt": ("--column PRES", 160, "2024-03-01T00:00", "2024-03-02T02:30", 1010.1),
    "gas_comment_header.txt": ("--column average", 120, "2000-01-01T00:00", "2009-12-01T00:00", 369.58),
    "perfmon_zone.csv": ("--column MBytes", 70, "2024-09-16T04:00", "2024-09-16T15:30", 913),
    "logger_toa5.dat": ("--column AirT_Avg", 80, "2024-03-01T00:00", "2024-03-01T13:10", 20.19),
    "years_across.csv": ("--series Northland", 60, "1960-01-01T00:00", "2019-01-01T00:00", 1000),
    "months_across.csv": ("", 116, "2010-01-01T00:00", "2019-08-01T00:00", -0.01),
    "gauge_nested.json": ("--series 'North Creek'", 60, "2024-01-01T00:00", "2024-02-29T00:00", 92),
    "flow.parquet": ("", 100, "2024-03-01T00:00", "2024-03-05T03:00", 5),
}


def scan(walkwatch, name, flags):
    return json.loads(walkwatch("scan", SAMPLES / name, *shlex.split(flags), "--json").out)


@pytest.mark.parametrize("name", RIGHT)
def test_each_sample_gives_its_right_result(walkwatch, name):
    flags, *right = RIGHT[name]
    report = scan(walkwatch, name, flags)
    first, last = report["first"], report["last"]
    assert [report["observations"], first["time"][:16], last["time"][:16], first["value"]] == right


def test_the_buoy_s_pressure_falls(walkwatch):
    alarm = scan(walkwatch, "buoy_newest_first.txt", "--column PRES")["alarms"][0]
    assert (alarm["time"], alarm["direction"]) == ("2024-03-01T16:40:00Z", "down")


def test_a_column_under_a_broken_header_has_its_number_too():
    [series] = read_path(SAMPLES / "gas_comment_header.txt", Hints(column="4")).series
    assert (series.name, series.values[0], times.text(series.times[0])) == (
        "monthly average",
        369.58,
        "2000-01-01T00:00:00Z",
    )


def test_the_gauges_are_named_and_their_places_are_not_data():
    found = read_path(SAMPLES / "gauge_nested.json", Hints()).series
    assert [(one.name, len(one.values)) for one in found] == [("North Creek", 60), ("South Creek", 60)]


def test_a_name_in_an_error_works_when_pasted(walkwatch):
    names = walkwatch("scan", SAMPLES / "perfmon_zone.csv").err.partition("from: ")[2].strip().split(", ")
    reports = [scan(walkwatch, "perfmon_zone.csv", f"--column {name}") for name in names]
    assert [report["first"]["value"] for report in reports] == [913, 8.288]
    assert "zone -04:00" in reports[0]["notes"][0]
