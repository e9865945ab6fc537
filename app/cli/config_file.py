"""A config from the command line."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

from app.errors import Invalid
from monitors import Transform

ConfigOption = Annotated[str | None, typer.Option(help="A JSON file with a config, or the JSON itself.")]
TransformOption = Annotated[Transform | None, typer.Option(help="Short for that key of the config.")]


def read_json(given: str, option: str) -> object:
    """The JSON that an option gives, in place or as a file's name. Errors name the `option`."""
    try:
        return json.loads(given if given.lstrip().startswith("{") else Path(given).read_bytes())
    except OSError as error:
        raise Invalid(f"cannot read {given}: {error.strerror}", option) from None
    except (ValueError, RecursionError) as error:
        raise Invalid(f"this is not valid JSON: {error}", option) from None


def read_config_fields(given: str | None, transform: Transform | None = None) -> dict[str, Any]:
    """The config that `--config` and `--transform` give together, not yet validated."""
    config = {} if given is None else read_json(given, "--config")
    if not isinstance(config, dict):
        raise Invalid('a config is a JSON object, such as {"transform": "log"}', "--config")
    return config | {"transform": transform} if transform else config
