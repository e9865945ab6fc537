"""Finding the series that `--of` names, and which two of them belong together."""

import re
import sys
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from app.cli.file_options import merge_reports, read_file
from app.errors import Invalid
from app.formats.files import Contents, FileSeries, Hints, read_bytes
from app.formats.files.contents import Report, listed
from app.formats.files.reader import STANDARD_INPUT
from app.formats.files.roles import matching
from monitors import quoted

Couple = tuple[FileSeries, FileSeries]


def _called(wanted: str, every: list[FileSeries], flag: str) -> list[FileSeries]:
    """The series that have this name; failing that, this label or label's value; failing that, this word."""
    found = [one for one in every if one.name == wanted]
    found = found or [one for one in every if wanted in {*one.labels.values(), *map("=".join, one.labels.items())}]
    if found := found or [every[at] for at in matching(wanted, [one.name for one in every])]:
        return found
    raise Invalid(f"no series fits {quoted(wanted)}; choose from: {listed([one.name for one in every])}", flag)


def _varying_labels(side: list[FileSeries]) -> set[str]:
    names = {name for one in side for name in one.labels}
    return {name for name in names if len({one.labels.get(name) for one in side}) > 1}


def _by_labels(side: list[FileSeries], labels: list[str]) -> dict[tuple[str | None, ...], FileSeries]:
    found = {tuple(map(one.labels.get, labels)): one for one in side}
    if len(found) < len(side):
        raise Invalid(f"one name fits several series; choose from: {listed([one.name for one in side])}", "--of")
    return found


def _coupled(firsts: list[FileSeries], seconds: list[FileSeries], report: Report) -> list[Couple]:
    """Each first with the second that has its labels, but for any label that only tells firsts from seconds."""
    if both := {one.name for one in firsts} & {one.name for one in seconds}:
        raise Invalid(f"both names fit {quoted(min(both))}; name two different series", "--of")
    if (firsts[0].times is None) != (seconds[0].times is None):
        raise Invalid("one of the two was taken for the other's times; name the column of times", "--time-column")
    labels = sorted(_varying_labels(firsts) | _varying_labels(seconds))
    left, right = _by_labels(firsts, labels), _by_labels(seconds, labels)
    alone = [one.name for key, one in (left | right).items() if key not in left or key not in right]
    if not (couples := [(one, right[key]) for key, one in left.items() if key in right]):
        raise Invalid(f"no two of its series have the same labels; name two from: {listed(alone)}", "--of")
    if alone:
        report.note(f"Left out, since no partner has the same labels: {listed(alone, 3)}.")
    return couples


def couples_among(contents: Contents, names: Sequence[str]) -> list[Couple]:
    """The couples of these two names, among series that have been read."""
    firsts, seconds = (_called(name, contents.series, "--of") for name in names)
    return _coupled(firsts, seconds, contents.report)


def _read_named(file: Path | bytes, name: str, hints: Hints) -> Contents:
    if hints.column:
        flag, hints = "--series", replace(hints, series=name)
    else:
        flag, hints = "--column", replace(hints, column=name, series=None)
    try:
        return read_file(file, hints) if isinstance(file, Path) else read_bytes(file, hints)
    except Invalid as refusal:
        # The reader speaks of the flag that it thinks gave the name.
        reason, field = (re.sub(f"{flag}(?!-)", "--of", text or "") for text in (refusal.reason, refusal.field))
        raise Invalid(reason, field) from None


def read_couples(file: Path, names: Sequence[str], hints: Hints) -> tuple[list[Couple], Report]:
    """The couples of these two names in a file. Each name is found just as `--column` would find it.

    If `--column` has chosen the values of a long table, the names are of its series. `--series` narrows them further.
    """
    # The file is read once for each name, and a pipe can be read only once.
    is_piped = not sys.stdin.isatty() if file == STANDARD_INPUT else file.is_fifo()
    piped = (sys.stdin.buffer.read() if file == STANDARD_INPUT else file.read_bytes()) if is_piped else None
    sides, reports = [], []
    for name in names:
        contents = _read_named(file if piped is None else piped, name, replace(hints, only_one=False))
        sides.append(_called(hints.series, contents.series, "--series") if hints.series else contents.series)
        reports.append(contents.report)
    merge_reports(report := Report(), reports)
    return _coupled(sides[0], sides[1], report), report
