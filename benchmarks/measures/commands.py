"""The `walkwatch` command, each time as a whole process."""

import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

from benchmarks.files import write_walk
from benchmarks.measures.comparing import Figures, Run, compare, timed

_READ_WITH_PANDAS = "import sys, pandas; pandas.read_csv(sys.argv[1], parse_dates=['time'])"


def _python(*arguments: object) -> Callable[[], float]:
    """A function that runs Python and gives its seconds. A first run, not timed, fills the caches."""
    command = [sys.executable, *map(str, arguments)]
    seconds = timed(lambda: subprocess.run(command, check=True, stdout=subprocess.DEVNULL), 1)
    seconds()
    return seconds


def scan(run: Run) -> Figures:
    """Reading and watching a million timed rows, against pandas reading them."""
    with tempfile.TemporaryDirectory() as folder:
        write_walk(path := Path(folder) / "walk.csv", run.scaled(1_000_000))
        return {"scan": compare(_python("-m", "app", "scan", path), _python("-c", _READ_WITH_PANDAS, path), run.rounds)}


def start(run: Run) -> Figures:
    """Printing the help, against importing NumPy."""
    return {"help": compare(_python("-m", "app", "--help"), _python("-c", "import numpy"), 3 * run.rounds)}
