import html

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from app.alerts.destinations.slack import Slack
from app.alerts.destinations.wording import notice_of
from app.settings import Settings
from tests.app.alerts.steps import about, alone, ended, made_up

SLACK = Slack(Settings())


def test_an_opening_says_how_many_what_they_share_and_which_moved_first():
    members = [made_up(number, labels={"zone": "b", "job": "shop", "host": f"h{number}"}) for number in range(40)]
    members.append(made_up(40, stream="disk", labels=members[0].labels, change_time="2026-01-05T02:59:00Z"))
    lines = SLACK.body([about(members, key={"zone": "b"})])["text"].splitlines()
    assert lines[:5] == [
        "Alarm on 41 streams with zone=b: They moved together, from about 2026-01-05 02:59:00 UTC.",
        "Metrics: latency (40), disk.",
        "All have job=shop.",
        "First: disk: The value jumped up.",
        SLACK.link(members[-1]),
    ]
    assert lines[-1] == SLACK.link(None)


def test_a_group_of_one_reads_as_its_incident():
    opened, resolved = made_up(0), ended(made_up(0))
    for kind, incident in [("opened", opened), ("resolved", resolved)]:
        assert SLACK.body([about([resolved], kind)]) == SLACK.body([alone(incident)])


@pytest.mark.parametrize(
    ("resolution", "outcome", "tone", "single", "together"),
    [
        ("quiet", "recovered", "good", "Resolved", "Resolved"),
        ("data_returned", None, "good", "Resolved", "Resolved"),
        ("by_hand", "new_normal", "neutral", "New normal", "New normal"),
        ("superseded", None, "alarm", "Changed again", "Not over"),
        ("deleted", None, "neutral", "Closed", "Closed"),
    ],
)
def test_only_a_recovery_is_good_news(resolution, outcome, tone, single, together):
    members = [ended(made_up(number), resolution, outcome) for number in range(3)]
    for some, heading in [(members[:1], single), (members, together)]:
        notice = notice_of(about(some, "resolved"), SLACK.link)
        assert (notice.tone, notice.title.partition(" on ")[0]) == (tone, heading)


def test_a_resolution_names_what_is_not_back():
    members = [*(ended(made_up(number)) for number in range(20)), made_up(20, stream="straggler")]
    text = SLACK.body([about(members, "resolved")])["text"]
    assert text.startswith("Not over on 21 streams: Of 21 incidents: 1 still open; 20 recovered.")
    assert "• straggler" in text
    assert "• latency" not in text


def test_a_resolution_names_what_is_back():
    members = [ended(made_up(0, stream="disk")), ended(made_up(1, stream="queue"))]
    assert "Back: disk, queue." in SLACK.body([about(members, "resolved")])["text"]


def test_a_recovery_gives_the_worst_value_beside_what_was_expected():
    incident = ended(made_up(0, latest_value=480, worst_value=208, worst_expected=470))
    assert "back to normal, at 480. At its worst it was 208, where 470 was expected." in incident.in_words()


def test_a_name_that_swells_when_escaped_keeps_its_ends_and_the_limit():
    text = SLACK.body([alone(made_up(0, stream=f"start{'&' * 500}end"))])["text"]
    assert len(text) <= 4_000
    assert "Alarm on start" in text
    assert "end: The value jumped up." in text


TEXT = st.builds(lambda part, count: (part * count)[:200], st.text("<>&!é€ a{", min_size=1), st.integers(1, 200))


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.lists(TEXT, min_size=2, max_size=12), st.dictionaries(TEXT, TEXT, max_size=16), st.booleans(), st.data())
def test_slack_s_text_is_short_and_holds_no_markup(names, labels, is_keyed, data):
    members = [made_up(number, stream=name, labels=labels) for number, name in enumerate(names)]
    kind = data.draw(st.sampled_from(["opened", "updated", "resolved"]))
    text = SLACK.body([about(members, kind, labels if is_keyed else {})])["text"]
    assert len(text) <= 4_000
    assert html.escape(html.unescape(text), quote=False) == text
    assert text.endswith(SLACK.link(None))
