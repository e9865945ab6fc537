"""Times are whole microseconds since 1970, in UTC. A time with no offset is taken as UTC."""

import re
import time
from collections.abc import Sequence
from datetime import UTC, date, datetime, timedelta

import numpy as np
from numpy.typing import NDArray

from monitors import Floats, quoted

SECOND = 1_000_000
HOUR = 3_600 * SECOND
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_NAIVE_EPOCH = _EPOCH.replace(tzinfo=None)
_MICROSECOND = timedelta(microseconds=1)
EARLIEST = (datetime.min.replace(tzinfo=UTC) - _EPOCH) // _MICROSECOND
LATEST = (datetime.max.replace(tzinfo=UTC) - _EPOCH) // _MICROSECOND

_SECONDS = re.compile(r"-?[0-9]{1,20}(\.[0-9]{1,20})?")
# ISO 8601 dates that are all digits, and so look like Unix seconds. As seconds they would lie in 1970 or thousands of
# years ahead. Ten digits are today's seconds, so an hour needs its minutes.
_YEAR = "(?:1[89]|2[01])[0-9]{2}"
_COMPACT = re.compile(
    rf"({_YEAR}(?:0[1-9]|1[0-2])(?:0[1-9]|[12][0-9]|3[01]))"
    r"(?:([0-9]{4}(?:[0-9]{2}(?:\.[0-9]+)?)?(?:[Zz]|[-+][0-9:]+)?))?"
)
_ORDINAL = re.compile(rf"({_YEAR})-?((?!000)[0-2][0-9]{{2}}|3[0-5][0-9]|36[0-6])([Tt ].+)?")
_LEAP_SECOND = re.compile(r"(?<=:59:)60(\.[0-9]+)?")


def now() -> int:
    """The present, by this machine's clock."""
    return time.time_ns() // 1_000


def seconds(moments: Sequence[int] | NDArray[np.int64]) -> Floats:
    """Times as Unix seconds, which a monitor takes. For one time, `float(moment) / SECOND` is the same to the bit."""
    return np.asarray(moments, np.float64) / SECOND


def from_datetime(moment: datetime) -> int:
    """A datetime as microseconds since 1970."""
    return (moment - (_EPOCH if moment.tzinfo else _NAIVE_EPOCH)) // _MICROSECOND


def _as_calendar_date(text: str) -> str | None:
    """A compact or ordinal date, with any time, as `fromisoformat` reads it. None for any other text."""
    if compact := _COMPACT.fullmatch(text):
        return f"{compact[1]}T{compact[2] or '00'}"
    if ordinal := _ORDINAL.fullmatch(text):
        day = date(int(ordinal[1]), 1, 1) + timedelta(int(ordinal[2]) - 1)
        return f"{day}{ordinal[3] or ''}" if day.year == int(ordinal[1]) else text
    return None


def _from_text(text: str) -> int | None:
    # Most times are RFC 3339, which need no closer look.
    if text[7:8] != "-":
        if calendar_date := _as_calendar_date(text):
            text = calendar_date
        elif _SECONDS.fullmatch(text):
            return round(float(text) * SECOND)
    try:
        return from_datetime(datetime.fromisoformat(text))
    except ValueError:
        usual = _LEAP_SECOND.sub("59.999999", text).replace("z", "Z")
        return None if usual == text else _from_text(usual)


def parse(given: object) -> int:
    """A time from ISO 8601, which includes RFC 3339 and dates, or from Unix seconds. Raises ValueError."""
    if (type(given) is int or type(given) is float) and 0 <= given < 1e30:
        return round(given * SECOND)
    moment = None
    if isinstance(given, str):
        moment = _from_text(given)
    elif isinstance(given, int | float) and not isinstance(given, bool) and abs(given) < 1e30:
        moment = round(given * SECOND)
    # A time that is far ahead is well formed; the stream skips it and says why.
    if moment is None or moment < EARLIEST:
        examples = "2026-01-31T09:30:00Z, 2026-01-31 or Unix seconds"
        raise ValueError(f"{quoted(given)} is not a time; write it like {examples}")
    return moment


def text(moment: int) -> str:
    """A time in RFC 3339, such as 2026-01-31T09:30:00Z."""
    return (_NAIVE_EPOCH + moment * _MICROSECOND).isoformat() + "Z"
