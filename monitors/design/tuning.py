"""The `clip` and `bandwidth` that find a stated change soonest, at the same false-alarm rate."""

from collections.abc import Sequence
from itertools import product
from typing import Any, Literal

from monitors.charts.base import ChartConfig
from monitors.charts.rounds import RoundConfig
from monitors.charts.sigma_config import SigmaFilterConfig
from monitors.design.changes import Change
from monitors.design.trials import try_change
from monitors.engine.compiling import Floats
from monitors.errors import ConfigError
from monitors.limits import grid, paths
from monitors.limits.paths import Progress
from monitors.limits.resolve import known_limit, sample_for
from monitors.limits.simulate import simulate_limit

Tunable = Literal["clip", "bandwidth"]
_CLIPS = (1.0, 2.0, 3.0, 4.0)
_RUNS_FOR_A_CANDIDATE = 1_000
_EFFORT_FOR_A_CANDIDATE = 0.06


def _candidates(config: ChartConfig, names: Sequence[Tunable]) -> list[ChartConfig]:
    bandwidths: Sequence[float] = grid.FILTER_BANDWIDTHS
    if isinstance(config, RoundConfig):
        bandwidths = [config.horizon / ratio for ratio in grid.HORIZON_PER_BANDWIDTH if config.horizon > 2 * ratio]
    stated: dict[str, Any] = config.model_dump()
    # A filter's start follows its bandwidth, unless it was chosen.
    if isinstance(config, SigmaFilterConfig) and config.start == SigmaFilterConfig(bandwidth=config.bandwidth).start:
        del stated["start"]
    choices = [sorted({*(_CLIPS if name == "clip" else map(float, bandwidths)), stated[name]}) for name in names]
    return [type(config)(**stated | dict(zip(names, chosen, strict=True))) for chosen in product(*choices)]


def tuned(
    config: ChartConfig, names: Sequence[Tunable], change: Change, sample: Floats | None, progress: Progress
) -> ChartConfig:
    """Every candidate meets the same noise. Settings that this chart lacks are passed over."""
    names = [name for name in dict.fromkeys(names) if name in type(config).model_fields]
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
