"""Talking to the server: credentials, paging, retries and what it says."""

import base64
import json
import ssl
import time
from contextlib import closing
from email.utils import formatdate
from types import SimpleNamespace

import pytest
import trustme

from app import times
from app.cli.prometheus.options import QueryOptions
from app.cli.prometheus.source import Source
from tests.app.cli.prometheus.servers import DAY, MONDAY, StandIn, error, level
from tests.receivers import in_turn
from tests.servers import free_port

SECRET = "hunter2-xyzzy"
BASIC = "Basic " + base64.b64encode(f"me:{SECRET}".encode()).decode()


def first(*replies):
    answers = in_turn(*replies)
    return lambda query: None if (reply := answers(query)) == 200 else reply


@pytest.mark.parametrize(
    ("flags", "environment", "header"),
    [
        (["--token", SECRET], {}, f"Bearer {SECRET}"),
        (["--token-file", "secret"], {"TOKEN": "another"}, f"Bearer {SECRET}"),
        ([], {"TOKEN": SECRET}, f"Bearer {SECRET}"),
        (["--user", "me", "--password", SECRET], {}, BASIC),
        (["--user", "me", "--password-file", "secret"], {}, BASIC),
        ([], {"USER": "me", "PASSWORD": SECRET}, BASIC),
        (["--header", f"Authorization: Key {SECRET}"], {}, f"Key {SECRET}"),
        (["--header-file", "headers"], {}, f"Key {SECRET}"),
        ([], {"HEADER": f"X-Scope-OrgID: 1\nAuthorization: Key {SECRET}"}, f"Key {SECRET}"),
    ],
)
def test_a_secret_reaches_the_server_and_is_never_shown(
    scan, stand_in, tmp_path, monkeypatch, flags, environment, header
):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "secret").write_text(f"{SECRET}\n")
    (tmp_path / "headers").write_text(f"X-Scope-OrgID: 1\n\nAuthorization: Key {SECRET}\n")
    for name, value in environment.items():
        monkeypatch.setenv(f"WALKWATCH_PROMETHEUS_{name}", value)
    stand_in.intercept = lambda query: (401, f"unknown: {query.headers['authorization']}, or {SECRET}")
    result = scan(*flags)
    assert [query.headers["authorization"] for query in stand_in.queries] == [header]
    assert (result.status, "401 Unauthorized: unknown: ***, or ***" in result.err) == (2, True)


@pytest.mark.parametrize("ending", ["/", "/api/v1/query_range", "/graph"])
def test_a_url_keeps_its_prefix_password_and_parameters(scan, stand_in, ending):
    stand_in.intercept = lambda _: (404, {})
    result = scan(url=stand_in.url.replace("//", f"//me:{SECRET}@") + f"/select/0/prometheus{ending}?key={SECRET}")
    [query] = stand_in.queries
    assert query.path == "/select/0/prometheus/api/v1/query_range"
    assert (query.headers["authorization"], query.parameters["key"]) == (BASIC, SECRET)
    assert f"{stand_in.url}/select/0/prometheus answered 404" in result.err
    assert SECRET not in result.err


@pytest.mark.parametrize(
    "flags",
    [
        ["--token", f"{SECRET}\nX: y"],
        ["--token-file", SECRET],
        ["--token", SECRET, "--user", "me"],
        ["--password", SECRET],
        ["--header", SECRET],
        ["--header", f"X: {SECRET}é"],
        ["--prometheus", f"http://me:{SECRET}/x@127.0.0.1"],
        ["--prometheus", f"http://127.0.0.1:1/{SECRET}@127.0.0.1"],
        ["--step", "soon"],
        ["--since", "3600"],
        ["--since", "2025-01-01"],
        ["--label", "env"],
        ["--name", "a{b}"],
        ["data.csv"],
    ],
)
def test_a_wrong_option_is_named_before_any_request(scan, stand_in, flags):
    result = scan(*flags)
    assert (result.status, result.err.startswith("error: --"), stand_in.queries) == (2, True, [])
    assert SECRET not in result.err


def test_a_redirect_is_not_followed(scan, stand_in):
    stand_in.intercept = lambda _: (307, "", {"Location": f"{stand_in.url}/elsewhere?token={SECRET}"})
    result = scan("--token", SECRET)
    assert (result.status, len(stand_in.queries)) == (2, 1)
    assert f"it redirects to {stand_in.url}/elsewhere, " in result.err


def test_a_rotated_token_is_picked_up(scan, stand_in, tmp_path):
    (file := tmp_path / "token").write_text("first")
    stand_in.intercept = lambda _: file.write_text("second") and None
    assert scan("--token-file", file).status == 0
    assert [query.headers["authorization"] for query in stand_in.queries[:2]] == ["Bearer first", "Bearer second"]


def test_a_private_authority_is_trusted_only_if_named_and_gets_the_client_s_certificate(scan, tmp_path):
    authority, context = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    authority.issue_cert("127.0.0.1").configure_cert(context)
    authority.configure_trust(context)
    context.verify_mode = ssl.CERT_REQUIRED
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    authority.issue_cert("client.test").private_key_and_cert_chain_pem.write_to_path(tmp_path / "client.pem")
    server = StandIn(context)
    server.series = [({}, level)]
    try:
        assert "give --ca-file" in scan(url=server.url).err
        certificates = ("--ca-file", tmp_path / "ca.pem", "--client-cert", tmp_path / "client.pem")
        assert scan(*certificates, url=server.url).status == 0
    finally:
        server.stop()


@pytest.mark.parametrize(
    "refusal",
    [
        error(422, "query processing would load too many samples into memory in query execution"),
        error(400, "exceeded maximum resolution of 11,000 points per timeseries"),
        error(503, "query timed out in expression evaluation"),
        (504, "upstream"),
    ],
)
def test_a_page_that_is_too_much_is_halved_and_every_step_is_read_once(scan, stand_in, refusal):
    stand_in.intercept = lambda query: refusal if len(query.steps) > 300 else None
    assert json.loads(scan("--json").out)["observations"] == 1_440
    answered = [step for query in stand_in.queries if len(query.steps) <= 300 for step in query.steps]
    assert answered == list(range(MONDAY, MONDAY + DAY, 60))


def test_pages_stay_under_the_limit_on_points_and_on_a_grid(scan, stand_in):
    stand_in.series = []
    scan("--since", MONDAY + 1, "--until", MONDAY + 10 * DAY, "--step", "7s")
    assert max(len(query.steps) for query in stand_in.queries) <= 11_000
    steps = [step for query in stand_in.queries for step in query.steps]
    assert steps == [step for step in range(MONDAY + 1, MONDAY + 10 * DAY + 1) if step % 7 == 0]


def test_a_reply_that_is_too_large_is_halved_too(scan, stand_in, monkeypatch):
    monkeypatch.setattr("app.cli.prometheus.api._LARGEST_REPLY", 10_000)
    assert json.loads(scan("--json").out)["observations"] == 1_440
    assert len(stand_in.queries[-2].steps) <= 250


def test_a_busy_server_is_asked_again_when_it_says(scan, stand_in, monkeypatch):
    pauses = []
    monkeypatch.setattr("app.cli.prometheus.api.time", SimpleNamespace(**vars(time) | {"sleep": pauses.append}))
    stand_in.intercept = first((429, "over the limit", {"Retry-After": "7"}), (500, "oops"), (502, ""))
    assert json.loads(scan("--json").out)["observations"] == 1_440
    assert 7 in pauses


def test_a_server_that_is_not_there_is_named(scan, monkeypatch):
    monkeypatch.setattr("app.cli.prometheus.api._PATIENCE_AT_FIRST", 0)
    result = scan(url=f"http://me:{SECRET}@127.0.0.1:{(port := free_port())}")
    assert (result.status, f"no answer from http://127.0.0.1:{port}: " in result.err) == (2, True)


@pytest.mark.parametrize("body", ["<html>", [1], {"status": "success"}, {"status": "success", "data": {"result": [1]}}])
def test_a_reply_of_another_kind_is_refused(scan, stand_in, body):
    stand_in.intercept = lambda _: (200, body)
    result = scan()
    assert (result.status, stand_in.url in result.err) == (2, True)


def test_only_a_long_query_is_posted(scan, stand_in):
    scan()
    scan("--query", long := 'load{host=~"' + "a|" * 2_000 + '"}')
    assert {(one.method, one.parameters["query"]) for one in stand_in.queries} == {("GET", "load"), ("POST", long)}


def test_warnings_are_told_once_and_what_is_no_number_is_missing(scan, stand_in):
    stand_in.extra = {"warnings": ["a store is \x1b[31mdown"], "infos": ["might not be a counter"], "isPartial": True}
    odd = {MONDAY + 60 * at: value for at, value in enumerate(["NaN", "+Inf", "-Inf", "1e300"], 100)}
    stand_in.series = [({}, lambda time: odd.get(time, level(time)))]
    result = scan("--json")
    assert [result.err.count(words) for words in ("a store is \\x1b[31mdown", "might not be", "partial")] == [1, 1, 1]
    assert [json.loads(result.out)[key] for key in ("observations", "missing", "alarms")] == [1_436, 4, []]


def test_native_histograms_are_named_with_the_cure(scan, stand_in):
    series = {"metric": {"__name__": "load"}, "histograms": [[MONDAY, {"count": "1", "sum": "1"}]]}
    stand_in.extra = {"data": {"resultType": "matrix", "result": [series]}}
    result = scan()
    assert (result.status, "histogram_quantile" in result.err) == (2, True)


def test_the_number_of_series_is_bounded_over_all_pages(scan, stand_in):
    stand_in.series = [
        ({"pod": "old"}, lambda time: 1 if time < MONDAY + 600 else None),
        ({"pod": "new"}, lambda time: 1 if time > MONDAY + DAY - 600 else None),
    ]
    assert "more than 1 series" in scan("--all", "--max-series", 1).err
    assert scan("--all", "--max-series", 2).status == 0


def test_a_server_is_not_asked_about_its_future(stand_in):
    stand_in.intercept = lambda _: (200, {"status": "success", "data": {"result": []}}, {"Date": formatdate(MONDAY)})
    with closing(Source(QueryOptions(prometheus=stand_in.url, query="load"))) as source:
        list(source.pages(0, 0))
        assert source.now() / times.SECOND == pytest.approx(MONDAY, abs=600)


def test_two_series_of_a_query_are_paired_by_time(scan, stand_in):
    stand_in.series = [({"__name__": "load", "host": host}, level) for host in ("a", "b", "c")]
    report = json.loads(scan("--derive", "difference", "--of", "a", "host=c", "--json").out)
    assert [one["name"] for one in report["derived"]["sources"]] == ['load{host="a"}', 'load{host="c"}']
    assert report["values"] == [0] * 1_440
