"""Runs walkwatch's own charts over the designs of the papers' tables."""

import argparse
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import groupby, product
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from benchmarks import noise, published, report
from monitors import Plan
from monitors.charts.base import Limit
from monitors.charts.sigma_filter.chart import SigmaFilter
from monitors.charts.sigma_filter.config import SigmaFilterConfig
from monitors.design.changes import autoregression
from monitors.design.trials import first_alarms
from monitors.engine.records import Floats
from monitors.limits import paths
from monitors.limits.runs import Runs

Maker = Callable[[np.random.Generator, int], Floats]


@dataclass(frozen=True)
class Cell:
    """One cell of a table: a detector, a maker of its data, and the published rates to compare with."""

    row: tuple[object, ...]
    detector: dict[str, Any]
    make: Maker
    paper: float | None
    independent: float | None

    def measure(self, runs: int) -> tuple[float, float]:
        """The share of runs with an alarm, and their mean run length."""
        [chart] = Plan.resolve({"detectors": [self.detector | {"restart": False}]}).charts
        pieces = paths.in_pieces(lambda *job: first_alarms(chart, self.make(*job)), runs, chart.lookback, None, 10)
        firsts = np.concatenate(pieces)
        lengths = firsts[firsts >= 0] - chart.start + 1
        return len(lengths) / runs, float(lengths.mean()) if len(lengths) else math.nan


def drifting(horizon: int, theta: float, delta: float, generator: np.random.Generator, runs: int) -> Floats:
    """Walks whose drift becomes `delta` from the share `theta` of the horizon on."""
    changed = np.arange(1, horizon + 1) >= math.floor(theta * horizon)
    return paths.walks_from(generator.standard_normal((runs, horizon)) + delta * changed)


def _reverting(rho: float, beta: float, generator: np.random.Generator, runs: int) -> Floats:
    return np.pad(autoregression(noise.arma(generator, runs, 250, beta=beta), rho), ((0, 0), (1, 0)))


def settling(q: int, slope: float, beta: float, generator: np.random.Generator, runs: int) -> Floats:
    """A walk that stops at t = q. The trend's slope changes there, with no jump."""
    steps = noise.arma(generator, runs, 500, 0.3, beta)
    values = paths.walks_from(steps)
    if q:
        values[:, q:] = values[:, q - 1 : q] + steps[:, q - 1 :] + slope * np.arange(501 - q)
    return values


def local_linear_cells() -> Iterator[Cell]:
    """The cells of the local linear paper's Table I."""
    for (horizon, theta, delta), rates in published.LOCAL_LINEAR.items():
        row, make = (horizon, "none" if theta == 1 else theta, delta or ""), partial(drifting, horizon, theta, delta)
        common = {"horizon": horizon, "start": 25, "side": "up", "scale": 1}
        level = common | {"kind": "local_linear"}
        known = {alpha: cells.get((theta, delta)) for alpha, cells in published.LOCAL_LINEAR_INDEPENDENT.items()}
        for ratio, alpha, rate in zip((10, 20, 40), published.LOCAL_LINEAR[horizon, 1.0, 0.0], rates, strict=False):
            yield Cell(row, level | {"bandwidth": horizon / ratio, "alpha": alpha}, make, rate, known.get(alpha))
        cusum = published.CUSUM_INDEPENDENT.get((theta, delta)) if horizon == 250 else None
        yield Cell(row, common | {"kind": "cusum", "limit": 6.5}, make, rates[3], cusum)
        yield Cell(row, level | {"bandwidth": horizon / 10}, make, None, known[0.05] if horizon == 250 else None)


def dickey_fuller_cells() -> Iterator[Cell]:
    """The cells of the Dickey-Fuller paper's Tables 1 and 2."""
    for row, rates in published.DICKEY_FULLER.items():
        statistic, correction, rho = row
        detector = {"kind": "dickey_fuller", "statistic": statistic, "correction": correction}
        known = published.DICKEY_FULLER_INDEPENDENT.get(row) or [None] * len(rates)
        for beta, rate, other in zip(published.DICKEY_FULLER_BETAS, rates, known, strict=True):
            start = 75 if statistic == "t" else 50
            yield Cell(row, detector | {"start": start}, partial(_reverting, rho, beta), rate, other)


def kpss_cells() -> Iterator[Cell]:
    """The cells of the KPSS paper's Table 1."""
    for (bandwidth, q), rates in published.KPSS.items():
        detector = {"kind": "kpss", "horizon": 500, "start": 50, "bandwidth": bandwidth}
        known = [*published.KPSS_INDEPENDENT.get((bandwidth, q), [None] * 3), *[None] * 3]
        for (slope, beta), rate, other in zip(published.KPSS_COLUMNS, rates, known, strict=True):
            yield Cell((bandwidth, q or "none"), detector, partial(settling, q, slope, beta), rate, other)


TABLES = {
    "local_linear": (local_linear_cells, ["T", "θ", "Δ", "T/h 10", "T/h 20", "T/h 40", "CUSUM", "T/h 10, alpha 0.05"]),
    "dickey_fuller": (
        dickey_fuller_cells,
        ["statistic", "correction", "ρ", *(f"β {beta:g}" for beta in published.DICKEY_FULLER_BETAS)],
    ),
    "kpss": (kpss_cells, ["h", "q", *(f"Δ {slope:g}, β {beta:g}" for slope, beta in published.KPSS_COLUMNS)]),
}
_CLIPS = (0.5, 1.0, 1.5, 2.0, 2.5, 3.0, 3.5, 4.0)
_FILTER_START, _FILTER_STEPS = 40, 340


def filter_delays(
    kind: str, weight: float, pilot: str, clip: float, peaks: list[tuple[float, int]], runs: int
) -> list[float]:
    """Mean delays for these (size, length), with the limit set for a run length of 20 on this very noise."""
    settings: dict[str, Any] = {"pilot": pilot, "clip": clip, "bandwidth": -math.sqrt(2) / math.log(1 - weight)}
    config = SigmaFilterConfig(**settings, side="up", start=_FILTER_START, target=0.0, scale=1.0, arl=20.0)
    shape = (2 * runs, _FILTER_STEPS)
    generator = paths.generator(11)
    errors = noise.garch(generator, *shape, 0.1, 0.85, 0.1) if kind == "garch" else generator.standard_normal(shape)
    limit = Runs.of(paths.unstopped_statistics(config, errors[:runs]), 1.0).limit("arl", 20, renewed=True)
    chart, since = SigmaFilter(config, Limit(limit, "simulated")), np.arange(_FILTER_STEPS) - _FILTER_START
    delays = []
    for size, length in peaks:
        firsts = first_alarms(chart, errors[runs:] + size * ((since >= 0) & (since < length)))
        delays.append(float(np.mean(np.where(firsts < 0, _FILTER_STEPS, firsts))) - _FILTER_START)
    return delays


def _filter_tables(runs: int) -> tuple[str, str]:
    sizes, lengths = (0.5, 1.0, 2.5), (3, *published.PEAK_LENGTHS)
    ratios, delays = [], []
    for kind, weight in product(("gaussian", "garch"), (0.02, 0.04, 0.1)):
        median, current = (
            np.reshape(
                [filter_delays(kind, weight, pilot, clip, list(product(sizes, some)), runs) for clip in _CLIPS],
                (len(_CLIPS), len(sizes), -1),
            )
            for pilot, some in (("median", lengths), ("current", lengths[:1]))
        )
        for at, size in enumerate(sizes):
            best_ratio, *paper = published.SIGMA_FILTER[kind, weight, size]
            ours, lees = median[:6, at, 0], current[:6, at, 0]
            best = f"{lees.min() / ours.min():.2f} ({best_ratio:.2f})"
            ratios.append([kind, weight, size, *(f"{ratio:.2f}" for ratio in lees / ours), best])
            pairs = zip(median[:, at, 1:].min(axis=0), paper, strict=True)
            delays.append([kind, weight, size, *(f"{mine:.2f} ({theirs:.2f})" for mine, theirs in pairs)])
    return (
        report.table(["noise", "λ", "a", *(f"clip {clip:g}" for clip in _CLIPS[:6]), "best clips"], ratios),
        report.table(["noise", "λ", "a", *(f"s {length}" for length in published.PEAK_LENGTHS)], delays),
    )


def _plot(measured: dict[str, list[tuple[Cell, tuple[float, float]]]]) -> None:
    figure = Figure(figsize=(10.5, 3.8), dpi=100, layout="constrained")
    for axes, (name, cells) in zip(figure.subplots(1, 3, sharey=True), measured.items(), strict=True):
        axes.plot([0, 1], [0, 1], color="0.75", linewidth=1, zorder=0)
        for source, marker in (("paper", "o"), ("independent", "x")):
            pairs = [(getattr(cell, source), rate) for cell, (rate, _) in cells if getattr(cell, source) is not None]
            axes.scatter(*zip(*pairs, strict=True), marker=marker, s=18, alpha=0.8, label=source)
        axes.set(title=name, xlabel="Their rejection rate")
    figure.axes[0].set_ylabel("walkwatch's")
    figure.axes[0].legend(frameon=False)
    figure.savefig(report.DOCS / "papers.png")


def main() -> None:
    """Measures and prints the tables. With `--write`, it also puts them into the docs."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=10_000, help="for each cell; the sigma filter takes 40%% of it")
    parser.add_argument("--write", action="store_true", help="update docs/papers.md and its plot")
    options = parser.parse_args()
    publish = partial(report.publish, "papers.md", write=options.write)
    measured = {name: [(cell, cell.measure(options.runs)) for cell in cells()] for name, (cells, _) in TABLES.items()}
    agreement, run_lengths = [], []
    for name, cells in measured.items():
        rows = []
        for row, group in groupby(cells, key=lambda pair: pair[0].row):
            results = list(group)
            rows.append([*row, *(f"{r:.3f}" + (f" ({c.paper:g})" if c.paper else "") for c, (r, _) in results)])
            if paper := dict[Any, Any](published.DICKEY_FULLER_CONDITIONAL_ARL).get(row):
                pairs = zip(results, paper, strict=True)
                run_lengths.append([*row, *(f"{length:.1f} ({theirs:g})" for (_, (_, length)), theirs in pairs)])
        publish(name, report.table(TABLES[name][1], rows))
        gaps = [
            [abs(rate - other) for cell, (rate, _) in cells if (other := getattr(cell, source))]
            for source in ("paper", "independent")
        ]
        agreement.append([name, *(f"{sum(gap <= 0.03 for gap in g)} of {len(g)}; at most {max(g):.3f}" for g in gaps)])
    publish("run_lengths", report.table(TABLES["dickey_fuller"][1], run_lengths))
    publish("agreement", report.table(["chart", "within 0.03 of the paper", "of the independent figures"], agreement))
    for name, text in zip(("filter_ratios", "filter_delays"), _filter_tables(options.runs * 2 // 5), strict=True):
        publish(name, text)
    if options.write:
        _plot(measured)


if __name__ == "__main__":
    main()
