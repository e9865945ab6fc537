"""Real Redis Cluster and Sentinel, on loopback."""

from contextlib import contextmanager

import redis
from redis.crc import key_slot

from tests.proxies import LossyProxy
from tests.servers import REDIS_SERVER, RedisServer, eventually, free_port

SLOTS = 16_384
# Where a packet between nodes has its sender's id.
SENDER = slice(40, 80)
# Milliseconds of silence after which a server is taken for dead. A stall of the machine must not pass for a death.
_PATIENT, _IMPATIENT = 60_000, 1_000


def _folder(parent, name):
    (parent / name).mkdir()
    return parent / name


def is_master(server):
    return server.client.info("replication")["role"] == "master"


def has_caught_up(master):
    info = master.client.info("replication")
    return (
        info.get("slave0", {}).get("state") == "online"
        and master.client.wait(1, 200)
        and (master.client.info("replication")["slave0"]["offset"] >= info["master_repl_offset"])
    )


class Cluster:
    """Three masters. If `severable`, they talk to each other through proxies."""

    def __init__(self, folder, severable=False):
        self._folder, self.nodes, self._severable, self._proxies = folder, [], severable, {}
        for number in range(3):
            self._add_node().ask("ADDSLOTSRANGE", number * SLOTS // 3, (number + 1) * SLOTS // 3 - 1)
        with self.impatient():
            self._settle()
        self.url = self.nodes[0].url
        self.client = redis.RedisCluster.from_url(self.url, protocol=2, socket_timeout=120)
        keys = self.client.keys
        self.client.keys = lambda pattern: keys(pattern, target_nodes="primaries")

    def _add_node(self):
        bus = free_port()
        options = f"--cluster-enabled yes --cluster-port {bus} --repl-diskless-sync-delay 0"
        options += f" --cluster-node-timeout {_IMPATIENT}"
        if self._severable:
            proxy = self._proxies[len(self.nodes)] = LossyProxy(bus)
            options += f" --cluster-announce-bus-port {(bus := proxy.port)}"
        node = RedisServer(_folder(self._folder, f"node{len(self.nodes)}"), *options.split())
        node.ask = lambda *words: node.client.execute_command("CLUSTER", *words)
        node.id = node.ask("MYID").decode()
        node.ask("SET-CONFIG-EPOCH", len(self.nodes) + 1)
        for other in self.nodes:
            other.ask("MEET", "127.0.0.1", node.port, bus)
        self.nodes.append(node)
        return node

    @contextmanager
    def impatient(self, losing=None):
        """Meanwhile the nodes gossip often, and soon give up on one that is silent. Then all but that one are sound."""
        others = [node for node in self.nodes if node is not losing]
        for node in self.nodes:
            node.client.config_set("cluster-node-timeout", _IMPATIENT)
        yield
        for node in others:
            node.client.config_set("cluster-node-timeout", _PATIENT)
        for node in others:
            eventually(lambda node=node: b"cluster_state:ok" in node.ask("INFO"))

    def _settle(self):
        for node in self.nodes:
            eventually(lambda node=node: all(other.id.encode() in node.ask("NODES") for other in self.nodes))
            eventually(lambda node=node: b"cluster_state:ok" in node.ask("INFO"))

    def owner(self, key):
        slot = key_slot(key.encode())
        port = next(master[1] for low, high, master, *_ in self.nodes[0].ask("SLOTS") if low <= slot <= high)
        return next(node for node in self.nodes if node.port == port)

    def migrate(self, key, target):
        """Moves this key's slot, pausing after each step."""
        slot, source = key_slot(key.encode()), self.owner(key)
        target.ask("SETSLOT", slot, "IMPORTING", source.id)
        source.ask("SETSLOT", slot, "MIGRATING", target.id)
        while keys := source.ask("GETKEYSINSLOT", slot, 1):
            yield
            source.client.execute_command("MIGRATE", "127.0.0.1", target.port, keys[0], 0, 5_000)
        yield
        for node in (target, *self.nodes):
            node.ask("SETSLOT", slot, "NODE", target.id)

    def add_replica(self, master):
        replica = self._add_node()
        with self.impatient():
            self._settle()
            replica.ask("REPLICATE", master.id)
            for node in self.nodes:
                eventually(lambda node=node: node.ask("REPLICAS", master.id))
        return replica

    def cut_off_from_its_peers(self, node):
        """Clients still reach it."""
        for proxy in self._proxies.values():
            proxy.silences = lambda _, packet: packet[SENDER] == node.id.encode()
        self._proxies[self.nodes.index(node)].silences = lambda *_: True

    def kill(self):
        for node in self.nodes:
            node.kill()
        for proxy in self._proxies.values():
            proxy.stop()


class Sentinels:
    """A master, its replica and one sentinel, all with passwords."""

    def __init__(self, folder):
        shared = ("--requirepass", "da@ta", "--masterauth", "da@ta", "--repl-diskless-sync-delay", "0")
        self.master = RedisServer(_folder(folder, "master"), *shared, password="da@ta")
        following = ("--replicaof", "127.0.0.1", str(self.master.port))
        self.replica = RedisServer(_folder(folder, "replica"), *shared, *following, password="da@ta")
        eventually(lambda: has_caught_up(self.master))
        (config := folder / "sentinel.conf").write_text(
            f"requirepass watch\nsentinel monitor main 127.0.0.1 {self.master.port} 1\n"
            f"sentinel auth-pass main da@ta\nsentinel down-after-milliseconds main {_PATIENT}\n"
        )
        self.sentinel = RedisServer(folder, password="watch", program=[REDIS_SERVER, str(config), "--sentinel"])
        eventually(
            lambda: [one for one in self.sentinel.client.sentinel_slaves("main") if one["master-link-status"] == "ok"]
        )
        hosts = f"127.0.0.1:{free_port()},127.0.0.1:{self.sentinel.port}"
        self.url = f"redis+sentinel://:da%40ta@{hosts}/main/2?sentinel_password=watch"

    def kill_the_master(self):
        self.master.kill()
        self.sentinel.client.sentinel_set("main", "down-after-milliseconds", _IMPATIENT)

    def kill(self):
        for server in (self.sentinel, self.replica, self.master):
            server.kill()
