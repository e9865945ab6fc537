"""Limits read from the shipped tables. A setting that they do not cover gives None, never a guess."""

import json
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from statistics import NormalDist
from typing import Any

import numpy as np

from monitors.charts.base import SIDES, Limit
from monitors.charts.rounds import KernelRoundConfig, RoundConfig
from monitors.charts.sigma_config import SETTLED_BANDWIDTHS, SigmaFilterConfig
from monitors.engine.compiling import Floats
from monitors.limits import grid
from monitors.limits.learning import allowing_for_learning
from monitors.limits.paths import round_chart
from monitors.numerics.kernels import KERNELS

FOLDER = Path(__file__).parent / "tables"

# Below these, the coarseness of whole steps matters more than interpolation between horizons can follow.
NARROWEST_BANDWIDTH = 8
EARLIEST_START = 12
NARROWEST_INTERPOLATED_FILTER = 5


@dataclass(frozen=True)
class Table:
    limits: Floats
    standard_errors: Floats
    about: dict[str, Any]


@cache
def load(kind: str) -> Table:
    with np.load(FOLDER / f"{kind}.npz") as stored:
        return Table(stored["limits"], stored["standard_errors"], json.loads(stored["about"].item()))


def _shares(nodes: Floats, at: float, points: int = 4) -> Floats:
    """Each node's share in the polynomial through the `points` nodes around `at`."""
    shares = np.zeros(len(nodes))
    if math.isclose(nodes[nearest := int(np.argmin(abs(nodes - at)))], at, abs_tol=1e-9):
        shares[nearest] = 1.0
        return shares
    first = min(max(int(np.searchsorted(nodes, at)) - points // 2, 0), len(nodes) - points)
    used = range(first, first + points)
    for node in used:
        shares[node] = math.prod((at - nodes[i]) / (nodes[node] - nodes[i]) for i in used if i != node)
    return shares


def _blend(cells: Floats, axes: Sequence[Floats]) -> Floats:
    for shares in axes:
        cells = np.tensordot(shares[shares != 0], cells[shares != 0], axes=1)
    return cells


def _within(nodes: Sequence[float], at: float) -> bool:
    return nodes[0] * (1 - 1e-9) <= at <= nodes[-1] * (1 + 1e-9)


def round_limit(config: RoundConfig, alpha: float) -> Limit | None:
    chart, horizon = round_chart(config), config.horizon
    variant = chart.table_variant(config)
    if not isinstance(config, KernelRoundConfig) or variant not in chart.table_variants:
        return None
    bandwidth = math.ceil(config.bandwidth) if config.kernel == "uniform" else config.bandwidth
    if not (
        horizon >= grid.HORIZONS[0]
        and bandwidth >= NARROWEST_BANDWIDTH
        and config.start >= EARLIEST_START
        and _within(grid.HORIZON_PER_BANDWIDTH, horizon / bandwidth)
        and _within(grid.START_PER_HORIZON, config.start / horizon)
        and _within(grid.ALPHAS, alpha)
    ):
        return None
    z = NormalDist().inv_cdf
    axes = [
        _shares(np.log(grid.HORIZON_PER_BANDWIDTH), math.log(horizon / bandwidth)),
        # Past the finest horizon this follows the known rate of convergence toward the asymptote.
        _shares(-np.power(grid.HORIZONS, -chart.convergence), -(horizon**-chart.convergence), points=2),
        _shares(np.log(grid.START_PER_HORIZON), math.log(config.start / horizon)),
        _shares(np.array([z(node) for node in grid.ALPHAS]), z(alpha)),
    ]
    table = load(config.kind)
    cell = table.about["variants"].index(variant), KERNELS.index(config.kernel)
    limits, errors = table.limits[cell].astype(float), table.standard_errors[cell].astype(float)
    sign = -1 if chart.signals_low else 1
    if chart.limit_keeps_its_sign:
        # A signed limit can cross zero in a far corner of the table, where its logarithm fails.
        with np.errstate(invalid="ignore", divide="ignore"):
            critical = sign * np.exp(_blend(np.log(sign * limits), axes))
        error = abs(critical * _blend(errors / limits, axes))
    else:
        critical, error = _blend(limits, axes), abs(_blend(errors, axes))
    reading = chart.reading(config)
    if not math.isfinite(critical[reading]):
        return None
    rounds = table.about["replications"][config.kernel]
    value = sign * float(critical[reading])
    return Limit(value, "table", float(error[reading]), rounds, chart.curve(config, critical))


def filter_limit(config: SigmaFilterConfig, arl: float) -> Limit | None:
    variant = {"squared": config.input == "squared_increments"} | config.model_dump(
        include={"kernel", "pilot", "clip", "clip_kernel"}
    )
    bandwidth = math.ceil(config.bandwidth) if config.kernel == "uniform" else config.bandwidth
    between = NARROWEST_INTERPOLATED_FILTER <= bandwidth <= grid.FILTER_BANDWIDTHS[-1]
    if not (
        variant in grid.FILTER_VARIANTS
        and (between or bandwidth in grid.FILTER_BANDWIDTHS)
        and config.start >= SETTLED_BANDWIDTHS * bandwidth
        and _within(grid.RUN_LENGTHS, arl)
    ):
        return None
    table = load(config.kind)
    row, side = table.about["variants"].index(variant), list(SIDES).index(config.side)
    steps = np.array(table.about["replications"][row])
    # Near the edge of what was simulated, fewer neighbours are at hand.
    for points in (4, 2):
        axes = [
            _shares(np.log(grid.FILTER_BANDWIDTHS), math.log(bandwidth), points),
            _shares(np.log(grid.RUN_LENGTHS), math.log(arl), points),
        ]
        if math.isfinite(value := float(_blend(table.limits[row, ..., side], axes))):
            error = abs(float(_blend(table.standard_errors[row, ..., side], axes)))
            fewest = int(steps[np.ix_(axes[0] != 0, axes[1] != 0)].min())
            return allowing_for_learning(config, Limit(value, "table", error, fewest))
    return None
