"""Which server holds a key: the only one, a cluster's node, or the master that the sentinels name."""

import asyncio
import bisect
import time
from typing import Any

from redis.crc import key_slot

from app.store.address import Address, Endpoint
from app.store.link import Link, pack_command

# After a planned failover the old master takes writes for a while, and they are lost. So the sentinels are asked often.
_SECONDS_BETWEEN_ASKING_SENTINELS = 0.25


class Topology:
    """A cluster makes itself known by its first redirection."""

    def __init__(self, address: Address) -> None:
        self._address = address
        self._links: dict[Endpoint, Link] = {}
        self._sentinels: dict[Endpoint, Link] = {}
        self._candidates = list(address.endpoints)
        self._last_slots: list[int] = []
        self._owners = [] if address.master_name else address.endpoints[:1]
        self._refreshing: asyncio.Task[None] | None = None
        self._refreshed = 0.0
        self.last_failure: BaseException | None = None

    @property
    def has_alternatives(self) -> bool:
        return len(self._candidates) > 1 or bool(self._address.master_name)

    def link(self, endpoint: Endpoint, to_a_sentinel: bool = False) -> Link:
        links = self._sentinels if to_a_sentinel else self._links
        if (link := links.get(endpoint)) is None or link.has_failed:
            link = links[endpoint] = Link(self._address.connection(endpoint, to_a_sentinel))
        return link

    def owner(self, key: str) -> Endpoint | None:
        if self._last_slots:
            return self._owners[
                min(bisect.bisect_left(self._last_slots, key_slot(key.encode())), len(self._owners) - 1)
            ]
        if self._address.master_name and time.monotonic() > self._refreshed + _SECONDS_BETWEEN_ASKING_SENTINELS:
            self.refresh()
        return self._owners[0] if self._owners else None

    def refresh(self) -> asyncio.Task[None]:
        """Callers that ask at once share one look."""
        if self._refreshing is None or self._refreshing.done():
            self._refreshed = time.monotonic()
            self._refreshing = asyncio.create_task(self._look())
        return self._refreshing

    async def _look(self) -> None:
        name = self._address.master_name
        question = ("SENTINEL", "GET-MASTER-ADDR-BY-NAME", name) if name else ("CLUSTER", "SLOTS")
        for endpoint in list(self._candidates):
            answer = await self.link(endpoint, to_a_sentinel=bool(name)).send(pack_command(question))
            if isinstance(answer, list) and answer:
                if name:
                    self._owners = [(answer[0].decode(), int(answer[1]))]
                else:
                    self._take_slots(answer, endpoint[0])
                return
            self.last_failure = answer if isinstance(answer, BaseException) else LookupError("it knows no such master")
            # The next look starts with another.
            self._candidates.append(self._candidates.pop(self._candidates.index(endpoint)))

    def _take_slots(self, ranges: list[Any], asked_host: str) -> None:
        ranges = sorted(ranges, key=lambda one: one[0])
        servers = [[((host or b"").decode() or asked_host, port) for host, port, *_ in one[2:]] for one in ranges]
        self._last_slots, self._owners = [one[1] for one in ranges], [some[0] for some in servers]
        known = {endpoint for some in servers for endpoint in some} | set(self._address.endpoints)
        self._candidates = [*(one for one in self._candidates if one in known), *known.difference(self._candidates)]

    async def close(self) -> None:
        if self._refreshing:
            self._refreshing.cancel()
        await asyncio.gather(*(link.close() for link in (*self._links.values(), *self._sentinels.values())))
