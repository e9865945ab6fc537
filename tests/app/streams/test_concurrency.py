from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.app.streams.steps import replay_of
from tests.series import essentials, eventful, walk


def assert_consistent(api, name, values):
    """Each value counted once, and the alarms are those of the order in which they were taken."""
    chart = api.get(f"/v1/streams/{name}/chart").json()
    assert sorted(chart["values"]) == sorted(values)
    assert essentials(chart["alarms"]) == essentials(replay_of(chart).alarms)


@pytest.mark.parametrize("cache_megabytes", [0, 64])
def test_producers_racing_through_three_replicas_lose_nothing(start_service, cache_megabytes):
    replicas, values = (
        [start_service(cache_megabytes=cache_megabytes) for _ in range(3)],
        eventful()[:480].tolist(),
    )

    def send(at):
        return replicas[at % 3].post("/v1/streams/s/observations", json={"value": values[at]}).json()["count"]

    with ThreadPoolExecutor(12) as pool:
        assert sorted(pool.map(send, range(480))) == list(range(1, 481))
    assert_consistent(replicas[0], "s", values)


def test_overlapping_batches_of_many_streams_lose_nothing(start_service):
    replicas, values, names = (
        [start_service(), start_service()],
        walk(80).tolist(),
        [f"s{at}" for at in range(20)],
    )

    def send(at):
        batch = [{"stream": name, "value": values[at]} for name in names]
        return replicas[at % 2].post("/v1/observations", json=batch).json()["accepted"]

    with ThreadPoolExecutor(6) as pool:
        assert set(pool.map(send, range(80))) == {20}
    for name in names:
        assert_consistent(replicas[1], name, values)


def test_the_same_key_sent_at_once_to_two_replicas_counts_once(start_service):
    replicas = [start_service(), start_service()]

    def send(at):
        return replicas[at % 2].post("/v1/streams/s/observations", json=[1], headers={"Idempotency-Key": f"{at // 4}"})

    with ThreadPoolExecutor(8) as pool:
        assert all(reply.is_success for reply in pool.map(send, range(120)))
    assert replicas[0].get("/v1/streams/s").json()["count"] == 30


def test_a_replica_notices_that_another_deleted_and_recreated_a_stream(start_service):
    one, other = start_service(), start_service()
    one.post("/v1/streams/s/observations", json={"value": 1, "time": 50})
    other.delete("/v1/streams/s")
    other.post("/v1/streams/s/observations", json={"value": 2, "time": 10})
    assert one.post("/v1/streams/s/observations", json={"value": 3, "time": 20}).json()["accepted"] == 1
    assert one.get("/v1/streams/s/chart").json()["values"] == [2, 3]
