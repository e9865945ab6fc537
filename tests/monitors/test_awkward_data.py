"""Faults that users of similar tools have reported."""

import numpy as np
import pytest

import monitors
from tests.series import marks, noise, walk

PROFILES = [{"profile": "random_walk"}, {"profile": "stationary"}]
WALK = {"profile": "random_walk"}


def statuses(monitor):
    return {reading.status for reading in monitor.detectors.values()}


@pytest.mark.parametrize("config", PROFILES, ids=str)
@pytest.mark.parametrize("constant", [5.0, 0.1234567891234567, 0.0])
def test_a_constant_stream_is_flat_and_is_watched_once_it_moves(config, constant):
    monitor = monitors.Monitor(config)
    assert monitor.extend([constant] * 300).alarms == []
    assert statuses(monitor) == {"flat"}
    moving = monitor.extend(constant + (walk(120) if config == WALK else noise(120)))
    assert moving.alarms == []
    assert statuses(monitor) == {"watching"}


def test_a_ramp_is_the_same_with_or_without_a_tiny_addition():
    ramp = np.arange(1.0, 1200, 2)
    plain = monitors.replay(ramp, WALK).alarms
    for addition in (1e-8, 1e-8 * noise(len(ramp))):
        assert marks(monitors.replay(ramp + addition, WALK).alarms) == marks(plain)
    assert "stationary" not in [alarm.direction for alarm in plain]


@pytest.mark.parametrize("change", [lambda w: w + 1e9, lambda w: w * 1e-9, lambda w: w * 1e9])
def test_offset_and_unit_do_not_matter(change):
    expected = marks(monitors.replay(walk(20_000), WALK).alarms)
    assert expected
    assert marks(monitors.replay(change(walk(20_000)), WALK).alarms) == expected


def test_a_mirrored_stream_has_mirrored_alarms():
    values, opposite = walk(2_000) + 0.3 * np.arange(2_000), {"up": "down", "down": "up"}
    expected = [(*rest, opposite.get(way, way)) for *rest, way in marks(monitors.replay(values, WALK).alarms)]
    assert expected
    assert marks(monitors.replay(-values, WALK).alarms) == expected


@pytest.mark.parametrize("config", [{}, *PROFILES[1:], WALK | {"detectors": None}], ids=str)
def test_a_counter_raises_no_alarm_at_its_start_or_its_reset(config):
    increases = np.random.default_rng(3).poisson(100, 600)
    counter = np.concatenate([1.3e9 + np.cumsum(increases[:300]), [0], np.cumsum(increases[300:])])
    alarms = monitors.replay(counter, config | {"transform": "counter"}).alarms
    assert [alarm for alarm in alarms if alarm.direction != "stationary"] == []


def test_a_counter_s_alarm_counts_the_reset_among_its_indexes():
    increases = np.random.default_rng(3).poisson(np.repeat([100, 100, 300], 100))
    counter = np.concatenate([np.cumsum(increases[:100]), np.cumsum(increases[100:])])
    [alarm] = monitors.replay(counter, {"transform": "counter", "profile": "stationary"}).alarms
    assert (alarm.direction, alarm.change_index) == ("up", 200)


def test_the_status_says_how_many_more_observations_are_needed():
    monitor = monitors.Monitor(WALK)
    monitor.extend(walk(5))
    for name, reading in monitor.detectors.items():
        assert reading.status == "warming_up"
        watched = monitors.replay(walk(100), WALK).statistics[name]
        assert np.isfinite(watched).argmax() + 1 == 5 + reading.needed


@pytest.mark.parametrize("bad", [float("nan"), float("inf"), 1e101, 10**400, True, "1", None])
def test_a_bad_value_is_refused_and_changes_nothing(bad):
    monitor = monitors.Monitor()
    before = monitor.to_bytes()
    with pytest.raises(monitors.DataError):
        monitor.extend([1.0, bad])
    assert monitor.to_bytes() == before


def test_the_log_transform_names_a_value_that_is_not_positive():
    with pytest.raises(monitors.DataError, match=r"position 2: .*above zero"):
        monitors.replay([1, 2, 0], {"transform": "log"})
