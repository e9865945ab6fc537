"""What walkwatch needs of a Redis server, and the settings that put its data at risk."""

import re

from app.errors import Unavailable
from app.store.connection import Connection, Script
from app.store.failures import is_missing_command

# The outbox is a Redis stream.
OLDEST_VERSION = (5, 0)
_TRY_COMMANDS = Script("commands")
# All that the service sends. K is first made a string, so the others fail on its type and change nothing.
_TRIALS = (
    "SET K x PX 1000, GET K, EXISTS K, PTTL K, EXPIRE K 1, INCR K, "
    "HSET K f v, HGET K f, HMGET K f, HGETALL K, HEXISTS K f, HLEN K, HSCAN K 0, HINCRBY K f 1, HDEL K f, "
    "RPUSH K v, RPUSHX K v, LLEN K, LINDEX K 0, LRANGE K 0 0, LTRIM K 0 0, "
    "ZADD K 0 m, ZCARD K, ZSCORE K m, ZCOUNT K 0 0, ZLEXCOUNT K - +, ZRANGE K 0 0, ZREVRANGE K 0 0, "
    "ZRANGEBYLEX K - +, ZRANGEBYSCORE K 0 0, ZREVRANGEBYSCORE K 0 0, "
    "ZREM K m, ZREMRANGEBYRANK K 0 0, ZREMRANGEBYSCORE K 0 0, "
    "XADD K * f v, XLEN K, XRANGE K - +, XDEL K 0-1, RENAME K K, DEL K, UNLINK K, TIME"
)
NEEDED_COMMANDS = _TRIALS.split(", ")


class Unsuitable(Unavailable):
    """The server is too old, or lacks a command."""


async def inspect_server(connection: Connection, scratch_key: str) -> list[str]:
    """Gives warnings about the server that holds this key. Raises `Unsuitable` if walkwatch cannot use it."""
    text = await connection.ask("INFO", key=scratch_key) or b""
    info = dict(re.findall(r"^(\w+):(.*?)\r?$", text.decode(errors="replace"), re.MULTILINE))
    version = tuple(map(int, re.findall(r"\d+", info.get("redis_version", ""))))
    if version and version < OLDEST_VERSION:
        needed = ".".join(map(str, OLDEST_VERSION))
        raise Unsuitable(f"walkwatch needs Redis {needed} or later, and this is {info['redis_version']}; upgrade it")
    if info.get("cluster_enabled") == "1":
        await connection.find_other_nodes()
    failed = await connection.run(_TRY_COMMANDS, [scratch_key], NEEDED_COMMANDS)
    if missing := [name.decode() for name, error in failed if is_missing_command(error.decode(errors="replace"))]:
        cure = "allow them in its ACL, and do not rename them"
        raise Unsuitable(f"Redis lacks or forbids commands that walkwatch needs: {', '.join(missing)}; {cure}")
    warnings = []
    if (policy := info.get("maxmemory_policy", "noeviction")) != "noeviction" and info.get("maxmemory") != "0":
        lost = "idempotency receipts" if policy.startswith("volatile") else "streams, keys and unsent alerts"
        warnings.append(
            f"Redis's eviction policy is {policy}, so once full it drops {lost}. Set maxmemory-policy to noeviction."
        )
    if info.get("aof_enabled") == "0":
        has_no_snapshots = await connection.ask("CONFIG", "GET", "save", key=scratch_key) == [b"save", b""]
        lost = "everything" if has_no_snapshots else "all since its last snapshot"
        warnings.append(f"Redis has no append-only persistence, so its restart loses {lost}. Set appendonly to yes.")
    return warnings
