"""Measures the default detector, beside Random Cut Forest, SPOT and River: the tables of docs/accuracy.md."""

import argparse
from collections.abc import Callable
from pathlib import Path

import monitors
from benchmarks import parallel, report
from benchmarks.auto import cases, cost, detection, false_alarms, parts, real_data
from benchmarks.auto.labelled import SETS

SIMULATED: dict[str, Callable[..., str]] = {
    "cases": cases.table,
    "false_alarms": false_alarms.table,
    "fresh_start": false_alarms.fresh_start_table,
    "rarity": false_alarms.rarity_table,
    "detection": detection.table,
    "parts_simulated": parts.simulated_table,
    "cost": cost.table,
}
"""Each takes a number of runs, and has its own default for it."""
REAL = {"real_data": real_data.table, "parts_real": parts.real_table}


def _options() -> argparse.Namespace:
    parser, tables = argparse.ArgumentParser(description=__doc__), [*SIMULATED, *REAL]
    parser.add_argument("tables", nargs="*", metavar="TABLE", help=f"of {', '.join(tables)}; default all")
    parser.add_argument("--data", type=Path, help="the labelled sets' folder; without it their tables are left out")
    parser.add_argument("--sets", nargs="+", choices=SETS, default=list(SETS), help="only these labelled sets")
    parser.add_argument("--runs", type=int, help="runs for a cell, in place of each table's own number")
    parser.add_argument("--processes", type=int, default=parallel.processes, help="default: one for each core")
    parser.add_argument("--write", action="store_true", help="update docs/accuracy.md")
    options = parser.parse_args()
    if unknown := set(options.tables).difference(tables):
        parser.error(f"there is no table {min(unknown)}; choose from {', '.join(tables)}")
    if options.processes < 1 or (options.runs is not None and options.runs < 1):
        parser.error("--runs and --processes must be at least 1")
    options.folders = [options.data / name for name in options.sets if options.data and (options.data / name).is_dir()]
    if not options.folders and (options.data or REAL.keys() & options.tables):
        parser.error(f"--data must name a folder that holds one of {', '.join(options.sets)}")
    options.tables = options.tables or (tables if options.folders else list(SIMULATED))
    return options


def main() -> None:
    """Measures and prints the tables. With `--write`, it also puts them into the docs."""
    options = _options()
    parallel.processes, runs = options.processes, [options.runs] if options.runs else []
    # Compiles the detector once, before each process would.
    monitors.replay([0.0])
    for name in options.tables:
        table = REAL[name](options.folders) if name in REAL else SIMULATED[name](*runs)
        report.publish("accuracy.md", name, table, options.write)


if __name__ == "__main__":
    main()
