"""The `clip` and `bandwidth` that find a stated change soonest, at the same false-alarm rate."""

from collections.abc import Sequence
from itertools import product
from typing import Literal

from monitors.charts.base import ChartConfig
from monitors.design.changes import Change
from monitors.design.trials import try_change
from monitors.engine.records import Floats
from monitors.errors import ConfigError
from monitors.limits import paths
from monitors.limits.paths import Progress
from monitors.limits.resolve import known_limit, sample_for
from monitors.limits.simulate import simulate_limit

Tunable = Literal["clip", "bandwidth"]
_RUNS_FOR_A_CANDIDATE = 1_000
_EFFORT_FOR_A_CANDIDATE = 0.06


def _candidates(config: ChartConfig, names: Sequence[Tunable]) -> list[ChartConfig]:
    choices = [sorted({*map(float, config.tuning_grid()[name]), getattr(config, name)}) for name in names]
    return [config.retuned(dict(zip(names, chosen, strict=True))) for chosen in product(*choices)]


def tuned(
    config: ChartConfig, names: Sequence[Tunable], change: Change, sample: Floats | None, progress: Progress
) -> ChartConfig:
    """The config with those values of the named settings that find the change soonest.

    Every candidate meets the same noise. Settings that this chart lacks are passed over.
    """
    names = [name for name in dict.fromkeys(names) if name in config.tuning_grid()]
    if not names:
        return config
    if config.limit is not None:
        raise ConfigError("a given limit suits only the setting that it was made for; leave it out", "limit")
    candidates, costs = _candidates(config, names), {}
    reports = paths.stages(progress, [1, 1] * len(candidates))
    for number, candidate in enumerate(candidates):
        resolving, trying = next(reports), next(reports)
        try:
            limit = known_limit(candidate, sample) or simulate_limit(
                candidate, sample_for(candidate, sample), _EFFORT_FOR_A_CANDIDATE, resolving
            )
            costs[number] = try_change(candidate, limit, change, _RUNS_FOR_A_CANDIDATE, trying).cost
        except ConfigError:
            continue
    return candidates[min(costs, key=costs.__getitem__)] if costs else config
