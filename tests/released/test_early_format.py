"""Format 1 as it was written before the first release, when stored records had fewer fields."""

import base64
import gzip
import json

import pytest

import monitors
from tests.released.allowances import autos_in, stored_chart, stored_standing
from tests.released.recordings import DATA
from tests.released.replies import assert_holds


@pytest.fixture
def stored():
    return json.loads(gzip.decompress((DATA / "format_1.json.gz").read_bytes()))


def _expected(route, replies):
    def autos_of(name):
        return autos_in(replies[f"/v1/streams/{name}"]["config"])

    reply = replies[route]
    if route == "/v1/streams":
        return reply | {"items": [{"name": one["name"], "count": one["count"]} for one in reply["items"]]}
    if "/chart" in route:
        return stored_chart(reply, autos_of(reply["stream"]))
    return stored_standing(reply) if route.startswith("/v1/streams/") else reply


def assert_answers_as_it_did_and_goes_on(api, stored):
    api.headers["Authorization"] = f"Bearer {stored['key']}"
    for route in stored["replies"]:
        assert_holds(_expected(route, stored["replies"]), api.get(route).json(), route)
    for name, alarms in stored["further_alarms"].items():
        detail = stored["replies"][f"/v1/streams/{name}"]
        reply = api.post(f"/v1/streams/{name}/observations", json=stored["further_values"]).json()
        assert reply["count"] == detail["count"] + len(stored["further_values"])
        # Its counter was fed a walk, whose every dip that release took for a reset. One that comes back is none.
        if not autos_in(detail["config"]) and detail["config"]["transform"] != "counter":
            assert [[alarm["detector"], alarm["index"]] for alarm in reply["alarms"]] == alarms


def test_a_stored_service_opens(stored, start_service, shared_redis, prefix):
    for command, key, *arguments in stored["redis"]:
        shared_redis.client.execute_command(command, prefix + key, *map(base64.b64decode, arguments))
    assert_answers_as_it_did_and_goes_on(start_service(), stored)


def test_a_saved_monitor_goes_on(stored):
    monitor = monitors.Monitor.from_bytes(base64.b64decode(stored["monitor"]))
    alarms = monitor.extend(stored["further_values"]).alarms
    assert alarms
    assert [[alarm.detector, alarm.index] for alarm in alarms] == stored["further_alarms"]["walk"]


def test_a_backup_restores(stored, walkwatch, start_service, shared_redis, prefix, monkeypatch, tmp_path):
    (tmp_path / "backup.gz").write_bytes(base64.b64decode(stored["backup"]))
    monkeypatch.setenv("WALKWATCH_KEY_PREFIX", prefix)
    assert walkwatch("restore", tmp_path / "backup.gz", "--redis-url", shared_redis.url).status == 0
    assert_answers_as_it_did_and_goes_on(start_service(), stored)
