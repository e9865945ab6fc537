"""Seeded streams with times, each rebuilt from a fault that users of similar tools have reported.

Days are counted from 0, which is a Monday.
"""

import csv
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from app.cli.demo import EUR_CHF
from monitors.engine.records import Floats

HOUR, DAY, WEEK = 3_600, 86_400, 604_800
MONDAY = 1_767_571_200
"""2026-01-05T00:00Z."""
_LONDON_S_CLOCKS_CHANGE = 1_774_746_000
"""2026-03-29T01:00Z."""
CENTRAL_BANK_DAYS = (688, 1_546)
"""In the EUR/CHF extract: when the Swiss National Bank set its floor, and when it dropped it."""


class Stream(NamedTuple):
    """Values at their Unix seconds, and the moments at which something happens to them."""

    times: Floats
    values: Floats
    marks: list[float]


def grid(days: float, step: float) -> Floats:
    """Evenly spaced times, from day 0."""
    return MONDAY + np.arange(0.0, days * DAY, step)


def moment(day: int, hour: float = 0) -> float:
    """The time of this hour on this day."""
    return MONDAY + day * DAY + hour * HOUR


def during(times: Floats, start: float, seconds: float) -> NDArray[np.bool_]:
    """Which times fall in this stretch."""
    return (times >= start) & (times < start + seconds)


def office_hours(times: Floats) -> Floats:
    """0 at night and 1 from about 08:00 to 18:00, with ramps of about an hour."""
    hours = times % DAY / HOUR
    return np.asarray(1 / (1 + np.exp(-(hours - 8) * 3)) - 1 / (1 + np.exp(-(hours - 18) * 3)))


def traffic(times: Floats, weekly: bool = False) -> Floats:
    """200 at night and 1,000 by day. If `weekly`, the days of a weekend reach only 300."""
    weekend = weekly & ((times - MONDAY) // DAY % 7 >= 5)
    return 200 + np.where(weekend, 100.0, 800.0) * office_hours(times)


def daily(seed: int, drop: bool = False, lose: float = 0.0, gap_hours: float = 0.0) -> Stream:
    """Four weeks of traffic with noise of 20, every 5 minutes.

    `drop` takes 300 off for 2 hours at noon on day 23. A share `lose` of the samples is lost, as are all those of
    `gap_hours` from 02:00 on day 21.
    """
    generator, times, noon = np.random.default_rng(seed), grid(28, 300), moment(23, 12)
    values = traffic(times) + generator.normal(0, 20, len(times)) - 300 * drop * during(times, noon, 2 * HOUR)
    kept = (generator.random(len(times)) >= lose) & ~during(times, moment(21, 2), gap_hours * HOUR)
    return Stream(times[kept], values[kept], [noon])


def daylight_saving(seed: int, in_london: bool = False) -> Stream:
    """Daily traffic that comes an hour earlier from day 21 on. `in_london` moves that to a real change of clocks."""
    times, change = grid(28, 300), moment(21, 1)
    values = traffic(times + HOUR * (times >= change)) + np.random.default_rng(seed).normal(0, 20, len(times))
    later = in_london * (_LONDON_S_CLOCKS_CHANGE - change)
    return Stream(times + later, values, [change + later])


def weekends(seed: int, event: str | None = None) -> Stream:
    """Eight weeks with quiet weekends. The last Wednesday has a `drop` as in `daily`, or is `dead`: it never rises."""
    times, start = grid(56, 300), moment(51, 12 if event == "drop" else 6)
    level = traffic(times, weekly=True)
    if event == "dead":
        level[during(times, start, 16 * HOUR)] = 200
    if event == "drop":
        level[during(times, start, 2 * HOUR)] -= 300
    return Stream(times, level + np.random.default_rng(seed).normal(0, 20, len(times)), [start])


def nightly_job(seed: int, event: str | None = None) -> Stream:
    """A load of 20 by the minute, and 80 for 15 minutes at 06:00. Day 12 has an `extra` run, or its run `skipped`."""
    times, start = grid(14, 60), moment(12, 15 if event == "extra" else 6)
    running = during(times % DAY, 6 * HOUR, 900)
    if event:
        running[during(times, start, 900)] = event == "extra"
    return Stream(times, 20 + 60 * running + np.random.default_rng(seed).normal(0, 2, len(times)), [start])


def repeated_outages(seed: int, count: int = 10) -> Stream:
    """1,000 requests with noise of 30 fall to zero for six samples, at uneven times about two days apart."""
    generator = np.random.default_rng(seed)
    times = MONDAY + 300.0 * np.arange(2_300 + 576 * count)
    values = generator.normal(1_000, 30, len(times))
    starts = 2_000 + 576 * np.arange(count) + generator.integers(0, 200, count)
    for start in starts:
        values[start : start + 6] = 0
    return Stream(times, values, times[starts].tolist())


def two_regressions(seed: int) -> Stream:
    """A nightly benchmark with noise of 1 gets worse by 6, and ten runs later by as much again."""
    times, marks = grid(330, DAY), [moment(200), moment(210)]
    values = np.random.default_rng(seed).normal(100, 1, len(times))
    return Stream(times, values + 6 * (times >= marks[0]) + 6 * (times >= marks[1]), marks)


def low_traffic_ratio(seed: int, event: bool = False) -> Stream:
    """2% of requests fail, of 3 a step at night and 500 by day. `event`: 15% fail for 2 hours at noon on day 23."""
    generator, times, noon = np.random.default_rng(seed), grid(28, 300), moment(23, 12)
    requests = np.maximum(generator.poisson(3 + 497 * office_hours(times)), 1)
    failures = generator.binomial(requests, np.where(during(times, noon, 2 * HOUR) & event, 0.15, 0.02))
    return Stream(times, failures / requests, [noon])


def counter_glitches(seed: int) -> Stream:
    """A meter near 21,560 grows by 1 a step, and reads 0 at three marks. At the last mark its use triples."""
    times, tripling, glitches = grid(14, 300), moment(12), [1_500, 2_111, 2_722]
    uses = np.abs(np.random.default_rng(seed).normal(1, 0.2, len(times))) + 2 * (times >= tripling)
    values = 21_560 + np.cumsum(uses)
    values[glitches] = 0
    return Stream(times, values, [*times[glitches].tolist(), tripling])


def franc(move: float) -> Stream:
    """The EUR/CHF extract, and then a day on which it moves by this share. That day is the last mark."""
    with EUR_CHF.open() as file:
        rows = list(csv.DictReader(file))
    times = np.array([row["date"] for row in rows], "datetime64[s]").astype(float)
    values = [float(row["value"]) for row in rows]
    times = np.append(times, times[-1] + 3 * DAY)
    return Stream(times, np.append(values, values[-1] * (1 + move)), times[[*CENTRAL_BANK_DAYS, -1]].tolist())
