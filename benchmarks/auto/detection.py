"""How often a simulated change raises an alarm in time."""

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from benchmarks import noise, report
from benchmarks.auto import peers
from benchmarks.auto.detector import DEFAULT_ARL, watch
from benchmarks.auto.labelled import Alarms
from benchmarks.parallel import spread
from monitors.engine.records import Floats

CHANGE_AT, LENGTH = 1_000, 1_300
_SINCE = np.arange(LENGTH) - CHANGE_AT
_AFTER = _SINCE >= 0


def _walks(steps: Floats) -> Floats:
    return np.cumsum(steps, axis=1)


def _last_before(series: Floats) -> Floats:
    return series[:, CHANGE_AT - 1 : CHANGE_AT]


CHANGES: dict[str, tuple[int, Callable[[Floats], Floats]]] = {
    "3σ step in white noise": (5, lambda errors: errors + 3 * _AFTER),
    "drift of 0.5σ in a walk": (150, lambda errors: _walks(errors + 0.5 * _AFTER)),
    "8σ jump in a walk": (1, lambda errors: _walks(errors) + 8 * _AFTER),
    "8σ spike in white noise": (1, lambda errors: errors + 8 * (_SINCE == 0)),
    "noise doubles": (100, lambda errors: errors * (1 + _AFTER)),
    "a walk's steps halve": (200, lambda errors: _walks(errors / (1 + _AFTER))),
    "noise starts to wander": (100, lambda errors: np.where(_AFTER, _walks(errors * _AFTER), errors)),
    "a walk settles": (200, lambda errors: _walks(errors * ~_AFTER) + errors * _AFTER),
    "a leak of 0.01σ a step": (150, lambda errors: errors + 0.01 * _SINCE * _AFTER),
    "a sensor sticks": (30, lambda errors: np.where(_AFTER, _last_before(errors), errors)),
}
"""For each: within how many observations an alarm must come, and how to make it from white noise."""


def changed(kind: str, runs: int, seed: int = 2) -> Floats:
    """Series, in rows, that change in this way at `CHANGE_AT`."""
    return CHANGES[kind][1](noise.arma(np.random.default_rng(seed), runs, LENGTH))


def _share(alarms: list[list[int]], start: int, within: int) -> float:
    return float(np.mean([any(start <= at < start + within for at in run) for run in alarms]))


def share_found(kind: str, runs: int, without: Sequence[str] = ()) -> float:
    """The share of runs in which the default reports this change in time."""
    alarms = [[alarm.index for alarm in watch(values, without=without).alarms] for values in changed(kind, runs)]
    return _share(alarms, CHANGE_AT, CHANGES[kind][0])


def _at_the_default_rate(detect: Callable[[Floats, float], Alarms], loose: float, strict: float) -> float:
    """The threshold at which a peer has the default's rate of false alarms on white noise, by bisection."""
    series = noise.arma(np.random.default_rng(1), 30, DEFAULT_ARL)
    for _ in range(7):
        middle = math.sqrt(loose * strict)
        too_loose = sum(len(detect(values, middle)) for values in series) > len(series)
        loose, strict = (middle, strict) if too_loose else (loose, middle)
    return math.sqrt(loose * strict)


def _peer_s_column(detect: Callable[[Floats, float], Alarms], loose: float, strict: float, runs: int) -> list[str]:
    threshold, cells = _at_the_default_rate(detect, loose, strict), []
    for kind, (within, _) in CHANGES.items():
        alarms = [[at for at, _ in detect(values, threshold)] for values in changed(kind, runs)]
        cells.append(f"{_share(alarms, CHANGE_AT, within):.2f} ({_share(alarms, CHANGE_AT - within, within):.2f})")
    return cells


def table(runs: int = 600) -> str:
    """The default's share for each change, beside River's detectors on a fifth of the runs."""
    ours = [f"{share:.2f}" for share in spread(partial(share_found, runs=runs), [(kind,) for kind in CHANGES])]
    river = [(peers.adwin, 4.0, 0.002), (peers.page_hinkley, 10.0, 400.0)]
    theirs = spread(partial(_peer_s_column, runs=max(runs // 5, 1)), river)
    withins = [within for within, _ in CHANGES.values()]
    rows = zip(CHANGES, withins, ours, *theirs, strict=True)
    return report.table(["change", "within", f"`auto`, {runs} runs", "ADWIN", "PageHinkley"], rows)
