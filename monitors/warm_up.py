"""Compiling every chart ahead of its first observation: `python -m monitors.warm_up`."""

import os
import subprocess
import sys
import zlib
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from monitors.compiling import cache_folder
from monitors.limits.paths import cores
from monitors.monitor import Monitor
from monitors.registry import CHARTS

_MOST_PROCESSES = 4


def _run_once(kinds: Sequence[str]) -> None:
    detectors = [{"kind": kind, "limit": 1.0} for kind in kinds]
    Monitor({"detectors": detectors, "period": None if kinds == ["auto"] else 2}).extend(np.arange(100.0) ** 1.5)


def _compile_side_by_side() -> None:
    # `auto` takes about as long as all the others together, which are left to the remaining cores.
    others, helpers = [kind for kind in CHARTS if kind != "auto"], min(cores(), _MOST_PROCESSES) - 1
    places = [str(Path(__file__).parent.parent), *filter(None, [os.environ.get("PYTHONPATH")])]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(places)}
    # If this process is stopped they finish anyway, so that the next start need not begin again.
    quiet: dict[str, Any] = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    started = [
        subprocess.Popen([sys.executable, "-P", "-m", "monitors.warm_up", *kinds], env=environment, **quiet)
        for kinds in (["auto"], *(others[first::helpers] for first in range(helpers)))
    ]
    for process in started:
        process.wait()


def warm_up(before_compiling: Callable[[], None] = lambda: None) -> None:
    folder = cache_folder()
    # Numba compiles again for each place and time that the package is installed.
    installed = zlib.crc32(f"{__file__} {Path(__file__).stat().st_mtime} {sys.version}".encode())
    if folder and cores() > 1 and not (done := Path(folder) / f"complete-{installed:x}").exists():
        before_compiling()
        _compile_side_by_side()
        done.touch()
    _run_once(list(CHARTS))


if __name__ == "__main__":
    _run_once(sys.argv[1:]) if sys.argv[1:] else warm_up()
