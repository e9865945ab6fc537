"""What the tests of the default detector share."""

import re

import numpy as np
from scipy.stats import poisson

import monitors
from benchmarks.auto.detector import DEFAULT_ARL

AFTER = np.arange(1_300) >= 1_000


def alarms_in(values, start, stop, config=None, times=None):
    return [alarm for alarm in monitors.replay(values, config, times=times).alarms if start <= alarm.index < stop]


def reading_after(values, config=None, times=None):
    monitor = monitors.Monitor(config)
    monitor.extend(values, times=times)
    return monitor.detectors["auto"]


def most_by_chance(observations, arl=DEFAULT_ARL):
    """A count of false alarms that twice the rate asked for passes in one run of a thousand."""
    return poisson.ppf(0.999, 2 * observations / arl)


def numbers_in(message):
    return [
        float(number.replace(",", "")) for number in re.findall(r"(?<![\d:])-?\d[\d,]*(?:\.\d+)?(?![\d:])", message)
    ]
