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
import sys
from typing import Any, Self, get_args

import numpy as np
from numpy.typing import NDArray

from monitors.auto import episodes, layout, papers, steps, together, wording
from monitors.auto.config import AutoConfig
from monitors.auto.evidence import CHART_NAMES, evidence_setup
from monitors.auto.layout import Setup, State
from monitors.auto.parameters import FEWEST
from monitors.charts.base import FLAT, SIDES, WARMING_UP, Chart, ChartChange, Diagnosis, Direction, Limit
from monitors.clock import Clock
from monitors.engine.addresses import pinned
from monitors.engine.records import Floats
from monitors.numerics.transforms import Units

_CHANGES: tuple[ChartChange, ...] = get_args(ChartChange)
_DIRECTIONS: tuple[Direction, ...] = ("down", "up", "stationary", "wandering")
_READING = State.slots("expected", "lower", "upper", "shown", "traits", "pattern", "period")
_CONSTANCY = State.slots("seen", "status", "traits", "constancy.step", "constancy.has_varied", "episode.count")
_COUNTS = State.slots(
    "traits", "constancy.count", "papers.line.seen", "papers.pull.seen", "papers.sums.seen", "papers.count",
    "seasons.count",
)  # fmt: skip
_STAGES = {"patterns": "finds_patterns", "noise_patterns": "uses_noise_patterns", "rollback": "rolls_back"}
_SHOWN_AT = [(name, 2 * chart) for chart, name in enumerate(papers.NAMES)]
_SILENT: dict[str, float | None] = {"statistic": None, "limit": None}


class Auto(Chart[AutoConfig, State]):
    """The default detector, ready to run."""

    config_type = AutoConfig
    loop = staticmethod(together.run)
    step_monitors = staticmethod(together.step_monitors)
    scratch_size = steps.SCRATCH_SIZE
    state_type = State
    lookback = layout.LOOKBACK
    forecasts = True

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
        self._pin_setup()

    def _pin_setup(self) -> None:
        self._pin, self._address = pinned(self.setup.view(np.uint8))

    def adopt(self, units: Units, clock: Clock) -> None:
        self.setup["logarithmic"], self.setup["is_counter"] = units.logarithmic, units.is_counter
        self.setup["zone"] = clock.number

    def without(self, *parts: str) -> Self:
        """A copy with some charts or stages switched off, to measure what they add."""
        other = copy.copy(self)
        other.setup = self.setup.copy()
        other._pin_setup()
        for part in parts:
            if part in CHART_NAMES:
                other.setup["evidence"]["shares"][0, np.array(CHART_NAMES) == part] = 0.0
            else:
                other.setup[_STAGES[part]] = False
        return other

    def own_array(self) -> Floats:
        return np.empty(self.scratch_size)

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

    def is_sound(self, buffer: bytearray, offset: int, kept: int) -> bool:
        traits, constant, *rounds, scored, learned = _COUNTS.unpack_from(buffer, offset)
        looks_back = min(max(constant, learned, FEWEST * (traits & layout.HAS_BEGUN)), self.lookback)
        return layout.SOUND_STATE.hold(buffer, offset) and max(rounds) <= scored and looks_back <= kept

    def quiet_repeats(self, buffer: bytearray, offset: int) -> int:
        seen, status, traits, step, has_varied, away = _CONSTANCY.unpack_from(buffer, offset)
        if traits or step or has_varied or away:
            return 0
        return sys.maxsize if status == FLAT else max(self.start - seen, 0) if status == WARMING_UP else 0

    def details(self, buffer: bytearray, offset: int, units: Units) -> dict[str, Any]:
        expected, lower, upper, *shown, traits, pattern, period = _READING.unpack_from(buffer, offset)
        if units.logarithmic:
            expected, lower, upper = map(units.value, (expected, lower, upper))
        charts: dict[str, dict[str, float | None]] = {}
        for name, at in _SHOWN_AT:
            is_known = math.isfinite(shown[at])
            charts[name] = {"statistic": shown[at], "limit": shown[at + 1]} if is_known else _SILENT.copy()
        return {
            "summary": wording.summary(traits, pattern, period),
            "expected": expected if expected == expected else None,
            "lower": lower if lower == lower else None,
            "upper": upper if upper == upper else None,
            "charts": charts,
        }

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
