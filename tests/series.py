"""Seeded data, and what tests compare."""

import csv

import numpy as np

import monitors
from app.cli.demo import EUR_CHF

FX_CONFIG = {"transform": "log", "profile": "random_walk"}
LIBRARY_FIELDS = ("detector", "index", "change_index", "direction", "statistic", "limit", "message")


def noise(length, seed=1):
    return np.random.default_rng(seed).standard_normal(length)


def walk(length, seed=1):
    return np.cumsum(noise(length, seed))


def eventful(seed=1):
    """A walk that jumps, drifts, settles and wanders again."""
    steps = noise(1200, seed)
    steps[150] += 15
    steps[300:450] += 0.8
    values = np.cumsum(steps)
    values[600:1000] = values[599] + steps[600:1000]
    values[1000:] += values[999] - values[1000]
    return values


def with_jump(length=120, at=80, seed=1):
    return (noise(length, seed) + 12 * (np.arange(length) >= at)).tolist()


def eur_chf():
    with EUR_CHF.open() as file:
        return [{"time": row["date"], "value": float(row["value"])} for row in csv.DictReader(file)]


def alarms_of(values, **detector):
    return monitors.replay(values, {"detectors": [detector]}).alarms


def marks(alarms):
    """What must not depend on the data's units."""
    return [(alarm.detector, alarm.index, alarm.change_index, alarm.direction) for alarm in alarms]


def essentials(alarms):
    """Of alarms from the library or from JSON."""
    fields = [alarm if isinstance(alarm, dict) else vars(alarm) for alarm in alarms]
    return [{name: alarm[name] for name in LIBRARY_FIELDS} for alarm in fields]


def within_error(rate, expected, runs, errors=3.5):
    return abs(rate - expected) <= errors * np.sqrt(expected * (1 - expected) / runs)
