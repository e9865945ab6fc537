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
from monitors.charts.filters import TABULATED_BANDWIDTHS, FilterConfig
from monitors.charts.rounds import HORIZON_PER_BANDWIDTH, KernelRoundConfig, RoundConfig
from monitors.engine.records import Floats
from monitors.limits import grid
from monitors.numerics.kernels import KERNELS, effective_bandwidth

FOLDER = Path(__file__).parent / "tables"

# Below these, the coarseness of whole steps matters more than interpolation between horizons can follow.
NARROWEST_BANDWIDTH = 8
EARLIEST_START = 12


@dataclass(frozen=True)
class Table:
    """A chart's simulated limits and their Monte Carlo errors. `metadata` names the axes and the variants."""

    limits: Floats
    standard_errors: Floats
    metadata: dict[str, Any]


@cache
def load(kind: str) -> Table:
    """The shipped table of this kind of chart."""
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
    """The limit that a round passes by chance with probability `alpha`, interpolated from the table."""
    variant, horizon = config.table_variant(), config.horizon
    if not isinstance(config, KernelRoundConfig) or variant not in config.table_variants:
        return None
    bandwidth = effective_bandwidth(config.kernel, config.bandwidth)
    if not (
        horizon >= grid.HORIZONS[0]
        and bandwidth >= NARROWEST_BANDWIDTH
        and config.start >= EARLIEST_START
        and _within(HORIZON_PER_BANDWIDTH, horizon / bandwidth)
        and _within(grid.START_PER_HORIZON, config.start / horizon)
        and _within(grid.ALPHAS, alpha)
    ):
        return None
    z = NormalDist().inv_cdf
    axes = [
        _shares(np.log(HORIZON_PER_BANDWIDTH), math.log(horizon / bandwidth)),
        # Past the finest horizon this follows the known rate of convergence toward the asymptote.
        _shares(-np.power(grid.HORIZONS, -config.convergence), -(horizon**-config.convergence), points=2),
        _shares(np.log(grid.START_PER_HORIZON), math.log(config.start / horizon)),
        _shares(np.array([z(node) for node in grid.ALPHAS]), z(alpha)),
    ]
    table = load(config.kind)
    cell = table.metadata["variants"].index(variant), KERNELS.index(config.kernel)
    limits, errors = table.limits[cell].astype(float), table.standard_errors[cell].astype(float)
    sign = -1 if config.alarms_when == "below" else 1
    if config.limit_keeps_its_sign:
        # A signed limit can cross zero in a far corner of the table, where its logarithm fails.
        with np.errstate(invalid="ignore", divide="ignore"):
            critical = sign * np.exp(_blend(np.log(sign * limits), axes))
        error = abs(critical * _blend(errors / limits, axes))
    else:
        critical, error = _blend(limits, axes), abs(_blend(errors, axes))
    rule = config.rule_index()
    if not math.isfinite(critical[rule]):
        return None
    rounds = table.metadata["replications"][config.kernel]
    value = sign * float(critical[rule])
    return Limit(value, "table", float(error[rule]), rounds, config.curve(critical))


def filter_limit(config: FilterConfig, arl: float) -> Limit | None:
    """A filter's limit for this average run length, interpolated from the table."""
    variant, bandwidth = config.table_variant(), effective_bandwidth(config.kernel, config.bandwidth)
    covered = TABULATED_BANDWIDTHS[0] <= bandwidth <= TABULATED_BANDWIDTHS[-1] and _within(grid.RUN_LENGTHS, arl)
    if not covered or variant not in config.table_variants:
        return None
    table = load(config.kind)
    row, side = table.metadata["variants"].index(variant), list(SIDES).index(config.side)
    steps = np.array(table.metadata["replications"][row])
    # Near the edge of what was simulated, fewer neighbours are at hand.
    for points in (4, 2):
        axes = [
            _shares(np.log(TABULATED_BANDWIDTHS), math.log(bandwidth), points),
            _shares(np.log(grid.RUN_LENGTHS), math.log(arl), points),
        ]
        if math.isfinite(value := float(_blend(table.limits[row, ..., side], axes))):
            error = abs(float(_blend(table.standard_errors[row, ..., side], axes)))
            fewest = int(steps[np.ix_(axes[0] != 0, axes[1] != 0)].min())
            return config.allowing_for_learning(Limit(value, "table", error, fewest))
    return None
