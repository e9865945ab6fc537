"""The scoring rules of the Numenta Anomaly Benchmark and the Turing Change Point Dataset."""

import csv
import json
import math
from collections.abc import Callable
from functools import cache
from pathlib import Path

import numpy as np

from monitors.engine.records import Floats

# From values to the index and the estimated change of each alarm.
Detector = Callable[[Floats], list[tuple[int, int]]]
_MARGIN = 5


def _sigmoid(position: float) -> float:
    return -1.0 if position > 3 else 2 / (1 + math.exp(5 * position)) - 1


@cache
def nab_files(folder: Path) -> dict[str, tuple[Floats, list[tuple[int, int]]]]:
    """Each one's values, and the first and last row of each labelled window."""
    files = {}
    for name, windows in json.loads((folder / "windows.json").read_text()).items():
        if (folder / name).exists():
            with (folder / name).open() as file:
                rows = list(csv.DictReader(file))
            times = np.array([row["timestamp"] for row in rows], "datetime64[us]")
            inside = [np.flatnonzero((times >= np.datetime64(a)) & (times <= np.datetime64(b))) for a, b in windows]
            files[name] = np.array([float(row["value"]) for row in rows]), [(int(at[0]), int(at[-1])) for at in inside]
    return files


def nab_points(alarms: list[int], length: int, windows: list[tuple[int, int]]) -> float:
    """One file's raw score: more for an early alarm in a window, less for a miss or a false alarm."""
    alarms = [alarm for alarm in alarms if alarm >= min(math.floor(0.15 * length), 750)]
    total = 0.0
    for first, last in windows:
        found = [alarm for alarm in alarms if first <= alarm <= last]
        total += _sigmoid(-(last - found[0] + 1) / (last - first + 1)) / _sigmoid(-1) if found else -1
    for alarm in alarms:
        if not any(first <= alarm <= last for first, last in windows):
            before = [(first, last) for first, last in windows if last < alarm]
            total += 0.11 * (_sigmoid((alarm - before[-1][1]) / (before[-1][1] - before[-1][0])) if before else -1)
    return total


def nab(folder: Path, detect: Detector) -> float:
    """NAB's standard score: 0 for no alarms at all, and 100 for a perfect detector."""
    files = nab_files(folder).values()
    points = sum(nab_points([at for at, _ in detect(values)], len(values), windows) for values, windows in files)
    count = sum(len(windows) for _, windows in files)
    return 100 * (points + count) / (2 * count)


def _matched(labels: set[int], estimates: set[int]) -> int:
    unused = set(estimates)
    for label in sorted(labels):
        if near := sorted((abs(label - estimate), estimate) for estimate in unused if abs(label - estimate) <= _MARGIN):
            unused.remove(near[0][1])
    return len(estimates) - len(unused)


def f1(estimates: set[int], annotations: list[set[int]]) -> float:
    """The F1 score of estimated change points against several annotators, within a margin of five steps."""
    estimates, annotations = estimates | {0}, [labels | {0} for labels in annotations]
    precision = _matched(set().union(*annotations), estimates) / len(estimates)
    recall = float(np.mean([_matched(labels, estimates) / len(labels) for labels in annotations]))
    return 2 * precision * recall / (precision + recall)


def tcpd(folder: Path, detect: Detector) -> float:
    """The mean F1 score over the Turing Change Point Dataset's series in this folder."""
    results = []
    for name, annotators in json.loads((folder / "annotations.json").read_text()).items():
        if (path := folder / f"{name}.json").exists():
            raw = np.array(json.loads(path.read_text())["series"][0]["raw"], dtype=float)
            present = np.flatnonzero(~np.isnan(raw))
            estimates = {int(present[change]) for _, change in detect(raw[present])}
            results.append(f1(estimates, [set(labels) for labels in annotators.values()]))
    return float(np.mean(results))
