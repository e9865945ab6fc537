import numpy as np

import monitors
from tests.app.streams.packing.closeness import assert_track_alike
from tests.series import essentials, eventful, with_jump

STATIONARY = {"profile": "stationary"}


def test_the_same_config_again_changes_nothing_and_another_needs_reset(api):
    created = api.put("/v1/streams/s", json=STATIONARY)
    assert created.status_code == 201
    api.post("/v1/streams/s/observations", json=with_jump())
    for same in (STATIONARY, created.json()["config"]):
        again = api.put("/v1/streams/s", json=same)
        assert (again.status_code, again.json()["count"]) == (200, 120)
    refused = api.put("/v1/streams/s", json={"transform": "log"})
    assert refused.status_code == 409
    assert "reset=true" in refused.json()["detail"]
    reset = api.put("/v1/streams/s?reset=true", json={"transform": "log"}).json()
    assert (reset["count"], reset["last"], reset["config"]["transform"]) == (0, None, "log")


def test_after_a_reset_old_alarms_stay_in_the_log_but_leave_the_chart(api):
    api.put("/v1/streams/s", json=STATIONARY)
    api.post("/v1/streams/s/observations", json=with_jump())
    api.put("/v1/streams/s?reset=true", json=STATIONARY)
    api.post("/v1/streams/s/observations", json=with_jump(at=999))
    assert api.get("/v1/streams/s/chart").json()["alarms"] == []
    assert len(api.get("/v1/alarms").json()["items"]) == 1


def test_a_wrong_config_names_its_field(api):
    reply = api.put("/v1/streams/s", json={"detectors": [{"kind": "kpss", "horizon": 10**9}]})
    assert (reply.status_code, reply.json()["field"]) == (422, "detectors[0].horizon")


def test_a_stream_shows_its_last_value(api):
    api.post("/v1/streams/s/observations", json={"value": 3.5, "time": "2020-02-03T10:00:00+01:00"})
    assert api.get("/v1/streams/s").json()["last"] == {"time": "2020-02-03T09:00:00Z", "value": 3.5}


def test_the_chart_has_the_library_s_columns_for_the_newest_values(start_service):
    api, values = start_service(history=700), eventful()
    for part in np.array_split(np.arange(len(values)), 40):
        api.post("/v1/streams/s/observations", json=[{"time": 60 * at, "value": values[at]} for at in part.tolist()])
    chart, expected = api.get("/v1/streams/s/chart").json(), monitors.replay(values, times=60 * np.arange(1200))
    assert (chart["indexes"], chart["values"]) == (list(range(500, 1200)), values[500:].tolist())
    for name in expected.ids:
        exact = expected.statistics[name][500:], expected.limits[name][500:]
        assert_track_alike((chart["statistics"][name], chart["limits"][name]), exact, is_share=True)
    assert essentials(chart["alarms"]) == essentials(one for one in expected.alarms if one.index >= 500)
    assert api.get("/v1/streams/s/chart?limit=3").json()["indexes"] == [1197, 1198, 1199]


def test_deleting_leaves_nothing_of_a_stream(api, shared_redis, prefix):
    assert api.post("/v1/streams/gone/observations", json=with_jump()).json()["alarms"]
    assert api.delete("/v1/streams/gone").status_code == 204
    assert api.delete("/v1/streams/gone").status_code == 404
    assert api.get("/v1/alarms").json()["items"] == []
    assert shared_redis.client.keys(f"{prefix}*gone*") == []
    assert api.post("/v1/streams/gone/observations", json=[1]).json()["count"] == 1


def test_streams_are_paged_by_name(api):
    names = sorted(f"{group}{number}" for group in "ab" for number in range(25))
    api.post("/v1/observations", json=[{"stream": name, "value": 1} for name in names])
    listed, page = [], {"next": ""}
    while page["next"] is not None:
        page = api.get("/v1/streams", params={"limit": 7, "after": page["next"]}).json()
        listed += [item["name"] for item in page["items"]]
    assert listed == names
    assert len(api.get("/v1/streams?prefix=b1").json()["items"]) == 11


def test_replay_gives_the_library_s_result_and_stores_nothing(api):
    reply = api.post("/v1/replay", json={"config": STATIONARY, "values": with_jump()}).json()
    expected = monitors.replay(with_jump(), STATIONARY)
    assert essentials(reply["alarms"]) == essentials(expected.alarms)
    assert reply["statistics"]["sigma_filter"][29:31] == [None, expected.statistics["sigma_filter"][30]]
    assert api.get("/v1/streams").json()["items"] == []


def test_replay_refuses_what_the_library_refuses(api):
    for body in (
        '{"values": [1, NaN]}',
        '{"values": [true]}',
        '{"config": {"transform": "log"}, "values": [0]}',
    ):
        reply = api.post("/v1/replay", content=body)
        assert reply.status_code == 422
        assert reply.json()["field"].startswith("values")
