"""A run in words."""

import re
import textwrap
from collections import Counter
from datetime import datetime
from typing import Any

from benchmarks.host.recording import Findings, Timeline
from benchmarks.host.watching import BUDGET_DAYS

# The machine's processor time. Not a mere `cpu` label, nor the exporter's own use.
_NAMES_THE_CPU = re.compile(r"\bnode_(pressure_)?cpu_")
_METRICS_SHOWN = 15


def _of_kind(findings: Findings, kind: str) -> list[dict[str, Any]]:
    return [message for message in findings.messages if message["type"].endswith(f".{kind}")]


def cpu_opening(timeline: Timeline, findings: Findings) -> dict[str, Any] | None:
    """The first opening that came after the burst began and names the CPU."""
    later = (message for message in _of_kind(findings, "opened") if message["time"] >= timeline.burst)
    return next((message for message in later if _NAMES_THE_CPU.search(message["text"])), None)


def summary(timeline: Timeline, findings: Findings) -> str:
    """Every message, where the incidents were, and the counts. Times are minutes and seconds into the run."""

    def clock(moment: float) -> str:
        return "{}:{:02}".format(*divmod(max(round(moment - timeline.start), 0), 60))

    lines = []
    for message in findings.messages:
        lines += [f"{clock(message['time'])} {message['type']}", textwrap.indent(message["text"], "    ")]
    moments = (datetime.fromisoformat(incident["time"]).timestamp() for incident in findings.incidents)
    by_minute = Counter(int(moment - timeline.start) // 60 for moment in moments)
    by_metric = Counter(incident["stream"].partition("{")[0] for incident in findings.incidents)
    still_open = sum(incident["status"] != "resolved" for incident in findings.incidents)
    openings, updates, resolutions = (len(_of_kind(findings, kind)) for kind in ("opened", "updated", "resolved"))
    unknown = len(findings.messages) - openings - updates - resolutions
    named = cpu_opening(timeline, findings)
    lines += [
        "",
        f"Ran for {clock(timeline.end)}. The exporter restarted at {clock(timeline.restart)}. "
        f"The burst of CPU load lasted from {clock(timeline.burst)} to {clock(timeline.burst_end)}.",
        f"Series: {len(findings.streams)}",
        f"Incidents: {len(findings.incidents)}, of which {still_open} are still open",
        "  in each minute: " + " ".join(str(by_minute[minute]) for minute in range(max(by_minute, default=0) + 1)),
        "  most on: " + ", ".join(f"{metric} ({count})" for metric, count in by_metric.most_common(_METRICS_SHOWN)),
        f"Messages to Slack, at one false alarm in {BUDGET_DAYS} days: {len(findings.messages)}"
        + (
            f", and {findings.undelivered} more still queued, which are not counted below"
            if findings.undelivered
            else ""
        ),
        f"  openings: {openings}, updates: {updates}, resolutions: {resolutions}"
        + (f", of unknown type: {unknown}" if unknown else ""),
        "An opening after the burst names the CPU: " + (f"yes, at {clock(named['time'])}" if named else "no"),
    ]
    return "\n".join(lines)
