"""A quick share of `benchmarks/papers.py`."""

import pytest

from benchmarks import papers

RUNS = 1_500
ERROR_OF_THEIRS = 0.015
WITH_A_FIGURE = [cell for cells, _ in papers.TABLES.values() for cell in cells() if cell.independent]
[KNOWN_DIFFERENCE] = [
    cell for cell in WITH_A_FIGURE if cell.row == ("t", "estimated_limit", 0.9) and cell.make.args == (0.9, 0)
]


def assert_agrees(cell, runs):
    chance = cell.independent
    tolerance = ERROR_OF_THEIRS + 3.5 * (chance * (1 - chance) / runs) ** 0.5
    assert cell.measure(runs)[0] == pytest.approx(chance, abs=tolerance)


@pytest.mark.parametrize(
    "cell",
    [cell for cell in WITH_A_FIGURE[::2] if cell is not KNOWN_DIFFERENCE],
    ids=lambda cell: f"{cell.detector['kind']}-{cell.make.args}",
)
def test_a_rejection_rate_agrees_with_the_independent_one(cell):
    assert_agrees(cell, RUNS)


@pytest.mark.xfail(strict=True, raises=AssertionError, reason="a known difference, explained in docs/papers.md")
def test_the_t_chart_with_an_estimated_limit_has_the_independent_power_at_rho_0_9():
    # Enough runs that Monte Carlo error cannot hide the difference.
    assert_agrees(KNOWN_DIFFERENCE, 20_000)


def test_the_median_pilot_is_quicker_on_small_shifts_and_the_current_one_on_large():
    median, current = (
        papers.filter_delays("gaussian", 0.02, pilot, 3.0, [(0.5, 999), (2.5, 999)], RUNS)
        for pilot in ("median", "current")
    )
    assert median[0] < 0.9 * current[0]
    assert current[1] < 0.7 * median[1]
    assert [median[0], current[0]] == pytest.approx([3.6, 5.3], rel=0.2)
