"""The charts that a config can name."""

from typing import Any

from monitors.auto.chart import Auto
from monitors.charts.base import Chart, ChartConfig, Limit
from monitors.charts.cusum import Cusum
from monitors.charts.dickey_fuller import DickeyFuller
from monitors.charts.drift_scan import DriftScan
from monitors.charts.kpss import Kpss
from monitors.charts.local_linear import LocalLinear
from monitors.charts.sigma_filter import SigmaFilter
from monitors.charts.stationarity_scan import StationarityScan

_REGISTERED: tuple[type[Chart[Any, Any]], ...] = (
    LocalLinear,
    DickeyFuller,
    Kpss,
    SigmaFilter,
    Cusum,
    DriftScan,
    StationarityScan,
    Auto,
)

CHARTS: dict[str, type[Chart[Any, Any]]] = {
    chart.config_type.model_fields["kind"].default: chart for chart in _REGISTERED
}


def build_chart(config: ChartConfig, limit: Limit) -> Chart[Any, Any]:
    return CHARTS[config.kind](config, limit)
