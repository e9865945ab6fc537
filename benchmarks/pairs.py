"""Measures the spread's false alarms, false ties and delays, and the ratio's false alarms, for docs/pairs.md."""

import argparse
from typing import Any

import numpy as np

import monitors
from benchmarks import parallel, report
from benchmarks.pairs_cases import CASES, STEPS

_SPREAD = {"derive": {"kind": "spread", "of": ["first", "second"]}}
_RATIO = {"derive": {"kind": "ratio", "of": ["errors", "requests"]}}
_PARTINGS, _WITHIN = (500, 1_000, 2_500), 150
_STEP_AT, _STEP_SIZES = 1_000, (1, 3, 10)
_DAY, _DAYS, _FIRST_DAYS = 1_440, 14, 3


def _delay(pair: monitors.Floats, at: int) -> float:
    """Steps up to the first alarm that tells of a parting at this index. Infinite if none comes in time."""
    alarms = monitors.replay(pair[: at + _WITHIN], _SPREAD).alarms
    return min(
        (alarm.index - at for alarm in alarms if alarm.direction == "wandering" and alarm.index >= at), default=np.inf
    )


def _first_tied(result: monitors.Result) -> float:
    """The chart has no band until it has found a tie."""
    return float(min(np.flatnonzero(np.isfinite(result.expected))[:1], default=np.inf))


def _median(numbers: list[float]) -> str:
    median = float(np.quantile(numbers, 0.5, method="higher"))
    return f"{median:,.0f}" if np.isfinite(median) else "not in time"


def spread_row(name: str, runs: int) -> list[Any]:
    """One case's row of the main table."""
    case, generator = CASES[name], np.random.default_rng([1, list(CASES).index(name)])
    tied = [monitors.replay(case.tied(generator), _SPREAD) for _ in range(runs)]
    unrelated = [_first_tied(monitors.replay(case.unrelated(generator), _SPREAD)) for _ in range(runs)]
    delays = [[_delay(case.parting(generator, at), at) for _ in range(runs)] for at in _PARTINGS]
    return [
        name,
        f"{np.mean([len(result.alarms) for result in tied]):.2f}",
        _median(list(map(_first_tied, tied))),
        *(f"{np.isfinite(some).mean():.0%}" for some in delays),
        _median(delays[-1]),
        f"{np.isfinite(unrelated).mean():.1%}",
    ]


def rate_row(arl: int, runs: int) -> list[Any]:
    """False alarms at another `arl`."""
    generator, config = np.random.default_rng([2, arl]), _SPREAD | {"arl": arl}
    alarms = [len(monitors.replay(CASES["plain"].tied(generator), config).alarms) for _ in range(runs)]
    return [f"{arl:,}", f"{STEPS / arl:.2f}", f"{np.mean(alarms):.2f}"]


def step_row(name: str, runs: int) -> list[Any]:
    """The median delays for lasting steps in the gap."""
    case, generator = CASES[name], np.random.default_rng(3)
    step = np.outer(np.arange(STEPS) >= _STEP_AT, [case.gap_noise, 0.0])
    delays = [[_delay(case.tied(generator) + size * step, _STEP_AT) for _ in range(runs)] for size in _STEP_SIZES]
    return [name, *map(_median, delays)]


def ratio_row(is_smooth: bool, runs: int) -> list[Any]:
    """False alarms a day on 1% of errors, with the ratio pooled and with plain division."""
    generator, minutes = np.random.default_rng(4), np.arange(_DAYS * _DAY)
    busy = np.cos(np.pi * minutes / _DAY) ** 4 if is_smooth else minutes % _DAY < 0.6 * _DAY
    found: list[list[int]] = [[], []]
    for _ in range(runs):
        requests = generator.poisson(2 + 10_000 * busy)
        counts = np.column_stack([generator.binomial(requests, 0.01), requests])
        pooled = monitors.replay(counts.cumsum(axis=0), _RATIO, times=60.0 * minutes, counters=(True, True))
        for indexes, result in zip(found, (pooled, monitors.replay(counts, _RATIO, times=60.0 * minutes)), strict=True):
            indexes += [alarm.index for alarm in result.alarms]
    days = np.array([0, _FIRST_DAYS, _DAYS])
    rates = [np.histogram(indexes, days * _DAY)[0] / np.diff(days) / runs for indexes in found]
    return ["fades smoothly" if is_smooth else "drops at once", *(f"{rate:.2f}" for rate in np.concatenate(rates))]


def main() -> None:
    """Measures and prints the tables. With `--write`, it also puts them into the docs."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=300)
    parser.add_argument("--write", action="store_true", help="update docs/pairs.md")
    options = parser.parse_args()
    runs: int = options.runs

    def publish(name: str, headings: list[str], rows: list[list[Any]]) -> None:
        report.publish("pairs.md", name, report.table(headings, rows), options.write)

    found = [f"parting at {at:,} found" for at in _PARTINGS]
    headings = ["pair", "false alarms", "tie found at", *found, "its median delay", "unrelated called tied"]
    publish("spread", headings, parallel.spread(spread_row, [(name, runs) for name in CASES]))
    rows = parallel.spread(rate_row, [(1_000, runs), (100_000, 2 * runs)])
    publish("rates", ["`arl`", "asked for", "false alarms"], rows)
    rows = parallel.spread(step_row, [(name, runs // 3) for name in ("plain", "gap AR 0.8")])
    publish("steps", ["pair", *(f"step of {size}σ" for size in _STEP_SIZES)], rows)
    periods = [f"{way}, {days}" for way in ("pooled", "plain") for days in (f"first {_FIRST_DAYS} days", "later")]
    publish("ratio", ["traffic", *periods], parallel.spread(ratio_row, [(False, runs // 15), (True, runs // 15)]))


if __name__ == "__main__":
    main()
