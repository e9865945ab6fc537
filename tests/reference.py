"""Writes docs/reference.md from the source of the public names: `python -m tests.reference`.

It reads the source and not the objects, so that the page is the same under every version of Python.
"""

import ast
import inspect
import re
from functools import cache
from itertools import pairwise
from pathlib import Path

ROOT = Path(__file__).parent.parent
PAGE = ROOT / "docs" / "reference.md"
PACKAGES = ("monitors", "walkwatch")
OPENING = """# Python reference

Every public name of [`monitors`](#monitors), the library, and of [`walkwatch`](#walkwatch), the service's client. Start
with [the library's guide](library.md) or [the client's](client.md). `python -m tests.reference` writes this page from
the source, and a test fails if they differ.
"""


@cache
def source_of(module):
    path = ROOT.joinpath(*module.split("."))
    return (path / "__init__.py" if path.is_dir() else path.with_suffix(".py")).read_text("utf-8")


def defined_in(statements):
    """Each name that these statements define, with its statement and its docstring."""
    for statement, following in pairwise([*statements, None]):
        match following:
            case ast.Expr(ast.Constant(str(text))):
                text = inspect.cleandoc(text)
            case _:
                text = ""
        match statement:
            case ast.ClassDef(name) | ast.FunctionDef(name):
                yield name, statement, ast.get_docstring(statement) or ""
            case ast.AnnAssign(ast.Name(name)) | ast.Assign([ast.Name(name)]):
                yield name, statement, text
            case ast.Assign([ast.Attribute(ast.Name("self"), name)]) if text:
                yield name, statement, text


@cache
def find(module, name):
    """Where a name is defined: its module, statement and docstring. None if it is another package's."""
    statements = ast.parse(source_of(module)).body
    for defined, statement, text in defined_in(statements):
        if defined == name:
            return module, statement, text
    for statement in statements:
        is_ours = isinstance(statement, ast.ImportFrom) and statement.module.partition(".")[0] in PACKAGES
        if is_ours and name in [imported.name for imported in statement.names]:
            return find(statement.module, name)
    return None


def members(module, kind):
    """A class's own, and then those of its bases among our classes."""
    found = {}
    for name, statement, text in defined_in(kind.body):
        # A property's setter comes after it.
        found.setdefault(name, (statement, text))
        if name == "__init__":
            found |= {name: rest for name, *rest in defined_in(statement.body) if "self." in ast.unparse(rest[0])[:5]}
    for base in kind.bases:
        if isinstance(base, ast.Name) and (place := find(module, base.id)):
            for name, (statement, text) in members(*place[:2]).items():
                own, own_text = found.get(name, (statement, ""))
                found[name] = own, own_text or text
    return found


def call(name, function):
    """How it is called, without the types."""
    arguments = ast.parse(ast.unparse(function)).body[0].args
    for node in ast.walk(arguments):
        if isinstance(node, ast.arg):
            node.annotation = None
    return f"{name}({re.sub(r'^(self|cls)(, )?', '', ast.unparse(arguments))})"


def type_text(annotation):
    """Without the constraints, and the quotes of a forward reference."""
    match annotation:
        case ast.Subscript(ast.Name("Annotated"), ast.Tuple([first, *_])):
            return type_text(first)
        case ast.BinOp(left, ast.BitOr(), right):
            return f"{type_text(left)} | {type_text(right)}"
        case ast.Constant(str(text)):
            return text
    return ast.unparse(annotation) if annotation else ""


def prose(docstring):
    """Its paragraphs, each on one line, without the examples."""
    return [" ".join(part.split()) for part in docstring.split("\n\n") if not part.lstrip().startswith(">>>")]


def row(name, statement, text):
    kind = type_text(getattr(statement, "annotation", None) or getattr(statement, "returns", None))
    if isinstance(statement, ast.FunctionDef) and "property" not in "".join(map(ast.unparse, statement.decorator_list)):
        name, kind = call(name, statement), "" if kind == "None" else kind
    cells = f"`{name}`", kind and f"`{kind}`", " ".join(prose(text))
    return "| " + " | ".join(cell.replace("|", "\\|") for cell in cells) + " |"


def entry(package, name):
    module, statement, text = find(package, name)
    assert text, f"{package}.{name} needs a docstring"
    usage, rows = "", []
    if isinstance(statement, ast.FunctionDef):
        usage = f"{call(name, statement)} -> {type_text(statement.returns)}"
    elif isinstance(statement, ast.ClassDef):
        found = members(module, statement)
        usage = call(name, found["__init__"][0]) if "__init__" in found else ""
        rows = [row(name, *rest) for name, rest in found.items() if not name.startswith(("_", "model_"))]
    elif "Annotated" not in (value := ast.unparse(statement.value)):
        usage = f"{name} = {value}"
    table = "\n".join(["| member | is or gives | meaning |", "|---|---|---|", *rows]) if rows else ""
    return "\n\n".join(filter(None, [f"#### `{package}.{name}`", usage and f"`{usage}`", *prose(text), table]))


def page():
    """Each comment in a package's `__all__` begins a section."""
    parts = [OPENING.strip()]
    for package in PACKAGES:
        parts.append(f"## {package}")
        for line in source_of(package).partition("__all__ = ")[2].splitlines()[1:]:
            if comment := re.match(r" +# (.+?)\.(?: (.+))?$", line):
                parts += filter(None, [f"### {comment[1]}", comment[2]])
            parts += [entry(package, name) for name in re.findall(r'"(\w+)"', line)]
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
