"""The key layout. Every key is `prefix:v1:{tag}:what`, and only then any text of a user's.

A stream belongs to one of 16 shards. All that a commit touches has its shard's tag, and so one cluster slot.
"""

import zlib
from typing import Literal, NamedTuple, get_args

LAYOUT_VERSION = 1
# Chosen so that their slots lie evenly apart.
_TAGS = ("ma", "qp", "dj", "wz", "lg", "pv", "uh", "iy", "ly", "ph", "uv", "yc", "rz", "qn", "dt", "ha")
SHARDS = len(_TAGS)
Noun = Literal["webhook", "silence", "key", "rule"]
REGISTRIES: tuple[Noun, ...] = get_args(Noun)


def shard_of(name: str) -> int:
    return zlib.crc32(name.encode()) % SHARDS


def index_entry(term: str, name: str) -> str:
    """Neither can hold a NUL, so a term's entries lie together, in the order of their names."""
    return f"{term}\0{name}"


def layout_key(prefix: str) -> str:
    return f"{prefix}:layout"


def limit_key(prefix: str, digest: str) -> str:
    return f"{prefix}:v{LAYOUT_VERSION}:limit:{digest}"


def registry_key(prefix: str, noun: Noun) -> str:
    return f"{prefix}:v{LAYOUT_VERSION}:{noun}s"


def _base(prefix: str, shard: int) -> str:
    return f"{prefix}:v{LAYOUT_VERSION}:{{{_TAGS[shard]}}}:"


class QueueKeys(NamedTuple):
    """One webhook's keys, in the order that its scripts take them."""

    letters: str
    due: str
    log: str
    pending: str
    delivered: str
    dead: str
    parked: str
    announced: str
    paused: str
    reminded: str

    @classmethod
    def of(cls, prefix: str, webhook_id: str) -> "QueueKeys":
        return cls(*(f"{_base(prefix, shard_of(webhook_id))}queue:{part}:{webhook_id}" for part in cls._fields))


class ShardKeys:
    def __init__(self, prefix: str, shard: int) -> None:
        self._base = _base(prefix, shard)
        self.names = self._base + "names"
        self.index = self._base + "index"
        self.edition = self._base + "edition"
        self.clock = self._base + "clock"
        self.alarms = self._base + "alarms"
        self.incidents = self._base + "incidents"
        self.active_incidents = self._base + "active_incidents"
        self.outbox = self._base + "outbox"
        self.held = self._base + "held"
        self.deadlines = self._base + "deadlines"
        self.arrivals = self._base + "arrivals"
        self.scratch = self._base + "scratch"
        """For trying commands on. It never outlasts a script."""

    def stream(self, name: str) -> str:
        return f"{self._base}stream:{name}"

    def history(self, name: str) -> str:
        return f"{self._base}history:{name}"

    def stream_and_history(self, name: str) -> tuple[str, str]:
        return f"{self._base}stream:{name}", f"{self._base}history:{name}"

    def alarms_of(self, name: str) -> str:
        return f"{self._base}alarms:{name}"

    def incidents_of(self, name: str) -> str:
        return f"{self._base}incidents:{name}"

    def receipt(self, digest: str) -> str:
        return f"{self._base}receipt:{digest}"
