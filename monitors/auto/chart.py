"""The default detector as a chart: has anything about this stream changed?

In control, the stream is a pattern plus a level or a walk, with noise of any distribution that stays the same. The
statistic is the largest share of its own limit that any of several statistics has reached, so the limit is always 1.
docs/auto.md has the formulas and references, and `parameters` the constants.

>>> import monitors, numpy
>>> values = numpy.random.default_rng(1).normal(size=1_200) + numpy.repeat([0, 12], [1_000, 200])
>>> [alarm] = monitors.replay(values).alarms
>>> alarm.direction, alarm.change_index
('up', 1000)
"""

import copy
import math
import struct
from typing import Any, Self, get_args

import numpy as np
from numpy.typing import NDArray

from monitors.auto import episodes, layout, papers, steps, wording
from monitors.auto.config import AutoConfig
from monitors.auto.evidence import CHART_NAMES, evidence_setup
from monitors.auto.layout import Setup, State
from monitors.charts.base import SIDES, ChangeKind, Chart, ChartState, Diagnosis, Direction, Limit
from monitors.engine.records import Floats
from monitors.numerics.transforms import Units

_CHANGES: tuple[ChangeKind, ...] = get_args(ChangeKind)
_DIRECTIONS: tuple[Direction, ...] = ("down", "up", "stationary", "wandering")
# The slots of `State` that a reading needs. Reading them by name would cost more than the step does.
_BAND_AND_CHARTS, _TRAITS = struct.Struct(f"<{3 + 2 * len(papers.NAMES)}d"), struct.Struct("<3q")
_BAND_AT = ChartState.dtype().itemsize
_STAGES = {"patterns": "finds_patterns", "noise_patterns": "uses_noise_patterns", "rollback": "rolls_back"}
_SILENT = {"statistic": None, "limit": None}


class Auto(Chart[AutoConfig, State]):
    """The default detector, ready to run."""

    config_type = AutoConfig
    loop = staticmethod(steps.run)
    state_type = State
    lookback = layout.LOOKBACK
    forecasts = True
    slow_to_compile = True

    def __init__(self, config: AutoConfig, limit: Limit) -> None:
        super().__init__(config, limit)
        least = config.min_change or 0.0
        self.setup = Setup.new(
            arl=config.mean_run_length,
            false_alarm_every=config.false_alarm_every or 0.0,
            warmup=config.warmup,
            restart=config.restart,
            finds_patterns=config.find_cycles,
            uses_noise_patterns=True,
            rolls_back=True,
            side=SIDES[config.side],
            changes=sum(1 << _CHANGES.index(change) for change in set(config.changes or _CHANGES)),
            least_amount=0.0 if isinstance(least, str) else least,
            least_share=float(least[:-1]) / 100 if isinstance(least, str) else 0.0,
        )
        self.setup["evidence"] = evidence_setup()

    def adopt(self, units: Units) -> None:
        self.setup["logarithmic"] = units.logarithmic

    def without(self, *parts: str) -> Self:
        """A copy with some charts or stages switched off, to measure what they add."""
        other = copy.copy(self)
        other.setup = self.setup.copy()
        for part in parts:
            if part in CHART_NAMES:
                other.setup["evidence"]["shares"][0, np.array(CHART_NAMES) == part] = 0.0
            else:
                other.setup[_STAGES[part]] = False
        return other

    def own_array(self) -> Floats:
        return np.empty(steps.SCRATCH_SIZE)

    def fresh_state(self) -> tuple[NDArray[np.void], Floats]:
        record, memory = super().fresh_state()
        for slot in ("expected", "lower", "upper", "shown"):
            record[slot] = np.nan
        return record, memory

    def accept(self, record: NDArray[np.void]) -> None:
        state = State.view(record)
        episodes.accept(state)
        # A constant stream would otherwise take a return to its old value for the end of an outage.
        state.constancy.rested = 0

    def conclusion(self, record: NDArray[np.void], memory: Floats) -> str:
        traits = _TRAITS.unpack_from(record.view(np.uint8).data, _BAND_AT + _BAND_AND_CHARTS.size)
        return wording.summary(*traits)

    def details(self, record: NDArray[np.void], units: Units) -> dict[str, Any]:
        expected, lower, upper, *shown = _BAND_AND_CHARTS.unpack_from(record.view(np.uint8).data, _BAND_AT)
        band = {"expected": expected, "lower": lower, "upper": upper}
        charts = {
            name: {"statistic": statistic, "limit": limit} if math.isfinite(statistic) else _SILENT.copy()
            for name, statistic, limit in zip(papers.NAMES, shown[::2], shown[1::2], strict=True)
        }
        return {name: units.value(one) if one == one else None for name, one in band.items()} | {"charts": charts}

    def explain(self, state: State, memory: Floats, past: Floats, units: Units) -> Diagnosis:
        verdict, interval = state.verdict, state.seasons.clock.step
        direction = _DIRECTIONS[(verdict.sign > 0) + 2 * (verdict.change == layout.PERSISTENT)]
        details = {
            "chart": CHART_NAMES[verdict.cause],
            "expected": units.value(state.expected),
            "rarity": verdict.rarity,
            "arl": steps.run_length(self.config.mean_run_length, self.config.false_alarm_every or 0.0, interval),
            "interval": interval or None,
            "wanders": bool(state.incident.wandered),
        }
        message = wording.alarm_message(state, past, units)
        return Diagnosis(_CHANGES[verdict.change], direction, min(verdict.changed, papers.KEPT), message, details)
