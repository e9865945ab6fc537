"""The CUSUM chart, the classic baseline: it adds up how far a walk's steps exceed a reference.

Null hypothesis: the stream is a random walk whose steps have the mean `drift`. Alternative: that mean changes.

With z_t = (step_t - drift)/scale, it signals a rise when C_t = max(0, C_(t-1) + z_t - k) passes the limit.
For a fall it sums -z_t likewise, and reports that sum as a negative number.

- `reference`: k. It suits a change of about 2k `scale`s a step.
- `drift`: the normal mean step, or `learn`. `scale`: the steps' long-run standard deviation, by default estimated.
- `side`: whether to signal a rise, a fall, or both.
- `horizon`, `start`, `alpha`: the round's length T, its first watched t, and its chance of a false alarm.

>>> import monitors
>>> chart = {"kind": "cusum", "scale": 1, "limit": 6.5, "restart": False}
>>> [alarm] = monitors.replay([0.0] * 100 + list(range(1, 60)), {"detectors": [chart]}).alarms
>>> alarm.direction, alarm.change_index, alarm.index
('up', 100, 113)

Page, "Continuous inspection schemes". It is the chart of comparison in
Steland, "A surveillance procedure for random walks based on local linear estimation".
"""

from typing import Any, Literal

import numpy as np
from pydantic import Field

from monitors.charts.base import Limit, Side, passes
from monitors.charts.drift import DriftChart, DriftConfig, DriftSetup, DriftState, absorb_step, scale_of, watched_walk
from monitors.charts.rounds import watch_rounds
from monitors.engine.compiling import compiled, entry
from monitors.engine.records import Floats


class CusumConfig(DriftConfig):
    """Signals when a random walk's drift changes by about twice `reference`."""

    kind: Literal["cusum"] = "cusum"
    side: Side = "up"
    reference: float = Field(0.5, ge=0, le=3)
    """How much of each step is forgiven, in `scale`s."""


class Setup(DriftSetup):
    """The constants of the CUSUM's step."""

    reference: float


class State(DriftState):
    """The two cumulative sums, for a rise and for a fall."""

    summed: int
    """The t up to which the two sums go."""
    rise: float
    fall: float


_SUMMED = State.slots("summed")


@compiled
def _absorb(setup: Setup, state: State, memory: Floats, own: Floats, walk: Floats) -> None:
    absorb_step(setup, state, memory, own, walk)
    if len(walk) == 1:
        state.summed, state.rise, state.fall = 0, 0.0, 0.0


@compiled
def _measure(
    setup: Setup, state: State, memory: Floats, _weights: Floats, _own: Floats, walk: Floats, grain: float
) -> bool:
    watched = watched_walk(setup, memory, walk)
    scale = scale_of(setup, state, memory, watched, grain)
    if np.isnan(scale):
        state.statistic = np.nan
        return False
    # The steps before `start` are summed only now that there is a scale for them.
    for t in range(state.summed + 1, len(walk)):
        step = (watched[t] - watched[t - 1] - setup.drift) / scale
        state.rise = max(0.0, state.rise + step - setup.reference)
        state.fall = max(0.0, state.fall - step - setup.reference)
    state.summed = len(walk) - 1
    rising = setup.side > 0 or (setup.side == 0 and state.rise >= state.fall)
    state.statistic = state.rise if rising else -state.fall
    state.limit = setup.limit
    return passes(state.statistic, state.limit, setup.side)


@entry
def _run(
    setup: Any, state: Any, memory: Floats, none: Floats, _: Floats, values: Floats, grains: Floats, track: Floats
) -> int:
    return watch_rounds(_absorb, _measure, setup[0], state[0], memory, none, none, values, grains, track)


class Cusum(DriftChart[CusumConfig, State]):
    """The CUSUM chart, ready to run."""

    config_type = CusumConfig
    loop = staticmethod(_run)
    state_type = State

    def __init__(self, config: CusumConfig, limit: Limit) -> None:
        super().__init__(config, limit)
        self.setup = Setup.new(**self.round_slots(limit), reference=config.reference)

    def is_sound(self, buffer: bytearray, offset: int, kept: int) -> bool:
        return super().is_sound(buffer, offset, kept) and 0 <= _SUMMED.unpack_from(buffer, offset)[0] <= kept
