"""Running steps as Python, under `NUMBA_DISABLE_JIT=1`, so that pdb and coverage can follow them.

Python raises where machine code gives an infinity or NaN, so each step is rewritten to use NumPy's arithmetic there.
It keeps its file and line numbers. Three differences remain:

- An index out of bounds, or `int` of NaN, raises. In compiled code its result is undefined.
- The last bits of a `vectorised` sum may differ.
- Arithmetic between two float32 numbers is done in float64. Widen one with `np.float64` to have the same in both.
"""

import ast
import functools
import inspect
import math
from collections.abc import Callable
from types import CodeType
from typing import Any

import numpy as np

from monitors.engine.records import as_in_steps


class _MachineMath:
    """`math`, with NumPy's answer where it would raise."""

    # A product with this is the same number, as a NumPy scalar.
    one = np.True_

    def __getattr__(self, name: str) -> Any:
        exact = getattr(math, name)

        def lenient(*numbers: float) -> Any:
            try:
                return exact(*numbers)
            except (ValueError, OverflowError):
                return getattr(np, name, lambda _: math.inf)(*map(float, numbers))

        return vars(self).setdefault(name, lenient if callable(exact) else exact)


def _wrapped(template: str, node: ast.expr) -> ast.expr:
    """The call or product in `template`, with `node` in place of its last operand."""
    outer: Any = ast.parse(template, mode="eval").body
    for part in ast.walk(outer):
        ast.copy_location(part, node)
    vars(outer).update({"args": [node]} if isinstance(outer, ast.Call) else {"right": node})
    return outer  # type: ignore[no-any-return]


class _MachineArithmetic(ast.NodeTransformer):
    def visit(self, node: Any) -> Any:
        self.generic_visit(node)
        as_numpy = functools.partial(_wrapped, "_machine_math.one * _")
        match node:
            case ast.BinOp(op=ast.Div() | ast.FloorDiv() | ast.Mod() | ast.Pow()):
                node.right = as_numpy(node.right)
            case ast.AugAssign(op=ast.Div() | ast.FloorDiv() | ast.Mod() | ast.Pow()):
                node.value = as_numpy(node.value)
            # A cast such as `np.uint64(-1)` wraps only a NumPy integer.
            case ast.Call(func=ast.Attribute(ast.Name("np"), name)) if name.startswith(("int", "uint")):
                node.args[0] = _wrapped("np.asarray(_)", node.args[0])
            case ast.Name("math"):
                node.id = "_machine_math"
            # NumPy's truth values do not add up as 0 and 1.
            case ast.Compare():
                return _wrapped("bool(_)", node)
        return node


def interpreted(step: Callable[..., Any]) -> Callable[..., Any]:
    """Gives a step, which must be a module's own function, the arithmetic of machine code."""
    lines, first = inspect.getsourcelines(step)
    tree = _MachineArithmetic().visit(ast.increment_lineno(ast.parse("".join(lines)), first - 1))
    parts = compile(tree, step.__code__.co_filename, "exec").co_consts
    step.__code__ = next(part for part in parts if isinstance(part, CodeType) and part.co_name == step.__name__)
    step.__globals__["_machine_math"] = _MachineMath()
    vars(step)["py_func"] = step
    return step


def interpreted_entry(function: Callable[..., Any]) -> Callable[..., Any]:
    """`interpreted`, for a function that Python calls with stored records."""
    step = np.errstate(all="ignore")(interpreted(function))
    return functools.wraps(function)(lambda *arguments: step(*map(as_in_steps, arguments)))
