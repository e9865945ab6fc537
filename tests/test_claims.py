"""What the docs state must be what the code and the measured tables say."""

import re
from pathlib import Path

import pytest

from monitors import Config

ROOT = Path(__file__).parent.parent


def page(name):
    return " ".join((ROOT / name).read_text().split())


def measured_table(name, title):
    """Its rows of cells, without the headings."""
    text = (ROOT / name).read_text().partition(f"<!-- {title} -->\n")[2].partition("<!-- /")[0]
    return [[cell.strip() for cell in line.strip("|").split("|")] for line in text.splitlines()[2:]]


def test_the_readme_gives_the_whole_range_of_the_false_alarm_table():
    spacings = [int(row[1].replace(",", "")) for row in measured_table("docs/auto.md", "false_alarms")]
    assert f"one in {min(spacings):,} to {max(spacings):,} on {len(spacings)} kinds" in page("README.md")


@pytest.mark.parametrize("kind", ["drift_scan", "stationarity_scan"])
def test_a_scan_s_defaults_are_those_in_the_docs(kind):
    [chart] = Config(detectors=[{"kind": kind}]).detectors
    stated = re.search(rf"`{kind}` takes .*?`horizon` defaults to (\d+), and `start` to (\d+)", page("docs/charts.md"))
    assert (chart.horizon, chart.start) == tuple(map(int, stated.groups()))
