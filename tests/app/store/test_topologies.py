import signal
import threading
import time
from contextlib import ExitStack, contextmanager

import pytest
import trustme

import monitors
from app.errors import Invalid
from app.store.address import parse_address
from app.store.keys import ShardKeys, shard_of
from tests.clusters import Cluster, Sentinels, has_caught_up, is_master
from tests.series import essentials, eventful
from tests.servers import RedisServer, eventually, free_port
from walkwatch import Client

CONFIG, VALUES = {"profile": "random_walk"}, eventful()


@contextmanager
def producing(api, values):
    """Sends them, without times, while the block runs."""

    def produce():
        with Client(str(api.base_url), patience=240) as client:
            for start in range(0, len(values), 10):
                client.extend("s", values[start : start + 10])
                time.sleep(0.01)

    (producer := threading.Thread(target=produce)).start()
    yield
    producer.join()


def assert_is_whole(api):
    chart = api.get("/v1/streams/s/chart").json()
    assert chart["values"] == VALUES.tolist()
    assert essentials(chart["alarms"]) == essentials(monitors.replay(VALUES, CONFIG).alarms)


def test_a_stream_survives_a_slot_migration_and_a_failover(start_service, running, tmp_path, prefix):
    cluster, key = running(Cluster(tmp_path)), ShardKeys(prefix, shard_of("s")).clock
    api = start_service(redis_url=cluster.url)
    api.put("/v1/streams/s", json=CONFIG).raise_for_status()
    target = next(node for node in cluster.nodes[1:] if node is not cluster.owner(key))
    with producing(api, VALUES[:600]):
        for _ in cluster.migrate(key, target):
            time.sleep(0.05)
    assert target.client.exists(key)
    replica = cluster.add_replica(target)
    eventually(lambda: has_caught_up(target))
    with ExitStack() as until_all_is_sent, cluster.impatient(losing=target):
        target.kill()
        until_all_is_sent.enter_context(producing(api, VALUES[600:]))
        eventually(lambda: is_master(replica))
    assert_is_whole(api)
    assert_is_whole(start_service(redis_url=f"redis://127.0.0.1:{target.port},127.0.0.1:{cluster.nodes[0].port}"))


def test_a_stream_survives_the_failover_of_a_sentinel_s_master(start_service, running, tmp_path):
    sentinels = running(Sentinels(tmp_path))
    api = start_service(redis_url=sentinels.url)
    api.put("/v1/streams/s", json=CONFIG).raise_for_status()
    api.post("/v1/streams/s/observations", json=VALUES[:900].tolist())
    eventually(lambda: has_caught_up(sentinels.master))
    sentinels.kill_the_master()
    with producing(api, VALUES[900:]):
        pass
    assert_is_whole(api)
    assert "db2" in sentinels.replica.client.info("keyspace")


def test_tls_is_verified_and_a_wrong_password_is_named(start_service, running, tmp_path):
    authority, port = trustme.CA(), free_port()
    authority.cert_pem.write_to_path(trusted := tmp_path / "ca.pem")
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(own := tmp_path / "server.pem")
    options = f"--requirepass secret --tls-port {port} --tls-cert-file {own} --tls-key-file {own} --tls-auth-clients no"
    try:
        running(RedisServer(tmp_path, *options.split(), password="secret"))
    except ChildProcessError:
        pytest.skip("this server was built without TLS; name another in TEST_REDIS_SERVER")

    def post(password, query):
        api = start_service(redis_url=f"rediss://:{password}@127.0.0.1:{port}{query}")
        return api.post("/v1/streams/s/observations", json=[1])

    assert post("secret", f"?ssl_ca_certs={trusted}").is_success
    assert post("secret", "").status_code == 503
    assert "password" in post("wrong", f"?ssl_ca_certs={trusted}").json()["detail"]


@pytest.mark.parametrize(
    "url", ["http://:secret@a", "redis+sentinel://:secret@a", "redis://:secret@a:x", "redis://a?secret=1"]
)
def test_a_bad_url_is_not_repeated(url):
    with pytest.raises(Invalid, match="write it like") as refusal:
        parse_address(url)
    assert "secret" not in str(refusal.value)


def test_a_redis_that_hangs_is_given_up_on(start_service, own_redis, monkeypatch):
    api = start_service(redis_url=own_redis.url)
    api.post("/v1/streams/s/observations", json=[1])
    own_redis.process.send_signal(signal.SIGSTOP)
    with monkeypatch.context() as patch:
        patch.setattr("app.store.link._SILENT_SECONDS", 2)
        assert api.post("/v1/streams/s/observations", json={"time": 1, "value": 2}).status_code == 503
    own_redis.process.send_signal(signal.SIGCONT)
    assert api.post("/v1/streams/s/observations", json={"time": 1, "value": 2}).json()["count"] == 2
