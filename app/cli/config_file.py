"""A config from the command line."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

from app.errors import Invalid
from monitors import Transform

ConfigOption = Annotated[str | None, typer.Option(help="A JSON file with a config, or the JSON itself.")]
TransformOption = Annotated[Transform | None, typer.Option(help="Short for that key of the config.")]


def read_config_fields(given: str | None, transform: Transform | None = None) -> dict[str, Any]:
    """The config that `--config` and `--transform` give together, not yet validated."""
    given = "{}" if given is None else given
    try:
        config = json.loads(given if given.lstrip().startswith("{") else Path(given).read_bytes())
    except OSError as error:
        raise Invalid(f"cannot read {given}: {error.strerror}", "--config") from None
    except (ValueError, RecursionError) as error:
        raise Invalid(f"this is not valid JSON: {error}", "--config") from None
    if not isinstance(config, dict):
        raise Invalid('a config is a JSON object, such as {"transform": "log"}', "--config")
    return config | {"transform": transform} if transform else config
