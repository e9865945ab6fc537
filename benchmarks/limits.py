"""Checks limits on fresh paths: random settings on and off the shipped tables, and long run lengths."""

import argparse
import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from benchmarks import noise, report
from monitors import Plan, replay
from monitors.config import parse_config
from monitors.design.trials import first_alarms
from monitors.engine.records import Floats
from monitors.limits import paths
from monitors.limits.resolve import known_limit
from monitors.numerics.kernels import KERNELS

RUN_LENGTHS: list[dict[str, Any]] = [
    {"kind": "sigma_filter", "target": 0, "scale": 1, "clip": 2.5, "arl": 1_000},
    {"kind": "sigma_filter", "calibration": "finite", "arl": 1_000},
    {"kind": "sigma_filter", "arl": 1_000},
    {"kind": "local_linear", "arl": 1_000},
    {"kind": "dickey_fuller", "arl": 1_000},
    {"kind": "kpss", "arl": 1_000},
    {"kind": "cusum", "arl": 1_000},
    {"kind": "sigma_filter", "target": 0, "scale": 1, "clip": 2.5, "arl": 100_000},
    {"kind": "sigma_filter", "arl": 100_000},
    {"kind": "local_linear", "arl": 100_000},
    {"kind": "kpss", "arl": 100_000},
    {"kind": "sigma_filter", "target": 0, "scale": 1, "arl": 1_000_000},
]


def random_settings(on_table: bool, seed: int) -> Iterator[dict[str, Any]]:
    """Endless settings of charts in rounds, all covered by the shipped tables or all not."""
    generator = np.random.default_rng(seed)

    def pick(*choices: Any) -> Any:
        return choices[generator.integers(len(choices))]

    def between(low: float, high: float) -> float:
        return float(f"{math.exp(generator.uniform(math.log(low), math.log(high))):.3g}")

    while True:
        horizon = int(between(120, 1_500) if on_table else between(30, 600))
        settings = pick(
            {"kind": "local_linear", "statistic": pick("level", "slope"), "side": pick("up", "down", "both")}
            | pick({"scale": 1}, {}, {"drift": "learn"}),
            {"kind": "dickey_fuller", "statistic": pick("coefficient", "t"), "correction": "none"},
            {"kind": "kpss", "degree": pick(0, 1, 2, 3), "residuals": pick("updated", "sequential")},
        ) | {
            "kernel": pick(*KERNELS),
            "horizon": horizon,
            "start": max(8, int(horizon * between(0.02, 0.95))),
            "bandwidth": max(2.5, between(horizon / 60, horizon)),
            "alpha": between(0.005, 0.35),
        }
        if (known_limit(parse_config({"detectors": [settings]}).detectors[0]) is not None) == on_table:
            yield settings


def false_alarm_share(settings: dict[str, Any], runs: int) -> float:
    """The share of single rounds on Gaussian walks that raise an alarm."""
    [chart] = Plan.resolve({"detectors": [settings | {"restart": False}]}).charts

    def piece(generator: np.random.Generator, count: int) -> int:
        walks = paths.walks_from(generator.standard_normal((count, settings["horizon"])))
        return int(np.sum(first_alarms(chart, walks) >= 0))

    return sum(paths.in_pieces(piece, runs, settings["horizon"], None, stream=20)) / runs


def mean_run_length(settings: dict[str, Any], runs: int) -> float:
    """From a fresh start to the first alarm, counting the watched observations."""
    [chart] = Plan.resolve({"detectors": [settings]}).charts
    steps = min(int(settings["arl"]), 20_000) + chart.lookback

    def run(generator: np.random.Generator) -> int:
        state, tail, seen, track = chart.fresh_state(), np.zeros(0), 0, np.empty((steps, 2))
        while True:
            new = chart.config.values_from(generator.standard_normal((1, steps)))[0]
            values = np.concatenate([tail, new + (tail[-1] if seen and chart.config.watches_a_walk else 0)])
            if (position := chart.run(*state, values, np.zeros(steps), track)) >= 0:
                return int(seen + position - chart.start + 1)
            tail, seen = values[-chart.lookback :], seen + steps

    totals = paths.in_pieces(lambda generator, n: sum(run(generator) for _ in range(n)), runs, steps, None, stream=21)
    return sum(totals) / runs


def _on_other_noise() -> str:
    kinds: dict[str, Callable[[np.random.Generator, int, int], Floats]] = {
        "Gaussian": noise.arma,
        "AR(1) at 0.5": partial(noise.arma, phi=0.5),
        "AR(1) at -0.5": partial(noise.arma, phi=-0.5),
        "Student t₃": lambda generator, *shape: generator.standard_t(3, shape),
        "GARCH": noise.garch,
    }
    rows = []
    for name, make in kinds.items():
        errors, row = make(paths.generator(22), 100, 20_000), [name]
        for profile, streams in (("stationary", errors), ("random_walk", np.cumsum(errors, axis=1))):
            alarms = sum(len(replay(values, {"profile": profile}).alarms) for values in streams)
            row.append(f"{float(f'{errors.size / alarms:.2g}'):,.0f}" if alarms else "none seen")
        rows.append(row)
    return report.table(["noise", "`stationary`, on the noise", "`random_walk`, on its walk"], rows)


def main() -> None:
    """Measures and prints the tables. With `--write`, it also puts them into the docs."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=10_000)
    parser.add_argument("--write", action="store_true", help="update docs/limits.md")
    options = parser.parse_args()
    rows = []
    for on_table in (True, False):
        errors = []
        for _, settings in zip(range(20), random_settings(on_table, seed=1), strict=False):
            alpha, share = settings["alpha"], false_alarm_share(settings, options.runs)
            errors.append(abs(share - alpha) / math.sqrt(alpha * (1 - alpha) / options.runs))
            print(f"{share:.4f} {errors[-1]:.1f} se {settings}", flush=True)
        where = "between the tables' nodes" if on_table else "off the tables"
        rows.append([where, f"{sum(error <= 3 for error in errors)} of 20", f"{max(errors):.1f}"])
    report.publish(
        "limits.md", "alpha", report.table(["settings", "within 3 standard errors", "worst"], rows), options.write
    )
    rows = []
    for settings in RUN_LENGTHS:
        runs = {1_000: 4_000, 100_000: 500, 1_000_000: 200}[settings["arl"]]
        [limit] = Plan.resolve({"detectors": [settings]}).limits.values()
        ratio = mean_run_length(settings, runs) / settings["arl"]
        rest = ", ".join(f"{name} {value}" for name, value in settings.items() if name not in ("kind", "arl"))
        rows.append(
            [settings["kind"], rest, f"{settings['arl']:,}", limit.source, f"{ratio:.2f} ± {ratio / runs**0.5:.2f}"]
        )
    headings = ["chart", "settings", "`arl`", "limit", "measured / asked"]
    report.publish("limits.md", "arl", report.table(headings, rows), options.write)
    report.publish("limits.md", "noise", _on_other_noise(), options.write)


if __name__ == "__main__":
    main()
