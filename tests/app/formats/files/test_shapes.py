"""Aligned columns, headers of several lines, stated zones, times across, nested JSON, and marks for missing."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from app import times
from app.errors import Refusal
from app.formats.files import Hints, read_bytes
from app.formats.files.dates import looks_like_a_time
from tests.app.formats.files.test_forms import MOMENTS, ROWS, VALUES, read_one, table, workbook

MONTHS = "Jan,Feb,Mar,Apr,May,Jun,Jul,Aug,Sep,Oct,Nov,Dec"
WIDE = "{t:%Y-%m-%d %H:%M}  {n:>6}  {v:>10}"
POINTS = [{"time": t.isoformat(), "price": v} for t, v in ROWS]
SECONDS = [int(t.timestamp()) for t in MOMENTS]
# In each, `price` names the clean sample.
SHAPES = {
    "parts with units": table(
        "{t:%Y %m %d %H %M} {n:>3} {v:>8}", "#YY  MM DD hh mm DIR    price\n#yr  mo dy hr mn deg      hPa"
    ),
    "two-digit years": table("{t:%y %m %d %H %M} {n:>3} {v:>8}", "YY MM DD hh mm DIR    price"),
    "parts with no names": table("{t:%Y %m %d %H} {v:>8}", " " * 17 + "price"),
    "day of the year": table("{t:%Y,%j,%H,%M},{v}", "YEAR,DOY,HR,MN,price"),
    "month by name": table("{t:%Y,%b,%d,%H:%M},{v}", "Year,Month,Day,Time,price"),
    "date and hour": table("{t:%Y-%m-%d,%H,%M},{v}", "date,hour,minute,price"),
    "names with spaces": table(WIDE, "Local time        Air no.  Mean price"),
    "one name for date and time": table("{t:%Y-%m-%d %H:%M} {n} {v}", "time count price"),
    "two names for date and time": table(WIDE, "date       time    count       price"),
    "months by name": table("{t:%b %d %Y %H:%M} {n} {v}", "time count price"),
    "a title over numbered rows": table("{n} {s} {v}", "# my own run\n# row time price"),
    "a rule": table(WIDE, "time               count       price\n----------------  ------  ----------"),
    "names at the left": table("{t:%Y-%m-%d %H:%M} {n:>12} {v:>14}", "time             row count    mean price"),
    "names over two lines": table(WIDE, "#                   lots        mean\n#                   sold       price"),
    "a blank cell": table(WIDE, "time               count       price").replace("     7  ", " " * 8),
    "an empty column": table("{t:%Y-%m-%d %H:%M}          {v:>10}", "time               count       price"),
    "text with spaces": table("{t:%Y-%m-%d %H:%M}  New York  {v:>10}", "time              remark         price"),
    "aligned decimal commas": table("{t:%d.%m.%Y %H:%M}  {comma:>10}", "Datum                  price"),
    "numpy's header": table("{s} {n:6} {v:10}", "# time count price"),
    "a list of fields": table("{t:%Y-%m-%d %H:%M} {n} {v}", "#Version: 1.0\n#Fields: date time count price"),
    "commented names over units": table("{t:%Y-%m-%d %H:%M},{n},{v}", "#time,count,price\nUTC,m,hPa"),
    "names, units and processing": table("{t:%Y-%m-%d %H:%M},{n},{v}", "TIMESTAMP,RECORD,price\nTS,RN,Volts\n,,Smp"),
    "groups over names": table("{t:%Y-%m-%d %H:%M},{n},{v}", ",count,price\ntime,mean,mean"),
    "names over tickers": table("{t:%Y-%m-%d %H:%M},{n},{v}", "Field,count,price\nTicker,ABCD,ABCD\nDate,,"),
    "dates across": "name,"
    + ",".join(f"{t:%Y-%m-%d %H:%M}" for t in MOMENTS)
    + "\nprice,"
    + ",".join(map(str, VALUES)),
    "series in a list": json.dumps(
        {"r": [{"name": "count", "lat": 1.5, "data": POINTS[:9]}, {"name": "price", "lat": 2, "data": POINTS}]}
    ).replace('"price":', '"v":'),
    "series by key": json.dumps({"count": [[s, 1] for s in SECONDS], "price": [[t.timestamp(), v] for t, v in ROWS]}),
    "Graphite": json.dumps(
        [{"target": name, "datapoints": [[v, int(t.timestamp())] for t, v in ROWS]} for name in ("price", "count")]
    ),
    "InfluxQL": json.dumps(
        {
            "results": [
                {
                    "series": [
                        {"name": "price", "columns": ["time", "mean"], "values": [[t.isoformat(), v] for t, v in ROWS]}
                    ]
                }
            ]
        }
    ),
    "CloudWatch": json.dumps(
        {"MetricDataResults": [{"Label": name, "Timestamps": SECONDS, "Values": VALUES} for name in ("price", "count")]}
    ),
    "values deeper than times": json.dumps(
        {
            "chart": {
                "result": [
                    {
                        "meta": {"symbol": "X"},
                        "timestamp": SECONDS,
                        "indicators": {"quote": [{"price": VALUES, "count": SECONDS}]},
                    }
                ]
            }
        }
    ),
    "arrays beside a place": json.dumps(
        {"latitude": 1.5, "units": {"price": "EUR"}, "hourly": {"time": SECONDS, "price": VALUES}}
    ),
    "an axis of its own": json.dumps(
        {
            "time": {"index": list(range(60)), "raw": [t.isoformat() for t in MOMENTS]},
            "series": [{"label": "price", "raw": VALUES}],
        }
    ),
    "a series a line": "\n".join(
        json.dumps({"name": name, "points": [[t.timestamp(), v] for t, v in ROWS]}) for name in ("count", "price")
    ),
}


def read(text, **hints):
    return read_bytes(text.encode() if isinstance(text, str) else text, Hints(**hints))


def points(series):
    return [
        (times.text(time)[:16], value)
        for time, value in zip(series.part("").times, series.part("").values, strict=True)
    ]


@pytest.mark.parametrize("shape", SHAPES)
def test_every_shape_gives_the_clean_result(shape):
    series = read_one(SHAPES[shape], column="price")
    assert series.values.tolist() == VALUES
    lost = 1_800 * times.SECOND if shape == "parts with no names" else 0
    assert (series.times + lost).tolist() == list(map(times.from_datetime, MOMENTS))


@settings(max_examples=60, derandomize=True)
@given(
    st.lists(st.sampled_from(["air temp", "wind", "rain sum", "dew", "top gust"]), min_size=2, max_size=4, unique=True),
    st.sampled_from("<>"),
    st.sampled_from("<>"),
    st.sets(st.tuples(st.integers(0, 19), st.integers(0, 3)), max_size=8),
)
def test_aligned_cells_stay_under_their_names(names, names_side, numbers_side, blanks):
    cells = [[np.nan if (row, at) in blanks else 100 * at + row + 0.5 for at in range(len(names))] for row in range(20)]
    lines = ["date      " + "".join(f"  {name:{names_side}9}" for name in names)]
    for day, row in enumerate(cells, 1):
        lines.append(f"2024-01-{day:02}" + "".join(f"  {value:{numbers_side}9}" for value in row).replace("nan", "   "))
    found = read("\n".join(lines)).series
    assert [series.name for series in found] == names
    np.testing.assert_array_equal([series.values for series in found], np.transpose(cells))


@pytest.mark.parametrize(
    ("header", "hints", "first", "note"),
    [
        ('"Date Time, GMT+01:00",x', {}, "08:30", "zone +01:00, as its header says"),
        ("Time (UTC),x", {}, "09:30", "zone UTC"),
        ("time_utc,x", {}, "09:30", "zone UTC"),
        ("Time (UTC-5),x", {}, "14:30", "zone -05:00"),
        ("Time [Asia/Kolkata],x", {}, "04:00", "zone Asia/Kolkata"),
        ("time,x\nEST,m", {}, "14:30", "zone -05:00"),
        ("# Time zone: America/Denver\ntime,x", {}, "16:30", "zone America/Denver"),
        ("(PDH-CSV 4.0) (W. Europe Standard Time)(-60),x", {}, "08:30", "zone +01:00"),
        ("Time (GMT+01:00),x", {"timezone": "Asia/Tokyo"}, "00:30", "zone Asia/Tokyo, not the header's +01:00"),
        ("# Exported 2021-02-01 10:00 CET\ntime,x (EST)", {}, "09:30", ""),
    ],
)
def test_a_stated_zone_is_applied_and_noted(header, hints, first, note):
    contents = read(table(header=header), **hints)
    assert points(contents.series[0])[0][0] == f"2021-01-05T{first}"
    assert [note in one for one in contents.report.notes] == [True] * bool(note)


def test_a_time_s_own_zone_counts_and_a_date_has_none():
    assert points(read_one("Time (GMT+1),x\n2024-01-01T10:00Z,1\n")) == [("2024-01-01T10:00", 1)]
    assert points(read_one("Date (GMT+1),x\n2024-01-01,1\n")) == [("2024-01-01T00:00", 1)]
    assert points(read_one("Time (CST),x\n1704103200,1\n")) == [("2024-01-01T10:00", 1)]
    text = '{"timezone": "Europe/Berlin", "hourly": {"time": ["2024-01-01T10:00", "2024-01-01T11:00"], "x": [1, 2]}}'
    assert points(read_one(text))[0] == ("2024-01-01T09:00", 1)
    text = "datetime\ttz_cd\tx\n20d\t6s\t14n\n2024-11-03 01:30\tEDT\t1\n2024-11-03 01:30\tEST\t2\n"
    assert points(read_one(text)) == [("2024-11-03T05:30", 1), ("2024-11-03T06:30", 2)]


def numbers(count, start=0, separator=","):
    return separator.join(str(start + at + 0.5) for at in range(count))


@pytest.mark.parametrize(
    ("text", "count", "first", "last"),
    [
        (
            f"Title\nYear,{MONTHS},J-D,DJF\n2001,{numbers(12)},9,9\n2002,{numbers(12, 12)},9,***\n",
            24,
            "2001-01-01",
            "2002-12-01",
        ),
        (
            f"Year {MONTHS} J-D Year\n2001 {numbers(12)} 9 2001\n2002 {numbers(12, 12)} 9 2002\n".replace(",", " "),
            24,
            "2001-01-01",
            "2002-12-01",
        ),
        (
            f"Year,Q1,Q2,Q3,Q4,Total\n2001,{numbers(4)},9\n2002,{numbers(4, 4)},9\nMean,1,1,1,1,1\n",
            8,
            "2001-01-01",
            "2002-10-01",
        ),
        (f"geo,2020-Q1,2020-Q2,2020-Q3\nDE,{numbers(3)}\n", 3, "2020-01-01", "2020-07-01"),
        (
            "name,2003 [YR2003],2002 [YR2002],2001 [YR2001]\na,2.5,1.5,0.5\n\nSource: us\n",
            3,
            "2001-01-01",
            "2003-01-01",
        ),
        (f"State,Lat,Long,1/30/20,1/31/20,2/1/20\nA,3.5,4.5,{numbers(3)}\n", 3, "2020-01-30", "2020-02-01"),
        (
            f"year,month,{','.join(map(str, range(1, 32)))}\n2023,1,{numbers(31)}\n2023,2,{numbers(28, 31)},,,\n",
            59,
            "2023-01-01",
            "2023-02-28",
        ),
        (
            f"date,{','.join(f'H{hour}' for hour in range(24))}\n2023-01-01,{numbers(24)}\n",
            24,
            "2023-01-01",
            "2023-01-01T23",
        ),
        (
            f"date,day,00:00,08:00,16:00\n2023-01-01,Sun,{numbers(3)}\n2023-01-02,Mon,{numbers(3, 3)}\n",
            6,
            "2023-01-01",
            "2023-01-02T16",
        ),
        (
            "month,2001,2002,2003\n"
            + "".join(f"{name},{at + 0.5},{at + 12.5},{at + 24.5}\n" for at, name in enumerate(MONTHS.split(","))),
            36,
            "2001-01-01",
            "2003-12-01",
        ),
        (workbook([("name", 2001, 2002, 2003), ("a", 0.5, 1.5, 2.5)]), 3, "2001-01-01", "2003-01-01"),
    ],
    ids=lambda given: given[:24] if isinstance(given, str) else "",
)
def test_times_across_are_one_series(text, count, first, last):
    moments, values = zip(*points(read_one(text)), strict=True)
    assert values == tuple(at + 0.5 for at in range(count))
    assert (moments[0][: len(first)], moments[-1][: len(last)]) == (first, last)


def test_a_table_that_only_resembles_times_across_stays_as_it_is():
    assert len(read("date,Jan,Feb,Mar\n2024-01-01,1,2,3\n2024-01-02,1,2,3\n").series) == 3
    assert len(read("a,b,c\n2001,2002,2003\n2004,2001,1999\n").series) == 3
    assert len(read("2024-01-01,2001,2002,2003\n2024-01-02,2004,2001,1999\n").series) == 3
    assert read_one(f"Year,{MONTHS}\n2001,{numbers(12)}\n2002,{numbers(12, 12)}\n", column="Feb").values.tolist() == [
        1.5,
        13.5,
    ]


@pytest.mark.parametrize(
    "document",
    [
        [{"name": "a", "lat": 1.5, "lon": 2.5}, {"name": "b", "lat": 3.5, "lon": 4.5}],
        {"type": "LineString", "coordinates": [[1.5, 2.5], [3.5, 4.5]]},
        {"features": [{"geometry": {"coordinates": [1.5, 2.5]}, "place": {"latitude": 1.5}}]},
    ],
)
def test_coordinates_are_not_data(document):
    with pytest.raises(Refusal, match="no rows of numbers"):
        read(json.dumps(document))


def with_values(values):
    return "x\n" + "".join(f"{value}\n" for value in values)


@pytest.mark.parametrize("mark", ["-200", "-999", "-99.99", "9999", "-9999", "999.9", "-999999", "-32768", "1e+20"])
def test_a_likely_mark_is_pointed_out_and_kept(mark):
    text = with_values([float(mark) if at % 9 == 4 else at / 4 - 3 for at in range(60)])
    contents = read(text)
    assert contents.series[0].missing == 0
    assert contents.report.notes == [f"{mark} was read as a value. If it marks a missing one, give --missing {mark}."]
    contents = read(text, missing=[mark])
    assert (contents.series[0].missing, contents.report.notes) == (7, [])


@pytest.mark.parametrize(
    "values",
    [
        range(-200, 50),
        range(1_000),
        range(100),
        [9.99, 19.99, 59.99, 99.99] * 9,
        [0, 99] * 9,
        [999, 1004, 1010] * 9,
        [-200, -150, 0, 1, 2, 3, 4] * 2,
    ],
)
def test_ordinary_values_are_not_taken_for_marks(values):
    assert read(with_values(values)).report.notes == []


def test_a_weather_service_s_marks_are_missing():
    assert read_one("date  x\n2024-01-01  MM\n2024-01-02  1.5\n2024-01-03  ***\n").missing == 2


def test_what_only_resembles_a_new_shape_is_read_plainly():
    assert read_one("name,x\nrun 1,5\nrun 2,6\n").values.tolist() == [5, 6]
    assert len(read("year,month,day,H,T\n2024,1,1,3,4\n2024,1,2,5,6\n").series) == 2
    assert points(read_one("timestamp,year,day,x\n1700000000,2023,14,1\n1700000060,2023,14,2\n", column="x"))[1] == (
        "2023-11-14T22:14",
        2,
    )
    assert [one.values.tolist() for one in read("[[1, 2], [3, 4], [5, 6]]").series] == [[1, 3, 5], [2, 4, 6]]


def test_decimal_years_are_times():
    assert points(read_one("decimal date,x\n2001.0,1\n2001.5,2\n")) == [
        ("2001-01-01T00:00", 1),
        ("2001-07-02T12:00", 2),
    ]


def test_a_word_that_starts_like_a_month_is_none():
    assert not any(map(looks_like_a_time, ["Market 2024", "Decline 2020", "3 Novels 2021", "Monthly Mar 2024"]))
    assert all(map(looks_like_a_time, ["March 2024", "Sept. 2024", "3 février 2021", "Thurs, 4 Dez 2025"]))
