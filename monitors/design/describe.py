"""What a chart watches for and how often it errs, in one sentence."""

from dataclasses import dataclass
from typing import Any, Literal

from monitors.charts.base import Chart, ChartConfig
from monitors.design.words import one_in

Crossing = Literal["above", "below", "outside", "below_minus"]
_CROSSINGS: dict[str, Crossing] = {"up": "above", "down": "below_minus", "both": "outside"}
_WAYS = {"up": " upwards", "down": " downwards", "both": ""}
_SUBJECTS = {
    "auto": "jumps, spikes, and changes of drift, volatility or stability",
    "local_linear": "a drift{way}",
    "cusum": "a drift{way}",
    "drift_scan": "a drift{way}, however late it begins",
    "dickey_fuller": "the stream to stop wandering and hold a level",
    "stationarity_scan": "the stream to stop wandering, however late",
    "kpss random_walk": "the stream to stop wandering and keep to a level or trend",
    "kpss stationary": "a stable stream to start wandering",
    "sigma_filter values": "a jump{way} in the level",
    "sigma_filter increments": "a sudden step{way}",
    "sigma_filter squared_increments": "a change{way} in volatility",
}


@dataclass(frozen=True)
class Description:
    sentence: str
    alarms_when: Crossing
    """Where the statistic then lies: above or below the limit, below minus the limit, or outside both."""


def _errors(config: ChartConfig, interval: float | None) -> str:
    if config.limit is not None and config.kind != "auto":
        return "its limit was given, so its rate of false alarms is not known"
    if not config.restart and (alpha := getattr(config, "alpha", None)):
        return f"its one round has a {100 * alpha:g}% chance of a false alarm"
    if config.criterion[0] == "conditional_arl":
        return "its limit is set by how early false alarms come, not by how often"
    proviso = ", or more often on bursty data" if config.kind == "auto" else ", if the stream fits its model"
    return f"it raises a false alarm about once{one_in(config.mean_run_length, interval).removeprefix('one')}{proviso}"


def describe(chart: Chart[Any, Any], interval: float | None) -> Description:
    """`interval` is the seconds between observations, if that is known."""
    config, side = chart.config, getattr(chart.config, "side", None)
    variant = getattr(config, "input", None) or getattr(config, "in_control", "")
    subject = _SUBJECTS.get(f"{config.kind} {variant}".strip(), "a change").format(way=_WAYS[side or "both"])
    one_sided: Crossing = "below" if getattr(chart, "signals_low", False) else "above"
    crossing = _CROSSINGS[side or "both"] if side or config.kind == "auto" else one_sided
    return Description(f"It watches for {subject}; {_errors(config, interval)}.", crossing)
