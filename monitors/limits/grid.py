"""The settings at which limits are tabulated."""

from typing import Any

# Every bandwidth and start below is a whole number of steps at each horizon.
HORIZONS = (120, 240, 720)
HORIZON_PER_BANDWIDTH = (2, 3, 5, 8, 10, 15, 20, 30)
START_PER_HORIZON = (0.05, 0.075, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.65, 0.8)
ALPHAS = (0.001, 0.003, 0.01, 0.025, 0.05, 0.1, 0.2)

FILTER_BANDWIDTHS = (3, 5, 7, 10, 15, 20, 30, 50)
RUN_LENGTHS = (50, 100, 200, 500, 1_000, 2_000, 5_000, 10_000, 30_000, 100_000, 300_000, 1_000_000)
FILTER_VARIANTS: list[dict[str, Any]] = [
    {"squared": squared, "kernel": kernel, "pilot": pilot, "clip": clip, "clip_kernel": "uniform"}
    for squared, kernels in [
        (False, ("laplace", "gaussian", "epanechnikov", "uniform")),
        (True, ("laplace",)),
    ]
    for kernel in kernels
    for pilot in ("median", "current")
    for clip in (1.0, 2.0, 3.0, 4.0)
]
