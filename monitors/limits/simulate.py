"""The limit for any setting, from the production step run on in-control noise."""

from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from monitors.charts.base import SIDES, ChartConfig, Limit, by_side
from monitors.charts.rounds import RoundConfig
from monitors.charts.sigma_config import SigmaFilterConfig
from monitors.engine.compiling import Floats
from monitors.limits import grid, paths, table
from monitors.limits.bootstrap import Resampler, digest
from monitors.limits.budget import Budget
from monitors.limits.learning import allowing_for_learning
from monitors.limits.paths import Progress
from monitors.limits.runs import Runs

# Raise it with any change to the results, so that cached limits are not reused.
SIMULATION_VERSION = 1
# A history's own sampling error is far larger than what more runs would remove.
_BOOTSTRAP_EFFORT = 0.3


def gaussian(generator: np.random.Generator, runs: int, length: int) -> Floats:
    return generator.standard_normal((runs, length))


class _Simulation:
    def __init__(self, config: ChartConfig, sample: Floats | None, effort: float, progress: Progress) -> None:
        self.noise: Callable[[np.random.Generator, int, int], Floats] = gaussian
        if sample is None:
            config = config.standardised()
        else:
            inputs = np.diff(sample) if config.watches_a_walk else sample
            self.noise = Resampler(inputs, centred=isinstance(config, RoundConfig))
            effort *= _BOOTSTRAP_EFFORT
        self.config, self.sample, self.progress = config, sample, progress
        self.budget = Budget.of(config, effort)
        self.goal = (*config.criterion, config.restart or not isinstance(config, RoundConfig))

    def runs(self, strengths_of: Callable[[Floats], Iterable[Floats]]) -> list[Runs]:
        """One for each reading."""
        budget, steps = self.budget, self.config.start + self.budget.length

        def piece(generator: np.random.Generator, runs: int) -> list[Runs]:
            values = self.config.values_from(self.noise(generator, runs, steps))
            return [Runs.of(strengths, budget.share) for strengths in strengths_of(values)]

        pieces = paths.in_pieces(piece, budget.runs, steps, self.progress, stream=2)
        return [Runs.joined(reading) for reading in zip(*pieces, strict=True)]

    def limit(self, runs: Runs) -> Limit:
        value = runs.limit(*self.goal)
        return Limit(
            value,
            "simulated" if self.sample is None else "bootstrap",
            runs.limit_error(*self.goal, value),
            runs.count,
            sample="" if self.sample is None else digest(self.sample),
        )


def _filter_limit(config: SigmaFilterConfig, simulation: _Simulation) -> Limit:
    run = paths.standard_filter(config) if config.calibration == "asymptotic" else config
    side = list(SIDES).index(config.side)
    [runs] = simulation.runs(lambda values: [list(by_side(paths.filter_statistics(run, values)))[side]])
    limit = simulation.limit(runs)
    return limit if run is config else allowing_for_learning(config, limit)


def _round_limit(config: RoundConfig, simulation: _Simulation) -> Limit:
    chart = paths.round_chart(config)
    readings = simulation.runs(lambda walks: paths.round_strengths(config, walks, simulation.budget.stride))
    limit = simulation.limit(readings[chart.reading(config)])
    if chart.has_curve(config):
        critical = np.array([runs.limit(*simulation.goal) for runs in readings])
        limit = replace(limit, curve=chart.curve(config, critical))
    return replace(limit, value=-limit.value) if chart(config, limit).signals_low else limit


def _corrected_limit(config: RoundConfig, simulation: _Simulation) -> Limit:
    """Calibrates a chart together with its correction, by shifting a limit of the right shape."""
    shape = Limit(0.0)
    if paths.round_chart(config).has_curve(config):
        alpha = min(max(simulation.budget.share, grid.ALPHAS[2]), grid.ALPHAS[-1])
        plain = config.with_criterion("alpha", alpha)
        shape = table.round_limit(plain, alpha) or simulate_limit(plain, effort=0.2)
    stride = simulation.budget.stride
    [runs] = simulation.runs(lambda walks: [paths.round_shortfalls(config, shape, walks, stride)])
    shift = simulation.limit(runs)
    return replace(shift, value=shape.value - shift.value, curve=tuple(c - shift.value for c in shape.curve))


def simulate_limit(
    config: ChartConfig, sample: Floats | None = None, effort: float = 1.0, progress: Progress = None
) -> Limit:
    """On Gaussian noise, or on a resample of these watched values."""
    simulation = _Simulation(config, sample, effort, progress)
    match config := simulation.config:
        case SigmaFilterConfig():
            return _filter_limit(config, simulation)
        case RoundConfig():
            as_published = sample is None and config.criterion[0] == "alpha"
            if paths.round_chart(config).is_corrected(config) and not as_published:
                return _corrected_limit(config, simulation)
            return _round_limit(config, simulation)
    raise NotImplementedError(config.kind)
