"""Webhooks that a config file declares, and making the stored ones agree with it."""

import base64
import hashlib
from collections.abc import Sequence
from contextlib import suppress
from typing import Annotated

from pydantic import AfterValidator, Field

from app.alerts.addresses import check_address, literal_address, parse_target
from app.alerts.dispatcher import Dispatcher
from app.alerts.webhooks import MOST_WEBHOOKS, NewWebhook, Webhook
from app.errors import Conflict, Invalid, NotFound, Unreadable
from app.patterns import Word
from app.store.registry import Registry

# The lengths of a key that Standard Webhooks allows.
_KEY_BYTES = range(24, 65)
# Adding one fails if another process has just done so. If it keeps failing, the store is full of unreadable ones.
_TRIES = 5


def _signing_secret(text: str) -> str:
    with suppress(ValueError):
        if text.startswith("whsec_") and len(base64.b64decode(text[6:], validate=True)) in _KEY_BYTES:
            return text
    raise ValueError("it must be whsec_ and then 24 to 64 random bytes in base64, as from `openssl rand -base64 32`")


class DeclaredWebhook(NewWebhook):
    """A webhook in a config file."""

    name: Word
    """What tells it from the others. Under the same name, it keeps its id, its queue and its signing secret."""
    secret: Annotated[str, AfterValidator(_signing_secret)] | None = Field(None, repr=False)
    """The secret to sign with. Left out, one is made."""

    @property
    def id(self) -> str:
        """The same in every process, so that those that start together make one webhook."""
        return f"wh_{hashlib.sha256(self.name.encode()).hexdigest()[:16]}"

    def replacing(self, stored: Webhook | None) -> Webhook:
        """The webhook to store. A new `secret` counts as a rotation of the stored one's."""
        webhook = Webhook.new(self)
        if stored is not None:
            kept = stored if self.secret in (None, stored.secret) else stored.with_new_secret()
            history = kept.model_dump(include={"created", "secret", "previous_secret", "rotated"})
            webhook = webhook.model_copy(update=history)
        own = {"id": self.id, "declared_as": self.name, "has_declared_secret": self.secret is not None}
        return webhook.model_copy(update=own | {"secret": self.secret or webhook.secret})


def check_declared(declared: Sequence[DeclaredWebhook], allow_private: bool) -> None:
    """Raises `Invalid` for too many, a repeated name or a forbidden IP address. It looks up no host name."""
    if len(declared) > MOST_WEBHOOKS:
        raise Invalid(f"there may be at most {MOST_WEBHOOKS} webhooks")
    for number, webhook in enumerate(declared):
        if any(earlier.name == webhook.name for earlier in declared[:number]):
            raise Invalid("an earlier webhook has this name", f"[{number}].name")
        try:
            if address := literal_address(parse_target(webhook.address)):
                check_address(address, allow_private)
        except Invalid as error:
            raise Invalid(error.reason, f"[{number}].url") from None


async def _declare(webhooks: Registry[Webhook], declared: DeclaredWebhook, tries: int = _TRIES) -> None:
    try:
        await webhooks.change(declared.id, declared.replacing)
        return
    except Unreadable:
        await webhooks.discard(declared.id)
    except NotFound:
        pass
    try:
        await webhooks.add(declared.replacing(None))
    except Conflict:
        if tries == 1:
            raise
        await _declare(webhooks, declared, tries - 1)


async def declare_webhooks(alerts: Dispatcher, declared: Sequence[DeclaredWebhook]) -> None:
    """Stores these webhooks, and deletes those that were declared before and no longer are. Others stay as they are.

    It can be repeated, also by several processes at once.
    """
    wanted = {webhook.id for webhook in declared}
    for stored in await alerts.webhooks.all():
        if stored.declared_as is not None and stored.id not in wanted:
            # In this order, a crash between the two leaves a record from which to finish.
            await alerts.queue(stored.id).delete()
            await alerts.webhooks.discard(stored.id)
    for webhook in declared:
        await _declare(alerts.webhooks_to_declare, webhook)
    alerts.running.wake()
