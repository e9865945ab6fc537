import pytest

from tests.series import eventful, with_jump


def raise_alarms(api, names, values=None):
    batch = [{"stream": name, "value": value} for name in names for value in values or with_jump()]
    return api.post("/v1/observations", json=batch).json()["alarms"]


def all_pages(api, **filters):
    alarms, after = [], ""
    while (page := api.get("/v1/alarms", params=filters | {"after": after}).json())["next"]:
        alarms, after = alarms + page["items"], page["next"]
    return alarms, after


def ids(alarms):
    return [alarm["id"] for alarm in alarms]


@pytest.mark.parametrize("order", ["oldest", "newest"])
def test_paging_gives_every_alarm_once_and_in_order(api, order):
    raised = raise_alarms(api, [f"s{number}" for number in range(40)])
    listed, _ = all_pages(api, limit=3, order=order)
    assert len(raised) >= 40
    assert listed == sorted(raised, key=lambda alarm: [*map(int, alarm["id"].split("-"))], reverse=order == "newest")


def test_polling_gives_only_what_is_new(api):
    raise_alarms(api, "abc")
    listed, cursor = all_pages(api)
    new = raise_alarms(api, "def")
    for after in (cursor, listed[-1]["id"]):
        assert sorted(ids(api.get("/v1/alarms", params={"after": after}).json()["items"])) == sorted(ids(new))


def test_alarms_are_filtered_by_stream_and_detector(api):
    raised = raise_alarms(api, "ab", eventful().tolist())
    detector = raised[0]["detector"]
    assert all_pages(api, stream="b")[0] == [alarm for alarm in raised if alarm["stream"] == "b"]
    wanted = [alarm for alarm in raised if alarm["detector"] == detector]
    assert sorted(ids(all_pages(api, detector=detector, limit=1)[0])) == sorted(ids(wanted))


def test_the_log_keeps_each_stream_s_newest(start_service):
    api = start_service(max_alarms_per_stream=2)
    raised = raise_alarms(api, "a", eventful().tolist())
    assert len(raised) > 2
    assert all_pages(api)[0] == all_pages(api, stream="a")[0] == raised[-2:]


def test_the_whole_log_is_capped(start_service):
    api = start_service(max_alarms=16)
    raise_alarms(api, [f"s{number}" for number in range(60)])
    assert 8 < len(all_pages(api)[0]) <= 16


@pytest.mark.parametrize("query", ["after=nonsense", "limit=0", "limit=1001", "order=up"])
def test_a_wrong_parameter_is_named(api, query):
    reply = api.get(f"/v1/alarms?{query}")
    assert (reply.status_code, reply.json()["field"]) == (422, query.split("=")[0])
