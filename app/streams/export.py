"""A stream's history as CSV."""

import csv
import io
from collections import defaultdict
from typing import Any

from app.streams.history import BAND


def _as_text(cell: str) -> str:
    """So that no spreadsheet takes it for a formula."""
    return "'" + cell if cell.lstrip()[:1] in ("=", "+", "-", "@") else cell


def history_as_csv(chart: dict[str, Any], with_band: bool) -> str:
    """The reply of `views.chart` as CSV: a row for each observation, with its tracks, alarms and any band."""
    tracks = {f"{name} {part[:-1]}": chart[part][name] for name in chart["limits"] for part in ("statistics", "limits")}
    messages = defaultdict(list)
    for alarm in chart["alarms"]:
        messages[alarm["index"]].append(alarm["message"])
    writer = csv.writer(text := io.StringIO())
    alarms = (_as_text(" ".join(messages.get(index, ()))) for index in chart["indexes"])
    # Last, so that every export has the other columns in the same places.
    band = {name: chart[name] for name in BAND if with_band}
    writer.writerow(["index", "time", "value", *map(_as_text, tracks), "alarm", *band])
    columns = (chart["indexes"], chart["times"], chart["values"], *tracks.values(), alarms, *band.values())
    writer.writerows(zip(*columns, strict=True))
    return text.getvalue()
