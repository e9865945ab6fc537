"""Two replicas migrate a store of 0.1.0 while it is written and read, and are killed at it, as is Redis.

TEST_MIGRATION sets the number of streams.
"""

import os
import random
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import httpx
import pytest

from app.store.format_1 import VERSION
from app.store.keys import layout_key
from tests.proxies import LossyProxy
from tests.released.allowances import autos_in, stored_chart
from tests.released.old_store import RECORDED, copies, fill, format_of
from tests.released.replies import assert_holds
from tests.servers import eventually

STREAMS = int(os.environ.get("TEST_MIGRATION", 120))
KILLS = 2 + STREAMS // 1_000
PREFIX = "walkwatch"


def answer(replicas, chance, method, route, **options):
    while True:
        try:
            if (reply := chance.choice(replicas).client.request(method, route, **options)).status_code != 503:
                return reply.raise_for_status().json()
        except httpx.TransportError:
            pass
        time.sleep(0.03)


def use(replicas, originals, stopping):
    """Reads streams and gives each one more value, until it is stopped. Gives those values."""
    chance, sent = random.Random(2), {}
    names = [name for name, original in originals.items() if "interval" not in original]
    for name in chance.sample(names, len(names) // 4):
        recorded, route = RECORDED[originals[name]], f"/v1/streams/{name}"
        assert answer(replicas, chance, "GET", route)["count"] == recorded["detail"]["count"]
        sent[name] = recorded["further"]["sent"][1]
        answer(replicas, chance, "POST", f"{route}/observations", json=[sent[name]])
        if stopping.wait(0.05):
            break
    return sent


@pytest.fixture
def redis_url(own_redis):
    """It leads through this process, so that the migration cannot run away from a test that has stalled."""
    proxy = LossyProxy(own_redis.port)
    yield f"redis://127.0.0.1:{proxy.port}"
    proxy.stop()


def test_every_stream_comes_through_whole(launch, own_redis, redis_url):
    def start(_):
        return launch("serve", "--redis-url", redis_url, until="/healthz")

    def old_histories():
        return sum(1 for _ in client.scan_iter(f"{PREFIX}:*:history:*", count=10_000))

    client, originals, stopping = own_redis.client, copies(STREAMS), threading.Event()
    fill(client, PREFIX, originals)
    at_first, memory = old_histories(), client.info("memory")["used_memory"]
    # This holds the replicas back until both are up.
    client.set(layout_key(PREFIX), "restoring")
    with ThreadPoolExecutor() as pool:
        replicas = list(pool.map(start, range(2)))
        client.set(layout_key(PREFIX), VERSION)
        began, using = time.monotonic(), pool.submit(use, replicas, originals, stopping)
        try:
            for kill in range(KILLS):
                left = at_first * (1 - (kill + 1) / (KILLS + 2))
                eventually(lambda left=left: old_histories() < left, seconds=600)
                (victim := replicas[kill // 2 % 2] if kill % 2 else own_redis).kill()
                if victim is own_redis:
                    own_redis.start()
                assert old_histories(), "the kill came too late"
                if victim is not own_redis and kill < KILLS - 1:
                    replicas[replicas.index(victim)] = start(None)
            api = next(replica.client for replica in replicas if replica.process.poll() is None)
            eventually(lambda: "walkwatch_streams_to_migrate 0.0" in api.get("/metrics").text, seconds=600)
        finally:
            stopping.set()
        sent, seconds = using.result(), time.monotonic() - began

    assert sent
    assert not old_histories()
    for name, original in originals.items():
        assert format_of(client, PREFIX, name) > VERSION
        recorded, chart = RECORDED[original], api.get(f"/v1/streams/{name}/chart").json()
        if name in sent:
            assert chart["count"] == recorded["chart"]["count"] + 1
            assert chart["values"] == [*recorded["chart"]["values"], sent[name]["value"]][-2_500:]
        else:
            expected = stored_chart(recorded["chart"], autos_in(recorded["detail"]["config"]))
            assert_holds(expected | {"stream": name, "alarms": []}, chart, name)
    megabytes = f"{memory / 1e6:.0f} MB before and {client.info('memory')['used_memory'] / 1e6:.0f} MB after"
    print(f"{STREAMS} streams, {len(sent)} written meanwhile, {KILLS} kills, {seconds:.0f} s, {megabytes}")
