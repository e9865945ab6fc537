"""The quick look at a whole series agrees with the rule, asked of each observation."""

from unittest.mock import patch

from hypothesis import given, settings
from hypothesis import strategies as st

from app import times
from app.formats.series import Series
from app.streams import admission

NOW = 100
VALUES = st.sampled_from([None, -1.0, 0.0, 1e-300, 1.0, 2.0, 1e100])
MOMENTS = st.sampled_from([0, 1, 2, 3, NOW, NOW + times.HOUR, NOW + times.HOUR + 1])
TIMES = st.lists(MOMENTS, max_size=4).map(sorted) | st.lists(st.none() | MOMENTS, max_size=4)


@settings(max_examples=500, derandomize=True, deadline=None)
@given(st.lists(VALUES, min_size=4, max_size=4), TIMES, st.sampled_from(["none", "log", "counter"]), st.integers(-1, 1))
def test_a_series_is_admitted_as_its_observations_are(values, moments, transform, watermark):
    series = Series("a", values[: len(moments)], moments, list(range(len(moments))))
    with patch.object(admission, "_takes_all", return_value=False):
        expected = admission.admit(series, transform, watermark, NOW)
    assert admission.admit(series, transform, watermark, NOW) == expected
