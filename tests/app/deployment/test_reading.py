"""What a config file may hold, and what is said about one that is wrong."""

import codecs
import json
import re
from pathlib import Path

import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

from app.deployment.document import Document
from app.deployment.reading import read_deployment
from app.errors import Invalid
from app.settings import Settings

DOCS = (Path(__file__).parents[3] / "docs" / "configuration.md").read_text("utf-8")
EXAMPLE = re.search(r"```yaml\n(defaults:.*?)```", DOCS, re.DOTALL)[1]
SECRET = "s3cr3t-t0ken"
SIGNING = "whsec_" + "c2lnbmluZy1zZWNyZXQtb2YtMzItYnl0ZXMtbG9uZyE="
VARIABLES = {
    "SLACK_URL": f"https://slack.example/{SECRET}", "TICKETS_URL": "https://tickets.example/in",
    "TICKETS_SECRET": SIGNING, "TOKEN": SECRET, "LONG": SECRET * 20, "UNTRIMMED": f"{SECRET}\n", "EMPTY": "",
}  # fmt: skip
SIGNS = ":-[]{}*&!|>'\"#$%?,<\\ \n\t1"
HOOK = "webhooks:\n  - name: a\n    url: ${SLACK_URL}\n"


async def fake_resolver(host):
    if host == "inside.example":
        return ["10.0.0.5"]
    raise OSError


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("config") / "walkwatch.yml"


@pytest.fixture(scope="module")
def read(path):
    def run(content, **settings):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_deployment(Settings(config=path, **settings), VARIABLES, fake_resolver)

    return run


def essence(deployment):
    rules = [deployment.rules.default, *deployment.rules.listed]
    return [rule.model_dump(exclude={"created"}) for rule in rules], deployment.webhooks


@pytest.mark.parametrize(
    "saved",
    [
        codecs.BOM_UTF8 + EXAMPLE.replace("\n", "\r\n").encode(),
        EXAMPLE.replace("\n", "\r"),
        EXAMPLE.encode("utf-16"),
        EXAMPLE.encode("utf-16-be"),
        f"---\n# Zürich\n{EXAMPLE}...\n",
        json.dumps(yaml.safe_load(EXAMPLE), indent="\t"),
        json.dumps(yaml.safe_load(EXAMPLE), separators=(",", ":")),
    ],
    ids=["bom and crlf", "cr", "utf-16", "utf-16 with no bom", "markers", "json with tabs", "compact json"],
)
def test_the_example_means_the_same_however_it_is_saved(read, saved):
    assert essence(read(saved)) == essence(read(EXAMPLE))


def _bomb(leaf, levels):
    lines = [f"x-{level}: &a{level} [{', '.join([f'*a{level - 1}'] * 10)}]" for level in range(1, levels)]
    return "\n".join([f"x-0: &a0 {leaf}", *lines])


FAULTS = [
    ("", None, "it is empty"),
    ("- match: a", None, "under `rules`"),
    ("rules: []\nwebhook: []", 2, "did you mean 'webhooks'"),
    ("port: 80", 1, "WALKWATCH_PORT"),
    ("side: up", 1, "under `defaults`"),
    ("rules:\n  match: a", 1, "must be a list"),
    ("rules:\n  - a", 2, "rules[0]: it must be keys with values"),
    ("defaults: [a]", 1, "defaults: it must be keys with values"),
    ("rules: []\n\nrules: []", 3, "'rules' is already in line 1"),
    ("defaults:\n  side: up\n  intervall: 1m", 3, "defaults.intervall: unknown key 'intervall'; did you mean"),
    ("defaults:\n  labels:\n    a.b: 9100", 3, "put it in quotes"),
    ("rules:\n- {match: a, drop: true}\n- match: b\n  config:\n    interval: soon", 5, "rules[1].config.interval"),
    ("rules:\n- match: a\n  config:\n    detectors:\n    - kind: kpss\n      horizon: -1", 6, "detectors[0].horizon"),
    ("defaults: {interval: 1m, aggregate: max}\nrules:\n- {match: a, config: {transform: counter}}", 3, "`defaults`"),
    ("rules:\n- match: a", 2, "either a config or drop"),
    ("rules:\n" + "- {match: a, drop: true}\n" * 201, 1, "at most 200"),
    ("rules:\n- match: *_total", 2, "put the value in quotes"),
    ("rules:\n\t- match: a", 2, "use spaces"),
    ("defaults:\n\xa0\xa0side: up", 2, "no-break space"),
    ("defaults:\n  side:\xa0up", 2, "no-break space"),
    ("rules: []\n---\nrules: []", 2, "second document"),
    (b"rules: []\n# Z\xfcrich", 2, "save the file as UTF-8"),
    ("rules: []\n\x1a", 2, "control character"),
    ('x-a: "\\UFFFFFFFF"', None, "names no character"),
    ("x-a: {[a]: b}", 1, "a key must be text"),
    ("x-a: {<<: b}", 1, "alias of a mapping"),
    ("x-a: ${ONE}\nx-b: ${EMPTY} ${TWO:-2} ${ONE}", None, "ONE (line 1), EMPTY (line 2);"),
    ("x-a: ${ONE", 1, "write ${NAME}"),
    ("x-a: Bearer $TOKEN", 1, "with braces"),
    ("${TOKEN}: a", 1, "only in a value"),
    ("webhooks:\n- {name: a, url: ${SLACK_URL}}", 2, "put the value in quotes"),
    ("webhooks:\n- url: ${SLACK_URL}", 2, "webhooks[0].name"),
    (HOOK + "  - name: a\n    url: ${SLACK_URL}", 4, "webhooks[1].name"),
    (HOOK + "    enabled: no", 4, "boolean"),
    (HOOK + "    secret: ${TOKEN}", 4, "webhooks[0].secret"),
    (HOOK + f"    secret: {SECRET}", 4, "webhooks[0].secret"),
    (HOOK + "    group_wait: ${TOKEN}", 4, "${TOKEN} is not a duration"),
    (HOOK + "    group_wait: ${LONG}", 4, "${LONG} is not a duration"),
    (HOOK + "    group_wait: in ${LONG}", 4, "the value with ${LONG} is not a duration"),
    (HOOK + "    headers:\n      X-Key: ${UNTRIMMED}", 5, "a line break at one end"),
    (HOOK + f"    description: *{SECRET}", 4, "&anchor"),
    (HOOK + f"    description: !{SECRET}", 4, "tags"),
    (HOOK + f'    description: "{SECRET}\n\n', 4, "not closed"),
    (HOOK + f"    description: {SECRET}: a", 4, "colon and a space"),
    (HOOK + f"    secret:{SECRET}\n    enabled: true", 4, "a colon and a space after it"),
    (f"webhooks:\n- {{name: a, url:https://a.example/{SECRET}}}", 2, "unknown key"),
    (f"webhooks:\n- name: a\n  url: a.example/{SECRET}", 3, "webhooks[0].url"),
    (f"webhooks:\n- name: a\n  url: http://inside.example/{SECRET}", 3, "WALKWATCH_WEBHOOK_ALLOW_PRIVATE"),
    ("#" * (2**20 + 1), None, "at most 1,048,576 bytes"),
    ("x-a: " + "[" * 100_000, 1, "20 levels"),
    ("x-a: &a [*a]", 1, "refers to itself"),
    ("x-a: &a {<<: *a}", 1, "refers to itself"),
    (_bomb("a", 12), 1, "50,000 keys and values"),
    (_bomb("a" * 5_000, 4), 1, "characters"),
]


@pytest.mark.parametrize(("content", "line", "said"), FAULTS, ids=[said for *_, said in FAULTS])
def test_a_fault_is_named_with_its_place_and_no_secret(read, path, content, line, said):
    with pytest.raises(Invalid) as refusal:
        read(content)
    message = str(refusal.value)
    assert message.startswith(f"{path}, line {line}: " if line else f"{path}: ")
    assert said in message
    assert SECRET[:6] not in message


def test_a_private_host_passes_where_it_is_allowed(read):
    deployment = read("webhooks: [{name: a, url: 'http://inside.example'}]", webhook_allow_private=True)
    assert [webhook.name for webhook in deployment.webhooks] == ["a"]


@given(st.lists(st.sampled_from(["true", "1", "${B}", "$${", "$B", *SIGNS, "é"]), min_size=1).map("".join))
def test_a_variable_s_value_stays_the_text_that_it_is(path, value):
    path.write_text("a: ${A}\nb: ['<${A}>', '$${A}', '${UNSET:-x y}', pa$$word]")
    assert Document(path, {"A": value}).content == {"a": value, "b": [f"<{value}>", "${A}", "x y", "pa$$word"]}


@given(st.integers(0, len(EXAMPLE)), st.integers(0, 9), st.lists(st.sampled_from(SIGNS), max_size=3).map("".join))
def test_a_mangled_file_is_read_or_refused(read, at, length, junk):
    try:
        outcome = repr(read(EXAMPLE[:at] + junk + EXAMPLE[at + length :]))
    except Invalid as refusal:
        outcome = str(refusal)
    assert SECRET not in outcome


def test_scalars_and_aliases(path):
    path.write_text('a: &a {b: no, c: 010, d: 1e3}\ne: {<<: [{d: 1}, *a], c: 12:30}\nf: [~, -2, "3", "\\ud83d\\ude00"]')
    assert Document(path, {}).content == {
        "a": {"b": "no", "c": "010", "d": 1_000}, "e": {"b": "no", "c": "12:30", "d": 1}, "f": [None, -2, "3", "😀"],
    }  # fmt: skip


@pytest.mark.parametrize(
    ("own", "changed"),
    [
        ({}, {}),
        ({"side": "down", "labels": {"b": "2"}}, {"side": "down", "labels": {"a": "1", "b": "2"}}),
        ({"arl": 500}, {"arl": 500, "false_alarm_every": None}),
        ({"expect_every": None, "labels": None}, {"expect_every": None, "grace": None, "labels": None}),
        ({"profile": "stationary"}, {"false_alarm_every": None}),
        ({"detectors": [{"kind": "sigma_filter"}]}, {"false_alarm_every": None, "side": None}),
    ],
)
def test_a_rule_takes_the_defaults_that_it_does_not_rule_out(read, own, changed):
    defaults = {"false_alarm_every": 600, "side": "up", "expect_every": 60, "grace": 5, "labels": {"a": "1"}}
    (rule,) = read(json.dumps({"defaults": defaults, "rules": [{"match": "*", "config": own}]})).rules.listed
    assert {key: rule.config.get(key) for key in defaults | changed} == defaults | changed


def test_the_check_command(walkwatch, path, monkeypatch):
    path.write_text(EXAMPLE)
    refused = walkwatch("check", path)
    assert (refused.status, "SLACK_URL (line 14), TICKETS_URL" in refused.err) == (2, True)
    assert "WALKWATCH_CONFIG" in walkwatch("check").err
    assert "cannot read it" in walkwatch("check", path.with_name("absent")).err
    assert SECRET not in walkwatch("check", "--config", json.dumps({"url": SECRET})).err
    for name in ("SLACK_URL", "TICKETS_URL"):
        monkeypatch.setenv(name, "http://127.0.0.1/hook")
    monkeypatch.setenv("TICKETS_SECRET", SIGNING)
    monkeypatch.setenv("WALKWATCH_WEBHOOK_ALLOW_PRIVATE", "true")
    monkeypatch.setenv("WALKWATCH_CONFIG", str(path))
    passed = walkwatch("check")
    assert (passed.status, passed.out) == (0, f"{path} is valid, with 2 rules and 2 webhooks.\n")
