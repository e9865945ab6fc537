"""Rows to pack, and a stand-in for the list and the value that Redis would hold."""

import numpy as np

from app.streams import packing
from app.streams.history import rows_of, unwatched_rows
from app.times import SECOND
from monitors import Monitor, Plan

AUTO, COUNTER = Plan.resolve({}), Plan.resolve({"transform": "counter"})
MONDAY = 1_767_571_200 * SECOND  # 2026-01-05 00:00 UTC


def clock(length, step=60):
    return MONDAY + step * SECOND * np.arange(length)


def daily_cycle(length):
    return 500 + 300 * np.sin(2 * np.pi * np.arange(length) / 1_440) + np.random.default_rng(0).normal(0, 20, length)


def watched(values, plan=AUTO):
    times = clock(len(values))
    return rows_of(plan, times, values, Monitor(plan).extend(values, times=times / SECOND))


def plain(values, times=None):
    return unwatched_rows(AUTO, clock(len(values)) if times is None else times, values)


class Stored:
    def __init__(self, plan=AUTO, keep=2_500):
        self.plan, self.keep, self.archive, self.chunks = plan, keep, b"", []

    def seal(self, rows, each=None):
        for start in range(0, len(rows), each or len(rows)):
            part = rows[start : start + (each or len(rows))]
            self.archive, added, kept = packing.seal(self.archive, part, self.plan, self.keep)
            self.chunks = (self.chunks + added)[-kept:] if kept else []
        return self

    def rows(self, count):
        return packing.sealed_rows(self.archive, self.chunks[-packing.chunks_for(count) :], self.plan, count)

    def hours(self):
        return packing.hourly(self.archive, plain([]), self.plan)

    @property
    def size(self):
        return len(self.archive) + sum(map(len, self.chunks))
