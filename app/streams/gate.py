"""Starting the shards' commits together."""

import asyncio
from collections.abc import Callable

# Past so many streams, a larger company saves little, and Redis should rather have work while the next one gathers.
_ENOUGH = 32


class Gate:
    """Holds commits back for as long as each turn of the event loop brings further requests, and never for a timer.

    Those that start together share a pass through the lane, a write to Redis and a sync of its log.
    """

    def __init__(self) -> None:
        self._starts: list[Callable[[], None]] = []
        self._streams = 0

    def count(self, streams: int) -> None:
        """Note a request for so many streams."""
        self._streams += streams

    def hold(self, start: Callable[[], None]) -> None:
        """Call this soon."""
        if not self._starts:
            asyncio.get_running_loop().call_soon(self._look, None)
        self._starts.append(start)

    def _look(self, at_last_turn: int | None) -> None:
        if at_last_turn != self._streams < _ENOUGH:
            asyncio.get_running_loop().call_soon(self._look, self._streams)
            return
        starts, self._starts, self._streams = self._starts, [], 0
        for start in starts:
            start()
