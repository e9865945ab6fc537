"""One clean sample, saved again as people and programs save it. Each form must give the same series."""

import gzip
import io
import json
import zipfile
from datetime import UTC, datetime, timedelta

import numpy as np
import openpyxl
import pytest

from app import times
from app.formats.files import Hints, read_bytes
from tests.series import walk

MOMENTS = [datetime(2021, 1, 5, 9, 30, tzinfo=UTC) + timedelta(hours=7 * step) for step in range(60)]
VALUES = [round(value, 2) for value in (700 * walk(60)).tolist()]
ROWS = list(zip(MOMENTS, VALUES, strict=True))
RECORDS = [{"time": moment.isoformat(), "price": value} for moment, value in ROWS]


def table(row="{t:%Y-%m-%d %H:%M:%S},{v}", header="time,price", end="", rows=ROWS):
    fields = (
        {"t": t, "v": v, "n": n, "s": int(t.timestamp()), "de": f"{v:,.2f}".translate({44: 46, 46: 44})}
        for n, (t, v) in enumerate(rows, 1)
    )
    lines = [row.format(**one, comma=one["de"].replace(".", "")) for one in fields]
    return "\n".join([header, *lines] if header else lines) + "\n" + end


def workbook(*sheets):
    book = openpyxl.Workbook()
    for number, rows in enumerate(sheets):
        sheet = book.create_sheet(f"S{number}")
        for row in rows:
            sheet.append(row)
    book.save(saved := io.BytesIO())
    return saved.getvalue()


def archive(text):
    with zipfile.ZipFile(saved := io.BytesIO(), "w") as packed:
        packed.writestr("data.csv", text)
    return saved.getvalue()


SHEET = [("time", "price"), *((moment.replace(tzinfo=None), value) for moment, value in ROWS)]
ISO = "{t:%Y-%m-%dT%H:%M:%SZ}"
DATES = [
    "%Y/%m/%d %H:%M", "%d.%m.%Y %H:%M:%S", "%d/%m/%Y %H:%M", "%m/%d/%y %I:%M:%S %p", "%-m/%-d/%Y %-H:%M",
    "%d-%b-%Y %H:%M", '"%B %-d, %Y %-I:%M %p"', '"%a, %d %b %Y %H:%M:%S GMT"', "%a %b %d %H:%M:%S UTC %Y",
    "%Y-%m-%d %H:%M:%S UTC", "%Y-%m-%d %H:%M:%S.000 +0000", "%Y%m%d%H%M%S", "%Y%m%dT%H%M%S", "%d/%b/%Y:%H:%M:%S +0000",
    "%y-%m-%d %H:%M", "%d.%m.%y %H:%M Uhr",
]  # fmt: skip
FORMS = {
    **{
        name: table(header="time,préço").encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")
    },
    **{pattern: table("{t:" + pattern + "},{v}") for pattern in DATES},
    **{f"epoch times 1{zeros}": table("{s}" + zeros + ",{v}") for zeros in ("", ".000", "000", "000000", "000000000")},
    "CRLF": table().replace("\n", "\r\n"),
    "CR": table().replace("\n", "\r"),
    "no last newline": table().strip(),
    "tabs": table().replace(",", "\t"),
    "pipes": table().replace(",", "|"),
    "spaces": table(ISO + " {v}", "time price"),
    "aligned": table("{t:%Y-%m-%d %H:%M}   {v:>10}", "time               price"),
    "padded": table(' "{t:%Y-%m-%d %H:%M}" , {v} ', " time , price "),
    "quoted": table('"' + ISO + '","{v}"', '"time","price"'),
    "semicolons and decimal commas": table("{t:%d.%m.%Y %H:%M};{comma}", "Datum;Preis"),
    "thousands": table(ISO + ',"{v:,.2f}"'),
    "German thousands": table(ISO + ";{de} €", "time;price"),
    "quoted decimal commas": table(ISO + ',"{comma}"'),
    "dollars": table(ISO + ",${v}"),
    "exponents": table(ISO + ",{v:.9E}"),
    "a true minus": table(ISO + ",{v}").replace(",-", ",\u2212"),
    "sep line": "sep=;\n" + table().replace(",", ";"),
    "title": "Prices, daily\nExported,2021-02-01\n\n" + table(),
    "padded title": "Report,\n,\n" + table(),
    "metadata": "Decimals;2\nUnit;EUR\n" + table(ISO + ";{comma}", "when;price"),
    "units row": table(header="time,price\nUTC,[EUR]"),
    "comments": "# made by a logger, v2\n" + table(end="# 60 rows\n"),
    "commented header": table(header="# time,price"),
    "footer": table(end="\nTotal,12345\nSource: somebody\n"),
    "empty rows": table().replace("\n", "\n\n,\n"),
    "repeated header": table(rows=ROWS[:30]) + table(rows=ROWS[30:]),
    "trailing commas": table(ISO + ",{v},", "time,price,"),
    "newest first": table(rows=ROWS[::-1]),
    "shuffled": table(rows=[ROWS[at] for at in np.random.default_rng(1).permutation(60)]),
    "no header": table(header=""),
    "no header and epoch times": table("{s},{v}", header=""),
    "row numbers": table("{n}," + ISO + ",{v}", ",time,price"),
    "R's row numbers": table('"{n}",' + ISO + ",{v}", "time,price"),
    "value first": table("{v}," + ISO, "price,time"),
    "date and time apart": table("{t:%Y-%m-%d,%H:%M},{v}", "Date,Time,price"),
    "year, month and day apart": table("{t:%Y,%-m,%-d,%-H,%-M},{v}", "year,month,day,hour,minute,price"),
    "a column of remarks": table(ISO + ',{v},"fine, {n}"', "time,price,remark"),
    "Influx's annotated CSV": table(
        ",_result,0,2021-01-01T00:00:00Z," + ISO + ",{v},price,shop",
        "#group,false,false,true,false,false,true,true\n#default,_result,,,,,,\n,result,table,_start,_time,_value,_field,_measurement",
    ),
    "gzip": gzip.compress(table().encode()),
    "zip": archive(table()),
    "JSON": json.dumps(RECORDS, indent=1),
    "JSON in a wrapper": json.dumps({"ok": True, "result": {"rows": RECORDS}}),
    "JSON pairs": json.dumps([[moment.timestamp() * 1000, value] for moment, value in ROWS]),
    "JSON columns": json.dumps({key: [record[key] for record in RECORDS] for key in RECORDS[0]}),
    "JSON by time": json.dumps({"price": {record["time"]: record["price"] for record in RECORDS}}),
    "JSON split": json.dumps(
        {"columns": ["price"], "index": [r["time"] for r in RECORDS], "data": [[v] for v in VALUES]}
    ),
    "JSON Lines": "\n".join(map(json.dumps, RECORDS)).encode("utf-16"),
    "Prometheus": json.dumps(
        {
            "data": {
                "resultType": "matrix",
                "result": [{"metric": {}, "values": [[t.timestamp(), str(v)] for t, v in ROWS]}],
            }
        }
    ),
    "xlsx": workbook(SHEET),
    "xlsx with a title and a sheet of notes": workbook([("Read me",)], [("Prices",), (), *SHEET]),
}
WITHOUT_TIMES = {
    "one column": table("{v}", ""),
    "one column with a header": table("{v}", "price"),
    "one column of decimal commas": table("{comma}", "Preis"),
    "one quoted column of thousands": table('"{v:,.2f}"', "price"),
    "pandas' index": table("{n},{v}", ",0"),
    "one line": ",".join(map(str, VALUES)),
    "JSON numbers": json.dumps(VALUES),
    "JSON values": json.dumps({"values": VALUES}),
}


def read_one(form, **hints):
    [series] = read_bytes(form.encode() if isinstance(form, str) else form, Hints(**hints, only_one=True)).series
    return series


@pytest.mark.parametrize("form", FORMS | WITHOUT_TIMES)
def test_every_form_gives_the_clean_result(form):
    series = read_one((FORMS | WITHOUT_TIMES)[form])
    assert series.values.tolist() == VALUES
    expected = list(map(times.from_datetime, MOMENTS)) if form in FORMS else None
    assert (None if series.times is None else series.times.tolist()) == expected


@pytest.mark.parametrize(
    "mark", ["", ".", "-", "NA", "N/A", "#N/A", "NaN", "null", "None", "?", "#DIV/0!", "undefined"]
)
def test_the_usual_marks_are_missing_values(mark):
    series = read_one(
        table(rows=[(moment, value if at % 3 else 0.125) for at, (moment, value) in enumerate(ROWS)]).replace(
            "0.125", mark
        )
    )
    assert (series.missing, series.part("").values) == (20, [value for at, value in enumerate(VALUES) if at % 3])


@pytest.mark.parametrize("heading", ["sensor", "whatever"])
@pytest.mark.parametrize("interleaved", [True, False])
def test_a_long_table_is_a_wide_one(heading, interleaved):
    rows = [f"{t.isoformat()},{name},{sign * v}" for name, sign in (("a", 1), ("b", -1)) for t, v in ROWS]
    text = "\n".join([f"time,{heading},value", *(sorted(rows) if interleaved else rows)])
    found = read_bytes(text.encode(), Hints()).series
    assert [(series.name, series.labels) for series in found] == [("a", {heading: "a"}), ("b", {heading: "b"})]
    assert read_one(text, column="a").values.tolist() == VALUES
    assert read_one(text, column="value", series="b").values.tolist() == [-value for value in VALUES]


def test_a_column_is_chosen_by_name_word_or_number():
    text = table(ISO + ",1,{v},2", 'time,Adj Close,Close,"Temp, °C (no. 7)"')
    assert [read_one(text, column=name).values[0] for name in ("Close", "close", "temp", "2")] == [
        *VALUES[:1] * 2,
        2,
        1,
    ]


def test_a_column_that_fills_late_is_not_lost():
    text = "time,a,b\n" + "".join(f"{1_600_000_000 + at},1,{at if at > 900 else ''}\n" for at in range(1_000))
    assert [(series.name, series.missing) for series in read_bytes(text.encode(), Hints()).series] == [
        ("a", 0),
        ("b", 901),
    ]


def test_the_hour_that_comes_twice_is_told_apart_by_its_zone():
    clocks = ["01:30", "02:00", "02:30", "02:00", "02:30", "03:00"]
    series = read_one("".join(f"2021-10-31 {clock},1.5\n" for clock in clocks), timezone="Europe/Zurich")
    assert set(np.diff(series.times)) == {1_800 * times.SECOND}
