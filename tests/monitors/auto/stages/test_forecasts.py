"""The competing smoothers, on a stream with no pattern."""

import numpy as np
import pytest

from benchmarks.auto.false_alarms import unchanged
from monitors.auto import forecasts
from monitors.auto.forecasts import BASELINE, WALK, Forecasts
from monitors.auto.parameters import FEWEST, OUTLIER
from monitors.auto.seasons import NO_PATTERN, Seasons
from monitors.engine.compiling import entry
from tests.series import noise, walk

LENGTH, LEARNED = 6_000, 2_000


@entry
def _forecast(stored, stored_seasons, values, gaps, scratch, out):
    state, seasons = stored[0], stored_seasons[0]
    seasons.noise, seasons.visits[NO_PATTERN] = 1.0, 1
    forecasts.start_forecasts(state, values[:FEWEST], scratch)
    for at in range(FEWEST, len(values)):
        seasons.clock.gap, best = gaps[at], forecasts.best_smoother(state.panels[NO_PATTERN])
        out[0, at], out[1, at] = forecasts.predict(state, seasons, NO_PATTERN, best)
        out[2, at], out[3, at] = best, forecasts.wanders(state.panels[NO_PATTERN])
        forecasts.learn_forecasts(state, seasons, values[at], 0.0, OUTLIER)


def forecast(values, gaps=None):
    out, gaps = np.full((4, len(values)), np.nan), np.ones(len(values)) if gaps is None else gaps
    _forecast(Forecasts.new(), Seasons.new(), values, gaps, np.empty(FEWEST), out)
    return dict(zip(("value", "scale", "smoother", "wanders"), out, strict=True))


@pytest.mark.parametrize(
    ("kind", "least_possible", "wanders"),
    [
        ("white noise", 1, False),
        ("walk", 1, True),
        ("walk with drift", 1, True),
        # The steady Kalman filter's, for steps of 1 under noise of 2.
        ("walk seen through noise", (1 + np.sqrt(17)) / 2, True),
        ("AR(1) at 0.9", 1, False),
    ],
)
def test_its_error_is_near_the_least_possible_and_it_knows_its_size(kind, least_possible, wanders):
    values = next(unchanged(kind, 1, LENGTH))
    made = {name: series[LEARNED:] for name, series in forecast(values).items()}
    error = np.sqrt(np.mean((values[LEARNED:] - made["value"]) ** 2))
    assert error == pytest.approx(least_possible, rel=0.07)
    assert made["scale"].mean() == pytest.approx(error, rel=0.05)
    assert np.mean(made["wanders"] == wanders) > 0.95


@pytest.mark.parametrize(("make", "smoother"), [(noise, BASELINE), (walk, WALK)])
def test_a_level_gets_the_slowest_smoother_and_a_walk_the_quickest(make, smoother):
    assert np.mean(forecast(make(LENGTH))["smoother"][LEARNED:] == smoother) > 0.95


@pytest.mark.parametrize("wild_at", [0, 3, 500])
def test_a_wild_value_hardly_moves_a_level_or_its_scale(wild_at):
    values = noise(600)
    values[wild_at] = 1e50
    made = forecast(values)
    assert [made["value"][-1], made["scale"][-1]] == pytest.approx([0, 1], abs=0.2)


def test_after_a_gap_a_walk_has_drifted_on_and_is_less_certain():
    values, gaps = walk(LEARNED) + np.arange(LEARNED), np.append(np.ones(LEARNED - 1), 100)
    made = forecast(values, gaps)
    assert made["value"][-1] - values[-2] == pytest.approx(100, abs=10)
    assert made["scale"][-1] / made["scale"][-2] == pytest.approx(10, rel=0.02)
    assert forecast(noise(LEARNED), gaps)["scale"][-1] < 1.1


def test_forecasts_follow_the_data_s_units():
    plain, scaled = forecast(walk(500)), forecast(1e6 - 1e-3 * walk(500))
    np.testing.assert_allclose((1e6 - scaled["value"]) * 1e3, plain["value"], atol=1e-4)
    np.testing.assert_allclose(scaled["scale"] * 1e3, plain["scale"], rtol=1e-4)
