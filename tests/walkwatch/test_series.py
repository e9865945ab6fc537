"""Series and frames of NumPy, pandas and polars, sent with their times."""

import numpy as np
import pytest

from walkwatch import Client

pd, pl = pytest.importorskip("pandas"), pytest.importorskip("polars")
MONTHS = pd.date_range("2026-01-01", periods=3, freq="MS", unit="ns")
VALUES = [1, None, 3]


def test_every_form_arrives_with_its_times_and_its_gaps(api):
    forms = [
        (pd.Series(VALUES, MONTHS).to_frame(), None),
        (pd.Series(VALUES, MONTHS.tz_localize("UTC").tz_convert("Asia/Tokyo"), "Int64").to_frame(), None),
        (pd.Series(VALUES, MONTHS.to_period("M")).to_frame(), None),
        (pd.Series(VALUES, pd.MultiIndex.from_product([["db"], MONTHS])).to_frame(), None),
        (pd.Series(VALUES, MONTHS), MONTHS),
        (pd.Series(VALUES, MONTHS[::-1]), pd.Series(MONTHS)),
        (pd.DataFrame({"load": VALUES}, MONTHS), None),
        (pd.DataFrame({"load": VALUES, "when": MONTHS}), None),
        (pl.DataFrame({"when": MONTHS.to_numpy(), "load": VALUES}), None),
        (pl.Series(VALUES), pl.Series(MONTHS.to_numpy()).cast(pl.Date)),
        (VALUES, MONTHS.to_numpy()),
        (VALUES, MONTHS.to_numpy().astype("datetime64[M]")),
    ]
    with Client(str(api.base_url)) as client:
        for number, (values, times) in enumerate(forms):
            reply, chart = client.extend(f"s{number}", values, times), client.chart(f"s{number}")
            assert [(skip.position, skip.code) for skip in reply.skipped] == [(1, "null")], number
            assert (chart["times"], chart["values"]) == (["2026-01-01T00:00:00Z", "2026-03-01T00:00:00Z"], [1, 3])


def test_a_series_alone_is_dated_by_its_arrival(api):
    with Client(str(api.base_url)) as client:
        assert client.extend("s", pd.Series([1, 2, 3], MONTHS[::-1])).accepted == 3


@pytest.mark.parametrize(
    ("values", "times", "words"),
    [
        (pd.Series(VALUES, MONTHS.where([True, True, False])).to_frame(), None, "position 2: a time is missing"),
        (VALUES, pl.Series([MONTHS[0].date(), None, None]), "position 1: a time is missing"),
        ([1], np.array(["NaT"], "datetime64[s]"), "position 0: a time is missing"),
        ([1, np.inf], None, "position 1: a value must lie"),
        (VALUES, MONTHS[:2], "3 values and 2 times"),
        (pd.DataFrame({"a": VALUES, "b": VALUES}, MONTHS), None, "one column of values"),
        (pd.DataFrame({"a": VALUES, "b": MONTHS}, MONTHS), None, "more than one"),
        (pd.Series(1, pd.MultiIndex.from_product([MONTHS, ["a", "b"]])).to_frame(), None, "several series"),
        (pl.LazyFrame({"a": VALUES}), None, "collect"),
    ],
)
def test_what_is_unfit_is_refused_before_anything_is_sent(values, times, words):
    client = Client("127.0.0.1")
    # A request would now raise another error.
    client.close()
    with pytest.raises(ValueError, match=words):
        client.extend("s", values, times)
