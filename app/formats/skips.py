"""Why an observation was not taken."""

from enum import StrEnum
from typing import NamedTuple


class SkipCode(StrEnum):
    """Why an observation was skipped."""

    # Stored by position, so a new one goes last.
    NULL = "null"
    NOT_A_NUMBER = "not_a_number"
    STALE = "stale"
    OUT_OF_RANGE = "out_of_range"
    TEXT = "text"
    NATIVE_HISTOGRAM = "native_histogram"
    SAME_TIME = "same_time"
    LATE = "late"
    FUTURE = "future"
    NOT_POSITIVE = "not_positive"
    DROPPED_BY_RULE = "dropped_by_rule"
    STREAM_LIMIT = "stream_limit"
    UNREADABLE_STREAM = "unreadable_stream"
    TOO_LARGE = "too_large"
    UNREADABLE_LINE = "unreadable_line"
    PARTIAL_INTERVAL = "partial_interval"
    DERIVED_STREAM = "derived_stream"


OUT_OF_ORDER = frozenset({SkipCode.LATE, SkipCode.SAME_TIME})
"""Those whose time is not later than one that the stream already has."""
REFUSALS = frozenset(
    {
        SkipCode.FUTURE, SkipCode.NOT_POSITIVE, SkipCode.STREAM_LIMIT, SkipCode.UNREADABLE_STREAM, SkipCode.TOO_LARGE,
        SkipCode.DERIVED_STREAM,
    }
)  # fmt: skip
"""Those that somebody must mend. The others occur in normal running, and fail no sender's request."""


class Skip(NamedTuple):
    """One skipped observation, as a reply lists it."""

    position: int
    reason: str
    code: SkipCode
