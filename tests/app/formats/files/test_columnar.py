"""The fast way through a file must give just what the careful one gives: series, notes, skips and errors."""

import gzip
import os
from datetime import datetime, timedelta
from unittest.mock import patch

import numpy as np
import pytest
from arro3.core import Array, DataType
from arro3.io import write_ipc, write_parquet
from hypothesis import given, settings
from hypothesis import strategies as st

from app.errors import Refusal
from app.formats.files import Hints, read_bytes, reader, table
from app.formats.files.columnar import batches
from tests.app.formats.files.test_arrow import written
from tests.app.formats.files.test_forms import archive

ROWS = 48
EXAMPLES = int(os.environ.get("TEST_EXAMPLES", 40))
START = datetime(2021, 10, 30, 9, 30)  # noqa: DTZ001
NOISE = np.random.default_rng(1).standard_normal(ROWS).tolist()
TIMES = {
    "zulu": "{:%Y-%m-%dT%H:%M:%SZ}".format,
    "local": "{:%Y-%m-%d %H:%M:%S}".format,
    "offset": "{:%Y-%m-%dT%H:%M:%S.%f}789-03:30".format,
    "uneven": lambda moment: moment.replace(microsecond=moment.hour % 2 * 5_000).isoformat(),
    "minutes": "{:%Y-%m-%d %H:%M}".format,
    "quoted": '"{:%Y-%m-%d %H:%M:%S}"'.format,
    "slashes": "{:%d/%m/%Y %H:%M}".format,
    "seconds": lambda moment: str((moment - START).total_seconds() + 1.6e9),
    "compact": "{:%Y%m%d%H%M}".format,
    "two columns": "{0:%Y-%m-%d},{0:%H:%M}".format,
    "four columns": "{0:%Y},{0:%m},{0:%d},{0:%H}".format,
    "none": None,
}
NUMBERS = {
    "full": repr,
    "thousandths": lambda value: f"{20 + value:.3f}",
    "whole": lambda value: f"{100 * value:.0f}",
    "power": "{:.4E}".format,
    "gaps": lambda value: "" if value > 1 else "NA" if value < -1.5 else f"{value:.2f}",
    "comma": lambda value: f'"{value:.2f}"'.replace(".", ","),
}
ODD_CELLS = [
    *("", " ", "NA", "n/a", "missing", "nan", "+nan", "inf", "1e101", "1e400", "1_0", "0x10", "１２", "1e0005", "-0"),  # noqa: RUF001
    *(" 1.5", "1.5 ", "+.5", "5.", ".", "1,5", '"1,234"', "1.234", "5%", "(3)", "-999", "1 000", "\0", "é", "\ufffd"),
    *('"', '"1', '1"', ' "1"', '"1"2', '""', '"a\nb"', "# note", "Total", "a remark", "time", "value", "host"),
    *("2021-10-31T23:59:60Z", "2021-10-31T24:00:00", "2021-02-30", "0000-01-01", "9999-12-31T23:59:59-05:00"),
    *("2021-10-31", "2021-10-31t01:00:00z", "2021-10-31T01:00:00+25:00", "2021-10-31T01:00:00+01:75", "2021-W05-1"),
]
ODD_LINES = ["", ",", ";;", "# note", "Total,5", "time,value", "1,2,3,4,5", "the end"]
HINTS = [{}] * 6 + [{"timezone": "Europe/Zurich"}, {"decimal": "comma"}, {"decimal": "point"}, {"missing": ["-999"]}]
HINTS += [{"time_column": "none"}, {"column": "value"}, {"series_column": "host"}, {"only_one": True}]


@pytest.fixture(autouse=True, scope="module")
def small_pieces():
    """So that a short file runs past the sample, and over several parts and batches."""
    with (
        patch.object(reader, "_ROWS_SAMPLED", 12),
        patch.object(table, "_CELLS_AT_ONCE", 20),
        patch.multiple(batches, _BYTES_AT_ONCE=300, _BYTES_FOR_A_COLUMN=0),
        patch("app.formats.files.text._BLOCK", 400),
    ):
        yield


def outcome(data, hints):
    try:
        contents = read_bytes(data, Hints(**hints))
    except Refusal as refusal:
        return type(refusal), str(refusal)
    series = [
        {name: repr(part.tolist() if isinstance(part, np.ndarray) else part) for name, part in vars(one).items()}
        for one in contents.series
    ]
    return series, contents.report


def is_fast_and_the_same(data, **hints):
    """Whether the fast way was taken. Either way, the outcome must be the careful reader's."""
    with patch.object(reader, "_in_columns", return_value=None):
        careful = outcome(data, hints)
    with patch.object(reader, "TableReader", wraps=table.TableReader) as fallback:
        assert outcome(data, hints) == careful
    return not fallback.called and isinstance(careful[0], list)


def cells_of(time="zulu", numbers=("full",), hosts=0, heading="time"):
    heading = {"two columns": "date,time", "four columns": "year,month,day,hour"}.get(time, heading)
    columns = (
        {heading: [TIMES[time](START + timedelta(hours=row // (hosts or 1))) for row in range(ROWS)]}
        if TIMES[time]
        else {}
    )
    columns |= {"host": [f"web {row % hosts}" for row in range(ROWS)]} if hosts else {}
    for at, form in enumerate(numbers):
        columns["value" if len(numbers) == 1 else f"x{at}"] = list(map(NUMBERS[form], np.roll(NOISE, at).tolist()))
    return [list(columns), *map(list, zip(*columns.values(), strict=True))]


def text_of(rows, separator=","):
    return "".join(separator.join(row) + "\n" for row in rows).encode()


@pytest.mark.parametrize("time", TIMES)
@pytest.mark.parametrize("hosts", [0, 3])
def test_a_clean_table_goes_the_fast_way_whatever_its_times(time, hosts):
    assert is_fast_and_the_same(text_of(cells_of(time, ("full", "gaps", "thousandths", "whole", "power"), hosts)))


@pytest.mark.parametrize(
    "save",
    [
        gzip.compress,
        lambda data: b"Exported today\n\n" + data + b"\n\n",
        lambda data: data.replace(b"\n", b"\r\n").rstrip(),
        lambda data: data.decode().encode("utf-16"),
        lambda data: data.replace(b",", b";").replace(b".", b","),
        lambda data: data.replace(b",", b"\t"),
        lambda data: data.replace(b",", b", "),
        archive,
        lambda data: data.partition(b"\n")[2],
    ],
)
def test_so_does_it_however_it_was_saved(save):
    assert is_fast_and_the_same(save(text_of(cells_of())))


@pytest.mark.parametrize(("time", "column"), [("zulu", 0), ("none", 0), ("zulu", -1)])
def test_each_odd_cell_late_in_a_file_is_treated_as_ever(time, column):
    ways = set()
    for cell in ODD_CELLS:
        rows = cells_of(time, hosts=2)
        rows[-1][column] = cell
        ways.add(is_fast_and_the_same(text_of(rows), separator=","))
    assert ways == {True, False}


@pytest.mark.parametrize("pack", [gzip.compress, archive])
def test_a_packed_file_is_taken_up_where_the_careful_reader_had_left_it(pack):
    assert not is_fast_and_the_same(pack(text_of([*cells_of(), ["Total", "5"]])))
    assert not is_fast_and_the_same(pack(text_of(cells_of()))[:-30])


@settings(max_examples=EXAMPLES)
@given(
    rows=st.builds(
        cells_of,
        st.sampled_from(list(TIMES)),
        st.lists(st.sampled_from(list(NUMBERS)), min_size=1, max_size=3),
        st.sampled_from([0, 0, 2]),
        st.sampled_from(["time", "time", "time (CET)"]),
    ),
    odd_cells=st.lists(st.tuples(st.integers(0, ROWS), st.integers(0, 4), st.sampled_from(ODD_CELLS)), max_size=2),
    odd_lines=st.lists(st.tuples(st.integers(0, ROWS + 1), st.sampled_from(ODD_LINES)), max_size=1),
    separator=st.sampled_from([",", ",", ", ", ";", "\t", "|"]),
    hints=st.sampled_from(HINTS),
)
def test_any_table_is_read_alike(rows, odd_cells, odd_lines, separator, hints):
    for row, column, cell in odd_cells:
        rows[row][column % len(rows[row])] = cell
    for row, line in odd_lines:
        rows.insert(row, [line])
    is_fast_and_the_same(text_of(rows, separator), **hints)


@settings(max_examples=EXAMPLES)
@given(st.text("0123456789+-.eE_ naifNI", max_size=8) | st.floats().map(repr) | st.decimals().map(str))
def test_any_spelling_of_a_number_is_read_alike(cell):
    rows = cells_of()
    rows[-2][1] = cell
    is_fast_and_the_same(text_of(rows), separator=",")


def stamps(unit, zone=None, first=-(10**9)):
    counts = [None if row == first else first + 1_234_567 * row for row in range(ROWS)]
    return Array(counts, DataType.int64()).cast(DataType.timestamp(unit, tz=zone))


FLOATS = Array([None, float("nan"), *NOISE[2:]], DataType.float64())


@pytest.mark.parametrize(
    ("write", "time", "values", "hints", "is_plain"),
    [
        (write_parquet, stamps("ns"), FLOATS, {}, True),
        (write_parquet, stamps("ms", "Asia/Tokyo"), FLOATS.cast(DataType.float32()), {"timezone": "+01:00"}, True),
        (write_ipc, stamps("s"), Array(np.arange(ROWS) + 2**60), {"timezone": "Europe/Zurich"}, True),
        (write_parquet, stamps("us"), FLOATS, {"column": "time", "time_column": "none"}, False),
        (write_parquet, stamps("us", first=ROWS - 1), FLOATS, {}, False),
        (write_parquet, stamps("us"), Array([*NOISE[1:], float("inf")], DataType.float64()), {}, False),
    ],
)
def test_parquet_and_arrow_are_read_alike(write, time, values, hints, is_plain):
    hosts = Array(["a", "b", None] * (ROWS // 3), DataType.string())
    assert is_fast_and_the_same(written(write, {"time": time, "host": hosts, "x": values}), **hints) == is_plain
