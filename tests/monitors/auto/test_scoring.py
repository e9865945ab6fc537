"""The rules by which the benchmark scores alarms."""

import pytest

from benchmarks.auto import cases, scores


@pytest.mark.parametrize(
    ("alarms", "labelled", "expected"),
    [
        ([495], [500, 515], (1, 1, 0)),
        ([525], [500, 515], (1, 1, 0)),
        ([494, 526], [500, 515], (1, 0, 2)),
        ([500], [500, 516], (2, 1, 0)),
        ([200, 210, 220, 231], [], (0, 0, 2)),
        ([50, 105], [95, 105], (0, 0, 0)),
    ],
)
def test_events_and_false_alarms_are_counted(alarms, labelled, expected):
    assert scores.tally(alarms, labelled, scored_from=100) == expected


def test_event_f1_pools_a_set_s_series():
    assert scores.event_f1([scores.Tally(3, 2, 0), scores.Tally(1, 0, 2)]) == 0.5


def test_nab_s_points():
    assert scores.nab_points([1_000], [(1_000, 1_099)], 300) == pytest.approx(1)
    assert scores.nab_points([10, 500], [(1_000, 1_099)], 300) == pytest.approx(-1.11)


def test_the_f1_of_change_points():
    assert scores.change_point_f1({12, 50}, [{10}, set()]) == pytest.approx(0.8)


def test_quiet_is_what_the_docs_say_of_one_week_and_of_five():
    assert [cases.chance_allows(weeks * 2_016) for weeks in (1, 5)] == [1, 3]
