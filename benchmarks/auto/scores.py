"""The scoring rules: event F1, the Numenta Anomaly Benchmark's, and the Turing Change Point Dataset's."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

Span = tuple[int, int]
"""A first and a last row."""
_SAME_EVENT, _EARLY, _LATE = 15, 5, 10
SAME_ALARM = 10
"""Alarms at most this many rows apart count as one."""
_MARGIN = 5


def runs_of(rows: Sequence[int], apart: int) -> list[Span]:
    """Joins rising rows that lie at most `apart` from the one before."""
    spans: list[Span] = []
    for row in rows:
        if spans and row - spans[-1][1] <= apart:
            spans[-1] = spans[-1][0], row
        else:
            spans.append((row, row))
    return spans


class Tally(NamedTuple):
    """Of one series: its events, how many were found, and its false alarms."""

    events: int
    found: int
    false: int


def tally(alarms: Sequence[int], labelled: Sequence[int], scored_from: int) -> Tally:
    """Sets alarms against labelled rows. An event that starts before `scored_from` counts neither way."""
    events = runs_of(labelled, _SAME_EVENT)
    alarms = [alarm for alarm in alarms if alarm >= scored_from]
    hits = [{alarm for alarm in alarms if first - _EARLY <= alarm <= last + _LATE} for first, last in events]
    scored = [bool(hit) for hit, (first, _) in zip(hits, events, strict=True) if first >= scored_from]
    return Tally(len(scored), sum(scored), len(runs_of(sorted(set(alarms).difference(*hits)), SAME_ALARM)))


def event_f1(tallies: Sequence[Tally]) -> float:
    """The F1 score of a set's series together."""
    events, found, false = map(sum, zip(*tallies, strict=True))
    return float(2 * found / (found + events + false))


def _sigmoid(position: float) -> float:
    return -1.0 if position > 3 else 2 / (1 + math.exp(5 * position)) - 1


def nab_points(alarms: Sequence[int], windows: Sequence[Span], scored_from: int) -> float:
    """One file's raw score: more for an early alarm in a window, less for a miss or a false alarm."""
    alarms = [alarm for alarm in alarms if alarm >= scored_from]
    total = 0.0
    for first, last in windows:
        found = [alarm for alarm in alarms if first <= alarm <= last]
        total += _sigmoid(-(last - found[0] + 1) / (last - first + 1)) / _sigmoid(-1) if found else -1
    for alarm in alarms:
        if not any(first <= alarm <= last for first, last in windows):
            before = [(first, last) for first, last in windows if last < alarm]
            total += 0.11 * (_sigmoid((alarm - before[-1][1]) / (before[-1][1] - before[-1][0])) if before else -1)
    return total


def nab_score(points: float, windows: int) -> float:
    """NAB's standard score: 0 for no alarms at all, and 100 for a perfect detector."""
    return 100 * (points + windows) / (2 * windows)


def _matched(labels: set[int], estimates: set[int]) -> int:
    unused = set(estimates)
    for label in sorted(labels):
        if near := sorted((abs(label - estimate), estimate) for estimate in unused if abs(label - estimate) <= _MARGIN):
            unused.remove(near[0][1])
    return len(estimates) - len(unused)


def change_point_f1(estimates: set[int], annotations: list[set[int]]) -> float:
    """The F1 score of estimated change points against several annotators, within a margin of five steps."""
    estimates, annotations = estimates | {0}, [labels | {0} for labels in annotations]
    precision = _matched(set().union(*annotations), estimates) / len(estimates)
    recall = float(np.mean([_matched(labels, estimates) / len(labels) for labels in annotations]))
    return 2 * precision * recall / (precision + recall)
