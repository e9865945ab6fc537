"""Rebuilds the shipped tables: `python -m monitors.limits.build`. The same seed gives the same tables."""

import argparse
import json
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from monitors.charts.base import CROSSINGS, strength
from monitors.charts.filters import TABULATED_BANDWIDTHS, FilterConfig
from monitors.charts.registry import CHARTS
from monitors.charts.rounds import HORIZON_PER_BANDWIDTH, RoundConfig
from monitors.engine.records import Floats
from monitors.limits import grid, paths
from monitors.limits.table import FOLDER
from monitors.limits.waiting import Peaks, WaitingCurve
from monitors.numerics.kernels import KERNELS, Kernel

ROUNDS = {"gaussian": 100_000, "epanechnikov": 40_000, "laplace": 30_000, "uniform": 40_000}
# The finest horizon costs most. It runs on this share of the paths, as a difference from the one before.
FINE_SHARE = 0.3
FILTER_STEPS = 10_000_000
FEWEST_WAITS = 1_000
_ROUNDS_AT_ONCE = 500
_STEPS_AT_ONCE = 500_000


def _brownian_paths(count: int) -> dict[int, Floats]:
    """The same paths, sampled at each horizon."""
    finest = grid.HORIZONS[-1]
    walks = paths.walks_from(paths.generator(0).standard_normal((count, finest)))
    sampled = {horizon: walks[:, :: finest // horizon] * np.sqrt(horizon / finest) for horizon in grid.HORIZONS}
    return sampled | {finest: walks[: round(count * FINE_SHARE)].copy()}


def _extremes(config_type: type[RoundConfig], settings: dict[str, Any], ratio: int, walks: Floats) -> Floats:
    """Each round's largest strength from each start on: rule, start, round."""
    horizon = walks.shape[1] - 1
    starts = np.rint(np.multiply(grid.START_PER_HORIZON, horizon)).astype(int)
    shape = {"horizon": horizon, "start": int(starts[0]), "bandwidth": horizon / ratio}
    config = config_type(**settings | shape)
    pieces = [
        [
            np.fmax.reduceat(strengths, starts - starts[0], axis=1).T
            for strengths in paths.round_strengths(config, walks[first : first + _ROUNDS_AT_ONCE])
        ]
        for first in range(0, len(walks), _ROUNDS_AT_ONCE)
    ]
    return np.fmax.accumulate(np.concatenate(pieces, axis=2)[:, ::-1], axis=1)[:, ::-1]


def _quantiles(extremes: Floats) -> Floats:
    """Critical values and their errors: which of the two, start, alpha, rule."""
    alphas = np.array(grid.ALPHAS)
    spread = np.sqrt(alphas * (1 - alphas) / extremes.shape[2])
    levels = np.clip([1 - alphas, 1 - alphas - spread, 1 - alphas + spread], 0, 1)
    critical, low, high = np.quantile(np.sort(extremes), levels, axis=2).transpose(0, 3, 1, 2)
    return np.stack([critical, (high - low) / 2])


def round_table(config_type: type[RoundConfig], effort: float) -> tuple[Floats, dict[str, Any]]:
    """Simulates the table of a chart in rounds: its limits stacked on their errors, and its metadata."""
    rounds = {kernel: round(count * effort) for kernel, count in ROUNDS.items()}
    walks = _brownian_paths(max(rounds.values()))

    def cell(job: tuple[dict[str, Any], Kernel, int]) -> Floats:
        variant, kernel, ratio = job
        few = round(rounds[kernel] * FINE_SHARE)
        coarse, middle, fine = (
            _extremes(config_type, variant | {"kernel": kernel}, ratio, walks[horizon][:count])
            for horizon, count in zip(grid.HORIZONS, (rounds[kernel], rounds[kernel], few), strict=True)
        )
        at_middle, at_fine = _quantiles(middle), _quantiles(fine)
        on_few = _quantiles(middle[..., :few])[0]
        if config_type.limit_keeps_its_sign:
            at_fine[0] *= at_middle[0] / on_few
        else:
            at_fine[0] += at_middle[0] - on_few
        return np.stack([_quantiles(coarse), at_middle, at_fine], axis=1)

    axes = (config_type.table_variants, KERNELS, HORIZON_PER_BANDWIDTH)
    cells = np.stack(list(paths.on_all_cores(cell, product(*axes))), axis=1)
    metadata = {
        "axes": ["variant", "kernel", "horizon/bandwidth", "horizon", "start/horizon", "alpha", "reading"],
        "variants": config_type.table_variants,
        "replications": rounds,
        "share_at_finest_horizon": FINE_SHARE,
    }
    # In the far tail, noise can swap two neighbouring alphas' limits.
    cells[0] = np.flip(np.maximum.accumulate(np.flip(cells[0], -2), axis=-2), -2)
    return cells.reshape(2, *map(len, axes), *cells.shape[2:]), metadata


def _filter_cell(config: FilterConfig, steps: int, longest_wait: float = 0.0) -> Floats:
    """Limits and their errors: which of the two, run length, side."""
    config = config.with_known_parameters()

    def strengths(piece: int) -> list[Floats]:
        noise = paths.generator(1, piece).standard_normal((1, min(steps, _STEPS_AT_ONCE) + config.start))
        [statistics] = paths.unstopped_statistics(config, config.values_from(noise))
        return [strength(statistics, crossing) for crossing in CROSSINGS.values()]

    share = min(0.6, 30 / longest_wait) if longest_wait else 0.3
    floors = [np.quantile(side, 1 - share) for side in strengths(0)]
    pieces = [
        [Peaks.above(floor, side) for floor, side in zip(floors, strengths(piece), strict=True)]
        for piece in range(max(1, steps // _STEPS_AT_ONCE))
    ]
    cell = np.full((2, len(grid.RUN_LENGTHS), len(floors)), np.nan)
    for side, peaks in enumerate(zip(*pieces, strict=True)):
        curve = WaitingCurve.of(Peaks.joined(list(peaks)))
        for row, wait in enumerate(grid.RUN_LENGTHS):
            if curve.log_waits[0] < np.log(wait / 1.3) and wait * FEWEST_WAITS <= steps:
                cell[:, row, side] = curve.limit(wait), curve.limit_error(wait)
    return cell


def filter_table(config_type: type[FilterConfig], effort: float) -> tuple[Floats, dict[str, Any]]:
    """Simulates the table of a filter: its limits stacked on their errors, and its metadata."""
    usual = round(FILTER_STEPS * effort)

    def cell(job: tuple[dict[str, Any], int]) -> tuple[Floats, list[int]]:
        config = config_type.of_variant(*job)
        limits = _filter_cell(config, usual)
        steps = np.full(len(grid.RUN_LENGTHS), usual)
        if more := round(config.steps_for_rare_alarms() * effort):
            far = _filter_cell(config, more, longest_wait=10_000)
            limits = np.where(np.isnan(far), limits, far)
            steps[~np.isnan(far[0]).any(axis=1)] = more
        return limits, steps.tolist()

    axes = (config_type.table_variants, TABULATED_BANDWIDTHS)
    cells, steps = zip(*paths.on_all_cores(cell, product(*axes)), strict=True)
    metadata = {
        "axes": ["variant", "bandwidth", "arl", "side"],
        "variants": config_type.table_variants,
        "replications": np.reshape(steps, (*map(len, axes), -1)).tolist(),
    }
    return np.stack(cells, axis=1).reshape(2, *map(len, axes), *cells[0].shape[1:]), metadata


def build(kind: str, folder: Path, effort: float = 1.0) -> None:
    """Writes this chart's table into `folder`. `effort` is a multiple of the shipped replications."""
    config_type: Any = CHARTS[kind].config_type
    tabulate = round_table if issubclass(config_type, RoundConfig) else filter_table
    (limits, errors), metadata = tabulate(config_type, effort)
    np.savez_compressed(
        folder / f"{kind}.npz",
        limits=limits.astype("<f4"),
        standard_errors=errors.astype("<f4"),
        about=json.dumps(metadata | {"seed": paths.SEED}),
    )


def main() -> None:
    """Builds the tables that the command line names."""
    tabulated = [kind for kind, chart in CHARTS.items() if chart.config_type.table_variants]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--chart", action="append", choices=tabulated, help="default: all")
    parser.add_argument("--folder", type=Path, default=FOLDER)
    parser.add_argument("--effort", type=float, default=1.0, help="a multiple of the shipped replications")
    options = parser.parse_args()
    for kind in options.chart or tabulated:
        build(kind, options.folder, options.effort)
        print(f"built {kind}")


if __name__ == "__main__":
    main()
