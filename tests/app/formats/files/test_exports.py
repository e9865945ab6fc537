"""Files as other programs really write them. They may not be shipped, so these tests need a folder of them."""

import json
import os
from pathlib import Path

import pytest

DATA = Path(os.environ.get("BENCHMARK_DATA", "absent"))
pytestmark = pytest.mark.skipif(not (DATA / "exports").is_dir(), reason="BENCHMARK_DATA names no folder with exports/")


def test_every_export_reads_as_expected(walkwatch):
    for entry in json.loads((DATA / "exports" / "expected.json").read_text()):
        path = DATA / "exports" / entry["file"]
        # The list counts a written NaN as a value. It cannot be watched, so here it is missing.
        not_numbers = sum(",NaN" in line for line in path.read_text().splitlines())
        for name, expected in entry["series"].items():
            report = json.loads(walkwatch("scan", path, "--column", name, "--json").out)
            assert report["observations"] == expected["values"] - not_numbers
            assert report["missing"] == expected["missing"] + not_numbers
            assert [report[end]["value"] for end in ("first", "last")] == [expected["first"][1], expected["last"][1]]


def test_the_central_bank_s_own_file_shows_both_days(walkwatch):
    result = walkwatch("scan", DATA / "fx" / "eurofxref-hist.csv", "--column", "CHF", "--transform", "log", "--json")
    days = {(alarm["time"][:10], alarm["direction"]) for alarm in json.loads(result.out)["alarms"]}
    assert {("2011-09-06", "up"), ("2015-01-15", "down")} <= days
