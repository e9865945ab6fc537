"""Speed and memory, as ratios to peers in the same run. Needs wrk, Prometheus, and an otherwise idle machine."""

import argparse
import json
import os
import platform
import shutil
import sys
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from benchmarks import report
from benchmarks.measures import commands, library, memory, posts, remote_write
from benchmarks.measures.comparing import Figures, Run
from benchmarks.servers import DEFAULT_PROFILE, compile_everything, stop_servers_when_terminated

PROFILES = (DEFAULT_PROFILE, "random_walk")
_NOT_MEASURED = "not measured"


class Part(NamedTuple):
    """A measurement, the program that it needs, and the profiles that it is made with."""

    measure: Callable[[Run], Figures]
    needs: str = ""
    profiles: tuple[str, ...] = PROFILES


_DEFAULT_ONLY = PROFILES[:1]
PARTS = {
    "remote_write": Part(remote_write.remote_write, "prometheus", _DEFAULT_ONLY),
    "posts": Part(posts.posts, "wrk"),
    "replicas": Part(remote_write.replicas, profiles=_DEFAULT_ONLY),
    "memory": Part(memory.memory, profiles=_DEFAULT_ONLY),
    "scan": Part(commands.scan, profiles=_DEFAULT_ONLY),
    "help": Part(commands.start, profiles=_DEFAULT_ONLY),
    "library": Part(library.library),
    "keys": Part(memory.keys),
    "age": Part(posts.age),
    "uncached": Part(posts.uncached, "wrk"),
    "many_streams": Part(posts.many_streams, "wrk"),
}
# What is measured, its target, and its cell, which is filled in once its figures are known.
_ROWS = (
    (
        "Remote write, samples a second, over Prometheus's",
        "at least 0.25×",
        "{remote_write[ratio]:.2f}× ({remote_write[ours]:,.0f})",
    ),
    (
        "Single POSTs a second, over the empty route's",
        "at least 1.5× (`random_walk`: 1×)",
        "{single[ratio]:.2f}× ({single[ours]:,.0f})",
    ),
    ("Their latency, p50 and p99", "", "{p50_ms:.0f} ms, {p99_ms:.0f} ms"),
    (
        "Observations a second in batches of 1,000 streams × 1, over the same",
        "at least 25× (`random_walk`: 8×)",
        "{wide[ratio]:.1f}× ({wide[ours]:,.0f})",
    ),
    ("Redis's processor time per observation, in those batches", "", "{redis_microseconds:.1f} µs"),
    ("In batches of 1 stream × 10,000", "at least 50×", "{deep[ratio]:.0f}× ({deep[ours]:,.0f})"),
    (
        "Processor time per observation with two replicas, over one",
        "at most 2.2×",
        "{replicas[ratio]:.2f}× ({replicas[ours]:.1f} µs)",
    ),
    ("Batch rate with no cache, over that with one", "", "{uncached[ratio]:.2f}× ({uncached[ours]:,.0f})"),
    ("Batch rate with 100,000 streams over 10,000", "at least 0.7×", "{many_streams[ratio]:.2f}×"),
    (
        "Time to poll the overview with 100,000 streams over 1,000: plain; searching; folded",
        "at most 2×",
        "{poll[ratio]:.2f}× ({poll[ours]:.0f} ms); {search[ratio]:.2f}×; {fold[ratio]:.2f}×",
    ),
    ("The same for `/v1/groups`", "", "{groups[ratio]:.2f}× ({groups[ours]:.0f} ms)"),
    ("Time per observation at age 1,000,000 over 10,000, in the service", "at most 1.1×", "{age[ratio]:.2f}×"),
    ("The same in the library", "at most 1.1×", "{age_in_the_library[ratio]:.2f}×"),
    (
        "`replay`, time per observation, over one `PageHinkley.update`",
        "at most 3× (`random_walk`: 1×)",
        "{replay[ratio]:.2f}× ({replay[ours]:.2f} µs)",
    ),
    ("Redis memory per stream, all told, after 15 days of a daily cycle", "at most 48 KB", "{moving_kb:.1f} KB"),
    ("The same for a constant stream", "at most 3 KB", "{constant_kb:.1f} KB"),
    ("The same with a short name and no labels", "at most 3 KB", "{bare_constant_kb:.1f} KB"),
    ("Redis memory per walk, its rows aside", "`random_walk`: at most 8 KB", "{state_kb:.1f} KB"),
    ("Of that, its logs of alarms and incidents", "", "{logs_kb:.1f} KB"),
    ("Redis memory per row of history", "", "{history_bytes_per_row:.0f} bytes"),
    ("The process's memory per cached stream", "", "{process_kb:.1f} KB"),
    ("`scan` of 1,000,000 rows, over `pandas.read_csv`", "at most 2×", "{scan[ratio]:.2f}× ({scan[ours]:.1f} s)"),
    ("`walkwatch --help`, over importing NumPy", "at most 3×", "{help[ratio]:.2f}× ({help[ours]:.2f} s)"),
)


def cells_of(figures: Figures) -> dict[str, str]:
    """The cell of each row that these figures are enough for."""
    cells = {}
    for what, _, cell in _ROWS:
        with suppress(KeyError):
            cells[what] = cell.format(**figures)
    return cells


def write(profile: str, cells: dict[str, str]) -> None:
    """Puts these cells into docs/speed.md, and leaves its others as they are."""
    standing = {what: dict(zip(PROFILES, rest, strict=True)) for what, _, *rest in report.rows_in("speed.md", "speed")}
    rows = []
    for what, target, _ in _ROWS:
        known = standing.get(what, {}) | ({profile: cells[what]} if what in cells else {})
        rows.append([what, target, *(known.get(name, _NOT_MEASURED) for name in PROFILES)])
    report.replace("speed.md", "speed", report.table(["what", "target", *(f"`{name}`" for name in PROFILES)], rows))


def _options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS), help="the parts to run")
    parser.add_argument(
        "--profile", nargs="+", choices=PROFILES, default=PROFILES, help="the profiles to run them with"
    )
    parser.add_argument("--rounds", type=int, default=5, help="each figure is the median of so many")
    parser.add_argument("--scale", type=float, default=1, help="a share of the full size, such as 0.05, for a trial")
    parser.add_argument("--json", type=Path, default=Path("speed.json"), help="where this run's figures go")
    parser.add_argument("--write", action="store_true", help="update what was run in docs/speed.md")
    parser.add_argument("--checkout", type=Path, help="measure the service and the command of this other checkout")
    options = parser.parse_args()
    if options.write and (options.scale != 1 or options.checkout):
        parser.error("the docs take only this checkout's figures, of the full size")
    if options.checkout and "library" in options.only:
        parser.error("library runs in this process, so it cannot measure another checkout; leave it out with --only")
    for name in options.only:
        if (program := PARTS[name].needs) and not shutil.which(program):
            parser.error(f"install {program} first, or leave {name} out with --only")
    return options


def main() -> None:
    """Prints each part's figures as they come. A part that fails is reported, and the others go on."""
    options, failed = _options(), []
    stop_servers_when_terminated()
    saved = options.json.absolute()
    if options.checkout:
        # Every process that is measured is a `python -m`, which looks here first.
        os.chdir(options.checkout)
    compile_everything()
    machine = {"cores": os.cpu_count(), "system": platform.platform(), "python": platform.python_version()}
    results: dict[str, Figures] = {"machine": machine}
    for profile in options.profile:
        for name in [name for name in options.only if profile in PARTS[name].profiles]:
            started = time.perf_counter()
            try:
                figures = PARTS[name].measure(Run(profile, options.rounds, options.scale))
            except Exception:
                traceback.print_exc()
                failed.append(f"{name} ({profile})")
                continue
            print(f"{name} ({profile}) took {time.perf_counter() - started:.0f} s")
            print(*(f"  {what}: {cell}" for what, cell in cells_of(figures).items()), sep="\n", flush=True)
            results.setdefault(profile, {}).update(figures)
            saved.write_text(json.dumps(results, indent=1))
            if options.write:
                write(profile, cells_of(figures))
            if shares := figures.get("memory_shares"):
                report.publish("speed.md", "memory", memory.table_of(shares), options.write)
    if failed:
        sys.exit(f"These failed: {', '.join(failed)}")


if __name__ == "__main__":
    main()
