import numpy as np

from monitors import replay

START, SPACING, HOUR, DAY = 1_700_006_400.0, 300.0, 12, 288


def config(transform="none", **threshold):
    return {"profile": "stationary", "transform": transform, "threshold": threshold}


def times_of(values):
    return START + SPACING * np.arange(len(values))


def watched(values, transform="none", **threshold):
    return replay(values, config(transform, **threshold), times=times_of(values), skip_missing=True)


def raised(result):
    return [(alarm.chart, alarm.index) for alarm in result.alarms if alarm.change == "threshold"]


def steps_until(result):
    forecast, now = result.forecast, result.origin.times[-1]
    return [time and (time - now) / SPACING for time in (forecast.earliest, forecast.reaches_at, forecast.latest)]


def walk(length, drift=0.0, wander=0.1, noise=0.1, seed=0):
    random = np.random.default_rng(seed)
    return 50 + np.cumsum(drift + wander * random.normal(size=length)) + noise * random.normal(size=length)
