"""Remote write 2.0, encoded by hand from its specification."""

import math
import struct

from hypothesis import given
from hypothesis import strategies as st

from app.formats.identities import Identities
from app.formats.remarks import STALE_MARK
from app.formats.remote_write import read_remote_write
from app.formats.remote_write_2 import read_remote_write_2
from tests.app.streams.steps import alarms, chart, shown
from tests.wire import _varint as varint
from tests.wire import field, snappy, write_request

VERSION_2 = "application/x-protobuf;proto=io.prometheus.write.v2.Request"
COUNTER, GAUGE, HISTOGRAM, SUMMARY = 1, 2, 3, 5
WORDS = st.text('ab ,="é{}', min_size=1, max_size=6)


def whole(number, value):
    return varint(number << 3) + varint(value)


def double(number, value):
    return varint(number << 3 | 1) + struct.pack("<d", value)


def sample(value, ms, start=0):
    return field(2, double(1, value) + whole(2, ms) + whole(3, start))


def histogram(count, total, ms, hint=0):
    return field(3, whole(1, count) + double(3, total) + field(12, b"\x02") + whole(14, hint) + whole(15, ms))


def request(*series):
    """Each is its labels or only its name, its metric's type, and then its encoded fields."""
    symbols, encoded = {"": 0}, b""
    for labels, metric_type, *fields in series:
        pairs = sorted(({"__name__": labels} if isinstance(labels, str) else labels).items())
        references = b"".join(varint(symbols.setdefault(text, len(symbols))) for pair in pairs for text in pair)
        encoded += field(5, field(1, references) + b"".join(fields) + field(5, whole(1, metric_type)))
    return b"".join(field(4, text.encode()) for text in symbols) + encoded


def write(api, body, content_type=VERSION_2, query=""):
    """Gives the status, and how many samples, histograms and exemplars were written."""
    reply = api.post("/api/v1/write" + query, content=snappy(body), headers={"Content-Type": content_type})
    counts = (f"X-Prometheus-Remote-Write-{kind}-Written" for kind in ("Samples", "Histograms", "Exemplars"))
    return reply.status_code, *(int(reply.headers[count]) for count in counts if count in reply.headers)


@given(st.lists(st.dictionaries(WORDS, WORDS, max_size=3), max_size=4), st.floats(), st.integers(-(2**63), 2**63 - 1))
def test_both_versions_give_the_same_streams(labels, value, ms):
    known, labels = Identities(10**6), [{"__name__": "m_total"} | one for one in labels]
    old = read_remote_write(write_request(*((one, [(value, ms)]) for one in labels)), 10, known=known)
    for order in (1, -1):
        body = request(*((one, 0, sample(value, ms)) for one in labels[::order]))
        new = read_remote_write_2(body, 10, known=known)
        assert {series.name: (series.labels, series.values, series.times, series.guess) for series in new} == {
            series.name: (series.labels, series.values, series.times, series.guess) for series in old
        }


def test_each_series_own_type_decides_whether_it_is_a_counter():
    quantile = {"__name__": "odd_count", "quantile": "0.5"}
    kinds = [("jobs", COUNTER), ("slots_total", GAUGE), ("a_sum", HISTOGRAM), ("b_count", SUMMARY), (quantile, SUMMARY)]
    batch = read_remote_write_2(request(*((*kind, sample(1, 1)) for kind in kinds)), 10)
    assert [series.guess for series in batch] == [(kind, "sender") for kind in (True, False, True, True, False)]


def test_the_reply_counts_what_was_written(start_service):
    api, exemplar = start_service(max_streams=5), field(4, double(2, 1) + whole(3, 1))
    body = request(
        ("a", GAUGE, sample(0, 1_000), sample(math.nan, 2_000), sample(2, 3_000), exemplar),
        ("wait", HISTOGRAM, histogram(4, 1.5, 1_000), histogram(0, STALE_MARK, 2_000)),
        ("open", HISTOGRAM, histogram(3, 9, 1_000, hint=3)),
    )
    assert write(api, body) == write(api, body, query="?notify=false") == (204, 3, 3, 0)
    watched = {name: shown(api, name) for name in ("wait_count", "wait_sum", "open_count")}
    assert [stream["config"]["transform"] for stream in watched.values()] == ["counter", "counter", "none"]
    assert [chart(api, name)["values"] for name in ("a", *watched)] == [[0, 2], [4], [1.5], [3]]
    assert watched["wait_count"]["skipped"]["stale"] == 2
    too_many = request(("a", GAUGE, sample(1, 4_000)), ("b", 0, sample(1, 1)), ("c", 0, histogram(1, 1, 1)))
    assert write(api, too_many) == (400, 1, 0, 0)
    assert write(api, b"") == (204, 0, 0, 0)


def test_a_created_timestamp_shows_a_restart_in_either_of_its_places(api):
    def run(name, start, steps, total):
        values = [(total + 10 * step, 15_000 * step) for step in steps]
        samples = [sample(*value, start * (name == "on_sample")) for value in values]
        return name, COUNTER, *samples, whole(6, start * (name == "on_series"))

    for name in ("on_sample", "on_series", "untold"):
        assert write(api, request(run(name, 1, range(1, 61), 0)))[0] == 204
        assert write(api, request(run(name, 905_000, range(61, 70), 5_000)))[0] == 204
    assert {alarm["stream"] for alarm in alarms(api)} == {"untold"}


def test_the_content_type_chooses_the_version_and_bad_bodies_are_refused(start_service):
    api, good = start_service(max_body_bytes=200_000, max_batch=100), request(("a", 0, sample(1, 1)))
    old = write_request(({"__name__": "a"}, [(1.0, 1)]))
    assert write(api, good, "application/x-protobuf;proto=io.prometheus.write.v3.Request") == (415,)
    for body, status in [
        (good[:-3], 400),
        (old, 400),
        (field(4, b"") + field(5, field(1, b"\0\x07") + sample(1, 1)), 400),
        (field(4, b"") + field(5, field(1, b"\0") + sample(1, 1)), 400),
        (field(4, b"") + field(4, b"a") + field(5, field(1, b"\1" * 4) + sample(1, 1)), 400),
        (b"\x33" * 50_000, 400),
        (request(("a", 0, sample(1, 1) * 101)), 413),
        (good + b"\x2a\0" * 100, 413),
        (b"\0" * 200_001, 413),
        (field(4, b"") + field(4, b"x" * 100_000) + field(5, field(1, b"\1" * 1_000) + sample(1, 1)), 413),
    ]:
        assert write(api, body) == (status,), body[:30]
    assert api.get("/v1/streams").json()["items"] == []
    assert write(api, good, 'application/x-protobuf; Proto="io.prometheus.write.v2.Request"') == (204, 1, 0, 0)
    assert write(api, old, "application/x-protobuf;proto=prometheus.WriteRequest") == (204,)
