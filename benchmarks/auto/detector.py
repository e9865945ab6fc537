"""The default detector, whole or with parts switched off."""

from collections.abc import Sequence
from typing import Any

from monitors import Monitor, Result
from monitors.engine.plan import Plan
from monitors.engine.records import Floats

STAGES = ("patterns", "noise_patterns", "rollback")
PAPERS = ("local_linear", "dickey_fuller", "kpss", "sigma_filter")
CHARTS = (*PAPERS, "tail", "drift_scan", "volatility_scan", "persistence_scan", "stuck")
DEFAULT_ARL = 10_000


def watch(
    values: Floats, times: Floats | None = None, config: dict[str, Any] | None = None, without: Sequence[str] = ()
) -> Result:
    """`replay`, with the stages and charts named in `without` switched off."""
    plan = Plan.resolve(config)
    if without:
        # Resolved plans are shared, so the altered chart needs one of its own.
        plan = Plan(plan.config, list(plan.limits.values()))
        chart: Any = plan.charts[0]
        plan.charts[0] = chart.without(*without)
    return Monitor(plan).extend(values, times=times)
