"""Rules that derive a stream for each label set."""

import numpy as np
import pytest

from app.deployment.reading import read_deployment
from app.errors import Invalid
from app.settings import Settings
from app.streams.derived import worker
from tests.app.alerts.steps import incidents, path
from tests.app.streams.derived.steps import send, values_of
from tests.app.streams.steps import scraped, shown
from tests.series import with_jump
from tests.servers import eventually


def rule(creates="share", of=("errors_total", "requests_total"), kind="ratio", **more):
    return {"creates": creates, "config": {"derive": {"kind": kind, "of": list(of)}}} | more


def names(api, prefix):
    return [stream["name"] for stream in api.get("/v1/streams", params={"prefix": prefix}).json()["items"]]


def serve(api, **labels):
    scraped(api, "errors_total", 5 * np.arange(4), **labels)
    scraped(api, "requests_total", 100 * np.arange(4), **labels)


def test_it_derives_one_for_each_label_set_that_exists_or_appears(api):
    serve(api, service="old", env="prod")
    made = api.post("/v1/rules", json=rule(match={"labels": {"env": "prod"}})).raise_for_status().json()
    assert made["creates"] == "share"
    serve(api, service='a,"b"', env="prod")
    serve(api, service="staged", env="test")
    scraped(api, "requests_total", [1, 2], service="alone", env="prod")
    expected = ['share{env="prod",service="a,\\"b\\""}', 'share{env="prod",service="old"}']
    eventually(lambda: names(api, "share") == expected)
    for name in expected:
        eventually(lambda name=name: values_of(api, name) == [0.05] * 3)
    assert shown(api, expected[1])["labels"] == {"env": "prod", "service": "old"}
    assert shown(api, 'errors_total{env="prod",service="old"}')["config"]["derive"] is None


def test_a_config_file_derives_by_a_label_by_a_star_and_from_what_it_has_derived(start_service, tmp_path, monkeypatch):
    # The scan at the start might otherwise create them first, and then without notifying.
    monkeypatch.setattr(worker, "_SCANS_OF_A_RULE", 0)
    (file := tmp_path / "walkwatch.yml").write_text("""
        defaults: {side: up, transform: none, labels: {team: x}}
        rules:
          - creates: gap
            config: {derive: {kind: difference, of: ['latency{track="canary"}', 'latency{track="stable"}']}}
          - creates: "*.net"
            config: {derive: {kind: difference, of: ["*.in", "*.out"]}}
          - creates: "*.tie"
            config: {derive: {kind: spread, of: ["*.net", "*.level"]}}
    """)
    api = start_service(config=file)
    scraped(api, "latency", with_jump(), app="shop", track="canary", zone="z")
    scraped(api, "latency", [1] * 120, app="shop", track="stable", zone="z")
    [name] = names(api, "gap")
    assert (name, shown(api, name)["labels"]) == ('gap{app="shop",zone="z"}', {"app": "shop", "zone": "z", "team": "x"})
    assert [incident["notifies"] for incident in incidents(api, stream=name)] == [True]
    api.put(path("tank.out"), json={})
    for end, values in (("level", [1, 3]), ("in", [5, 7]), ("out", [1, 2])):
        send(api, f"tank.{end}", values)
    assert (values_of(api, "tank.net"), shown(api, "tank.tie")["derived"]["pairs"]) == ([4, 5], 2)


def test_one_that_the_limit_on_streams_refuses_comes_once_there_is_room(start_service, move_clock, start_sweeping):
    api = start_service(max_streams=3)
    api.post("/v1/rules", json=rule())
    send(api, "other", [1])
    serve(api)
    assert names(api, "share") == []
    api.delete(path("other"))
    move_clock(60)
    start_sweeping()
    eventually(lambda: names(api, "share") and values_of(api, "share") == [0.05] * 3)


def test_a_rule_that_feeds_on_what_it_creates_stops_at_the_longest_chain(api):
    api.post("/v1/rules", json=rule("*x", ["*", "*y"])).raise_for_status()
    api.post(
        "/v1/observations", json=[{"stream": name, "value": 1} for name in ["s", *(f"s{'x' * n}y" for n in range(9))]]
    )
    eventually(lambda: "sxxxxx" in names(api, "s"))
    assert "sxxxxxx" not in names(api, "s")


def test_faulty_rules_are_refused_with_the_cause(api):
    for fields, words in (
        (rule(None, match="a"), "must name the streams"),
        (rule() | {"config": {}}, "with derive too"),
        ({"config": {}}, "match"),
        (rule("*.share"), "or none has"),
        (rule("*.s", ["*.*", "*.b"]), "one *"),
        (rule(of=['a{code="5*"}', "b"]), "one *"),
        (rule(of=["a{code", "b"]), "write its labels"),
        (rule("errors_total"), "from itself"),
    ):
        reply = api.post("/v1/rules", json=fields)
        assert (reply.status_code, words in reply.text) == (422, True), reply.text


def test_derive_cannot_be_a_default(tmp_path):
    (file := tmp_path / "walkwatch.yml").write_text("defaults:\n  derive: {kind: ratio, of: [a, b]}")
    with pytest.raises(Invalid, match=r"line 2: defaults\.derive: this cannot be a default"):
        read_deployment(Settings(config=file))
