"""The tie chart on a spread: its error rates, its alarms and its settings."""

import numpy as np
import pytest

import monitors
from benchmarks.pairs_cases import CASES, Case
from monitors import Course

SPREAD = {"derive": {"kind": "spread", "of": ["inflow", "outflow"]}}
HARD = [CASES[name] for name in ("noise in both, 3 times the steps", "gap AR 0.5", "t₄", "common drift")]


def tied(length, seed=1):
    return Case().tied(np.random.default_rng(seed))[:length]


def watched(pair, **settings):
    """A monitor that has taken the pair, and what that gave."""
    monitor = monitors.Monitor(SPREAD | settings)
    return monitor, monitor.extend(monitors.Deriver(monitor.config.derive).take(*pair.T), skip_missing=True)


def directions(result):
    return [alarm.direction for alarm in result.alarms]


def test_false_alarms_come_about_as_often_as_asked():
    generator = np.random.default_rng(1)
    alarms = sum(len(watched(case.tied(generator), arl=2_000)[1].alarms) for case in HARD * 6)
    # 60 are asked for. They come in twos, so their standard deviation is 11.
    assert 20 <= alarms <= 95


def test_a_gap_that_starts_to_wander_is_found_within_150_steps():
    generator = np.random.default_rng(2)
    results = [watched(case.parting(generator, 800)[:950])[1] for case in HARD * 10]
    found = [any(alarm.direction == "wandering" and alarm.index >= 800 for alarm in one.alarms) for one in results]
    assert sum(found) >= 36


def test_unrelated_walks_are_seldom_called_tied():
    generator = np.random.default_rng(3)
    results = [watched(case.unrelated(generator)[:2_000])[1] for case in HARD * 10]
    # 1.2 are expected.
    assert sum(np.isfinite(result.expected).any() for result in results) <= 4


def test_one_wild_value_does_not_make_a_walk_look_tied():
    pair = Case().unrelated(np.random.default_rng(1))[:700]
    pair[400, 0] += 1e5
    monitor, result = watched(pair)
    assert np.isnan(result.expected).all()
    assert "not tied" in monitor.detectors["tie"].summary


def test_a_pair_that_was_always_tied_raises_no_alarm_even_if_both_leap():
    pair = tied(1_500)
    pair[1_000:] += [3_000, 2_000]
    pair[1_200:1_202, 0] += 50
    monitor, result = watched(pair)
    assert result.alarms == []
    assert monitor.detectors["tie"].summary.startswith("The values of inflow and outflow are tied")


def test_a_tie_that_forms_later_is_told():
    pair = tied(2_000)
    pair[:1_000, 0] += np.cumsum(np.random.default_rng(9).normal(size=1_000))[::-1]
    [alarm] = watched(pair)[1].alarms
    assert (alarm.change, alarm.direction) == ("persistence", "stationary")
    assert alarm.message.startswith("The values of inflow and outflow are now tied")


def test_a_lasting_step_is_a_parting_and_then_a_tie_at_another_level():
    pair = tied(1_800)
    pair[1_000:, 0] += 6
    result = watched(pair)[1]
    parting, tie = result.alarms
    assert (parting.change, parting.direction, parting.change_index) == ("persistence", "wandering", 1_000)
    assert parting.index < 1_010
    assert "inflow and outflow have come apart" in parting.message
    assert "stepped by +" in parting.message
    assert "above where it was" in tie.message
    assert result.course[parting.index] == Course.CHANGED
    assert set(result.course[parting.index + 1 : tie.index + 1]) == {Course.AWAY}
    assert list(result.course[tie.index + 1 : tie.index + 3]) == [Course.ACCEPTED, Course.USUAL]
    assert result.values[-200:].mean() == pytest.approx(6, abs=0.6)


def test_after_a_short_fault_the_old_tie_goes_on():
    pair = tied(1_300)
    pair[1_000:1_030, 0] -= 6
    result = watched(pair)[1]
    assert directions(result) == ["wandering", "stationary"]
    assert result.alarms[1].index < 1_200
    assert result.course[result.alarms[1].index + 1] == Course.RECOVERED


def test_a_new_slope_is_learned_after_a_parting():
    pair = tied(2_200)
    pair[1_000:, 0] -= 2.5 * (pair[1_000:, 1] - pair[1_000, 1])
    deriver = monitors.Deriver(monitors.Derive(**SPREAD["derive"]))
    deriver.take(*pair.T)
    assert deriver.slope == pytest.approx(-1, abs=0.03)
    assert directions(watched(pair)[1]) == ["wandering", "stationary"]


def test_a_large_step_is_told_though_the_pair_is_not_tied():
    pair = Case().unrelated(np.random.default_rng(1))[:700]
    pair[500:, 0] -= 80
    [alarm] = watched(pair)[1].alarms
    assert (alarm.change, alarm.direction, alarm.change_index) == ("jump", "down", 500)


def test_equal_streams_are_tied_until_they_differ_at_all():
    walk = tied(400)[:, 1]
    [alarm] = watched(np.column_stack([walk + 0.001 * (np.arange(400) >= 300), walk]))[1].alarms
    assert (alarm.direction, alarm.change_index) == ("wandering", 300)


def test_a_parting_s_rarity_is_the_arl_at_which_it_is_just_raised():
    pair = tied(1_100)
    pair[1_000:, 0] += 1
    [alarm] = watched(pair)[1].alarms
    assert watched(pair, arl=0.9 * alarm.rarity)[1].alarms[0].index == alarm.index
    assert watched(pair, arl=1.1 * alarm.rarity)[1].alarms[0].index > alarm.index


def test_min_change_holds_a_small_step_back():
    pair = tied(1_200)
    pair[1_000:, 0] += 2
    assert directions(watched(pair, min_change=1)[1])[0] == "wandering"
    assert directions(watched(pair, min_change=4)[1]) == []


def test_false_alarm_every_is_an_arl_once_there_are_times():
    pair, times = tied(1_000), 60.0 * np.arange(1_000)
    by_time = monitors.replay(pair, SPREAD | {"false_alarm_every": "2h"}, times=times)
    assert by_time.alarms
    assert by_time.alarms == monitors.replay(pair, SPREAD | {"arl": 120}, times=times).alarms


def test_accepting_a_parting_ends_it_and_the_rate_can_change_meanwhile():
    pair = tied(1_050)
    pair[1_000:, 0] += 6
    monitor = watched(pair)[0]
    monitor.reconfigure(SPREAD | {"arl": 1e6})
    assert monitor.extend([6.0]).course[0] == Course.AWAY
    monitor.accept()
    assert monitor.extend([6.0]).course[0] == Course.USUAL


@pytest.mark.parametrize(
    ("settings", "field", "cure"),
    [
        ({"side": "up"}, "side", '"profile": "auto"'),
        ({"changes": ["jump"]}, "changes", '"profile": "auto"'),
        ({"warmup": 20}, "warmup", '"profile": "auto"'),
        ({"min_change": "5%"}, "min_change", "give a number"),
        ({"transform": "log"}, "transform", "those of the sources"),
        ({"transform": "counter"}, "transform", "each source"),
        ({"derive": {"kind": "ratio", "of": ["a", "a"]}}, "derive.of", "twice"),
        ({"detectors": [{"kind": "tie", "id": "threshold"}], "threshold": {"above": 1}}, "detectors", "another"),
    ],
)
def test_a_setting_that_does_not_suit_is_refused_with_the_cure(settings, field, cure):
    with pytest.raises(monitors.ConfigError, match=cure) as refusal:
        monitors.Monitor(SPREAD | settings)
    assert refusal.value.field == field


def test_a_resolved_config_can_be_sent_back():
    config = monitors.Monitor(SPREAD | {"false_alarm_every": "30d", "min_change": 2}).config
    assert config.profile == "tie"
    assert monitors.Monitor(config.model_dump()).config == config
