"""How the time and memory of `walkwatch scan` grow with a file."""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks import report
from benchmarks.servers import compile_everything, stop_servers_when_terminated

_ROWS_AT_ONCE = 100_000


def write_walk(path: Path, rows: int) -> None:
    """A CSV file of ISO times and a random walk."""
    generator, level = np.random.default_rng(1), 0.0
    with path.open("w") as file:
        file.write("time,value\n")
        for start in range(0, rows, _ROWS_AT_ONCE):
            end = min(start + _ROWS_AT_ONCE, rows)
            moments = (1_600_000_000 + np.arange(start, end)).astype("datetime64[s]").astype(str).tolist()
            values = level + generator.standard_normal(end - start).cumsum()
            file.writelines(f"{moment}Z,{value:.4f}\n" for moment, value in zip(moments, values.tolist(), strict=True))
            level = values[-1]


def _scan(path: Path) -> tuple[float, float]:
    """Its seconds, and its peak in megabytes."""
    started = time.perf_counter()
    process = subprocess.Popen([sys.executable, "-m", "app", "scan", path], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit("the scan failed")
    return time.perf_counter() - started, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def main() -> None:
    """Measures and prints the tables. With `--write`, it also puts them into the docs."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--write", action="store_true", help="update docs/files.md")
    write, measured = parser.parse_args().write, {}
    stop_servers_when_terminated()
    compile_everything()
    with tempfile.TemporaryDirectory() as folder:
        # The first one only fills the caches.
        for rows in (_ROWS_AT_ONCE, 1_000_000, 10_000_000):
            write_walk(path := Path(folder) / "walk.csv", rows)
            measured[rows] = _scan(path)
    lines = [
        (f"{rows:,}", f"{seconds:.1f} s", f"{seconds / measured[1_000_000][0]:.1f}×", f"{megabytes:.0f} MB")
        for rows, (seconds, megabytes) in list(measured.items())[1:]
    ]
    report.publish("files.md", "scan", report.table(("rows", "time", "ratio", "peak memory"), lines), write)


if __name__ == "__main__":
    main()
