"""How much waits in outboxes or in webhooks' queues, and for how long."""

import asyncio
from collections.abc import Iterable
from typing import Literal, NamedTuple

from app.store.connection import Connection, Script

_BACKLOG = Script("backlog")


class Backlog(NamedTuple):
    """How many entries wait, and the age of the oldest."""

    depth: int
    oldest_seconds: float
    """By Redis's clock. 0 if nothing waits."""


async def measure_backlog(connection: Connection, kind: Literal["outbox", "queue"], keys: Iterable[str]) -> Backlog:
    """The backlog of all these outboxes or queues together."""
    found = await asyncio.gather(*(connection.run(_BACKLOG, [key], [kind]) for key in keys))
    return Backlog(sum(depth for depth, _ in found), max((age for _, age in found), default=0) / 1_000)
