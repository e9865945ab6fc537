"""A master is replaced while its connections stay open.

With `-s`, each test prints how long writes took to resume. With TEST_FAULTS set, that must be what the docs promise.
"""

import os
import signal
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest

from app.store.keys import SHARDS, ShardKeys, shard_of
from tests.clusters import Cluster, has_caught_up, is_master
from tests.gauges import metric
from tests.proxies import LossyProxy
from tests.servers import REDIS_SERVER, RedisServer, eventually, free_port

NAMES = list({shard_of(name): name for name in map(str, range(200))}.values())
PROMISED_SECONDS = 10


def write_to_every_shard(api, value):
    """Each write is repeated until it is taken. It has no time, so only its key keeps it from counting twice."""

    def write(name):
        route, headers = f"/v1/streams/{name}/observations", {"Idempotency-Key": str(value)}
        eventually(lambda: api.post(route, json=[value], headers=headers).is_success)

    with ThreadPoolExecutor(SHARDS) as pool:
        list(pool.map(write, NAMES))


def assert_writes_resume(api, fail_over=lambda: None):
    with ThreadPoolExecutor(1) as pool:
        writing = pool.submit(write_to_every_shard, api, 2)
        fail_over()
        promoted = time.monotonic()
        writing.result()
    write_to_every_shard(api, 3)
    print(f"writes resumed {(seconds := time.monotonic() - promoted):.2f} s after the new master")
    assert seconds < PROMISED_SECONDS or "TEST_FAULTS" not in os.environ
    assert [api.get(f"/v1/streams/{name}/chart").json()["values"] for name in NAMES] == [[1, 2, 3]] * SHARDS
    assert api.get("/readyz").is_success


def server_in(folder, *options, **more):
    folder.mkdir()
    return RedisServer(folder, "--repl-diskless-sync-delay", "0", *options, **more)


@pytest.mark.parametrize("old_master", ["demoted", "without replicas", "silent"])
def test_writes_follow_one_address_to_its_new_master(start_service, running, tmp_path, old_master):
    old = running(server_in(tmp_path / "old"))
    new = running(server_in(tmp_path / "new", "--replicaof", "127.0.0.1", str(old.port)))
    address = running(LossyProxy(old.port))
    api = start_service(redis_url=f"redis://127.0.0.1:{address.port}")
    write_to_every_shard(api, 1)
    eventually(lambda: has_caught_up(old))
    new.client.replicaof("NO", "ONE")
    if old_master == "demoted":
        old.client.replicaof("127.0.0.1", new.port)
    elif old_master == "silent":
        address.silences = lambda port, _: port == old.port
    else:
        old.client.config_set("min-replicas-to-write", 1)
    address.target_port = new.port
    assert_writes_resume(api)


@pytest.mark.parametrize("old_master", ["silent", "cut off from its peers"])
def test_writes_follow_a_cluster_s_new_master(start_service, running, tmp_path, prefix, old_master):
    cluster = running(Cluster(tmp_path, severable=True))
    old = cluster.nodes[0]
    new = cluster.add_replica(old)
    api = start_service(redis_url=old.url)
    write_to_every_shard(api, 1)
    eventually(lambda: has_caught_up(old))
    with ExitStack() as impatience:
        impatience.enter_context(cluster.impatient(losing=old))
        if old_master == "silent":
            old.process.send_signal(signal.SIGSTOP)
        else:
            cluster.cut_off_from_its_peers(old)
            # What it takes until it notices is lost, as the docs say.
            eventually(lambda: b"cluster_state:fail" in old.ask("INFO"))
        assert_writes_resume(api, lambda: eventually(lambda: is_master(new)) and impatience.close())
    assert new.client.keys(f"{prefix}*:names")

    seeds = f"redis://127.0.0.1:{old.port},127.0.0.1:{cluster.nodes[1].port}"
    later = start_service(redis_url=seeds)
    assert later.post("/v1/observations", json=[{"stream": name, "value": 4} for name in NAMES]).is_success


def test_a_seed_outside_the_cluster_is_passed_over_and_a_lost_node_is_seen(start_service, running, tmp_path, prefix):
    cluster = running(Cluster(tmp_path))
    for options in (("--cluster-enabled", "yes", "--cluster-port", str(free_port())), ()):
        outsider = running(server_in(tmp_path / f"outsider{len(options)}", *options))
        api = start_service(redis_url=f"{outsider.url},127.0.0.1:{cluster.nodes[0].port}")
        assert api.post("/v1/observations", json=[{"stream": name, "value": 1} for name in NAMES]).is_success
        assert outsider.client.dbsize() == 0
    assert metric(api, "store_up") == 1
    layout_s_node = cluster.owner(f"{prefix}:layout")
    owners = (cluster.owner(ShardKeys(prefix, shard).clock) for shard in range(SHARDS))
    next(node for node in owners if node is not layout_s_node).kill()
    assert (api.get("/readyz").status_code, metric(api, "store_up")) == (503, 0)


def test_the_sentinel_with_the_latest_news_is_believed(start_service, running, tmp_path):
    """The first sentinel hangs, and the second has missed a failover."""
    old, new = (running(server_in(tmp_path / name)) for name in ("old", "new"))
    sentinels = []
    for master, epoch in ((old, 1), (old, 1), (new, 2)):
        (config := tmp_path / f"{len(sentinels)}.conf").write_text(
            f"sentinel monitor main 127.0.0.1 {master.port} 2\nsentinel config-epoch main {epoch}\n"
        )
        sentinels.append(running(RedisServer(tmp_path, program=[REDIS_SERVER, str(config), "--sentinel"])))
    sentinels[0].process.send_signal(signal.SIGSTOP)
    hosts = ",".join(f"127.0.0.1:{one.port}" for one in sentinels)
    api = start_service(redis_url=f"redis+sentinel://{hosts}/main")
    eventually(lambda: api.post("/v1/streams/s/observations", json=[1]).is_success and new.client.keys("*:names"))
