"""`pull` and `scan` against Prometheus itself."""

import json
import subprocess
import sys
import threading

import pytest

from app import times
from tests.app.cli.prometheus.servers import DAY, DROP, HOUR, MONDAY, TIMES, WEEKS, error, office_traffic
from tests.series import essentials
from tests.servers import clean_environment, client_of

SITE_A = 'traffic{site="a"}'


@pytest.fixture
def run(walkwatch, prometheus):
    return lambda command, query, *more: walkwatch(
        command, "--prometheus", prometheus.url, "--query", query, *WEEKS, *more
    )


def seconds(text):
    return times.parse(text) // times.SECOND


def test_one_pull_gives_a_stream_that_knows_its_week_and_alarms_on_a_weekday_drop(run, start_service):
    api = start_service(history=10_000)
    result = run("pull", SITE_A, "--url", api.base_url, "--json")
    [pulled] = json.loads(result.out)["streams"]
    assert (result.status, pulled["stream"], pulled["accepted"]) == (0, SITE_A, len(TIMES))
    assert "Loading: 100%" in result.err
    first, *others = [alarm for alarm in pulled["alarms"] if seconds(alarm["time"]) >= MONDAY + 14 * DAY]
    assert (first["direction"], seconds(first["time"])) == ("down", DROP)
    assert all(seconds(alarm["time"]) < DROP + 4 * HOUR for alarm in others)
    chart = api.get("/v1/stream/chart", params={"name": SITE_A}).json()
    expected = dict(zip(map(seconds, chart["times"]), chart["expected"], strict=True))
    friday, saturday = (expected[MONDAY + day * DAY + 13 * HOUR] for day in (18, 19))
    assert (friday, saturday) == (pytest.approx(1_000, abs=50), pytest.approx(300, abs=50))
    assert essentials(json.loads(run("scan", SITE_A, "--json").out)["alarms"]) == essentials(pulled["alarms"])


def test_killed_and_run_again_it_counts_every_sample_once(run, prometheus, stand_in, start_service):
    api, is_halfway, is_killed = start_service(history=10_000), threading.Event(), threading.Event()

    def relay(query):
        if MONDAY + 3 * DAY < query.steps[0] < MONDAY + 20 * DAY:
            is_halfway.set()
            is_killed.wait()
            return error(503, "nobody is listening")
        with client_of(prometheus.url) as client:
            reply = client.get(query.path, params=query.parameters)
        return reply.status_code, reply.json()

    stand_in.intercept = relay
    arguments = ("pull", "--prometheus", stand_in.url, "--query", "traffic", *WEEKS, "--url", api.base_url)
    with subprocess.Popen([sys.executable, "-m", "app", *map(str, arguments)], env=clean_environment()) as pulling:
        try:
            assert is_halfway.wait(240)
        finally:
            pulling.kill()
            is_killed.set()
    before = [one["count"] for one in api.get("/v1/streams").json()["items"]]
    assert 0 < min(before) <= max(before) < len(TIMES)
    for wanted in ([len(TIMES) - count for count in before], [0, 0]):
        outcome = json.loads(run("pull", "traffic", "--url", api.base_url, "--json").out)
        assert [one["accepted"] for one in outcome["streams"]] == wanted
    assert api.get("/v1/stream/chart", params={"name": SITE_A}).json()["values"] == office_traffic(1).tolist()
    stream = api.get("/v1/stream", params={"name": SITE_A}).json()
    assert (stream["labels"], stream["skipped"]) == ({"site": "a"}, {})


def test_a_counter_is_watched_by_its_increases_through_a_gap_and_a_restart_and_its_rate_as_it_is(run, api):
    for query, *more in (["served_total"], ["rate(served_total[15m])", "--name", "served_again_total"]):
        assert run("pull", query, "--url", api.base_url, *more).status == 0
    rate, raw = (api.get(f"/v1/streams/{name}").json() for name in ("served_again_total", "served_total"))
    assert (raw["config"]["transform"], rate["config"]["transform"]) == ("counter", "none")
    assert api.get("/v1/alarms", params={"stream": "served_total"}).json()["items"] == []
    scanned = json.loads(run("scan", "served_total", "--json").out)
    assert (scanned["observations"], scanned["alarms"]) == (raw["count"], [])


def test_scan_takes_a_query_as_a_fleet_or_draws_one_of_its_series(run, tmp_path):
    fleet = json.loads(run("scan", "traffic", "--all", "--json").out)
    assert [one["labels"] for one in fleet["series"]] == [{"site": "a"}, {"site": "b"}]
    assert [len(group["streams"]) for group in fleet["groups"] if 0 <= seconds(group["time"]) - DROP < HOUR] == [2]
    assert "give --all, or choose one with --series" in run("scan", "traffic").err
    result = run("scan", "traffic", "--series", "b", "--plot", tmp_path / "b.svg")
    assert result.out.startswith('traffic{site="b"}: 6,048 observations')
    assert (tmp_path / "b.svg").exists()


@pytest.mark.parametrize(
    ("query", "words"),
    [
        ("sum(traffic", "parse error: unclosed left parenthesis"),
        ("traffic[5m]", 'invalid expression type "range vector"'),
        ("sum(last_over_time(traffic[30d]))", "too many samples"),
        ("trafic", "the query gave no numbers from 2024-01-08 to 2024-01-28 23:55:00"),
        ("traffic / 0", "the query gave no numbers"),
    ],
)
def test_a_query_that_gives_nothing_to_watch_says_why(run, query, words):
    result = run("scan", query)
    assert (result.status, words in result.err) == (2, True)
