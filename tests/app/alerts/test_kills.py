"""Incidents reach a failing receiver while workers are killed. TEST_INCIDENTS sets how many."""

import os
import random
import time
from collections import defaultdict
from functools import partial

import psutil

from tests.app.alerts.steps import hook, incidents
from tests.series import walk
from tests.servers import eventually

INCIDENTS = int(os.environ.get("TEST_INCIDENTS", 200))
INCIDENTS_PER_KILL = 100
# Half of what the supervisor allows a worker that hangs.
SECONDS_TO_CLEAR_AWAY = 30


def kill_the_oldest_worker(service, frozen_for):
    """False while the one killed before has not been replaced."""
    try:
        workers = [child for child in service.children() if "spawn_main" in " ".join(child.cmdline())]
        if len(workers) == 2:
            (oldest := min(workers, key=psutil.Process.create_time)).suspend()
            time.sleep(frozen_for)
            oldest.kill()
            eventually(lambda: not oldest.is_running(), seconds=SECONDS_TO_CLEAR_AWAY)
    except psutil.NoSuchProcess:
        return False
    return len(workers) == 2


def test_every_incident_arrives_though_the_receiver_fails_and_workers_are_killed(launch, receive, tmp_path):
    chance = random.Random(1)
    receiver = receive(lambda _: time.sleep(0.02) or (500 if chance.random() < 1 / 3 else 200))
    settings = {"WEBHOOK_ALLOW_PRIVATE": "true", "WEBHOOK_RETRY_SECONDS": "0.01", "WEBHOOK_TIMEOUT_SECONDS": "2"}
    environment = {f"WALKWATCH_{name}": value for name, value in settings.items()}
    service = launch("serve", "--data-dir", tmp_path / "data", "--workers", 2, **environment)
    api, kills = service.client, 0
    hook(api, receiver)
    hook(api, grouped := receive(receiver.answer), group_by=[], group_wait=0.1)

    for first in range(0, INCIDENTS, INCIDENTS_PER_KILL):
        rows = list(enumerate([*walk(60).tolist(), 500.0]))
        numbers = range(first, first + INCIDENTS_PER_KILL)
        batch = [{"stream": f"s{n}", "time": at, "value": x} for n in numbers for at, x in rows]
        eventually(lambda batch=batch: api.post("/v1/observations", json=batch).is_success)
        eventually(lambda first=first: len({call.headers["webhook-id"] for call in receiver.calls}) > first + 20)
        # Workers take turns to be killed, and the oldest has had time to be at work.
        # The first dies while the supervisor, which asks twice a second, is waiting for its answer.
        eventually(partial(kill_the_oldest_worker, service, frozen_for=0 if kills else 1))
        kills += 1

    opened = {incident["id"] for incident in eventually(lambda: incidents(api))}
    assert len(opened) == INCIDENTS
    assert not incidents(api, status="resolved")
    eventually(lambda: {call.json["data"]["id"] for call in receiver.taken()} == opened, seconds=120)
    ids = defaultdict(set)
    for call in receiver.calls:
        ids[call.json["data"]["id"]].add(call.headers["webhook-id"])
    assert {len(some) for some in ids.values()} == {1}
    assert len(set.union(*ids.values())) == INCIDENTS

    def carried(calls):
        return [incident["id"] for call in calls for incident in call.json["data"]["incidents"]]

    eventually(lambda: set(carried(grouped.taken())) == opened, seconds=120)
    messages = {call.headers["webhook-id"]: call for call in grouped.calls}
    assert all(call.body == messages[call.headers["webhook-id"]].body for call in grouped.calls)
    assert len(carried(messages.values())) == INCIDENTS
    print(f"{len(messages)} messages of groups in {len(grouped.calls)} calls")
    print(f"{kills} kills, {len(receiver.calls)} calls, {len(receiver.taken()) - INCIDENTS} repeats")
