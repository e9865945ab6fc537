"""A stream's rollups as JSON, for views that reach further back than its rows."""

from typing import Any

from app import times
from app.streams import packing, persistence
from app.streams.packing import rollups
from app.streams.stream import Stream


def long_view(stream: Stream, last: float | None) -> dict[str, Any]:
    """A summary of each hour that has data: all that are kept, or those of the data's `last` seconds."""
    try:
        lines = packing.hourly(stream.archive, stream.unsealed_rows(), stream.plan)
    except ValueError as error:
        raise persistence.unreadable(stream.name, error) from None
    if last is not None and len(lines):
        # The newest hour may have only just begun, so it counts for nothing.
        lines = lines[(lines[-1, rollups.HOUR_AT] - lines[:, rollups.HOUR_AT] - 1) * rollups.STEP < last * times.SECOND]
    hours, counts, minima, means, maxima = lines.T.tolist()
    return {
        "stream": stream.name,
        "created": times.text(stream.metadata.created),
        "count": stream.count,
        "of": "increases" if stream.plan.config.transform == "counter" else "values",
        "step": rollups.STEP // times.SECOND,
        "times": [times.text(int(hour) * rollups.STEP) for hour in hours],
        "counts": list(map(int, counts)),
        "minimum": minima,
        "mean": means,
        "maximum": maxima,
    }
