"""One connection to one server, which all callers share.

Commands that are given together go out in one write, so Redis takes them in with one read and one sync of its log.
"""

import asyncio
import contextlib
from collections import deque
from collections.abc import Callable
from typing import Any

import hiredis
from redis.exceptions import RedisError, ResponseError

# Its own annotation allows a command of one word only.
pack_command: Callable[[tuple[bytes | str | int, ...]], bytes] = hiredis.pack_command  # type: ignore[assignment]
_SECONDS_TO_CONNECT, _SILENT_SECONDS = 3, 6
# Redis can work on so much while the rest of the turn is worked out, which outweighs a further write and sync.
_WORTH_A_HEAD_START = 32_768
# The fewest ticks that span a whole second with no reply.
_SUSPICIOUS_SECONDS = 2


class NotSent(RedisError):
    """The command never left, so it may be tried elsewhere."""


class Link:
    """A pipelined connection. Once failed, it stays so. An error or a lost reply is given as a value, not raised."""

    def __init__(self, connection: Any, on_silence: Callable[[], None]) -> None:
        """`on_silence` is called every second while replies are overdue."""
        self._connection, self._on_silence = connection, on_silence
        self._outgoing = bytearray()
        self._transport: asyncio.WriteTransport | None = None
        self._awaited: deque[asyncio.Future[Any]] = deque()
        self._has_output = asyncio.Event()
        self._silent_seconds = 0
        self.is_retired = False
        """Whether it has failed, or is closing. It must then be given no more commands."""
        self._loop = asyncio.get_running_loop()
        self._task = self._loop.create_task(self._run())

    def send(self, packed: bytes) -> asyncio.Future[Any]:
        """Queue a packed command for the next write, and give a future for its reply."""
        reply = self._loop.create_future()
        self._outgoing += packed
        self._awaited.append(reply)
        if len(self._outgoing) >= _WORTH_A_HEAD_START and self._transport and not self._transport.is_closing():
            self._transport.write(self._take_outgoing())
        else:
            self._has_output.set()
        return reply

    def _take_outgoing(self) -> bytes:
        packed, self._outgoing = bytes(self._outgoing), bytearray()
        return packed

    def retire(self) -> None:
        """Close once the replies that are awaited have come, or as soon as they are overdue."""
        self.is_retired = True

    async def close(self) -> None:
        """Close now. Commands that await a reply get a failure."""
        self._task.cancel()
        await asyncio.wait([self._task])

    async def _run(self) -> None:
        failure: BaseException = NotSent("the connection was closed")
        try:
            async with asyncio.timeout(_SECONDS_TO_CONNECT):
                await self._connection.connect()
            failure, self._transport = ConnectionError("the connection was closed"), self._connection._writer.transport
            async with asyncio.TaskGroup() as group:
                for work in (self._write, self._read, self._watch):
                    group.create_task(work())
        except ExceptionGroup as errors:
            failure = errors.exceptions[0]
        except Exception as error:
            failure = NotSent(str(error) or "it did not answer")
            failure.__cause__ = error
        finally:
            self.is_retired = True
            for reply in self._awaited:
                if not reply.done():
                    reply.set_result(failure)
            with contextlib.suppress(RedisError, OSError):
                await self._connection.disconnect(nowait=True)

    async def _write(self) -> None:
        while await self._has_output.wait():
            self._has_output.clear()
            if not self._connection.is_connected:
                # The library would connect again, and the replies would no longer match their commands.
                raise ConnectionError("the connection was closed")
            if self._outgoing:
                await self._connection.send_packed_command(self._take_outgoing(), check_health=False)

    async def _read(self) -> None:
        while True:
            try:
                answer = await self._connection.read_response()
            except ResponseError as error:
                answer = error
            self._silent_seconds = 0
            if not (reply := self._awaited.popleft()).done():
                reply.set_result(answer)

    async def _watch(self) -> None:
        # Counted in ticks, so that a stall of this process is not blamed on the server.
        while self._silent_seconds < _SILENT_SECONDS:
            await asyncio.sleep(1)
            self._silent_seconds = self._silent_seconds + 1 if self._awaited else 0
            is_overdue = self._silent_seconds >= _SUSPICIOUS_SECONDS
            if self.is_retired and (is_overdue or not self._awaited):
                raise ConnectionError("its server was replaced, and did not reply")
            if is_overdue:
                self._on_silence()
        raise TimeoutError(f"no reply for {_SILENT_SECONDS} seconds")
