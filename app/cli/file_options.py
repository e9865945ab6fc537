"""The options of every command that reads a file."""

import inspect
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Annotated, Any, get_type_hints

import typer

from app.cli import terminal
from app.cli.flags import with_flags_of
from app.formats.files import Contents, Hints, read_path
from app.formats.files.contents import Preview, Report
from app.formats.files.hints import HELP

File = Annotated[
    Path,
    typer.Argument(
        help="CSV, TSV, JSON, JSON Lines, xlsx, Parquet, Arrow or a Prometheus query's result. `-` is standard input.",
        show_default="standard input",
    ),
]
_SKIPS_SHOWN = 3


def _hints_from_flags(**given: Any) -> Hints:
    return Hints(**{name: value for name, value in given.items() if value is not None})


def with_file_options(command: Callable[..., None]) -> Callable[..., None]:
    """Gives a command a flag for each hint, and passes them to it as `hints`."""
    kinds = get_type_hints(Hints) | {"missing": list[str] | None}
    flags = [
        inspect.Parameter(
            name,
            inspect.Parameter.KEYWORD_ONLY,
            default=None,
            annotation=Annotated[kinds[name], typer.Option(help=text, rich_help_panel="If the file is ambiguous")],
        )
        for name, text in HELP.items()
    ]
    return with_flags_of(_hints_from_flags, "hints", command, flags)


def read_file(path: Path, hints: Hints, preview: Preview | None = None) -> Contents:
    """The series in a file, read behind a progress bar."""
    with terminal.progress_bar("Reading") as progress:
        return read_path(path, hints, progress, preview)


def merge_reports(report: Report, others: Iterable[Report]) -> None:
    """Adds what `others` say of the same file. The columns of a table share their lines, and each is told of once."""
    told = set[tuple[int, str]]()
    for other in others:
        for note in other.notes:
            report.note(note)
        for line, reason in sorted(set(other.skipped) - told):
            report.skip(line, reason)
        told.update(other.skipped)
        report.skipped_count = max(report.skipped_count, other.skipped_count)


def print_report(report: Report, stderr: bool = False) -> None:
    """Prints what the reader assumed, and a summary of the lines that it skipped."""
    for note in report.notes:
        terminal.say(f"Note: {note}", stderr)
    lines_of: dict[str, list[int]] = {}
    for line, reason in sorted(report.skipped):
        lines_of.setdefault(reason, []).append(line)
    shown = list(lines_of.items())[:_SKIPS_SHOWN]
    for reason, lines in shown:
        others = f" and {len(lines) - 1:,} more" if len(lines) > 1 else ""
        terminal.say(f"Skipped line {lines[0]}{others}: {reason}.", stderr)
    if rest := report.skipped_count - sum(len(lines) for _, lines in shown):
        terminal.say(f"Skipped {rest:,} further lines; --json lists the first thousand.", stderr)


def report_as_json(report: Report) -> dict[str, Any]:
    """The reader's notes and skipped lines, as fields for `--json`."""
    skipped = [{"line": line, "reason": reason} for line, reason in sorted(report.skipped)]
    return {"skipped": skipped, "skipped_count": report.skipped_count, "notes": report.notes}
