"""The kernels that weigh recent observations more than old ones."""

import math
from typing import Literal, get_args

import numpy as np

from monitors.engine.records import Floats

Kernel = Literal["gaussian", "epanechnikov", "laplace", "uniform"]
KERNELS: tuple[Kernel, ...] = get_args(Kernel)

# Weights below this share of the newest one are dropped, which bounds the memory of an endless kernel.
NEGLIGIBLE = 1e-12


def density(kernel: Kernel, z: Floats) -> Floats:
    """The kernel K(z), which integrates to 1. `z` is a distance in bandwidths."""
    distance: Floats = np.abs(z)
    match kernel:
        case "gaussian":
            return np.divide(np.exp(-np.square(distance) / 2), math.sqrt(2 * math.pi))
        case "epanechnikov":
            return 0.75 * np.where(distance < 1, 1 - np.square(distance), 0.0)
        case "laplace":
            return np.exp(-math.sqrt(2) * distance) / math.sqrt(2)
        case "uniform":
            return np.where(distance < 1, 0.5, 0.0)


def support(kernel: Kernel, bandwidth: float, negligible: float = NEGLIGIBLE) -> int:
    """How many observations carry weight."""
    decay = -math.log(negligible)
    reach = {"gaussian": math.sqrt(2 * decay), "laplace": decay / math.sqrt(2)}.get(kernel, 1.0)
    return math.ceil(reach * bandwidth)


def effective_bandwidth(kernel: Kernel, bandwidth: float) -> float:
    """The uniform kernel weighs whole observations alike, so its bandwidth counts as the next whole number."""
    return math.ceil(bandwidth) if kernel == "uniform" else bandwidth


def weights(kernel: Kernel, bandwidth: float, count: int) -> Floats:
    """The weights of the last `count` observations, oldest first."""
    return density(kernel, np.arange(1 - count, 1) / bandwidth)
