"""The sigma filter's bound on the normed delay: the delay over the bandwidth, as the bandwidth grows.

Theorem 4.2 of Steland, "Jump-preserving monitoring of dependent time series using pilot estimators".
"""

import math

import numpy as np

from monitors.charts.base import ChartConfig
from monitors.charts.sigma_config import RAISED_FLOOR, SigmaFilterConfig
from monitors.design.changes import Change
from monitors.errors import ConfigError
from monitors.numerics import kernels

_MEAN_POSITIVE_PART_OF_NOISE = 1 / math.sqrt(2 * math.pi)
_STEP = 0.002
_FURTHEST = 30


def check_has_a_bound(config: ChartConfig, change: Change) -> SigmaFilterConfig:
    if not isinstance(config, SigmaFilterConfig) or config.input != "values":
        raise ConfigError("the delay bound is for a sigma_filter on values", "kind")
    if config.clip_kernel != "raised_gaussian":
        raise ConfigError(
            f"the delay bound needs a clip_kernel that is bounded away from zero, and {config.clip_kernel} "
            "falls to zero; use raised_gaussian",
            "clip_kernel",
        )
    if change.kind not in ("drift", "jump", "peak"):
        raise ConfigError("the delay bound is for a change in the mean: drift, jump or peak")
    return config


def normed_delay_bound(config: ChartConfig, limit: float, change: Change) -> float | None:
    """The least ρ at which ∫ K(s - ρ) m(s) ds reaches c R/2 + (R - 1) C⁺/(2M). None if it never does."""
    config = check_has_a_bound(config, change)
    ratio = 1 / RAISED_FLOOR
    needed = abs(limit) * ratio / 2 + (ratio - 1) * _MEAN_POSITIVE_PART_OF_NOISE / (2 * config.clip)
    middles = np.arange(_STEP / 2, _FURTHEST, _STEP)
    mean = change.mean(middles * config.bandwidth)
    mean = {"up": mean, "down": -mean, "both": abs(mean)}[config.side]
    reached = np.convolve(mean, kernels.density(config.kernel, middles))[: len(middles)] * _STEP >= needed
    return float(reached.argmax() + 1) * _STEP if reached.any() else None
