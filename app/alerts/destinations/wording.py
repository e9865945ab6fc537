"""What a message says to people, whatever carries it.

All of it is plain text, with users' names and labels in it. A destination lays it out, and escapes it.
"""

from collections.abc import Callable, Sequence

from app.alerts.destinations.base import AnnouncedGroup, Event, GroupEvent, as_it_opened
from app.alerts.destinations.notices import Line, Notice, Tone, shortened
from app.alerts.grouping import summarise
from app.alerts.incidents import Incident, moment_in_words

Link = Callable[[Incident | None], str]
_LONGEST_NAME, _MOST_LABELS = 160, 6
_GOOD_ENDINGS = ("recovered", "data_returned")
_ENDINGS = {
    "recovered": "recovered",
    "data_returned": "sending data again",
    "new_normal": "still changed, and now taken as normal",
    "superseded": "changed again, with a new incident",
    "series_ended": "ended as a series",
    "quiet": "raised no further alarm, but may not be back",
    "by_hand": "resolved by hand",
}


def notice_of(event: Event | GroupEvent, link: Link) -> Notice:
    """What to tell people of an event. `link` gives an incident's page, or for None the overview."""
    if isinstance(event, Event):
        return _of_incident(event.incident, link, is_test=event.type == "test")
    group = event.group
    if group.incidents == 1 and (event.type != "group.updated" or group.crossed):
        # It may be over by the time that it is announced. Its resolution then follows.
        return _of_incident(group.first if event.type == "group.resolved" else as_it_opened(group.first), link)
    if event.type == "group.resolved":
        return _of_resolution(group, event.incidents, link)
    if group.first.kind == "threshold":
        return _of_thresholds(event, link)
    if event.type == "group.opened":
        lines = [Line(_what_happened(group)), *_scope(group), *_named(group, link)]
        return Notice("alarm", f"Alarm on {_subject(group)}", lines, link(None), _example(group))
    lines = [Line(f"{_count(group.added, 'more incident')} since the last message. {_standing(group)}")]
    if event.incidents:
        lines += _listed("Rarest of the new:", summarise(event.incidents).rarest, link)
    return Notice("alarm", f"Update on {_subject(group)}", [*lines, *_scope(group)], link(None), _example(group))


def _of_incident(incident: Incident, link: Link, is_test: bool = False) -> Notice:
    tone: Tone = "neutral"
    if is_test:
        heading = "Test on"
    elif incident.status != "resolved":
        tone, heading = "alarm", _heading_at_a_threshold(incident) if incident.kind == "threshold" else "Alarm on"
    elif incident.outcome == "new_normal":
        heading = "New normal on"
    elif incident.resolution == "superseded":
        tone, heading = "alarm", "Changed again on"
    elif (incident.outcome or incident.resolution) in _GOOD_ENDINGS:
        tone, heading = "good", "Resolved on"
    else:
        heading = "Resolved on" if incident.resolution in ("quiet", "by_hand") else "Closed on"
    return Notice(tone, f"{heading} {incident.stream}", [Line(incident.in_words())], link(incident))


def _heading_at_a_threshold(incident: Incident) -> str:
    return "Warning on" if incident.is_a_warning else "Threshold crossed on"


def _of_thresholds(event: GroupEvent, link: Link) -> Notice:
    """An opening or update of a group of thresholds. It is about the members that are news, crossings first."""
    group = event.group
    news = summarise(event.incidents).rarest if event.incidents else group.rarest
    first = _at_thresholds(group) + (f" {_standing(group)}" if group.endings else "")
    heading = "New:" if event.type == "group.updated" else "Streams:"
    lines = [Line(first), *_listed(heading, news, link, Incident.in_words), *_scope(group)]
    if (left := max(len(event.incidents), group.added) - len(news)) > 0:
        lines.append(Line(f"And {left:,} more, on the dashboard:"))
    some = f"{group.crossed:,} of " if not news[0].is_a_warning and group.crossed < group.streams else ""
    title = f"{_heading_at_a_threshold(news[0])} {some}{_subject(group)}"
    return Notice("alarm", title, lines, link(None), news[0].stream if group.streams > 1 else None)


def _at_thresholds(group: AnnouncedGroup) -> str:
    if not group.crossed:
        return "Each will probably reach its threshold."
    if group.crossed == group.incidents:
        return "Each has reached its threshold."
    return f"So far {group.crossed:,} of {group.incidents:,} reached the threshold. The rest had a warning."


def _of_resolution(group: AnnouncedGroup, members: Sequence[Incident], link: Link) -> Notice:
    tone: Tone = "neutral"
    if _count_of(group, *_GOOD_ENDINGS) == group.incidents:
        tone, heading = "good", "Resolved on"
    elif _count_of(group, "new_normal") == group.incidents:
        heading = "New normal on"
    elif _count_of(group, "superseded") or group.unresolved:
        tone, heading = "alarm", "Not over on"
    else:
        heading = "Closed on"
    lines = [Line(f"{_standing(group)} It began at about {moment_in_words(group.first.change_time)}."), *_scope(group)]
    if not_back := [one for one in members if (one.outcome or one.resolution) not in _GOOD_ENDINGS]:
        lines += _listed("Not known to be back:", summarise(not_back).rarest, link, Incident.in_words)
    if group.streams > 1 and (back := [one for one in members if (one.outcome or one.resolution) in _GOOD_ENDINGS]):
        named = dict.fromkeys(_short(one.stream) for one in summarise(back).rarest)
        others = " and others" if _count_of(group, *_GOOD_ENDINGS) > len(named) < group.streams else ""
        lines.append(Line(f"Back: {', '.join(named)}{others}."))
    return Notice(tone, f"{heading} {_subject(group)}", lines, link(None), _example(group))


def _count_of(group: AnnouncedGroup, *endings: str) -> int:
    return sum(group.endings.get(ending, 0) for ending in endings)


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def _short(text: str) -> str:
    return shortened(text, _LONGEST_NAME)


def _labels(labels: dict[str, str]) -> str:
    pairs = [_short(f"{name}={value}") for name, value in sorted(labels.items())]
    more = f" and {len(pairs) - _MOST_LABELS} more" if len(pairs) > _MOST_LABELS else ""
    return ", ".join(pairs[:_MOST_LABELS]) + more


def _subject(group: AnnouncedGroup) -> str:
    streams = group.first.stream if group.streams == 1 else _count(group.streams, "stream")
    return f"{streams} with {_labels(group.key)}" if group.key else streams


def _example(group: AnnouncedGroup) -> str | None:
    return group.first.stream if group.streams > 1 else None


def _what_happened(group: AnnouncedGroup) -> str:
    what = f"It had {group.incidents} incidents" if group.streams == 1 else "They moved together"
    if all(one.kind == "no_data" for one in (group.first, *group.rarest)) and group.streams > 1:
        what = "They went quiet together"
    since = moment_in_words(group.first.change_time)
    return f"{what}, from about {since}." + (f" {_standing(group)}" if group.endings else "")


def _standing(group: AnnouncedGroup) -> str:
    """How its incidents stand, with the bad news first."""
    endings = sorted(group.endings.items(), key=lambda ending: (ending[0] in _GOOD_ENDINGS, -ending[1]))
    counts = [("still open", group.unresolved)]
    counts += [(_ENDINGS.get(ending, f"closed because the stream was {ending}"), count) for ending, count in endings]
    told = "; ".join(f"{count:,} {words}" for words, count in counts if count)
    return f"Of {_count(group.incidents, 'incident')}: {told}."


def _scope(group: AnnouncedGroup) -> list[Line]:
    """Its commonest metrics, unless the streams that are named say as much; and the labels that all share."""
    lines = []
    if group.streams > 1 and (group.incidents > len(group.rarest) or max(group.metrics.values(), default=0) > 1):
        commonest = [_short(name) + f" ({count:,})" * (count > 1) for name, count in group.metrics.items()]
        others = " and others" if sum(group.metrics.values()) < group.incidents else ""
        lines.append(Line(f"Metrics: {', '.join(commonest)}{others}."))
    if shared := {name: value for name, value in group.labels.items() if name not in group.key}:
        lines.append(Line(f"All have {_labels(shared)}."))
    return lines


def _named(group: AnnouncedGroup, link: Link) -> list[Line]:
    first, rarest = group.first, [one for one in group.rarest if one.id != group.first.id]
    lines = [Line(f"First: {_short(first.stream)}: {first.message}", link(first)), *_listed("Rarest:", rarest, link)]
    left = group.incidents - 1 - len(rarest)
    return [*lines, Line(f"And {left:,} more, on the dashboard:")] if left > 0 else lines


def _listed(
    heading: str, incidents: Sequence[Incident], link: Link, words: Callable[[Incident], str] = lambda one: one.message
) -> list[Line]:
    """The heading is part of the first line, so that it is never left on its own."""
    return [
        Line(f"{heading}\n" * (not number) + f"• {_short(one.stream)}: {words(one)}", link(one))
        for number, one in enumerate(incidents)
    ]
