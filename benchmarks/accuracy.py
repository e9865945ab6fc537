"""Measures the `auto` profile and the scans, beside River's ADWIN and PageHinkley."""

import argparse
import json
import math
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks import noise, report, scores
from benchmarks.scores import Detector
from monitors import replay
from monitors.engine.records import Floats

Maker = Callable[[np.random.Generator, int, int], Floats]
TCPD_CONFIG = Path(__file__).with_name("tcpd.json")


def _walk(steps: Maker, drift: float = 0.0) -> Maker:
    return lambda *shape: np.cumsum(steps(*shape) + drift, axis=1)


UNCHANGED: dict[str, Maker] = {
    "white noise": noise.arma,
    "AR(1) at 0.5": partial(noise.arma, phi=0.5),
    "AR(1) at 0.9": partial(noise.arma, phi=0.9),
    "Student t₃": lambda generator, *shape: generator.standard_t(3, shape),
    "GARCH": noise.garch,
    "Poisson counts": lambda generator, *shape: generator.poisson(3, shape).astype(float),
    "sine with noise": lambda generator, runs, length: (
        noise.arma(generator, runs, length)
        + 3 * np.sin(2 * np.pi * np.arange(length) / generator.uniform(20, 300, (runs, 1)))
    ),
    "walk": _walk(noise.arma),
    "walk with drift": _walk(noise.arma, 0.3),
    "walk, AR(1) steps at 0.5": _walk(partial(noise.arma, phi=0.5)),
    "walk, AR(1) steps at -0.5": _walk(partial(noise.arma, phi=-0.5)),
    "walk seen through noise": lambda *shape: _walk(noise.arma)(*shape) + 2 * noise.arma(*shape),
    "mostly zero": lambda generator, *shape: (generator.random(shape) < 0.03) * generator.exponential(5, shape),
    "rounded sensor": lambda generator, runs, length: (0.15 * noise.arma(generator, runs, length, 0.9) + 0.2).round(),
}


def changed(kind: str, generator: np.random.Generator, runs: int) -> tuple[Floats, int]:
    """Streams that change after 1,000 quiet observations, and how long an alarm may take."""
    errors, after = noise.arma(generator, runs, 1_300), np.arange(1_300) >= 1_000
    walks = np.cumsum(errors, axis=1)
    return {
        "3σ step in white noise": (errors + 3 * after, 5),
        "drift of 0.5σ in a walk": (walks + np.cumsum(0.5 * after), 150),
        "8σ jump in a walk": (walks + 8 * after, 1),
        "8σ spike in white noise": (errors + 8 * (np.arange(1_300) == 1_000), 1),
        "noise doubles": (errors * (1 + after), 100),
        "a walk's steps halve": (np.cumsum(errors / (1 + after), axis=1), 200),
        "noise starts to wander": (np.where(after, walks - walks[:, 999:1_000], errors), 100),
        "a walk settles": (np.where(after, walks[:, 999:1_000] + errors, walks), 200),
    }[kind]


CHANGES = [
    "3σ step in white noise",
    "drift of 0.5σ in a walk",
    "8σ jump in a walk",
    "8σ spike in white noise",
    "noise doubles",
    "a walk's steps halve",
    "noise starts to wander",
    "a walk settles",
]


def ours(config: dict[str, Any]) -> Detector:
    """A detector that replays values under this config."""
    return lambda values: [(alarm.index, alarm.change_index) for alarm in replay(values, config).alarms]


def _river(name: str, **settings: float) -> Detector:
    from river import drift

    def detect(values: Floats) -> list[tuple[int, int]]:
        detector, alarms = getattr(drift, name)(**settings), []
        for index, value in enumerate(values.tolist()):
            detector.update(value)
            if detector.drift_detected:
                alarms.append((index, max(index - int(getattr(detector, "width", 0)), 1)))
        return alarms

    return detect


def false_alarm_spacing(detect: Detector, kind: str, runs: int) -> float:
    """Observations per alarm, on unchanged streams of this kind."""
    streams = UNCHANGED[kind](np.random.default_rng(1), runs, 5_000)
    alarms = sum(len(detect(values)) for values in streams)
    return streams.size / alarms if alarms else math.inf


def share_found(detect: Detector, kind: str, runs: int) -> float:
    """The share of streams in which this kind of change raises an alarm in time."""
    streams, within = changed(kind, np.random.default_rng(2), runs)
    return float(np.mean([any(1_000 <= at < 1_000 + within for at, _ in detect(values)) for values in streams]))


def _tuned(name: str, setting: str, loose: float, strict: float, spacing: float) -> Detector:
    for _ in range(7):
        middle = math.sqrt(loose * strict)
        too_loose = false_alarm_spacing(_river(name, **{setting: middle}), "white noise", 30) < spacing
        loose, strict = (middle, strict) if too_loose else (loose, middle)
    return _river(name, **{setting: math.sqrt(loose * strict)})


def _rivals(spacing: float) -> list[Detector]:
    return [
        _river("ADWIN"),
        _tuned("ADWIN", "delta", 4.0, 0.002, spacing),
        _river("PageHinkley"),
        _tuned("PageHinkley", "threshold", 10.0, 400.0, spacing),
    ]


def _rounded(spacing: float) -> str:
    return "none seen" if math.isinf(spacing) else f"{float(f'{spacing:.2g}'):,.0f}"


def main() -> None:
    """Measures and prints the tables. With `--write`, it also puts them into the docs."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, help="a folder with nab/ and tcpd/; without it those are left out")
    parser.add_argument("--runs", type=int, default=200, help="for each cell; River's take a fifth")
    parser.add_argument("--write", action="store_true", help="update docs/auto.md")
    options = parser.parse_args()
    publish, runs = partial(report.publish, "auto.md", write=options.write), options.runs
    headings = ["`auto`", "ADWIN", "ADWIN, tuned", "PageHinkley", "PageHinkley, tuned"]

    def row(
        measure: Callable[[Detector, str, int], float], kind: str, detectors: list[Detector], times: int
    ) -> list[float]:
        return [measure(detect, kind, times * runs // (5 if at else 1)) for at, detect in enumerate(detectors)]

    detectors = [ours({"arl": 2_000}), *_rivals(2_000)]
    rows = [[kind, *map(_rounded, row(false_alarm_spacing, kind, detectors, 1))] for kind in UNCHANGED]
    publish("false_alarms", report.table(["unchanged series", *headings], rows))
    detectors = [ours({}), *_rivals(10_000)]
    within = {kind: changed(kind, np.random.default_rng(0), 1)[1] for kind in CHANGES}
    rows = [[kind, str(within[kind]), *(f"{x:.2f}" for x in row(share_found, kind, detectors, 3))] for kind in CHANGES]
    publish("detection", report.table(["change", "within", *headings], rows))
    if options.data:
        short = [ours(json.loads(TCPD_CONFIG.read_text())), *detectors[1:]]
        rows = [
            ["NAB, standard score", *(f"{scores.nab(options.data / 'nab', one):.1f}" for one in detectors)],
            ["TCPD, F1", *(f"{scores.tcpd(options.data / 'tcpd', one):.3f}" for one in short)],
        ]
        publish("real_data", report.table(["benchmark", *headings], rows))


if __name__ == "__main__":
    main()
