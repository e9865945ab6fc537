import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from app import times
from app.streams import fleet
from app.streams.timeline import MOST_BARS, Span, timeline
from tests.app.api.test_openapi import check_reply
from tests.fleets import feed, shared_fault, stepped

NAMES = [f"db{number}" for number in range(6)]


def groups(api, **query):
    return api.get("/v1/groups", params=query).raise_for_status().json()


def sizes(api, **query):
    return [group["streams"] for group in groups(api, **query)["items"]]


def test_a_shared_fault_is_one_group_and_comes_first(api):
    assert (groups(api)["items"], sum(groups(api)["timeline"]["active"])) == ([], 0)
    now = shared_fault(api, NAMES, {"zone": "b"})
    document, reply = api.get("/openapi.json").json(), api.get("/v1/groups?last=auto")
    check_reply(document, document["paths"]["/v1/groups"]["get"], reply)
    fault, lone = (page := reply.json())["items"]
    assert (fault["streams"], fault["open"], fault["labels"], fault["first"]["stream"]) == (6, 6, {"zone": "b"}, "db0")
    assert [incident["stream"] for incident in lone["rarest"]] == ["lone"]
    assert (page["timeline"]["last"], sum(page["timeline"]["active"]), page["cut"]) == ("6h", 7, None)
    assert api.get("/v1/groups", headers={"If-None-Match": api.get("/v1/groups").headers["ETag"]}).status_code == 304
    assert (sizes(api, order="newest"), sizes(api, limit=1, after=groups(api, limit=1)["next"])) == ([1, 6], [1])
    assert (sizes(api, since=now - 3_600), sizes(api, until=now - 3_600)) == ([1], [6])
    members = api.get(f"/v1/groups/{fault['id']}/incidents").json()["items"]
    assert sorted(incident["stream"] for incident in members) == NAMES
    feed(api, "lone", [11.5], now + 1)
    assert groups(api)["items"][1]["rarest"][0]["latest_value"] == 11.5


def test_a_whole_group_is_acknowledged_and_accepted(api):
    shared_fault(api, NAMES, {})
    path = f"/v1/groups/{groups(api)['items'][0]['id']}"
    assert [api.post(f"{path}/acknowledge").json()["incidents"] for _ in range(2)] == [6, 0]
    # It began before the range, and is listed only while it is active.
    assert [group["acknowledged"] for group in groups(api, last="1h")["items"]] == [6, 0]
    assert api.post(f"{path}/accept").json() == {"incidents": 6}
    assert (sizes(api, last="1h"), sizes(api, status="active")) == ([1], [1])
    assert [group["endings"] for group in groups(api, status="resolved")["items"]] == [{"new_normal": 6}]


def test_a_long_log_is_cut_says_so_and_is_read_once_for_a_while(api, monkeypatch):
    for name, value in {"MOST_READ": 3, "MOST_OLDER_ACTIVE": 1, "FEW": 2, "SECONDS_REUSED": 3_600}.items():
        monkeypatch.setattr(fleet, name, value)

    def streams(**query):
        return [group["first"]["stream"] for group in groups(api, order="newest", **query)["items"]]

    for day in range(6):
        feed(api, f"s{day}", stepped(30, 3, day), 86_400 * (day + 1))
    assert streams() == ["s5", "s4", "s3", "s2"]
    cut = groups(api)["cut"]
    assert (cut["incidents"], groups(api, older=cut["older"])["cut"]) == (4, None)
    assert streams(older=cut["older"]) == ["s2", "s1", "s0"]
    feed(api, "s6", stepped(30, 3, 6), 86_400 * 7)
    assert (streams()[0], streams(fresh=True)[0]) == ("s5", "s6")


def test_a_bad_query_is_refused_by_name(api):
    for field, query in {"since": "since=noon", "until": "since=9&until=9", "older": "older=x"}.items():
        reply = api.get(f"/v1/groups?{query}")
        assert (reply.status_code, reply.json()["field"]) == (422, field)
    assert api.post("/v1/groups/1-1/accept").status_code == 404


@given(st.lists(st.integers(times.EARLIEST, times.LATEST) | st.integers(0, times.HOUR), max_size=20))
def test_a_timeline_of_any_times_counts_each_once_in_few_bars(given_moments):
    moments = np.array(given_moments, np.int64)
    bars = timeline(Span.ending(times.HOUR, "all", moments), moments, moments % 2 == 0)
    assert len(bars["active"]) == len(bars["resolved"]) <= MOST_BARS
    assert (sum(bars["active"]), sum(bars["resolved"])) == (sum(moments % 2 == 0), sum(moments % 2 == 1))


@pytest.mark.parametrize(("hours_ago", "last"), [([], "1h"), ([2], "6h"), ([2, 30, 900], "7d"), ([900], "all")])
def test_the_automatic_range_fits_the_past_week(hours_ago, last):
    assert Span.ending(0, "auto", -times.HOUR * np.array(hours_ago, np.int64)).last == last
