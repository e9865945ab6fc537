"""The columns of a request, and the memory of its series' identities."""

import random
import tracemalloc

from hypothesis import given, settings
from hypothesis import strategies as st

from app.formats.batch import FURTHEST, Batch, Identity
from app.formats.identities import BYTES_PER_STREAM, Identities
from app.formats.remote_write import read_remote_write
from app.formats.series import Series
from tests.wire import write_request

ROWS = st.lists(st.tuples(st.sampled_from("abcdefg"), st.none() | st.floats(-9, 9), st.none() | st.integers(-3, 3)))


def one_series_each(rows):
    return [Series(name, [value], [time], [position]) for position, (name, value, time) in enumerate(rows)]


def grouped(rows, by_time=False):
    for name in dict.fromkeys(row[0] for row in rows):
        own = [(value, time, position) for position, (owner, value, time) in enumerate(rows) if owner == name]
        if by_time and all(time is not None for _, time, _ in own):
            own.sort(key=lambda row: row[1])
        yield Series(name, *map(list, zip(*own, strict=True)))


@settings(max_examples=100)
@given(ROWS, st.booleans())
def test_rows_are_grouped_by_stream_and_shared_out_by_shard(rows, by_time):
    columns = Batch.of(one_series_each([(str(at), *row[1:]) for at, row in enumerate(rows)]))
    identities = [Identity(row[0]) for row in rows]
    batch = Batch.of_rows(identities, columns.values, columns.times, columns.positions, by_time)
    expected = list(grouped(rows, by_time))
    assert list(batch) == expected
    assert [batch.name_at(position) for position in range(len(rows))] == [row[0] for row in rows]
    shares = {}
    for series in expected:
        shares.setdefault(ord(series.name) % 3, []).append(series)
    found = batch.by_shard(lambda name: ord(name) % 3)
    assert [(shard, list(share)) for shard, share in found.items()] == list(shares.items())


@given(ROWS)
def test_series_with_one_name_are_joined_and_empty_ones_dropped(rows):
    assert list(Batch.of([Series("empty"), *one_series_each(rows)])) == list(grouped(rows))


def test_a_time_past_64_bits_stays_far_ahead():
    assert Batch.of([Series("a", [1.0, 2.0], [10**30, None], [0, 1])]).series(0).times == [FURTHEST, None]


def scrape(series):
    labels = {"__name__": "http_request_duration_seconds_bucket", "job": "checkout", "namespace": "production"}
    own = ({"instance": f"10.2.{at}.7:8080", "pod": f"checkout-7d9f8b6c5-{at}", "le": str(at)} for at in series)
    return write_request(*((labels | more, [(1.0, 1_769_851_800_000)]) for more in own))


def test_the_room_for_a_stream_holds_a_usual_series_and_is_never_passed():
    known, first, others = Identities(300 * BYTES_PER_STREAM), scrape(range(300)), scrape(range(300, 1_500))
    # Labels' text is in a cache of its own, which this fills.
    read_remote_write(first + others, 10_000)
    tracemalloc.start()
    try:
        before = read_remote_write(first, 10_000, known=known).identities
        assert read_remote_write(first, 10_000, known=known).identities == before
        read_remote_write(others, 10_000, known=known)
        assert tracemalloc.get_traced_memory()[0] < 300 * BYTES_PER_STREAM
    finally:
        tracemalloc.stop()


def found_in_turn(known, names, rounds):
    """How many are remembered after so many rounds in which each is sent once, and how many the last found."""
    for _ in range(rounds):
        worked_out = []
        for name in names:
            known.get(name, lambda name, worked_out=worked_out: worked_out.append(name) or Identity(name))
    return sum(map(bool, known.find(names))), len(names) - len(worked_out)


def test_it_stays_useful_when_more_series_take_turns_than_fit_and_makes_way_for_new_ones(monkeypatch):
    monkeypatch.setattr(random, "random", random.Random(1).random)
    known = Identities(250_000)
    remembered, found = found_in_turn(known, [f"old{at:04}" for at in range(1_000)], 10)
    assert 400 < remembered < 600
    assert found > 0.8 * remembered
    assert found_in_turn(known, [f"new{at:04}" for at in range(300)], 40)[1] > 290


def test_a_huge_series_displaces_nothing():
    known = Identities(100_000)
    usual = known.get("a", Identity)
    for _ in range(100):
        assert known.get(b"x" * 99_000, lambda _: Identity("huge")).name == "huge"
    assert known.find(["a", b"x" * 99_000]) == [usual, None]
