"""What import-linter cannot say: which names the service may take from `monitors`."""

import ast
from pathlib import Path

import pytest

import app
import monitors


def trespasses(source):
    """Each use of `monitors` in this source that goes past its `__all__`."""
    nodes, used = list(ast.walk(ast.parse(source))), []
    imports = [name for node in nodes if isinstance(node, ast.Import) for name in node.names]
    aliases = {name.asname or name.name for name in imports if name.name == "monitors"}
    for node in nodes:
        if isinstance(node, ast.ImportFrom) and not node.level:
            used += [f"{node.module}.{name.name}" for name in node.names]
        elif isinstance(node, ast.Attribute) and getattr(node.value, "id", None) in aliases:
            used.append(f"monitors.{node.attr}")
    allowed = {f"monitors.{name}" for name in monitors.__all__}
    return [name for name in {*used} - allowed | {name.name for name in imports} if name.startswith("monitors.")]


def test_the_service_takes_only_what_monitors_exports():
    found = {str(file): trespasses(file.read_text("utf-8")) for file in Path(app.__file__).parent.rglob("*.py")}
    assert {file: names for file, names in found.items() if names} == {}


@pytest.mark.parametrize(
    "source",
    [
        "import monitors.config",
        "from monitors import engine",
        "from monitors.config import Config",
        "import monitors as library\nlibrary.engine",
    ],
)
def test_each_way_past_the_exports_is_seen(source):
    assert trespasses(source)
