"""A config from the command line."""

import json
from collections.abc import Callable
from contextlib import suppress
from datetime import timedelta
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from app.cli.flags import with_flags_of
from app.errors import Invalid
from app.formats.files.hints import Hints, fixed_zone
from monitors import Transform

ConfigOption = Annotated[str | None, typer.Option(help="A JSON file with a config, or the JSON itself.")]


def _key(text: str) -> Any:
    return typer.Option(help=text, rich_help_panel="Short for keys of the config")


def _fields_from_flags(
    config: ConfigOption = None,
    transform: Annotated[Transform | None, _key("Watch relative change, or a counter's increases.")] = None,
    false_alarm_every: Annotated[str | None, _key("The mean time between false alarms, such as 30d.")] = None,
    side: Annotated[Literal["both", "up", "down"] | None, _key("Which way a change must go.")] = None,
    min_change: Annotated[str | None, _key("A smaller change raises no alarm: a number, or such as 5%.")] = None,
    changes: Annotated[list[str] | None, _key("Which kinds of change raise one, such as jump,drift.")] = None,
    patterns: Annotated[bool | None, _key("Take daily and weekly patterns out for the papers' charts.")] = None,
) -> dict[str, Any]:
    keys: dict[str, Any] = {"transform": transform, "false_alarm_every": false_alarm_every, "side": side}
    kinds = [kind.strip() for given in changes or () for kind in given.split(",")]
    keys |= {"min_change": min_change, "changes": kinds or None, "patterns": patterns}
    with suppress(ValueError):
        keys["min_change"] = float(min_change or "")
    return read_config_fields(config) | {name: value for name, value in keys.items() if value is not None}


def with_config_options(command: Callable[..., None]) -> Callable[..., None]:
    """Gives a command `--config` and the flags for its keys, and passes it what they give together as `fields`."""
    return with_flags_of(_fields_from_flags, "fields", command)


def clock_of(hints: Hints) -> str | None:
    """`--timezone` as a config names a zone. None for an offset that has no such name, as +05:30 has not."""
    if not hints.timezone or not (fixed := fixed_zone(hints.timezone)):
        return hints.timezone
    hours, rest = divmod(fixed.utcoffset(None) or timedelta(), timedelta(hours=1))
    # These names have POSIX's sign, which is the opposite of ISO's.
    return f"Etc/GMT{-hours:+d}" if not rest and -12 <= hours <= 14 else None


def read_config_fields(given: str | None) -> dict[str, Any]:
    """The config that `--config` gives, not yet validated."""
    given = "{}" if given is None else given
    try:
        config = json.loads(given if given.lstrip().startswith("{") else Path(given).read_bytes())
    except OSError as error:
        raise Invalid(f"cannot read {given}: {error.strerror}", "--config") from None
    except (ValueError, RecursionError) as error:
        raise Invalid(f"this is not valid JSON: {error}", "--config") from None
    if not isinstance(config, dict):
        raise Invalid('a config is a JSON object, such as {"transform": "log"}', "--config")
    return config
