"""The charts that a config can name."""

from typing import Any

from monitors.auto.chart import Auto
from monitors.chart import Chart, ChartConfig, Limit
from monitors.cusum import Cusum
from monitors.dickey_fuller import DickeyFuller
from monitors.drift_scan import DriftScan
from monitors.kpss import Kpss
from monitors.local_linear import LocalLinear
from monitors.sigma_filter import SigmaFilter
from monitors.stationarity_scan import StationarityScan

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
