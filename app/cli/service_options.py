"""The service's settings as the commands take them: from flags, and from the environment."""

from pathlib import Path
from typing import Annotated, Any

import typer
from pydantic import ValidationError

from app.errors import Invalid
from app.settings import PREFIX, Settings

Host = Annotated[str | None, typer.Option(help="The address to listen on.", show_default="127.0.0.1")]
Port = Annotated[int | None, typer.Option(help="With 0, any free one.", show_default="8000")]
DataDir = Annotated[Path | None, typer.Option(help="Where the embedded store keeps its data.")]
AllowNoKey = Annotated[bool, typer.Option("--allow-no-key", help="Listen beyond loopback with no key.")]
ConfigFile = Annotated[
    Path | None, typer.Option("--config", help="A YAML or JSON file with stream defaults, rules and webhooks.")
]
RedisUrl = Annotated[
    str | None, typer.Option(help="Use this Redis, cluster or sentinels in place of the embedded store.")
]


def read_settings(**flags: Any) -> Settings:
    """The settings from these flags, and from the environment where a flag is None. An error names its source."""
    try:
        return Settings(**{name: value for name, value in flags.items() if value is not None})
    except ValidationError as error:
        fault = error.errors()[0]
        name = str(fault["loc"][0])
        source = PREFIX + name.upper() if flags.get(name) is None else "--" + name.replace("_", "-")
        raise Invalid(fault["msg"], source) from None
