"""Kinds of noise, in rows."""

import numpy as np

from monitors.design.changes import autoregression
from monitors.engine.records import Floats

_BURN_IN = 100


def arma(generator: np.random.Generator, runs: int, length: int, phi: float = 0.0, beta: float = 0.0) -> Floats:
    """u_t = φ u_{t-1} + e_t - β e_{t-1}."""
    shocks = generator.standard_normal((runs, length + _BURN_IN + 1))
    return autoregression(shocks[:, 1:] - beta * shocks[:, :-1], phi)[:, _BURN_IN:]


def garch(
    generator: np.random.Generator, runs: int, length: int, floor: float = 0.05, shock: float = 0.1, carry: float = 0.85
) -> Floats:
    """GARCH(1, 1) noise: each variance is floor + shock · the last value² + carry · the last variance."""
    noise = generator.standard_normal((length + _BURN_IN, runs))
    variance = np.full(runs, floor / (1 - shock - carry))
    for row in noise:
        row *= np.sqrt(variance)
        variance = floor + shock * row**2 + carry * variance
    return np.ascontiguousarray(noise[_BURN_IN:].T)
