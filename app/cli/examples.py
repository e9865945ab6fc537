"""The simulated streams that the demo loads as history. They end just before it starts."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from app import times
from app.cli import terminal
from app.formats.series import labelled_name
from monitors import Floats

_MINUTE, _HOUR, _DAY = 60, 3_600, 86_400
_MINUTES, _CHANGE = 600, 400
_DISK_STEPS = 576
_PAIR_MINUTES, _PARTING = 1_000, 800
_WEEKS, _OUTAGE_HOURS = 5, 4
_ZONES, _HOSTS_IN_A_ZONE, _FAULTY_ZONE, _FAULT_MINUTES = "abc", 4, "b", 25


class Example(NamedTuple):
    """A story, and the streams that tell it. They share their times and their config."""

    title: str
    story: str
    moments: Sequence[int | str]
    values: Mapping[str, list[float]]
    """By the stream's name. Likewise `labels`."""
    labels: Mapping[str, dict[str, str]] = {}
    config: Mapping[str, Any] = {}
    derived: Mapping[str, Mapping[str, Any]] = {}
    """The configs of further streams that are made from them, by name."""


def _steps_before(now: int, seconds: int, count: int) -> list[int]:
    return list(range((now // seconds - count) * seconds, now // seconds * seconds, seconds))


def _in_words(moment: int) -> str:
    return terminal.short_time(times.text(moment * times.SECOND), 0)


def _simulated(name: str, story: str, moments: list[int], values: Floats, decimals: int = 2) -> Example:
    return Example(name, f"Simulated; {story}", moments, {name: values.round(decimals).tolist()})


def _plain_changes(now: int) -> list[Example]:
    noise = np.random.default_rng(7).standard_normal((3, _MINUTES))
    moments, after = _steps_before(now, _MINUTE, _MINUTES), np.arange(_MINUTES) >= _CHANGE
    when = _in_words(moments[_CHANGE])
    return [
        _simulated("queue_depth", f"starts to climb at {when}", moments, 500 + np.cumsum(4 * noise[0] + 3 * after)),
        _simulated("latency_ms", f"jumps by 30 at {when}", moments, 120 + 6 * noise[1] + 30 * after),
        _simulated("room_temperature", "never changes", moments, 21 + 0.2 * noise[2]),
    ]


def _is_weekend(moments: Floats) -> Floats:
    # Unix time began on a Thursday.
    return ((moments // _DAY + 3) % 7 >= 5).astype(float)


def _traffic(now: int) -> Example:
    moments = _steps_before(now, _HOUR // 2, _WEEKS * 7 * 48)
    clock = np.array(moments, float)
    daytime = np.maximum(np.sin(np.pi * (clock % _DAY / _HOUR - 5) / 18), 0) ** 2
    visits = 1_000 + 3_000 * daytime * (1 - 0.6 * _is_weekend(clock))
    visits += 50 * np.random.default_rng(3).standard_normal(len(clock))
    # Noon on the latest working day that is over, so that the recovery is in view too.
    noons = clock[(clock % _DAY == 12 * _HOUR) & (clock < now - _DAY) & (_is_weekend(clock) == 0)]
    visits[(clock >= noons[-1]) & (clock < noons[-1] + _OUTAGE_HOURS * _HOUR)] *= 0.15
    story = (
        f"{_WEEKS} weeks with quiet weekends, and an outage of {_OUTAGE_HOURS} hours at {_in_words(int(noons[-1]))}. "
        "The first week, whose pattern is still unknown, may raise alarms too"
    )
    return _simulated("site_visits", story, moments, visits, decimals=0)


def _fleet(now: int) -> Example:
    generator, moments = np.random.default_rng(5), _steps_before(now, _MINUTE, _MINUTES)
    values, labels, begins = {}, {}, _MINUTES - _FAULT_MINUTES
    for zone in _ZONES:
        for host in range(_HOSTS_IN_A_ZONE):
            own = {"host": f"web-{zone}{host + 1}", "service": "shop", "zone": zone}
            response = generator.normal(generator.uniform(70, 90), 3, _MINUTES)
            if zone == _FAULTY_ZONE:
                response[begins:] += generator.uniform(30, 60)
            name = labelled_name("response_ms", own)
            values[name], labels[name] = response.round(1).tolist(), own
    story = f"Simulated; {len(values)} hosts. Those in zone {_FAULTY_ZONE} slow down at {_in_words(moments[begins])}"
    return Example("response_ms", story, moments, values, labels)


def _disk(now: int) -> Example:
    generator, moments = np.random.default_rng(2), _steps_before(now, 5 * _MINUTE, _DISK_STEPS)
    used = np.cumsum(generator.normal(0.04, 0.15, _DISK_STEPS))
    used += 91 - used[-1] + generator.normal(0, 0.05, _DISK_STEPS)
    story = "a disk that fills, and warns when it will probably reach 95 within a day"
    example = _simulated("disk_used_percent", story, moments, used)
    return example._replace(config={"threshold": {"above": 95, "within": "1d"}})


def _sensor_and_spare(now: int) -> Example:
    noise = np.random.default_rng(4).standard_normal((4, _PAIR_MINUTES))
    moments, is_astray = _steps_before(now, _MINUTE, _PAIR_MINUTES), np.arange(_PAIR_MINUTES) >= _PARTING
    pressure, fault = 200 + np.cumsum(noise[0]), np.cumsum((0.03 + 0.15 * noise[1]) * is_astray)
    readings = {"pressure_main": pressure + fault + 0.3 * noise[2], "pressure_spare": pressure + 0.3 * noise[3]}
    story = f"Simulated; a sensor and its spare move together, until one goes astray at {_in_words(moments[_PARTING])}"
    derived = {"pressure_spread": {"derive": {"kind": "spread", "of": list(readings)}}}
    values = {name: one.round(2).tolist() for name, one in readings.items()}
    return Example("pressure_spread", story, moments, values, derived=derived)


def simulated_examples(now: int) -> list[Example]:
    """All of them, for a demo that starts at this Unix time."""
    return [*_plain_changes(now), _traffic(now), _fleet(now), _disk(now), _sensor_and_spare(now)]
