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


def figures_in_the_readme():
    return {float(figure) for figure in re.findall(r"\d+\.\d+", page("README.md"))}


def test_the_readme_gives_the_worst_cell_of_the_false_alarm_table():
    ratios = [float(cell.split()[0]) for row in measured_table("docs/accuracy.md", "false_alarms") for cell in row[1:]]
    assert max(ratios) in figures_in_the_readme()


def test_the_readme_gives_the_worst_row_of_the_detection_table():
    assert min(float(row[2]) for row in measured_table("docs/accuracy.md", "detection")) in figures_in_the_readme()


def test_the_readme_gives_the_score_on_every_labelled_set():
    scores = {float(row[2]) for row in measured_table("docs/accuracy.md", "real_data")}
    assert len(scores) > 1
    assert scores <= figures_in_the_readme()


@pytest.mark.parametrize("kind", ["drift_scan", "stationarity_scan"])
def test_a_scan_s_defaults_are_those_in_the_docs(kind):
    [chart] = Config(detectors=[{"kind": kind}]).detectors
    stated = re.search(rf"`{kind}` takes .*?`horizon` defaults to (\d+), and `start` to (\d+)", page("docs/charts.md"))
    assert (chart.horizon, chart.start) == tuple(map(int, stated.groups()))
