"""How often the default alarms on series in which nothing changes."""

import zlib
from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from benchmarks import noise, report
from benchmarks.auto import streams
from benchmarks.auto.detector import DEFAULT_ARL, watch
from benchmarks.parallel import spread
from monitors.engine.records import Floats

Maker = Callable[[np.random.Generator, int, int], Floats]
"""From a generator, a number of runs and their length, to series in rows."""
LENGTH, FRESH_LENGTH = 50_000, 2_000
# The rarer the alarms, the more runs it takes to count them.
_SHARE_OF_RUNS = {10_000: 1 / 6, 100_000: 1 / 3, 1_000_000: 1.0}
_RARITIES = (10_000, 30_000, 100_000, 300_000, 1_000_000)
_STEP, _BATCH = 300, 20


def _times(length: int) -> Floats:
    return streams.MONDAY + _STEP * np.arange(float(length))


def _walk(steps: Maker, drift: float = 0.0) -> Maker:
    return lambda *shape: np.cumsum(steps(*shape) + drift, axis=1)


def _traffic(weekly: bool) -> Maker:
    return lambda generator, runs, length: generator.normal(streams.traffic(_times(length), weekly), 20, (runs, length))


UNCHANGED: dict[str, Maker] = {
    "white noise": noise.arma,
    "AR(1) at 0.5": partial(noise.arma, phi=0.5),
    "AR(1) at 0.9": partial(noise.arma, phi=0.9),
    "Student t₃": lambda generator, *shape: generator.standard_t(3, shape),
    "lognormal": lambda generator, *shape: generator.lognormal(size=shape),
    "GARCH": noise.garch,
    "Poisson counts": lambda generator, *shape: generator.poisson(3, shape).astype(float),
    "Poisson at 0.05": lambda generator, *shape: generator.poisson(0.05, shape).astype(float),
    "mostly zero": lambda generator, *shape: (generator.random(shape) < 0.03) * generator.exponential(5, shape),
    "rounded sensor": lambda generator, runs, length: (0.15 * noise.arma(generator, runs, length, 0.9) + 0.2).round(),
    "sine with noise": lambda generator, runs, length: (
        noise.arma(generator, runs, length)
        + 3 * np.sin(2 * np.pi * np.arange(length) / generator.uniform(20, 300, (runs, 1)))
    ),
    "walk": _walk(noise.arma),
    "walk with drift": _walk(noise.arma, 0.3),
    "walk, AR(1) steps at 0.5": _walk(partial(noise.arma, phi=0.5)),
    "walk, AR(1) steps at -0.5": _walk(partial(noise.arma, phi=-0.5)),
    "walk, GARCH steps": _walk(noise.garch),
    "walk, t₄ steps": _walk(lambda generator, *shape: generator.standard_t(4, shape)),
    "walk seen through noise": lambda *shape: _walk(noise.arma)(*shape) + 2 * noise.arma(*shape),
    "daily traffic": _traffic(weekly=False),
    "weekly traffic": _traffic(weekly=True),
}
DAYS_TO_LEARN = {"daily traffic": 4, "weekly traffic": 21}
"""The kinds that come with times, and after how many days their pattern should be known."""


class FalseAlarm(NamedTuple):
    """Where in its series one came, and the rarity that it claimed."""

    at: int
    rarity: float


def unchanged(kind: str, runs: int, length: int, seed: int = 0) -> Iterator[Floats]:
    """Series of this kind. No two kinds share their random numbers."""
    generator = np.random.default_rng([zlib.crc32(kind.encode()), length, seed])
    for done in range(0, runs, _BATCH):
        yield from UNCHANGED[kind](generator, min(_BATCH, runs - done), length)


def raised(kind: str, arl: int, runs: int, length: int = LENGTH) -> list[FalseAlarm]:
    """The alarms of all runs, each from a fresh start."""
    times = _times(length) if kind in DAYS_TO_LEARN else None
    results = (watch(values, times, {"arl": arl}) for values in unchanged(kind, runs, length, seed=arl))
    return [FalseAlarm(alarm.index, alarm.rarity or 0.0) for result in results for alarm in result.alarms]


def learned_by(kind: str) -> int:
    """The observation from which this kind's daily or weekly pattern should be known; 0 if it has none."""
    return DAYS_TO_LEARN.get(kind, 0) * streams.DAY // _STEP


@cache
def _raised_by_kind(arl: int, runs: int, length: int) -> dict[str, list[FalseAlarm]]:
    return dict(zip(UNCHANGED, spread(raised, [(kind, arl, runs, length) for kind in UNCHANGED]), strict=True))


def _runs_at(arl: int, runs: int) -> int:
    return max(round(runs * _SHARE_OF_RUNS[arl]), 1)


def _cell(count: int, asked: float) -> str:
    return f"{count / asked:.2f} ({count:,})"


def _rates(runs_by_arl: dict[int, int], length: int) -> str:
    starts = {kind: (kind, 0) for kind in UNCHANGED}
    for kind, days in DAYS_TO_LEARN.items():
        if learned_by(kind) < length:
            starts[f"{kind}, from day {days}"] = kind, learned_by(kind)
    headings, rows = ["unchanged series"], [[name] for name in starts]
    for arl, runs in runs_by_arl.items():
        headings.append(f"`arl` {arl:,}: {runs} runs, {runs * length / arl:.3g} asked for")
        for row, (kind, start) in zip(rows, starts.values(), strict=True):
            count = sum(alarm.at >= start for alarm in _raised_by_kind(arl, runs, length)[kind])
            row.append(_cell(count, runs * (length - start) / arl))
    return report.table(headings, rows)


def table(runs: int = 120) -> str:
    """False alarms over those asked for, and their count. The rarest rate has `runs` series of each kind."""
    return _rates({arl: _runs_at(arl, runs) for arl in _SHARE_OF_RUNS}, LENGTH)


def fresh_start_table(runs: int = 200) -> str:
    """The same over a stream's first observations, when it knows least about the tail."""
    return _rates({10_000: max(runs // 2, 1), 100_000: runs}, FRESH_LENGTH)


def rarity_table(runs: int = 60) -> str:
    """How often chance gives an alarm of each rarity or more, over how often that rarity says it should."""
    runs = _runs_at(DEFAULT_ARL, runs)
    by_kind, rows = _raised_by_kind(DEFAULT_ARL, runs, LENGTH), []
    for rarity in _RARITIES:
        counts = {
            kind: sum(alarm.rarity >= rarity and alarm.at >= learned_by(kind) for alarm in alarms)
            for kind, alarms in by_kind.items()
        }
        claimed = {kind: runs * (LENGTH - learned_by(kind)) / rarity for kind in counts}
        worst = max(counts, key=lambda kind: counts[kind] / claimed[kind])
        overall = _cell(sum(counts.values()), sum(claimed.values()))
        rows.append([f"{rarity:,}", overall, f"{_cell(counts[worst], claimed[worst])}, {worst}"])
    return report.table(["`rarity` of at least", f"all kinds, {runs} runs each", "the worst kind"], rows)
