"""From errors to ranks, and from ranks to standard normal scores."""

import numpy as np
import pytest
from scipy import stats

from benchmarks.noise import arma
from monitors.auto.scores import Scores, learn_score, score
from monitors.engine.compiling import entry
from monitors.numerics import ranks
from tests.series import noise

LEARNED, SCORED = 4_000, 10_000
ERROR = 4 / np.sqrt(SCORED)
"""Four standard errors of a mean, or of a correlation."""


@entry
def _rank(stored, values, most, out):
    for at in range(len(values)):
        out[0, at] = ranks.share_below(stored[0], values[at])
        out[1, at], out[2, at] = ranks.normal_quantile(out[0, at]), ranks.tie_breaker(at)
        ranks.add_to_ranks(stored[0], values[at], most)


@entry
def _score(stored, errors, width, out):
    scores = stored[0]
    for at in range(len(errors)):
        score(scores, errors[at], width, 0.0, False, at)
        out[0, at], out[1, at], out[2, at], out[3, at] = scores.level, scores.dithered, scores.size, scores.persistence
        learn_score(scores)
        scores.previous = scores.plain


def ranked(values, most=10**9):
    """For each value: its share among those before, that share's normal quantile, and the tie-breaker."""
    _rank(ranks.Ranks.new(), values, most, out := np.empty((3, len(values))))
    return out


def scored(errors, width=0.0):
    _score(Scores.new(), errors, width, out := np.empty((4, len(errors))))
    return dict(zip(("level", "dithered", "size", "persistence"), out[:, LEARNED:], strict=True))


def lag_one_correlation(series):
    return np.corrcoef(series[1:], series[:-1])[0, 1]


def test_a_share_is_close_to_the_exact_rank():
    values = noise(3_000)
    exact = [np.mean(values[:at] < values[at]) for at in range(2_000, 3_000)]
    np.testing.assert_allclose(ranked(values)[0, 2_000:], exact, atol=0.01)


def test_a_share_is_never_0_or_1_and_its_quantile_is_as_exact_as_stated():
    shares, quantiles, _ = ranked(np.concatenate([[1e100], noise(5_000), [-1e100, 1e100, 1e100]]))
    assert 0 < shares.min() < shares.max() < 1
    np.testing.assert_allclose(quantiles, stats.norm.ppf(shares), atol=5e-4)


def test_old_values_fade():
    values = np.concatenate([noise(5_000) - 10, noise(5_000), [0.0]])
    assert ranked(values)[0, -1] == pytest.approx(0.75, abs=0.03)
    assert ranked(values, most=1_000)[0, -1] == pytest.approx(0.5, abs=0.05)


def test_tie_breakers_are_uniform_and_uncorrelated():
    breakers = ranked(np.zeros(SCORED))[2]
    assert stats.kstest(breakers, stats.uniform(-0.5).cdf).pvalue > 0.001
    assert abs(lag_one_correlation(breakers)) < ERROR


@pytest.mark.parametrize("law", [stats.norm(), stats.t(3), stats.lognorm(1, loc=-1.6), stats.uniform(-2, 4)])
@pytest.mark.parametrize("name", ["level", "size", "persistence"])
def test_scores_are_standard_and_uncorrelated_whatever_the_errors(name, law):
    scores = scored(law.rvs(LEARNED + SCORED, random_state=1))[name]
    assert [scores.mean(), scores.std(), lag_one_correlation(scores)] == pytest.approx([0, 1, 0], abs=ERROR)
    assert name == "persistence" or stats.kstest(scores, "norm").pvalue > 0.001


@pytest.mark.parametrize("mean", [0.05, 3])
def test_counts_score_as_normal_once_their_ties_are_broken(mean):
    scores = scored(np.random.default_rng(1).poisson(mean, LEARNED + SCORED) - float(mean), width=1.0)
    assert stats.kstest(scores["dithered"], "norm").pvalue > 0.001
    assert scores["level"].std() < 1


def test_correlation_is_taken_out():
    scores = scored(arma(np.random.default_rng(1), 1, LEARNED + SCORED, phi=0.5)[0])
    # It leaves in what chance could explain.
    assert abs(lag_one_correlation(scores["level"])) < ERROR + 2 / np.sqrt(LEARNED)


@pytest.mark.parametrize(
    ("name", "changed"),
    [("level", noise(200, 2) + 1), ("size", 2.5 * noise(200, 2)), ("persistence", np.sin(np.arange(200) / 5))],
)
def test_each_score_rises_with_its_own_kind_of_change(name, changed):
    assert scored(np.concatenate([noise(LEARNED), changed]))[name].mean() > 4 / np.sqrt(200)
