"""Matching, with no service: however rows are cut up, interleaved and read again, each pair comes once."""

import json

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from app import times
from app.store.subscriptions import Queued, Subscription
from app.streams.derived.naming import NameForm
from app.streams.derived.pairing import Pairing
from app.streams.derived.queues import ROW, Entry, Kind
from app.streams.options import NO_OPTIONS, Options

SECONDS = st.lists(st.integers(0, 60), unique=True, max_size=40).map(sorted)


def queue_of(seconds, size, sign=1, is_untimed=False):
    rows = np.array([(second * times.SECOND, sign * second, is_untimed) for second in seconds], ROW)
    starts = range(0, len(rows), size)
    return [((at + 1, 0), Entry(Kind.ROWS, 1, at, rows=rows[at : at + size]).pack()) for at in starts]


def matched(queues, looks=(), options=NO_OPTIONS):
    """Each look sees so many entries of each queue, and the last sees all. The state is stored in between."""
    pairing, pairs = Pairing(subscription=Subscription("d", 1, "a", "b")), []
    for look in [*looks, (None, None)]:
        pairing = Pairing.model_validate(json.loads(json.dumps(pairing.model_dump(exclude_defaults=True))))
        pairs += pairing.match([Queued(one[:seen], False) for one, seen in zip(queues, look, strict=True)], options)[0]
    return pairing, [(pair.first, pair.second) for pair in pairs]


LOOKS = st.lists(st.tuples(st.integers(0, 12), st.integers(0, 12)), max_size=8)


@given(SECONDS, SECONDS, st.integers(1, 9), st.integers(1, 9), LOOKS)
def test_equal_times_pair_once_and_every_row_is_accounted_for(first, second, one_size, other_size, looks):
    queues = [queue_of(first, one_size), queue_of(second, other_size, -1)]
    pairing, pairs = matched(queues, looks)
    assert pairs == [(at, -at) for at in first if at in second]
    for side, sent in zip(pairing.sides, (first, second), strict=True):
        assert (len(pairs) + side.unmatched + len(side.steps), side.lost) == (side.next_index, 0)
        assert side.next_index <= len(sent)


@given(SECONDS, SECONDS, st.integers(1, 9), LOOKS)
def test_intervals_that_both_sources_have_completed_pair_once(first, second, size, looks):
    def largest(seconds):
        return dict(list({second // 5: second for second in seconds}.items())[:-1])

    _, pairs = matched([queue_of(first, size), queue_of(second, 3)], looks, Options(interval=5, aggregate="max"))
    assert pairs == [(value, largest(second)[at]) for at, value in largest(first).items() if at in largest(second)]


def test_untimed_rows_stay_in_step_after_an_entry_is_damaged():
    first, second = queue_of(range(9), 3, is_untimed=True), queue_of(range(100, 109), 2, is_untimed=True)
    first[1] = first[1][0], first[1][1][:-1]
    pairing, pairs = matched([first, second])
    assert pairs == [(at, 100 + at) for at in (0, 1, 2, 6, 7, 8)]
    assert [(side.lost, side.unmatched) for side in pairing.sides] == [(3, 0), (0, 3)]


@given(st.text('ab{}",=\\*', max_size=14), st.sampled_from(["a", "*", "a*b", "*{b=a}"]))
def test_a_name_that_fits_a_form_is_made_again_from_what_it_has_beyond_it(name, text):
    form = NameForm.of(text)
    for candidate in (name, f"a{{{name}}}", f"ab{{b=a,b{name}}}"):
        if variable := form.fit(candidate):
            assert form.fit(form.name_for(variable)).star == variable.star
            assert form.labels or candidate in (again := form.name_for(variable), again + "{}")
