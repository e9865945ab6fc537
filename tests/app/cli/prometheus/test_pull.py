"""Feeding the service: resuming, following, notifying and configs."""

import json
from types import SimpleNamespace

import pytest

from app import times
from tests.app.cli.prometheus.servers import DAY, HOUR, error, level
from tests.servers import eventually
from walkwatch import Client, Unreachable


class Stop(BaseException):
    """Ends the command where it stands."""


@pytest.fixture
def api(start_service):
    return start_service(webhook_allow_private=True, history=10_000, max_streams=4)


@pytest.fixture
def pull(walkwatch, stand_in, api, clock):
    usual = ("--prometheus", stand_in.url, "--query", "load", "--since", "5h", "--url", api.base_url)
    return lambda *more: walkwatch("pull", *usual, *more)


@pytest.fixture
def follow(pull, monkeypatch):
    """Follows, and does the next of these things whenever the command would sleep."""

    def run(*events):
        waiting = list(events)

        def sleep(_):
            if not waiting:
                raise Stop
            waiting.pop(0)()

        monkeypatch.setattr("app.cli.pull.time", SimpleNamespace(sleep=sleep))
        with pytest.raises(Stop):
            pull("--follow")

    return run


def later(clock, seconds):
    return lambda: setattr(clock, "now", clock.now + seconds)


def streams(api):
    names = [one["name"] for one in api.get("/v1/streams").json()["items"]]
    return {name: api.get("/v1/stream", params={"name": name}).json() for name in names}


def counts(api):
    return {name: one["count"] for name, one in streams(api).items()}


def during(start, end, value_at=level):
    return lambda time: value_at(time) if start <= time < end else None


def spikes(*starts):
    return lambda time: level(time) + 50 * any(0 <= time - start < 300 for start in starts)


def notifying(api):
    return [one["notifies"] for one in api.get("/v1/incidents", params={"order": "oldest"}).json()["items"]]


def test_history_notifies_nobody_and_new_samples_do(follow, api, stand_in, clock, receive, capsys):
    receiver = receive()
    assert api.post("/v1/webhooks", json={"url": receiver.url}).is_success
    stand_in.series = [({"__name__": "load"}, spikes(clock.now - 2 * HOUR, clock.now + 120))]
    follow(later(clock, 60), later(clock, 180))
    receiver.wait_for(1)
    assert (notifying(api), receiver.events(), counts(api)) == ([False, True], [("opened", "load")], {"load": 304})
    assert "  load  " in capsys.readouterr().out.splitlines()[-1]


@pytest.mark.parametrize(
    ("spike", "resumed", "notifies"),
    [(10, 30, True), (10, 90, False), (-20, 0, False)],
    ids=["a restart", "a long break", "history that was cut short"],
)
def test_only_the_last_hour_of_what_a_stream_missed_is_news(pull, api, stand_in, clock, spike, resumed, notifies):
    """The times are in minutes from the stream's creation."""
    created = times.parse(api.put("/v1/streams/other", json={}).json()["created"]) // times.SECOND
    stand_in.series = [({"__name__": "load"}, spikes(created + 60 * spike))]
    clock.now = created - 30 * 60
    pull("--min-change", 20)
    clock.now = created + 60 * resumed
    pull("--notify")
    assert notifying(api) == [notifies]


def test_a_series_that_returns_after_hours_notifies_with_its_first_sample(follow, api, stand_in, clock):
    gone, back = clock.now, clock.now + 2 * HOUR
    stand_in.series = [
        ({"__name__": "load"}, lambda time: level(time) if time < gone else 150 if time > back else None)
    ]
    follow(later(clock, HOUR), later(clock, HOUR), later(clock, 60))
    assert notifying(api) == [True]


@pytest.mark.parametrize("requests", [1, 9, 12])
def test_it_may_be_cut_short_after_any_write(pull, api, stand_in, clock, monkeypatch, requests):
    start, send, writes = clock.now - DAY, Client._json, []
    stand_in.series = [
        ({"__name__": "load", "pod": "a"}, level),
        ({"__name__": "load", "pod": "b"}, during(start, start + 10 * HOUR)),
        ({"__name__": "load", "pod": "c"}, during(start + 9 * HOUR, start + 2 * DAY)),
    ]

    def send_and_stop(self, method, *arguments, **options):
        reply = send(self, method, *arguments, **options)
        writes.extend([method] * (method != "GET"))
        if len(writes) == requests:
            raise Stop
        return reply

    with monkeypatch.context() as patch:
        patch.setattr("app.cli.pulling.puller._ROWS_AT_ONCE", 400)
        patch.setattr(Client, "_json", send_and_stop)
        with pytest.raises(Stop):
            pull("--since", "1d", "--side", "up")
    assert pull("--since", "1d", "--side", "up").status == 0
    found = [(one["count"], one["config"]["side"], one["labels"]["pod"]) for one in streams(api).values()]
    assert found == [(1_440, "up", "a"), (600, "up", "b"), (900, "up", "c")]


def test_it_reads_little_again_fills_any_gap_and_loads_a_series_that_it_has_not_had(pull, api, stand_in, clock):
    clock.now -= DAY
    pull("--since", "2d")
    stand_in.queries.clear()
    pull("--since", "2d")
    assert sum(len(query.steps) for query in stand_in.queries) < 600
    clock.now += 10 * HOUR
    pull("--since", "1h")
    assert counts(api) == {"load": 58 * 60}
    stand_in.series.append(({"__name__": "load", "host": "b"}, level))
    pull("--since", "1d")
    assert counts(api) == {"load": 58 * 60, 'load{host="b"}': 24 * 60}


def test_following_outlives_outages_of_either_side(follow, api, stand_in, clock, monkeypatch, capsys):
    monkeypatch.setattr("app.cli.prometheus.api._PATIENCE", 0)
    monkeypatch.setattr("app.cli.prometheus.api._PATIENCE_AT_FIRST", 0)
    send, before = Client._json, {}

    def unreachable(*_, **__):
        raise Unreachable("the service is down")

    def answer(reply):
        return lambda: setattr(stand_in, "intercept", lambda _: reply)

    answer(error(503, "starting"))()
    follow(
        *(answer(None), answer((404, "no route")), later(clock, HOUR), later(clock, HOUR), answer(None)),
        lambda: before.update(counts(api)),
        *(lambda: monkeypatch.setattr(Client, "_json", unreachable), later(clock, 60), later(clock, 1_740)),
        # The store has lost the stream too.
        lambda: (api.delete("/v1/streams/load"), monkeypatch.setattr(Client, "_json", send)),
    )
    err = capsys.readouterr().err
    assert [err.count(words) for words in ("Waiting", "the service is down", "Caught up again")] == [3, 1, 3]
    assert (before, counts(api)) == ({"load": 420}, {"load": 300})


def test_late_samples_and_new_series_are_picked_up(follow, api, stand_in, clock):
    stand_in.series = [({"__name__": "load"}, during(0, clock.now - 300))]
    arrived = [({"__name__": "load"}, level), ({"__name__": "load", "pod": "b"}, during(clock.now - 120, 2**40))]
    follow(later(clock, 60), lambda: setattr(stand_in, "series", arrived), later(clock, 60))
    assert counts(api) == {"load": 302, 'load{pod="b"}': 4}


def test_a_step_is_not_read_before_its_delay_has_passed(pull, stand_in, clock):
    pull("--delay", "3m")
    assert max(query.steps[-1] for query in stand_in.queries) == clock.now - 210


@pytest.mark.parametrize("by_rule", [False, True])
def test_only_a_series_that_is_alive_is_expected(pull, api, stand_in, clock, by_rule):
    stand_in.series.append(({"__name__": "load", "pod": "gone"}, during(0, clock.now - HOUR)))
    config = {"expect_every": 0.05, "labels": {"team": "web"}}
    if by_rule:
        assert api.post("/v1/rules", json={"match": "*", "config": config}).is_success
    pull(*([] if by_rule else ["--config", json.dumps(config)]))
    eventually(lambda: streams(api)["load"]["condition"] == "no_data")
    gone = streams(api)['load{pod="gone"}']
    assert (gone["incidents"], "expect_every" in gone["config"], gone["labels"]["team"]) == ([], False, "web")


def test_a_chosen_name_belongs_to_one_query(pull, api):
    assert [pull("--name", "mine", "--query", query).status for query in ("load*2", "load * 2")] == [0, 0]
    refused = pull("--name", "mine", "--query", "load * 3")
    assert (refused.status, "fed by another query" in refused.err) == (2, True)
    assert pull("--name", "mine", "--query", "load * 3", "--reset", "--since", "1h").status == 0
    assert counts(api) == {"mine": 60}


def test_a_stream_that_another_server_fed_is_warned_of(pull, stand_in):
    assert ["Warning" in pull().err for _ in range(2)] == [False, False]
    stand_in.series = [({"__name__": "load"}, lambda _: 7)]
    assert "give --label or --name" in pull().err


def test_rules_apply_and_a_config_takes_their_place(pull, api, stand_in):
    api.post("/v1/rules", json={"match": "noise", "drop": True})
    api.post("/v1/rules", json={"match": "*", "config": {"side": "down"}})
    stand_in.series = [({"__name__": "noise"}, level), ({"__name__": "load"}, lambda time: time)]
    stand_in.types = {"load": "counter"}

    def config():
        [stream] = streams(api).values()
        return [stream["config"][key] for key in ("transform", "side", "timezone")]

    result = pull("--timezone", "Asia/Tokyo")
    assert (result.status, "a rule drops" in result.err, config()) == (0, True, ["counter", "down", "Asia/Tokyo"])
    assert (pull("--side", "up").status, config()[:2]) == (0, ["counter", "up"])
    assert "give --reset" in pull("--transform", "log").err


def test_series_past_the_service_s_limit_make_it_exit_with_1(pull, api, stand_in):
    stand_in.series = [({"pod": str(number)}, level) for number in range(5)]
    result = pull("--since", "1h")
    assert (result.status, "WALKWATCH_MAX_STREAMS" in result.err, len(counts(api))) == (1, True, 4)


def test_an_empty_result_is_an_error_unless_it_follows(pull, follow, api, stand_in, clock):
    series, stand_in.series = stand_in.series, []
    assert (pull().status, counts(api)) == (2, {})
    follow(lambda: setattr(stand_in, "series", series), later(clock, 60))
    assert list(counts(api)) == ["load"]


def test_the_flags_of_a_threshold_reach_the_stream(pull, api):
    assert pull("--below", -1e6, "--within", "1h").status == 0
    threshold = api.get("/v1/streams/load").json()["threshold"]
    assert [threshold[key] for key in ("side", "value", "within")] == ["below", -1e6, 3_600]
