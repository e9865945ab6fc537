"""A small set of named records, such as webhooks or keys."""

from collections.abc import Callable
from functools import lru_cache
from typing import Generic, TypeVar

from pydantic import BaseModel, ValidationError

from app.errors import Conflict, NotFound, Unavailable
from app.store.connection import Script
from app.store.keys import Noun, registry_key
from app.store.store import Store
from monitors.validation import quoted

Record = TypeVar("Record", bound=BaseModel)
_SWAP = Script("swap")


class Registry(Generic[Record]):
    """Each record has an `id`."""

    def __init__(self, store: Store, noun: Noun, model: type[Record], most: int) -> None:
        self._connection, self._key = store.connection, registry_key(store.prefix, noun)
        self._noun, self._model, self._most = noun, model, most
        self._read = lru_cache(maxsize=most)(self._parse)

    def _parse(self, stored: bytes) -> Record:
        try:
            return self._model.model_validate_json(stored)
        except ValidationError:
            # Not chained: the library's message would put the record's secrets in the log.
            raise Unavailable(f"a stored {self._noun} is damaged, or a later release wrote it") from None

    async def all(self) -> list[Record]:
        records = map(self._read, await self._connection.call("HVALS", self._key))
        return sorted(records, key=lambda record: (getattr(record, "created", ""), vars(record)["id"]))

    async def _stored(self, name: str) -> bytes:
        stored: bytes | None = await self._connection.call("HGET", self._key, name)
        if stored is None:
            raise NotFound(f"there is no {self._noun} {quoted(name)}", "id")
        return stored

    async def get(self, name: str) -> Record:
        return self._read(await self._stored(name))

    async def _swap(self, old: bytes, record: Record) -> bool:
        arguments = (vars(record)["id"], old, record.model_dump_json(), self._most)
        return bool(await self._connection.run(_SWAP, [self._key], arguments))

    async def add(self, record: Record) -> None:
        if not await self._swap(b"", record):
            raise Conflict(f"the limit of {self._most:,} {self._noun}s is reached; delete one first")

    async def change(self, name: str, edit: Callable[[Record], Record]) -> Record:
        while True:
            stored = await self._stored(name)
            if await self._swap(stored, changed := edit(self._read(stored))):
                return changed

    async def discard(self, name: str) -> None:
        await self._connection.call("HDEL", self._key, name)

    async def delete(self, name: str) -> None:
        await self._stored(name)
        await self.discard(name)
