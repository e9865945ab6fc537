"""The key layout. Every key is `prefix:v1:{tag}:what`, and only then any text of a user's.

A stream belongs to one of 16 shards. All that a commit touches has its shard's tag, and so one cluster slot.
"""

import hashlib
import zlib
from functools import lru_cache
from typing import Literal, NamedTuple, get_args

LAYOUT_VERSION = 2
# Chosen so that their slots lie evenly apart.
_TAGS = ("ma", "qp", "dj", "wz", "lg", "pv", "uh", "iy", "ly", "ph", "uv", "yc", "rz", "qn", "dt", "ha")
SHARDS = len(_TAGS)
Noun = Literal["webhook", "silence", "key", "rule"]
REGISTRIES: tuple[Noun, ...] = get_args(Noun)


def shard_of(name: str) -> int:
    """The shard that a stream's name, or a webhook's id, belongs to."""
    return zlib.crc32(name.encode()) % SHARDS


# A commit asks several times for each stream that it saves.
@lru_cache(maxsize=4_096)
def stream_id(name: str) -> int:
    """The 64 bits that stand for a stream in its shard's journal."""
    return int.from_bytes(hashlib.blake2b(name.encode(), digest_size=8).digest(), "little", signed=True)


def index_entry(term: str, name: str) -> str:
    """A stream's entry under a term. Neither holds a NUL, so a term's entries lie together, ordered by name."""
    return f"{term}\0{name}"


def label_term(label: str) -> str:
    """The index term of the streams with a label, given as `name=value`."""
    return f"has:{label}"


def layout_key(prefix: str) -> str:
    """The key that holds the layout's version, or says that a restore is under way."""
    return f"{prefix}:layout"


def limit_key(prefix: str, digest: str) -> str:
    """The key of a simulated limit that is cached under this digest."""
    return f"{prefix}:v1:limit:{digest}"


def registry_key(prefix: str, noun: Noun) -> str:
    """The key of the hash that holds all webhooks, silences, API keys or rules."""
    key = f"{prefix}:v1:{noun}s"
    # The webhooks have left that key, as `format_1.py` explains. With it as their tag, they could do so in one step.
    return f"{prefix}:v2:{{{key}}}" if noun == "webhook" else key


def shard_prefix(prefix: str, shard: int) -> str:
    """How all of a shard's keys begin."""
    return f"{prefix}:v1:{{{_TAGS[shard]}}}:"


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
    in_turn: str
    bulky: str
    inbox: str
    """This and the rest are its grouping's, which `groups.py` describes."""
    grouping: str
    members: str
    roster: str
    closed: str

    @classmethod
    def of(cls, prefix: str, webhook_id: str) -> "QueueKeys":
        """The keys of the webhook with this id."""
        start = shard_prefix(prefix, shard_of(webhook_id))
        return cls(*(f"{start}deliveries:{part}:{webhook_id}" for part in cls._fields))


class ShardKeys:
    """One shard's keys. The attributes are shared by its streams; the methods give one stream's own."""

    def __init__(self, prefix: str, shard: int) -> None:
        self._base = shard_prefix(prefix, shard)
        self.names = self._base + "names"
        self.index = self._base + "index"
        self.index_version = self._base + "edition"
        self.clock = self._base + "clock"
        self.journal = self._base + "journal"
        self.lease = self._base + "lease"
        self.compaction = self._base + "compaction"
        self.migration = self._base + "migration"
        self.alarms = self._base + "alarms"
        self.incidents = self._base + "incidents"
        self.active_incidents = self._base + "active_incidents"
        self.outbox = self._base + "outbox"
        self.held = self._base + "held"
        self.deadlines = self._base + "deadlines"
        self.arrivals = self._base + "arrivals"
        self.refusals = self._base + "refusals"
        self.subscribers = self._base + "subscribers"
        self.due = self._base + "due"
        self.scratch = self._base + "scratch"
        """For trying commands on. It never outlasts a script."""

    def stream(self, name: str) -> str:
        """The hash with a stream's head, plan, state, metadata and archive."""
        return f"{self._base}stream:{name}"

    def tail(self, name: str) -> str:
        """The list of a stream's rows that have left the journal since its snapshot."""
        return self.tail_by_id(stream_id(name))

    def tail_by_id(self, its_id: int) -> str:
        """The same, for a compaction, which knows no names."""
        return f"{self._base}tail:{its_id:x}"

    def chunks(self, name: str) -> str:
        """The list of a stream's sealed history."""
        return f"{self._base}chunks:{name}"

    def history(self, name: str) -> str:
        """The list of a stream's rows in format 1."""
        return f"{self._base}history:{name}"

    def of_stream(self, name: str) -> list[str]:
        """All of a stream's own keys but its logs of alarms and incidents."""
        return [self.stream(name), self.tail(name), self.chunks(name), self.history(name)]

    def alarms_of(self, name: str) -> str:
        """The sorted set of a stream's alarms."""
        return f"{self._base}alarms:{name}"

    def incidents_of(self, name: str) -> str:
        """The sorted set of a stream's incidents."""
        return f"{self._base}incidents:{name}"

    def queue(self, digest: str) -> str:
        """The Redis stream of a source's rows that wait for a derived stream."""
        return f"{self._base}queue:{digest}"

    def receipt(self, digest: str) -> str:
        """The key of what is kept under a digest, such as the reply for an idempotency key."""
        return f"{self._base}receipt:{digest}"
