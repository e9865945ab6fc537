"""The limit on the number of streams, and what it has refused."""

from typing import Any

from app import times
from app.settings import Settings
from app.store.store import Store


async def standing(store: Store, settings: Settings, count: int) -> dict[str, Any]:
    """Whether `count` streams have reached the limit, and if so what all processes have lately refused."""
    is_reached = count >= settings.max_streams
    refusals = await store.refusals() if is_reached else []
    latest = max(refusals, key=lambda shard: shard.time, default=None)
    return {
        "limit": settings.max_streams,
        "is_reached": is_reached,
        "refused": sum(shard.number for shard in refusals),
        "last_refused": {"stream": latest.stream, "time": times.text(latest.time)} if latest else None,
    }
