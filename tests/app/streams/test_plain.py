"""The quick way for plain rows gives what the general one does."""

import asyncio
import random

import numpy as np
import pytest

import monitors
from app import times
from app.errors import StillCompiling
from app.formats.counters import Basis, Guess
from app.formats.series import Series
from app.streams import plain
from app.streams.config import StreamConfig
from app.streams.tails import Compactor
from tests.app.streams.pairs import NAMES, SHARD, assert_equals_a_replay, hurry, send, series_of, services
from tests.series import essentials, noise

NOW = 1_800_000_000 * times.SECOND
CONFIGS = {"log": {"transform": "log"}, "papers": {"profile": "stationary"}, "timed": {"resolve_after": 9}}
GUESSED = {"gauge": Guess(False, Basis.NAME), "counter": Guess(True, Basis.NAME)}
STREAMS = [*CONFIGS, *GUESSED, "constant", "noise"]
OF_AN_INCIDENT = (
    "status", "last_index", "worst_value", "worst_time", "latest_value", "latest_expected", "latest_index", "departures"
)  # fmt: skip


def requests(seed):
    """Mostly plain, with now and then a null, a zero, a jump, or a time that is missing, late or far ahead."""
    chance, counts = random.Random(seed), dict.fromkeys(STREAMS, 0)

    def observation(name):
        at = counts[name] = counts[name] + 1
        usual = {"counter": 9.0 * at + chance.random(), "constant": 5.0 + (at > 150)}
        value = usual.get(name, 50 + chance.gauss(0, 1) + 20 * (at % 130 > 90))
        time = NOW - times.HOUR + at * times.SECOND
        if chance.random() < 0.02 and name != "constant":
            value = chance.choice([None, 0.0, -1.0, value / 3])
        if chance.random() < 0.04:
            time = chance.choice([None, time - times.SECOND, time - 9 * times.SECOND, NOW + 2 * times.HOUR, 2**70])
        return value, time

    for _ in range(60):
        batch, first = [], 0
        for name in chance.sample(STREAMS, chance.choice([1, 6, 7])):
            values, moments = map(list, zip(*(observation(name) for _ in range(chance.choice([1, 1, 2, 20])))))  # noqa: B905
            labels = {"a": "b"} if chance.random() < 0.1 else None
            guess = Guess(False, Basis.SENDER) if chance.random() < 0.01 else GUESSED.get(name)
            batch.append(Series(name, values, moments, list(range(first, first := first + len(values))), labels, guess))
        yield batch


@pytest.mark.parametrize("seed", range(2))
def test_replies_and_streams_are_the_same_without_it(shared_redis, prefix, monkeypatch, seed):
    hurry(monkeypatch, snapshot_every=64)
    monkeypatch.setattr(times, "now", lambda: NOW)
    accepted, carry_out = [], plain.carry_out

    async def counting(*arguments):
        accepted.append(outcome := await carry_out(*arguments))
        return outcome

    async def run(its_prefix):
        async with services(shared_redis.url, its_prefix) as start:
            service, seen = start(), []
            for name, config in CONFIGS.items():
                await service.configure(name, monitors.parse_model(StreamConfig, config), reset=False)
            for batch in requests(seed):
                reply = await (send(service, *batch) if batch[1:] else service.observe(*batch))
                alarms = {
                    name: essentials([one for one in reply["alarms"] if one["stream"] == name]) for name in STREAMS
                }
                seen.append(reply | {"alarms": alarms})
            for name in STREAMS:
                stream, rows = await start().reader.load(name, 999)
                incidents = (await service.reader.incidents(name, None, None, None, 99, False))["items"]
                seen += [stream.watermark, stream.skips, stream.labels, stream.guess, stream.condition]
                seen += [rows[["time", "value"]].tolist(), stream.monitor.readings()]
                seen += [[incident[field] for field in OF_AN_INCIDENT] for incident in incidents]
            return seen

    monkeypatch.setattr(plain, "carry_out", counting)
    quick = asyncio.run(run(prefix))
    assert sum(rows for rows, _ in accepted) > 400
    monkeypatch.setattr(plain, "may_be_plain", lambda *_: False)
    assert asyncio.run(run(f"{prefix}-general")) == quick


@pytest.mark.parametrize("config", [{}, {"profile": "stationary", "resolve_after": 999}])
def test_an_open_incident_writes_nothing_of_its_stream_and_any_process_knows_its_latest_and_worst(
    shared_redis, prefix, monkeypatch, config
):
    hurry(monkeypatch, snapshot_every=2**40)
    values, (ours, whole) = noise(170), NAMES[:2]
    # The default's incident lasts while the stream is away. The other's goes on by the count, and must raise no more.
    values[100 : 106 if config else None] += 12
    values[150] += 0 if config else 2.5

    async def run():
        async with services(shared_redis.url, prefix) as start:
            pair = [start(), start()]
            key = pair[0].store.shards[SHARD].stream(ours)
            for name in (ours, whole):
                await pair[0].configure(name, monitors.parse_model(StreamConfig, config), reset=False)
                await send(pair[0], series_of(name, values[:130]))
            head = shared_redis.client.hget(key, "head")
            for at in range(130, 170):
                await send(pair[at // 7 % 2], series_of(ours, values[at : at + 1], at))
            assert shared_redis.client.hget(key, "head") == head
            await send(pair[0], series_of(whole, values[130:], 130))
            expected = (await start().reader.load(whole))[0].incident("change")
            assert expected["latest_index"] == 169
            for service in [*pair, start()]:
                [found] = (await service.reader.incidents(ours, "active", None, None, 9, False))["items"]
                assert [found[field] for field in OF_AN_INCIDENT] == [expected[field] for field in OF_AN_INCIDENT]

    asyncio.run(run())


def test_requests_that_share_a_turn_each_get_their_own_reply(shared_redis, prefix):
    names, values = [f"s{at}" for at in range(12)], noise(6).tolist()

    async def run():
        async with services(shared_redis.url, prefix) as start:
            await send(service := start(), *(series_of(name, values[:1]) for name in names))
            waiting = [service.observe(series_of(name, [values[at]], at)) for at in range(1, 6) for name in names]
            assert [reply["count"] for reply in await asyncio.gather(*waiting)] == np.repeat(range(2, 7), 12).tolist()
            for name in names[:3]:
                await assert_equals_a_replay(start(), name, values)

    asyncio.run(run())


@pytest.mark.parametrize("config", [{}, {"profile": "stationary"}])
def test_rows_that_a_replica_follows_count_once_however_many_pile_up(shared_redis, prefix, monkeypatch, config):
    hurry(monkeypatch, snapshot_every=2**40)
    monkeypatch.setattr(Compactor, "is_due", lambda *_: False)
    values, (ours, beside) = noise(200).tolist(), NAMES[:2]

    async def run():
        async with services(shared_redis.url, prefix) as start:
            (follower, writer), count = (start(), start()), 60
            await follower.configure(ours, monitors.parse_model(StreamConfig, config), reset=False)
            await send(follower, series_of(ours, values[:count]))
            for turn, rows in enumerate([1, 3, 9, 9, 1, 20, 2, 16, 1, 1, 30, 5]):
                service = follower if turn % 4 == 3 else writer
                await send(service, series_of(ours, values[count : count + rows], count))
                await send(follower, series_of(beside, [0], turn))
                count += rows
            await assert_equals_a_replay(follower, ours, values[:count], config)

    asyncio.run(run())


def test_a_stream_whose_charts_are_compiling_is_refused_and_others_of_its_commit_go_on(
    shared_redis, prefix, monkeypatch
):
    waiting, ready = NAMES[:2]

    async def run():
        async with services(shared_redis.url, prefix) as start:
            await start().configure(waiting, monitors.parse_model(StreamConfig, {"profile": "stationary"}), False)
            await send(start(), series_of(waiting, [1]), series_of(ready, [1]))
            with monkeypatch.context() as patch:
                patch.setattr("monitors.engine.precompiling._waiting", [True])
                service = start()
                works = [service.observe(series_of(name, [2], 1)) for name in (waiting, ready)]
                refused, taken, kept = await asyncio.gather(*works, service.delete(waiting), return_exceptions=True)
            assert (type(refused), taken["count"], type(kept)) == (StillCompiling, 2, StillCompiling)
            assert (await service.observe(series_of(waiting, [2], 1)))["count"] == 2

    asyncio.run(run())
