"""Compiling every chart ahead of its first observation."""

import os
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from pathlib import Path

import numba
import numpy as np
from filelock import FileLock, Timeout

from monitors.charts.registry import CHARTS
from monitors.engine.code_cache import is_complete, mark_complete
from monitors.engine.compiling import cache_folder
from monitors.engine.monitor import Monitor
from monitors.limits.paths import cores

_MOST_PROCESSES = 4
_POLL_SECONDS = 0.1
_COMPILER = (sys.executable, "-P", "-m", "monitors.warm_up")


def run_once(kinds: Sequence[str]) -> None:
    """Runs these charts on a few values, which compiles them or loads them from disk."""
    detectors = [{"kind": kind, "limit": 1.0} for kind in kinds]
    # A period and patterns bring in the seasonal steps, which a process with only slow charts leaves to the others.
    seasonal = {} if all(CHARTS[kind].slow_to_compile for kind in kinds) else {"period": 2, "patterns": True}
    Monitor({"detectors": detectors, **seasonal}).extend(np.arange(100.0) ** 1.5)


def _pause(stop: threading.Event) -> None:
    if stop.wait(_POLL_SECONDS):
        raise InterruptedError("compiling was stopped")


def _compile_side_by_side(stop: threading.Event) -> None:
    slow = [kind for kind, chart in CHARTS.items() if chart.slow_to_compile]
    others, helpers = [kind for kind in CHARTS if kind not in slow], min(cores(), _MOST_PROCESSES) - 1
    shares = [slow, *(others[first::helpers] for first in range(helpers))] if helpers else [list(CHARTS)]
    places = [str(Path(__file__).parents[2]), *filter(None, [os.environ.get("PYTHONPATH")])]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(places)}
    with ExitStack() as stack:
        output, started = stack.enter_context(tempfile.TemporaryFile(dir=cache_folder())), []
        for kinds in shares:
            process = subprocess.Popen([*_COMPILER, *kinds], env=environment, stdout=output, stderr=output)
            started.append(stack.enter_context(process))
            stack.callback(process.kill)
        while None in (codes := [process.poll() for process in started]) and not any(codes):
            _pause(stop)
        if code := next(filter(None, codes), None):
            output.seek(0)
            last_words = output.read().decode(errors="replace").strip().rpartition("\n")[2]
            ending = f"was ended by signal {-code}" if code < 0 else f"exited with {code}"
            raise ChildProcessError(f"the compiler {ending}. {last_words}".removesuffix(". "))


def is_compiled() -> bool:
    """Whether every chart is on disk for this machine, so that `load_charts` only has to load them.

    Without the JIT there is nothing to compile.
    """
    folder = cache_folder()
    return bool(numba.config.DISABLE_JIT) or (folder is not None and is_complete(Path(folder)))


def _compile_once(folder: Path, stop: threading.Event) -> None:
    """Of processes that start together, one compiles and the others wait for it."""
    while not is_complete(folder):
        try:
            with FileLock(folder / "lock", timeout=0):
                if not is_complete(folder):
                    _compile_side_by_side(stop)
                    mark_complete(folder)
        except Timeout:
            _pause(stop)


def load_charts(before_compiling: Callable[[], None] = lambda: None, stop: threading.Event | None = None) -> None:
    """Loads every chart, compiling first if need be. Setting `stop` ends that with an InterruptedError."""
    if numba.config.DISABLE_JIT:
        return
    if not is_compiled():
        before_compiling()
        if folder := cache_folder():
            _compile_once(Path(folder), stop or threading.Event())
    run_once(list(CHARTS))
