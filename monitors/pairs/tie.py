"""The tie chart: have two streams come apart, or become tied?

It watches their gap, which is usually their spread. Two streams are tied (cointegrated) while that keeps returning to
one level, however far each wanders. The chart has two states, each with its own null hypothesis:

- Not tied, as at the start. The gap is taken for a random walk, until `forming` finds it stationary. That raises an
  alarm, unless the pair was tied all along. A large and lasting step raises one too.
- Tied. The gap is taken for stationary noise, until `parting` finds that it has left its level. If it is soon
  back there, the old tie goes on.

The statistic is a share of the limit of whichever test is at work, so the limit is always 1.

- `arl`, `false_alarm_every`: how seldom a tied pair raises a false alarm.
- `min_change`: how far the gap must have moved.

>>> import monitors, numpy
>>> steps, noise, drift = numpy.random.default_rng(1).normal(size=(3, 1_200))
>>> inflow = numpy.cumsum(steps)
>>> outflow = 2 * inflow + noise + numpy.cumsum(drift * (numpy.arange(1_200) >= 1_000))
>>> config = {"derive": {"kind": "spread", "of": ["outflow", "inflow"]}}
>>> [alarm] = monitors.replay({"inflow": inflow, "outflow": outflow}, config).alarms
>>> alarm.direction, 1_000 < alarm.index < 1_050
('wandering', True)
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from monitors.auto.steps import run_length
from monitors.charts.base import FINISHED, STATUSES, USUAL, Chart, Course, Diagnosis, Limit
from monitors.engine.records import COUNTS, Bounds, Floats
from monitors.numerics.change_points import settled_run, shifted_run
from monitors.numerics.transforms import Units
from monitors.pairs import forming, parting, steps
from monitors.pairs.config import TieConfig
from monitors.pairs.steps import APART, JUMP, JUMP_LASTS, JUMP_TAIL, PARTING, TIED, UNTIED, Setup, State

_READING = State.slots("seen", "status", "standing", "was_tied", "level", "deviation")
_COUNTS = State.slots("seen", "standing", "age", "unlearned", "gap.count")
_SOUND_STATE = Bounds(
    State,
    dict.fromkeys(("seen", "age", "moves", "gap.count", "clock.count"), COUNTS)
    | dict.fromkeys(("course", "ending"), range(len(Course)))
    | {"status": range(len(STATUSES)), "standing": range(3), "unlearned": range(parting.DELAY + 1)},
)
# A parting is told as a step if the gap's first move was this share of all that it has moved, and beyond its noise.
_SUDDEN, _BEYOND_NOISE = 0.7, 4.0


def _subject(units: Units) -> str:
    return f"The values of {' and '.join(units.sources) or 'the pair'}"


def _kept(deviation: float, units: Units) -> str:
    return f"kept to one level, give or take {units.amount(deviation)}" if deviation else "not moved at all"


def _parting(state: State, past: Floats, units: Units) -> Diagnosis:
    away = past[-2 * state.window :] - state.level
    latest = float(np.median(away[-JUMP_LASTS:]))
    way = math.copysign(1.0, float(away[-parting.WINDOWS[0] :].sum()))
    changed = min(shifted_run(way * away), len(away) - 1)
    first_move = way * float(away[-changed] - away[-changed - 1])
    is_sudden = first_move > max(_SUDDEN * abs(latest), _BEYOND_NOISE * state.deviation)
    size = latest if is_sudden else float(away[-min(changed, parting.WINDOWS[0]) :].mean())
    # A mean can be sure of a move that is smaller than the noise of one value.
    move = f"stepped by {units.signed(size)}" if is_sudden else f"moved by {units.signed(size)} on average"
    story = f"their gap had {_kept(state.deviation, units)}, and has now {move}"
    return Diagnosis("persistence", "wandering", changed, f"{_subject(units)} have come apart: {story}.")


def _tie(state: State, past: Floats, units: Units) -> Diagnosis:
    changed, moved = settled_run(past[-state.waited :], trending=False), state.level - state.earlier_level
    story = f"for {changed} observations their gap has {_kept(state.deviation, units)}"
    if state.ending == Course.ACCEPTED:
        story += f", about {units.amount(moved)} {'above' if moved > 0 else 'below'} where it was before"
    now = "now tied" if math.isnan(moved) else "tied again"
    return Diagnosis("persistence", "stationary", changed, f"{_subject(units)} are {now}: {story}.")


def _jump(past: Floats, units: Units) -> Diagnosis:
    size = float(past[-JUMP_LASTS] - past[-JUMP_LASTS - 1])
    message = f"{_subject(units)} have moved against each other: their gap has stepped by {units.signed(size)}."
    return Diagnosis("jump", "up" if size > 0 else "down", JUMP_LASTS, message)


class Tie(Chart[TieConfig, State]):
    """The tie chart, ready to run. Its own array is scratch space."""

    config_type = TieConfig
    loop = staticmethod(steps.run)
    state_type = State
    lookback = forming.WINDOWS[-1]
    forecasts = True
    # KPSS with no kernel.
    weights = np.ones(lookback)

    def __init__(self, config: TieConfig, limit: Limit) -> None:
        super().__init__(config, limit)
        self.setup = Setup.new(
            start=config.start,
            restart=config.restart,
            arl=config.mean_run_length,
            false_alarm_every=config.false_alarm_every or 0.0,
            min_change=float(config.min_change or 0.0),
        )

    def own_array(self) -> Floats:
        return np.empty(forming.SCRATCH_SIZE)

    def accept(self, record: NDArray[np.void]) -> None:
        state = State.view(record)
        if state.standing == APART:
            state.standing, state.course = UNTIED, USUAL

    def is_sound(self, buffer: bytearray, offset: int, kept: int) -> bool:
        seen, standing, age, unlearned, learned = _COUNTS.unpack_from(buffer, offset)
        has_its_window = standing != TIED or min(age - unlearned, learned) >= forming.FEWEST
        has_its_past = age + forming.FEWEST * (standing == APART) <= seen and min(seen, self.lookback) <= kept
        return _SOUND_STATE.hold(buffer, offset) and has_its_window and has_its_past

    def details(self, buffer: bytearray, offset: int, units: Units) -> dict[str, Any]:
        seen, status, standing, was_tied, level, deviation = _READING.unpack_from(buffer, offset)
        if status == FINISHED:
            return {}
        if standing == TIED:
            summary = f"are tied: their gap has {_kept(deviation, units)}. It watches for them to come apart"
        elif standing == APART:
            summary = "have come apart. It watches for a new tie"
        elif was_tied or seen >= self.lookback:
            summary = "are not tied: their gap wanders. It watches for a tie, and for a large step"
        else:
            summary = "are not tied so far. A tie takes a few hundred observations to show"
        band = steps.band(status, standing, level, deviation)
        edges = [None if math.isnan(edge) else units.value(edge) for edge in band]
        return {"summary": f"{_subject(units)} {summary}."} | dict(
            zip(("expected", "lower", "upper"), edges, strict=True)
        )

    def explain(self, state: State, memory: Floats, past: Floats, units: Units) -> Diagnosis:
        config, interval = self.config, state.clock.step
        arl = run_length(config.mean_run_length, config.false_alarm_every or 0.0, interval)
        details: dict[str, Any] = {"arl": arl, "interval": interval or None}
        if state.news == PARTING:
            rarity = parting.rarity(state.gap, state.window, state.statistic, arl)
            details |= {"expected": units.value(state.level), "rarity": rarity}
            return replace(_parting(state, past, units), details=details)
        if state.news == JUMP:
            details["rarity"] = arl * min(state.statistic, (parting.RAREST / arl) ** (1 / JUMP_TAIL)) ** JUMP_TAIL
            return replace(_jump(past, units), details=details)
        return replace(_tie(state, past, units), details=details)
