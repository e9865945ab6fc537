"""All that a release offered is still there, and means the same. Additions pass."""

import importlib
import json

import platformdirs
import pytest

import monitors
import walkwatch
from app.settings import Settings
from tests.released import interfaces
from tests.released.allowances import from_history, made_anew, simulated
from tests.released.conversation import Conversation
from tests.released.recordings import RELEASES, load
from tests.released.replies import differences
from tests.released.schemas import Comparison, breaks_in_api
from tests.released.serving import serving

# For settings that do not take just any text.
_TEXTS = {"api_key": "k" * 16, "public_url": "http://walkwatch.example", "timezone": "Asia/Tokyo"}
# Their values depend on timing.
_TIMED_METRICS = ("walkwatch_request_seconds", "walkwatch_deliveries")


@pytest.fixture(params=RELEASES)
def release(request):
    return request.param


@pytest.fixture
def offered(release):
    return load(release, "interfaces")


def assert_none(breaks):
    assert not breaks, "\n".join(breaks)


def test_the_api(offered, api):
    assert_none(breaks_in_api(offered["openapi"], api.get("/openapi.json").json()))


def test_commands_and_flags(offered):
    assert_none(Comparison(is_sent=True).breaks(offered["commands"], interfaces.command_line()))


def test_settings_and_their_defaults(offered):
    old, new = offered["settings"], interfaces.settings()
    assert_none(Comparison(True, old, new).breaks(old, new))
    assert Settings().data_dir == platformdirs.user_data_path("walkwatch")


def test_each_setting_is_read_from_its_variable(offered, monkeypatch):
    for name, schema in offered["settings"]["properties"].items():
        kind = schema.get("anyOf", [schema])[0]["type"]
        value = {"boolean": not schema.get("default"), "string": _TEXTS.get(name, "other")}.get(kind, 7)
        with monkeypatch.context() as patch:
            patch.setenv(f"WALKWATCH_{name.upper()}", value if kind == "string" else json.dumps(value))
            assert Settings().model_dump(mode="json")[name] == value, name


def test_the_library_and_the_client(offered):
    old, new = offered["library"], interfaces.library()
    assert_none(Comparison(is_sent=True).breaks(old["takes"], new["takes"]))
    assert_none(Comparison(is_sent=False).breaks(old["gives"], new["gives"]))
    for module in offered["modules"]:
        importlib.import_module(module)


def test_attributes_that_only_an_instance_has(api):
    with pytest.raises(monitors.ConfigError) as wrong:
        monitors.Monitor({"transform": "root"})
    assert wrong.value.field == "transform"
    assert wrong.value.reason in str(wrong.value)
    plan = monitors.Monitor({"profile": "stationary"}).plan
    assert (plan.config.profile, plan.ids, list(plan.limits)) == ("stationary", ["sigma_filter"], ["sigma_filter"])
    with walkwatch.Client(str(api.base_url)) as client:
        with client.batch() as batch:
            batch.add("latency", 1.5)
        assert batch.reply.accepted == 1
        with pytest.raises(walkwatch.Refused) as refused:
            client.configure("latency", {"transform": "root"})
    assert (refused.value.status, refused.value.field) == (422, "transform")


def _breaks_in_metrics(old, new):
    """A metric may gain labels, so each old sample is the sum of the new ones that it covers."""
    for sample in old:
        place = f"{sample['type']} {sample['name']} {sample['labels']}"
        covered = [
            one["value"]
            for one in new
            if (one["name"], one["type"]) == (sample["name"], sample["type"])
            and sample["labels"].items() <= one["labels"].items()
        ]
        if not covered:
            yield f"{place} is gone"
        elif not sample["name"].startswith(_TIMED_METRICS) and sum(covered) != sample["value"]:
            yield f"{place} is {sum(covered)}, not {sample['value']}"


def _breaks_in_step(step, old, new):
    if "metrics" in step:
        return list(_breaks_in_metrics(old, new))
    asked = step.get("request") or " ".join(step.get("command", ())) or f"the message to {step['message']}"
    if asked.startswith(("design", "POST /v1/design")):
        old = old | {part: simulated(old[part]) for part in ("body", "lines") if part in old}
    return differences(made_anew(from_history(old)), new, f"{asked}: ")


def test_a_conversation_goes_as_it_did(release, tmp_path, receive):
    """Replies, the commands' JSON and exit codes, webhooks' messages, and metrics."""
    recorded = load(release, "conversation")
    with serving(tmp_path / "data") as api:
        outcomes = Conversation(api, receive(), tmp_path).hold(recorded["steps"])
    steps = zip(recorded["steps"], recorded["outcomes"], outcomes, strict=True)
    assert_none([found for step in steps for found in _breaks_in_step(*step)])
