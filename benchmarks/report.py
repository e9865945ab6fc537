"""Putting measured tables into the docs."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

DOCS = Path(__file__).parent.parent / "docs"


def table(headings: Sequence[object], rows: Iterable[Sequence[object]]) -> str:
    """A table in Markdown."""
    lines = [headings, ["---"] * len(headings), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def publish(page: str, name: str, text: str, write: bool) -> None:
    """Prints it. With `write`, also replaces what stands between the page's two markers of this name."""
    print(f"\n{name}\n{text}", flush=True)
    if write:
        marked = re.compile(rf"(?<=<!-- {name} -->\n).*?(?=<!-- /{name} -->)", re.DOTALL)
        content, found = marked.subn(lambda _: text + "\n", (DOCS / page).read_text())
        if not found:
            raise SystemExit(f"docs/{page} has no place for {name}")
        (DOCS / page).write_text(content)
