"""Series that end, with a stale mark or without. The service's clock is moved on, so that defaults can be tested."""

import struct

import pytest

from tests.app.alerts.steps import drain, hook, incidents, path
from tests.app.streams.steps import remote_write, scraped, shown
from tests.series import noise
from tests.servers import eventually
from tests.wire import write_request

[STALE] = struct.unpack("<d", struct.pack("<Q", 0x7FF0000000000002))
MINUTE, HOUR, DAY = 60, 3_600, 86_400
OUTAGE = [*(100 + noise(200)).tolist(), 20.0, 20.5, 19.5, 20.0]


@pytest.fixture
def api(start_service):
    return start_service(webhook_allow_private=True)


def mark_stale(api, name, at=None):
    scraped(api, name, [STALE], start=len(OUTAGE) if at is None else at)


def load(api, name, moments):
    rows = [{"time": moment, "value": value} for moment, value in zip(moments, OUTAGE, strict=True)]
    api.post(path(name) + "/observations", json=rows).raise_for_status()


def conditions(api):
    return {stream["name"]: stream["condition"] for stream in api.get("/v1/streams").json()["items"]}


def ends(api, name):
    found = incidents(api, stream=name)
    return [(one["kind"], one["resolution"], one["outcome"], one["series_ended"]) for one in found]


def test_a_marked_series_ends_soon_and_a_silent_one_later_and_both_keep_their_data(api, wait, receive, walkwatch):
    hook(api, slack := receive(), format="slack", group_by=None, match={"stream": "marked"})
    for name in ("marked", "silent"):
        scraped(api, name, OUTAGE)
    scraped(api, "calm", OUTAGE[:200])
    api.put(path("unfed"), json={})
    mark_stale(api, "marked")
    wait(4 * MINUTE)
    assert conditions(api) == {"marked": "changed", "silent": "changed", "calm": "watching", "unfed": "warming_up"}
    wait(2 * MINUTE)
    assert (ends(api, "marked"), conditions(api)["silent"]) == ([("change", "expired", None, "stale")], "changed")
    assert "The series has ended" in slack.wait_for(2)[1].json["text"]
    wait(10 * MINUTE)
    assert ends(api, "silent") == [("change", "expired", None, "silent")]
    assert conditions(api) == {"marked": "ended", "silent": "ended", "calm": "ended", "unfed": "warming_up"}
    assert shown(api, "marked")["count"] == len(OUTAGE)
    assert "watching" not in walkwatch("streams", "--url", api.base_url).out
    scraped(api, "calm", [100], start=300)
    assert conditions(api)["calm"] == "watching"


def test_a_failed_scrape_neither_closes_an_outage_nor_shortens_a_later_wait(api, wait):
    for name in ("apart", "together", "retried"):
        scraped(api, name, OUTAGE)
    mark_stale(api, "apart")
    scraped(api, "apart", [20], start=len(OUTAGE) + 1)
    scraped(api, "together", [STALE, 20], start=len(OUTAGE))
    mark_stale(api, "retried", at=100)
    remote_write(api, write_request(({"__name__": "unknown"}, [(STALE, 1)])))
    wait(10 * MINUTE)
    assert conditions(api) == dict.fromkeys(("apart", "together", "retried"), "changed")
    assert [one["status"] for one in incidents(api)] == ["open"] * 3


def test_the_wait_follows_the_pace_and_the_pauses_of_a_loaded_history(api, wait):
    steps = range(len(OUTAGE))
    load(api, "daily", [DAY * step for step in steps])
    load(api, "office_hours", [DAY * (step // 100) + MINUTE * (step % 100) for step in steps])
    load(api, "slow_scrape", [5 * MINUTE * step for step in steps])
    mark_stale(api, "slow_scrape", at=10_000)
    api.post(path("once") + "/observations", json=[1])

    def ended_after(seconds):
        wait(seconds)
        return {name for name, condition in conditions(api).items() if condition == "ended"}

    assert ended_after(16 * MINUTE) == set()
    assert ended_after(DAY) == {"slow_scrape"}
    assert ended_after(6 * DAY) == {"slow_scrape", "office_hours", "once"}
    assert "daily" in ended_after(6 * DAY)


def test_a_sender_that_uploads_hourly_is_taken_for_gone_only_once(api, wait):
    seen = []
    for upload in range(2):
        scraped(api, "s", OUTAGE[:200], start=240 * upload)
        wait(HOUR)
        seen.append(conditions(api)["s"])
    assert seen == ["ended", "watching"]


def test_a_stream_that_expects_data_is_reported_missing_once_and_then_ends(api, wait):
    for name in ("marked", "silent"):
        api.put(path(name), json={"expect_every": "10m"})
        scraped(api, name, OUTAGE[:200])
    mark_stale(api, "marked")
    wait(21 * MINUTE)
    assert conditions(api) == {"marked": "no_data", "silent": "no_data"}
    wait(HOUR)
    assert conditions(api) == {"marked": "ended", "silent": "no_data"}
    wait(DAY)
    assert ends(api, "marked") + ends(api, "silent") == [
        ("no_data", "expired", None, why) for why in ("stale", "silent")
    ]
    scraped(api, "marked", [100], start=300)
    wait(21 * MINUTE)
    assert conditions(api) == {"marked": "no_data", "silent": "ended"}


def test_a_silence_that_was_resolved_by_hand_is_not_reported_again_but_the_next_is(api, wait):
    api.put(path("s"), json={"expect_every": "10m"})
    wait(21 * MINUTE)
    api.post(f"/v1/incidents/{incidents(api)[0]['id']}/resolve").raise_for_status()
    wait(2 * DAY)
    scraped(api, "s", [1])
    wait(21 * MINUTE)
    assert [one["resolution"] for one in incidents(api)] == ["by_hand", None]


def test_a_stream_from_a_release_that_set_no_deadline_ends_too(api, wait, shared_redis, prefix):
    scraped(api, "s", OUTAGE)
    shared_redis.client.delete(*shared_redis.client.keys(f"{prefix}:*:deadlines"))
    wait(2 * HOUR)
    eventually(lambda: conditions(api) == {"s": "ended"})


def test_a_series_that_returns_is_announced_again_only_if_it_is_still_away(api, wait, receive, shared_redis, prefix):
    hook(api, receiver := receive())
    levels = {"mended": 100, "broken": 20}
    for name in levels:
        scraped(api, name, OUTAGE)
        mark_stale(api, name)
    wait(6 * MINUTE)
    drain(api, shared_redis, prefix)
    for at, error in enumerate(noise(25, seed=5), len(OUTAGE) + 24):
        for name, level in levels.items():
            scraped(api, name, [level + error], start=at)
    drain(api, shared_redis, prefix)
    assert conditions(api) == {"mended": "watching", "broken": "changed"}
    told = {name: [kind for kind, stream in receiver.events() if stream == name] for name in levels}
    assert told == {"mended": ["opened", "resolved"], "broken": ["opened", "resolved", "opened"]}
    assert [one["outcome"] for one in incidents(api, stream="mended")] == [None, "recovered"]
