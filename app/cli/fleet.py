"""`walkwatch scan --all`: every series of a file or a query as one fleet, grouped as a webhook would group it."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from pydantic import Field

from app import patterns, times
from app.alerts import grouping
from app.alerts.incidents import Incident
from app.alerts.webhooks import DEFAULT_GROUP_WAIT, Budget, GroupBy, GroupWait
from app.cli import forecasts, terminal
from app.cli.file_options import merge_reports, print_report, report_as_json
from app.cli.pairing import Pair
from app.cli.scanned import Scanned
from app.cli.watching import extend, steps
from app.errors import Invalid
from app.formats.files import FileSeries
from app.formats.files.contents import Report, listed
from app.streams import threshold_views
from app.streams.config import StreamConfig
from app.streams.replaying import ReplayedIncidents
from monitors import Monitor, Plan, StrictModel, format_duration, quoted

_TIMES_OF_AN_INCIDENT = ("change_time", "time", "opened_at", "resolved_at", "latest_time", "worst_time", "crossed_at")


class FleetOptions(StrictModel):
    """Which series make the fleet, and how its incidents are grouped."""

    exclude: list[str] = Field(default_factory=list)
    group_by: GroupBy = Field(default_factory=list)
    group_wait: GroupWait = DEFAULT_GROUP_WAIT
    false_alarm_every: Budget | None = None


@dataclass
class _Member:
    """What came of watching one series."""

    series: FileSeries
    monitor: Monitor
    reports: list[grouping.Report]

    def as_json(self, pair: Pair | None) -> dict[str, Any]:
        return {
            "series": self.series.name,
            "labels": self.series.labels,
            "observations": self.monitor.count,
            "missing": (pair or self.series).missing,
            "incidents": len({incident.id for _, incident in self.reports}),
            **threshold_views.standing(self.monitor, self.series.times is not None),
            **({"derived": pair.as_json()} if pair else {}),
        }


def _chosen(every: list[FileSeries], asked: FleetOptions) -> list[FileSeries]:
    """The series that are not excluded. Refuses options that the file gives no meaning to."""
    chosen = every
    for pattern in asked.exclude:
        if not any(patterns.fits(pattern, one.name) for one in every):
            names = listed([one.name for one in every])
            raise Invalid(f"no series fits {quoted(pattern)}; it has: {names}", "--exclude")
        chosen = [one for one in chosen if not patterns.fits(pattern, one.name)]
    if not chosen:
        raise Invalid("it leaves no series to watch", "--exclude")
    labels = sorted({name for one in chosen for name in one.labels})
    if unknown := [name for name in asked.group_by if name not in labels]:
        choice = f"choose from: {listed(labels)}" if labels else "only the series of a long table have labels"
        raise Invalid(f"no series has the label {quoted(unknown[0])}; {choice}", "--group-by")
    if asked.false_alarm_every and chosen[0].times is None:
        raise Invalid("the file has no times to count a budget in", "--false-alarm-every")
    return chosen


def _watch(series: FileSeries, plan: Plan, stated: StreamConfig, report: Report) -> _Member:
    member = _Member(series, Monitor(plan), [])
    incidents = ReplayedIncidents(series.name, plan, series.labels, stated.resolve_after)
    for values, moments in steps(series, plan.config.transform, stated.options(), report):
        result = extend(member.monitor, values, moments, series.times is not None)
        if series.times is None:
            # Rows stand in for seconds.
            count = member.monitor.count
            moments = np.arange(count - len(values), count) * times.SECOND
        for event in incidents.take(result, moments):
            incident = event.incident.model_copy(update={"interval": 1.0}) if series.times is None else event.incident
            member.reports.append((times.parse(event.timestamp), incident))
    return member


def _watch_all(chosen: list[FileSeries], scanned: Scanned, stated: StreamConfig) -> list[_Member]:
    scanned = scanned.with_counters_guessed(chosen)
    configs, report = scanned.configs(stated, [one.name for one in chosen]), scanned.contents.report
    by_transform = {config.transform: config for config in configs}
    plans = {transform: Plan.resolve(config.for_charts()) for transform, config in by_transform.items()}
    members, reports = [], [Report() for _ in chosen]
    with terminal.progress_bar("Watching") as progress:
        for done, (series, config) in enumerate(zip(chosen, configs, strict=True)):
            progress(done / len(chosen))
            members.append(_watch(series, plans[config.transform], config, reports[done]))
    merge_reports(report, reports)
    return members


def _row(time: int) -> int:
    return time // times.SECOND


def _incident_as_json(incident: Incident, has_times: bool) -> dict[str, Any]:
    fields = incident.model_dump(mode="json")
    return fields if has_times else fields | dict.fromkeys((*_TIMES_OF_AN_INCIDENT, "interval"))


def _group_as_json(group: grouping.Told, has_times: bool) -> dict[str, Any]:
    opening, last, summary = group.messages[0], group.messages[-1], grouping.summarise(group.incidents)
    return {
        "time": times.text(opening.at) if has_times else None,
        **({} if has_times else {"index": _row(opening.at)}),
        "streams": list(dict.fromkeys(incident.stream for incident in group.incidents)),
        "labels": summary.labels,
        "first": summary.first.stream,
        "rarest": [incident.stream for incident in summary.rarest],
        "updates": sum(message.type == "group.updated" for message in group.messages),
        "resolved_at": times.text(last.at) if has_times and last.type == "group.resolved" else None,
        "incidents": [_incident_as_json(incident, has_times) for incident in group.incidents],
    }


def _print_groups(groups: list[grouping.Told], when: Callable[[int], str]) -> None:
    rows = []
    for group in groups:
        summary, last = grouping.summarise(group.incidents), group.messages[-1]
        shared = ", ".join(f"{name}={value}" for name, value in summary.labels.items())
        story = [f"{incident.stream}: {incident.message}" for incident in summary.rarest[:1]]
        if summary.streams > 1:
            others = ", ".join(incident.stream for incident in summary.rarest[1:])
            story += [f"Also {others}.", f"First to move: {summary.first.stream}."]
            story += [f"All have {shared}."] * bool(shared)
        end = when(last.at) if last.type == "group.resolved" else "still open"
        rows.append((when(group.messages[0].at), end, f"{summary.streams:,}", "\n".join(story)))
    terminal.print_table(("Told at", "Resolved at", "Series", "What happened"), rows)


def _print(name: str, members: list[_Member], groups: list[grouping.Told], asked: FleetOptions, report: Report) -> None:
    incidents = len({incident.id for one in members for _, incident in one.reports})
    counts = f"{terminal.counted(incidents, 'incident')}, {terminal.counted(len(groups), 'group')}"
    terminal.say(f"{name}: {len(members):,} series, {counts}")
    print_report(report)
    if asked.false_alarm_every and (short := incidents - sum(len(group.incidents) for group in groups)):
        budget = f"one false alarm in {format_duration(asked.false_alarm_every)}"
        terminal.say(f"{terminal.counted(short, 'incident')} fell short of the budget of {budget}.")
    if unwatched := [one.series.name for one in members if all(it.needed for it in one.monitor.detectors.values())]:
        terminal.say(f"Still warming up at the end: {listed(unwatched, 3)}.")
    has_times = members[0].series.times is not None
    if groups:
        _print_groups(groups, lambda at: terminal.short_time(times.text(at) if has_times else None, _row(at)))
    forecasts.print_soonest({one.series.name: one.monitor for one in members}, has_times)


def scan_fleet(scanned: Scanned, stated: StreamConfig, asked: FleetOptions, as_json: bool) -> bool:
    """Prints the groups that would have been announced, and says whether there were any."""
    chosen, report = _chosen(scanned.contents.series, asked), scanned.contents.report
    members, has_times = _watch_all(chosen, scanned, stated), chosen[0].times is not None
    policy = grouping.Policy(asked.group_by, asked.group_wait * has_times, asked.false_alarm_every, len(members))
    groups = grouping.replay((each for one in members for each in one.reports), policy)
    if as_json:
        found = {
            "series": [one.as_json(scanned.pairs.get(one.series.name)) for one in members],
            "groups": [_group_as_json(group, has_times) for group in groups],
        }
        print(json.dumps(found | report_as_json(report)))
    else:
        _print(scanned.title, members, groups, asked, report)
    return bool(groups)
