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
    ],
)
def test_a_wrong_config_names_the_field_and_the_cure(config, field, words):
    with pytest.raises(monitors.ConfigError) as caught:
        monitors.Monitor(config)
    assert caught.value.field == field
    assert words in caught.value.reason


@pytest.mark.parametrize("config", [{}, {"profile": "stationary"}, chart("kpss", id="mine", degree=2)], ids=str)
def test_a_resolved_config_can_be_given_back(config):
    resolved = parse_config(config)
    assert parse_config(resolved.model_dump()) == resolved


def test_the_default_is_the_auto_profile():
    assert parse_config({}) == parse_config({"profile": "auto", "arl": 10_000, "warmup": 50})


def test_the_random_walk_profile_runs_all_four_charts():
    detectors = monitors.Monitor(monitors.Config(profile="random_walk")).detectors
    assert list(detectors) == ["local_linear", "dickey_fuller", "kpss", "sigma_filter"]
