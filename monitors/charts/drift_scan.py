"""The drift scan: has a random walk begun to drift lately?

Null hypothesis: the stream is a random walk whose steps have the mean `drift`. Alternative: that mean changes.

Y_t is the value t steps into a round, less the round's first value. The statistic is the most extreme
(Y_t - Y_(t-n) - drift · n)/(scale √n) over the windows n = 16, 24, 32, 48 and so on, each cut to at most t.
So a late change counts as much as an early one. The limit is simulated for that extreme.

- `drift`: the normal mean step, or `learn`. `scale`: the steps' long-run standard deviation, by default estimated.
- `side`: whether to signal a rise, a fall, or both.
- `horizon`, `start`, `alpha`: the round's length T, its first watched t, and its chance of a false alarm.

>>> import monitors
>>> chart = {"kind": "drift_scan", "scale": 1, "limit": 3.5, "restart": False}
>>> [alarm] = monitors.replay([0.0] * 200 + list(range(1, 40)), {"detectors": [chart]}).alarms
>>> alarm.direction, alarm.change_index, alarm.index
('up', 200, 214)

It is a likelihood ratio for a shift in the steps' mean, taken at a few windows only. For the full one, see
Siegmund and Venkatraman, "Using the generalized likelihood ratio statistic for sequential detection of a change-point".
"""

import math
from typing import Any, Literal

import numpy as np

from monitors.charts.base import Limit, passes
from monitors.charts.drift import DriftChart, DriftConfig, DriftSetup, DriftState, absorb_step, scale_of, watched_walk
from monitors.charts.rounds import watch_rounds
from monitors.engine.compiling import compiled, entry
from monitors.engine.records import Floats

_SHORTEST_WINDOW = 16


class DriftScanConfig(DriftConfig):
    """Signals when a random walk's drift changes, early or late in the round."""

    kind: Literal["drift_scan"] = "drift_scan"

    def watches_for(self) -> str:
        return f"{super().watches_for()}, however late it begins"


def _windows(horizon: int) -> Floats:
    """16, 24, 32, 48 and so on."""
    lengths = [_SHORTEST_WINDOW * 2**doubling * half for doubling in range(14) for half in (1, 1.5)]
    return np.array([length for length in lengths if length <= horizon] or [horizon], dtype=np.float64)


@compiled
def _measure(
    setup: DriftSetup, state: DriftState, memory: Floats, windows: Floats, _: Floats, walk: Floats, grain: float
) -> bool:
    t, watched = len(walk) - 1, watched_walk(setup, memory, walk)
    highest, lowest = -np.inf, np.inf
    for window in windows:
        length = int(min(window, t))
        move = (watched[t] - watched[t - length] - setup.drift * length) / math.sqrt(length)
        highest, lowest = max(highest, move), min(lowest, move)
        if window >= t:
            break
    rising = setup.side > 0 or (setup.side == 0 and highest >= -lowest)
    state.statistic = (highest if rising else lowest) / scale_of(setup, state, memory, watched, grain)
    state.limit = setup.limit
    return passes(state.statistic, state.limit, setup.side)


@entry
def _run(
    setup: Any, state: Any, memory: Floats, windows: Floats, _: Floats, values: Floats, grains: Floats, track: Floats
) -> int:
    return watch_rounds(absorb_step, _measure, setup[0], state[0], memory, windows, windows, values, grains, track)


class DriftScan(DriftChart[DriftScanConfig, DriftState]):
    """The drift scan, ready to run. Its `weights` are the windows' lengths."""

    config_type = DriftScanConfig
    loop = staticmethod(_run)
    state_type = DriftState

    def __init__(self, config: DriftScanConfig, limit: Limit) -> None:
        super().__init__(config, limit)
        self.weights = _windows(config.horizon)
        self.setup = DriftSetup.new(**self.round_slots(limit))
