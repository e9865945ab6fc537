"""How much to simulate for a limit. It follows from the setting alone, so results repeat on any machine."""

import math
from dataclasses import dataclass

from monitors.charts.base import ChartConfig
from monitors.charts.rounds import KernelRoundConfig, RoundConfig
from monitors.errors import ConfigError

WANTED_ALARMS = 6_000
FEWEST_ALARMS = 30
# In nanoseconds of one core, by the charts' own estimates.
_USUAL_COST = 30e9
_GREATEST_COST = 120e9
_ALARMS_WORTH_THE_GREATEST_COST = 200
_FEWEST_RUNS = 30
_BANDWIDTHS_PER_STRIDE = 128


@dataclass(frozen=True)
class Budget:
    """The size of a simulation. With a `stride` above 1, a long round is measured at only some of its steps."""

    runs: int
    length: int
    """The watched steps of one run."""
    share: float
    """About how many of the runs will raise an alarm."""
    stride: int

    @classmethod
    def of(cls, config: ChartConfig, effort: float = 1.0) -> "Budget":
        """Enough runs for a precise limit, within a bound on cost. Raises `ConfigError` if too few would alarm."""
        criterion, target = config.criterion
        mean_run = config.mean_run_length
        stride, passes = 0, 1
        if isinstance(config, RoundConfig):
            length = config.watched_steps
            passes += config.has_curve()
            if isinstance(config, KernelRoundConfig):
                stride = int(min(config.bandwidth, config.horizon) // _BANDWIDTHS_PER_STRIDE)
        else:
            length = round(max(mean_run, min(10 * mean_run, 3_000)))
        share = target if criterion == "alpha" else -math.expm1(-length / mean_run)
        if criterion == "conditional_arl":
            share = 0.1
        rarer = min(share, 1 - share) if criterion == "alpha" else share
        cost = passes * (config.start + length) * config.for_simulation().nanoseconds_per_step(max(stride, 1))
        affordable = max(_USUAL_COST / cost, min(_ALARMS_WORTH_THE_GREATEST_COST / rarer, _GREATEST_COST / cost))
        if affordable * rarer < FEWEST_ALARMS:
            raise _out_of_reach(config, affordable, length)
        runs = max(effort * min(WANTED_ALARMS / rarer, affordable), FEWEST_ALARMS / rarer, _FEWEST_RUNS)
        return cls(math.ceil(runs), length, 1.0 if criterion == "conditional_arl" else share, stride)


def _rounded(number: float, up: bool) -> float:
    unit = 10.0 ** math.floor(math.log10(number))
    return (math.ceil if up else math.floor)(number / unit) * unit


def _out_of_reach(config: ChartConfig, runs: float, length: int) -> ConfigError:
    criterion, target = config.criterion
    if criterion == "alpha":
        rarest = _rounded(1.05 * FEWEST_ALARMS / runs, up=True)
        reach = f"an alpha from {rarest:g} to {1 - rarest:.10g}"
    else:
        watched = runs * length if isinstance(config, RoundConfig) else 0.5 * runs * length
        reach = f"at most {_rounded(0.6 * watched / FEWEST_ALARMS, up=False):,.0f}"
    return ConfigError(
        f"{target:g} is beyond what can be simulated for this setting; "
        f"use {reach}, a narrower bandwidth or shorter horizon, or give a limit",
        criterion,
    )
