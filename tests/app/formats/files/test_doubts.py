"""What cannot be read for certain is refused with its cause, and the flag that is named settles it."""

import contextlib
import csv
import io
import json
from datetime import UTC, datetime

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from app import times
from app.errors import Refusal
from app.formats.files import Hints, read_bytes
from tests.app.formats.files.test_forms import FORMS, SHEET, read_one, workbook

DAYS = "date,x\n" + "".join(f"01/0{day}/2024,{day}\n" for day in range(1, 8))
REPEATS = "time,x\n" + "".join(f"2024-01-01 10:0{at // 3},{at}\n" for at in range(12))


@pytest.mark.parametrize(
    ("text", "words", "hints", "first"),
    [
        (DAYS, "day or the month first; give --date-order", {"date_order": "mdy"}, 1),
        ('date,x\n2024-01-01,"1,234"\n2024-01-02,"1,250"\n', "--decimal", {"decimal": "point"}, 1234),
        ("date;x\n2024-01-01;1.234\n2024-01-02;987\n", "--decimal", {"decimal": "comma"}, 1234),
        ("1,5\n2,75\n1,25\n", "--decimal comma", {"decimal": "comma"}, 1.5),
        ("date,a,b\n2024-01-01,1,2\n", "--column, from: 'a', 'b'", {"column": "b"}, 2),
        ("date,x\n45000,3\n45001,4\n", "--time-format excel", {"time_format": "excel"}, 3),
        ("date,x\n2024-01-01,3\n2024-01-02,4\n2024-01-03,ERR\n", "line 4: 'ERR'.*--missing", {"missing": ["ERR"]}, 3),
        ("time,host,x\n1,a,1\n1,b,2\n2,a,3\n2,b,4\n", "--series, from", {"series": "b"}, 2),
        (REPEATS, "--time-column none", {"time_column": "none"}, 0),
        ("date,x\n2024~001,5\n2024~002,6\n", "--time-format", {"time_format": "%Y~%j"}, 5),
        (workbook(SHEET, SHEET[:9]), "--sheet from: 'S0', 'S1'", {"sheet": "S1"}, SHEET[1][1]),
    ],
    ids=lambda given: given if isinstance(given, str) and "--" in given else "",
)
def test_an_ambiguity_names_the_flag_that_settles_it(text, words, hints, first):
    with pytest.raises(Refusal, match=words):
        read_one(text)
    assert read_one(text, **hints).values[0] == first


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("date,x\n2024-01-01,1,5\n2024-01-02,2,5\n", "line 2: it has 3 cells"),
        ('date,x,y\n2024-01-01,1,"a\n2024-01-02,2,b\n', "line 2: a quotation mark"),
        ("date,x\n2024-01-01,1 kB\n2024-01-02,2 MB\n", "line 3.*another unit"),
        ("date;x\n2024-01-01;1,5\n2024-01-02;2.5\n", "does not fit the decimal"),
        ("date,x\n2024-01-01,1\n2024-02-30,2\n2024-03-01,2\n", "line 3.*not a time"),
        ("date,x\n2024-01-01,1_0\n2024-01-02,1\n2024-01-03,1\n", "line 2"),
        ("time,x\n1700000000,1\n1700000001000,2\n", "more than one unit"),
        ("value\ninf\n2.5\n3.5\n", "line 2"),
        ("// note\n[1, 2]", "comment"),
        ("<html><body>Log in", "web page"),
        (b"\xd0\xcf\x11\xe0", "save it as xlsx"),
        (bytes(range(256)) * 20, "not text"),
        ('{"status": "error", "errorType": "bad_data", "error": "parse error"}', "query that failed"),
        ("[" * 100_000, "nested too deeply"),
        (FORMS["JSON"][:-30], "cut short"),
        (FORMS["gzip"][:-30], "cut short"),
        (FORMS["xlsx"][:-300], "cut short"),
    ],
    ids=lambda given: given if isinstance(given, str) and len(given) < 25 else "",
)
def test_a_fault_is_named(text, words):
    with pytest.raises(Refusal, match=words):
        read_one(text)


def test_all_that_is_left_out_or_assumed_is_reported():
    text = "Logger 7\ntime;x;state\n02.01.2024;-999;on\n01.01.2024;1,5;on\n;2,5;off\n03.01.2024;2,5;on\nSum;4\n"
    report = read_bytes(text.encode(), Hints()).report
    assert [line for line, _ in report.skipped] == [1, 5, 7]
    assert all(words in " ".join(report.notes) for words in ("decimal commas", "day first", "sorted", "--missing -999"))


POINTS = st.dictionaries(
    st.integers(130_000_000, 3_800_000_000).map(lambda seconds: datetime.fromtimestamp(seconds, UTC)),
    st.floats(-1e100, 1e100),
    min_size=1,
    max_size=30,
)
SPELLINGS = st.sampled_from(["%Y-%m-%dT%H:%M:%SZ", "%d.%m.%Y %H:%M:%S", "%d %b %Y %I:%M:%S %p", "%Y/%m/%d %H:%M:%S"])


def assert_reads_back(data, points, **hints):
    series = read_one(data, **hints)
    assert list(zip(series.times, series.values, strict=True)) == sorted(
        (times.from_datetime(t), v) for t, v in points.items()
    )


@settings(max_examples=150)
@given(
    POINTS,
    SPELLINGS,
    st.sampled_from(",;\t|"),
    st.sampled_from([".", ","]),
    st.sampled_from(["utf-8", "utf-16"]),
    st.booleans(),
)
def test_csv_round_trip(points, spelling, separator, mark, encoding, quoted):
    writer = csv.writer(
        text := io.StringIO(), delimiter=separator, quoting=csv.QUOTE_ALL if quoted else csv.QUOTE_MINIMAL
    )
    writer.writerows([("time", "x"), *((t.strftime(spelling), repr(v).replace(".", mark)) for t, v in points.items())])
    assert_reads_back(
        text.getvalue().encode(encoding), points, date_order="dmy", decimal="point" if mark == "." else "comma"
    )


@given(POINTS, st.booleans(), st.sampled_from([1, 1_000, 1_000_000_000]))
def test_json_round_trip(points, as_lines, unit):
    records = [{"at": {"time": int(t.timestamp()) * unit}, "x": v} for t, v in points.items()]
    assert_reads_back(
        "\n".join(map(json.dumps, records)) if as_lines else json.dumps(records), points, time_column="at.time"
    )


@settings(max_examples=8)
@given(POINTS)
def test_workbook_round_trip(points):
    points = {moment: float(f"{value:.12g}") for moment, value in points.items()}
    assert_reads_back(workbook([("time", "x"), *((t.replace(tzinfo=None), v) for t, v in points.items())]), points)


@settings(max_examples=150)
@given(
    st.sampled_from(list(FORMS)),
    st.integers(0, 300),
    st.integers(0, 40),
    st.text('\n,;"{}[]:#-. 019eT\x00', max_size=6),
)
def test_a_mangled_file_is_read_or_refused(form, at, lost, inserted):
    data = FORMS[form].encode() if isinstance(FORMS[form], str) else FORMS[form]
    with contextlib.suppress(Refusal):
        assert read_bytes(data[:at] + inserted.encode() + data[at + lost :], Hints()).series
