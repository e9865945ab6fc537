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

    @staticmethod
    def scalar(number: Any) -> Any:
        """The same number, as NumPy's."""
        return np.float64(number) if type(number) is float else np.int64(number) if type(number) is int else number

    def __getattr__(self, name: str) -> Any:
        exact = getattr(math, name)

        def lenient(*numbers: float) -> Any:
            try:
                return exact(*numbers)
            except (ValueError, OverflowError):
                return getattr(np, name, lambda _: math.inf)(*map(float, numbers))

        return vars(self).setdefault(name, lenient if callable(exact) else exact)


def _passed_to(function: str, node: ast.expr) -> ast.expr:
    callee = ast.parse(function, mode="eval").body
    for part in ast.walk(callee):
        ast.copy_location(part, node)
    return ast.copy_location(ast.Call(callee, [node], []), node)


class _MachineArithmetic(ast.NodeTransformer):
    def visit(self, node: Any) -> Any:
        self.generic_visit(node)
        match node:
            case ast.BinOp(op=ast.Div() | ast.FloorDiv() | ast.Mod() | ast.Pow()):
                node.right = _passed_to("_machine_math.scalar", node.right)
            case ast.AugAssign(op=ast.Div() | ast.FloorDiv() | ast.Mod() | ast.Pow()):
                node.value = _passed_to("_machine_math.scalar", node.value)
            # A cast such as `np.uint64(-1)` wraps only a NumPy integer.
            case ast.Call(func=ast.Attribute(ast.Name("np"), name)) if name.startswith(("int", "uint")):
                node.args[0] = _passed_to("np.asarray", node.args[0])
            case ast.Name("math"):
                node.id = "_machine_math"
            # NumPy's truth values do not add up as 0 and 1.
            case ast.Compare():
                return _passed_to("bool", node)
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
