"""What the commands print. A user's text is never read as markup or as terminal codes."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from typing import Annotated, Any

import typer
from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn
from rich.table import Table
from rich.text import Text

AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]
# Wrapping is slow, and so long a table is for a pager or a file.
_MOST_ROWS_LAID_OUT = 300


def console(stderr: bool = False) -> Console:
    shown = Console(stderr=stderr, markup=False, highlight=False, emoji=False)
    if not shown.is_terminal:
        shown.width = 240
    return shown


def plain(text: object) -> str:
    if str(text).isprintable():
        return str(text)
    return "".join(letter if letter.isprintable() or letter == "\n" else repr(letter)[1:-1] for letter in str(text))


def say(text: str, stderr: bool = False) -> None:
    console(stderr).print(plain(text), soft_wrap=True)


@cache
def mention_compiling() -> None:
    say("Compiling the charts for this machine. That takes a minute or two, once.", stderr=True)


@contextmanager
def progress_bar(task: str) -> Iterator[Callable[[float], None]]:
    """Takes the share that is done. It shows only on a terminal, and only once there is something to show."""
    shown = console(stderr=True)
    bar = Progress(TextColumn(task), BarColumn(), TaskProgressColumn(), console=shown, transient=True)
    number = bar.add_task(task, total=1.0)

    def report(done: float) -> None:
        if shown.is_terminal:
            bar.start()
            bar.update(number, completed=done)

    try:
        yield report
    finally:
        if bar.live.is_started:
            bar.stop()


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def short_time(time: str | None, index: int) -> str:
    if time is None:
        return f"#{index}"
    return time.removesuffix("Z").removesuffix("T00:00:00").replace("T", " ")[:19]


def print_table(headings: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    """Names of streams, and the last column, may wrap."""
    if len(rows) > _MOST_ROWS_LAID_OUT:
        lines = [list(headings), *([plain(cell) for cell in row] for row in rows)]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        print("\n".join("   ".join(map(str.ljust, line, widths)).rstrip() for line in lines), flush=True)
        return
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
