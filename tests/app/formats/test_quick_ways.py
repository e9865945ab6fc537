"""Reading in columns gives what reading one by one gives, errors included, however the body is damaged."""

import json
import math
import re
import struct

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from app import times
from app.errors import Refusal
from app.formats import json_body, line_protocol, remote_write
from app.formats.batch import FURTHEST
from app.formats.identities import Identities
from app.formats.remarks import Remarks
from app.formats.series import Series
from tests.wire import field, write_request

NOW = 1_769_851_800
STALE = struct.unpack("<d", struct.pack("<Q", 0x7FF0000000000002))[0]
# Its bytes hold the beginning of a sample of zero, where that would be.
LIKE_A_ZERO = struct.unpack("<d", b"\0\0\0\0\0\0\x12\x07")[0]
LABELS = [{"__name__": "a"}, {"__name__": "a", "le": "1"}, {"le": "1", "__name__": "a"}, {"__name__": "b_total"}]


def outcome(read):
    remarks = Remarks()
    try:
        return list(read(remarks)), remarks
    except Refusal as refusal:
        return type(refusal), str(refusal)


def damage(insertions):
    """Up to two edits: where, how many bytes go, and what comes in their place."""
    return st.lists(st.tuples(st.integers(0, 999), st.integers(0, 2), insertions), max_size=2)


def damaged(body, edits):
    for at, length, insertion in edits:
        at %= len(body) + 1
        body = body[:at] + insertion + body[at + length :]
    return body


SAMPLES = st.tuples(
    st.sampled_from([0.0, 1.5, -2.0, LIKE_A_ZERO, STALE, math.nan, math.inf]),
    st.integers(2**35, 2**42 - 1) | st.sampled_from([1_000 * NOW, 0, 2**35 - 1, 2**42, -1, 2**63 - 1]),
)
TIME_SERIES = st.tuples(
    st.sampled_from(LABELS), st.tuples(SAMPLES) | st.lists(SAMPLES, max_size=3), damage(st.binary(max_size=2))
)


@pytest.fixture(scope="module")
def familiar():
    known = Identities(10**7)
    remote_write.read_remote_write(write_request(*((labels, [(1.0, 1)]) for labels in LABELS)), 10, known=known)
    return known


@settings(max_examples=150)
@given(st.lists(TIME_SERIES, max_size=5), st.sampled_from([4, 100]))
def test_remote_write_of_familiar_series_reads_as_that_of_new_ones(familiar, series, most):
    # Each is under 128 bytes, so that its length takes one. The damage lies within it.
    body = b"".join(field(1, damaged(write_request(one[:2])[2:], one[2])) for one in series)
    assert outcome(lambda remarks: remote_write.read_remote_write(body, most, remarks, familiar)) == outcome(
        lambda remarks: remote_write.read_remote_write(body, most, remarks)
    )


def test_familiar_series_as_prometheus_sends_them_are_not_parsed(familiar, monkeypatch):
    monkeypatch.delattr(remote_write, "_parse")
    samples = [(0.0, NOW + 1), (STALE, NOW + 2), (LIKE_A_ZERO, NOW)]
    body, remarks = write_request(*((LABELS[0], [(value, 1_000 * time)]) for value, time in samples)), Remarks()
    [series] = remote_write.read_remote_write(body, 10, remarks, familiar)
    assert (series.values, series.times) == ([LIKE_A_ZERO, 0], [NOW * times.SECOND, (NOW + 1) * times.SECOND])
    assert (series.positions, remarks.stale) == ([2, 0], {"a": (NOW + 2) * times.SECOND})


LINES = st.builds(
    lambda source, fields, time, end: f"{source} {','.join(map('='.join, fields))}{time}{end}",
    st.sampled_from(["cpu", "cpu,host=a", "cpu,b=1,a=x=y", "c\\ pu,é=\\,"]),
    st.lists(
        st.tuples(
            st.sampled_from(["value", "x", "count", "+Inf", "0.5"]),
            st.sampled_from(["1", "-2.5e3", "7i", "8u", ".5", "true", "F", "1e999", '"a b,c=1\n"']),
        ),
        min_size=1,
        max_size=3,
    ),
    st.sampled_from(["", " 5", " -3", " " + "9" * 19]),
    st.sampled_from(["\n", "\n", "\r\n", "\n\n"]),
)


@settings(max_examples=150)
@given(st.lists(LINES, max_size=5), damage(st.text(' ,="\\\r\n\t#iu1._e\x85', max_size=1)), st.sampled_from([6, 100]))
def test_plain_lines_read_as_they_do_one_by_one(familiar, lines, edits, most):
    body = damaged("".join(lines), edits).encode()
    quickly = outcome(lambda remarks: line_protocol.read_line_protocol(body, "s", most, remarks, familiar))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(line_protocol, "_PLAIN_LINES", re.compile("(?!)"))
        assert quickly == outcome(lambda remarks: line_protocol.read_line_protocol(body, "s", most, remarks))


def test_usual_lines_are_not_read_one_by_one(monkeypatch):
    monkeypatch.delattr(line_protocol, "_read_line")
    batch = line_protocol.read_line_protocol(b"a,b=c x=1i,y=true 5\r\n" * 600 + b"d value=-1.5e1", "s", 2_000)
    assert [(one.name, len(one.values), one.values[0], one.times[0]) for one in batch] == [
        ('a_x{b="c"}', 600, 1, 5_000_000),
        ('a_y{b="c"}', 600, 1, 5_000_000),
        ("d", 1, -15, None),
    ]


ITEMS = st.fixed_dictionaries(
    {"stream": st.sampled_from("abé"), "value": st.floats(-1e100, 1e100) | st.sampled_from([1, 2**70, None])},
    optional={
        "time": st.floats(0, 3e11) | st.sampled_from([1, NOW, -5, 10**25, None, "2026-01-31T09:30:00Z", "20260131"]),
        "labels": st.dictionaries(st.sampled_from("xy"), st.sampled_from(["", "1", "2"])),
    },
)
ODD = st.sampled_from([True, None, "", "\n", "..", 1, [], {}, {"x": 1}, {"x": []}, math.nan, 10**100 + 10**84, 10**400])
SPOILED = st.builds(
    lambda item, key, odd: item | {key: odd}, ITEMS, st.sampled_from([*json_body._NAMED_KEYS, "z"]), ODD
)


def one_by_one(body):
    json_body._check_each(json.loads(body))
    batch = {}
    for position, item in enumerate(json.loads(body)):
        series = batch.setdefault(item["stream"], Series(item["stream"]))
        series.values.append(None if item["value"] is None else float(item["value"]))
        series.times.append(None if item.get("time") is None else min(times.parse(item["time"]), FURTHEST))
        series.positions.append(position)
        if "labels" in item:
            series.labels = {name: value for name, value in item["labels"].items() if value}
    return batch.values()


@settings(max_examples=150)
@given(st.lists(ITEMS, max_size=4), st.lists(SPOILED | ODD, max_size=1), st.integers(0, 4))
@example([{"stream": "a", "value": 1, "time": 1}], [{"stream": "a", "value": 1, "time": True}], 1)
def test_a_json_batch_reads_as_its_observations_do_one_by_one(familiar, items, spoiled, at):
    body = json.dumps(items[:at] + spoiled + items[at:]).encode()
    assert outcome(lambda _: json_body.read_batch(body, 10, familiar)) == outcome(lambda _: one_by_one(body))


@given(st.lists(st.floats(0, 2.5e11) | st.integers(0, 25 * 10**10), min_size=1))
def test_a_column_of_unix_seconds_is_rounded_as_each_is(seconds):
    body = json.dumps([{"stream": "a", "value": 1, "time": time} for time in seconds]).encode()
    assert json_body.read_batch(body, 1_000).times.tolist() == list(map(times.parse, seconds))
