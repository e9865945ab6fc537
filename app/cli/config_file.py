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
DeriveKind = Annotated[
    Literal["spread", "ratio", "difference"] | None,
    typer.Option(help="Watch one series that is made from two.", rich_help_panel="A pair"),
]
DeriveOf = Annotated[
    tuple[str, str] | None,
    typer.Option(help="The two columns or series.", metavar="FIRST SECOND", rich_help_panel="A pair"),
]
_SIDES = {"above", "below"}


def _key(text: str) -> Any:
    return typer.Option(help=text, rich_help_panel="Short for keys of the config")


def _threshold(text: str) -> Any:
    return typer.Option(help=text, rich_help_panel="A threshold")


def _fields_from_flags(
    config: ConfigOption = None,
    transform: Annotated[Transform | None, _key("Watch relative change, or a counter's increases.")] = None,
    false_alarm_every: Annotated[str | None, _key("The mean time between false alarms, such as 30d.")] = None,
    side: Annotated[Literal["both", "up", "down"] | None, _key("Which way a change must go.")] = None,
    min_change: Annotated[str | None, _key("A smaller change raises no alarm: a number, or such as 5%.")] = None,
    changes: Annotated[list[str] | None, _key("Which kinds of change raise one, such as jump,drift.")] = None,
    patterns: Annotated[bool | None, _key("Take daily and weekly patterns out for the papers' charts.")] = None,
    interval: Annotated[str | None, _key("Make one value of all those in each such interval, such as 1m.")] = None,
    above: Annotated[float | None, _threshold("Raise an alarm when it rises to this, and forecast when.")] = None,
    below: Annotated[float | None, _threshold("Raise an alarm when it falls to this, and forecast when.")] = None,
    within: Annotated[str | None, _threshold("Warn when it will probably get there in this time, such as 12h.")] = None,
    probability: Annotated[float | None, _threshold("How probable that must be. Default 0.9.")] = None,
) -> dict[str, Any]:
    keys: dict[str, Any] = {"transform": transform, "false_alarm_every": false_alarm_every, "side": side}
    kinds = [kind.strip() for given in changes or () for kind in given.split(",")]
    keys |= {"min_change": min_change, "changes": kinds or None, "patterns": patterns, "interval": interval}
    with suppress(ValueError):
        keys["min_change"] = float(min_change or "")
    fields = read_config_fields(config) | _given(keys)
    return _with_threshold(
        fields, _given({"above": above, "below": below, "within": within, "probability": probability})
    )


def _given(flags: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in flags.items() if value is not None}


def _part(fields: dict[str, Any], key: str) -> dict[str, Any]:
    """What `--config` has under a key, for flags to overrule."""
    return _given(fields[key]) if isinstance(fields.get(key), dict) else {}


def _with_threshold(fields: dict[str, Any], flags: dict[str, Any]) -> dict[str, Any]:
    if not flags:
        return fields
    if flags.keys() >= _SIDES:
        raise Invalid("a threshold has one side; give either --above or --below", "--below")
    # A side that is given takes the place of either.
    replaced = _SIDES if _SIDES & flags.keys() else ()
    threshold = {key: value for key, value in _part(fields, "threshold").items() if key not in replaced} | flags
    if not _SIDES & threshold.keys():
        raise Invalid("it is for a threshold; give --above or --below too", f"--{next(iter(flags))}")
    if "probability" in flags and "within" not in threshold:
        raise Invalid("it is the chance of getting there within a time; give --within too", "--probability")
    if not 0 < flags.get("probability", 0.5) < 1:
        raise Invalid("give a share between 0 and 1, such as 0.9 for 90%", "--probability")
    return fields | {"threshold": threshold}


def with_derive(fields: dict[str, Any], kind: str | None, names: tuple[str, str] | None) -> dict[str, Any]:
    """The config's fields, with what `--derive` and `--of` say."""
    if not (flags := _given({"kind": kind, "of": names and list(names)})):
        return fields
    derive = _part(fields, "derive") | flags
    if "kind" not in derive:
        raise Invalid("say what to make of the two: give --derive spread, ratio or difference", "--of")
    if "of" not in derive:
        raise Invalid("name the two columns or series: give --of FIRST SECOND", "--derive")
    return fields | {"derive": derive}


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
