"""A small set of named records, such as webhooks or keys."""

import asyncio
from collections.abc import Callable
from functools import lru_cache
from typing import Generic, NamedTuple

from app.errors import Conflict, NotFound, Unreadable
from app.store.connection import Script
from app.store.keys import Noun, registry_key
from app.store.store import Store
from app.store.unreadable import Record, parse
from monitors import quoted

_SWAP = Script("swap")


class Contents(NamedTuple, Generic[Record]):
    """All of a registry's records, those that can be read apart from those that cannot."""

    records: list[Record]
    """Oldest first."""
    unreadable: dict[str, bytes]
    """As they are stored, by id."""


class Registry(Generic[Record]):
    """Records of one model in a Redis hash, by `id`. One that cannot be read is skipped, and can still be deleted."""

    def __init__(self, store: Store, noun: Noun, model: type[Record], most: int) -> None:
        self._store, self._connection = store, store.connection
        self._noun, self._model, self._most, self._skipped = noun, model, most, store.skipped
        self._parsed = lru_cache(maxsize=most)(self._parse)
        self.changed = asyncio.Event()
        """Set when this process has added or replaced a record."""

    async def _key(self) -> str:
        if self._noun == "webhook":
            # Until the store has been taken over, they lie elsewhere.
            await self._store.check_once()
        return registry_key(self._store.prefix, self._noun)

    def _parse(self, name: str, stored: bytes) -> Record | None:
        record = parse(self._model, stored)
        return record if record and vars(record)["id"] == name else None

    def _read(self, name: str, stored: bytes) -> Record:
        if (record := self._parsed(name, stored)) is None:
            cause = "is damaged, or a later release wrote it; upgrade walkwatch, or delete it"
            raise Unreadable(f"the stored {self._noun} {quoted(name)} {cause}", "id")
        return record

    async def contents(self) -> Contents[Record]:
        """All that is stored, whether it can be read or not."""
        flat, records, unreadable = await self._connection.call("HGETALL", await self._key()), [], {}
        for field, stored in zip(flat[::2], flat[1::2], strict=True):
            if record := self._parsed(name := field.decode(errors="replace"), stored):
                records.append(record)
            else:
                unreadable[name] = stored
        self._skipped.note_all(self._noun, unreadable)
        records.sort(key=lambda record: (getattr(record, "created", ""), vars(record)["id"]))
        return Contents(records, unreadable)

    async def all(self) -> list[Record]:
        """Those that can be read, oldest first."""
        return (await self.contents()).records

    async def _stored(self, name: str) -> bytes:
        stored: bytes | None = await self._connection.call("HGET", await self._key(), name)
        if stored is None:
            raise NotFound(f"there is no {self._noun} {quoted(name)}", "id")
        return stored

    async def get(self, name: str) -> Record:
        """The record with this id. Raises `NotFound` or `Unreadable`."""
        return self._read(name, await self._stored(name))

    async def _swap(self, old: bytes, record: Record) -> bool:
        arguments = (vars(record)["id"], old, record.model_dump_json(), self._most)
        if is_done := bool(await self._connection.run(_SWAP, [await self._key()], arguments)):
            self.changed.set()
        return is_done

    async def add(self, record: Record) -> None:
        """Store a new record. Raises `Conflict` if the registry is full."""
        if not await self._swap(b"", record):
            raise Conflict(f"the limit of {self._most:,} {self._noun}s is reached; delete one first")

    async def change(self, name: str, edit: Callable[[Record], Record]) -> Record:
        """Replace a record with `edit` of it, and give that. If another process came first, `edit` runs again."""
        while True:
            stored = await self._stored(name)
            if await self._swap(stored, changed := edit(self._read(name, stored))):
                return changed

    async def discard(self, name: str) -> None:
        """Delete the record, if there is one."""
        await self._connection.call("HDEL", await self._key(), name)
        self._skipped.forget(self._noun, name)

    async def delete(self, name: str) -> None:
        """Delete the record. Raises `NotFound` if there is none."""
        await self._stored(name)
        await self.discard(name)
