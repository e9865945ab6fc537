"""The `walkwatch` command. It exits with 2 after saying what was wrong."""

import gc
import sys
from typing import Annotated

import typer

from app import __version__
from app.cli import terminal
from app.cli.backup import backup, restore
from app.cli.demo import demo
from app.cli.design import design
from app.cli.push import push
from app.cli.remote import alarms, export, streams
from app.cli.scan import scan
from app.cli.serve import serve
from app.errors import Refusal
from monitors import ConfigError, DataError, before_compiling
from walkwatch import WalkwatchError

commands = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
for command in (serve, demo, scan, push, streams, alarms, export, design, backup, restore):
    commands.command()(command)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"walkwatch {__version__}")
        raise typer.Exit


@commands.callback()
def _walkwatch(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    """Tells you when a stream of numbers has changed, at a false-alarm rate that you choose."""


def main() -> None:
    """Runs the command line. An error that the user can mend is printed without a traceback."""
    # Reading a file makes millions of short-lived lists, and no cycles.
    gc.set_threshold(50_000, 20, 100)
    before_compiling(terminal.mention_compiling)
    try:
        commands(prog_name="walkwatch")
    except (Refusal, ConfigError, DataError, WalkwatchError) as error:
        terminal.say(f"error: {error}", stderr=True)
        sys.exit(2)
