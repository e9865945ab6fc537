"""Services without HTTP, which share a store, and small journals for them."""

import contextlib

import monitors
from app import times
from app.formats.batch import Batch
from app.formats.series import Series
from app.settings import Settings
from app.store.keys import shard_of
from app.store.store import Store
from app.streams import persistence, tails, views
from app.streams.service import Streams
from tests.app.streams.packing.closeness import assert_shown_alike
from tests.series import essentials

SHARD = shard_of("s")
NAMES = [name for name in (f"n{at}" for at in range(999)) if shard_of(name) == SHARD]


def hurry(monkeypatch, snapshot_every=32):
    """Has snapshots and compactions come after a few rows."""
    monkeypatch.setattr(persistence, "SNAPSHOT_EVERY", snapshot_every)
    monkeypatch.setattr(tails, "FEWEST_ROWS", 20)
    monkeypatch.setattr(tails, "ROWS_FOR_EACH_STREAM", 4)


@contextlib.asynccontextmanager
async def services(url, prefix):
    """Gives a function that starts one."""
    stores = []

    def start(**settings):
        stores.append(Store(url, prefix))
        return Streams(stores[-1], Settings(redis_url=url, key_prefix=prefix, **settings))

    try:
        yield start
    finally:
        for store in stores:
            await store.connection.close()


def series_of(name, values, first=0):
    """A minute apart, from the minute with this number."""
    moments = [(1_700_000_000 + 60 * at) * times.SECOND for at in range(first, first + len(values))]
    return Series(name, list(map(float, values)), moments, list(range(len(values))))


async def send(service, *series):
    return await service.observe_many(Batch.of(series))


async def assert_equals_a_replay(service, name, values, config=None):
    chart, moments = await service.reader.chart(name, None), series_of(name, values).times
    assert (chart["count"], chart["values"]) == (len(values), list(values))
    assert chart["times"] == list(map(times.text, moments))
    replayed = (monitor := monitors.Monitor(config)).extend(values, times=times.seconds(moments))
    assert essentials(chart["alarms"]) == essentials(replayed.alarms)
    assert_shown_alike(chart, views.replayed(monitor, replayed, moments))
    return chart
