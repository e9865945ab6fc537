"""One set of checks that every chart passes."""

import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import monitors
from monitors.charts.registry import CHARTS
from monitors.design.changes import Change
from monitors.design.trials import try_change
from monitors.limits.simulate import simulate_limit
from tests.series import eventful, marks, walk

# Their limits are given here, to spare each worker the simulation.
UNTABULATED = {"cusum": {"limit": 7}, "drift_scan": {"limit": 3.7}, "stationarity_scan": {"limit": -3.9}}
DETECTORS = [
    *({"kind": kind} | UNTABULATED.get(kind, {}) for kind in CHARTS),
    {"kind": "kpss", "in_control": "stationary", "limit": 0.2},
    {"kind": "local_linear", "statistic": "slope", "kernel": "epanechnikov"},
    {"kind": "local_linear", "drift": "learn", "kernel": "laplace"},
    {"kind": "dickey_fuller", "statistic": "t", "correction": "transformed", "kernel": "uniform"},
    {"kind": "kpss", "degree": 3, "residuals": "sequential"},
    {"kind": "sigma_filter", "input": "increments", "pilot": "current"},
    {"kind": "sigma_filter", "input": "squared_increments", "pilot": "current"},
    {"kind": "sigma_filter", "clip_kernel": "gaussian", "kernel": "epanechnikov", "limit": 2},
]


@pytest.fixture(scope="module", params=DETECTORS, ids=lambda chart: "-".join(map(str, chart.values())))
def config(request):
    return {"detectors": [request.param]}


def eventful_enough():
    """Has something for each chart, stable stretches that start a round included."""
    stable = np.random.default_rng(5).standard_normal(500)
    return np.concatenate([eventful(), eventful()[-1] + stable, eventful()[-1] + 3 * walk(400, seed=9)])


VALUES = eventful_enough()


def assert_same(results, expected):
    assert [alarm for result in results for alarm in result.alarms] == expected.alarms
    np.testing.assert_array_equal(np.concatenate([result.tracks for result in results], axis=1), expected.tracks)


def test_single_updates_agree_with_replay(config):
    monitor, expected = monitors.Monitor(config), monitors.replay(VALUES, config)
    alarms, statistics = [], []
    for value in VALUES:
        alarms += monitor.update(value)
        statistics += [reading.statistic for reading in monitor.detectors.values()]
    assert alarms
    assert alarms == expected.alarms
    np.testing.assert_array_equal(np.array(statistics, dtype=float), expected.tracks[0, :, 0])


@given(cuts=st.lists(st.integers(0, len(VALUES)), max_size=12))
def test_batches_of_any_size_agree_with_replay(config, cuts):
    monitor = monitors.Monitor(config)
    assert_same([monitor.extend(part) for part in np.split(VALUES, sorted(cuts))], monitors.replay(VALUES, config))


def test_saving_and_restoring_at_every_index_changes_nothing(config):
    saved, results = monitors.Monitor(config).to_bytes(), []
    for value in VALUES:
        monitor = monitors.Monitor.from_bytes(saved)
        results.append(monitor.extend([value]))
        saved = monitor.to_bytes()
    assert_same(results, monitors.replay(VALUES, config))


@pytest.mark.parametrize(("unit", "offset"), [(1, 1e9), (1e-9, 0), (1e9, 0), (3.7, -250)])
def test_offset_and_unit_change_nothing(config, unit, offset):
    moved = monitors.replay(VALUES * unit + offset, config)
    assert marks(moved.alarms) == marks(monitors.replay(VALUES, config).alarms)


def test_state_is_no_larger_after_300_000_observations_than_after_100_000(config):
    steps = np.random.default_rng(2).standard_normal(300_000)
    monitor = monitors.Monitor(config)
    [values] = monitor.config.detectors[0].values_from(steps[None])
    monitor.extend(values[:100_000])
    early = len(monitor.to_bytes())
    monitor.extend(values[100_000:])
    assert len(monitor.to_bytes()) <= early


def test_every_alarm_is_dated_and_explained(config):
    for alarm in monitors.replay(VALUES, config).alarms:
        assert 0 < alarm.change_index <= alarm.index
        assert alarm.message.startswith("The value")
        assert alarm.message.endswith(".")
        assert "nan" not in alarm.message


def test_without_restart_there_is_one_alarm_at_most(config):
    [detector] = config["detectors"]
    assert len(monitors.replay(VALUES, {"detectors": [detector | {"restart": False}]}).alarms) <= 1


def test_alarms_lie_where_the_description_says(config):
    [chart] = monitors.Plan.resolve(config).charts
    for alarm in monitors.replay(VALUES, config).alarms:
        x, limit = alarm.statistic, alarm.limit
        where = {"above": x > limit, "below": x < limit, "below_minus": x < -limit, "outside": abs(x) >= limit}
        assert where[monitors.describe(chart, None).alarms_when]


@pytest.mark.parametrize("kind", CHARTS)
def test_calibration_gives_the_run_length_that_was_asked_for(kind):
    config = CHARTS[kind].config_type(arl=300.0)
    limit = config.stated_limit() or simulate_limit(config, effort=0.05)
    no_change = Change(kind="jump", size=0.0, at=config.start, within=300)
    # A wait with a mean of 300 ends by then in 63% of runs if it is exponential, and in 50% if it is uniform.
    # A chart that learns its limits is cautious on so short a past.
    # A tie takes half of this time to show, and a parting has only half of the alarms.
    least = 0.1 / 4 if kind == "tie" else 0.1 if limit.source == "adaptive" else 0.35
    assert least < try_change(config, limit, no_change, runs=400).any_alarm < 0.8


@pytest.mark.parametrize("kind", CHARTS)
def test_limits_and_designs_name_no_chart(kind):
    name = re.compile(rf"[\"']{kind}\b|\b{CHARTS[kind].__name__}(Config)?\b")
    sources = [path for part in ("limits", "design") for path in Path(monitors.__path__[0], part).glob("*.py")]
    assert sources
    assert [path.name for path in sources if name.search(path.read_text())] == []


awkward = st.sampled_from([0.0, 1.0, -1.0, 1e100, -1e100, 5e-324, 1e-160, 0.1]) | st.floats(-1e100, 1e100)


@given(runs=st.lists(st.tuples(awkward, st.integers(1, 70), st.sampled_from([0, 1e-170, 1, 1e90])), max_size=10))
def test_awkward_values_never_give_an_alarm_that_is_not_a_number(config, runs):
    values = [np.clip(level + size * walk(length), -1e100, 1e100) for level, length, size in runs]
    result = monitors.replay(np.concatenate([[], *values]), config)
    assert not np.isinf(result.tracks).any()
    for alarm in result.alarms:
        assert np.isfinite([alarm.statistic, alarm.limit]).all()
        assert "nan" not in alarm.message
