"""Times reach the detector by every way in, the band comes out by every way out, and settings change in place."""

import csv
import io
import json

import numpy as np
import pytest

import monitors
from app import times
from app.streams.views import column
from tests.app.alerts.steps import hook
from tests.app.streams.packing.closeness import assert_band_alike
from tests.app.streams.steps import alarms, chart, remote_write, shown
from tests.series import essentials, noise
from tests.servers import eventually
from tests.wire import write_request
from walkwatch import Client

ZONE, BAND = "America/New_York", ("expected", "lower", "upper")
ROUTE = "/v1/streams/s/observations"
# Hourly for 20 days from 2024-02-26, over a change of clocks, with a tenth of the samples lost. Then it falls to 0.
TIMES = (1_708_905_600 + 3_600 * np.flatnonzero(np.random.default_rng(2).random(480) > 0.1)).tolist()
VALUES = 500 + 200 * np.sin(2 * np.pi * np.array(TIMES) / 86_400) + 5 * noise(len(TIMES))
VALUES = [*VALUES[:-3].round(2).tolist(), 0.0, 0.0, 0.0]
POINTS = [{"time": time, "value": value} for time, value in zip(TIMES, VALUES, strict=True)]


@pytest.fixture(scope="module")
def replayed():
    result = monitors.replay(VALUES, {"timezone": ZONE}, times=TIMES)
    assert len(VALUES) - 3 in [alarm.index for alarm in result.alarms]
    for other in (monitors.replay(VALUES), monitors.replay(VALUES, times=TIMES)):
        assert column(other.expected) != column(result.expected), "the times and the zone must matter"
    return result


@pytest.fixture
def file(tmp_path):
    rows = (f"{times.text(time * times.SECOND)},{value}\n" for time, value in zip(TIMES, VALUES, strict=True))
    (path := tmp_path / "s.csv").write_text("time,s\n" + "".join(rows))
    return path


def assert_is_the_replay(found, replayed, is_stored=True):
    assert essentials(found["alarms"]) == essentials(replayed.alarms)
    for name in ("chart", "value", "expected", "rarity"):
        assert [alarm[name] for alarm in found["alarms"]] == [getattr(alarm, name) for alarm in replayed.alarms]
    exact = {name: column(getattr(replayed, name)) for name in BAND}
    assert_band_alike(found, exact)
    assert is_stored or {name: found[name] for name in BAND} == exact


def test_a_stream_that_is_restored_for_every_request_equals_a_replay(start_service, replayed):
    api, done = start_service(cache_megabytes=0, timezone=ZONE), 0
    for size in (200, *[1, 3, 12, 1, 9] * 10):
        if part := POINTS[done : (done := done + size)]:
            reading = api.post(ROUTE, json=part).json()["detectors"]["auto"]
    assert_is_the_replay(chart(api, "s"), replayed)
    assert [reading[name] for name in BAND] == pytest.approx([getattr(replayed, name)[-1] for name in BAND])
    assert set(reading["charts"]) == {"local_linear", "dickey_fuller", "kpss", "sigma_filter"}


@pytest.mark.parametrize("options", [{}, {"reorder_window": "100ms"}, {"interval": "1h"}])
def test_a_senders_samples_under_a_rule_equal_a_replay(start_service, replayed, options):
    api = start_service(timezone="Asia/Tokyo")
    api.post("/v1/rules", json={"match": "s", "config": {"timezone": ZONE, "transform": "none"} | options})
    samples = [(value, 1_000 * time) for time, value in zip(TIMES, VALUES, strict=True)]
    closing = [(0.0, 1_000 * (TIMES[-1] + 3_600))] * ("interval" in options)
    remote_write(api, write_request(({"__name__": "s"}, samples + closing)))
    eventually(lambda: shown(api, "s")["count"] == len(VALUES))
    assert_is_the_replay(chart(api, "s"), replayed)


def test_a_reset_that_keeps_the_history_keeps_its_times(start_service, replayed):
    api = start_service(timezone=ZONE)
    api.put("/v1/streams/s", json={"profile": "stationary"})
    api.post(ROUTE, json=POINTS)
    assert chart(api, "s")["expected"] == [None] * len(VALUES)
    api.put("/v1/streams/s?reset=true&keep_history=true", json={}).raise_for_status()
    assert_is_the_replay(chart(api, "s"), replayed)


def test_the_replay_route_takes_times(start_service, replayed):
    api, written = start_service(timezone=ZONE), [times.text(time * times.SECOND) for time in TIMES]
    for given in (TIMES, written):
        reply = api.post("/v1/replay", json={"values": VALUES, "times": given}).json()
        assert_is_the_replay(reply, replayed, is_stored=False)
        assert [alarm["time"] for alarm in reply["alarms"]] == [written[alarm.index] for alarm in replayed.alarms]


@pytest.mark.parametrize(("given", "field"), [([1], "times"), ([1, "soon"], "times[1]"), ([1.7e12, 2], "times[0]")])
def test_the_replay_route_names_a_bad_time(api, given, field):
    reply = api.post("/v1/replay", json={"values": [1, 2], "times": given})
    assert (reply.status_code, reply.json()["field"]) == (422, field)


@pytest.mark.parametrize("flags", [("--timezone", ZONE), ("--timezone", "+09:00", "--config", {"timezone": ZONE})])
def test_scan_and_push_follow_the_flags_clock_unless_the_config_names_one(api, walkwatch, file, replayed, flags):
    flags = [json.dumps(flag) if isinstance(flag, dict) else flag for flag in flags]
    scanned = json.loads(walkwatch("scan", file, "--json", *flags).out)
    assert_is_the_replay(scanned, replayed, is_stored=False)
    assert walkwatch("push", file, "--url", api.base_url, *flags).status == 0
    assert_is_the_replay(pushed := chart(api, "s"), replayed)
    assert (scanned["times"], scanned["values"]) == (pushed["times"], pushed["values"])


def test_push_sets_a_new_streams_clock_and_leaves_the_rest_to_the_rules(api, walkwatch, file):
    api.post("/v1/rules", json={"match": "*", "config": {"arl": 5_000}})
    for zone in ("-05:00", "Asia/Tokyo"):
        assert walkwatch("push", file, "--url", api.base_url, "--stream", "s_count", f"--timezone={zone}").status == 0
        stream = shown(api, "s_count")
        assert (stream["config"]["timezone"], stream["config"]["arl"]) == ("Etc/GMT+5", 5_000)
        assert (stream["count"], stream["transform_guessed_by"]) == (len(VALUES), "fluctuation")


def test_flags_are_short_for_keys(api, walkwatch, file):
    flags = ("--false-alarm-every", "30d", "--side", "up", "--min-change", "2.5", "--changes", "jump,spike")
    assert json.loads(walkwatch("scan", file, "--json", *flags).out)["alarms"] == []
    assert walkwatch("push", file, "--url", api.base_url, *flags).status == 0
    config = shown(api, "s")["config"]
    assert (config["false_alarm_every"], config["side"], config["min_change"]) == (30 * 86_400, "up", 2.5)
    assert set(config["changes"]) == {"jump", "spike"}
    assert "min_change" in walkwatch("scan", file, "--min-change", "much").err


def test_scan_draws_the_band(walkwatch, file, tmp_path):
    for config, has_band in (("{}", True), ('{"profile": "stationary"}', False)):
        assert walkwatch("scan", file, "--config", config, "--plot", tmp_path / "s.svg").status == 0
        assert ("Usual range" in (tmp_path / "s.svg").read_text()) == has_band


def test_the_export_the_client_and_a_webhook_say_what_was_expected(start_service, receive, replayed):
    api = start_service(timezone=ZONE, webhook_allow_private=True)
    hook(api, receiver := receive())
    first = replayed.alarms[0]
    with Client(str(api.base_url)) as client:
        alarm = client.extend("s", VALUES, TIMES).alarms[0]
        assert_is_the_replay(charted := client.chart("s"), replayed)
        assert client.stream("s").upper == pytest.approx(replayed.upper[-1])
        rows = list(csv.DictReader(io.StringIO(client.export("s"))))
    for name in BAND:
        assert [float(row[name]) if row[name] else None for row in rows] == charted[name]
    told = receiver.wait_about(alarm.incident)
    for name in ("chart", "value", "expected", "rarity"):
        assert told[name] == getattr(alarm, name) == getattr(first, name) is not None


@pytest.mark.parametrize(
    ("config", "is_silent"),
    [
        ({"timezone": "Europe/London"}, False),
        ({"false_alarm_every": "900d"}, False),
        ({"arl": 100_000}, False),
        ({"side": "up"}, True),
        ({"min_change": 5_000}, True),
        ({"changes": ["persistence"]}, True),
    ],
)
def test_a_setting_changes_without_a_reset_and_holds_on_another_replica(start_service, config, is_silent):
    api, other = start_service(), start_service()
    api.post(ROUTE, json=POINTS[:-8])
    api.post(ROUTE, json=POINTS[-8:-3])
    before = chart(api, "s")
    stream = api.put("/v1/streams/s", json=config).raise_for_status().json()
    assert all(stream["config"][key] for key in config)
    assert (chart(other, "s"), shown(other, "s")) == (before, stream)
    assert api.put("/v1/streams/s", json=stream["config"]).json() == stream
    assert (other.post(ROUTE, json=POINTS[-3:]).json()["alarms"] == []) == is_silent
    assert api.put("/v1/streams/s", json=config | {"warmup": 99}).status_code == 409


def test_the_side_of_the_papers_charts_changes_without_a_reset(api):
    api.put("/v1/streams/s", json={"profile": "stationary"})
    api.post(ROUTE, json=noise(100).tolist())
    stream = api.put("/v1/streams/s", json={"profile": "stationary", "side": "up"}).raise_for_status().json()
    fresh = api.put("/v1/streams/fresh", json=stream["config"]).json()
    assert (stream["count"], stream["limits"]) == (100, fresh["limits"])
    assert api.post(ROUTE, json=[-30, -30, -30]).json()["alarms"] == []


def test_patterns_need_a_reset_and_work_in_a_rule(api):
    config = {"profile": "stationary", "patterns": True}
    api.post("/v1/rules", json={"match": "s", "config": config}).raise_for_status()
    api.post(ROUTE, json=POINTS[:-9])
    for point in POINTS[-9:]:
        api.post(ROUTE, json=point)
    assert essentials(alarms(api)) == essentials(monitors.replay(VALUES, config, times=TIMES).alarms) != []
    assert api.put("/v1/streams/s", json={"profile": "stationary"}).status_code == 409


def test_an_unknown_default_zone_is_refused_by_name(walkwatch, file, monkeypatch):
    monkeypatch.setenv("WALKWATCH_TIMEZONE", "Europe/Zurch")
    refused = walkwatch("scan", file)
    assert refused.status == 2
    assert "WALKWATCH_TIMEZONE" in refused.err
    assert "Europe/Zurich" in refused.err
