"""Rollups through the service, where most rows have gone."""

import numpy as np
import pytest

from tests.series import noise

MONDAY = 1_767_571_200  # 2026-01-05 00:00 UTC


def post(api, values, first=0, step=600, name="s"):
    rows = [{"time": MONDAY + step * at, "value": float(value)} for at, value in enumerate(values, first)]
    api.post(f"/v1/streams/{name}/observations", json=rows).raise_for_status()


def test_five_weeks_outlive_the_rows_and_any_replica_has_the_latest(start_service):
    api, other, values = start_service(history=100), start_service(history=100), 100 + noise(6 * 24 * 40)
    for first, last in ((0, 5_000), (5_000, 5_300), (5_300, 5_757), (5_757, 5_760)):
        post(api, values[first:last], first)
    reply = other.get("/v1/streams/s/rollups")
    rollups, by_hour = reply.json(), values.reshape(-1, 6)[-841:]
    assert rollups == api.get("/v1/streams/s/rollups").json()
    assert (rollups["of"], rollups["step"], rollups["count"], rollups["counts"]) == ("values", 3_600, 5_760, [6] * 841)
    assert (rollups["times"][0], rollups["times"][-1]) == ("2026-01-09T23:00:00Z", "2026-02-13T23:00:00Z")
    for name, exact in {"minimum": by_hour.min(1), "mean": by_hour.mean(1), "maximum": by_hour.max(1)}.items():
        assert (np.abs(rollups[name] - exact) <= np.ptp(by_hour, axis=1) / 32).all()
    assert api.get("/v1/streams/s/chart").json()["values"] == values[-100:].tolist()
    assert api.get("/v1/streams/s/rollups?last=1d").json()["times"] == rollups["times"][-25:]
    assert api.get("/v1/streams/s/rollups", headers={"If-None-Match": reply.headers["etag"]}).status_code == 304


@pytest.mark.parametrize(
    ("query", "config", "of", "total"),
    [
        ("reset=true", {}, "values", 0),
        ("reset=true&keep_history=true", {"profile": "stationary"}, "values", 610),
        ("reset=true&keep_history=true", {"transform": "counter"}, "increases", 199),
    ],
)
def test_what_a_reset_leaves(start_service, query, config, of, total):
    api = start_service(history=200)
    post(api, np.arange(600))
    post(api, np.arange(600, 610), first=600)
    api.put(f"/v1/streams/s?{query}", json=config).raise_for_status()
    rollups = api.get("/v1/streams/s/rollups?last=5w").json()
    assert (rollups["of"], sum(rollups["counts"])) == (of, total)


def test_a_constant_stream_has_them_too(api):
    for first in range(0, 12, 3):
        post(api, [0.1] * 3, first)
    rollups = api.get("/v1/streams/s/rollups").json()
    assert [rollups[name] for name in ("counts", "minimum", "mean", "maximum")] == [[6, 6], *[[0.1, 0.1]] * 3]


def test_refusals_name_their_cause(api):
    assert api.get("/v1/streams/s/rollups").status_code == 404
    post(api, [1.0])
    reply = api.get("/v1/streams/s/rollups?last=soon")
    assert (reply.status_code, reply.json()["field"]) == (422, "last")
    assert "is not a duration" in reply.json()["detail"]
