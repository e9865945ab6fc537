"""The connection to Redis. It never sends a command twice, and every failure becomes `Unavailable`."""

import hashlib
import logging
from collections.abc import AsyncIterator, Sequence
from pathlib import Path
from typing import Any, TypeAlias

from redis.asyncio import BlockingConnectionPool, Redis
from redis.asyncio.retry import Retry
from redis.backoff import NoBackoff
from redis.exceptions import AuthenticationError, NoScriptError, OutOfMemoryError, RedisError

from app.errors import Invalid, Unavailable

Argument: TypeAlias = bytes | str | int
_CONNECTIONS = 48
_log = logging.getLogger("walkwatch")


class Script:
    def __init__(self, *parts: str) -> None:
        self.source = b"".join((Path(__file__).parent / "scripts" / f"{part}.lua").read_bytes() for part in parts)
        self.digest = hashlib.sha1(self.source, usedforsecurity=False).hexdigest()


def _client(url: str) -> Any:
    try:
        pool = BlockingConnectionPool.from_url(
            url,
            max_connections=_CONNECTIONS,
            timeout=5,
            socket_connect_timeout=2,
            socket_timeout=5,
            retry=Retry(NoBackoff(), 0),
            protocol=2,
        )
    except ValueError:
        # The library's message may repeat the URL, and with it a password.
        raise Invalid("write it like redis://host:6379/0, rediss://… or unix:///path", "redis_url") from None
    client = Redis.from_pool(pool)
    # Replies stay as Redis gives them.
    client.response_callbacks.clear()
    return client


class Connection:
    def __init__(self, url: str) -> None:
        self._client = _client(url)
        self._down = False

    async def call(self, *command: Argument) -> Any:
        try:
            reply = await self._client.execute_command(*command)
        except NoScriptError:
            raise
        except (RedisError, OSError) as error:
            raise self._unavailable(error) from error
        if self._down:
            self._down = False
            _log.warning("Redis answers again.")
        return reply

    async def run(self, script: Script, keys: Sequence[str], arguments: Sequence[Argument]) -> Any:
        try:
            return await self.call("EVALSHA", script.digest, len(keys), *keys, *arguments)
        except NoScriptError:
            return await self.call("EVAL", script.source, len(keys), *keys, *arguments)

    async def hash_values(self, key: str, at_once: int) -> AsyncIterator[list[bytes]]:
        cursor = None
        while cursor != b"0":
            cursor, flat = await self.call("HSCAN", key, cursor or 0, "COUNT", at_once)
            if flat:
                yield flat[1::2]

    def _unavailable(self, error: Exception) -> Unavailable:
        if not self._down:
            self._down = True
            _log.warning("Redis failed: %s", error)
        if isinstance(error, OutOfMemoryError):
            return Unavailable("Redis is out of memory; delete streams or give it more, then send this again")
        if isinstance(error, AuthenticationError):
            return Unavailable("Redis refuses the service's password; correct WALKWATCH_REDIS_URL")
        return Unavailable(
            "Redis is unavailable; send this again shortly. "
            "That is safe for observations that have times or an Idempotency-Key"
        )

    async def close(self) -> None:
        await self._client.aclose()
