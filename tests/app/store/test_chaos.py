"""Two replicas, retrying producers and streams derived from theirs, through faults. TEST_FAULTS sets how many."""

import itertools
import os
import random
import threading
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np

import monitors
from app import times
from app.store import commit, subscriptions
from app.store.keys import ShardKeys, shard_of
from tests.app.alerts.steps import hook, incidents
from tests.app.store.producers import LONGEST, RemoteWriter, Timed, Untimed, fleet, walks
from tests.app.streams.derived.steps import derive, standing
from tests.app.streams.steps import replay_of
from tests.proxies import LossyProxy
from tests.series import essentials
from tests.servers import eventually

FAULTS = int(os.environ.get("TEST_FAULTS", 8))
CONFIGS = [{"profile": "random_walk"}, {}, {"profile": "stationary"}]
WIDE_STREAMS = 96
# Each has its sources in other shards, and all but the last from two producers. Those of the first have no times.
DERIVED = {
    "in_order": ("difference", ["p0s0", "p2s0"]),
    "by_time": ("spread", ["p1s0", "p3s1"]),
    "mixed": ("ratio", ["p1s1", "w0"]),
    "chained": ("difference", ["mixed", "w2"]),
    "by_rule": ("difference", ["w3", "w6"]),
}
# Eight faults then take each stream past a snapshot.
ROWS_BETWEEN_FAULTS = 35
SETTINGS = {"HISTORY": str(LONGEST), "MAX_ALARMS_PER_STREAM": "100000"}
SETTINGS |= {"WEBHOOK_ALLOW_PRIVATE": "true", "WEBHOOK_TIMEOUT_SECONDS": "1"}


class Deployment:
    def __init__(self, launch, redis):
        self._launch, self.redis, self.to_redis = launch, redis, LossyProxy(redis.port)
        with ThreadPoolExecutor() as pool:
            self.replicas = list(pool.map(self._start, range(2)))
        self.fronts = [LossyProxy(replica.client.base_url.port) for replica in self.replicas]

    def _start(self, _):
        url = f"redis://127.0.0.1:{self.to_redis.port}"
        return self._launch(
            "serve", "--redis-url", url, **{f"WALKWATCH_{name}": value for name, value in SETTINGS.items()}
        )

    def kill_a_replica(self, chance):
        self.replicas[at := chance.randrange(2)].kill()
        self.replicas[at] = self._start(at)
        self.fronts[at].target_port = self.replicas[at].client.base_url.port

    def kill_redis(self, _):
        self.redis.kill()
        self.redis.start()

    def lose_replies_to_commits(self, _):
        self.to_redis.only_after = commit._COMMIT.digest.encode()
        self.to_redis.lose(2)

    def cut_a_pairing_short(self, chance):
        """Its queues have been read or trimmed, and its process does not know."""
        self.to_redis.only_after = chance.choice([subscriptions._READ, subscriptions._SETTLE]).digest.encode()
        self.to_redis.lose(2)

    def cut_a_compaction_short(self, _):
        """Its segments are in the tails, or its ticket is taken, and its process does not know."""
        self.to_redis.only_after = b":compaction"
        self.to_redis.lose(1)

    def lose_replies_of_a_replica(self, chance):
        chance.choice(self.fronts).lose(2)

    def flush_scripts(self, _):
        self.redis.client.script_flush()

    def run_out_of_memory(self, _):
        def refusals():
            return self.redis.client.info("errorstats").get("errorstat_OOM", {}).get("count", 0)

        before = refusals()
        self.redis.client.config_set("maxmemory", 1)
        eventually(lambda: refusals() > before + 3)
        self.redis.client.config_set("maxmemory", 0)


def storage_stages(client, names):
    """Whether any of these streams now has rows in its tail, and whether any has sealed rows."""
    shards = {name: ShardKeys("walkwatch", shard_of(name)) for name in list(names)[:12]}
    if any(client.llen(keys.tail(name)) > 1 for name, keys in shards.items()):
        yield "compacted"
    if any(client.exists(keys.chunks(name)) for name, keys in shards.items()):
        yield "sealed"


def has_paired(api, name, pairs):
    found = standing(api, name)
    assert found["pairs"] <= pairs, name
    assert not any(source["unmatched"] or source["lost"] for source in found["sources"]), name
    return found["pairs"] == pairs


def announced_to(receiver):
    """How many distinct messages told of each incident as new."""
    messages = {call.headers["webhook-id"]: call.json for call in receiver.taken()}.values()
    news = [message["data"]["incidents"] for message in messages if message["type"] != "group.resolved"]
    return Counter(incident["id"] for some in news for incident in some)


def test_every_acknowledged_observation_counts_once_and_alarms_equal_a_replay(launch, own_redis, receive):
    deployment, chance, stopping = Deployment(launch, own_redis), random.Random(1), threading.Event()
    addresses, api = [f"http://127.0.0.1:{front.port}" for front in deployment.fronts], deployment.replicas[0].client
    narrow = [kind(at, addresses, walks(at), [1, 1, 3, 20]) for at, kind in enumerate([Untimed, Timed] * 2)]
    # Like a pair of Prometheus servers, these send the same samples of the same streams.
    shared = fleet(WIDE_STREAMS)
    wide = [kind(4 + at, addresses, shared, [1, 1, 1, 1, 4]) for at, kind in enumerate([Timed, RemoteWriter])]
    producers, configs = narrow + wide, {}
    for producer in narrow:
        configs |= zip(producer.values, CONFIGS, strict=True)
    for name, config in configs.items():
        api.put(f"/v1/streams/{name}", json=config).raise_for_status()
    for name, (kind, sources) in DERIVED.items():
        assert len(set(map(shard_of, [name, *sources]))) == 3, name
        configs[name] = config = {"derive": {"kind": kind, "of": sources}}
        if name == "by_rule":
            api.post("/v1/rules", json={"creates": name, "config": config}).raise_for_status()
        else:
            derive(api, name, sources, kind).raise_for_status()
    hook(api, receiver := receive(), group_by=[], group_wait=0.1)
    kinds = [name for name in vars(Deployment) if not name.startswith("_")]
    faults = chance.sample(list(itertools.islice(itertools.cycle(kinds), FAULTS)), FAULTS)
    stages = set()

    def has_gone_on(before):
        stages.update(storage_stages(own_redis.client, shared))
        return all(one.sent > sent + ROWS_BETWEEN_FAULTS for one, sent in zip(producers, before, strict=True))

    with ThreadPoolExecutor(len(producers)) as pool:
        runs = [pool.submit(producer.run, stopping) for producer in producers]
        try:
            for fault in faults:
                getattr(deployment, fault)(chance)
                eventually(partial(has_gone_on, [producer.sent for producer in producers]))
        finally:
            stopping.set()
        for run in runs:
            run.result()
    assert stages == {"compacted", "sealed"}
    expected = {name: one[: producer.sent] for producer in narrow for name, one in producer.values.items()}
    expected |= {name: one[: max(producer.sent for producer in wide)] for name, one in shared.items()}
    api = deployment.replicas[0].client
    alarms = 0
    for name, values in expected.items():
        chart = chance.choice(deployment.replicas).client.get(f"/v1/streams/{name}/chart").json()
        assert chart["values"] == values.tolist(), name
        assert essentials(chart["alarms"]) == essentials(replay_of(chart, configs.get(name)).alarms), name
        alarms += len(chart["alarms"])
    observations, pairs = sum(map(len, expected.values())), 0
    for name, (_, sources) in DERIVED.items():
        count = min(len(expected[source]) for source in sources)
        eventually(partial(has_paired, api, name, count))
        chart = api.get(f"/v1/streams/{name}/chart").json()
        moments = times.seconds(list(map(times.parse, chart["times"]))) if name == "in_order" else np.arange(count) + 1
        replay = monitors.replay({one: expected[one][:count] for one in sources}, configs[name], times=moments)
        with_value = np.flatnonzero(~np.isnan(replay.values))
        expected[name], pairs = replay.values[with_value], pairs + count
        assert chart["values"] == expected[name].tolist(), name
        # A replay's indexes also count the pairs that give no value.
        raised = [one | {at: with_value[one[at]] for at in ("index", "change_index")} for one in chart["alarms"]]
        assert essentials(raised) == essentials(replay.alarms), name
        alarms += len(raised)
    opened = {incident["id"] for incident in incidents(api)}
    eventually(lambda: opened <= set(announced_to(receiver)))
    assert set(announced_to(receiver).values()) == {1}
    retries = sum(producer.retries for producer in producers)
    assert alarms
    assert retries
    print(f"{dict(Counter(faults))}: {observations} observations, {pairs} pairs, {alarms} alarms, {retries} retries")
