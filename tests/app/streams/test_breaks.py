"""Restarts that a start time shows, and samples that are off their stream's pace."""

import pytest

from tests.app.streams.steps import alarms, chart, shown
from tests.otlp import DELTA, export, metric, point
from tests.series import noise

STEPS = (1_000 + 10 * noise(90)).round().tolist()


def counting(first_second, since, steps, total=0.0):
    """A counter's points, a minute apart."""
    return [point(first_second + 60 * at, total := total + step, since) for at, step in enumerate(steps)]


def send(api, name, points, at_once, **options):
    for some in [points] if at_once else [points[:58], *([one] for one in points[58:66]), points[66:]]:
        export(api, metric(name, "sum", *some, **options))


def alarmed(api):
    return {alarm["stream"] for alarm in alarms(api)}


@pytest.mark.parametrize("at_once", [True, False])
def test_a_start_time_shows_a_restart_where_the_value_does_not(api, at_once):
    api.post("/v1/rules", json={"match": "even*", "config": {"interval": "1m"}}).raise_for_status()
    before = counting(60, 0, STEPS[:60])
    for name, since in (("told", 3_630), ("untold", 0), ("even_told", 3_630), ("even_untold", 0)):
        send(api, name, before + counting(3_660, since, STEPS[60:], total=100_000), at_once)
    # Each of two short runs counts as far as the other.
    crashes = counting(3_660, 3_600, [990]) + counting(3_720, 3_660, [995]) + counting(3_780, 3_720, STEPS[62:])
    send(api, "crashing", before + crashes, at_once)
    assert alarmed(api) == {"untold", "even_untold"}
    assert (shown(api, "told")["count"], shown(api, "told")["skipped"]) == (90, {})


def test_a_restart_is_known_to_another_replica_and_hides_no_later_change(start_service):
    first, second, third = start_service(), start_service(), start_service()
    after = counting(3_660, 3_630, [*STEPS[60:70], 5_000, 5_000, 5_000], total=100_000)
    for api, points in ((first, counting(60, 0, STEPS[:60])), (second, after[:1]), (second, after[:2])):
        export(api, metric("c", "sum", *points))
    export(third, metric("c", "sum", *after[2:]))
    assert alarms(first)[0]["change_index"] == 70
    assert chart(first, "c")["statistics"] == chart(third, "c")["statistics"]


@pytest.mark.parametrize("at_once", [True, False])
def test_the_last_export_of_a_shutdown_and_a_missed_one_raise_no_alarm(api, at_once):
    counter, total = counting(60, 0, STEPS[:60]), sum(STEPS[:60])
    deltas = [point(60 * at + 60, step, 60 * at) for at, step in enumerate(STEPS)]
    for name, second in (("early", 3_620), ("punctual", 3_660)):
        send(api, name, [*counter, point(second, total + 330, 0), *counting(3_720, 3_661, STEPS[61:])], at_once)
        cut_short = [*deltas[:60], point(second, 330.0, 3_600), *deltas[61:]]
        send(api, f"{name}_delta", cut_short, at_once, temporality=DELTA)
    whole = counting(60, 0, STEPS)
    send(api, "missed", whole[:60] + whole[61:], at_once)
    assert alarmed(api) == {"punctual", "punctual_delta"}
    assert (shown(api, "early")["count"], shown(api, "early_delta")["skipped"]) == (90, {"partial_interval": 1})


def test_a_new_pace_an_uneven_one_or_a_start_that_always_moves_leaves_a_stream_watched(api):
    steps, seconds = [*STEPS[:80], *[5_000.0] * 10], (60 + 10 * noise(90, seed=2)).cumsum().round().tolist()
    totals = [sum(steps[: at + 1]) for at in range(90)]
    send(api, "moving", [point(60 * at, total, 60 * at) for at, total in enumerate(totals)], at_once=False)
    send(api, "uneven", [point(second, total, 0) for second, total in zip(seconds, totals, strict=True)], at_once=False)
    quicker = [point(min(60 * at, 2_950 + 10 * at), step) for at, step in enumerate(STEPS)]
    send(api, "quicker", quicker, at_once=False, temporality=DELTA)
    assert alarmed(api) == {"moving", "uneven"}
    assert shown(api, "quicker")["count"] == 89
