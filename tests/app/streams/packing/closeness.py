"""How near a stored history must stay to what the charts gave. These are the bounds of docs/api.md."""

import numpy as np


def numbers(column):
    return np.array(column, float)


def assert_within(shown, exact, bound):
    shown, exact = numbers(shown), numbers(exact)
    np.testing.assert_array_equal(np.isnan(shown), np.isnan(exact))
    with np.errstate(invalid="ignore"):
        is_far = (shown != exact) & ~np.isnan(exact) & ~(np.abs(shown - exact) <= bound)
    assert not is_far.any(), f"{shown[is_far][:5]} in place of {exact[is_far][:5]}"


def assert_shares_alike(shown, exact, slack=0.0):
    assert_within(shown, exact, np.maximum(1 / 64, 0.012 * np.abs(numbers(exact))) + slack)


def assert_track_alike(shown, exact, is_share):
    """Each is a statistic and its limit."""
    for one, other in zip(shown, exact, strict=True):
        if is_share:
            assert_shares_alike(one, other)
        else:
            assert_within(one, other, 0.0004 * np.abs(numbers(other)))
    for sign in (1, -1):
        for compare in (np.greater, np.less):
            sides = [compare(numbers(statistic), sign * numbers(limit)) for statistic, limit in (shown, exact)]
            np.testing.assert_array_equal(*sides)


def assert_band_alike(shown, exact):
    width = numbers(exact["upper"]) - numbers(exact["lower"])
    for name in ("expected", "lower", "upper"):
        assert_within(shown[name], exact[name], 0.02 * width + np.spacing(np.abs(numbers(exact[name]))))


def assert_shown_alike(chart, exact):
    """A reply of /chart against one of /v1/replay, or any other with the same columns."""
    assert list(chart["statistics"]) == list(exact["statistics"])
    for name in chart["statistics"]:
        tracks = [(one["statistics"][name], one["limits"][name]) for one in (chart, exact)]
        assert_track_alike(*tracks, is_share=set(exact["limits"][name]) <= {1.0, None})
    if "expected" in exact:
        assert_band_alike(chart, exact)
    for name, shares in exact.get("charts", {}).items():
        # JSON has three decimals of each.
        assert_shares_alike(chart["charts"][name], shares, slack=0.001)
