"""Columns that the caller needs as labels, as `scan --all --group-by` does."""

import pytest

from app.formats.files import Hints, read_bytes

HOSTS = [("h1", "a", 7), ("h2", "a", 8), ("h3", "b", 8)]
ROWS = [f"2026-01-{day:02},{host},{zone},{rack},{day + rack / 10}" for day in range(1, 9) for host, zone, rack in HOSTS]
TABLE = "\n".join(["time,host,zone,rack,value", *ROWS]).encode()


@pytest.mark.parametrize(("label", "texts"), [("zone", ["a", "a", "b"]), ("rack", ["7", "8", "8"])])
@pytest.mark.parametrize("series_column", [None, "host"])
def test_a_column_that_tells_no_series_apart_is_kept_if_it_is_wanted(label, texts, series_column):
    series = read_bytes(TABLE, Hints(labels=[label], series_column=series_column)).series
    assert [one.labels for one in series] == [{"host": f"h{at}", label: text} for at, text in enumerate(texts, 1)]
    assert [len(one.values) for one in series] == [8, 8, 8]


def test_a_column_of_measurements_is_no_label():
    series = read_bytes(TABLE, Hints(labels=["value"])).series
    assert [one.labels for one in series] == [{"host": host} for host, _, _ in HOSTS]
