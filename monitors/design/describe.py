"""What a chart watches for and how often it errs, in one sentence."""

from dataclasses import dataclass
from typing import Any

from monitors.charts.base import Chart, ChartConfig, Crossing
from monitors.design.words import one_in


@dataclass(frozen=True)
class Description:
    """What a detector watches for, and on which side of its limit it raises an alarm."""

    sentence: str
    alarms_when: Crossing
    """Where the statistic then lies: above or below the limit, below minus the limit, or outside both."""


def _errors(config: ChartConfig, interval: float | None) -> str:
    if (limit := config.stated_limit()) and limit.source == "given":
        return "its limit was given, so its rate of false alarms is not known"
    if not config.restart and (alpha := getattr(config, "alpha", None)):
        return f"its one round has a {100 * alpha:g}% chance of a false alarm"
    if config.criterion[0] == "conditional_arl":
        return "its limit is set by how early false alarms come, not by how often"
    rate = one_in(config.mean_run_length, interval).removeprefix("one")
    return f"it raises a false alarm about once{rate}, {config.proviso}"


def describe(chart: Chart[Any, Any], interval: float | None) -> Description:
    """Describes a chart. With `interval`, the seconds between observations, its false alarms are put in time."""
    config = chart.config
    return Description(f"It watches for {config.watches_for()}; {_errors(config, interval)}.", config.alarms_when)
