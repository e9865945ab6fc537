import contextlib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from influxdb_client import Point

from app.errors import Malformed, Refusal, TooLarge
from app.formats.line_protocol import read_line_protocol
from app.formats.remote_write import read_remote_write
from app.formats.series import check_name, labelled_name
from tests.wire import field, write_request

NUMBERS = st.floats(-1e100, 1e100)
WORDS = st.text('ab ,="é{}', min_size=1, max_size=6)


@given(st.dictionaries(WORDS, WORDS, max_size=4), st.dictionaries(st.integers(-(10**12), 10**13), NUMBERS, min_size=1))
def test_remote_write_round_trip(labels, samples):
    body = write_request(({"__name__": "m"} | labels, [(value, ms) for ms, value in samples.items()]))
    [series] = read_remote_write(body + field(3, b"metadata"), 1_000)
    assert (series.name, series.labels) == (labelled_name("m", labels), labels)
    assert list(zip(series.times, series.values, strict=True)) == sorted((1_000 * ms, v) for ms, v in samples.items())


@settings(max_examples=150)
@given(
    WORDS,
    st.dictionaries(WORDS, WORDS, max_size=3),
    WORDS,
    NUMBERS | st.integers(-(2**53), 2**53) | st.booleans(),
    st.text('a ,="\\\n', max_size=8),
    st.integers(0, 2**62),
)
def test_line_protocol_round_trip_from_influx_s_own_client(measurement, tags, name, value, remark, nanoseconds):
    point = Point.from_dict(
        {"measurement": measurement, "tags": tags, "fields": {"z": remark, name: value}, "time": nanoseconds}
    )
    [series] = read_line_protocol(f"# note\n\n{point.to_line_protocol()}\r\n".encode(), "ns", 10)
    assert (series.name, series.labels) == (labelled_name(f"{measurement}_{name}", tags), tags)
    assert (series.values, series.times) == ([float(value)], [nanoseconds // 1_000])


@pytest.mark.parametrize(
    "line", ["cpu", "cpu x", "cpu x=", "cpu x=1,", "cpu,a x=1", 'cpu x="a', "cpu x=NaN", "cpu x=1 1.5", ",a=b x=1"]
)
def test_a_bad_line_is_named(line):
    with pytest.raises(Malformed, match="line 2"):
        read_line_protocol(f"ok x=1\n{line}".encode(), "ns", 10)


def test_the_fields_of_bad_lines_count_towards_the_limit():
    with pytest.raises(TooLarge):
        read_line_protocol((b"a " + b"x=1," * 60 + b"\n") * 2, "ns", 100, partly=True)


@settings(max_examples=200)
@given(st.binary(max_size=30) | st.text('a1,= "\\\n#i', max_size=30).map(str.encode))
def test_any_bytes_are_read_or_refused(body):
    for read in (lambda: read_line_protocol(body, "s", 100), lambda: read_remote_write(body, 100)):
        with contextlib.suppress(Refusal):
            assert all(check_name(series.name) for series in read())


@given(st.text(max_size=5), st.text(min_size=1, max_size=5), st.sampled_from([0, 600]))
def test_any_series_gets_a_name_of_its_own(metric, text, padding):
    names = [check_name(labelled_name(metric, {"a": "x" * padding + text + end})) for end in ("", "!")]
    assert names[0] != names[1]
