"""Whatever two services do in whatever order, every stream is as one monitor would have it."""

import asyncio
import random

import numpy as np
import pytest

import monitors
from app.streams.config import StreamConfig
from tests.app.streams.pairs import NAMES, SHARD, assert_equals_a_replay, hurry, send, series_of, services
from tests.series import noise

LENGTH = 2_500
CONFIGS = dict(zip(NAMES, [{}] * 5 + [{"profile": "stationary"}, {"transform": "counter"}], strict=False))


def data_of(name, seed):
    """Noise that jumps to and fro. Some streams stay constant for a while, or throughout."""
    at = np.arange(LENGTH)
    values = 50 + noise(LENGTH, seed) + 14 * (at % 190 > 130)
    if name == NAMES[0]:
        values[:] = 7
    elif name in NAMES[1:3]:
        values[at % 300 < 140] = 0
    return (np.cumsum(values.round()) if CONFIGS[name].get("transform") else values).tolist()


class World:
    def __init__(self, start, seed):
        self.start, self.chance, self.pair = start, random.Random(seed), [start(), start()]
        self.data, self.counts, self.alarms = {}, {}, 0

    def either(self):
        return self.chance.choice(self.pair)

    def next_of(self, name, rows, repeated=0):
        first = max(self.counts[name] - repeated, 0)
        self.counts[name] += rows
        return series_of(name, self.data[name][first : self.counts[name]], first)

    def wide(self, repeated=0):
        names = self.chance.sample(list(CONFIGS), self.chance.randint(2, len(CONFIGS)))
        return [self.next_of(name, self.chance.choice([1, 1, 2, 5]), repeated) for name in names]

    async def reset(self, name=None):
        name = name or self.chance.choice(list(CONFIGS))
        if name in self.counts and self.chance.random() < 0.5:
            await self.either().delete(name)
        await self.either().configure(name, monitors.parse_model(StreamConfig, CONFIGS[name]), reset=True)
        self.data[name], self.counts[name] = data_of(name, self.chance.randrange(999)), 0

    async def write(self):
        before, batch = sum(self.counts.values()), self.wide(repeated=self.chance.choice([0, 0, 0, 2]))
        assert (await send(self.either(), *batch))["accepted"] == sum(self.counts.values()) - before

    async def write_one(self):
        name = self.chance.choice(list(CONFIGS))
        reply = await self.either().observe(self.next_of(name, self.chance.choice([1, 1, 1, 9, 45])))
        assert reply["count"] == self.counts[name]

    async def write_a_run(self):
        """Long enough for the other to lose its place in the journal."""
        service = self.either()
        for _ in range(5):
            await send(service, *self.wide())

    async def write_apart(self):
        batch = self.wide()
        await asyncio.gather(send(self.pair[0], *batch[::2]), send(self.pair[1], *batch[1::2]), self.read_meanwhile())

    async def write_twice(self):
        batch = self.wide()
        replies = await asyncio.gather(*(send(service, *batch) for service in [*self.pair, self.either()]))
        assert sum(reply["accepted"] for reply in replies) == sum(len(series.values) for series in batch)

    async def read_meanwhile(self):
        for name, (stream, rows) in (await self.either().reader.load_many(list(CONFIGS), 9)).items():
            assert rows["value"].tolist() == self.data[name][: stream.count][-9:]

    async def restart(self):
        self.pair[self.chance.randrange(2)] = self.start(cache_megabytes=self.chance.choice([0, 1, 64, 64]))

    async def check(self, name=None):
        name = name or self.chance.choice(list(CONFIGS))
        if values := self.data[name][: self.counts[name]]:
            self.alarms += len((await assert_equals_a_replay(self.either(), name, values, CONFIGS[name]))["alarms"])


@pytest.mark.parametrize("seed", range(4))
def test_streams_equal_a_replay_whatever_two_services_do(shared_redis, prefix, monkeypatch, seed):
    hurry(monkeypatch, snapshot_every=[16, 64][seed % 2])

    async def run():
        async with services(shared_redis.url, prefix) as start:
            world = World(start, seed)
            for name in CONFIGS:
                await world.reset(name)
            weights = {
                world.write: 30, world.write_one: 15, world.write_a_run: 4, world.write_apart: 8, world.write_twice: 8,
                world.reset: 3, world.restart: 3, world.check: 4,
            }  # fmt: skip
            for action in world.chance.choices(list(weights), list(weights.values()), k=150):
                await action()
            for name in CONFIGS:
                await world.check(name)
            keys = world.pair[0].store.shards[SHARD]
            assert world.alarms
            assert shared_redis.client.llen(keys.journal) < int(shared_redis.client.hget(keys.clock, "number")) / 4

    asyncio.run(run())
