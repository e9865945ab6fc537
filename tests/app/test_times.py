import pytest
from hypothesis import given
from hypothesis import strategies as st

from app import times


@given(st.integers(times.EARLIEST, times.LATEST))
def test_a_time_survives_being_written_and_read(moment):
    assert times.parse(times.text(moment)) == moment


@pytest.mark.parametrize(
    "given",
    [
        "2015-01-15",
        "2015-01-15T00:00:00Z",
        "2015-01-15t01:00:00.000000000+01:00",
        "2015-01-15 00:00:00z",
        "20150115",
        "201501150000",
        "20150115000000",
        "20150115010000.0+0100",
        "20150115T000000Z",
        "2015015",
        "2015-015T00:00:00z",
        "2015W034",
        1421280000,
        "1421280000",
        "1421280000.0",
    ],
)
def test_every_spelling_of_one_time_reads_the_same(given):
    assert times.text(times.parse(given)) == "2015-01-15T00:00:00Z"


@pytest.mark.parametrize("given", ["0", "-5", "2026", "86400", "31536000", "2026013109", "20260131.5", 20260131])
def test_digits_that_spell_no_date_are_seconds(given):
    assert times.parse(given) == float(given) * times.SECOND


@pytest.mark.parametrize("given", ["20260231", "20260131256000", "2026366"])
def test_a_compact_date_that_does_not_exist_is_refused(given):
    with pytest.raises(ValueError, match=f"'{given}' is not a time"):
        times.parse(given)


def test_a_leap_second_stays_in_its_minute():
    assert times.text(times.parse("2016-12-31T23:59:60Z")) == "2016-12-31T23:59:59.999999Z"


@pytest.mark.parametrize("given", ["", "2015-13-01", "01/02/2015", float("inf"), -1e18, [1], "0001-01-01T00:00+05:00"])
def test_what_is_no_time_is_refused(given):
    with pytest.raises(ValueError, match="not a time"):
        times.parse(given)
