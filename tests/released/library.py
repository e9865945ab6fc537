"""What the library shows of a monitor and its results, as plain data."""

import dataclasses

import numpy as np


def standing(monitor):
    """In the shape of a stream's detail, so that the same allowances apply."""
    return {
        "count": monitor.count,
        "status": monitor.status,
        "config": monitor.config.model_dump(mode="json"),
        "detectors": {name: dataclasses.asdict(reading) for name, reading in monitor.detectors.items()},
    }


def track(numbers):
    """Eight digits are a hundred times finer than they are compared."""
    return [float(f"{number:.8g}") if np.isfinite(number) else None for number in numbers]


def results(result):
    return {
        "alarms": [dataclasses.asdict(alarm) for alarm in result.alarms],
        "statistics": {name: track(numbers) for name, numbers in result.statistics.items()},
        "limits": {name: track(numbers) for name, numbers in result.limits.items()},
    }
