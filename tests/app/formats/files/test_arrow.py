"""Parquet and Arrow, written by the library that reads them, and by pandas."""

import gzip
import io
import json
import sys

import numpy as np
import pytest
from arro3.core import Array, DataType, Table
from arro3.io import write_ipc, write_ipc_stream, write_parquet

from app import times
from app.errors import Malformed, TooLarge
from app.formats.files import Hints, read_bytes, read_path
from tests.app.formats.files.test_forms import MOMENTS, VALUES, read_one
from tests.app.formats.files.test_samples import SAMPLES

MICROSECONDS = list(map(times.from_datetime, MOMENTS))


def stamps(unit="us", zone=None):
    counts = [moment * 1_000 // {"s": 10**9, "ms": 10**6, "us": 10**3, "ns": 1}[unit] for moment in MICROSECONDS]
    return Array(counts, DataType.int64()).cast(DataType.timestamp(unit, tz=zone))


def written(write=write_parquet, columns=None, **options):
    columns = columns or {"time": stamps(), "price": Array(VALUES, DataType.float64())}
    write(Table.from_pydict(columns), saved := io.BytesIO(), **options)
    return saved.getvalue()


@pytest.mark.parametrize(
    ("write", "compression", "unit", "zone", "kind"),
    [
        (write_parquet, "snappy", "ns", None, DataType.float64()),
        (write_parquet, "zstd(3)", "ms", "Asia/Tokyo", DataType.decimal128(12, 2)),
        (write_parquet, "gzip(6)", "us", "UTC", DataType.float32()),
        (write_ipc, "lz4", "s", "-05:00", DataType.float64()),
        (write_ipc_stream, "zstd", "us", None, DataType.string()),
    ],
)
def test_each_format_unit_and_type_gives_the_clean_result(write, compression, unit, zone, kind):
    columns = {"time": stamps(unit, zone), "price": Array(VALUES, DataType.float64()).cast(kind)}
    series = read_one(written(write, columns, compression=compression))
    assert (series.times.tolist(), series.values.tolist()) == (MICROSECONDS, VALUES)


def test_a_dictionary_names_series_and_a_null_is_missing():
    columns = {
        "day": Array([0, 0, 1, 1], DataType.int32()).cast(DataType.date32()),
        "host": Array(list("abab"), DataType.string()).cast(DataType.dictionary(DataType.int8(), DataType.string())),
        "value": Array([1, 2, None, 4], DataType.int64()),
    }
    found = read_bytes(gzip.compress(written(columns=columns)), Hints()).series
    assert [(one.name, one.part("").values, one.times[1]) for one in found] == [
        ("a", [1], 24 * times.HOUR),
        ("b", [2, 4], 24 * times.HOUR),
    ]


@pytest.mark.parametrize(
    ("name", "first"), [("times", "2024-01-01T00"), ("periods", "2024-01-01T00"), ("labels", None)]
)
def test_a_pandas_index_gives_the_times_and_never_values(name, first):
    [series] = read_path(SAMPLES / f"pandas_{name}.parquet", Hints()).series
    assert series.values.tolist() == [1.5, 2.5, 3.5]
    assert ((series.times is not None and times.text(series.times[0])[:13]) or None) == first


@pytest.mark.parametrize("write", [write_parquet, write_ipc, write_ipc_stream])
def test_a_file_that_is_cut_short_is_refused(write):
    with pytest.raises(Malformed, match="cut short"):
        read_one(written(write)[:-200])


def test_a_buffer_that_claims_a_terabyte_is_refused():
    data = written(write_ipc, {"x": Array(np.zeros(12_345))}, compression="zstd")
    true, false = ((size).to_bytes(8, "little") for size in (8 * 12_345, 2**40))
    assert true in data
    with pytest.raises(Malformed):
        read_one(data.replace(true, false))


def test_a_file_that_expands_hugely_is_refused():
    data = written(columns={"x": Array(np.zeros(20_000_000, np.int8))}, compression="zstd(1)")
    assert len(data) < 100_000
    with pytest.raises(TooLarge, match="unpacked"):
        read_one(data)


def test_standard_input_takes_it(walkwatch, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(written(write_ipc_stream))))
    assert json.loads(walkwatch("scan", "--json").out)["observations"] == len(VALUES)
