"""The papers' four charts, run on the scores.

The running sum of standard normal scores is a Gaussian random walk while nothing changes, which is what their shipped
limits were simulated on. They are muted here: `evidence` decides which of them raises an alarm.
"""

import math
from collections.abc import MutableSequence, Sequence
from functools import cache
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray

from monitors.auto.parameters import PAPER_CHARTS
from monitors.charts import dickey_fuller, kpss, local_linear
from monitors.charts.base import INNER_CHARTS, Limit
from monitors.charts.drift import absorb_step
from monitors.charts.rounds import RoundChart, watch_rounds
from monitors.charts.sigma_filter.chart import clipped_mean
from monitors.charts.sigma_filter.config import SigmaFilterConfig
from monitors.engine.compiling import compiled, standalone
from monitors.engine.records import Floats, Int16, Record, Shape
from monitors.numerics.robust import clip, median_of_three

NAMES = INNER_CHARTS
SIGMA_FILTER, LOCAL_LINEAR, DICKEY_FULLER, KPSS = range(4)
_FILTER = SigmaFilterConfig(**PAPER_CHARTS["sigma_filter"])
_LINE = local_linear.LocalLinear(local_linear.LocalLinearConfig(**PAPER_CHARTS["local_linear"]), Limit(0.0))
_PULL = dickey_fuller.DickeyFuller(dickey_fuller.DickeyFullerConfig(**PAPER_CHARTS["dickey_fuller"]), Limit(0.0))
_SUMS = kpss.Kpss(kpss.KpssConfig(**PAPER_CHARTS["kpss"]), Limit(0.0))
_FILTER_WEIGHTS, _FILTER_CLIP = _FILTER.weights(), _FILTER.clip
_WINDOW = len(_FILTER_WEIGHTS)
KEPT = _PULL.lookback
# Scratch space: the walk, with room to grow, and KPSS's partial sums of it.
_WALK_ROOM = 2 * KEPT
SCRATCH_SIZE = _WALK_ROOM + KEPT
# Even a chart whose round has just begun looks at so many values, to see whether the walk is stuck.
_FEWEST_TO_SEE = 3
# Scores are kept as whole multiples of this. Their sums are then exact, wherever the walk is begun from.
_STEP = 2.0**-11
# Each chart's chance of passing a limit falls exponentially in this power of it: as a normal tail for the first two,
# and as a small ball's for KPSS. The sigma filter's clipping makes its far tail heavier: exponential in the limit.
_POWERS, _FAR_POWERS = (2.0, 2.0, 1.0, -0.5), (1.0, 2.0, 1.0, -0.5)


class Law(Record):
    """How a chart's statistic s gives its strength, gain · |s|^power - offset, and a log run length without change."""

    gain: float
    power: float
    offset: float
    far_gain: float
    far_power: float
    far_intercept: float
    """That is far_intercept + far_gain · |s|^far_power."""


class PapersSetup(Record):
    """The charts' settings and weights."""

    line: local_linear.Setup
    pull: dickey_fuller.Setup
    sums: kpss.Setup
    filter_weights: Annotated[Floats, Shape(_WINDOW)]
    line_weights: Annotated[Floats, Shape(len(_LINE.weights))]
    line_constants: Annotated[Floats, Shape(len(_LINE.constants))]
    pull_weights: Annotated[Floats, Shape(len(_PULL.weights))]
    sums_weights: Annotated[Floats, Shape(len(_SUMS.weights))]
    no_grain: Annotated[Floats, Shape(1)]
    laws: Annotated[Sequence[Law], Shape(len(NAMES))]


class Papers(Record):
    """The charts' states, and the scores that they may look back on."""

    line: local_linear.State
    pull: dickey_fuller.State
    sums: kpss.State
    pull_memory: Annotated[Floats, Shape(1)]
    """Without a correction, it needs no lagged products but the squares."""
    sums_memory: Annotated[Floats, Shape(_SUMS.memory_size)]
    track: Annotated[Floats, Shape(1, 2)]
    window: Annotated[Floats, Shape(_WINDOW)]
    """The sigma filter's, oldest first."""
    statistics: Annotated[Floats, Shape(len(NAMES))]
    count: int
    scores: Annotated[MutableSequence[Int16], Shape(KEPT)]


def _two_limits(chart: int) -> tuple[Floats, Floats]:
    """The log run lengths of the two rarest decades in a chart's shipped table, and its limits there."""
    # The tables' module knows every chart, and so this one's too.
    from monitors.limits import table

    if chart == SIGMA_FILTER:
        lengths = [1e3, 1e4]
        limits = [table.filter_limit(_FILTER, length) for length in lengths]
    else:
        config: Any = (_LINE, _PULL, _SUMS)[chart - 1].config
        lengths = [config.watched_steps / alpha for alpha in (0.01, 0.001)]
        limits = [table.round_limit(config, alpha) for alpha in (0.01, 0.001)]
    return np.log(lengths), np.array([abs(limit.value) for limit in limits if limit])


def _law(chart: int) -> NDArray[np.void]:
    log_lengths, limits = _two_limits(chart)
    gain, intercept = np.polyfit(limits ** _POWERS[chart], log_lengths, 1)
    far_gain, far_intercept = np.polyfit(limits ** _FAR_POWERS[chart], log_lengths, 1)
    # An excursion ends at the level that chance passes once in five bandwidths.
    offset = math.log(5 * PAPER_CHARTS[NAMES[chart]]["bandwidth"]) - intercept
    return Law.new(
        gain=gain, power=_POWERS[chart], offset=max(offset, 0.0),
        far_gain=far_gain, far_power=_FAR_POWERS[chart], far_intercept=far_intercept,
    )  # fmt: skip


@cache
def papers_setup() -> NDArray[np.void]:
    """The one `PapersSetup` that all streams share."""
    setup = PapersSetup.new()
    charts: dict[str, RoundChart[Any, Any]] = {"line": _LINE, "pull": _PULL, "sums": _SUMS}
    for name, chart in charts.items():
        setup[name], setup[f"{name}_weights"] = chart.setup, chart.weights
        setup[name]["muted"] = True
    setup["filter_weights"], setup["line_constants"] = _FILTER_WEIGHTS, _LINE.constants
    setup["laws"] = np.concatenate([_law(chart) for chart in range(len(NAMES))])
    return setup


@compiled
def strength_of(law: Law, statistic: float) -> float:
    """The strength of a statistic that lies on the side of an alarm."""
    size = abs(statistic)
    # The same as `pow`, which would take a tenth of the whole step.
    powered = size * size if law.power == 2 else size if law.power == 1 else 1 / math.sqrt(size)
    return max(law.gain * powered - law.offset, 0.0)


@compiled
def statistic_at(law: Law, strength: float) -> float:
    """The size of the statistic that has this strength."""
    powered = (strength + law.offset) / law.gain
    return math.sqrt(powered) if law.power == 2 else powered if law.power == 1 else 1 / (powered * powered)


@compiled
def log_run_length(law: Law, strength: float) -> float:
    """The log of the mean wait for this strength, on a Gaussian walk."""
    return law.far_intercept + law.far_gain * math.pow(statistic_at(law, strength), law.far_power)


@compiled
def limit_for(law: Law, log_length: float) -> float:
    """The inverse of `log_run_length`."""
    return strength_of(law, math.pow(max(log_length - law.far_intercept, 1.0) / law.far_gain, 1 / law.far_power))


@compiled
def score_before(papers: Papers, back: int) -> float:
    """The score of `back` observations ago: 0 for the latest."""
    return papers.scores[(papers.count - 1 - back) % KEPT] * _STEP


@compiled
def _add_up(scores: Sequence[int], walk: Floats, heights: Floats, height: int, total: int) -> tuple[int, int]:
    """Goes on with the walk, and with `kpss.accumulate` of it. Whole numbers add up sooner."""
    for t in range(len(scores)):
        height += scores[t]
        total += height
        walk[t], heights[t] = height * _STEP, total * _STEP
    return height, total


@standalone
def lay_out_walk(papers: Papers, scratch: Floats) -> int:
    """Sums the scores of the charts' rounds into `scratch`, which spares storing the sums. Gives the walk's length."""
    length = min(papers.count, max(papers.line.seen, papers.pull.seen, papers.sums.seen, _FEWEST_TO_SEE))
    if not length:
        return 0
    # The walk is 0 where the round of KPSS began. The scores since then may wrap around the end of their ring.
    since = max(papers.sums.seen - 1, 0)
    origin, at = length - 1 - since, (papers.count - since) % KEPT
    walk, heights, unwrapped = scratch[origin:], scratch[_WALK_ROOM:], min(since, KEPT - at)
    walk[0] = heights[0] = 0.0
    height, total = _add_up(papers.scores[at : at + unwrapped], walk[1:], heights[1:], 0, 0)
    _add_up(papers.scores[: since - unwrapped], walk[1 + unwrapped :], heights[1 + unwrapped :], height, total)
    for t in range(origin, 0, -1):
        scratch[t - 1] = scratch[t] - score_before(papers, length - 1 - t)
    return length


@compiled
def _filtered(setup: PapersSetup, window: Floats, newest: float) -> float:
    for at in range(_WINDOW - 1):
        window[at] = window[at + 1]
    window[_WINDOW - 1], second, third = newest, window[_WINDOW - 2], window[_WINDOW - 3]
    pilot = median_of_three(newest, second, third)
    return pilot + clipped_mean(setup.filter_weights, window, window, 0, pilot, _FILTER_CLIP, 0)


@standalone
def step_papers(setup: PapersSetup, papers: Papers, score: float, dithered: float, scratch: Floats, length: int) -> int:
    """Takes in a score, and sets the four statistics. `length` is that of the walk in `scratch`; gives the new one."""
    if length == _WALK_ROOM:
        length = lay_out_walk(papers, scratch)
    papers.scores[papers.count % KEPT] = round(clip(dithered, 15.0) / _STEP)
    papers.count += 1
    scratch[length] = (scratch[length - 1] if length else 0.0) + score_before(papers, 0)
    walk, heights, grain, track = scratch[: length + 1], scratch[_WALK_ROOM:], setup.no_grain, papers.track
    papers.statistics[SIGMA_FILTER] = _filtered(setup, papers.window, score)
    watch_rounds(
        absorb_step, local_linear.measure, setup.line, papers.line, heights[:0],
        setup.line_weights[:], setup.line_constants[:], walk, grain, track,
    )  # fmt: skip
    papers.statistics[LOCAL_LINEAR] = track[0, 0]
    watch_rounds(
        dickey_fuller.absorb, dickey_fuller.measure, setup.pull, papers.pull, papers.pull_memory[:],
        setup.pull_weights[:], heights[:0], walk, grain, track,
    )  # fmt: skip
    papers.statistics[DICKEY_FULLER] = track[0, 0]
    watch_rounds(
        kpss.absorb, kpss.measure, setup.sums, papers.sums, papers.sums_memory[:],
        setup.sums_weights[:], heights, walk, grain, track,
    )  # fmt: skip
    papers.statistics[KPSS] = track[0, 0]
    return length + 1
