import pytest

import monitors
from monitors.config import parse_config


def chart(kind="local_linear", **settings):
    return {"detectors": [{"kind": kind} | settings]}


@pytest.mark.parametrize(
    ("config", "field", "words"),
    [
        ({"transfrom": "log"}, "transfrom", "did you mean 'transform'"),
        ({"profile": "randomwalk"}, "profile", "did you mean 'random_walk'"),
        (chart(bandwith=3), "detectors[0].bandwith", "did you mean 'bandwidth'"),
        (chart("kps"), "detectors[0].kind", "did you mean 'kpss'"),
        ({"detectors": [{}]}, "detectors[0].kind", "required"),
        (chart(horizon=100, start=200), "detectors[0].start", "use a start from 5 to 100"),
        (chart("kpss", degree=3, start=4), "detectors[0].start", "at least 6"),
        (chart(horizon=100_001), "detectors[0].horizon", "100000"),
        (chart(alpha=True), "detectors[0].alpha", "number"),
        (chart(scale=0), "detectors[0].scale", "greater"),
        (chart(drift="lern"), "detectors[0].drift", "'learn'"),
        ({"detectors": [{"kind": "kpss"}] * 2}, "detectors", "its own id"),
        (chart() | {"profile": "stationary"}, "profile", "not both"),
        ({"profile": "stationary", "arl": 500}, "arl", "belongs to the auto profile"),
        ({"detectors": []}, "detectors", "at least 1"),
        ({"arl": 500, "false_alarm_every": "30d"}, "false_alarm_every", "give only one"),
        ({"false_alarm_every": "a month"}, "false_alarm_every", "not a duration"),
        ({"profile": "stationary", "false_alarm_every": "30d"}, "false_alarm_every", "belongs to the auto profile"),
        ({"profile": "stationary", "min_change": 1}, "min_change", "belongs to the auto profile"),
        (chart() | {"side": "up"}, "side", "its own side"),
        ({"side": "above"}, "side", "'up'"),
        ({"min_change": "lots"}, "min_change", "5%"),
        ({"changes": ["jumps"]}, "changes[0]", "'jump'"),
        ({"timezone": "berlin"}, "timezone", "did you mean 'Europe/Berlin'"),
        ({"timezone": "../../etc/passwd"}, "timezone", "IANA"),
        (chart(calibration="bootstrap") | {"patterns": True}, "patterns", "bootstrap"),
    ],
)
def test_a_wrong_config_names_the_field_and_the_cure(config, field, words):
    with pytest.raises(monitors.ConfigError) as caught:
        monitors.Monitor(config)
    assert caught.value.field == field
    assert words in caught.value.reason


@pytest.mark.parametrize(
    "config",
    [
        {},
        {"profile": "stationary"},
        chart("kpss", id="mine", degree=2),
        {"false_alarm_every": "30d", "side": "up", "min_change": "5%", "changes": ["drift"], "timezone": "Asia/Tokyo"},
        {"profile": "random_walk", "side": "down", "patterns": True},
    ],
    ids=str,
)
def test_a_resolved_config_can_be_given_back(config):
    resolved = parse_config(config)
    assert parse_config(resolved.model_dump()) == resolved
    assert monitors.Plan.decode(monitors.Plan.resolve(config).encoded).config == resolved


def test_a_profile_s_side_goes_to_the_charts_that_have_one():
    detectors = parse_config({"profile": "random_walk", "side": "up"}).detectors
    assert [getattr(detector, "side", None) for detector in detectors] == ["up", None, None, "up"]


@pytest.mark.parametrize(
    ("one", "other", "keeps"),
    [
        ({}, {"timezone": "Asia/Tokyo"}, True),
        ({}, {"false_alarm_every": "7d", "side": "up", "min_change": 2, "changes": ["jump"]}, True),
        ({"profile": "stationary"}, {"profile": "stationary", "side": "up"}, True),
        ({"profile": "stationary"}, {"profile": "stationary", "patterns": True}, False),
        ({}, {"transform": "log"}, False),
        ({}, {"period": 12}, False),
        (chart(), chart(horizon=100), False),
    ],
)
def test_only_some_changes_keep_the_state(one, other, keeps):
    assert parse_config(one).keeps_state_of(parse_config(other)) == keeps
    assert not parse_config(one).watches_like(parse_config(other))


def test_the_default_is_the_auto_profile():
    assert parse_config({}) == parse_config({"profile": "auto", "arl": 10_000, "warmup": 50})


def test_the_random_walk_profile_runs_all_four_charts():
    detectors = monitors.Monitor(monitors.Config(profile="random_walk")).detectors
    assert list(detectors) == ["local_linear", "dickey_fuller", "kpss", "sigma_filter"]
