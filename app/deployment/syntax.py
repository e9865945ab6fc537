"""From a file's bytes to a tree of YAML nodes, within limits.

No message repeats the file's text, since any of it may be a secret. PyYAML's own messages do, so none is passed on.
"""

import json
import re
from pathlib import Path
from typing import Any

import yaml

from app.errors import Invalid

MOST_BYTES, MOST_VALUES, MOST_LEVELS = 2**20, 50_000, 20
# As pasting from a web page leaves. YAML takes it for part of a key, with an error that nobody could make out.
_NO_BREAK_SPACE = re.compile(r"^[ -]*(?:\w[\w-]*:)?\xa0", re.MULTILINE)
_QUOTE = "put the value in quotes"
# By words of PyYAML's message. The first that fits is given.
_CURES = {
    "'\\t'": "YAML takes no tab here; use spaces",
    "single document": "a second document begins here; keep only one",
    "undefined alias": f"a value that begins with * must name an earlier &anchor; otherwise {_QUOTE}",
    "duplicate anchor": "this &anchor is already in use; give it another name",
    "escape": "in double quotes a backslash is an escape; use single quotes",
    "quoted scalar": "a quote is not closed",
    "while parsing a flow": f"check the commas and brackets; within {{ }} or [ ], if it has a ${{VARIABLE}}, {_QUOTE}",
    "mapping values": f"check the indentation; if a value holds a colon and a space, {_QUOTE}",
    "simple key": "a key needs a colon and a space after it",
    "while parsing a block": "check the indentation, and that nothing follows a closing quote",
    "": f"if a value begins with a sign such as * & ! % @ or |, {_QUOTE}",
}


def fault(path: Path, line: int, reason: str) -> Invalid:
    """The refusal of a file for something in this line, counted from 0 as PyYAML does."""
    return Invalid(reason, f"{path}, line {line + 1}")


def _read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            content = file.read(MOST_BYTES + 1)
    except OSError as error:
        cure = "a service's config is a YAML or JSON file"
        if str(path).lstrip().startswith("{"):
            raise Invalid(f"{cure}; give its path, and not its content", "--config") from None
        raise Invalid(f"cannot read it: {error.strerror}; {cure}", str(path)) from None
    if len(content) > MOST_BYTES:
        raise Invalid(f"a config file may have at most {MOST_BYTES:,} bytes", str(path))
    # YAML tells its encodings apart as JSON does: by a byte-order mark, or by where the zero bytes lie.
    encoding = json.detect_encoding(content)
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError as error:
        line = content[: error.start].decode(encoding, "replace").count("\n")
        raise fault(path, line, "this is not UTF-8 text; save the file as UTF-8") from None
    if found := _NO_BREAK_SPACE.search(text):
        raise fault(path, text.count("\n", 0, found.start()), "there is a no-break space; type a plain one")
    # JSON may be indented with tabs, and has none within its strings.
    return text.replace("\t", " ") if text.lstrip().startswith("{") else text


class _Composer(yaml.BaseLoader):  # type: ignore[misc]
    """Stops at the first value past a limit, so that such a file is refused quickly."""

    def __init__(self, path: Path, text: str) -> None:
        super().__init__(text)
        self._path, self._levels, self._values = path, 0, 0

    def compose_node(self, parent: Any, index: Any) -> Any:
        event = self.peek_event()
        self._levels, self._values = self._levels + 1, self._values + 1
        if getattr(event, "tag", None):
            reason = f"tags, which begin with !, are not read; write ${{VARIABLE}} for a secret, or {_QUOTE}"
            raise fault(self._path, event.start_mark.line, reason)
        check_size(self._path, event.start_mark.line, self._levels, self._values)
        node = super().compose_node(parent, index)
        self._levels -= 1
        return node


def check_size(path: Path, line: int, levels: int, values: int) -> None:
    """Raises `Invalid` if a value lies this deep, or comes after this many."""
    if levels > MOST_LEVELS:
        raise fault(path, line, f"this is nested over {MOST_LEVELS} levels deep, or an alias refers to itself")
    if values > MOST_VALUES:
        raise fault(path, line, f"a config file may have at most {MOST_VALUES:,} keys and values, aliases written out")


def read_nodes(path: Path) -> Any:
    """The root node of a YAML or JSON file, in which every scalar is still text. None if the file is empty."""
    text = _read_text(path)
    try:
        return _Composer(path, text).get_single_node()
    except yaml.reader.ReaderError as error:
        raise fault(path, text.count("\n", 0, error.position), "there is a control character; remove it") from None
    except yaml.MarkedYAMLError as error:
        said = f"{error.context} {error.problem}"
        words = next(words for words in _CURES if words in said)
        # These are noticed only later, at worst at the end of the file.
        mark = error.context_mark if words in ("quoted scalar", "simple key") else error.problem_mark
        raise fault(path, mark.line, f"this is not valid YAML, at column {mark.column + 1}: {_CURES[words]}") from None
    except (ValueError, OverflowError):
        raise Invalid("an escape in double quotes names no character; use single quotes", str(path)) from None
