from dataclasses import replace

import numpy as np
import pytest

from app.alerts.grouping import Policy, replay
from tests.app.alerts.grouping.fleets import DAY, WEEK, Caller, at, event, incident


def weekly(streams=1_000):
    return Caller(false_alarm_every=WEEK, streams=streams)


def openings(incidents, streams, period=WEEK):
    """In seconds, had each incident arrived at its own time."""
    reports = [(at(float(one.id.partition("@")[2])), one) for one in incidents]
    return [(told.messages[0].at - at(0)) / 1e6 for told in replay(reports, Policy((), 30, period, streams))]


@pytest.mark.parametrize("streams", [10, 1_000, 100_000])
def test_chance_gives_about_one_message_in_a_period_whatever_the_size_of_the_fleet(streams):
    random, count = np.random.default_rng(streams), 600
    seconds = np.cumsum(random.exponential(10_000 * 60 / streams, count)).round(3)
    chance = [incident(f"s{random.integers(streams)}", t, rarity=10_000 / random.random()) for t in seconds]
    # Twenty are allowed, with a standard deviation of 4.5. The second test takes away up to half.
    assert 4 <= len(openings(chance, streams, seconds[-1] / 20)) <= 33


def test_what_falls_short_passes_once_its_streams_stay_away():
    caller = weekly()
    caller.tell(0, event(20))
    caller.run_until(59)
    assert not caller.placed
    caller.tell(60, followed=event(20, stays=1))
    assert caller.story() == [("opened", 60, 20)]


def test_streams_that_come_straight_back_are_dropped():
    caller = weekly()
    caller.tell(0, event(20))
    caller.tell(60, followed=event(20, departures=[5, 0.5]))
    assert (caller.story(), len(caller.dropped)) == ([], 20)


def test_a_walk_that_stays_away_is_no_evidence_but_one_that_goes_on_is():
    paths = [5, 5, 5, 5], [5, 10, 15, 20]
    assert [openings(event(3, wanders=True, departures=path), 1_000) for path in paths] == [[], [30]]


def test_many_walks_that_step_at_once_pass_by_their_number():
    assert [openings(event(count, stays=3, wanders=True), 1_000) for count in (4, 12)] == [[], [30]]


def test_alarms_many_observations_apart_do_not_add_up_within_a_long_wait():
    def story(apart):
        caller = Caller(false_alarm_every=WEEK, streams=1_000, group_wait=60)
        for number in range(6):
            caller.tell(number * apart, [incident(f"s{number}", number * apart, interval=1, rarity=1.5e8)])
        return caller.openings()

    assert (story(0.1), story(10)) == ([60], [])


def test_no_data_is_never_held_back():
    caller = weekly(100_000)
    caller.tell(0, event(2, kind="no_data", rarity=None, arl=None, departures=[]))
    assert caller.story() == [("opened", 30, 2)]


def test_a_chart_without_rarity_counts_by_its_run_length():
    alarms = [incident("strict", 0, rarity=None, arl=1e6), incident("lax", DAY, rarity=None, arl=1e3)]
    assert openings(alarms, 10) == [30]


def test_a_stream_just_out_of_its_warm_up_vouches_for_little():
    assert [openings(event(20, stays=3, rarity=1e18, change_index=age), 1_000) for age in (60, 300)] == [[], [30]]


def test_latecomers_cost_a_message_only_if_they_swell_the_group():
    caller = weekly()
    caller.tell(0, event(10, stays=3))
    caller.tell(60, event(20, 60, "few", stays=3))
    caller.tell(120, event(25, 120, "many", stays=3))
    assert caller.story() == [("opened", 30, 10), ("updated", 150, 45)]


def test_a_second_event_soon_after_an_opening_is_not_swallowed():
    caller = weekly()
    caller.tell(0, event(10, stays=3, interval=1))
    caller.run_until(31)
    caller.tell(31, event(10, 25, "second", stays=3, interval=1))
    assert caller.story() == [("opened", 30, 10), ("updated", 61, 10)]


def test_lifting_the_budget_tells_what_was_waiting():
    caller = weekly()
    caller.tell(0, event(2))
    caller.policy = replace(caller.policy, false_alarm_every=None)
    caller.tell(10)
    assert caller.story() == [("opened", 40, 2)]


def wild(days):
    """Every three hours a few of 300 streams move and stay away, which their rarities say never happens."""
    random = np.random.default_rng(1)
    sizes = {seconds: random.geometric(0.4) for seconds in range(0, days * DAY, 3 * 3_600)}
    return [incident(f"s{n}", t, 3) for t, size in sizes.items() for n in random.choice(300, size, replace=False)]


def test_a_wild_fleet_widens_its_limit_and_an_outage_still_gets_through():
    told = openings([*wild(56), *event(40, 55.1 * DAY, stays=3)], 300)
    assert any(abs(time - 55.1 * DAY) < 60 for time in told)
    assert len([time for time in told if time > WEEK]) <= 2 * 7


def test_a_calm_fleet_that_turns_wild_is_soon_held_back():
    storm = [one for hour in range(24) for one in event(3, 60 * DAY + hour * 3_600, f"at{hour}_", stays=1 + (hour < 3))]
    assert len(openings([incident("calm"), *storm], 100)) == 3


def test_huge_outages_do_not_deafen_a_fleet():
    outages = [one for day in (8.1, 9.1, 10.1) for one in event(300, day * DAY, f"day{day}_", stays=3)]
    assert any(abs(t - 11.1 * DAY) < 60 for t in openings([*wild(12), *outages, *event(40, 11.1 * DAY, stays=3)], 300))


def test_streams_that_alarm_often_count_for_less():
    nagging = [one for hour in range(0, 48, 2) for one in event(8, hour * 3_600 + 900, "nag", stays=3)]
    last = [event(8, 2 * DAY + 900, name, stays=3) for name in ("nag", "fresh")]
    assert [max(openings(nagging + members, 300)) > 2 * DAY for members in last] == [False, True]


def test_history_that_arrives_at_once_and_out_of_order_gives_the_same_groups_as_live():
    incidents = wild(14)
    caller = weekly(300)
    caller.tell(20 * DAY, sorted(incidents, key=lambda one: one.stream))
    caller.story()
    began = [one.summary.time for one in caller.messages]
    assert began == [incident("", round(time - 30)).time for time in openings(incidents, 300)]
