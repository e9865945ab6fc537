"""A stream's metadata and rows of history, as they are stored."""

import json

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

import monitors
from app.streams.config import StreamConfig
from app.streams.metadata import Metadata
from app.streams.stream import Stream, take_together


def test_metadata_keeps_the_keys_of_a_later_release_through_a_change():
    stored = {
        "created": 7,
        "options": {"interval": 60.0, "labels": {"team": "db"}, "later_option": [1]},
        "labels": {"team": "web", "host": "a"},
        "guessed_by": "later_basis",
        "change": {"last_index": 3, "later_field": None},
        "later_key": {"a": 0},
    }
    metadata = Metadata.decode(json.dumps(stored).encode())
    assert (metadata.options.interval, metadata.options.grace) == (60, None)
    assert metadata.all_labels == {"team": "db", "host": "a"}
    assert json.loads(metadata._replace(release_at=9).encode()) == stored | {"release_at": 9}


def test_only_the_options_that_were_given_are_stored():
    options = monitors.parse_model(StreamConfig, {"profile": "stationary", "expect_every": "1m"}).options()
    assert Metadata(7, options).encode() == b'{"created":7,"options":{"expect_every":60.0}}'
    assert Metadata.decode(Metadata(7, options).encode()).options == options


@settings(max_examples=20, derandomize=True, deadline=None)
@given(st.lists(st.floats(-1e6, 1e6), min_size=60, max_size=80), st.sampled_from(["stationary", "auto"]))
def test_values_taken_singly_or_as_a_batch_make_the_same_rows(values, profile):
    singly, batched = (Stream("s", monitors.Monitor({"profile": profile}), Metadata(0)) for _ in range(2))
    moments = [1_700_000_000_123_457 + 60_000_001 * at for at in range(len(values))]
    alarms = [alarm for time, value in zip(moments, values, strict=True) for alarm in singly.take([value], [time])]
    assert batched.take(values, moments) == alarms
    assert singly.unsealed == batched.unsealed
    assert singly.unsealed_rows()[["time", "value"]].tolist() == list(zip(moments, values, strict=True))
    if profile == "auto":
        together = Stream("s", monitors.Monitor(), Metadata(0))
        together.add(take_together([together.monitor] * len(values), np.array(values), np.array(moments))[1], 0)
        assert together.unsealed == singly.unsealed
