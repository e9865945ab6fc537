"""The comparisons themselves: they must pass additions, and fail all that would break a user."""

import copy

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.released import interfaces
from tests.released.allowances import assert_finds_the_jump, made_anew, stored_chart
from tests.released.replies import differences
from tests.released.schemas import Comparison, breaks_in_api, object_of

TEXT, NUMBER, NULL = {"type": "string"}, {"type": "number"}, {"type": "null"}
ONE = object_of({"a": TEXT})
JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False) | st.text(),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(), inner, max_size=3),
)


@pytest.mark.parametrize(
    ("old", "new", "breaks_a_request", "breaks_a_reply"),
    [
        (ONE, object_of({"a": TEXT, "b": TEXT}, ["a"]), False, False),
        (ONE, object_of({"a": TEXT, "b": TEXT}), True, False),
        (ONE, object_of({"a": TEXT}, []), False, True),
        (ONE, object_of({}), True, True),
        (ONE, object_of({"a": NUMBER}), True, True),
        (ONE, ONE | {"additionalProperties": False}, True, False),
        (TEXT, {"anyOf": [TEXT, NULL]}, False, True),
        ({"type": ["string", "null"]}, {"oneOf": [NULL, TEXT]}, False, False),
        ({"anyOf": [TEXT, NUMBER]}, TEXT, True, True),
        ({"type": "integer"}, NUMBER, False, True),
        ({"const": "a"}, {"enum": ["a", "b"]}, False, False),
        ({"enum": ["a", "b"]}, {"const": "a"}, True, True),
        (TEXT, TEXT | {"enum": ["a"]}, True, False),
        (TEXT, TEXT | {"pattern": "a"}, True, False),
        (NUMBER | {"maximum": 5}, NUMBER | {"maximum": 6}, False, False),
        (NUMBER | {"maximum": 5}, NUMBER | {"maximum": 4}, True, False),
        (NUMBER, NUMBER | {"minimum": 0}, True, False),
        (NUMBER | {"default": 1}, NUMBER | {"default": 2}, True, True),
        ({"type": "array", "items": ONE}, {"type": "array", "items": object_of({})}, True, True),
    ],
)
def test_schemas(old, new, breaks_a_request, breaks_a_reply):
    assert bool(Comparison(is_sent=True).breaks(old, new)) == breaks_a_request
    assert bool(Comparison(is_sent=False).breaks(old, new)) == breaks_a_reply


def test_an_api_is_compared_through_its_references():
    def document(name, schema):
        reply = {"content": {"application/json": {"schema": {"$ref": f"#/components/schemas/{name}"}}}}
        operation = {"parameters": [{"in": "query", "name": "q", "schema": TEXT}], "responses": {"200": reply}}
        return {"paths": {"/a": {"get": operation}}, "components": {"schemas": {name: schema}}}

    old = document("Old", ONE)
    assert breaks_in_api(old, document("Renamed", ONE)) == []
    assert "GET /a: reply.200.application/json.a is gone" in breaks_in_api(old, document("Old", object_of({})))
    assert breaks_in_api(old, {"paths": {}}) == ["GET /a is gone"]
    stricter = copy.deepcopy(old)
    stricter["paths"]["/a"]["get"]["parameters"][0]["required"] = True
    assert breaks_in_api(old, stricter) == ["GET /a: request.query q is now required"]


@pytest.mark.parametrize(
    ("new", "is_a_break"),
    [
        (lambda values, config=None, times=None: None, False),
        (lambda values, config=None, *, times: None, True),
        (lambda values, times=None, config=None: None, True),
        (lambda values, *, config=None: None, True),
        (lambda series, config=None: None, True),
        (lambda values, config=0: None, True),
    ],
)
def test_signatures(new, is_a_break):
    old = interfaces.parameters_of(lambda values, config=None: None)
    assert bool(Comparison(is_sent=True).breaks(old, interfaces.parameters_of(new))) == is_a_break


@given(st.dictionaries(st.text(), JSON, min_size=1))
def test_a_reply_may_gain_a_field_but_not_lose_one(reply):
    assert differences(reply, {"added": 1} | reply) == []
    assert differences(reply, dict(list(reply.items())[1:]))


@pytest.mark.parametrize(("old", "new"), [(1, True), (1, "1"), (None, 0), (1.0, 1.001), ([1], [1, 2]), ({}, [])])
def test_a_changed_value_is_found(old, new):
    assert differences(old, new)


def test_only_ids_the_clock_wording_and_auto_may_differ_in_a_new_run():
    old = {"id": "wh_1", "created": "2026-01-01T00:00:00.25Z", "message": "Up.", "auto": {"limit": 1}}
    new = {"id": "wh_2", "created": "2030-01-01T00:00:00.5Z", "message": "It rose.", "auto": {"limit": None}}
    same = {"time": "2023-01-01T00:00:00Z", "incident": "$incident"}
    expected = made_anew(old | same)
    assert differences(expected, new | same) == []
    for change in ({"time": "2024-01-01T00:00:00Z"}, {"incident": "1"}, {"message": ""}, {"auto": {}}, {"created": 5}):
        assert differences(expected, new | same | change), change


def test_stored_values_must_be_exact_and_statistics_close():
    chart = {"values": [0.1], "statistics": {"kpss": [2.0]}, "limits": {"kpss": [None]}}
    expected = stored_chart(chart, [])
    assert differences(expected, chart | {"statistics": {"kpss": [2.0005]}}) == []
    assert differences(expected, chart | {"statistics": {"kpss": [2.1]}})
    assert differences(expected, chart | {"values": [0.1 + 1e-12]})


def test_a_missed_jump_is_found():
    with pytest.raises(AssertionError, match="missed"):
        assert_finds_the_jump([{"detector": "auto", "index": 9, "direction": "up"}], ["auto"], 10)
