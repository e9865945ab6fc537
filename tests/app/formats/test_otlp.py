import contextlib
import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from app.errors import Refusal
from app.formats.identities import Identities
from app.formats.otlp.encodings import from_json
from app.formats.otlp.reader import read_otlp
from app.formats.remarks import Remarks
from app.formats.series import MOST_LABELS, check_name
from app.formats.skips import SkipCode
from tests.otlp import DELTA, START, as_protobuf, attributes, metric, point, request

EVERY_KIND = request(
    metric("a.gauge", "gauge", point(1, 1.5), point(2, 0)),
    metric("counter", "sum", point(1, 2**62, since=0)),
    metric("level", "sum", point(1, -3, since=0), monotonic=False),
    metric("delta", "sum", point(1, 4, since=0), temporality=DELTA),
    metric("histogram", "histogram", point(1, count="5", sum=2.5, bucketCounts=["2", "3"], explicitBounds=[1])),
    metric("signed", "histogram", point(1, count="6"), temporality=DELTA),
    metric("exponential", "exponentialHistogram", point(1, count="7", sum=0, positive={"bucketCounts": ["7"]})),
    metric("summary", "summary", point(1, count="8", sum=9, quantileValues=[{"quantile": 0.5, "value": 1}])),
)
TEXTS = st.text('a.,="\\\né', max_size=3) | st.sampled_from(["x" * 600, "x" * 601])
ATTRIBUTES = st.dictionaries(st.sampled_from(["a", "a.b", "a_b", "process.pid", "k" * 200, "k" * 201]), TEXTS)


def read_json(document, **options):
    return read_otlp(from_json(json.dumps(document).encode(), 100), 100, **options)


def only_series(resource=None, labels=None, scope=None, **options):
    [series] = read_json(
        request(metric("m", "gauge", point(1, 1, labels=labels)), resource=resource, scope=scope), **options
    )
    return series


@pytest.mark.parametrize("read", [read_json, lambda document: read_otlp(as_protobuf(document), 100)])
def test_every_kind_of_metric(read):
    assert {series.name: (series.values, series.is_counter) for series in read(EVERY_KIND)} == {
        "a.gauge": ([1.5, 0], False),
        "counter": ([2**62], True),
        "level": ([-3], False),
        "delta": ([4], False),
        "histogram_count": ([5], True),
        "histogram_sum": ([2.5], True),
        "signed_count": ([6], False),
        "exponential_count": ([7], True),
        "exponential_sum": ([0], True),
        "summary_count": ([8], True),
        "summary_sum": ([9], True),
    }
    assert read(EVERY_KIND).series(0).times == [(START + 1) * 10**6, (START + 2) * 10**6]


def test_json_may_have_hex_ids_unknown_fields_nulls_and_bare_numbers():
    exemplar = {"traceId": "5B8EFFF798038103D269B633813FC60C", "spanId": "eee19b7ec3c1b174", "asDouble": 1}
    odd = point(1, exemplars=[exemplar], later={"a": [1]}, flags=None) | {"asInt": 7, "timeUnixNano": 10**18 + 1_000}
    [series] = read_json(request(metric("m", "gauge", odd), {"name": "n", "laterKind": {}}) | {"later": 1})
    assert (series.values, series.times) == ([7], [10**15 + 1])


def test_points_without_a_value_end_their_series_or_are_invalid():
    remarks, ended = Remarks(), point(5, flags=1)
    document = request(
        metric("g", "gauge", ended, point(6), point(7, 1) | {"timeUnixNano": "0"}, point(8) | {"asDouble": "NaN"}),
        metric("h", "histogram", ended),
        metric("s", "sum", point(1, 1), temporality=0),
        metric("", "gauge", point(1, 1)),
    )
    assert len(read_json(document, remarks=remarks)) == 0
    assert remarks.stale == dict.fromkeys(["g", "h_count", "h_sum"], (START + 5) * 10**6)
    assert (remarks.unusable["g", SkipCode.NOT_A_NUMBER], len(remarks.invalid), remarks.invalid.total()) == (1, 4, 4)


def test_attributes_of_every_type_become_labels():
    given = {
        "int": {"intValue": "200"},
        "bool": {"boolValue": True},
        "list": {"arrayValue": {"values": [{"stringValue": "é"}, {"doubleValue": 1.5}]}},
        "map": {"kvlistValue": {"values": attributes({"k": "v"})}},
        "bytes": {"bytesValue": "AAE="},
        "empty": "",
    }
    texts = ["200", "true", '["é",1.5]', '{"k":"v"}', "AAE=", "(empty)"]
    assert only_series(labels=given).labels == dict(zip(given, texts, strict=True))
    series = only_series({"service.name": "shop", "region": "a"}, {"region": "b"}, {"name": "web", "version": "1"})
    assert series.name == 'm{otel.scope.name="web",region="b",resource.region="a",service.name="shop"}'


def test_a_collector_s_many_attributes_leave_a_name_readable_and_the_useful_labels_in_place():
    resource = {f"k8s.pod.label.{at}": "x" * 2_000 for at in range(200)} | {"service.name": "shop"}
    series = only_series(resource, {"url.path": "/a"})
    assert series.name.startswith('m{otel.resource="')
    assert series.name.endswith('",service.name="shop",url.path="/a"}')
    assert (len(series.labels), series.labels["service.name"], series.labels["url.path"]) == (MOST_LABELS, "shop", "/a")
    assert only_series(resource | {"k8s.pod.label.199": "x" * 2_001}, {"url.path": "/a"}).name != series.name
    assert only_series(dict(reversed(resource.items())), {"url.path": "/a"}).name == series.name


def test_an_instance_keeps_its_streams_through_an_upgrade_and_shares_them_only_when_told_to():
    def name(instance="a", version="1", pid="7", **options):
        resource = {"service.version": version, "telemetry.sdk.version": version, "process.pid": pid}
        return only_series(resource | ({"service.instance.id": instance} if instance else {}), **options).name

    assert name() == name(version="2") == 'm{process.pid="7",service.instance.id="a"}'
    assert len({name(), name("b"), name(pid="8"), name(None), name(None, version="2")}) == 5
    assert name("b", "2", "8", ignored=["service.instance.id", "process.*"]) == "m"


@given(st.lists(st.tuples(ATTRIBUTES, ATTRIBUTES), min_size=2, max_size=2), st.booleans())
def test_series_that_differ_never_share_a_stream(pair, in_the_scope):
    known, names = Identities(10**6), set()
    for outer, own in pair:
        own = {f"own.{key}": text for key, text in own.items()}
        place = {"scope": {"attributes": attributes(outer)}} if in_the_scope else {"resource": outer}
        names.add(name := check_name(only_series(labels=own, known=known, **place).name))
        assert name == only_series(labels=own, **place).name
    assert len(names) == 1 + (pair[0] != pair[1])


def places_in(part):
    for key, child in part.items() if isinstance(part, dict) else enumerate(part) if isinstance(part, list) else ():
        yield part, key
        yield from places_in(child)


@settings(max_examples=150)
@given(
    st.data(), st.sampled_from([None, True, -1, 1.5, 1e300, 10**30, "", "x", "\ud800", [], [None], [[]], {}, {"": 1}])
)
def test_any_part_of_a_request_may_be_wrong(data, wrong):
    labels = {"a": {"arrayValue": {"values": [{"intValue": "1"}]}}, "b": {"bytesValue": "AAE="}}
    metrics = metric("s", "sum", point(1, 1, 0, labels)), metric("h", "histogram", point(1, count="1", sum=1))
    document = json.loads(json.dumps(request(*metrics, resource={"r": "x"}, scope={"name": "n"})))
    body, places = bytearray(as_protobuf(document)), list(places_in(document))
    parent, key = places[data.draw(st.integers(0, len(places) - 1))]
    parent[key] = wrong
    body[data.draw(st.integers(0, len(body) - 1))] = data.draw(st.integers(0, 255))
    for read in (lambda: read_json(document), lambda: read_otlp(bytes(body), 100)):
        with contextlib.suppress(Refusal):
            assert all(check_name(series.name) for series in read())
