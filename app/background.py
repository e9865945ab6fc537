"""Work that goes on beside the requests."""

import asyncio
import contextlib
import logging
from collections.abc import Awaitable, Callable

from app.errors import Unavailable

_log = logging.getLogger("walkwatch")


class Repeating:
    """Runs a step for ever. The step says how many seconds to rest, and `wake` cuts a rest short."""

    def __init__(self, step: Callable[[], Awaitable[float]], woken: asyncio.Event | None = None) -> None:
        self._step, self._woken = step, woken or asyncio.Event()
        self._task: asyncio.Task[None] | None = None

    def start(self) -> None:
        self._task = asyncio.create_task(self._run())

    def wake(self) -> None:
        self._woken.set()

    async def stop(self) -> None:
        # A library may swallow a cancellation that meets its own timeout.
        while self._task and not self._task.done():
            self._task.cancel()
            await asyncio.wait([self._task], timeout=0.2)

    async def _run(self) -> None:
        while True:
            self._woken.clear()
            try:
                rest = await self._step()
            except Unavailable:
                rest = 1.0
            except Exception:
                _log.exception("Background work failed, and will be tried again.")
                rest = 5.0
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(rest):
                    await self._woken.wait()
