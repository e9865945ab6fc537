"""Keys, and what each may do. Only a key's SHA-256 is stored; being random, it needs no slower hash."""

import hashlib
import hmac
import secrets
import time
from typing import Any, Literal

from pydantic import BaseModel, Field

from app import times
from app.errors import Conflict, Forbidden, Invalid, NotFound, Unauthorized, Unavailable
from app.patterns import Text
from app.settings import Settings
from app.store.registry import Registry
from app.store.store import Store
from monitors import StrictModel, quoted

Scope = Literal["read", "write", "admin"]
# A key that another process made or revoked takes effect here within this time.
_SECONDS_CACHED = 1.0


def _hashed(key: str) -> str:
    return hashlib.sha256(key.encode(errors="replace")).hexdigest()


class NewKey(StrictModel):
    """A request for a key."""

    name: Text = ""
    scopes: list[Scope] = Field(min_length=1, max_length=3)
    """`admin` includes the other two. `write` does not include `read`."""


class KeyView(BaseModel):
    """A key as it is listed, without its secret."""

    id: str
    name: str
    scopes: list[Scope]
    created: str


class KeyWithSecret(KeyView):
    """A key that has just been made."""

    key: str = Field(description="Shown only now.")


class StoredKey(KeyView):
    """A key as Redis holds it, with a digest in place of its secret."""

    sha256: str


class Access:
    """Makes, revokes and checks keys. The master key from the settings may do anything."""

    def __init__(self, store: Store, settings: Settings) -> None:
        self._keys = Registry(store, "key", StoredKey, most=1_000)
        self._master = settings.api_key and _hashed(settings.api_key)
        self._always_locked = bool(self._master) or (settings.is_exposed and not settings.allow_no_key)
        self._scopes: dict[str, list[Scope]] | None = None
        self._has_keys = False
        self._fresh_until = 0.0

    async def _known(self) -> dict[str, list[Scope]]:
        if self._scopes is None or time.monotonic() > self._fresh_until:
            # Set first, so that requests meanwhile use what is there instead of all asking Redis.
            self._fresh_until = time.monotonic() + _SECONDS_CACHED
            try:
                keys, unreadable = await self._keys.contents()
                # A key that cannot be read lets nobody in, but still locks the service.
                self._scopes, self._has_keys = {key.sha256: key.scopes for key in keys}, bool(keys or unreadable)
            except Unavailable:
                if self._scopes is None:
                    raise
        return self._scopes

    async def is_locked(self) -> bool:
        """Whether requests need a key."""
        return self._always_locked or bool(await self._known()) or self._has_keys

    async def check(self, key: str | None, scope: Scope) -> None:
        """Raises `Unauthorized` or `Forbidden` unless this key has this scope."""
        if not key:
            raise Unauthorized("this service needs a key; send it as `Authorization: Bearer KEY`", "Authorization")
        digest = _hashed(key)
        if self._master and hmac.compare_digest(digest, self._master):
            return
        scopes = (await self._known()).get(digest)
        if scopes is None:
            # It may have been made a moment ago, by another process.
            self._fresh_until = min(self._fresh_until, time.monotonic() - 1)
            scopes = (await self._known()).get(digest)
        if scopes is None:
            raise Unauthorized("this key is not known, or has been revoked", "Authorization")
        if scope not in scopes and "admin" not in scopes:
            raise Forbidden(f"this route needs a key with the {scope} scope", "Authorization")

    async def views(self) -> list[dict[str, Any]]:
        """The stored keys, without their digests."""
        return [key.model_dump(exclude={"sha256"}) for key in await self._keys.all()]

    async def unreadable(self) -> list[str]:
        """The ids of the stored keys that cannot be read."""
        return list((await self._keys.contents()).unreadable)

    async def create(self, asked: NewKey) -> KeyWithSecret:
        """Stores a new key, and gives its secret for the only time."""
        if "admin" not in asked.scopes and not await self.is_locked():
            raise Invalid("the first key locks the service, so it must have the admin scope", "scopes")
        view = KeyView(id=f"key_{secrets.token_hex(8)}", created=times.text(times.now()), **vars(asked))
        key = "ww_" + secrets.token_urlsafe(32)
        await self._keys.add(StoredKey(**vars(view), sha256=_hashed(key)))
        self._scopes = None
        return KeyWithSecret(**vars(view), key=key)

    async def revoke(self, key_id: str) -> None:
        """Deletes a key, unless that would leave a locked service with no admin."""
        keys, unreadable = await self._keys.contents()
        others = [key for key in keys if key.id != key_id]
        if len(others) == len(keys) and key_id not in unreadable:
            raise NotFound(f"there is no key {quoted(key_id)}", "id")
        stays_locked = others or unreadable.keys() - {key_id} or self._always_locked
        if stays_locked and not self._master and not any("admin" in key.scopes for key in others):
            raise Conflict("that would leave no admin key; make another one first")
        await self._keys.discard(key_id)
        self._scopes = None
