"""A config from the command line."""

import json
from contextlib import suppress
from datetime import timedelta
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from app.errors import Invalid
from app.formats.files.hints import Hints, fixed_zone
from monitors import Transform

ConfigOption = Annotated[str | None, typer.Option(help="A JSON file with a config, or the JSON itself.")]


def _short_for_a_key(text: str) -> Any:
    return typer.Option(help=text, rich_help_panel="Short for keys of the config")


TransformOption = Annotated[Transform | None, _short_for_a_key("Watch relative change, or a counter's increases.")]
FalseAlarmOption = Annotated[str | None, _short_for_a_key("The mean time between false alarms, such as 30d.")]
SideOption = Annotated[Literal["both", "up", "down"] | None, _short_for_a_key("Which way a change must go.")]
MinChangeOption = Annotated[str | None, _short_for_a_key("A smaller change raises no alarm: a number, or such as 5%.")]
ChangesOption = Annotated[list[str] | None, _short_for_a_key("Which kinds of change raise one, such as jump,drift.")]
PatternsOption = Annotated[bool | None, _short_for_a_key("Take daily and weekly patterns out for the papers' charts.")]


def keys_from_flags(min_change: str | None, changes: list[str] | None, **others: object) -> dict[str, Any]:
    """The keys of a config that these flags give. A flag that is None was not given."""
    least: str | float | None = min_change
    with suppress(ValueError):
        least = float(min_change or "")
    kinds = [kind.strip() for given in changes or () for kind in given.split(",")]
    keys = others | {"min_change": least, "changes": kinds or None}
    return {name: value for name, value in keys.items() if value is not None}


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
