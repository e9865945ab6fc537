"""Reading and checking a config file, with the models that the API checks its requests with."""

import asyncio
import os
import secrets
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from app.alerts.addresses import Resolver, system_resolver
from app.alerts.declared import DeclaredWebhook, check_declared
from app.alerts.transport import Transport
from app.deployment.defaults import with_defaults
from app.deployment.document import Document
from app.errors import Invalid
from app.settings import PREFIX, Settings
from app.streams.config import StreamConfig
from app.streams.rules import CONFIG_RULE, MOST_RULES, ConfiguredRules, NewRule, default_rule, resolved_rule
from monitors import ConfigError, parse_model, unknown

_SECTIONS = ("defaults", "rules", "webhooks")
# As in Docker Compose, such a key is a place for anchors.
_EXTENSION = "x-"


@dataclass(frozen=True)
class Deployment:
    """What a config file asks for. It is read once, and given to every worker."""

    rules: ConfiguredRules
    webhooks: Sequence[DeclaredWebhook] = field(repr=False)
    start_id: str = field(default_factory=lambda: secrets.token_hex(8))
    """Tells this start of a service from all others."""


@contextmanager
def _at(document: Document, place: str) -> Iterator[None]:
    """Turns a model's error into one that names the file and the line."""
    try:
        yield
    except (ConfigError, Invalid) as error:
        joint = "." if error.field and not error.field.startswith("[") else ""
        raise document.refusal(place + joint + error.field, error.reason) from None


def _sections(document: Document) -> dict[str, Any]:
    # A file that a failed template left empty must not delete every webhook.
    if document.content is None:
        raise document.refusal("", "it is empty; if that is meant, write `webhooks: []` in it")
    if not isinstance(document.content, dict):
        raise document.refusal("", f"it must have the keys {', '.join(_SECTIONS)}; put a list of rules under `rules`")
    for key in document.content:
        if key in _SECTIONS or key.startswith(_EXTENSION):
            continue
        if key in StreamConfig.model_fields:
            raise document.refusal(key, "this is a key of a stream's config; put it under `defaults`")
        if key in Settings.model_fields:
            raise document.refusal(key, f"this is a setting; give it in the environment, as {PREFIX}{key.upper()}")
        raise document.refusal(key, unknown("key", key, _SECTIONS))
    return document.content


def _mapping(document: Document, place: str, given: Any) -> dict[str, Any]:
    if not isinstance(given, dict):
        raise document.refusal(place, "it must be keys with values, each written as `key: value`")
    return given


def _items(document: Document, section: str) -> dict[str, dict[str, Any]]:
    """A section's items, by their paths."""
    listed = document.content.get(section)
    if not isinstance(listed, list | None):
        raise document.refusal(section, "it must be a list; begin each item with a dash and a space")
    places = {f"{section}[{at}]": item for at, item in enumerate(listed or ())}
    return {place: _mapping(document, place, item) for place, item in places.items()}


def _rules(document: Document, defaults: dict[str, Any]) -> dict[str, NewRule]:
    if len(items := _items(document, "rules")) > MOST_RULES:
        raise document.refusal("rules", f"there may be at most {MOST_RULES}")
    rules = {}
    for place, fields in items.items():
        config = fields.get("config")
        whole = fields | {"config": with_defaults(config, defaults)} if isinstance(config, dict) else fields
        with _at(document, place):
            try:
                rules[place] = parse_model(NewRule, whole)
            except ConfigError as error:
                key = error.field.removeprefix("config.")
                if isinstance(config, dict) and key in defaults.keys() - config.keys():
                    error.reason += f". It comes from `defaults`; to do without it here, add `{key}: null`"
                raise
    return rules


def _webhooks(document: Document, settings: Settings) -> list[DeclaredWebhook]:
    webhooks = []
    for place, fields in _items(document, "webhooks").items():
        with _at(document, place):
            webhooks.append(parse_model(DeclaredWebhook, fields))
    with _at(document, "webhooks"):
        check_declared(webhooks, settings.webhook_allow_private)
    return webhooks


async def _check_hosts(document: Document, webhooks: Sequence[DeclaredWebhook], transport: Transport) -> None:
    """Refuses a host name that leads to a forbidden address, as the API does. Else each message would fail."""

    async def check(at: int, url: str) -> None:
        with _at(document, f"webhooks[{at}]"):
            await transport.check_target(url)

    await asyncio.gather(*(check(at, webhook.url) for at, webhook in enumerate(webhooks) if webhook.url))


def read_deployment(
    settings: Settings, environment: Mapping[str, str] = os.environ, resolver: Resolver = system_resolver
) -> Deployment | None:
    """What the settings' config file asks for, or None if they name none. Raises `Invalid`, and needs no Redis.

    It looks up the webhooks' hosts and resolves the rules' limits, which can take a while.
    """
    if settings.config is None:
        return None
    document = Document(settings.config, environment)
    defaults = _sections(document).get("defaults")
    defaults = {} if defaults is None else _mapping(document, "defaults", defaults)
    if defaults.get("derive") is not None:
        raise document.refusal("defaults.derive", "this cannot be a default; put it in a rule, beside `creates`")
    with _at(document, "defaults"):
        default_config = parse_model(StreamConfig, defaults)
    asked, webhooks = _rules(document, defaults), _webhooks(document, settings)
    # In a thread, since uvicorn builds an application while its own event loop runs.
    with ThreadPoolExecutor(1) as thread:
        thread.submit(asyncio.run, _check_hosts(document, webhooks, Transport(settings, resolver))).result()
    # Last, since a simulation must not keep anybody waiting to hear of a typing error.
    with _at(document, "defaults"):
        default = default_rule(default_config)
    rules = []
    for number, (place, rule) in enumerate(asked.items(), 1):
        with _at(document, f"{place}.config"):
            rules.append(resolved_rule(rule, f"{CONFIG_RULE}{number}"))
    return Deployment(ConfiguredRules(rules, default), webhooks)
