"""Commands to Redis. One is sent again only if it is certain not to have run, and every failure is `Unavailable`."""

import asyncio
import hashlib
import time
from collections.abc import AsyncIterator, Iterable, Sequence
from pathlib import Path
from typing import Any, TypeAlias

from redis.exceptions import AskError, MovedError, NoScriptError, ResponseError, TryAgainError

from app.errors import Unavailable
from app.logs import ThrottledLog
from app.store.address import Endpoint, parse_address
from app.store.failures import UNFIT_SERVER, WRONG_SERVER, error_code, explain
from app.store.link import NotSent, pack_command
from app.store.topology import Topology

Argument: TypeAlias = bytes | str | int
_SECONDS_FOR_A_MIGRATION = 4
_ASKING = pack_command(("ASKING",))


class Script:
    """A Lua script, joined from these files in `scripts/`. Each of the `constants` becomes a local of its own."""

    def __init__(self, *parts: str, **constants: str | int) -> None:
        # They share the first line, so that the line numbers in Redis's errors stay true.
        self.source = "".join(f"local {name} = {value!r}; " for name, value in constants.items()).encode()
        self.source += b"".join((Path(__file__).parent / "scripts" / f"{part}.lua").read_bytes() for part in parts)
        self.digest = hashlib.sha1(self.source, usedforsecurity=False).hexdigest()


class Connection:
    """A process's way to Redis, be that one server, a cluster, or a master behind sentinels."""

    def __init__(self, url: str) -> None:
        self._topology = Topology(parse_address(url))
        self._log = ThrottledLog()
        self.failures = 0
        """How many commands have failed."""

    async def call(self, *command: Argument, key: str | None = None) -> Any:
        """Run a command on the server that holds `key`, which by default is its first argument."""
        return self._checked(await self._exchange(pack_command(command), key or str(command[1])))

    async def ask(self, *command: Argument, key: str) -> Any:
        """Like `call`, for what a server need not tell: None if it refuses."""
        reply = await self._exchange(pack_command(command), key)
        return None if isinstance(reply, ResponseError) else self._checked(reply)

    def one_for_each_server(self, keys: Iterable[str]) -> list[str]:
        """As few of these keys as reach all their servers."""
        return list({self._topology.owner(key): key for key in keys}.values())

    async def find_other_nodes(self) -> None:
        """Learn a cluster's nodes now, while the one that is known still answers."""
        await asyncio.shield(self._topology.refresh())

    async def run(self, script: Script, keys: Sequence[str], arguments: Sequence[Argument]) -> Any:
        """Run a script on the server that holds its keys, and send its source if that server lacks it."""
        reply = await self._exchange(pack_command(("EVALSHA", script.digest, len(keys), *keys, *arguments)), keys[0])
        if isinstance(reply, NoScriptError):
            return await self.call("EVAL", script.source, len(keys), *keys, *arguments, key=keys[0])
        return self._checked(reply)

    async def _exchange(self, packed: bytes, key: str) -> Any:
        topology, redirect, has_looked, deadline = self._topology, None, False, 0.0
        while True:
            if (endpoint := redirect or topology.owner(key)) is None:
                reply: Any = self._no_master()
            else:
                link = topology.link(endpoint)
                if redirect:
                    link.send(_ASKING)
                if not isinstance(reply := await link.send(packed), BaseException):
                    return reply
                if error_code(reply) in UNFIT_SERVER:
                    topology.reconnect(link)
            redirect, deadline = None, deadline or time.monotonic() + _SECONDS_FOR_A_MIGRATION
            if isinstance(reply, AskError | TryAgainError) and endpoint and time.monotonic() < deadline:
                redirect = await self._follow(reply, endpoint)
            elif has_looked or not await self._may_go_elsewhere(reply, key, endpoint):
                return reply
            else:
                has_looked = True

    def _no_master(self) -> NotSent:
        failure, cause = NotSent(f"no master is known: {self._topology.last_failure}"), self._topology.last_failure
        if isinstance(cause, BaseException):
            failure.__cause__ = cause.__cause__ or cause
        return failure

    async def _may_go_elsewhere(self, failure: BaseException, key: str, tried: Endpoint | None) -> bool:
        """Looks for a new master. Gives whether the command has not run, and might now reach another server."""
        topology, code = self._topology, error_code(failure)
        has_not_run = isinstance(failure, NotSent) or code in WRONG_SERVER
        if topology.has_alternatives and (code in UNFIT_SERVER or not isinstance(failure, ResponseError)):
            looking = topology.suspect()
            if has_not_run:
                await asyncio.shield(looking)
        return has_not_run and (code in WRONG_SERVER or topology.owner(key) != tried)

    async def _follow(self, reply: AskError | TryAgainError, asked: Endpoint) -> Endpoint | None:
        """A slot is moving, or has moved. Gives the server to try next, if that is not the slot's owner."""
        if isinstance(reply, TryAgainError):
            await asyncio.sleep(0.02)
            return None
        if isinstance(reply, MovedError):
            await asyncio.shield(self._topology.refresh())
        return reply.host or asked[0], reply.port

    async def hash_items(self, key: str, at_once: int) -> AsyncIterator[dict[bytes, bytes]]:
        """A hash's fields and values, in pages."""
        cursor = None
        while cursor != b"0":
            cursor, flat = await self.call("HSCAN", key, cursor or 0, "COUNT", at_once)
            if flat:
                yield dict(zip(flat[::2], flat[1::2], strict=True))

    async def sorted_members(self, key: str, prefix: str, at_once: int) -> AsyncIterator[list[bytes]]:
        """The members that have this prefix, of a sorted set whose scores are all the same, in pages."""
        low, high = f"[{prefix}".encode(), f"({prefix}".encode() + b"\xff"
        while page := await self.call("ZRANGEBYLEX", key, low, high, "LIMIT", 0, at_once):
            yield page
            low = b"(" + page[-1]

    def _checked(self, reply: Any) -> Any:
        if isinstance(reply, BaseException):
            self.failures += 1
            self._log.warn(reason := explain(reply), f"Redis failed: {reply}")
            raise Unavailable(reason)
        return reply

    async def close(self) -> None:
        """Close the links to all servers."""
        await self._topology.close()
