"""Compiling the charts ahead of their first observation: all together, or the default first."""

import os
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import numba
import numpy as np

from monitors.charts.registry import CHARTS, DEFAULT_CHART
from monitors.config import Config
from monitors.engine import programs
from monitors.engine.code_cache import EVERY_CHART, THE_DEFAULT, is_complete, mark_complete
from monitors.engine.compiling import cache_folder
from monitors.engine.monitor import Monitor
from monitors.engine.plan import Plan
from monitors.limits.paths import cores

_MOST_PROCESSES = 4
_POLL_SECONDS = 0.1
_COMPILER = (sys.executable, "-P", "-m", "monitors.warm_up")
_LOWEST_PRIORITY = 19
_DEFAULT = [kind for kind, chart in CHARTS.items() if chart is DEFAULT_CHART]
_OTHERS = [kind for kind in CHARTS if kind not in _DEFAULT]
# One entry for each `default_first` that is under way.
_waiting: list[None] = []


def run_once(kinds: Sequence[str]) -> None:
    """Runs these charts on a few values, which compiles them or loads them from disk."""
    detectors = [{"kind": kind, "limit": 1.0} for kind in kinds]
    # A period and patterns bring in the seasonal steps, which a process with only the default leaves to the others.
    seasonal = {} if list(kinds) == _DEFAULT else {"period": 2, "patterns": True}
    Monitor({"detectors": detectors, **seasonal}).extend(np.arange(100.0) ** 1.5)
    if seasonal and not numba.config.DISABLE_JIT:
        programs.load()
    # Of processes that compile side by side, only one has this chart.
    if _OTHERS[-1] in kinds:
        Monitor({"detectors": detectors, "threshold": {"above": 1e3, "within": 10}}).extend(np.arange(1e2) ** 1.5)


def _pause(stop: threading.Event) -> None:
    if stop.wait(_POLL_SECONDS):
        raise InterruptedError("compiling was stopped")


def _shares(folder: Path, part: str) -> list[list[str]]:
    """The charts for each process. The default takes about as long as all the others together."""
    if part == THE_DEFAULT:
        return [_DEFAULT]
    helpers = min(cores(), _MOST_PROCESSES) - 1
    if is_complete(folder, THE_DEFAULT):
        return [_OTHERS[first :: helpers or 1] for first in range(helpers or 1)]
    return [_DEFAULT, *(_OTHERS[first::helpers] for first in range(helpers))] if helpers else [list(CHARTS)]


def _compile_side_by_side(shares: list[list[str]], stop: threading.Event, gives_way: bool) -> None:
    places = [str(Path(__file__).parents[2]), *filter(None, [os.environ.get("PYTHONPATH")])]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(places)}
    with ExitStack() as stack:
        output, started = stack.enter_context(tempfile.TemporaryFile(dir=cache_folder())), []
        for kinds in shares:
            process = subprocess.Popen([*_COMPILER, *kinds], env=environment, stdout=output, stderr=output)
            started.append(stack.enter_context(process))
            stack.callback(process.kill)
            # Windows has no such call, and a sandbox may refuse it.
            with suppress(AttributeError, OSError):
                if gives_way:
                    os.setpriority(os.PRIO_PROCESS, process.pid, _LOWEST_PRIORITY)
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


def is_ready(watched_by: Plan | Config | None = None) -> bool:
    """Whether this stream, or any, can be stepped without a wait for the compiler. Outside `default_first`, all can."""
    config = watched_by.config if isinstance(watched_by, Plan) else watched_by
    return not _waiting or (config is not None and config.has_only_the_default_chart and not config.threshold)


def _compile_once(part: str, stop: threading.Event) -> None:
    """Of processes that start together, one compiles and the others wait for it."""
    # Importing it takes longer than a short command does.
    from filelock import FileLock, Timeout

    if not (place := cache_folder()):
        return
    folder = Path(place)
    while not (is_complete(folder) or is_complete(folder, part)):
        try:
            with FileLock(folder / "lock", timeout=0):
                if not (is_complete(folder) or is_complete(folder, part)):
                    _compile_side_by_side(_shares(folder, part), stop, bool(_waiting) and part == EVERY_CHART)
                    mark_complete(folder, part)
        except Timeout:
            _pause(stop)


def load_charts(stop: threading.Event | None = None) -> None:
    """Loads every chart, compiling first if need be. Setting `stop` ends that with an InterruptedError."""
    if numba.config.DISABLE_JIT:
        return
    if not is_compiled():
        _compile_once(EVERY_CHART, stop or threading.Event())
    run_once(list(CHARTS))
    run_once(_DEFAULT)


@contextmanager
def default_first(stop: threading.Event) -> Iterator[None]:
    """Loads the default profile, compiling it if need be, so that a host can begin. It calls `load_charts` within.

    That then compiles at the lowest priority, and meanwhile `is_ready` says which streams must wait.
    """
    _compile_once(THE_DEFAULT, stop)
    run_once(_DEFAULT)
    _waiting.append(None)
    try:
        yield
    finally:
        _waiting.pop()
