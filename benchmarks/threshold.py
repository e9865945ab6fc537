"""The tables of docs/thresholds.md: `python -m benchmarks.threshold [PART...] [--write]`."""

import argparse
import math
import time
from collections.abc import Callable
from itertools import product

import numpy as np

from benchmarks import parallel, threshold_disks
from benchmarks.report import publish, table
from benchmarks.threshold_disks import HORIZONS, WITHIN, Comparison, Fleet, best_line, false_at
from benchmarks.threshold_runs import HOUR, SPACING, Kind, Run, first_at
from monitors import Floats, Monitor
from monitors.threshold import passage

KINDS = {
    "walk": Kind(),
    "noise 1": Kind(noise=1),
    "noise 4": Kind(noise=4),
    "t₄ steps": Kind(heavy_tails=True),
    "t₄ steps, noise 1": Kind(noise=1, heavy_tails=True),
    "uneven times, noise 1": Kind(noise=1, is_uneven=True),
    "rounded to 5": Kind(rounding=5),
    "daily wave 30, noise 1": Kind(noise=1, pattern=30),
}
DRIFTS, HISTORIES, HORIZONS_AHEAD = (0.05, 0.2, 1.0), (100, 500, 2_000), (20, 200)
FLEETS = {
    "calm, fill from the start": Fleet(1.5, 0.1, False),
    "calm, begin to fill": Fleet(1.5, 0.1, True),
    "restless, fill from the start": Fleet(4, 0.3, False),
    "restless, begin to fill": Fleet(4, 0.3, True),
    "daily wave, begin to fill": Fleet(1.5, 0.3, True, 3),
}
RUNS, DISKS = 300, 1_000
_FUTURE, _HOURS_AHEAD = 6_000, WITHIN // HOUR
# Disks with lower seeds were in view when the method was chosen.
_FIRST_DISK_SEED = 1_000


def _holds(run: Run, times: Floats, future: Floats, limit: float) -> float:
    """Whether the range holds the true time. NaN if the future that was drawn is too short to tell."""
    forecast, at = run.outlook(limit).forecast, first_at(future, limit)
    earliest, latest = (math.inf if end is None else end / SPACING for end in (forecast.earliest, forecast.latest))
    if at == len(future):
        return 1.0 if earliest <= times[-1] and latest == math.inf else 0.0 if latest <= times[-1] else math.nan
    return float(earliest - 1e-6 <= times[at] <= latest + 1e-6)


def _limit_with_chance(run: Run, low: float, high: float, within: int, chance: float) -> float:
    for _ in range(10):
        middle = (low + high) / 2
        low, high = (middle, high) if (run.outlook(middle, within).probability or 0) > chance else (low, middle)
    return low


def calibration(kind: Kind, drift: float, runs: int, seed: int) -> Floats:
    """By history and horizon: how often the range held, and how often forecasts and first warnings of 0.9 came true."""
    generator, found = np.random.default_rng(seed), np.full((runs, len(HISTORIES), len(HORIZONS_AHEAD), 3), np.nan)
    for number in range(runs):
        (times, level, seen), run, done = kind.draw(generator, HISTORIES[-1] + _FUTURE, drift), Run(), 0
        for row, history in enumerate(HISTORIES):
            run.take(times[done:history], seen[done:history])
            done, later, future, now = history, times[history:], seen[history:], times[history - 1]
            for column, ahead in enumerate(HORIZONS_AHEAD):
                cell, clear = found[number, row, column], max(level[history - 1] + kind.pattern, seen[history - 1])
                far = clear + max(drift * ahead, math.sqrt(ahead)) + 2 * kind.noise
                cell[0] = _holds(run, later, future, far)
                # A limit that is all but reached says nothing of a forecast.
                near = seen[history - 1] + 1 + kind.rounding
                if (limit := _limit_with_chance(run, near, far + 4 * math.sqrt(ahead), ahead, 0.9)) > near:
                    cell[1] = (future[later <= now + ahead] >= limit).any()
                limit = far + 3 * math.sqrt(ahead)
                full = min(first_at(future, limit), 300 + 3 * ahead)
                if (warned := run.first_alarm(later[:full], future[:full], limit, ahead)) >= 0:
                    cell[2] = (future[later <= later[warned] + ahead] >= limit).any()
    counts = np.sum(~np.isnan(found), axis=0)
    return np.where(counts >= runs / 4, np.nansum(found, axis=0) / np.maximum(counts, 1), np.nan)


def _calibration(write: bool) -> None:
    settings = list(product(KINDS, DRIFTS))
    jobs = [(KINDS[name], drift, RUNS, seed) for seed, (name, drift) in enumerate(settings)]
    shares = parallel.spread(calibration, jobs)
    headings = ["stream", "drift", *(f"{history:,} → {ahead}" for history, ahead in product(HISTORIES, HORIZONS_AHEAD))]
    for at, name in enumerate(("ranges", "chances", "warnings")):
        cells = [["" if math.isnan(share) else f"{100 * share:.0f}" for share in one[..., at].flat] for one in shares]
        rows = [[*setting, *row] for setting, row in zip(settings, cells, strict=True)]
        publish("thresholds.md", name, table(headings, rows), write)


def _beside_the_best_line(found: Comparison, probability: float) -> list[object]:
    tally = found.ours[probability]
    bests = (best_line(found.lines, tally.timely, horizons) for horizons in ((_HOURS_AHEAD,), HORIZONS))
    lines = [
        f"{best[1].false} ({best[0][0]} h, {best[0][1]} h: {best[1].timely:.0%})" if best else "never as timely"
        for best in bests
    ]
    return [probability, f"{tally.timely:.0%}", tally.false, *lines]


def _as_timely_as_the_line(found: Comparison, window: int) -> list[object]:
    line = found.lines[window, _HOURS_AHEAD]
    counts = (false_at(tallies, line.timely) for tallies in (found.ours, found.informed))
    others = ["" if math.isnan(count) else f"{count:.0f} ({count / max(line.false, 1):.2f})" for count in counts]
    return [f"{window} h", f"{line.timely:.0%}", line.false, *others]


def _disks(write: bool) -> None:
    jobs = [(fleet, DISKS, seed) for seed, fleet in enumerate(FLEETS.values(), _FIRST_DISK_SEED)]
    fleets = dict(zip(FLEETS, parallel.spread(threshold_disks.compare, jobs), strict=True))
    rows = [[name, *_beside_the_best_line(fleets[name], chance)] for name, chance in product(FLEETS, (0.9, 0.7, 0.5))]
    headings = ["disks", "`probability`", "timely", "false", "the line's, at its best window", "and best horizon"]
    publish("thresholds.md", "disks", table(headings, rows), write)
    rows = [[name, *_as_timely_as_the_line(fleets[name], window)] for name, window in product(FLEETS, (48, 24, 12))]
    headings = ["disks", "the line's window", "timely", "the line's false", "ours", "the informed forecaster's"]
    publish("thresholds.md", "matched", table(headings, rows), write)


def _noise(_: bool) -> None:
    """Prints how far noise lifts a path's highest value: simulated, and by the formula that the forecast uses."""
    generator, rows = np.random.default_rng(0), []
    for drift, noise in product((0.05, 0.3, 1, 3), (0.3, 1, 3, 10, 30)):
        back = np.cumsum(generator.normal(-drift, 1, (2_000, 3_000)), axis=1)
        back -= back[:, :1]
        lift = np.mean((back + generator.normal(0, noise, back.shape)).max(axis=1) - back.max(axis=1))
        tries = 1 + passage.tries_near_the_top.py_func(noise, 1.0, drift)  # type: ignore[attr-defined]
        rows.append([drift, noise, f"{lift / noise:.2f}", f"{passage.best_of.py_func(tries)[0]:.2f}"])  # type: ignore[attr-defined]
    print(table(["drift", "noise", "simulated", "formula"], rows))


def _cost(write: bool) -> None:
    (times, _, values), rows = Kind(noise=1).draw(np.random.default_rng(0), 200_000, 0.05), []
    for name, threshold in (("none", None), ("with `within`", {"above": values[-1] + 30, "within": "12h"})):
        Monitor({"threshold": threshold}).extend(values[:100], times=times[:100] * SPACING)
        monitor, started = Monitor({"threshold": threshold}), time.process_time()
        monitor.extend(values, times=times * SPACING)
        each, started = (time.process_time() - started) / len(values), time.process_time()
        forecasts = [monitor.forecast for _ in range(1_000)]
        reading = f"{(time.process_time() - started) / len(forecasts) * 1e6:.0f} µs" if threshold else ""
        rows.append([name, f"{each * 1e6:.1f} µs", reading, f"{len(monitor.to_bytes()) / 1e3:.1f} KB"])
    publish("thresholds.md", "cost", table(["threshold", "a value in a replay", "`forecast`", "saved"], rows), write)


PARTS: dict[str, Callable[[bool], None]] = {
    "calibration": _calibration,
    "disks": _disks,
    "noise": _noise,
    "cost": _cost,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)}; by default all")
    parser.add_argument("--write", action="store_true", help="put the tables into the docs")
    parser.add_argument("--processes", type=int, default=parallel.processes)
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"there is no part {min(unknown)}")
    parallel.processes = options.processes
    for part in options.parts or PARTS:
        PARTS[part](options.write)
