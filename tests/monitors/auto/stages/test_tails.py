"""The fit to a statistic's largest peaks."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from monitors.auto.parameters import ERROR_TAIL
from monitors.engine.compiling import entry
from monitors.numerics import tails
from monitors.numerics.tails import PEAKS, Tail, TailModel

MODEL = TailModel.new(**ERROR_TAIL)


@entry
def _fit(stored, models, peaks, generation, log_period):
    tail, model = stored[0], models[0]
    for at in range(len(peaks)):
        if at % generation == 0:
            tails.start_generation(tail)
        tails.add_peak(tail, model, peaks[at])
    tails.fit_tail(tail, model, PEAKS - 1, model.heavy_weight, False)
    level = tails.return_level(tail, model, float(len(peaks)), log_period)
    return level, tails.log_return_period(tail, model, float(len(peaks)), level), 1 / (1 + np.exp(-tail.heavy_log_odds))


def fit(peaks, period=1e5, generation=10**9, stored=None):
    """The level for this period, the period of that level, and the chance of a heavy tail."""
    stored = Tail.new() if stored is None else stored
    level, log_period, heavy = _fit(stored, MODEL, np.array(peaks, float), generation, math.log(period))
    return level, math.exp(log_period), heavy


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.lists(st.floats(0, 2.0**60, width=32), min_size=1, max_size=60))
def test_it_keeps_the_largest_peaks_and_its_level_rises_with_the_period(peaks):
    level, period, _ = fit(peaks, stored=(stored := Tail.new()))
    largest = sorted((peak for peak in peaks if peak > ERROR_TAIL["lowest"]), reverse=True)[:PEAKS]
    assert stored["newer"][0].tolist() == largest + [0] * (PEAKS - len(largest))
    assert ERROR_TAIL["lowest"] < level <= fit(peaks, 1e6)[0] < math.inf
    assert period <= 1.001e5


@pytest.mark.parametrize("period", [1e4, 1e6, 1e9])
@pytest.mark.parametrize("law", [stats.norm(), stats.t(3)], ids=["normal", "t3"])
def test_the_return_period_undoes_the_return_level(law, period):
    assert fit(law.rvs(5_000, random_state=1), period)[1] == pytest.approx(period, rel=1e-4)


@pytest.mark.parametrize("seen", [500, 10_000])
@pytest.mark.parametrize("period", [1e4, 1e6])
@pytest.mark.parametrize(
    "law",
    [stats.norm(), stats.expon(), stats.t(3, scale=0.7), stats.lognorm(1)],
    ids=["normal", "expon", "t3", "lognormal"],
)
def test_a_level_is_passed_at_most_twice_as_often_as_it_says(law, period, seen):
    ratios = period * law.sf([fit(peaks, period)[0] for peaks in law.rvs((60, seen), random_state=1)])
    assert ratios.mean() <= 2 + 3 * stats.sem(ratios)


def test_it_tells_a_heavy_tail_from_a_light_one():
    light, heavy = (law.rvs((10, 20_000), random_state=1) for law in (stats.norm(), stats.t(3)))
    assert max(fit(peaks)[2] for peaks in light) < 0.1
    assert min(fit(peaks)[2] for peaks in heavy) > 0.5
    assert max(fit(peaks)[0] for peaks in light) < 1.5 * stats.norm.isf(1e-5)


def test_a_peak_is_forgotten_after_two_generations():
    peaks = stats.norm().rvs(3_000, random_state=1)
    wild = np.concatenate([[1e3], peaks[1:]])
    assert fit(wild[:2_000], generation=1_000)[0] > 2 * fit(peaks[:2_000], generation=1_000)[0]
    assert fit(wild, generation=1_000) == fit(peaks, generation=1_000)
