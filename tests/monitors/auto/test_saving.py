"""Its state is small, and saving it changes nothing."""

import numpy as np
import pytest

import monitors
from benchmarks.auto import streams
from tests.series import noise


def test_its_state_is_at_most_24_kb_and_does_not_grow():
    (times, values, _), monitor = streams.weekends(0), monitors.Monitor()
    monitor.extend(values[:1_000], times=times[:1_000])
    young = len(monitor.state.to_bytes())
    monitor.extend(values[1_000:], times=times[1_000:])
    assert len(monitor.state.to_bytes()) == young
    assert len(monitor.to_bytes()) <= 24 * 1_024


@pytest.mark.parametrize("with_times", [True, False])
@pytest.mark.parametrize("config", [{}, {"period": 12}, {"period": 12, "transform": "counter"}], ids=str)
def test_saving_and_restoring_changes_nothing_with_a_cycle(config, with_times):
    values = 30 + noise(500) + 9 * (np.arange(500) % 12 < 3) + 15 * (np.arange(500) >= 400)
    values = np.cumsum(values) if "transform" in config else values
    times = streams.grid(42, 2 * streams.HOUR)[:500].tolist() if with_times else None
    expected, monitor, alarms = monitors.replay(values, config, times=times), monitors.Monitor(config), []
    assert np.isfinite(expected.statistics["auto"]).argmax() + 1 == monitor.detectors["auto"].needed
    for value, time in zip(values, times or [None] * 500, strict=True):
        alarms += monitor.update(value, time)
        monitor = monitors.Monitor.from_bytes(monitor.to_bytes())
    assert alarms == expected.alarms
    assert 400 in [alarm.change_index for alarm in alarms]


def test_a_constant_stream_learns_no_pattern_from_rounding():
    monitor = monitors.Monitor()
    monitor.extend(np.full(4_000, np.pi), times=1.7e9 + 15 * np.arange(4_000))
    assert not monitor.state.records[0]["seasons"]["bins"]["level"].any()
