"""From the sigma filter's limit for a known target to its limit for a learned one."""

import math
from dataclasses import replace
from statistics import NormalDist

from monitors.charts.base import Limit
from monitors.charts.baseline import MEMORY
from monitors.charts.sigma_config import SigmaFilterConfig


def allowing_for_learning(config: SigmaFilterConfig, limit: Limit) -> Limit:
    """A learned target follows the window a little, which takes about 1/MEMORY off the statistic's variance."""
    if config.target is not None or config.input == "squared_increments" or config.mean_run_length < 50:
        return limit
    chance = 1 / config.mean_run_length / (2 if config.side == "both" else 1)
    variance = (limit.value / NormalDist().inv_cdf(chance)) ** 2
    return replace(limit, value=limit.value * math.sqrt(variance / (variance + 1 / MEMORY)))
