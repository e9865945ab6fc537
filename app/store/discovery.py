"""Asking a cluster's nodes, or sentinels, who the masters are. One that is cut off gives a stale answer, or none."""

import asyncio
import re
from collections.abc import Awaitable, Mapping
from typing import Any, NamedTuple

from app.store.address import Endpoint
from app.store.link import Link, pack_command

# Once one server has answered, the others get this long, so a silent one costs little.
_SECONDS_FOR_THE_REST = 0.25


class View(NamedTuple):
    """One server's idea of the masters."""

    is_sound: bool
    """False from a node that finds its cluster down, as one does that is cut off from its peers."""
    epoch: int
    """Rises with each failover."""
    last_slots: list[int]
    """Where each master's range ends. Empty from a sentinel."""
    masters: list[Endpoint]
    nodes: set[Endpoint]


Answer = View | BaseException


def _failure(reply: Any, otherwise: str) -> BaseException:
    return reply if isinstance(reply, BaseException) else LookupError(otherwise)


async def ask_node(link: Link, host: str) -> Answer:
    """A cluster node's view. `host` stands in for a node that does not know its own name."""
    info, ranges = await asyncio.gather(*(link.send(pack_command(("CLUSTER", what))) for what in ("INFO", "SLOTS")))
    if not (isinstance(ranges, list) and ranges):
        return _failure(ranges, "it belongs to no cluster")
    # An ACL may allow only SLOTS.
    info = info if isinstance(info, bytes) else b""
    epoch = re.search(rb"cluster_current_epoch:(\d+)", info)
    ranges.sort(key=lambda one: one[0])
    servers = [[((name or b"").decode() or host, port) for name, port, *_ in one[2:]] for one in ranges]
    return View(
        is_sound=b"cluster_state:fail" not in info,
        epoch=int(epoch[1]) if epoch else 0,
        last_slots=[one[1] for one in ranges],
        masters=[some[0] for some in servers],
        nodes={endpoint for some in servers for endpoint in some},
    )


async def ask_sentinel(link: Link, name: str) -> Answer:
    """A sentinel's view of the master with this name."""
    # During a failover, only the second question gives the new address.
    questions = (("SENTINEL", what, name) for what in ("MASTER", "GET-MASTER-ADDR-BY-NAME"))
    state, address = await asyncio.gather(*(link.send(pack_command(question)) for question in questions))
    if not (isinstance(address, list) and address):
        return _failure(address, "no sentinel knows a master of that name")
    fields = dict(zip(state[::2], state[1::2], strict=True)) if isinstance(state, list) else {}
    return View(True, int(fields.get(b"config-epoch", 0)), [], [(address[0].decode(), int(address[1]))], set())


async def collect(questions: Mapping[Endpoint, Awaitable[Answer]]) -> dict[Endpoint, Answer]:
    """The answers that come before the first view, or soon after it."""
    tasks = {endpoint: asyncio.ensure_future(question) for endpoint, question in questions.items()}
    waiting = set(tasks.values())
    try:
        while waiting:
            done, waiting = await asyncio.wait(waiting, return_when=asyncio.FIRST_COMPLETED)
            if waiting and any(not task.exception() and isinstance(task.result(), View) for task in done):
                await asyncio.wait(waiting, timeout=_SECONDS_FOR_THE_REST)
                break
        return {endpoint: task.exception() or task.result() for endpoint, task in tasks.items() if task.done()}
    finally:
        for task in waiting:
            task.cancel()
