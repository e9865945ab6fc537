"""The decorators that compile steps with Numba, or run them as Python under `NUMBA_DISABLE_JIT=1`.

Some use Numba's private parts, to compile or run sooner. Each is looked for first, and done without if it is missing.
"""

import pkgutil
import warnings
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.core.compiler import Compiler
from numba.extending import register_jitable

from monitors.engine.code_cache import find_folder, hash_sources
from monitors.engine.interpreting import interpreted, interpreted_entry

Function = TypeVar("Function", bound=Callable[..., Any])
_PRIVATE_OPTIONS = ("_nrt", "no_cpython_wrapper", "forceinline")
_LIBRARY_PARTS = (
    "_final_module",
    "_get_module_for_linking",
    "_linking_libraries",
    "_optimize_final_module",
    "_verify_declare_only_symbols",
)

# Steps shared by several charts take any record that begins with the slots that they know.
warnings.filterwarnings("ignore", "Record.* has been considered a subtype")


@cache
def cache_folder() -> str | None:
    """Where this version's machine code is kept, or None if it cannot be."""
    # Without this setting Numba would cache beside the source, where it misses a change in another file.
    folder = find_folder(hash_sources(Path(__file__).parents[1])) if hasattr(numba.config, "CACHE_DIR") else None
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
    """Numba optimises a step, with all that it calls, again at every level of calls. Once, in the entry, is enough."""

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

        if all(hasattr(library, part) for part in _LIBRARY_PARTS):
            library._optimize_final_module = library._verify_declare_only_symbols = lambda: None
            library.finalize = finalize
        super().__init__(typing, target, library, *rest)


def _has_option(name: str) -> bool:
    try:
        return hasattr(pkgutil.resolve_name("numba.core.cpu:CPUTargetOptions"), name)
    except (ImportError, AttributeError):
        return False


def _jit(function: Function, **options: Any) -> Function:
    if numba.config.DISABLE_JIT:
        return cast(Function, interpreted(function))
    # Compiled code never allocates, which spares it all reference counting.
    options = {"error_model": "numpy", "_nrt": False, "fastmath": False} | options
    known = {name: value for name, value in options.items() if name not in _PRIVATE_OPTIONS or _has_option(name)}
    return cast(Function, numba.njit(**known)(function))


def _step(function: Function, **options: Any) -> Function:
    return _jit(function, no_cpython_wrapper=True, pipeline_class=_OptimisedByItsCaller, **options)


def entry(function: Function) -> Function:
    """Compile a function that Python calls. It is cached on disk, with all that it calls."""
    if numba.config.DISABLE_JIT:
        return cast(Function, interpreted_entry(function))
    if not (folder := cache_folder()):
        return _jit(function, nogil=True)
    theirs, numba.config.CACHE_DIR = numba.config.CACHE_DIR, folder
    try:
        return _jit(function, cache=True, nogil=True)
    finally:
        numba.config.CACHE_DIR = theirs


def _loaded_quickly(dispatcher: Any, types: tuple[Any, ...]) -> Any:
    """Its code from the cache, or None. Numba would first import all that it can compile, and SciPy with that."""
    try:
        load, lock = (
            dispatcher._cache._load_overload,
            pkgutil.resolve_name("numba.core.compiler_lock:global_compiler_lock"),
        )
    except (ImportError, AttributeError):
        return None
    # Code that allocates would need the runtime that Numba sets up on that way.
    if dispatcher.targetoptions.get("_nrt") is not False:
        return None
    with lock:
        if types not in dispatcher.overloads and (found := load(types, dispatcher.targetctx)):
            dispatcher.add_overload(found)
            return found.entry_point
    return None


def for_these_types(function: Function, *example: object) -> Function:
    """An entry, loaded for arguments like these. It no longer looks at their types, which costs more than a step."""
    dispatcher: Any = function
    if not hasattr(dispatcher, "compile"):
        return function
    types = tuple(map(numba.typeof, example))
    return cast(Function, _loaded_quickly(dispatcher, types) or dispatcher.compile(types))


def address_of(function: Callable[..., Any], loaded: Callable[..., Any]) -> int | None:
    """Where compiled code can call what `for_these_types` has loaded of an entry. None if Numba does not say."""
    try:
        [result] = [result for result in cast(Any, function).overloads.values() if result.entry_point is loaded]
        return int(numba.types.CompileResultWAP(result).__wrapper_address__()) or None
    except (AttributeError, ValueError):
        return None


def also_in_steps(function: Function) -> Function:
    """Leave a function as it is for Python, and let steps call it too."""
    return cast(Function, register_jitable(error_model="numpy")(function))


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
    return _jit(function, inline="always")
