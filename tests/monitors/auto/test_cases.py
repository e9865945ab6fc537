"""The streams on which similar tools have failed their users. `make accuracy` runs them on more seeds."""

import numpy as np
import pytest

import monitors
from benchmarks.auto import cases, streams


# Chance alone spoils a strict week in 18% of seeds, so the case before it stands for it here.
@pytest.mark.parametrize("name", [name for name in cases.CASES if name != "The same, strictly"])
def test_a_case_gives_its_right_result(name):
    # A detector that is right in 19 seeds of 20 passes this 98 times in 100.
    assert cases.seeds_right(name, 5) >= 4


@pytest.mark.parametrize("move", cases.FRANC_MOVES)
def test_the_franc_s_two_great_days_do_not_blind_it_to_a_further_move(move):
    assert cases.franc_is_right(move)


@pytest.mark.parametrize("with_times", [True, False])
def test_eur_chf_has_both_central_bank_days_and_few_other_alarms(with_times):
    times, values, _ = streams.franc(0)
    alarms = monitors.replay(values, {"transform": "log"}, times=times if with_times else None).alarms
    assert {(688, "up"), (1_546, "down")} <= {(alarm.index, alarm.direction) for alarm in alarms}
    assert len(alarms) <= 15


def test_a_counter_s_lone_zero_is_not_booked_as_use():
    times, values, marks = streams.counter_glitches(0)
    result = monitors.replay(values, {"transform": "counter"}, times=times)
    assert np.nanmax(result.upper[(times > marks[0]) & (times < marks[-1])]) < 3
    assert all(alarm.index >= np.searchsorted(times, marks[-1]) or alarm.value < 3 for alarm in result.alarms)
