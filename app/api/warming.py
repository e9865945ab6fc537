"""Getting the charts ready beside the requests, so that the service is live while they compile."""

import asyncio
import logging
import threading
from collections.abc import Callable
from contextlib import suppress

from app.errors import Unavailable
from monitors import default_first, is_compiled, load_charts

_log = logging.getLogger("walkwatch")
# The usual causes of a failure, a lack of memory or of disk, take a while to pass.
_SECONDS_BETWEEN_TRIES = 30
_SECONDS_TO_STOP = 2


class WarmUp:
    """Loads or compiles the charts in a thread, trying until it succeeds.

    It calls `when_ready` as soon as the default profile can run. The other charts may then still be compiling.
    """

    def __init__(self, when_ready: Callable[[], None]) -> None:
        self.is_ready = self.has_every_chart = False
        self._when_ready, self._loop = when_ready, asyncio.get_running_loop()
        self._reason = "the service is compiling its charts for this machine, which takes about a minute, once"
        self._stop, self._may_listen = threading.Event(), asyncio.Event()
        self._thread = threading.Thread(target=self._run, name="warm-up", daemon=True)

    async def start(self) -> None:
        """Begins, and returns once the charts are loaded or are found to need compiling."""
        self._thread.start()
        await self._may_listen.wait()

    async def stop(self) -> None:
        """Ends the compiler, if it runs."""
        self._stop.set()
        await asyncio.to_thread(self._thread.join, _SECONDS_TO_STOP)

    def check(self, method: str, path: str) -> None:
        """Refuses a request that may need the charts, until they are ready. Reading a stream needs them too."""
        if not self.is_ready and (method not in ("GET", "HEAD") or path == "/readyz" or path.startswith("/v1/")):
            raise Unavailable(self._reason)

    def _in_the_loop(self, action: Callable[[], None]) -> None:
        if not self._stop.is_set():
            self._loop.call_soon_threadsafe(action)

    def _finish(self) -> None:
        if not (self._stop.is_set() or self.is_ready):
            self.is_ready = True
            self._when_ready()
            self._may_listen.set()

    def _keep_trying(self, work: Callable[[], None]) -> None:
        while True:
            try:
                return work()
            except InterruptedError:
                raise
            except Exception as error:
                self._reason = f"compiling the charts failed, and is being tried again: {error}"
                _log.error("Compiling the charts failed, and will be tried again: %r", error)
                self._in_the_loop(self._may_listen.set)
                if self._stop.wait(_SECONDS_BETWEEN_TRIES):
                    raise InterruptedError from None

    def _load(self) -> None:
        if is_compiled():
            load_charts(stop=self._stop)
            self.has_every_chart = True
            self._in_the_loop(self._finish)
            return
        self._in_the_loop(self._may_listen.set)
        with default_first(self._stop):
            self._in_the_loop(self._finish)
            self._keep_trying(lambda: load_charts(stop=self._stop))
        self.has_every_chart = True

    def _run(self) -> None:
        with suppress(InterruptedError):
            self._keep_trying(self._load)
