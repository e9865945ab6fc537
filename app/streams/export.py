"""A stream's history as CSV."""

import csv
import io
from collections import defaultdict
from typing import Any


def _as_text(cell: str) -> str:
    """So that no spreadsheet takes it for a formula."""
    return "'" + cell if cell.lstrip()[:1] in ("=", "+", "-", "@") else cell


def history_as_csv(chart: dict[str, Any]) -> str:
    """The reply of `views.chart` as CSV: a row for each observation, with its tracks and alarms."""
    tracks = {f"{name} {part[:-1]}": chart[part][name] for name in chart["limits"] for part in ("statistics", "limits")}
    messages = defaultdict(list)
    for alarm in chart["alarms"]:
        messages[alarm["index"]].append(alarm["message"])
    writer = csv.writer(text := io.StringIO())
    writer.writerow(["index", "time", "value", *map(_as_text, tracks), "alarm"])
    for row in zip(chart["indexes"], chart["times"], chart["values"], *tracks.values(), strict=True):
        writer.writerow([*row, _as_text(" ".join(messages.get(row[0], ())))])
    return text.getvalue()
