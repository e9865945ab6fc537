"""The `auto` chart: its settings, its budget of false alarms, and what it says.

>>> import monitors, numpy
>>> values = numpy.random.default_rng(1).normal(size=400) + numpy.repeat([0, 8], 200)
>>> [alarm] = monitors.replay(values, {"profile": "auto"}).alarms
>>> alarm.direction, alarm.change_index
('up', 200)
"""

import math
from operator import itemgetter
from statistics import NormalDist
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from monitors.auto import bank, layout, steps
from monitors.auto.layout import AWAKENING, LEVEL, PERSISTENCE, SIZES, STEPS, Setup, State
from monitors.charts.base import Chart, ChartConfig, Crossing, Diagnosis, Direction, Limit, WholeNumber
from monitors.charts.persistence import settled, unsettled
from monitors.engine.records import Floats
from monitors.numerics.change_points import shifted_run
from monitors.numerics.transforms import Units
from monitors.validation import invalid

# Each window's share of the false alarms, set so that they add up on Gaussian noise. The longest get more,
# since only they can see a slow change.
_SHARE_OF_A_WINDOW, _SHARE_OF_A_LONG_WINDOW = 0.11, 0.275
_TRENDING = 4.0
_conclusions_in = itemgetter(*map((State.dtype().names or ()).index, ("trained", "wanders", "period")))
# As Python, since compiled code cannot hand out an array.
_views: Any = layout
bank_of, recent_values = _views.bank_of.py_func, _views.recent_values.py_func


class AutoConfig(ChartConfig):
    """Learns whether a stream wanders, trends or holds a level, and signals any clear change."""

    kind: Literal["auto"] = "auto"
    warmup: Annotated[int, Field(ge=8, le=1_000), WholeNumber] = 50
    """How many observations it learns from before it watches."""
    find_cycles: bool = True
    """Look for a clear cycle, and take it out."""

    proviso = "or more often on bursty data"

    if not TYPE_CHECKING:

        @property
        def start(self) -> int:
            return self.warmup

    def watches_for(self) -> str:
        return "jumps, spikes, and changes of drift, volatility or stability"

    @property
    def alarms_when(self) -> Crossing:
        return "outside"

    def stated_limit(self) -> Limit:
        return Limit(1.0, "adaptive")

    @property
    def watches_a_walk(self) -> bool:
        return False

    def nanoseconds_per_step(self, stride: int = 1) -> float:
        return 1_200.0

    @model_validator(mode="after")
    def _calibrates_itself(self) -> Self:
        if self.calibration != "asymptotic":
            raise invalid("calibration", "auto always takes its limits from the stream's own past; leave this out")
        if self.limit not in (None, 1):
            raise invalid("limit", "auto's statistic is a share of its own limit, which is always 1; give an arl")
        if self.mean_run_length < 20:
            raise invalid(self.criterion[0], "auto needs a run length of at least 20")
        return self


def _quantile(length: int, arl: float) -> float:
    """The normal quantile that a moving sum of this length passes, on either side, once in its share of `arl`."""
    z, share = 3.0, _SHARE_OF_A_LONG_WINDOW if length >= 64 else _SHARE_OF_A_WINDOW
    for _ in range(8):
        # Neighbouring sums pass together. This is Siegmund's share of them that are the first to do so.
        step = z * math.sqrt(2 / length)
        first = min(1.0, step * step / 2 * math.exp(-0.583 * step) if step < 3.4 else 1.0)
        z = max(-NormalDist().inv_cdf(min(share / (2 * arl * first), 0.4)), 1.5)
    return z


class Auto(Chart[AutoConfig, State]):
    config_type = AutoConfig
    loop = staticmethod(steps.run)
    state_type = State
    slow_to_compile = True
    memory_size = layout.MEMORY_SIZE
    lookback = layout.LOOKBACK + 1

    def __init__(self, config: AutoConfig, limit: Limit) -> None:
        self.config, self.start, arl = config, config.warmup, config.mean_run_length
        self.weights = np.array([_quantile(1 << window, arl) for window in range(bank.WINDOWS)])
        self.setup = Setup.new(
            patience=arl / 4 + min(1.25 * arl, 2_000),
            recall=arl + min(1.5 * arl, 2_000),
            likeness=1.4,
            margin=0.7,
            ordinary=0.72,
            warmup=config.warmup,
            settling_steps=min(max(config.warmup, 5), 100),
            finds_cycles=config.find_cycles,
            restart=config.restart,
            fading=math.exp(-5 / arl),
            calming=math.exp(-1 / (3 * config.warmup)),
        )

    def own_array(self) -> Floats:
        return np.empty(3 * self.lookback)

    def conclusion(self, record: NDArray[np.void], memory: Floats) -> str:
        trained, wanders, period = _conclusions_in(record.item())
        if not trained:
            return "It is learning what this stream is like."
        if not wanders:
            kind, watch = "holds a level", "jumps, spikes, shifts of its level, changes of volatility, and wandering"
        else:
            walk = bank_of(memory, STEPS)[: bank.VARIANCES + 4].tolist()
            trend = walk[bank.CENTRE] * math.sqrt(walk[bank.CENTRE_COUNT])
            trends = abs(trend) > _TRENDING * math.sqrt(walk[bank.VARIANCES + 3] / 8)
            kind = f"trends {'up' if trend > 0 else 'down'}" if trends else "wanders"
            watch = "jumps, changes of drift or volatility, and settling down"
        repeats = f", with a cycle of {period} observations" if period else ""
        return f"The stream {kind}{repeats}. It is watched for {watch}."

    def explain(self, state: State, memory: Floats, past: Floats, units: Units) -> Diagnosis:
        subject = units.subject + (", less its cycle," if state.period else "")
        sign = 1 if state.statistic > 0 else -1
        way: Direction = "up" if sign > 0 else "down"
        recent = recent_values(memory)[-min(state.age + 1, layout.RECENT) :]
        if state.cause == AWAKENING:
            was, now = float(past[-2]), float(past[-1])
            story = f"jumped {way} from {units.level(was, now)} to {units.level(now, was)}, after a long lull"
            return Diagnosis("jump", way, 1, f"{subject} {story}.")
        if state.cause == PERSISTENCE:
            return (unsettled if sign > 0 else settled)(recent, subject, units)
        one = bank_of(memory, state.cause)
        deviations = sign * bank.recent_deviations(one, max(4 << state.window, 16))
        changed = shifted_run(deviations) if state.window else _run_of_outliers(deviations, one)
        changed = min(changed, len(recent) - 1)
        if state.cause == SIZES:
            now, was = np.median(abs(np.diff(recent)[-changed:])), one[bank.CENTRE] ** 2
            story = f"became {'more' if sign > 0 else 'less'} volatile: its steps are about {units.amount(float(now))}"
            return Diagnosis(
                "volatility", way, changed, f"{subject} {story}, where {units.amount(float(was))} is normal."
            )
        normal, noise = float(one[bank.CENTRE]), units.amount(math.sqrt(one[bank.VARIANCES]))
        if state.cause == LEVEL:
            now, verb = float(np.median(recent[-changed:])), "jumped" if state.window < 4 else "moved"
            story = f"{verb} {way} to {'about ' * (changed > 1)}{units.level(now, normal)}"
            message = f"{subject} {story}, where {units.level(normal, now)} is normal, give or take {noise}."
            return Diagnosis("spike" if changed == 1 else "jump", way, changed, message)
        was, now = float(recent[-1 - changed]), float(recent[-1])
        span = f"from {units.level(was, now)} to {units.level(now, was)} ({units.signed(now - was)})"
        span += " in one step" if changed == 1 else f" in {changed} steps"
        usual = f"where a normal step is {units.signed(normal)}, give or take {noise}"
        if changed < 8:
            return Diagnosis("jump", way, changed, f"{subject} jumped {way} {span}, {usual}.")
        story = f"is drifting {way}" if sign * (now - was) > 0 else f"has turned {way} from its trend"
        return Diagnosis("drift", way, changed, f"{subject} {story}: it went {span}, {usual}.")


def _run_of_outliers(deviations: Floats, one: Floats) -> int:
    """A single large value may be only the latest of several."""
    large = deviations[::-1] > max(2 * math.sqrt(one[bank.VARIANCES]), abs(one[bank.NEWEST]) / 2)
    return max(int(np.argmin(np.append(large, False))), 1)
