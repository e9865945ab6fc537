"""Measures one budget for a fleet, on simulated streams and on labelled servers: the tables of docs/fleets.md."""

import argparse
import json
import math
import subprocess
import sys
from collections.abc import Iterable
from pathlib import Path

import numpy as np

import monitors
from app import times
from app.alerts.grouping import Policy, Report, replay
from app.streams.replaying import ReplayedIncidents
from benchmarks import parallel, report
from benchmarks.auto import scores
from benchmarks.auto.labelled import ASD_S_SCORED_ROWS

NOISES = ("independent", "half shared", "random walks")
DAY, WEEK = 86_400, 604_800
_START = 1_767_571_200
_STREAMS, _SIZES, _INTERVALS = 1_000, (10, 100, 1_000), (15, 300)
_STEPPED, _STEP, _WITHIN, _WATCHED_AFTER = 20, 5.0, 3, 30
_EARLIEST_STEP, _LATEST_STEP = 300, 2_000


class Fleet:
    """Unchanged streams whose noise, or whose steps, have a standard deviation of 1."""

    def __init__(self, noise: str, interval: int, length: int, streams: int = _STREAMS, seed: int = 0) -> None:
        self.noise, self.interval, self.length, self.seed = noise, interval, length, [seed, interval]
        self.moments = (_START + interval * np.arange(length)) * times.SECOND
        self.reports = [self._watch(stream, self._values(stream)) for stream in range(streams)]

    def _values(self, stream: int) -> monitors.Floats:
        own = np.random.default_rng([*self.seed, stream + 1]).normal(size=self.length)
        if self.noise == "half shared":
            return (own + np.random.default_rng([*self.seed, 0]).normal(size=self.length)) / math.sqrt(2)
        return np.cumsum(own) if self.noise == "random walks" else own

    def _watch(self, stream: int, values: monitors.Floats) -> list[Report]:
        monitor, moments = monitors.Monitor(), self.moments[: len(values)]
        result = monitor.extend(values, times=times.seconds(moments))
        events = ReplayedIncidents(str(stream), monitor.plan).take(result, moments)
        return [(times.parse(event.timestamp), event.incident) for event in events]

    def false_openings(self, size: int, period: float) -> tuple[int, float]:
        """How many there are, and how many the budget allows, with the streams split into fleets of this size."""
        parts = [self.reports[start : start + size] for start in range(0, len(self.reports), size)]
        policy = Policy(false_alarm_every=period, streams=size)
        count = sum(len(replay(_joined(part), policy)) for part in parts)
        return count, len(parts) * self.length * self.interval / period

    def tells_a_step(self, run: int) -> bool:
        """Whether a step on some streams, at a random time, gives one opening before their fourth value and no more."""
        random = np.random.default_rng([*self.seed, 0, run + 1])
        start = int(random.integers(_EARLIEST_STEP, min(_LATEST_STEP, self.length - _WATCHED_AFTER)))
        end, reports = start + _WATCHED_AFTER, list(self.reports)
        stepped = random.choice(len(reports), _STEPPED, replace=False).tolist()
        for stream in stepped:
            reports[stream] = self._watch(stream, self._values(stream)[:end] + _STEP * (np.arange(end) >= start))
        so_far = [one for one in _joined(reports) if one[0] < self.moments[end]]
        messages = [
            message
            for told in replay(so_far, Policy(false_alarm_every=WEEK, streams=len(reports)))
            for message in told.messages
            if message.at >= self.moments[start] and message.type != "group.resolved"
        ]
        if len(messages) != 1:
            return False
        is_about_it = int(messages[0].summary.rarest[0].stream) in stepped
        return is_about_it and bool(messages[0].at < self.moments[start + _WITHIN])


def _joined(reports: Iterable[list[Report]]) -> list[Report]:
    return [one for some in reports for one in some]


def _simulated_row(noise: str, interval: int, length: int, runs: int) -> list[str]:
    fleet = Fleet(noise, interval, length)
    cells = [fleet.false_openings(size, WEEK) for size in _SIZES] + [fleet.false_openings(_STREAMS, DAY)]
    share = sum(map(fleet.tells_a_step, range(runs))) / runs
    told = f"{share:.0%} ± {100 * math.sqrt(share * (1 - share) / runs):.0f}"
    rates = [f"{count} ± {math.sqrt(max(count, 1)):.0f} of {allowed:.3g}" for count, allowed in cells]
    return [noise, monitors.format_duration(interval), *rates, told]


def simulated_table(length: int, runs: int) -> str:
    """For each noise and sampling: false openings against those allowed, and how often a step is told well."""
    jobs = [(noise, interval, length, runs) for noise in NOISES for interval in _INTERVALS]
    sizes = [f"{size:,} streams, 7d" for size in _SIZES]
    headings = ["noise", "sampling", *sizes, f"{_STREAMS:,} streams, 1d", "step told"]
    return report.table(headings, parallel.spread(_simulated_row, jobs))


def _server_tally(path: Path, options: list[str]) -> scores.Tally:
    """Runs the command itself, on the metrics alone."""
    command = [sys.executable, "-m", "app", "scan", str(path), "--all", "--json", *options]
    command += ["--exclude", "label*", "--exclude", "incident"]
    groups = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)["groups"]
    seconds, labels = np.loadtxt(path, delimiter=",", skiprows=1, usecols=(0, -1)).T
    rows = np.searchsorted(seconds, [times.parse(group["time"]) / times.SECOND for group in groups], "right") - 1
    return scores.tally(rows.tolist(), np.flatnonzero(labels).tolist(), len(seconds) - ASD_S_SCORED_ROWS)


def servers_table(paths: list[Path]) -> str:
    """The fleet F1 on these files of asd, without a budget and with one."""
    rows = []
    for name, options in ("none", []), ("7d", ["--false-alarm-every", "7d"]):
        tallies = parallel.spread(_server_tally, [(path, options) for path in paths])
        rows.append([name, len(paths), *map(sum, zip(*tallies, strict=True)), f"{scores.event_f1(tallies):.2f}"])
    return report.table(["budget", "servers", "events", "found", "false", "F1"], rows)


def main() -> None:
    """Measures and prints the tables. With `--write`, it also puts them into the docs."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, help="the labelled sets' folder; without it asd is left out")
    parser.add_argument("--length", type=int, default=10_000, help="values of each simulated stream")
    parser.add_argument("--runs", type=int, default=100, help="steps for a cell; 0 leaves the simulation out")
    parser.add_argument("--write", action="store_true", help="update docs/fleets.md")
    options = parser.parse_args()
    paths = sorted(options.data.glob("asd/*.csv.gz")) if options.data else []
    if options.data and not paths:
        parser.error("--data must name a folder that holds asd")
    if options.length < _LATEST_STEP or options.runs < 0:
        parser.error(f"--length must be at least {_LATEST_STEP}, and --runs at least 0")
    # Compiles the detector once, before each process would.
    monitors.replay([0.0])
    if paths:
        report.publish("fleets.md", "servers", servers_table(paths), options.write)
    if options.runs:
        report.publish("fleets.md", "simulated", simulated_table(options.length, options.runs), options.write)


if __name__ == "__main__":
    main()
