import os
import sys
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

from app.api import warming
from monitors.engine import precompiling
from tests.app.cli.test_serve import has_ended
from tests.servers import ServiceThread, eventually

ROUTE = "/v1/streams/s/observations"


def compilers(service):
    found = []
    for child in service.children():
        try:
            found += [child] * ("monitors.warm_up" in child.cmdline())
        except psutil.Error:
            continue
    return found


@pytest.fixture
def compiling(launch, shared_redis, prefix, tmp_path):
    """Two workers on a processor that nothing is compiled for."""
    elsewhere = {"NUMBA_CPU_NAME": "generic", "NUMBA_CACHE_DIR": str(tmp_path), "WALKWATCH_KEY_PREFIX": prefix}
    return launch("serve", "--redis-url", shared_redis.url, "--workers", 2, until="/healthz", **elsewhere)


def test_while_it_compiles_it_says_so_is_live_takes_nothing_and_can_be_stopped(compiling):
    api = compiling.client
    assert "Compiling" in compiling.log.read_text()
    for reply in (api.get("/readyz"), api.post(ROUTE, json=[1]), api.post("/api/v2/write", content="a x=1")):
        assert (reply.status_code, reply.headers["retry-after"]) == (503, "1")
        assert "is compiling" in reply.json()["detail"]
    assert all(api.get(path).is_success for path in ("/healthz", "/metrics", "/"))
    running = eventually(lambda: compilers(compiling))
    assert len({process.ppid() for process in running}) == 1
    compiling.process.terminate()
    assert compiling.process.wait(60) == 0
    assert all(map(has_ended, running))
    assert "Traceback" not in compiling.log.read_text()


@pytest.mark.skipif(not os.environ.get("TEST_COMPILING"), reason="it compiles every chart: run make test-compiling")
def test_on_another_processor_every_worker_becomes_ready(compiling):
    def all_answer(path, body):
        return all(
            compiling.client.post(path, json=body, headers={"Connection": "close"}).is_success for _ in range(30)
        )

    eventually(lambda: all_answer(ROUTE, [1]), seconds=900)
    assert eventually(lambda: compilers(compiling))
    eventually(lambda: all_answer("/v1/replay", {"config": {"profile": "random_walk"}, "values": [1]}), seconds=900)
    assert compilers(compiling) == []


def test_the_default_is_served_while_the_other_charts_compile(api, monkeypatch, tmp_path):
    stationary = {"profile": "stationary"}
    # Many, so that some share a shard with the default's stream.
    stored = [f"/v1/streams/stored-{number}" for number in range(40)]
    for path in stored:
        api.put(path, json=stationary).raise_for_status()
    api.post("/v1/rules", json={"match": "ruled", "config": stationary}).raise_for_status()
    api.stop()
    done = tmp_path / "done"
    others_wait = (
        f"import os, sys, time\nwhile sys.argv[1:] != ['auto'] and not os.path.exists({str(done)!r}): time.sleep(.05)"
    )
    monkeypatch.setattr(precompiling, "cache_folder", lambda: str(tmp_path))
    monkeypatch.setattr(precompiling, "_COMPILER", (sys.executable, "-c", others_wait))
    service = ServiceThread(api.settings)
    try:
        client = service.client
        needing = [
            lambda: client.post(f"{stored[0]}/observations", json=[1]),
            lambda: client.post("/v1/streams/ruled/observations", json=[1]),
            lambda: client.get(stored[0]),
            lambda: client.put("/v1/streams/new", json={"period": 7}),
            lambda: client.post("/v1/replay", json={"config": stationary, "values": [1]}),
        ]
        for request in needing:
            reply = request()
            assert (reply.status_code, reply.headers["retry-after"]) == (503, "1")
            assert "the default profile is ready" in reply.json()["detail"]
        with ThreadPoolExecutor(20) as pool:
            paths = [path for one in stored for path in (f"{one}/observations", ROUTE)]
            codes = list(pool.map(lambda path: client.post(path, json=[1]).status_code, paths))
        assert codes == [503, 200] * len(stored)
        compiling = [one for one in psutil.Process().children() if others_wait in one.cmdline()]
        assert {one.nice() for one in compiling} == {19}
        done.touch()
        eventually(lambda: needing[2]().is_success)
        assert all(request().is_success for request in needing)
        assert client.get(stored[0]).json()["count"] == 1
    finally:
        service.stop()


def test_a_failed_compile_shows_and_is_tried_again_and_its_time_is_no_stream_s_silence(
    api, monkeypatch, tmp_path, move_clock, wait
):
    api.put("/v1/streams/s", json={"expect_every": "10m"}).raise_for_status()
    api.stop()
    monkeypatch.setattr(warming, "_SECONDS_BETWEEN_TRIES", 0.1)
    monkeypatch.setattr(precompiling, "cache_folder", lambda: str(tmp_path))
    monkeypatch.setattr(precompiling, "_COMPILER", (sys.executable, "-c", "raise OSError('No space left on device')"))
    service = ServiceThread(api.settings, until_ready=False)
    try:
        eventually(lambda: "No space left on device" in service.client.get("/readyz").json()["detail"])
        assert service.client.get("/healthz").is_success
        assert not precompiling.is_compiled()
        move_clock(3_600)
        monkeypatch.setattr(precompiling, "_COMPILER", (sys.executable, "-c", ""))
        eventually(lambda: service.client.get("/readyz").is_success)
        wait(1)
        assert service.client.get("/v1/incidents").json()["items"] == []
        wait(3_600)
        assert service.client.get("/v1/incidents").json()["items"]
    finally:
        service.stop()
