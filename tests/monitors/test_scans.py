import numpy as np
import pytest

import monitors
from benchmarks import scans
from tests.series import walk

RUNS = 400
# The least and the most that each rate may be, before Monte Carlo error.
BOUNDS = {
    ("drift_scan", "no change"): (0.05, 0.05),
    ("drift_scan", "drift 0.6 from 0.75 of the round"): (0.93, 1),
    ("local_linear", "no change; AR(1) steps at 0.5, scale estimated"): (0, 0.075),
    ("stationarity_scan", "settles at 100"): (0.95, 1),
    ("stationarity_scan", "settles at 250"): (0.9, 1),
    ("stationarity_scan", "no change; Student t₃"): (0, 0.08),
    ("stationarity_scan", "no change; β 0.8"): (0, 0.2),
    ("kpss", "stable throughout"): (0.05, 0.05),
    ("kpss", "stable, then wanders from 125"): (0.9, 1),
}


@pytest.mark.usefixtures("quick_limits")
def test_the_scans_find_late_changes_and_hold_their_false_alarms():
    rates = {cell.row: cell.measure(RUNS)[0] for cell in scans.cells() if cell.row in BOUNDS}
    for row, (least, most) in BOUNDS.items():
        error = 3 * np.sqrt(rates[row] * (1 - rates[row]) / RUNS)
        assert least - error <= rates[row] <= most + error, row


def adf(values):
    steps = np.diff(values)
    lagged = [steps[8 - lag : len(steps) - lag] for lag in range(1, 9)]
    design = np.column_stack([values[8:-1], np.ones(len(steps) - 8), *lagged])
    fit, [squares], *_ = np.linalg.lstsq(design, steps[8:])
    return fit[0] / np.sqrt(squares / (len(design) - 10) * np.linalg.inv(design.T @ design)[0, 0])


def test_the_stationarity_scan_is_the_plain_regression_s_t_statistic():
    values = walk(451)
    result = monitors.replay(values, {"detectors": [{"kind": "stationarity_scan", "limit": -99}]})
    expected = min(max(adf(values[-length:]), adf(values[-length:][::-1])) for length in (50, 100, 200, 400))
    assert result.tracks[0, -1, 0] == pytest.approx(expected, rel=1e-8)
