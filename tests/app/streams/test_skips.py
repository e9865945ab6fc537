"""Nothing is dropped unseen."""

import math
import struct
from pathlib import Path

from prometheus_client.parser import text_string_to_metric_families

from app import times
from app.formats.skips import SkipCode
from app.store.keys import ShardKeys, shard_of
from app.streams import skip_counts
from tests.app.streams.steps import remote_write, scraped, shown, write_lines
from tests.wire import field

API_PAGE = (Path(__file__).parents[3] / "docs" / "api.md").read_text()
[STALE] = struct.unpack("<d", struct.pack("<Q", 0x7FF0000000000002))


def counted(api):
    families = text_string_to_metric_families(api.get("/metrics").text)
    return {
        one.labels["reason"]: one.value for each in families if each.name == "walkwatch_skips" for one in each.samples
    }


def test_what_senders_lose_is_counted_in_the_metrics_and_on_the_stream(start_service):
    api, other = start_service(), start_service()
    before = counted(api)
    api.post("/v1/rules", json={"match": "unwanted", "drop": True})
    write_lines(api, [f"a value=1 {9_000_000_000 + nanoseconds}" for nanoseconds in (1, 2, 3)])
    write_lines(api, ["a value=1 1000", "a value=1 2000", "a value=1 3000", 'a value="x",note="y"', "unwanted value=1"])
    scraped(api, "a", [math.nan, STALE, math.inf])
    remote_write(api, field(1, field(1, field(1, b"__name__") + field(2, b"a")) + field(4, b"")))
    expected = {"same_time": 2, "late": 3} | dict.fromkeys(
        ["text", "not_a_number", "stale", "out_of_range", "native_histogram"], 1
    )
    stream = shown(other, "a")
    assert (stream["count"], stream["skipped"]) == (1, expected)
    assert times.parse(stream["last_skipped_at"]) > times.parse(stream["created"])
    risen = {code: count - before.get(code, 0) for code, count in counted(api).items() if count != before.get(code)}
    assert risen == expected | {"text": 2, "dropped_by_rule": 1}
    assert [one["name"] for one in api.get("/v1/streams").json()["items"]] == ["a"]


def test_a_reply_gives_each_skip_a_code_and_a_repeat_under_its_key_counts_once(start_service):
    api = start_service(max_streams=1)
    api.put("/v1/streams/s", json={"transform": "log"})
    points = [(1, 5), (None, 6), (0, 7), (1, 5), (1, 4), (1, "2100-01-01")]
    batch = [{"stream": "s", "value": value, "time": time} for value, time in points] + [{"stream": "t", "value": 1}]
    first, again = (api.post("/v1/observations", json=batch, headers={"Idempotency-Key": "k"}).json() for _ in "12")
    codes = ["null", "not_positive", "same_time", "late", "future", "stream_limit"]
    assert ([skip["code"] for skip in first["skipped"]], again) == (codes, first)
    assert shown(api, "s")["skipped"] == dict.fromkeys(codes[:-1], 1)


def test_a_repeat_changes_only_the_head_of_a_stream(api, shared_redis, prefix):
    key = ShardKeys(prefix, shard_of("a")).stream("a")
    scraped(api, "a", range(100))
    before = shared_redis.client.hgetall(key)
    scraped(api, "a", range(100))
    after = shared_redis.client.hgetall(key)
    assert [name for name in after if after[name] != before[name]] == [b"head"]


def test_every_code_is_documented_and_all_fit_in_a_head():
    assert all(f"`{code}`" in API_PAGE for code in SkipCode)
    # One byte gives their length.
    assert len(skip_counts.added(b"", dict.fromkeys(SkipCode, 2**63), 0)) <= 255
