"""What the commands print. A user's text is never read as markup or as terminal codes.

Rich is imported only when something is shown, so that a command can begin its work sooner.
"""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from rich.console import Console
    from rich.progress import Progress

AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]
# Wrapping is slow, and so long a table is for a pager or a file.
_MOST_ROWS_LAID_OUT = 300
# A bar that is gone sooner would only flicker.
_SECONDS_WITHOUT_A_BAR = 0.15


def console(stderr: bool = False) -> "Console":
    """A console that prints text as it is, and that hardly wraps it in a pipe or a file."""
    from rich.console import Console

    shown = Console(stderr=stderr, markup=False, highlight=False, emoji=False)
    if not shown.is_terminal:
        shown.width = 240
    return shown


def plain(text: object) -> str:
    """Text with its control characters spelled out, so that it cannot steer the terminal."""
    if str(text).isprintable():
        return str(text)
    return "".join(letter if letter.isprintable() or letter == "\n" else repr(letter)[1:-1] for letter in str(text))


def say(text: str, stderr: bool = False) -> None:
    """Prints a line, which may hold a user's text."""
    console(stderr).print(plain(text), soft_wrap=True)


@cache
def mention_compiling() -> None:
    """Explains the wait for the compiler, once in a process."""
    say("Compiling the charts for this machine. That takes a minute or two, once.", stderr=True)


@contextmanager
def progress_bar(task: str) -> Iterator[Callable[[float], None]]:
    """Gives a function to call with the share that is done. The bar shows on a terminal, once the task proves slow."""
    due = time.monotonic() + _SECONDS_WITHOUT_A_BAR

    @cache
    def bar() -> "Progress | None":
        if not (shown := console(stderr=True)).is_terminal:
            return None
        from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn

        made = Progress(TextColumn(task), BarColumn(), TaskProgressColumn(), console=shown, transient=True)
        made.add_task(task, total=1.0)
        return showing.enter_context(made)

    def report(done: float) -> None:
        if time.monotonic() >= due and (shown := bar()):
            shown.update(shown.task_ids[0], completed=done)

    with ExitStack() as showing:
        yield report


def counted(count: int, noun: str) -> str:
    """A number with its noun, such as `1 alarm` or `2,000 alarms`."""
    return f"{count:,} {noun}{'s' * (count != 1)}"


def short_time(time: str | None, index: int) -> str:
    """An RFC 3339 time cut down for a table, or the observation's index if it has no time."""
    if time is None:
        return f"#{index}"
    return time.removesuffix("Z").removesuffix("T00:00:00").replace("T", " ")[:19]


def print_table(headings: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    """Prints rows in columns. Only names of streams, and the last column, may wrap."""
    if len(rows) > _MOST_ROWS_LAID_OUT:
        lines = [list(headings), *([plain(cell) for cell in row] for row in rows)]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        print("\n".join("   ".join(map(str.ljust, line, widths)).rstrip() for line in lines), flush=True)
        return
    from rich import box
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for heading in headings:
        table.add_column(heading, no_wrap=heading not in ("Stream", headings[-1]), overflow="fold")
    for row in rows:
        table.add_row(*(Text(plain(cell)) for cell in row))
    shown = console()
    with shown.capture() as captured:
        shown.print(table)
    print("\n".join(line.rstrip() for line in captured.get().splitlines()), flush=True)


def print_alarms(alarms: Sequence[dict[str, Any]], source: str = "detector") -> None:
    """Prints alarms as a table. `source` is the field that tells them apart: `detector` or `stream`."""
    rows = [
        (
            short_time(alarm["time"], alarm["index"]),
            short_time(alarm["change_time"], alarm["change_index"]),
            alarm[source],
            alarm["message"],
        )
        for alarm in alarms
    ]
    print_table(("Alarm at", "Changed at", "Chart" if source == "detector" else "Stream", "What happened"), rows)
