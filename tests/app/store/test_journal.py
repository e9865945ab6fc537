"""The journal: what it saves, and what becomes of it when things go wrong."""

import asyncio

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from app import metrics
from app.errors import Unavailable, Unreadable
from app.formats.series import Series
from app.store import journal, mirror
from app.store.keys import ShardKeys, stream_id
from app.store.records import ID, ROW, Record
from app.streams import stream as streams
from app.streams.absence import CheckAbsence
from app.streams.tails import Compactor
from tests.app.streams.pairs import NAMES, SHARD, assert_equals_a_replay, hurry, send, series_of, services
from tests.series import noise
from tests.servers import contents_under

A, B = NAMES[:2]
VALUES = noise(400).tolist()


@pytest.fixture
def keys(prefix):
    return ShardKeys(prefix, SHARD)


@pytest.fixture
def run(shared_redis, prefix):
    async def within(scene, server):
        async with services(server.url, prefix) as start:
            await scene(start)

    return lambda scene, server=shared_redis: asyncio.run(within(scene, server))


@pytest.fixture
def no_snapshots(monkeypatch):
    hurry(monkeypatch, snapshot_every=2**40)
    monkeypatch.setattr(Compactor, "is_due", lambda *_: False)


async def feed(service, names, start, end, values=VALUES):
    for at in range(start, end):
        assert (await send(service, *(series_of(name, [values[at]], at) for name in names)))["accepted"] == len(names)


async def compact(service):
    its_journal = service.store.journals[SHARD]
    await Compactor(its_journal, SHARD).compact(its_journal.latest)


def copy_of(client, prefix):
    return {key: client.dump(key) for key in client.keys(f"{prefix}*")}


def rewind(client, prefix, copy):
    """As a failover to a replica that lagged."""
    for key in client.keys(f"{prefix}*"):
        client.delete(key)
    for key, content in copy.items():
        client.restore(key, 0, content)


@given(st.lists(st.lists(st.integers(-3, 3), max_size=9), min_size=1, max_size=12), st.data())
def test_a_mirror_finds_the_rows_that_a_stream_had_at_a_position(records, data):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(mirror, "_BLOCK", 8)
        places, rows = [mirror.Position(mirror.Mirror(0))], []
        for number, ids in enumerate(records, 1):
            new = [(one, len(rows) + at, number, float(len(rows) + at), False) for at, one in enumerate(ids)]
            record = Record(b"%8d" % number, number, b"".join(ROW.pack(*row) for row in new), b"")
            places.append(places[-1].after(number, record.nonce, number, True, [record.encode()]))
            rows += new
        place, wanted = data.draw(st.sampled_from(places)), data.draw(st.lists(st.integers(-4, 4), max_size=4))
        found = place.rows_of(wanted)
    for one in wanted:
        theirs = [row for row in rows if row[0] == one and row[2] <= place.number]
        assert [value for run in found.get(one, ()) for value in run.values] == [row[3] for row in theirs]
        assert all(run.arrived == run.watermark == run.times[-1] for run in found.get(one, ()))
    assert set(found) <= set(wanted)


@pytest.mark.usefixtures("no_snapshots")
def test_a_plain_request_writes_one_record_and_nothing_of_its_streams(run, shared_redis, prefix, keys):
    async def scene(start):
        await feed(service := start(), NAMES[:9], 0, 3)
        before = contents_under(shared_redis.client, prefix)
        await send(service, *(series_of(name, VALUES[3:6], 3) for name in NAMES[:9]))
        after = contents_under(shared_redis.client, prefix)
        assert {key.decode() for key in after if after[key] != before.get(key)} == {keys.clock, keys.journal}

    run(scene)


@pytest.mark.usefixtures("no_snapshots")
def test_replicas_with_streams_of_their_own_never_conflict(run):
    async def scene(start):
        one, other = start(), start()
        await feed(one, [A], 0, 2)
        await feed(other, [B], 0, 2)
        conflicts = metrics.conflicts._value.get()
        await asyncio.gather(feed(one, [A], 2, 25), feed(other, [B], 2, 25))
        assert metrics.conflicts._value.get() == conflicts

    run(scene)


@pytest.mark.usefixtures("no_snapshots")
def test_untimed_rows_move_no_watermark_in_the_journal_or_in_a_tail(run):
    async def scene(start):
        await feed(one := start(), [A], 0, 3)
        await feed(other := start(), [A], 3, 4)
        for _ in range(9):
            await one.observe(Series(A, [1.0], [None], [0]))
        expected, _ = await one.reader.load(A)
        assert expected.watermark == series_of(A, [0], 3).times[0]
        await compact(one)
        found, _ = await start().reader.load(A)
        assert (found.watermark, found.arrived, found.count) == (expected.watermark, expected.arrived, 13)
        await feed(other, [A], 4, 5)

    run(scene)


def test_a_constant_stream_has_no_monitor_until_it_moves(run, monkeypatch):
    values, woken, monitor = [3.0] * 200 + VALUES[:60], [], streams.Monitor
    monkeypatch.setattr(streams, "Monitor", lambda *arguments: woken.append(1) or monitor(*arguments))

    async def scene(start):
        await feed(service := start(), [A], 0, 200, values)
        await feed(other := start(), [B], 0, 1)
        await other._queues[SHARD].submit(CheckAbsence([A], 0))
        # Once to turn flat, and perhaps once for a snapshot.
        assert 1 <= len(woken) <= 2
        assert (await other.reader.load(A, 0))[0].condition == "flat"
        await feed(service, [A], 200, 230, values)
        await feed(other, [A], 230, 260, values)
        assert (await assert_equals_a_replay(start(), A, values))["alarms"]

    run(scene)


@pytest.mark.usefixtures("no_snapshots")
def test_a_journal_that_was_rewound_and_has_grown_as_long_again_is_noticed(run, own_redis, prefix):
    async def scene(start):
        await feed(one := start(), [A], 0, 5)
        copy = copy_of(own_redis.client, prefix)
        await feed(one, [A], 5, 8, [9.0] * 8)
        rewind(own_redis.client, prefix, copy)
        await feed(start(), [A], 5, 8)
        await feed(one, [A], 8, 70)
        await assert_equals_a_replay(one, A, VALUES[:70])
        own_redis.client.flushall()
        await feed(one, [A], 0, 2)
        await assert_equals_a_replay(start(), A, VALUES[:2])

    run(scene, own_redis)


@pytest.mark.usefixtures("no_snapshots")
def test_a_compaction_that_a_failover_undoes_loses_nothing(run, own_redis, prefix):
    async def scene(start):
        await feed(service := start(), [A, B], 0, 12)
        copy = copy_of(own_redis.client, prefix)
        await compact(service)
        await assert_equals_a_replay(service, A, VALUES[:12])
        rewind(own_redis.client, prefix, copy)
        await assert_equals_a_replay(service, A, VALUES[:12])
        await compact(service)
        await assert_equals_a_replay(start(), B, VALUES[:12])

    run(scene, own_redis)


@pytest.mark.usefixtures("no_snapshots")
@pytest.mark.parametrize("mishap", ["dies", "loses a step"])
def test_a_compaction_that_is_cut_short_loses_and_repeats_nothing(run, own_redis, prefix, keys, monkeypatch, mishap):
    monkeypatch.setattr(journal, "_SEGMENTS_AT_ONCE", 1)

    async def scene(start):
        await feed(service := start(), NAMES[:3], 0, 12)
        connection, copies = service.store.connection, []

        async def interrupted(*arguments, run_script=connection.run):
            if len(copies) == 2 and mishap == "dies":
                raise Unavailable("gone")
            if len(copies) == 2:
                rewind(own_redis.client, prefix, copies[-1])
            copies.append(copy_of(own_redis.client, prefix))
            return await run_script(*arguments)

        connection.run = interrupted
        await asyncio.gather(compact(service), return_exceptions=True)
        assert own_redis.client.llen(keys.journal) == 12
        own_redis.client.delete(keys.compaction)
        await feed(other := start(), NAMES[:3], 12, 14)
        await compact(other)
        assert own_redis.client.llen(keys.journal) < 7
        for name in NAMES[:3]:
            await assert_equals_a_replay(start(), name, VALUES[:14])

    run(scene, own_redis)


@pytest.mark.usefixtures("no_snapshots")
@pytest.mark.parametrize("damage", [lambda record: record[:-2] + b"??", lambda _: b"x"])
def test_a_damaged_record_harms_only_the_streams_in_it(run, shared_redis, keys, damage):
    async def scene(start):
        await feed(follower := start(), [B], 0, 2)
        await feed(start(), [A], 0, 6)
        shared_redis.client.lset(keys.journal, -3, damage(shared_redis.client.lindex(keys.journal, -3)))
        await feed(follower, [B], 2, 12)
        for _ in range(2):
            with pytest.raises(Unreadable):
                await start().reader.load(A)
            await assert_equals_a_replay(start(), B, VALUES[:12])
            await compact(follower)
        assert shared_redis.client.llen(keys.journal) < 9

    run(scene)


@pytest.mark.usefixtures("no_snapshots")
@pytest.mark.parametrize("damaged_byte", [9, 14, -1, -5])
def test_a_stream_whose_last_row_was_in_a_damaged_record_is_unreadable(run, shared_redis, keys, damaged_byte):
    async def scene(start):
        await feed(start(), [A, B], 0, 3)
        await feed(start(), [A], 3, 4)
        record, met = bytearray(shared_redis.client.lindex(keys.journal, -1)), metrics.damaged_records._value.get()
        record[damaged_byte] ^= 1
        shared_redis.client.lset(keys.journal, -1, bytes(record))
        await feed(service := start(), [B], 3, 12)
        assert metrics.damaged_records._value.get() == met + 1
        for _ in range(2):
            with pytest.raises(Unreadable):
                await start().reader.load(A)
            await compact(service)
        await assert_equals_a_replay(start(), B, VALUES[:12])
        await service.delete(A)
        await feed(service, [A], 0, 2)
        await assert_equals_a_replay(start(), A, VALUES[:2])

    run(scene)


def test_a_full_redis_takes_no_part_of_a_commit(run, own_redis, prefix):
    async def scene(start):
        await feed(service := start(), [A, B], 0, 3)
        before = contents_under(own_redis.client, prefix)
        own_redis.client.config_set("maxmemory", 1)
        for batch in ([series_of(A, VALUES[3:4], 3)], [series_of(name, VALUES[3:99], 3) for name in NAMES[:3]]):
            with pytest.raises(Unavailable):
                await send(service, *batch)
        assert contents_under(own_redis.client, prefix) == before
        own_redis.client.config_set("maxmemory", 0)
        await feed(service, [A, B], 3, 5)
        await assert_equals_a_replay(service, A, VALUES[:5])

    run(scene, own_redis)


@pytest.mark.usefixtures("no_snapshots")
def test_a_lease_whose_holder_has_gone_only_delays(run, shared_redis, keys):
    async def scene(start):
        one, other = start(), start()
        for at in range(4):
            await feed([one, other][at % 2], [A], at, at + 1)
        assert not shared_redis.client.exists(keys.lease)
        assert (await start().store.load(SHARD, [], to_lease=ID.pack(stream_id(A)))).has_lease
        shared_redis.client.persist(keys.lease)
        await feed(one, [A], 4, 5)
        await assert_equals_a_replay(other, A, VALUES[:5])

    run(scene)


def test_an_open_incident_follows_rows_that_are_stepped_together_as_it_does_a_batch(run):
    values = (np.array(VALUES[:150]) + 12 * (np.arange(150) >= 100)).tolist()

    async def scene(start):
        pair = [start(), start()]
        await send(pair[0], series_of(B, values))
        for at in range(0, 150, 5):
            await send(pair[at % 2], series_of(A, values[at : at + 5], at))
        ours, theirs = [(await start().reader.load(name))[0].incident("change") for name in (A, B)]
        fields = ("last_index", "worst_value", "worst_time", "latest_expected", "latest_index", "departures")
        assert [ours[name] for name in fields] == [theirs[name] for name in fields]

    run(scene)
