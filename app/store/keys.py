"""The key layout. Every key is `prefix:v1:{tag}:what`, and only then any text of a user's.

A stream belongs to one of 16 shards. All that a commit touches has its shard's tag, and so one cluster slot.
"""

import zlib

LAYOUT_VERSION = 1
# Chosen so that their slots lie evenly apart.
_TAGS = ("ma", "qp", "dj", "wz", "lg", "pv", "uh", "iy", "ly", "ph", "uv", "yc", "rz", "qn", "dt", "ha")
SHARDS = len(_TAGS)


def shard_of(name: str) -> int:
    return zlib.crc32(name.encode()) % SHARDS


def layout_key(prefix: str) -> str:
    return f"{prefix}:layout"


def limit_key(prefix: str, digest: str) -> str:
    return f"{prefix}:v{LAYOUT_VERSION}:limit:{digest}"


class ShardKeys:
    def __init__(self, prefix: str, shard: int) -> None:
        self._base = f"{prefix}:v{LAYOUT_VERSION}:{{{_TAGS[shard]}}}:"
        self.names = self._base + "names"
        self.clock = self._base + "clock"
        self.alarms = self._base + "alarms"

    def stream(self, name: str) -> str:
        return f"{self._base}stream:{name}"

    def history(self, name: str) -> str:
        return f"{self._base}history:{name}"

    def alarms_of(self, name: str) -> str:
        return f"{self._base}alarms:{name}"

    def receipt(self, digest: str) -> str:
        return f"{self._base}receipt:{digest}"
