"""Two replicas and retrying producers, through faults. TEST_FAULTS sets how many."""

import itertools
import os
import random
import threading
import time
import uuid
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import httpx
import numpy as np

from tests.app.alerts.steps import hook, incidents
from tests.app.streams.steps import replay_of
from tests.proxies import LossyProxy
from tests.series import essentials, noise
from tests.servers import client_of, eventually

FAULTS = int(os.environ.get("TEST_FAULTS", 6))
CONFIGS = [{"profile": "random_walk"}, {}, {"profile": "stationary"}]
LONGEST = 200_000
SETTINGS = {"HISTORY": str(LONGEST), "MAX_ALARMS_PER_STREAM": "100000"}
SETTINGS |= {"WEBHOOK_ALLOW_PRIVATE": "true", "WEBHOOK_TIMEOUT_SECONDS": "1"}


class Producer:
    """Sends three streams to either replica, until each request is acknowledged."""

    def __init__(self, number, addresses):
        self.has_times, self._addresses, self._chance = number % 2, addresses, random.Random(number)
        jumps = 12 * (np.arange(LONGEST) % 170 == 169)
        self.values = {f"p{number}s{at}": np.cumsum(noise(LONGEST, 10 * number + at) + jumps) for at in range(3)}
        self.sent = self.retries = 0

    def run(self, stopping):
        with client_of("") as http:
            while not stopping.is_set():
                steps = range(self.sent, self.sent + self._chance.choice([1, 1, 3, 20]))
                rows = [
                    {"stream": name, "value": values[at], "time": at if self.has_times else None}
                    for name, values in self.values.items()
                    for at in steps
                ]
                headers = {} if self.has_times else {"Idempotency-Key": uuid.uuid4().hex}
                while not self._is_acknowledged(http, rows, headers):
                    self.retries += 1
                    time.sleep(0.03)
                self.sent = steps.stop
                time.sleep(0.02)

    def _is_acknowledged(self, http, rows, headers):
        try:
            reply = http.post(f"{self._chance.choice(self._addresses)}/v1/observations", json=rows, headers=headers)
        except httpx.TransportError:
            return False
        assert reply.status_code in (200, 503), reply.text
        return reply.is_success


class Deployment:
    def __init__(self, launch, redis):
        self._launch, self.redis, self.to_redis = launch, redis, LossyProxy(redis.port)
        # Only a commit names a clock.
        self.to_redis.only_after = b":clock"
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

    def lose_replies_of_redis(self, _):
        self.to_redis.lose(2)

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


def announced_to(receiver):
    """How many distinct messages told of each incident as new."""
    messages = {call.headers["webhook-id"]: call.json for call in receiver.taken()}.values()
    news = [message["data"]["incidents"] for message in messages if message["type"] != "group.resolved"]
    return Counter(incident["id"] for some in news for incident in some)


def test_every_acknowledged_observation_counts_once_and_alarms_equal_a_replay(launch, own_redis, receive):
    deployment, chance, stopping = Deployment(launch, own_redis), random.Random(1), threading.Event()
    producers = [
        Producer(number, [f"http://127.0.0.1:{front.port}" for front in deployment.fronts]) for number in range(4)
    ]
    for producer in producers:
        for name, config in zip(producer.values, CONFIGS, strict=True):
            deployment.replicas[0].client.put(f"/v1/streams/{name}", json=config).raise_for_status()
    hook(deployment.replicas[0].client, receiver := receive(), group_by=[], group_wait=0.1)
    kinds = [name for name in vars(Deployment) if not name.startswith("_")]
    faults = chance.sample(list(itertools.islice(itertools.cycle(kinds), FAULTS)), FAULTS)
    with ThreadPoolExecutor() as pool:
        runs = [pool.submit(producer.run, stopping) for producer in producers]
        try:
            for fault in faults:
                getattr(deployment, fault)(chance)
                before = [producer.sent for producer in producers]
                eventually(
                    lambda before=before: all(one.sent > sent + 20 for one, sent in zip(producers, before, strict=True))
                )
        finally:
            stopping.set()
        for run in runs:
            run.result()
    alarms = 0
    for producer in producers:
        for (name, values), config in zip(producer.values.items(), CONFIGS, strict=True):
            chart = chance.choice(deployment.replicas).client.get(f"/v1/streams/{name}/chart").json()
            assert chart["values"] == values[: producer.sent].tolist()
            assert essentials(chart["alarms"]) == essentials(replay_of(chart, config).alarms)
            alarms += len(chart["alarms"])
    opened = {incident["id"] for incident in incidents(deployment.replicas[0].client)}
    eventually(lambda: opened <= set(announced_to(receiver)))
    assert set(announced_to(receiver).values()) == {1}
    retries = sum(producer.retries for producer in producers)
    assert alarms
    assert retries
    observations = 3 * sum(producer.sent for producer in producers)
    print(f"{dict(Counter(faults))}: {observations} observations, {alarms} alarms, {retries} retries")
