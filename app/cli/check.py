"""`walkwatch check`."""

from pathlib import Path
from typing import Annotated

import typer

from app.cli import terminal
from app.cli.service_options import ConfigFile, read_settings
from app.deployment.reading import read_deployment
from app.errors import Invalid
from app.streams.rules import read_rules_file


def check(
    file: Annotated[Path | None, typer.Argument(help="The same as --config.", show_default=False)] = None,
    config: ConfigFile = None,
) -> None:
    """Check a service's config file. Needs no server and no Redis."""
    if file and config:
        raise Invalid("name one file, with or without --config")
    settings = read_settings(config=file or config)
    if not (deployment := read_deployment(settings)):
        raise Invalid("name the file to check, or set WALKWATCH_CONFIG")
    read_rules_file(settings.rules_file)
    rules, webhooks = terminal.counted(len(deployment.rules.listed), "rule"), len(deployment.webhooks)
    terminal.say(f"{settings.config} is valid, with {rules} and {terminal.counted(webhooks, 'webhook')}.")
