"""The `walkwatch` command. It exits with 2 after saying what was wrong.

A command's module is imported only when that command runs, since Numba, uvicorn and Redis each take long to load.
"""

import atexit
import gc
import sys
from importlib import import_module
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from app import __version__
from app.errors import Refusal

# Each command is the function of its name in this module of `app.cli`. The list of commands shows this line.
_COMMANDS = {
    "serve": ("serve", "Run the service. Each option is also a WALKWATCH_* variable."),
    "check": ("check", "Check a service's config file. Needs no server and no Redis."),
    "demo": (
        "demo",
        "Serve real exchange rates and a few simulated streams, some of them live. "
        "Without --data-dir, nothing is kept.",
    ),
    "scan": ("scan", "Find the changes in a file or a Prometheus query. Needs no service."),
    "pull": ("pull", "Load a Prometheus query's history into a service, and with --follow keep up with it."),
    "push": ("push", "Send a file to a service: each column of numbers, or each series, as a stream."),
    "streams": ("remote", "List a service's streams."),
    "alarms": ("remote", "Show a service's latest alarms."),
    "export": ("remote", "Print a stream's history as CSV."),
    "design": ("design", "Show a config's limits, its false alarms, and how soon it finds a change."),
    "backup": ("backup", "Copy all that is stored to a file. The service may be running."),
    "restore": ("backup", "Fill an empty store, of any kind, from a backup."),
}
# Besides a `Refusal`, by package. One that was never imported has raised nothing.
_MENDABLE = {"monitors": ("ConfigError", "DataError"), "walkwatch": ("WalkwatchError",)}


def _import_without_collecting(module: str) -> None:
    """Importing makes a great many objects that all stay, so searching them for garbage is wasted time."""
    gc.disable()
    try:
        import_module(module)
    finally:
        gc.freeze()
        gc.enable()


def _load(name: str) -> Any:
    if (module := f"app.cli.{_COMMANDS[name][0]}") not in sys.modules:
        _import_without_collecting(module)
    function = getattr(sys.modules[module], name)
    if monitors := sys.modules.get("monitors"):
        monitors.before_compiling(import_module("app.cli.terminal").mention_compiling)
    (alone := typer.Typer(add_completion=False, pretty_exceptions_enable=False)).command(name)(function)
    return typer.main.get_command(alone)


class _LoadingLate(TyperGroup):
    """Lists its commands from stand-ins, and loads the real one for anything else."""

    _is_listing = False

    def format_help(self, ctx: Any, formatter: Any) -> None:
        self._is_listing = True
        try:
            super().format_help(ctx, formatter)
        finally:
            self._is_listing = False

    def get_command(self, ctx: Any, cmd_name: str) -> Any:
        return _load(cmd_name) if cmd_name in _COMMANDS and not self._is_listing else super().get_command(ctx, cmd_name)


commands = typer.Typer(cls=_LoadingLate, no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
for _name, (_, _summary) in _COMMANDS.items():
    commands.command(_name, help=_summary)(lambda: None)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"walkwatch {__version__}")
        raise typer.Exit


@commands.callback()
def _walkwatch(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    """Tells you when a stream of numbers has changed, at a false-alarm rate that you choose."""


def _mendable_errors() -> tuple[type[Exception], ...]:
    loaded = [(sys.modules[package], names) for package, names in _MENDABLE.items() if package in sys.modules]
    return Refusal, *(getattr(package, name) for package, names in loaded for name in names)


def main() -> None:
    """Runs the command line. An error that the user can mend is printed without a traceback."""
    # Reading a file makes millions of short-lived lists, and no cycles.
    gc.set_threshold(50_000, 20, 100)
    # This spares the exit its several searches for garbage.
    atexit.register(gc.freeze)
    try:
        commands(prog_name="walkwatch")
    except _mendable_errors() as error:
        import_module("app.cli.terminal").say(f"error: {error}", stderr=True)
        sys.exit(2)
