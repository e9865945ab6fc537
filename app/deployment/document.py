"""A config file as plain data, with variables filled in, which can say in what line a faulty key stands.

Variables are filled in after parsing, and only within text. So no value of one can add a key or change a type.
"""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml

from app.deployment.syntax import MOST_BYTES, check_size, fault, read_nodes
from app.errors import Invalid
from monitors import quoted

_REFERENCE = re.compile(r"\$\$\{|\$\{(?:(?P<name>[A-Za-z_]\w{0,99})(?::-(?P<default>[^{}]*))?\})?", re.ASCII)
_WITHOUT_BRACES = re.compile(r"(?:^| )\$[A-Z_][A-Z0-9_]+$")
# Much as in YAML 1.2. PyYAML follows 1.1, in which `no` is false, `010` is 8 and `1e6` is text.
_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
_WHOLE = re.compile(r"[-+]?(?:0|[1-9][0-9]{0,17})")
_REAL = re.compile(r"[-+]?(?:(?:0|[1-9][0-9]*)(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
# Any other key may be a value that lacks the space after its colon, such as `url:https://…`.
_PLAIN_KEY = re.compile(r"[\w.-]{1,40}")
_MOST_CHARACTERS = 4 * MOST_BYTES
# A shorter secret is hidden only where it is quoted, since it may be part of any word.
_SHORTEST_SECRET = 6
_MERGE = "<<"


class Document:
    """The `content` of a YAML or JSON file. Raises `Invalid` if it cannot be read, or if a variable is missing."""

    def __init__(self, path: Path, environment: Mapping[str, str]) -> None:
        self.path, self._environment = path, environment
        self._lines: dict[str, int] = {}
        """By a key's path, such as `rules[0].match`."""
        self._variables: dict[str, str] = {}
        """Likewise: the last variable in its value."""
        self._hidden: dict[str, str] = {}
        """Text that no message may show, and what to show in its place."""
        self._missing: dict[str, int] = {}
        self._values = self._characters = 0
        root = read_nodes(path)
        self.content: Any = None if root is None else self._value(root, "", 1)
        if self._missing:
            names = ", ".join(f"{name} (line {line + 1})" for name, line in self._missing.items())
            cure = "set them, or give a default, as in ${NAME:-default}"
            raise Invalid(f"these variables are not set, or are empty: {names}; {cure}", str(path))

    def refusal(self, field: str, reason: str) -> Invalid:
        """The error about the key with this path. It names the file and the line, and shows no variable's value."""
        place = field
        while place and place not in self._lines:
            place = place[: max(place.rfind("."), place.rfind("["), 0)]
        if name := self._variables.get(field):
            value = self._environment[name]
            blanks = ", and it has a space or a line break at one end" * (value != value.strip())
            reason += f". Its value is text from the variable {name}{blanks}"
        elif reason == "Input should be a valid string":
            reason += "; put it in quotes"
        message = f"{field}: {reason}" if field else reason
        for text in sorted(self._hidden, key=len, reverse=True):
            stand_in, shown = self._hidden[text], quoted(text)
            message = message.replace(shown, stand_in)
            if len(text) >= _SHORTEST_SECRET:
                message = message.replace(text, stand_in).replace(shown.strip("'"), stand_in)
        return fault(self.path, self._lines[place], message) if place else Invalid(message, str(self.path))

    def _value(self, node: Any, field: str, level: int) -> Any:
        self._values += 1
        check_size(self.path, node.start_mark.line, level, self._values)
        if isinstance(node, yaml.MappingNode):
            return self._mapping(node, field, level)
        if isinstance(node, yaml.SequenceNode):
            self._lines |= {f"{field}[{at}]": item.start_mark.line for at, item in enumerate(node.value)}
            return [self._value(item, f"{field}[{at}]", level + 1) for at, item in enumerate(node.value)]
        text = self._text(node)
        if not node.style:
            if text.lower() in _WORDS:
                return _WORDS[text.lower()]
            if _REAL.fullmatch(text):
                return int(text) if _WHOLE.fullmatch(text) else float(text)
        return self._filled_in(text, field, node.start_mark.line)

    def _count(self, text: str, line: int) -> str:
        self._characters += len(text)
        if self._characters > _MOST_CHARACTERS:
            reason = f"with aliases and variables written out, the file has over {_MOST_CHARACTERS:,} characters"
            raise fault(self.path, line, reason)
        return text

    def _text(self, node: Any) -> str:
        # JSON spells a character past U+FFFF as two escapes, which PyYAML leaves apart.
        text = node.value.encode("utf-16", "surrogatepass").decode("utf-16", "replace")
        return self._count(text, node.start_mark.line)

    def _mapping(self, node: Any, field: str, level: int) -> dict[str, Any]:
        entries: dict[str, tuple[int, Any]] = {}
        for key_node, value_node in node.value:
            line = key_node.start_mark.line
            if not isinstance(key_node, yaml.ScalarNode):
                raise fault(self.path, line, "a key must be text; put it in quotes")
            if "${" in (key := self._text(key_node)):
                raise fault(self.path, line, "a variable can stand only in a value, after a colon and a space")
            if not (is_plain := key == _MERGE or _PLAIN_KEY.fullmatch(key)):
                self._hidden[key] = "…"
            if key in entries:
                named = f"the key {quoted(key)}" if is_plain else "this key"
                raise fault(self.path, line, f"{named} is already in line {entries[key][0] + 1}; keep only one")
            entries[key] = line, value_node
        content = self._merged(*entries.pop(_MERGE), field, level) if _MERGE in entries else {}
        for key, (line, value_node) in entries.items():
            inner = f"{field}.{key}" if field else key
            self._lines[inner] = line
            self._variables.pop(inner, None)
            content[key] = self._value(value_node, inner, level + 1)
        return content

    def _merged(self, line: int, node: Any, field: str, level: int) -> dict[str, Any]:
        """The keys that `<<` brings in. Of several mappings, the first has the last word."""
        content: dict[str, Any] = {}
        for source in reversed(node.value) if isinstance(node, yaml.SequenceNode) else [node]:
            if not isinstance(source, yaml.MappingNode):
                raise fault(self.path, line, "<< takes the alias of a mapping, as in `<<: *shared`")
            content |= self._value(source, field, level + 1)
        return content

    def _filled_in(self, text: str, field: str, line: int) -> str:
        if _WITHOUT_BRACES.search(text):
            raise fault(self.path, line, "a variable is written with braces, as ${NAME}")
        names = []

        def fill(reference: re.Match[str]) -> str:
            if reference[0] == "$${":
                return "${"
            if not (name := reference["name"]):
                raise fault(self.path, line, "write ${NAME} or ${NAME:-default}; for the text ${ itself, write $${")
            # An empty one is what Docker Compose and most CI systems make of a secret that they lack.
            if value := self._environment.get(name):
                names.append(name)
                self._hidden[value] = f"${{{name}}}"
                return self._count(value, line)
            if reference["default"] is None:
                self._missing.setdefault(name, line)
            return reference["default"] or ""

        filled = _REFERENCE.sub(fill, text)
        if names:
            self._variables[field] = names[-1]
            self._hidden.setdefault(filled, f"the value with ${{{names[-1]}}}")
        return filled
