"""From a chart's config to its limit: given, looked up, or simulated."""

import hashlib
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from monitors.charts.base import ChartConfig, Limit
from monitors.charts.filters import FilterConfig
from monitors.charts.rounds import RoundConfig
from monitors.engine.records import Floats
from monitors.errors import ConfigError
from monitors.limits import table
from monitors.limits.bootstrap import sample_digest
from monitors.limits.budget import Budget
from monitors.limits.paths import Progress
from monitors.limits.simulate import SIMULATION_VERSION, simulate_limit

PENDING = Limit(0.0, "pending")
# Up to here, a round's alpha fixes the mean run length to within 2.5%, wherever in the round its alarms fall.
_LARGEST_ALPHA_FOR_A_RUN_LENGTH = 0.05
_MOST_REMEMBERED = 1_024
_simulated: dict[str, Limit] = {}


def _look_up(config: ChartConfig) -> Limit | None:
    criterion, target = config.criterion
    if isinstance(config, FilterConfig):
        # Long waits are nearly exponential, so their median gives their mean.
        return table.filter_limit(config, config.mean_run_length) if criterion == "arl" or target >= 500 else None
    if not isinstance(config, RoundConfig) or criterion == "conditional_arl":
        return None
    if criterion == "alpha":
        return table.round_limit(config, target)
    alpha = config.watched_steps / (config.mean_run_length + config.watched_steps / 2)
    if alpha > _LARGEST_ALPHA_FOR_A_RUN_LENGTH or config.is_corrected():
        return None
    return table.round_limit(config, alpha)


def sample_for(config: ChartConfig, sample: Floats | None) -> Floats | None:
    """The sample, if this chart is to be calibrated on it. One with no spread has nothing to teach."""
    if sample is None or config.calibration != "bootstrap":
        return None
    inputs = np.diff(sample) if config.watches_a_walk else sample
    return sample if len(inputs) >= 50 and np.ptp(inputs) > 1e-14 * np.abs(sample).max() else None


def known_limit(config: ChartConfig, sample: Floats | None = None) -> Limit | None:
    """The limit, if it needs no simulation. Raises `ConfigError` at once if no simulation could reach it."""
    if limit := config.stated_limit():
        return limit
    if config.calibration == "asymptotic" and (limit := _look_up(config)):
        return limit
    Budget.of(config)
    if config.calibration == "bootstrap" and sample is None:
        return PENDING
    return _simulated.get(simulation_key(config, sample))


def simulation_key(config: ChartConfig, sample: Floats | None) -> str:
    """The key under which a simulated limit is cached. Settings with the same simulation share it."""
    sample = sample_for(config, sample)
    ignored = {"id", "restart"} if config.criterion[0] == "alpha" else {"id"}
    setting = (config.standardised() if sample is None else config).model_dump_json(exclude=ignored)
    text = f"{SIMULATION_VERSION} {setting} {'' if sample is None else sample_digest(sample)}"
    return hashlib.sha256(text.encode()).hexdigest()[:32]


def resolve_limit(config: ChartConfig, sample: Floats | None = None, progress: Progress = None) -> Limit:
    """The chart's limit, simulated and remembered if it is not known. `sample` is a bootstrap's history."""
    if (limit := known_limit(config, sample)) is None:
        limit = simulate_limit(config, sample_for(config, sample), progress=progress)
        if len(_simulated) >= _MOST_REMEMBERED:
            _simulated.clear()
        _simulated[simulation_key(config, sample)] = limit
    return limit


@contextmanager
def of_detector(position: int) -> Iterator[None]:
    """Names the detector in a `ConfigError`."""
    try:
        yield
    except ConfigError as error:
        raise ConfigError(error.reason, f"detectors[{position}].{error.field}".rstrip(".")) from None
