"""Putting measured tables into the docs."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

DOCS = Path(__file__).parent.parent / "docs"


def table(headings: Sequence[object], rows: Iterable[Sequence[object]]) -> str:
    """A table in Markdown."""
    lines = [headings, ["---"] * len(headings), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def _marked(page: str, name: str) -> re.Match[str]:
    found = re.search(rf"(?<=<!-- {name} -->\n).*?(?=<!-- /{name} -->)", (DOCS / page).read_text(), re.DOTALL)
    if not found:
        raise SystemExit(f"docs/{page} has no place for {name}")
    return found


def rows_in(page: str, name: str) -> list[list[str]]:
    """The cells of the table between the page's two markers of this name, without its headings."""
    return [[cell.strip() for cell in line[1:-1].split("|")] for line in _marked(page, name)[0].splitlines()[2:]]


def replace(page: str, name: str, text: str) -> None:
    """Replaces what stands between the page's two markers of this name."""
    old = _marked(page, name)
    (DOCS / page).write_text(f"{old.string[: old.start()]}{text}\n{old.string[old.end() :]}")


def publish(page: str, name: str, text: str, write: bool) -> None:
    """Prints it. With `write`, also puts it into the page."""
    print(f"\n{name}\n{text}", flush=True)
    if write:
        replace(page, name, text)
