"""The charts that a config can name. A new chart needs one line here, and none elsewhere."""

from pkgutil import resolve_name
from typing import Any

from monitors.charts.base import Chart, ChartConfig, Limit

_REGISTERED = (
    "monitors.charts.local_linear:LocalLinear",
    "monitors.charts.dickey_fuller:DickeyFuller",
    "monitors.charts.kpss:Kpss",
    "monitors.charts.sigma_filter.chart:SigmaFilter",
    "monitors.charts.cusum:Cusum",
    "monitors.charts.drift_scan:DriftScan",
    "monitors.charts.stationarity_scan:StationarityScan",
    "monitors.auto.chart:Auto",
    "monitors.pairs.tie:Tie",
)

CHARTS: dict[str, type[Chart[Any, Any]]] = {
    chart.config_type.model_fields["kind"].default: chart for chart in map(resolve_name, _REGISTERED)
}
DEFAULT_CHART = CHARTS["auto"]
"""The default profile's only chart. It has `step_monitors`, and is compiled first."""


def build_chart(config: ChartConfig, limit: Limit) -> Chart[Any, Any]:
    """The chart of this config's kind, ready to run."""
    return CHARTS[config.kind](config, limit)
