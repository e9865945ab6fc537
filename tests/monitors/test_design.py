import pytest

from monitors import ConfigError, Plan, describe
from monitors.config import parse_model
from monitors.design import words
from monitors.design.study import Question, study_design

LEVEL = {"kind": "local_linear", "scale": 2.5, "side": "up"}
RAISED = {"kind": "sigma_filter", "target": 0, "scale": 1, "clip_kernel": "raised_gaussian", "limit": 0.3}


def design(detector, progress=None, **question):
    result = study_design(
        parse_model(Question, {"config": {"detectors": [detector]}, "runs": 2_000} | question), progress
    )
    return result.detectors[detector["kind"]], result.config["detectors"][0]


def test_false_alarms_are_put_in_the_user_s_terms():
    chart, _ = design({"kind": "sigma_filter", "arl": 23 * 24 * 60}, interval="1m")
    assert chart.false_alarms.summary == "about one in 23 days at one value a minute"
    assert chart.standard_error > 0


def test_a_time_between_false_alarms_is_tried_at_the_question_s_interval():
    chart, resolved = design({"kind": "auto", "false_alarm_every": 86_400.0, "min_change": 50.0}, interval="5m")
    # One in 288 is asked for. Were min_change applied to noise of size 1, there would be none.
    assert 144 < chart.false_alarms.every < 1_200
    assert "leaves out min_change" in chart.summary
    assert (resolved["false_alarm_every"], resolved["min_change"]) == (86_400, 50)


def test_a_description_says_how_the_default_was_narrowed():
    config = {"false_alarm_every": "30d", "side": "down", "min_change": "5%", "changes": ["drift", "jump"]}
    assert describe(Plan.resolve(config).charts[0], 60).sentence.startswith(
        "It watches for jumps and changes of drift, if they go down and come to at least 5%; "
        "it raises a false alarm about once in 30 days"
    )


def test_the_false_alarms_of_a_given_limit_are_measured():
    chart, _ = design({"kind": "cusum", "scale": 1, "limit": 4, "horizon": 5_000, "start": 2})
    assert chart.false_alarms.every == pytest.approx(336, rel=0.06)


def test_the_chance_of_finding_a_drift_is_the_independently_measured_one():
    done = []
    chart, _ = design(LEVEL, done.append, change={"kind": "drift", "size": 0.4})
    assert chart.detection.any_alarm == pytest.approx(0.902, abs=0.025)
    assert chart.detection.curve[-1][1] == chart.detection.probability
    assert done == sorted(done)
    assert done[-1] == 1


@pytest.mark.parametrize("change", [{"kind": "ar1", "size": 0.9}, {"kind": "local_to_unity", "size": -25}])
def test_both_ways_to_say_rho_give_the_independently_measured_chance(change):
    chart, _ = design({"kind": "dickey_fuller"}, change=change)
    assert chart.detection.probability == pytest.approx(0.319, abs=0.04)


def test_the_median_pilot_ignores_a_peak_of_one_and_finds_a_peak_of_two():
    one, two = (
        design({"kind": "sigma_filter"}, change={"kind": "peak", "size": 8, "length": length, "within": 10}, runs=800)[
            0
        ]
        for length in (1, 2)
    )
    assert one.detection.probability < 0.05
    assert (two.detection.probability > 0.99, two.detection.median_delay) == (True, 1)


def test_tuning_widens_the_window_for_a_small_jump_and_finds_it_sooner():
    detector, change = {"kind": "sigma_filter", "target": 0, "scale": 1, "arl": 2_000}, {"kind": "jump", "size": 0.6}
    plain, _ = design(detector, change=change)
    best, settings = design(detector, change=change, tune=["clip", "bandwidth"])
    assert settings["bandwidth"] > 10
    assert best.detection.cost < 0.8 * plain.detection.cost


def test_the_delay_bound_solves_its_equation_and_holds():
    chart, _ = design(
        RAISED | {"kernel": "uniform", "bandwidth": 200}, change={"kind": "jump", "size": 4}, bound=True, runs=500
    )
    # With a uniform kernel the integral is 4 ρ/2; the other side is 0.3 · 4/2 + 3 · 0.399/6.
    assert chart.normed_delay_bound == pytest.approx(0.4, abs=0.003)
    assert chart.detection.curve[-1][0] < 200 * chart.normed_delay_bound


def test_a_change_too_small_has_no_bound():
    assert design(RAISED, change={"kind": "jump", "size": 1}, bound=True)[0].normed_delay_bound is None


@pytest.mark.parametrize(
    ("detector", "question", "message"),
    [
        ({"kind": "sigma_filter"}, {"change": {"kind": "jump"}, "bound": True}, "bounded away from zero.*raised_g"),
        (LEVEL, {"tune": ["bandwidth"]}, "which change"),
        (LEVEL, {"tune": ["clip"], "change": {"kind": "drift"}}, "has a clip"),
        (LEVEL, {"interval": "soon"}, "not a duration"),
        (LEVEL, {"change": {"kind": "ar1", "size": 3}}, "at most 1"),
        (LEVEL | {"calibration": "bootstrap"}, {}, "give the config a history"),
    ],
)
def test_a_question_with_no_answer_says_why(detector, question, message):
    with pytest.raises(ConfigError, match=message):
        design(detector, **question)


@pytest.mark.parametrize(
    ("observations", "interval", "said"),
    [
        (4_812, None, "one in 4,800 observations"),
        (1_000, 3_600, "one in 42 days at one value an hour"),
        (1_000, 86_400, "one in 2.7 years at one value a day"),
        (100, 15, "one in 25 minutes at one value every 15 seconds"),
    ],
)
def test_rates_read_as_people_say_them(observations, interval, said):
    assert words.one_in(observations, interval) == said
