"""Remembering which stream a series is for, by what its sender writes. Naming one anew costs many times as much."""

import random
import threading
from collections import deque
from collections.abc import Callable, Hashable, Sequence
from sys import getsizeof
from typing import Any, TypeVar

from app.formats.batch import Identity

Key = TypeVar("Key", bound=Hashable)
BYTES_PER_STREAM = 2_048
"""The room to give for each stream. A series with six labels counts for about three quarters of it."""
# The identity itself, its guess, and its entries in the table and the queue.
_BYTES_PER_ENTRY = 320
# So that a few huge series do not displace many usual ones.
_LARGEST_ENTRY = 8 * BYTES_PER_STREAM
# If every newcomer displaced an entry, senders that cycle through more than fit would never find theirs.
_CHANCE_TO_DISPLACE = 1 / 8


def _size(key: object) -> int:
    return getsizeof(key) + (sum(map(_size, key)) if isinstance(key, tuple) else 0)


def _weight(key: object, identity: Identity) -> int:
    """At least the bytes that an entry takes. Text that entries share is counted for each."""
    labels = identity.labels or {}
    return _BYTES_PER_ENTRY + _size(key) + sum(map(getsizeof, (identity.name, labels, *labels, *labels.values())))


class Identities:
    """Identities by key, within a bound of memory. Finding one changes nothing, and any thread may use it.

    A key is bytes, text or a tuple of such. All formats share the table, so each needs keys of a shape of its own.
    """

    def __init__(self, most_bytes: int) -> None:
        self._by_key: dict[Any, Identity] = {}
        self._oldest_first: deque[tuple[Hashable, int]] = deque()
        self._most_bytes = self._room = most_bytes
        self._changing = threading.Lock()

    def find(self, keys: Sequence[Hashable]) -> list[Any]:
        """The identity of each key, or None where none is remembered."""
        return list(map(self._by_key.get, keys))

    def get(self, key: Key, identify: Callable[[Key], Identity]) -> Identity:
        """The key's identity: remembered, or else worked out by `identify`."""
        if (identity := self._by_key.get(key)) is None:
            self._remember(key, identity := identify(key))
        return identity

    def get_all(self, keys: Sequence[Key], identify: Callable[[Key], Identity]) -> list[Identity]:
        """`get` for each key."""
        found = self.find(keys)
        return found if all(found) else [one or self.get(key, identify) for one, key in zip(found, keys, strict=True)]

    def _remember(self, key: Hashable, identity: Identity) -> None:
        if (weight := _weight(key, identity)) > min(_LARGEST_ENTRY, self._most_bytes):
            return
        with self._changing:
            if key in self._by_key or (weight > self._room and random.random() > _CHANCE_TO_DISPLACE):
                return
            while weight > self._room:
                oldest, freed = self._oldest_first.popleft()
                del self._by_key[oldest]
                self._room += freed
            self._by_key[key] = identity
            self._oldest_first.append((key, weight))
            self._room -= weight


FORGETFUL = Identities(0)
"""For a reader that is given no memory."""
