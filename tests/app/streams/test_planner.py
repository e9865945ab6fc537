import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import monitors
from app.streams import planner
from monitors.charts.base import Limit
from monitors.limits import resolve
from tests.monitors.limits.test_bootstrap import GATHERING
from tests.series import essentials, walk


def off_table(alpha=0.3):
    return {"detectors": [{"kind": "cusum", "horizon": 40, "alpha": alpha}]}


@pytest.fixture
def held(monkeypatch):
    """Holds each simulation at its start until it is released."""
    gate = threading.Event()
    gate.entered, gate.calls = threading.Event(), []

    def resolve_when_released(*arguments):
        gate.calls.append(arguments)
        gate.entered.set()
        assert gate.wait(120)
        return resolve.resolve_limit(*arguments)

    monkeypatch.setattr(planner, "resolve_limit", resolve_when_released)
    yield gate
    gate.set()


def test_other_streams_are_served_while_a_limit_is_simulated_once(api, held):
    with ThreadPoolExecutor(2) as pool:
        waiting = [pool.submit(api.put, f"/v1/streams/{name}", json=off_table()) for name in "ab"]
        assert held.entered.wait(60)
        batch = [{"stream": f"s{number}", "value": 1} for number in range(60)]
        assert api.post("/v1/observations", json=batch).json()["accepted"] == 60
        assert api.put("/v1/streams/shipped", json={"profile": "stationary"}).status_code == 201
        assert not any(reply.done() for reply in waiting)
        held.set()
        assert [reply.result().json()["limits"]["cusum"]["source"] for reply in waiting] == ["simulated"] * 2
    assert len(held.calls) == 1


def test_another_replica_finds_the_limit_in_redis(start_service, held):
    held.set()
    limits = [start_service().put(f"/v1/streams/{name}", json=off_table()).json()["limits"] for name in "ab"]
    assert (limits[0], len(held.calls)) == (limits[1], 1)


def test_simulations_past_the_limit_are_refused_at_once(start_service, held):
    api = start_service(max_simulations=1)
    with ThreadPoolExecutor(1) as pool:
        first = pool.submit(api.put, "/v1/streams/a", json=off_table())
        assert held.entered.wait(60)
        assert api.put("/v1/streams/b", json=off_table(0.31)).status_code == 503
        held.set()
        assert first.result().status_code == 201


def test_a_simulation_is_stopped_at_its_deadline(start_service):
    api = start_service(simulation_seconds=0.05)
    reply = api.put("/v1/streams/a", json=off_table(0.0001))
    assert reply.status_code == 503
    assert "WALKWATCH_SIMULATION_SECONDS" in reply.json()["detail"]
    assert api.get("/v1/streams/a").status_code == 404


def test_an_upgrade_does_not_move_a_stream_s_limit(start_service, monkeypatch):
    config = {"detectors": [{"kind": "kpss"}]}
    before = start_service().put("/v1/streams/s", json=config).json()["limits"]
    monkeypatch.setattr(resolve, "_look_up", lambda _: Limit(0.5, "table"))
    upgraded = start_service()
    assert upgraded.put("/v1/streams/s", json=config).json()["limits"] == before
    reading = upgraded.post("/v1/streams/s/observations", json=walk(60).tolist()).json()["detectors"]["kpss"]
    assert reading["limit"] == before["kpss"]["value"]
    assert upgraded.put("/v1/streams/new", json=config).json()["limits"]["kpss"]["value"] == 0.5


def test_a_stream_bootstraps_from_what_it_gathers_as_the_library_does(start_service):
    replicas, values = [start_service(), start_service()], walk(600) + np.maximum(np.arange(600) - 400, 0)
    assert replicas[0].put("/v1/streams/s", json=GATHERING).json()["limits"]["cusum"]["source"] == "pending"
    for turn, part in enumerate(np.array_split(values, 55)):
        replicas[turn % 2].post("/v1/streams/s/observations", json=part.tolist()).raise_for_status()
    expected = essentials(monitors.replay(values, GATHERING).alarms)
    assert essentials(replicas[0].get("/v1/alarms").json()["items"]) == expected
    replayed = replicas[0].post("/v1/replay", json={"config": GATHERING, "values": values.tolist()}).json()
    assert essentials(replayed["alarms"]) == expected


def test_a_reset_bootstraps_from_the_history_that_the_stream_had(api):
    api.post("/v1/streams/s/observations", json=walk(300).tolist())
    supplied = api.put("/v1/streams/t", json=GATHERING | {"history": walk(300).tolist()}).json()
    assert api.put("/v1/streams/s?reset=true", json=GATHERING).json()["limits"] == supplied["limits"]
    assert supplied["limits"]["cusum"]["source"] == "bootstrap"
    assert api.put("/v1/streams/t", json=GATHERING | {"history": walk(300).tolist()}).status_code == 200
    assert api.put("/v1/streams/t", json=GATHERING | {"history": walk(301).tolist()}).status_code == 409


def test_an_impossible_design_is_a_422(api):
    reply = api.post("/v1/design", json={"config": off_table(1e-12)})
    assert (reply.status_code, reply.json()["field"]) == (422, "detectors[0].alpha")
