"""Commands to Redis. One is sent again only if it is certain not to have run, and every failure is `Unavailable`."""

import asyncio
import hashlib
import logging
import time
from collections.abc import AsyncIterator, Sequence
from pathlib import Path
from typing import Any, TypeAlias

from redis.exceptions import (
    AskError,
    AuthenticationError,
    MovedError,
    NoScriptError,
    OutOfMemoryError,
    ReadOnlyError,
    ResponseError,
    TryAgainError,
)

from app.errors import Unavailable
from app.store.address import Endpoint, parse_address
from app.store.link import NotSent, pack_command
from app.store.topology import Topology

Argument: TypeAlias = bytes | str | int
_SECONDS_FOR_A_MIGRATION = 4
_ASKING = pack_command(("ASKING",))
_log = logging.getLogger("walkwatch")


class Script:
    def __init__(self, *parts: str) -> None:
        self.source = b"".join((Path(__file__).parent / "scripts" / f"{part}.lua").read_bytes() for part in parts)
        self.digest = hashlib.sha1(self.source, usedforsecurity=False).hexdigest()


class Connection:
    def __init__(self, url: str) -> None:
        self._topology = Topology(parse_address(url))
        self._quiet_until = 0.0

    async def call(self, *command: Argument, key: str | None = None) -> Any:
        """It goes to the server that holds `key`, which by default is its first argument."""
        reply = await self._exchange(pack_command(command), key or str(command[1]))
        if isinstance(reply, BaseException):
            raise self._unavailable(reply)
        return reply

    async def run(self, script: Script, keys: Sequence[str], arguments: Sequence[Argument]) -> Any:
        reply = await self._exchange(pack_command(("EVALSHA", script.digest, len(keys), *keys, *arguments)), keys[0])
        if isinstance(reply, NoScriptError):
            return await self.call("EVAL", script.source, len(keys), *keys, *arguments, key=keys[0])
        if isinstance(reply, BaseException):
            raise self._unavailable(reply)
        return reply

    async def _exchange(self, packed: bytes, key: str) -> Any:
        topology, redirect, has_looked, deadline = self._topology, None, False, 0.0
        while True:
            if (endpoint := redirect or topology.owner(key)) is None:
                reply: Any = NotSent(f"no sentinel names a master: {topology.last_failure}")
            else:
                link = topology.link(endpoint)
                if redirect:
                    link.send(_ASKING)
                if not isinstance(reply := await link.send(packed), BaseException):
                    return reply
            redirect, deadline = None, deadline or time.monotonic() + _SECONDS_FOR_A_MIGRATION
            if isinstance(reply, AskError | TryAgainError) and endpoint and time.monotonic() < deadline:
                redirect = await self._follow(reply, endpoint)
            elif isinstance(reply, NotSent | ReadOnlyError) and topology.has_alternatives and not has_looked:
                has_looked = True
                await asyncio.shield(topology.refresh())
            else:
                if topology.has_alternatives and not isinstance(reply, ResponseError):
                    topology.refresh()
                return reply

    async def _follow(self, reply: AskError | TryAgainError, asked: Endpoint) -> Endpoint | None:
        """A slot is moving, or has moved. Gives the server to try next, if that is not the slot's owner."""
        if isinstance(reply, TryAgainError):
            await asyncio.sleep(0.02)
            return None
        if isinstance(reply, MovedError):
            await asyncio.shield(self._topology.refresh())
        return reply.host or asked[0], reply.port

    async def hash_values(self, key: str, at_once: int) -> AsyncIterator[list[bytes]]:
        cursor = None
        while cursor != b"0":
            cursor, flat = await self.call("HSCAN", key, cursor or 0, "COUNT", at_once)
            if flat:
                yield flat[1::2]

    def _unavailable(self, error: BaseException) -> Unavailable:
        if time.monotonic() > self._quiet_until:
            self._quiet_until = time.monotonic() + 30
            _log.warning("Redis failed: %s", error)
        if isinstance(error, OutOfMemoryError):
            return Unavailable("Redis is out of memory; delete streams or give it more, then send this again")
        if AuthenticationError in (type(error), type(error.__cause__)):
            return Unavailable("Redis refuses the service's password; correct WALKWATCH_REDIS_URL")
        return Unavailable(
            "Redis is unavailable; send this again shortly. "
            "That is safe for observations that have times or an Idempotency-Key"
        )

    async def close(self) -> None:
        await self._topology.close()
