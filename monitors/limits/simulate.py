"""The limit for any setting, from the production step run on in-control noise."""

from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from monitors.charts.base import ChartConfig, Limit, strength
from monitors.charts.filters import FilterConfig
from monitors.charts.rounds import RoundConfig
from monitors.engine.records import Floats
from monitors.limits import grid, paths, table
from monitors.limits.bootstrap import Resampler, sample_digest
from monitors.limits.budget import Budget
from monitors.limits.paths import Progress
from monitors.limits.runs import Runs

# Raise it with any change to the results, so that cached limits are not reused.
SIMULATION_VERSION = 1
# A history's own sampling error is far larger than what more runs would remove.
_BOOTSTRAP_EFFORT = 0.3


def gaussian(generator: np.random.Generator, runs: int, length: int) -> Floats:
    """Independent standard normal noise, a row for each run."""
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
        """One for each decision rule."""
        budget, steps = self.budget, self.config.start + self.budget.length

        def piece(generator: np.random.Generator, runs: int) -> list[Runs]:
            values = self.config.values_from(self.noise(generator, runs, steps))
            return [Runs.of(strengths, budget.share) for strengths in strengths_of(values)]

        pieces = paths.in_pieces(piece, budget.runs, steps, self.progress, stream=2)
        return [Runs.joined(rule) for rule in zip(*pieces, strict=True)]

    def limit(self, runs: Runs) -> Limit:
        value = runs.limit(*self.goal)
        limit = Limit(value, "simulated", runs.limit_error(*self.goal, value), runs.count)
        return limit if self.sample is None else replace(limit, source="bootstrap", sample=sample_digest(self.sample))


def _limit_without_rounds(config: ChartConfig, simulation: _Simulation) -> Limit:
    [runs] = simulation.runs(lambda values: [strength(paths.unstopped_statistics(config, values), config.alarms_when)])
    return simulation.limit(runs)


def _round_limit(config: RoundConfig, simulation: _Simulation) -> Limit:
    rules = simulation.runs(lambda walks: paths.round_strengths(config, walks, simulation.budget.stride))
    limit = simulation.limit(rules[config.rule_index()])
    if config.has_curve():
        return replace(limit, curve=config.curve(np.array([runs.limit(*simulation.goal) for runs in rules])))
    return limit


def _corrected_limit(config: RoundConfig, simulation: _Simulation) -> Limit:
    """Calibrates a chart together with its correction, by shifting a limit of the right shape."""
    shape = Limit(0.0)
    if config.has_curve():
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
    """The limit that meets the config's criterion on Gaussian noise, or on a resample of `sample`."""
    simulation = _Simulation(config, sample, effort, progress)
    config = simulation.config
    if isinstance(config, RoundConfig):
        as_published = sample is None and config.criterion[0] == "alpha"
        if config.is_corrected() and not as_published:
            return _corrected_limit(config, simulation)
        limit = _round_limit(config, simulation)
    elif isinstance(config, FilterConfig) and config.calibration == "asymptotic":
        limit = config.allowing_for_learning(_limit_without_rounds(config.with_known_parameters(), simulation))
    else:
        limit = _limit_without_rounds(config, simulation)
    return replace(limit, value=-limit.value) if config.alarms_when == "below" else limit
