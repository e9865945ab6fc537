import json

import pytest

from app.cli.demo import EUR_CHF
from tests.series import with_jump


def test_it_prints_a_table_of_alarms(walkwatch, tmp_path):
    (tmp_path / "config.json").write_text('{"transform": "log"}')
    result = walkwatch("scan", EUR_CHF, "--config", tmp_path / "config.json")
    assert result.status == 0
    assert "2,050 observations" in result.out
    assert any(line.startswith("2015-01-15") and "jumped down" in line for line in result.out.splitlines())


def test_its_json_counts_what_was_missing_and_skipped(scan):
    report = json.loads(scan("date,x\n2020-01-01,1\n2020-01-02,\n2020-01-03,3\n2020-01-03,4\n", "--json").out)
    assert (report["observations"], report["missing"], report["skipped"][0]["line"]) == (2, 1, 5)
    assert report["first"] == {"time": "2020-01-01T00:00:00Z", "value": 1}
    assert report["last"] == {"time": "2020-01-03T00:00:00Z", "value": 3}


def test_a_column_without_header_or_times_is_read_whole(scan):
    report = json.loads(scan("1\n2\n3\n", "--json").out)
    assert (report["observations"], report["first"]) == (3, {"time": None, "value": 1})


def test_the_newest_row_may_come_first(scan):
    assert json.loads(scan("date,x\n2020-01-02,2\n2020-01-01,1\n", "--json").out)["first"]["value"] == 1


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        ("", [], "no rows"),
        ("date\n2020-01-01\n", [], "no column of values"),
        ("date,a\n39815,1\n", [], "day number"),
        ("date,a,b\n2020-01-01,1,2\n", [], "--column"),
        ("date,alpha,b\n2020-01-01,1,2\n", ["--column", "alpah"], "did you mean 'alpha'"),
        ("date,a\n2020-01-01,1\n2020-01-02,oops\n", [], "line 3"),
        ("date,a\n2020-01-01,1\n2020-01-02,inf\n", [], "line 3"),
        ("1\n", ["--config", '{"transfrom": "log"}'], "did you mean 'transform'"),
        ("1\n", ["--config", "absent.json"], "cannot read absent.json"),
    ],
)
def test_what_cannot_be_read_is_explained(scan, text, options, words):
    result = scan(text, *options)
    assert result.status == 2
    assert words in result.err


def test_a_column_s_name_is_printed_as_text(scan):
    assert "[red]x\\x1b[2J" in scan("[red]x\x1b[2J\n1\n").out


def test_alarms_set_the_exit_code_only_on_request_and_can_be_drawn(scan, tmp_path):
    text = "\n".join(map(str, with_jump()))
    assert [scan(text).status, scan(text, "--fail-on-alarm").status, scan("1\n2\n", "--fail-on-alarm").status] == [
        0,
        1,
        0,
    ]
    scan(text, "--plot", tmp_path / "plot.svg")
    assert "Alarm: up" in (tmp_path / "plot.svg").read_text()


def test_an_interval_applies_as_in_the_service(scan):
    report = json.loads(scan("time,x\n0,1\n30,3\n60,5\n120,7\n", "--config", '{"interval": "1m"}', "--json").out)
    assert (report["observations"], report["first"]["value"], report["last"]["value"]) == (2, 2, 5)
