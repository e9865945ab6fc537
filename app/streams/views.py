"""Streams, alarms and results as JSON."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from app import times
from app.streams import skip_counts
from app.streams.stream import Stream
from monitors import Alarm, Floats, Plan, Result, describe


def column(numbers: Floats) -> list[float | None]:
    cells: list[float | None] = np.where(np.isfinite(numbers), numbers, None).tolist()  # type: ignore[call-overload]
    return cells


def alarm(raised: Alarm, time: int | None, change_time: int | None) -> dict[str, Any]:
    return vars(raised) | {
        "time": None if time is None else times.text(time),
        "change_time": None if change_time is None else times.text(change_time),
    }


def limits(plan: Plan) -> dict[str, dict[str, Any]]:
    return {
        name: {
            "value": None if limit.source == "pending" else limit.value,
            "source": limit.source,
            "standard_error": limit.standard_error,
            "replications": limit.replications,
        }
        for name, limit in plan.limits.items()
    }


def summary(stream: Stream, rows: NDArray[np.void]) -> dict[str, Any]:
    monitor = stream.monitor
    return {
        "name": stream.name,
        "count": monitor.count,
        "status": monitor.status,
        "condition": stream.condition,
        "labels": stream.labels,
        "incidents": [stream.about[kind] for kind in ("change", "no_data") if kind in stream.about],
        "last": {"time": times.text(int(rows["time"][-1])), "value": float(rows["value"][-1])} if len(rows) else None,
        "detectors": monitor.readings(),
    }


def _pace(stream: Stream, rows: NDArray[np.void]) -> float | None:
    """The seconds from one observation to the next, if they come evenly enough to say."""
    gaps = np.diff(rows["time"]) / times.SECOND
    is_even = len(gaps) > 4 and 0 < np.median(gaps) < 2 * gaps.mean() < 4 * np.median(gaps)
    return stream.options.get("interval") or (float(gaps.mean()) if is_even else None)


def detail(stream: Stream, rows: NDArray[np.void]) -> dict[str, Any]:
    plan, pace = stream.monitor.plan, _pace(stream, rows)
    last_skip = skip_counts.latest_in(stream.skips)
    return summary(stream, rows) | {
        "created": times.text(stream.about["created"]),
        "config": plan.config.model_dump() | stream.options,
        "transform_guessed_by": stream.about.get("guessed_by"),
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


def chart(stream: Stream, rows: NDArray[np.void], alarms: list[dict[str, Any]]) -> dict[str, Any]:
    count = stream.monitor.count
    return {
        "stream": stream.name,
        "created": times.text(stream.about["created"]),
        "count": count,
        "indexes": list(range(count - len(rows), count)),
        "times": [times.text(time) for time in rows["time"].tolist()],
        "values": rows["value"].tolist(),
        **_tracks(stream.monitor.plan.ids, rows["tracks"].transpose(1, 0, 2)),
        "alarms": [alarm for alarm in alarms if count - len(rows) <= alarm["index"] < count],
    }


def replayed(result: Result) -> dict[str, Any]:
    return {"alarms": [vars(alarm) for alarm in result.alarms], **_tracks(result.ids, result.tracks)}
