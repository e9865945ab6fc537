"""The monitors and streams that a release is asked to store. Tests read the recorded copy, never this one."""

from dataclasses import dataclass, field

import numpy as np

from tests.series import eventful, noise, walk

# The start of an interval, so that the stored samples end in the middle of one.
START = 1_699_999_920
STATIONARY = {"profile": "stationary"}
# Enough for a young `auto` stream to finish warming up before its jump.
_FURTHER = 120
_AFTER_THE_JUMP = 5


@dataclass
class Case:
    config: dict
    values: list
    stored: int
    """So many of the values come before it is stored, and the rest after."""
    options: dict = field(default_factory=dict)
    """Keys of the config that only the service knows."""
    jump: int | None = None
    """For `auto`: the position of a jump that any detector must find."""


def timed(values, first=0):
    return [{"time": START + 60 * at, "value": value} for at, value in enumerate(values, first)]


def _case(config, values, stored=None, **rest):
    return Case(config, np.round(values, 2).tolist(), len(values) - _FURTHER if stored is None else stored, **rest)


def _chart(kind, values, stored=None, **settings):
    return _case({"detectors": [{"kind": kind, **settings}]}, values, stored)


def _auto(config, stored, seed, signal=lambda _: 0, shaped=lambda values: values):
    steps = np.arange(stored + _FURTHER)
    jump = len(steps) - _AFTER_THE_JUMP
    return _case(config, shaped(100 + noise(len(steps), seed) + signal(steps) + 300 * (steps >= jump)), jump=jump)


def _cycle(steps):
    return 10 * np.sin(2 * np.pi * steps / 12)


def _papers_charts():
    steps = np.arange(260)
    level = 50 + noise(260, 2) + 8 * (steps >= 100) - 8 * (steps >= 200)
    drifting = 100 + walk(260, 3) + 1.5 * np.maximum(steps - 150, 0)
    settled = 100 + noise(260, 5)
    counter = np.cumsum(level)
    counter[120:] -= counter[119]
    stationary, resampled = STATIONARY, {"calibration": "bootstrap", "training": 100}
    bootstrap = {"detectors": [{"kind": "local_linear", "horizon": 100, **resampled}]}
    return {
        "random_walk": _case({"profile": "random_walk", "transform": "log"}, 200 + eventful()[:420], 197),
        "stationary": _case(stationary, level, options={"labels": {"team": "db"}, "resolve_after": 500}),
        "warming_up": _case(stationary, level, 7, options={"expect_every": "1d", "grace": "1h", "expire_after": "1w"}),
        "empty": _case(stationary, level[:120], 0),
        "flat": _case(stationary, np.where(steps < 150, 3, level)),
        "counter": _case(stationary | {"transform": "counter"}, counter),
        "period": _case(stationary | {"period": 12}, level + _cycle(steps)),
        "interval": _case(stationary, level, options={"interval": "3m"}),
        "counter_interval": _case(stationary | {"transform": "counter"}, counter, options={"interval": "3m"}),
        "bootstrap_gathering": _case(bootstrap, drifting, 60),
        "bootstrap_done": _case(bootstrap, drifting),
        "bootstrap_given": _case(bootstrap | {"history": np.round(walk(100, 6), 2).tolist()}, drifting),
        "local_linear": _chart("local_linear", drifting, statistic="slope", side="up", drift="learn", id="trend"),
        "finished": _chart("local_linear", 100 + steps + walk(260, 4), restart=False, kernel="epanechnikov", scale=1),
        "cusum": _chart("cusum", drifting, horizon=30),
        "dickey_fuller": _chart("dickey_fuller", settled, statistic="t", correction="transformed"),
        "kpss": _chart("kpss", settled, 70, degree=0, residuals="sequential"),
        "kpss_stationary": _chart("kpss", drifting, in_control="stationary", limit=0.5),
        "sigma_filter": _chart("sigma_filter", walk(260, 7) * (1 + 3 * (steps >= 180)), input="squared_increments"),
        "drift_scan": _chart("drift_scan", drifting, limit=3.5),
        "stationarity_scan": _chart("stationarity_scan", settled, limit=-2.5),
    }


def _autos():
    own = {"kind": "auto", "id": "mine", "arl": 5_000, "warmup": 20, "find_cycles": False, "restart": True}
    return {
        "auto_young": _auto({}, 20, 11),
        # It has had more observations than its history keeps.
        "auto_old": _auto({}, 2_700, 12, lambda steps: 15 * (steps >= 100) + 15 * (steps >= 1_500)),
        "auto_alarmed": _auto({}, 130, 13, lambda steps: 15 * (steps >= 120)),
        "auto_cycle": _auto({}, 300, 14, _cycle),
        "auto_log": _auto({"transform": "log"}, 100, 15, lambda steps: walk(len(steps), 16)),
        "auto_counter": _auto({"transform": "counter"}, 100, 17, shaped=np.cumsum),
        "auto_settings": _auto({"profile": "auto", "arl": 50_000, "warmup": 30, "period": 12}, 100, 18, _cycle),
        "auto_median": _auto({"detectors": [{"kind": "auto", "median_run_length": 3_000}]}, 5, 20),
        "auto_limit": _auto({"detectors": [{"kind": "auto", "limit": 1, "restart": False}]}, 5, 21),
        "auto_beside_another": _auto({"detectors": [own, {"kind": "sigma_filter"}]}, 100, 19),
    }


def _thresholds_and_ties():
    steps = np.arange(420)
    level = 50 + noise(420, 23) + 12 * (abs(steps - 300) < 50)
    filling = {"threshold": {"above": 150, "within": "5h"}, "timezone": "Europe/Berlin", "side": "up", "min_change": 2}
    return {
        "nearing": _auto(filling, 300, 22, lambda steps: 0.1 * steps),
        "crossed": _case(STATIONARY | {"threshold": {"above": 56}}, level),
        "patterns": _case(STATIONARY | {"patterns": True}, level + _cycle(steps)),
        "tie": _case({"profile": "tie"}, noise(420, 24) + np.cumsum(noise(420, 25) * (steps >= 340))),
    }


def cases():
    """For the library and the service."""
    return _papers_charts() | _autos() | _thresholds_and_ties()


def library_cases():
    # 0.1.0 saves this one, but cannot read it back: its state holds more values than the finished plan looks back on.
    outgrown = _chart("local_linear", 100 + walk(260, 8), horizon=30, calibration="bootstrap", training=100)
    shared = {name: case for name, case in cases().items() if "interval" not in case.options}
    return shared | {"bootstrap_longer_than_horizon": outgrown}
