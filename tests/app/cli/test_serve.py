import json
import os
import socket
import stat
import threading
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise

import psutil
import pytest

from app.cli.demo import EUR_CHF
from tests.series import FX_CONFIG, essentials, eur_chf
from tests.servers import eventually, run_command

ROUTE = "/v1/streams/s/observations"


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def dated(alarms):
    return [
        one | {"time": alarm["time"], "since": alarm["change_time"]}
        for one, alarm in zip(essentials(alarms), alarms, strict=True)
    ]


def test_eur_chf_in_pieces_through_a_kill_gives_the_alarms_of_scan_and_of_one_batch(launch, tmp_path, walkwatch):
    rows, alarms = eur_chf(), []
    # Row by row over the floor of 2011, a snapshot and the kill. Ten rows are sent both before it and after.
    before, after = [*range(0, 660, 33), *range(660, 1_001)], [*range(990, 1_030), *range(1_030, 2_051, 17)]
    for cuts in (before, after):
        service = launch("serve", "--data-dir", tmp_path / "data")
        service.client.put("/v1/streams/s", json=FX_CONFIG).raise_for_status()
        for start, end in pairwise(cuts):
            body = rows[start:end] if end > start + 1 else rows[start]
            alarms += service.client.post(ROUTE, json=body).json()["alarms"]
        if cuts is before:
            service.kill()
    found = {(alarm["time"][:10], alarm["direction"]) for alarm in alarms}
    assert {("2011-09-06", "up"), ("2015-01-15", "down")} <= found
    assert service.client.get("/v1/alarms").json()["items"] == alarms
    service.client.put("/v1/streams/batch", json=FX_CONFIG)
    assert dated(service.client.post("/v1/streams/batch/observations", json=rows).json()["alarms"]) == dated(alarms)
    scanned = walkwatch("scan", EUR_CHF, "--config", json.dumps(FX_CONFIG), "--json")
    assert dated(json.loads(scanned.out)["alarms"]) == dated(alarms)


def test_the_embedded_store_is_private_has_one_owner_outlives_kills_and_stops_cleanly(launch, tmp_path):
    folder = tmp_path / ("a long name with spaces, % and ü " * 4)
    service = launch("serve", WALKWATCH_DATA_DIR=str(folder))
    store = service.store_process()
    assert store.net_connections("inet") == []
    assert stat.S_IMODE((folder / "store").stat().st_mode) == 0o700

    second = run_command("serve", "--port", 0, "--data-dir", folder)
    assert second.returncode == 2
    assert "already using" in second.stderr

    service.client.post(ROUTE, json=[1, 2]).raise_for_status()
    store.kill()
    eventually(lambda: has_ended(store) and service.client.get("/readyz").is_success)
    assert eventually(lambda: service.client.post(ROUTE, json=[3]).json().get("count")) == 3

    orphan = service.store_process()
    service.process.kill()
    successor = launch("serve", "--data-dir", folder)
    assert successor.client.get("/v1/streams/s").json()["count"] == 3
    assert has_ended(orphan)

    store = successor.store_process()
    successor.process.terminate()
    assert successor.process.wait(60) == 0
    assert has_ended(store)
    assert "Traceback" not in successor.log.read_text()


def test_two_workers_share_one_reading_of_the_config_file_and_count_every_observation_once(launch, tmp_path):
    # A pipe can be read only once.
    os.mkfifo(pipe := tmp_path / "walkwatch.yml")
    config = "defaults: {side: up}\nwebhooks: [{name: a, url: '${URL}', enabled: false}]"
    threading.Thread(target=pipe.write_text, args=[config], daemon=True).start()
    variables = {"WALKWATCH_WEBHOOK_ALLOW_PRIVATE": "true", "URL": "http://127.0.0.1/"}
    service = launch("serve", "--data-dir", tmp_path / "data", "--workers", 2, "--config", pipe, **variables)
    assert [webhook["declared_as"] for webhook in service.client.get("/v1/webhooks").json()["items"]] == ["a"]

    def send(value):
        return service.client.post(ROUTE, json=[value], headers={"Connection": "close"}).json()["count"]

    with ThreadPoolExecutor(8) as pool:
        assert sorted(pool.map(send, range(300))) == list(range(1, 301))
    assert "walkwatch_observations_total 300" in service.client.get("/metrics").text
    assert service.client.get("/v1/streams/s").json()["config"]["side"] == "up"
    children = service.children()
    service.process.terminate()
    assert service.process.wait(60) == 0
    eventually(lambda: all(map(has_ended, children)))


@pytest.fixture
def untouched_signals(monkeypatch):
    monkeypatch.setattr("signal.signal", lambda *_: None)
    monkeypatch.setattr(os, "environ", dict(os.environ))


@pytest.mark.usefixtures("untouched_signals")
def test_what_stops_it_from_starting_is_named(walkwatch, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert (
            "choose another --host or --port"
            in walkwatch("serve", "--port", taken.getsockname()[1], "--data-dir", tmp_path).err
        )
    refused = walkwatch("serve", "--port", 0, "--redis-url", "http://user:secret@127.0.0.1")
    assert (refused.status, "redis://" in refused.err, "secret" in refused.err) == (2, True, False)
    (tmp_path / "file").touch()
    assert "--data-dir" in walkwatch("serve", "--port", 0, "--data-dir", tmp_path / "file").err
    os.environ["WALKWATCH_HISTORY"] = "lots"
    assert "WALKWATCH_HISTORY" in walkwatch("serve", "--port", 0).err
