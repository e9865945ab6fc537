"""Work that goes on beside the requests."""

import asyncio
import contextlib
import time
from collections.abc import Awaitable, Callable, Iterable
from typing import TypeVar

from app import metrics
from app.errors import Unavailable
from app.logs import ThrottledLog

Outcome = TypeVar("Outcome")
Step = Callable[[], Awaitable[float]]
# Longer than any rest, and than a commit's retries with their timeouts.
SECONDS_TO_STALL = 60.0


async def each_regardless(works: Iterable[Awaitable[Outcome]]) -> list[Outcome]:
    """Runs them side by side, each to its end, and only then raises the first failure."""
    outcomes = []
    for outcome in await asyncio.gather(*works, return_exceptions=True):
        if isinstance(outcome, BaseException):
            raise outcome
        outcomes.append(outcome)
    return outcomes


class Repeating:
    """Runs a step for ever. The step says how many seconds to rest, and `wake` cuts a rest short."""

    def __init__(self, step: Step, woken: asyncio.Event | None = None, name: str = "") -> None:
        self._step, self._woken = step, woken or asyncio.Event()
        self.name = name or step.__module__.rpartition(".")[2]
        """For the log and the metrics. By default, that of the step's module."""
        self._task: asyncio.Task[None] | None = None
        self._succeeded = time.monotonic()
        self._log = ThrottledLog()

    def start(self) -> None:
        """Runs the loop as a task. A step that fails is counted and tried again."""
        self._succeeded = time.monotonic()
        self._task = asyncio.create_task(self._run())

    def wake(self) -> None:
        """Has the next step run without a rest."""
        self._woken.set()

    def has_stalled(self) -> bool:
        """Whether its step has long been failing or hanging. If so, that is logged."""
        seconds = time.monotonic() - self._succeeded if self._task else 0
        if has_stalled := seconds > SECONDS_TO_STALL:
            self._log.warn("stalled", f"Background work ({self.name}) has not succeeded for {seconds:.0f} seconds.")
        return has_stalled

    async def stop(self) -> None:
        """Cancels the loop, even within a step, and waits for it to end."""
        # A library may swallow a cancellation that meets its own timeout.
        while self._task and not self._task.done():
            self._task.cancel()
            await asyncio.wait([self._task], timeout=0.2)

    async def _run(self) -> None:
        while True:
            self._woken.clear()
            try:
                rest = await self._step()
                self._succeeded = time.monotonic()
            except (Exception, asyncio.CancelledError) as error:
                # The cancellation of something that the step awaited must not end the loop.
                if self._task and self._task.cancelling():
                    raise
                rest = 1.0
                metrics.background_failures.labels(self.name).inc()
                if not isinstance(error, Unavailable):
                    self._log.warn("failed", f"Background work ({self.name}) failed, and will be tried again.", error)
                self.has_stalled()
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(rest):
                    await self._woken.wait()
