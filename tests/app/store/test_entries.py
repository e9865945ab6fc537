"""The form in which the logs hold alarms and incidents."""

import json

from hypothesis import given
from hypothesis import strategies as st

from app.store.entries import packed, unpacked
from app.store.keys import ShardKeys, shard_of
from tests.series import with_jump


@given(st.dictionaries(st.text(), st.text() | st.floats()))
def test_an_entry_is_read_whether_it_is_deflated_or_plain(fields):
    text = json.dumps(fields).encode()
    assert unpacked(packed(text)) == unpacked(text) == text


def test_alarms_and_incidents_take_under_half_of_their_json(api, shared_redis, prefix):
    api.post("/v1/streams/s/observations", json=with_jump())
    keys = ShardKeys(prefix, shard_of("s"))
    for log in (keys.alarms, keys.incidents):
        [entry] = shared_redis.client.zrange(log, 0, 0)
        assert json.loads(unpacked(entry))["stream"] == "s"
        assert len(entry) < len(unpacked(entry)) / 2
