"""Data that a release has stored must open in every later one. Add fixtures here; never change one."""

import base64
import gzip
import json
from pathlib import Path

import pytest

import monitors
from tests.series import marks

FIXTURES = sorted((Path(__file__).parent / "data").glob("format_*.json.gz"))


@pytest.fixture(params=FIXTURES, ids=lambda path: path.name)
def stored(request):
    return json.loads(gzip.decompress(request.param.read_bytes()))


def holds(new, old):
    """A later release may add fields."""
    if isinstance(old, dict):
        return all(holds(new[name], value) for name, value in old.items())
    if isinstance(old, list):
        return len(new) == len(old) and all(map(holds, new, old))
    return new == (pytest.approx(old, rel=1e-6) if isinstance(old, float) else old)


def assert_answers_as_it_did_and_goes_on(api, stored):
    api.headers["Authorization"] = f"Bearer {stored['key']}"
    for route, reply in stored["replies"].items():
        assert holds(api.get(route).json(), reply), route
    for name, alarms in stored["further_alarms"].items():
        reply = api.post(f"/v1/streams/{name}/observations", json=stored["further_values"]).json()
        assert [[alarm["detector"], alarm["index"]] for alarm in reply["alarms"]] == alarms


def test_a_stored_service_opens(stored, start_service, shared_redis, prefix):
    for command, key, *arguments in stored["redis"]:
        shared_redis.client.execute_command(command, prefix + key, *map(base64.b64decode, arguments))
    assert_answers_as_it_did_and_goes_on(start_service(), stored)


def test_a_saved_monitor_goes_on(stored):
    monitor = monitors.Monitor.from_bytes(base64.b64decode(stored["monitor"]))
    alarms = monitor.extend(stored["further_values"]).alarms
    assert alarms
    assert [[detector, index] for detector, index, *_ in marks(alarms)] == stored["further_alarms"]["walk"]


def test_a_backup_restores(stored, walkwatch, start_service, shared_redis, prefix, monkeypatch, tmp_path):
    (tmp_path / "backup.gz").write_bytes(base64.b64decode(stored["backup"]))
    monkeypatch.setenv("WALKWATCH_KEY_PREFIX", prefix)
    assert walkwatch("restore", tmp_path / "backup.gz", "--redis-url", shared_redis.url).status == 0
    assert_answers_as_it_did_and_goes_on(start_service(), stored)
