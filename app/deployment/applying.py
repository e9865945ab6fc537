"""Storing the config file's webhooks. Its rules and defaults need no storing: each process holds them."""

import asyncio

from app.alerts.declared import declare_webhooks
from app.alerts.dispatcher import Dispatcher
from app.deployment.reading import Deployment
from app.store.starts import Start
from app.store.store import Store


class Applier:
    """Makes the stored webhooks those of the file: once for each start, and again if Redis loses its data.

    Not for each worker, or one that an old replica replaces during a rolling update would bring the old file back.
    """

    def __init__(self, deployment: Deployment, store: Store, alerts: Dispatcher) -> None:
        self._deployment, self._store, self._alerts = deployment, store, alerts
        self._start, self._one_at_a_time = Start(store, deployment.start_id), asyncio.Lock()

    async def apply(self) -> None:
        """Returns once they are stored, and costs one command if they are already. Raises `Unavailable`."""
        await self._store.check_once()
        if await self._start.is_applied():
            return
        async with self._one_at_a_time, self._start.turn():
            if not await self._start.is_applied():
                await declare_webhooks(self._alerts, self._deployment.webhooks)
                await self._start.mark_applied()
