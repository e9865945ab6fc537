"""Which server holds a key: the only one, a cluster's node, or the master that the sentinels name."""

import asyncio
import bisect
import time
from collections.abc import Awaitable
from functools import partial
from weakref import WeakSet

from redis.crc import key_slot
from redis.exceptions import ResponseError

from app.store.address import Address, Endpoint
from app.store.discovery import Answer, View, ask_node, ask_sentinel, collect
from app.store.link import Link

# After a planned failover the old master takes writes for a while, and they are lost. So the sentinels are asked often.
_SECONDS_BETWEEN_ASKING_SENTINELS = 0.25
# All of a usual set of sentinels, without connecting to every node of a large cluster.
_ASKED_AT_ONCE = 5
# A server that goes on refusing must not get a new connection for every command.
_SECONDS_BETWEEN_RECONNECTING = 0.25


class Topology:
    """Tracks which server holds each key. One address is taken for one server, until it shows itself a cluster."""

    def __init__(self, address: Address) -> None:
        self._address = address
        self._links: dict[Endpoint, Link] = {}
        self._sentinels: dict[Endpoint, Link] = {}
        self._open_links: WeakSet[Link] = WeakSet()
        self._candidates = list(address.endpoints)
        self._last_slots: list[int] = []
        self._owners = [] if self.has_alternatives else address.endpoints[:1]
        self._epoch = 0
        self._refreshing: asyncio.Task[None] | None = None
        self._refreshed = self._reconnected = 0.0
        self.last_failure: Answer | None = None

    @property
    def has_alternatives(self) -> bool:
        """Whether there is anyone to ask about another master."""
        return len(self._candidates) > 1 or bool(self._address.master_name)

    def link(self, endpoint: Endpoint, to_a_sentinel: bool = False) -> Link:
        """The link to this server. A new one resolves its name again."""
        links = self._sentinels if to_a_sentinel else self._links
        if (link := links.get(endpoint)) is None or link.is_retired:
            connection = self._address.connection(endpoint, to_a_sentinel)
            link = links[endpoint] = Link(connection, partial(self._on_silence, endpoint))
            self._open_links.add(link)
        return link

    def reconnect(self, link: Link) -> None:
        """Retire a link, since its address may lead to another server by now, as on a managed Redis."""
        if not link.is_retired and time.monotonic() > self._reconnected + _SECONDS_BETWEEN_RECONNECTING:
            self._reconnected = time.monotonic()
            link.retire()

    def owner(self, key: str) -> Endpoint | None:
        """The master that holds this key. None until a node or a sentinel has named one."""
        if self._last_slots:
            at = bisect.bisect_left(self._last_slots, key_slot(key.encode()))
            return self._owners[min(at, len(self._owners) - 1)]
        if self._address.master_name and time.monotonic() > self._refreshed + _SECONDS_BETWEEN_ASKING_SENTINELS:
            self.refresh()
        return self._owners[0] if self._owners else None

    def refresh(self) -> asyncio.Task[None]:
        """Start asking who the masters are. Callers that ask at once share one look."""
        if self._refreshing is None or self._refreshing.done():
            self._refreshed = time.monotonic()
            self._refreshing = asyncio.create_task(self._look())
        return self._refreshing

    def suspect(self) -> asyncio.Task[None]:
        """Refresh because a master has failed. Even an older epoch is then believed: rebuilt servers count anew."""
        self._epoch = 0
        return self.refresh()

    def _on_silence(self, endpoint: Endpoint) -> None:
        if self.has_alternatives and endpoint in self._owners:
            self.suspect()

    def _ask(self, endpoint: Endpoint) -> Awaitable[Answer]:
        if name := self._address.master_name:
            return ask_sentinel(self.link(endpoint, to_a_sentinel=True), name)
        return ask_node(self.link(endpoint), endpoint[0])

    async def _look(self) -> None:
        answers: dict[Endpoint, Answer] = {}
        sound: list[Endpoint] = []
        unasked = self._candidates
        while unasked and not sound:
            asked, unasked = unasked[:_ASKED_AT_ONCE], unasked[_ASKED_AT_ONCE:]
            answers |= await collect({endpoint: self._ask(endpoint) for endpoint in asked})
            sound = [one for one, answer in answers.items() if isinstance(answer, View) and answer.is_sound]
        # The next look leaves for last those that were of no use.
        self._candidates = list(dict.fromkeys([*sound, *unasked, *self._candidates]))
        views = [answer for answer in answers.values() if isinstance(answer, View)]
        if views:
            best = max(views, key=lambda view: (view.is_sound, view.epoch))
            if (best.is_sound and best.epoch >= self._epoch) or not (self._last_slots or self._address.master_name):
                self._adopt(best)
            return
        self.last_failure = answers[self._address.endpoints[0]]
        if isinstance(self.last_failure, ResponseError) and not (self._owners or self._address.master_name):
            # It is no cluster, or may not be asked. Should it be one, its redirections still lead the way.
            self._owners = self._address.endpoints[:1]

    def _adopt(self, view: View) -> None:
        for former in set(self._owners).difference(view.masters) & self._links.keys():
            self._links[former].retire()
        self._epoch, self._last_slots, self._owners = view.epoch, view.last_slots, view.masters
        known = view.nodes.union(self._address.endpoints)
        self._candidates = [*(one for one in self._candidates if one in known), *known.difference(self._candidates)]

    async def close(self) -> None:
        """Stop any look for masters, and close every link."""
        if self._refreshing:
            self._refreshing.cancel()
        await asyncio.gather(*(link.close() for link in list(self._open_links)))
