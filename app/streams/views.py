"""Streams, alarms and results as JSON."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from app import times
from app.streams import packing, skip_counts, threshold_views
from app.streams.history import BAND, Rows
from app.streams.metadata import INCIDENT_KINDS
from app.streams.plain_views import alarm as alarm
from app.streams.plain_views import column, dated
from app.streams.stream import Stream
from monitors import INNER_CHARTS, Floats, Monitor, Plan, Result, describe


def limits(plan: Plan) -> dict[str, dict[str, Any]]:
    """Each detector's limit, and how it was found."""
    return {
        name: {
            "value": None if limit.source == "pending" else limit.value,
            "source": limit.source,
            "standard_error": limit.standard_error,
            "replications": limit.replications,
        }
        for name, limit in plan.limits.items()
    }


def summary(stream: Stream, rows: Rows) -> dict[str, Any]:
    """A stream as a list shows it. `rows` is the end of its history."""
    monitor, active = stream.monitor, stream.metadata.incidents
    return {
        "name": stream.name,
        "count": monitor.count,
        "status": monitor.status,
        "condition": stream.condition,
        "labels": stream.labels,
        "incidents": [stream.incident(kind) for kind in INCIDENT_KINDS if kind in active],
        "last": {"time": times.text(int(rows["time"][-1])), "value": float(rows["value"][-1])} if len(rows) else None,
        "detectors": monitor.readings(),
        **threshold_views.standing(monitor),
    }


def _pace(stream: Stream, rows: Rows) -> float | None:
    """The seconds from one observation to the next, if they come evenly enough to say."""
    gaps = np.diff(rows["time"]) / times.SECOND
    is_even = len(gaps) > 4 and 0 < np.median(gaps) < 2 * gaps.mean() < 4 * np.median(gaps)
    return stream.options.interval or (float(gaps.mean()) if is_even else None)


def detail(stream: Stream, rows: Rows) -> dict[str, Any]:
    """The `summary`, with the stream's config, limits, skips and what each detector watches for."""
    plan, pace = stream.monitor.plan, _pace(stream, rows)
    last_skip = skip_counts.latest_in(stream.skips)
    return summary(stream, rows) | {
        "created": times.text(stream.metadata.created),
        "config": plan.config.model_dump() | stream.options.as_stored(),
        "transform_guessed_by": stream.metadata.guessed_by,
        "held": len(stream.held),
        "skipped": dict(skip_counts.counts_in(stream.skips)),
        "last_skipped_at": None if last_skip is None else times.text(last_skip),
        "limits": limits(plan),
        "descriptions": {chart.config.id: vars(describe(chart, pace)) for chart in plan.charts},
    }


def _tracks(ids: list[str], tracks: Floats) -> dict[str, Any]:
    return {
        "statistics": {name: column(track[:, 0]) for name, track in zip(ids, tracks, strict=True)},
        "limits": {name: column(track[:, 1]) for name, track in zip(ids, tracks, strict=True)},
    }


def _charts(shares: Iterable[NDArray[Any]]) -> dict[str, list[float | None]]:
    """`auto`'s inner charts, to the precision that a row keeps."""
    rounded = (np.array(one, np.float16).astype(float).round(3) for one in shares)
    return dict(zip(INNER_CHARTS, map(column, rounded), strict=True))


def chart(stream: Stream, rows: Rows, alarms: list[dict[str, Any]]) -> dict[str, Any]:
    """These last rows of a stream's history as columns, with the alarms that fall among them."""
    count, has_band = stream.monitor.count, stream.monitor.plan.forecasts
    # Rows that are not sealed yet are rounded too, so that none changes from one reply to the next.
    rows = packing.as_shown(rows, stream.monitor.plan)
    return {
        "stream": stream.name,
        "created": times.text(stream.metadata.created),
        "count": count,
        "indexes": list(range(count - len(rows), count)),
        "times": [times.text(time) for time in rows["time"].tolist()],
        "values": rows["value"].tolist(),
        **{name: column(rows[name]) if has_band else [None] * len(rows) for name in BAND},
        **_tracks(stream.monitor.plan.ids, rows["tracks"].transpose(1, 0, 2)),
        "charts": _charts(rows["charts"].T) if has_band else {},
        "alarms": [alarm for alarm in alarms if count - len(rows) <= alarm["index"] < count],
        **threshold_views.with_fan(stream.monitor),
    }


def replayed(monitor: Monitor, result: Result, moments: list[int] | None) -> dict[str, Any]:
    """A replay's alarms, band and tracks, and the forecast of the monitor that made it."""
    band = {name: column(getattr(result, name)) for name in BAND}
    charts = {} if result.followed is None else _charts(result.charts.values())
    shown = {"alarms": dated(result.alarms, moments), **band, "charts": charts, **_tracks(result.ids, result.tracks)}
    return shown | threshold_views.with_fan(monitor, has_times=moments is not None)
