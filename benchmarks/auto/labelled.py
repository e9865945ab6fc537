"""The public sets of labelled series: reading each from its folder, and scoring alarms on it."""

import csv
import json
from collections.abc import Callable, Iterator
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmarks.auto import scores
from monitors.engine.records import Floats

Alarms = list[tuple[int, int]]
"""Of each alarm: its index, and its estimate of where the change began."""
_LEAD_IN, _NAB_S_LONGEST_LEAD_IN, ASD_S_SCORED_ROWS = 0.15, 750, 4_320


class Series(NamedTuple):
    """One labelled series."""

    values: Floats
    times: Floats | None
    lead_in: int
    """How many values a peer may train on. Except in TCPD, they are not scored."""
    labels: Any
    """In the form that its set's scoring takes."""


class LabelledSet(NamedTuple):
    """How to read a set and score the alarms on each of its series, and the default's config for it."""

    title: str
    read: Callable[[Path], Iterator[Series]]
    score: Callable[[list[tuple[Series, Alarms]]], float]
    decimals: int = 2
    config: dict[str, Any] | None = None


def _read_metrics(folder: Path, scored_rows: int | None = None) -> Iterator[Series]:
    """Files with a time, some columns of values, and a column of labels for each of those."""
    for path in sorted(folder.glob("*.csv.gz")):
        times, *columns = np.loadtxt(path, delimiter=",", skiprows=1).T.copy()
        lead_in = len(times) - scored_rows if scored_rows else int(_LEAD_IN * len(times))
        metrics = len(columns) // 2
        for values, labels in zip(columns[:metrics], columns[metrics : 2 * metrics], strict=True):
            yield Series(values, times, lead_in, np.flatnonzero(labels).tolist())


def _read_nab(folder: Path) -> Iterator[Series]:
    for name, windows in json.loads((folder / "windows.json").read_text()).items():
        if (folder / name).exists():
            with (folder / name).open() as file:
                rows = list(csv.DictReader(file))
            times = np.array([row["timestamp"] for row in rows], "datetime64[s]")
            inside = [np.flatnonzero((times >= np.datetime64(a)) & (times <= np.datetime64(b))) for a, b in windows]
            values = np.array([float(row["value"]) for row in rows])
            lead_in = min(int(_LEAD_IN * len(rows)), _NAB_S_LONGEST_LEAD_IN)
            yield Series(values, times.astype(float), lead_in, [(int(at[0]), int(at[-1])) for at in inside])


def _read_tcpd(folder: Path) -> Iterator[Series]:
    """Missing values are left out, so the labels come with the row that each value had."""
    for name, annotators in json.loads((folder / "annotations.json").read_text()).items():
        if (path := folder / f"{name}.json").exists():
            raw = np.array(json.loads(path.read_text())["series"][0]["raw"], dtype=float)
            rows = np.flatnonzero(~np.isnan(raw))
            labels = rows.tolist(), [set(points) for points in annotators.values()]
            yield Series(raw[rows], None, int(_LEAD_IN * len(rows)), labels)


def tallies(results: list[tuple[Series, Alarms]]) -> list[scores.Tally]:
    """For a set that is scored by event F1: each series' events, those found, and its false alarms."""
    return [scores.tally([at for at, _ in alarms], series.labels, series.lead_in) for series, alarms in results]


def _event_f1(results: list[tuple[Series, Alarms]]) -> float:
    return scores.event_f1(tallies(results))


def _nab_score(results: list[tuple[Series, Alarms]]) -> float:
    points = sum(scores.nab_points([at for at, _ in alarms], one.labels, one.lead_in) for one, alarms in results)
    return scores.nab_score(points, sum(len(series.labels) for series, _ in results))


def _change_point_f1(results: list[tuple[Series, Alarms]]) -> float:
    each = []
    for series, alarms in results:
        rows, annotations = series.labels
        each.append(scores.change_point_f1({rows[change] for _, change in alarms}, annotations))
    return float(np.mean(each))


SETS = {
    "kpi": LabelledSet("kpi, event F1", _read_metrics, _event_f1),
    "mscloud": LabelledSet("mscloud, event F1", _read_metrics, _event_f1),
    "asd": LabelledSet("asd, event F1", partial(_read_metrics, scored_rows=ASD_S_SCORED_ROWS), _event_f1),
    "nab": LabelledSet("NAB, standard score", _read_nab, _nab_score, decimals=1),
    # Its shortest series have under 60 values, which the default warm-up would use up.
    "tcpd": LabelledSet("TCPD, F1", _read_tcpd, _change_point_f1, decimals=3, config={"warmup": 20}),
}
"""By the name of its folder."""


@cache
def series_in(folder: Path) -> list[Series]:
    """All series of the set that this folder is named after."""
    if not (series := list(SETS[folder.name].read(folder))):
        raise SystemExit(f"{folder} holds no series")
    return series
