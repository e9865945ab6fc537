from collections import Counter

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from app import times
from app.alerts.grouping import Policy, cluster, replay, summarise
from app.alerts.grouping.grouper import MOST_GROUPS
from app.alerts.grouping.groups import MOST_UPDATES
from tests.app.alerts.grouping.fleets import DAY, Caller, at, event, incident


def test_one_event_is_one_message_and_resolves_with_its_last_member():
    caller, members = Caller(), event(3)
    caller.tell(0, members[:2])
    caller.tell(20, members[2:])
    caller.tell(100, resolved=members[:2])
    caller.tell(DAY, resolved=members[2:])
    assert caller.story() == [("opened", 30, 3), ("resolved", DAY, 0)]
    assert [one.summary.endings for one in caller.messages] == [{}, {"recovered": 3}]


def test_an_incident_that_resolves_during_the_wait_is_still_told():
    caller = Caller()
    caller.tell(0, event(1))
    caller.tell(5, resolved=event(1))
    assert caller.story() == [("opened", 30, 1), ("resolved", 30, 0)]


def test_all_that_arrives_within_the_wait_is_one_message_whatever_its_time():
    caller = Caller()
    caller.tell(0, [incident("a", -9 * DAY), incident("b", 0), incident("c", -DAY)])
    assert caller.story() == [("opened", 30, 3)]


@pytest.mark.parametrize("interval", [1, 60, DAY])
def test_the_next_observation_updates_a_group_and_a_later_event_opens_its_own(interval):
    caller = Caller(group_wait=0)
    for step in (0, 2, 20):
        caller.tell(step * interval, event(2, step * interval, f"at{step}_", interval=interval))
    assert [kind for kind, _, _ in caller.story()] == ["opened", "updated", "opened"]


def test_a_change_that_is_found_late_joins_the_event_that_it_began_with():
    caller = Caller()
    caller.tell(0, event(2))
    caller.tell(900, [incident("slow", 900, change_time=times.text(at(0)))])
    assert [kind for kind, _, _ in caller.story()] == ["opened", "updated"]


def test_a_trickle_of_latecomers_gives_a_bounded_number_of_updates():
    caller = Caller(group_wait=1)
    for second in range(60):
        caller.tell(second, [incident(f"late{second}")])
    assert sum(added for _, _, added in caller.story()) == 60
    assert max(Counter(one.group for one in caller.messages).values()) == 1 + MOST_UPDATES


@pytest.mark.parametrize(("left", "resolved"), [(2, [("resolved", 3_700, 0)]), (3, [])])
def test_a_few_stragglers_keep_a_group_open_for_an_hour(left, resolved):
    caller, members = Caller(), event(20)
    caller.tell(0, members)
    caller.tell(100, resolved=members[left:])
    assert caller.story()[1:] == resolved


def test_each_value_of_the_labels_has_its_own_group():
    caller = Caller(group_by=["zone"])
    zones = [{"zone": "a"}, {"zone": "b"}, {"zone": "a"}, {}, {"zone": ""}]
    caller.tell(0, [incident(f"s{number}", labels=labels) for number, labels in enumerate(zones)])
    caller.story()
    assert [(one.key, one.added) for one in caller.messages] == [({"zone": "a"}, 2), ({"zone": "b"}, 1), ({}, 2)]


@pytest.mark.parametrize("budget", [None, DAY])
def test_the_state_stops_growing_with_members_and_label_values(budget):
    caller, sizes = Caller(group_by=["pod"], false_alarm_every=budget), []
    for batch in range(4):
        pods = [incident(f"pod{batch}{n:04}", stays=3, labels={"pod": f"{batch}{n:04}"}) for n in range(771)]
        caller.tell(batch, pods)
        sizes.append(len(caller.state))
    assert sizes[3] < 1.01 * sizes[2]
    assert sum(added for _, _, added in caller.story()) == 4 * 771
    assert len(caller.messages) == MOST_GROUPS + 1


def test_groups_that_never_resolve_are_given_up_with_a_message():
    reports = [(at(hour * 3_600), incident(f"s{hour}", hour * 3_600)) for hour in range(MOST_GROUPS + 17)]
    [given_up] = [told.messages[1] for told in replay(reports, Policy()) if len(told.messages) > 1]
    assert given_up.type == "group.resolved"
    assert (given_up.summary.first.stream, given_up.summary.unresolved) == ("s0", 1)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(
    st.lists(st.tuples(st.integers(0, 200), st.integers(-600, 0), st.integers(0, 3), st.integers(0, 300))),
    st.booleans(),
)
def test_every_incident_is_told_once_or_dropped_and_every_group_ends(plans, has_budget):
    caller = Caller(group_by=["odd"], false_alarm_every=DAY if has_budget else None, streams=100)
    calls = []
    for number, (arrives, lag, stays, lasts) in enumerate(plans):
        one = incident(f"s{number}", arrives + lag, stays, labels={"odd": str(number % 2)})
        calls += [(arrives, "opened", one), (arrives + lasts, "resolved", one)]
    for seconds, what, one in sorted(calls, key=lambda call: call[:2]):
        caller.tell(seconds, **{what: [one]})
    assert sum(added for _, _, added in caller.story()) == len(caller.placed) == len(plans) - len(caller.dropped)
    assert has_budget or not caller.dropped
    for group in set(caller.placed.values()):
        messages = [one for one in caller.messages if one.group == group]
        assert [one.number for one in messages] == list(range(len(messages)))
        assert (messages[0].type, messages[-1].type) == ("group.opened", "group.resolved")


def test_a_summary_says_what_is_shared_who_moved_first_and_names_varied_streams():
    memory = event(8, 60, "node_memory_", stays=3, rarity=1e18, labels={"job": "node", "kind": "memory"})
    cpu = incident('node_cpu{cpu="0"}', 120, 3, labels={"job": "node"}, change_time=times.text(at(0)))
    again = incident(cpu.stream, 180, labels={"job": "node"})
    summary = summarise([*memory, cpu, again])
    assert (summary.streams, summary.incidents, summary.labels) == (9, 10, {"job": "node"})
    assert summary.first == summary.rarest[1] == cpu
    assert next(iter(summary.metrics.items())) == ("node_cpu", 2)


def test_stored_incidents_are_clustered_by_time_and_label():
    incidents = [incident("c", DAY), incident("a", 0), incident("b", 60), incident("z", 0, labels={"zone": "z"})]
    found = cluster(incidents, Policy(group_by=["zone"]))
    assert [[one.stream for one in members] for members in found] == [["a", "b"], ["z"], ["c"]]
