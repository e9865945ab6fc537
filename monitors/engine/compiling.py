"""How steps are compiled, where the machine code is kept, and the records that steps work on."""

import hashlib
import re
import warnings
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.core.compiler import Compiler

from monitors.engine.code_cache import find_folder
from monitors.engine.interpreting import interpreted, interpreted_entry
from monitors.engine.records import Floats as Floats
from monitors.engine.records import Record as Record

Function = TypeVar("Function", bound=Callable[..., Any])

# Steps shared by several charts take any record that begins with the slots that they know.
warnings.filterwarnings("ignore", "Record.* has been considered a subtype")


@cache
def cache_folder() -> str | None:
    # Numba misses a change in a function called from another file, so each source version has a folder.
    digest = hashlib.sha256()
    for source in sorted(Path(__file__).parents[1].rglob("*.py")):
        text = source.read_bytes()
        if source.parent.name not in ("limits", "design") and (
            re.search(rb"@(compiled|entry|inlined)|^RAISED_FLOOR|^def entry", text, re.MULTILINE)
        ):
            digest.update(text)
    folder = find_folder(digest.hexdigest())
    return str(folder) if folder else None


def before_compiling(notify: Callable[[], None]) -> None:
    """Calls `notify` once, should anything turn out not to be on disk."""
    waiting = [notify]

    class Listener(event.Listener):  # type: ignore[misc]
        def on_start(self, _: object) -> None:
            if waiting:
                waiting.pop()()

        def on_end(self, _: object) -> None:
            pass

    event.register("numba:compile", Listener())


class _OptimisedByItsCaller(Compiler):  # type: ignore[misc]
    """Numba optimises a step, with all that it calls, again at every level of calls. Once, in the entry, is enough.

    This reaches into Numba, which is why its version is held.
    """

    def __init__(self, typing: Any, target: Any, _: Any, *rest: Any) -> None:
        library = target.codegen().create_library("step")

        def finalize() -> None:
            for function in library._final_module.functions:
                if not function.is_declaration and not self.state.flags.forceinline and not self.state.flags.fastmath:
                    function.add_function_attribute("noinline")
            called, library._linking_libraries = library._linking_libraries, []
            type(library).finalize(library)
            for other in dict.fromkeys(called):
                library._get_module_for_linking().link_in(other._get_module_for_linking(), preserve=True)

        library._optimize_final_module = library._verify_declare_only_symbols = lambda: None
        library.finalize = finalize
        super().__init__(typing, target, library, *rest)


def _step(function: Function, **options: Any) -> Function:
    if numba.config.DISABLE_JIT:
        return cast(Function, interpreted(function))
    step: Any = _jit(function, no_cpython_wrapper=True, pipeline_class=_OptimisedByItsCaller, **options)
    # Numba would compile it again for each constant that it is called with.
    template = step.get_call_template
    step.get_call_template = lambda types, named: template(tuple(map(numba.types.unliteral, types)), named)
    return cast(Function, step)


def _jit(function: Function, **options: Any) -> Function:
    # Compiled code never allocates, which spares it all reference counting.
    settings = {"error_model": "numpy", "_nrt": False, "fastmath": False, "no_cfunc_wrapper": True}
    return cast(Function, numba.njit(**settings | options)(function))


def entry(function: Function) -> Function:
    """Compile a function that Python calls. It is cached on disk, with all that it calls."""
    if numba.config.DISABLE_JIT:
        return cast(Function, interpreted_entry(function))
    folder, theirs = cache_folder(), numba.config.CACHE_DIR
    numba.config.CACHE_DIR = folder or theirs
    try:
        return _jit(function, cache=folder is not None, nogil=True)
    finally:
        numba.config.CACHE_DIR = theirs


def compiled(function: Function) -> Function:
    """Compile a step. Only compiled code may call it: leaving out the way in from Python saves seconds."""
    return _step(function, forceinline=True)


def standalone(function: Function) -> Function:
    """Compile a long step once, instead of into each of its callers."""
    return _step(function)


def vectorised(function: Function) -> Function:
    """Compile a long sum, whose terms may be added in any order. NaN keeps its meaning."""
    return _step(function, fastmath={"reassoc", "contract"})


def inlined(function: Function) -> Function:
    """Compile into each caller, so that a loop can take steps as arguments and still be cached."""
    return cast(Function, interpreted(function)) if numba.config.DISABLE_JIT else _jit(function, inline="always")
