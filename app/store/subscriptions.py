"""What ties a derived stream to its sources, which may lie in other shards.

Each source's shard has a queue for the subscription. The commit that gives the source its rows adds them to that queue,
and lists the subscription as due. Whoever works on it takes it off that list only if no commit has listed it since.
"""

import asyncio
import hashlib
import json
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple, TypeAlias

from app.store.connection import Argument, Script
from app.store.keys import ShardKeys, shard_of
from app.store.store import Store

_READ, _SETTLE = Script("read_subscriptions"), Script("settle_subscriptions")
EntryId: TypeAlias = tuple[int, int]
"""Of an entry in a queue. A later entry has a greater one."""


class Subscription(NamedTuple):
    """A derived stream's claim to the rows of its two sources."""

    derived: str
    token: int
    """Tells it from those of earlier streams with this name."""
    first: str
    second: str

    @property
    def sources(self) -> tuple[str, str]:
        """Their names. A source's place here is its `side`."""
        return self.first, self.second

    def queue(self, keys: ShardKeys, source: str) -> str:
        """The key of this source's queue, given its shard's keys."""
        digest = hashlib.blake2b(as_text(self).encode(), digest_size=12).hexdigest()
        return keys.queue(f"{digest}:{self.sources.index(source)}")


class Newcomer(NamedTuple):
    """A new stream from which a rule may derive another, and whether the request that created it notifies."""

    name: str
    notify: bool


Task: TypeAlias = Subscription | Newcomer
"""What a shard's list of due work holds."""


def as_text(task: Task) -> str:
    """As it is stored."""
    return json.dumps(task, separators=(",", ":"), ensure_ascii=False)


def read_subscription(text: str) -> Subscription:
    """The reverse of `as_text`."""
    return Subscription(*json.loads(text))


def read_task(text: str) -> Task:
    """The reverse of `as_text`, for either kind."""
    return Newcomer(*fields) if len(fields := json.loads(text)) == len(Newcomer._fields) else Subscription(*fields)


class Queued(NamedTuple):
    """The start of a queue."""

    entries: list[tuple[EntryId, bytes]]
    has_more: bool


class Found(NamedTuple):
    """What `read` found of a task."""

    marks: dict[int, bytes]
    """When it was listed as due, in each shard that lists it."""
    queues: dict[str, Queued]
    """By source. One that has not been subscribed to has none."""


def _shards_of(task: Task) -> set[int]:
    return set(map(shard_of, [task.name] if isinstance(task, Newcomer) else [task.derived, *task.sources]))


def _entry_id(stored: bytes) -> EntryId:
    milliseconds, _, number = stored.partition(b"-")
    return int(milliseconds), int(number)


async def subscribers(store: Store, names: Iterable[str]) -> dict[str, list[str]]:
    """The subscriptions, as text, of those of these streams that have any. The streams need not exist."""
    shares: defaultdict[int, list[str]] = defaultdict(list)
    for name in names:
        shares[shard_of(name)].append(name)
    replies = await asyncio.gather(
        *(store.connection.call("HMGET", store.shards[shard].subscribers, *some) for shard, some in shares.items())
    )
    pairs = (
        pair for some, reply in zip(shares.values(), replies, strict=True) for pair in zip(some, reply, strict=True)
    )
    return {name: json.loads(stored) for name, stored in pairs if stored}


async def has_queue(store: Store, subscription: Subscription, source: str) -> bool:
    """Whether this source has been subscribed to."""
    return bool(await store.connection.call("EXISTS", subscription.queue(store.shards[shard_of(source)], source)))


async def due(store: Store, shard: int, until: int, count: int) -> list[Task]:
    """The first tasks that were listed in this shard up to this time."""
    await store.check_once()
    found = await store.connection.call("ZRANGEBYSCORE", store.shards[shard].due, "-inf", until, "LIMIT", 0, count)
    return [read_task(text.decode()) for text in found]


async def read(store: Store, tasks: Sequence[Task], count: int) -> dict[Task, Found]:
    """Each task's marks, and the first `count` entries of its queues. Each shard is read at one instant."""
    found = {task: Found({}, {}) for task in tasks}
    shares: defaultdict[int, list[Task]] = defaultdict(list)
    for task in tasks:
        for shard in _shards_of(task):
            shares[shard].append(task)

    async def read_share(shard: int, some: list[Task]) -> None:
        keys, subscriptions = store.shards[shard], [task for task in some if isinstance(task, Subscription)]
        wanted = [(one, source) for one in subscriptions for source in one.sources if shard_of(source) == shard]
        queue_keys = [one.queue(keys, source) for one, source in wanted]
        marks, queues = await store.connection.run(_READ, [keys.due, *queue_keys], [count + 1, *map(as_text, some)])
        for task, mark in zip(some, marks, strict=True):
            if mark:
                found[task].marks[shard] = mark
        for (one, source), queue in zip(wanted, queues, strict=True):
            if isinstance(queue, list):
                entries = [(_entry_id(its_id), fields[1]) for its_id, fields in queue[:count]]
                found[one].queues[source] = Queued(entries, len(queue) > count)

    await asyncio.gather(*(read_share(*share) for share in shares.items()))
    return found


class Settlement(NamedTuple):
    """What has become of a task that was `read`."""

    taken: Mapping[str, EntryId] = {}
    """By source: the last entry that the derived stream has committed."""
    is_done: bool = True
    again_at: int | None = None
    """When to try again, if it cannot be done now."""


async def settle(store: Store, found: Mapping[Task, Found], settlements: Mapping[Task, Settlement]) -> None:
    """Delete the entries that have been taken, and clear or put off the marks. This can be repeated or left out."""
    keys: defaultdict[int, list[str]] = defaultdict(list)
    deletions: defaultdict[int, list[Argument]] = defaultdict(list)
    marks: defaultdict[int, list[Argument]] = defaultdict(list)
    for task, (taken, is_done, again_at) in settlements.items():
        for source, queued in found[task].queues.items():
            ids = ["{}-{}".format(*its_id) for its_id, _ in queued.entries if its_id <= taken.get(source, (0, 0))]
            if ids and isinstance(task, Subscription):
                shard = shard_of(source)
                keys[shard].append(task.queue(store.shards[shard], source))
                deletions[shard] += (len(ids), *ids)
        for shard, mark in found[task].marks.items() if is_done or again_at else ():
            marks[shard] += (as_text(task), mark, again_at or "")
    await asyncio.gather(
        *(
            store.connection.run(_SETTLE, [store.shards[shard].due, *keys[shard]], [*deletions[shard], *marks[shard]])
            for shard in {*keys, *marks}
        )
    )
