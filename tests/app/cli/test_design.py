import json
import re

from matplotlib.image import imread

from app.cli.demo import EUR_CHF

STATIONARY = '{"profile": "stationary"}'


def test_it_says_what_a_config_costs_and_buys_and_draws_it(walkwatch, tmp_path):
    options = ("--interval", "1m", "--change", "jump", "--size", 5, "--plot", tmp_path / "design.png")
    printed = walkwatch("design", "--config", STATIONARY, *options).out
    assert re.search(r"about one in [678]\.\d days at one value a minute", printed)
    assert "a lasting jump of 5σ within 200 observations in 100% of runs" in printed
    assert imread(tmp_path / "design.png").std() > 0


def test_its_json_is_the_service_s(walkwatch, api):
    printed = walkwatch("design", "--config", STATIONARY, "--change", "peak", "--runs", 300, "--json").out
    question = {"config": json.loads(STATIONARY), "change": {"kind": "peak"}, "runs": 300}
    assert json.loads(printed) == api.post("/v1/design", json=question).json()


def test_it_bootstraps_from_a_file(walkwatch):
    chart = {"kind": "sigma_filter", "input": "squared_increments", "arl": 60, "calibration": "bootstrap"}
    config = json.dumps({"transform": "log", "detectors": [chart]})
    assert "(bootstrap)" in walkwatch("design", "--config", config, "--history", EUR_CHF).out


def test_a_wrong_option_is_named(walkwatch):
    assert "--change" in walkwatch("design", "--size", 2).err
    assert "--plot" in walkwatch("design", "--plot", "picture.bmp").err
