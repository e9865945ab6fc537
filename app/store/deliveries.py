"""One webhook's queue, its log, and its dead letters. Times here are Redis's own, in milliseconds."""

from collections.abc import AsyncIterator, Iterable, Sequence
from typing import NamedTuple

from app.store.backlog import Backlog, measure_backlog
from app.store.connection import Script
from app.store.keys import QueueKeys
from app.store.store import Store

DELIVERED_KEPT = 1_000
_READ_AT_ONCE, _BYTES_IN_A_PAGE = 20, 8_000_000
_ADD = Script("queue", "filing", "enqueue")
# A group's message can be hundreds of times the size of an incident's, so fewer large ones are kept.
_SETTLE = Script("queue", "settle", BULKY_BYTES=32_768, BULKY_KEPT=50)
_CLAIM, _REVIVE, _FORGET = (Script("queue", name) for name in ("claim", "revive", "forget"))


class Message(NamedTuple):
    """A message for a webhook's queue: its id, its incident's id, and the JSON of its delivery and its event."""

    id: str
    incident: str
    delivery: str
    follows: str
    """For an update or a resolution, the id of the opening that must go first."""
    event: str
    type: str
    """The event's."""


def _milliseconds(seconds: float) -> int:
    return round(1_000 * seconds)


async def queues_backlog(store: Store, webhook_ids: Iterable[str]) -> Backlog:
    """The messages that these webhooks have yet to deliver."""
    keys = [QueueKeys.of(store.prefix, webhook_id).pending for webhook_id in webhook_ids]
    return await measure_backlog(store.connection, "queue", keys)


class Deliveries:
    """Reads and changes one webhook's queue. Any number of processes may work on it at once."""

    def __init__(self, store: Store, webhook_id: str) -> None:
        self._connection, self._skipped = store.connection, store.skipped
        self._keys = QueueKeys.of(store.prefix, webhook_id)

    async def add(self, messages: Sequence[Message], is_grouped: bool) -> bool:
        """Queue these messages, or hand their events to the webhook's grouping. Gives whether that got any."""
        parts = (part for message in messages for part in message)
        return bool(await self._connection.run(_ADD, self._keys, [int(is_grouped), *parts]))

    async def claim(self, count: int, lease: float, pause: float) -> tuple[dict[bytes, bytes], float]:
        """Deliveries that are due, by id, now ours for `lease` seconds; and the seconds until the next one."""
        wait, *claimed = await self._connection.run(
            _CLAIM, self._keys, [count, _milliseconds(lease), _milliseconds(pause)]
        )
        return dict(zip(claimed[::2], claimed[1::2], strict=True)), wait / 1_000

    async def settle(self, name: str | bytes, delivery: str | bytes, status: str, wait: float, pause: float) -> None:
        """Record an attempt. `pause` holds back the whole queue."""
        arguments = (name, delivery, status, _milliseconds(wait), _milliseconds(pause), DELIVERED_KEPT)
        await self._connection.run(_SETTLE, self._keys, arguments)

    async def record_test(self, name: str, delivery: str) -> None:
        """Log a test message, which bypassed the queue, as delivered."""
        await self._connection.call("HSET", self._keys.letters, name, delivery)
        await self.settle(name, delivery, "delivered", 0, 0)

    async def revive(self, name: str, delivery: str) -> None:
        """Put a dead letter back in the queue, with this as its record."""
        await self._connection.run(_REVIVE, self._keys, [name, delivery])

    async def get(self, names: Sequence[str | bytes]) -> list[bytes]:
        """The stored JSON of those of these deliveries that exist."""
        found = await self._connection.call("HMGET", self._keys.letters, *names) if names else []
        return [delivery for delivery in found if delivery]

    def all(self) -> AsyncIterator[dict[bytes, bytes]]:
        """Every delivery, by id, in pages."""
        return self._connection.hash_items(self._keys.letters, 200)

    async def forget(self, name: str) -> bool:
        """Delete one delivery. Gives whether there was one."""
        self._skipped.forget("delivery", name)
        return bool(await self._connection.run(_FORGET, self._keys, [name]))

    async def names(self, status: str | None, skip: int, count: int) -> list[bytes]:
        """The ids of the deliveries with this status, or with any, newest first."""
        keys = self._keys
        index = {"pending": keys.pending, "delivered": keys.delivered, "dead": keys.dead, None: keys.log}[status]
        names: list[bytes] = await self._connection.call("ZREVRANGE", index, skip, skip + count - 1)
        return names

    async def page(self, status: str | None, skip: int, count: int) -> tuple[list[bytes], bool]:
        """Those deliveries as they are stored, or fewer if they are large; and whether more follow."""
        names = await self.names(status, skip, count + 1)
        page: list[bytes] = []
        for start in range(0, min(count, len(names)), _READ_AT_ONCE):
            if sum(map(len, page)) > _BYTES_IN_A_PAGE:
                return page, True
            page += await self.get(names[start : min(start + _READ_AT_ONCE, count)])
        return page, len(names) > count

    async def counts(self) -> dict[str, int]:
        """How many deliveries are pending, and how many are dead."""
        indexes = {"pending": self._keys.pending, "dead": self._keys.dead}
        return {status: await self._connection.call("ZCARD", index) for status, index in indexes.items()}

    async def announced_if_due(self, every: float, at_once: int) -> AsyncIterator[list[bytes]]:
        """The openings of the incidents still open, to one worker in each period."""
        if await self._connection.call("SET", self._keys.reminded, 1, "NX", "PX", max(_milliseconds(every), 1)):
            async for events in self._connection.hash_items(self._keys.announced, at_once):
                yield list(events.values())

    async def delete(self) -> None:
        """Delete the queue, its log and its dead letters."""
        await self._connection.call("UNLINK", *self._keys)
