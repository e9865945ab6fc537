import numpy as np
import pytest

import monitors
from monitors.config import parse_config
from monitors.limits import build, grid, table
from tests.monitors.test_false_alarms import share_alarming
from tests.series import within_error


def detector(**settings):
    return parse_config({"detectors": [settings]}).detectors[0]


@pytest.mark.parametrize(
    ("settings", "independent"),
    [
        ({"kind": "local_linear", "scale": 1, "side": "up"}, 1.88),
        ({"kind": "dickey_fuller"}, -2.39),
        ({"kind": "dickey_fuller", "statistic": "t", "start": 75}, -0.41),
        ({"kind": "kpss", "horizon": 500, "start": 50, "bandwidth": 25}, 7.4e-7),
        ({"kind": "kpss", "horizon": 500, "start": 50, "bandwidth": 50}, 1.14e-5),
    ],
    ids=str,
)
def test_limits_agree_with_an_independent_simulation(settings, independent):
    [limit] = monitors.Plan.resolve({"detectors": [settings]}).limits.values()
    assert limit.source == "table"
    assert limit.value == pytest.approx(independent, rel=0.07)
    assert 0 < limit.standard_error < 0.02 * abs(limit.value)
    assert limit.replications >= 30_000


@pytest.mark.parametrize(
    "settings",
    [
        {"kind": "local_linear", "statistic": "slope", "kernel": "laplace", "horizon": 333, "bandwidth": 27.5},
        {"kind": "kpss", "degree": 2, "kernel": "uniform", "horizon": 170, "bandwidth": 41.2, "start": 60},
        {"kind": "dickey_fuller", "correction": "none", "statistic": "t", "horizon": 1_000, "start": 130},
    ],
    ids=str,
)
def test_a_setting_between_the_grid_s_nodes_holds_its_alpha(settings):
    assert table.round_limit(detector(**settings), 0.13) is not None
    assert within_error(share_alarming(settings | {"alpha": 0.13}, runs=3_000), 0.13, 3_000)


@pytest.mark.parametrize(
    ("settings", "alpha"),
    [({}, 0.0005), ({}, 0.3), ({"bandwidth": 200}, 0.05), ({"start": 240}, 0.05), ({"horizon": 60}, 0.05)],
    ids=str,
)
def test_the_table_is_never_extrapolated(settings, alpha):
    assert table.round_limit(detector(kind="kpss", **settings), alpha) is None


@pytest.mark.parametrize("kind", ["local_linear", "dickey_fuller", "kpss"])
def test_a_smaller_alpha_never_has_a_looser_limit(kind):
    assert (np.diff(table.load(kind).limits, axis=5) <= 0).all()


def test_the_default_filter_is_tabulated_up_to_a_million():
    limits = [table.filter_limit(detector(kind="sigma_filter"), arl).value for arl in grid.RUN_LENGTHS]
    assert limits == sorted(limits)


def test_a_rebuild_is_seeded_and_agrees_with_the_shipped_table(tmp_path):
    def rebuilt():
        build.build("local_linear", tmp_path, effort=0.002)
        with np.load(tmp_path / "local_linear.npz") as stored:
            return stored["limits"]

    first = rebuilt()
    np.testing.assert_array_equal(first, rebuilt())
    ratios = first[..., -1, :] / table.load("local_linear").limits[..., -1, :]
    assert np.median(ratios) == pytest.approx(1, abs=0.1)
