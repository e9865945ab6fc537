"""Bands, statistics and charts are kept to what a plot shows."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from app.streams.history import unwatched_rows
from app.streams.packing import as_shown
from app.streams.packing.chunks import pack_chunk, unpack_chunk
from monitors import Plan
from tests.app.streams.packing.closeness import assert_band_alike, assert_shares_alike, assert_track_alike
from tests.app.streams.packing.histories import AUTO, clock, daily_cycle, watched
from tests.series import walk

TWO = Plan.resolve({"detectors": [{"kind": "sigma_filter"}, {"kind": "auto"}]})


def assert_equal_rows(rows, others):
    for name in rows.dtype.names:
        np.testing.assert_array_equal(rows[name], others[name], err_msg=name)


def assert_kept(rows, plan):
    shown = as_shown(unpack_chunk(pack_chunk(rows, plan, 0), plan), plan)
    assert_equal_rows(shown, as_shown(rows, plan))
    for at in range(len(plan.ids)):
        assert_track_alike(shown["tracks"][:, at].T, rows["tracks"][:, at].T, is_share=at == plan.forecaster)
    if plan.forecasts:
        assert_band_alike(shown, rows)
        assert_shares_alike(shown["charts"], rows["charts"])
        for compare in (np.greater, np.less):
            np.testing.assert_array_equal(compare(shown["charts"], 1), compare(rows["charts"], 1))


@pytest.mark.parametrize(("scale", "offset"), [(1, 0), (1e-30, 0), (1e60, 0), (1e-4, -1e9), (1, -500)])
def test_at_any_scale_and_offset_through_changes_of_level_and_noise(scale, offset):
    values = np.concatenate([np.full(80, 500.0), daily_cycle(400), 1e4 * daily_cycle(300), 500 + walk(600) / 100])
    rows = watched(offset + scale * values)
    assert np.isfinite(rows["expected"]).sum() > 1_000
    for part in (rows, *np.array_split(rows, 7)):
        assert_kept(part, AUTO)


@pytest.mark.parametrize("config", [{"profile": "stationary"}, {"profile": "random_walk"}, {"transform": "counter"}])
def test_under_other_plans(config):
    plan = Plan.resolve(config)
    rows = watched(daily_cycle(400).cumsum(), plan)
    assert np.isfinite(rows["tracks"]).any()
    assert_kept(rows, plan)


def test_a_wide_band_of_logarithms_does_not_go_below_zero():
    plan = Plan.resolve({"transform": "log"})
    rows = watched(np.exp(np.random.default_rng(0).normal(0, 2, 400)), plan)
    assert_kept(rows, plan)
    assert np.nanmin(as_shown(rows, plan)["lower"]) >= 0


NEAR_ONE = st.floats(0.97, 1.03) | st.sampled_from([1.0, 1 + 1e-9, 1 - 1e-16, 1 + 3e-16])
SIGNED = st.builds(lambda size, sign: size * sign, NEAR_ONE | st.floats(0, 1e100), st.sampled_from([1, -1]))
SHARES = SIGNED.filter(lambda share: not 0 < abs(share) < 1e-100) | st.sampled_from([np.nan, np.inf, -np.inf])


@given(st.lists(SHARES, min_size=2, max_size=30), st.floats(1e-100, 1e100), st.sampled_from([1, -1]))
def test_no_statistic_changes_sides_of_its_limit(shares, limit, sign):
    rows = unwatched_rows(TWO, clock(len(shares)), np.arange(len(shares)))
    rows["tracks"][:, 0, 0], rows["tracks"][:, 0, 1] = np.array(shares) * limit, sign * limit
    rows["tracks"][:, 1, 0], rows["tracks"][:, 1, 1] = shares, 1.0
    rows["charts"][:, 0] = np.clip(shares, -1_000, 1_000)
    assert_kept(rows, TWO)
