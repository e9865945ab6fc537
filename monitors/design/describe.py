"""What a chart watches for and how often it errs, in one sentence."""

from dataclasses import dataclass
from typing import Any

from monitors.charts.base import ChangeKind, Chart, ChartConfig, Crossing
from monitors.design.words import one_in
from monitors.numerics.spans import format_duration
from monitors.numerics.transforms import format_number

_CHANGES: dict[ChangeKind, str] = {
    "jump": "jumps",
    "spike": "spikes",
    "drift": "changes of drift",
    "volatility": "changes of volatility",
    "persistence": "changes of stability",
}


@dataclass(frozen=True)
class Description:
    """What a detector watches for, and on which side of its limit it raises an alarm."""

    sentence: str
    alarms_when: Crossing
    """Where the statistic then lies: above or below the limit, below minus the limit, or outside both."""


def _watched(chart: Chart[Any, Any]) -> str:
    """What it watches for. One that forecasts may have settings that narrow this."""
    config = chart.config
    if not chart.forecasts:
        return str(config.watches_for())
    changes, side = getattr(config, "changes", None), getattr(config, "side", "both")
    *others, last = [words for change, words in _CHANGES.items() if change in (changes or _CHANGES)]
    kinds = f"{', '.join(others)}{' and ' * bool(others)}{last}" if changes else config.watches_for()
    conditions = [f"go {side}"] * (side != "both")
    if least := config.min_change:
        conditions.append(f"come to at least {least if isinstance(least, str) else format_number(least, 6)}")
    return f"{kinds}, if they {' and '.join(conditions)}" if conditions else str(kinds)


def _errors(config: ChartConfig, interval: float | None) -> str:
    if (limit := config.stated_limit()) and limit.source == "given":
        return "its limit was given, so its rate of false alarms is not known"
    if not config.restart and (alpha := getattr(config, "alpha", None)):
        return f"its one round has a {100 * alpha:g}% chance of a false alarm"
    if config.criterion[0] == "conditional_arl":
        return "its limit is set by how early false alarms come, not by how often"
    if every := getattr(config, "false_alarm_every", None):
        return f"it raises a false alarm about once in {format_duration(every)}, {config.proviso}"
    rate = one_in(config.mean_run_length, interval).removeprefix("one")
    return f"it raises a false alarm about once{rate}, {config.proviso}"


def describe(chart: Chart[Any, Any], interval: float | None) -> Description:
    """Describes a chart. With `interval`, the seconds between observations, its false alarms are put in time."""
    config = chart.config
    return Description(f"It watches for {_watched(chart)}; {_errors(config, interval)}.", config.alarms_when)
