"""Times are whole microseconds since 1970, in UTC. A time with no offset is taken as UTC."""

import re
import time
from datetime import UTC, datetime, timedelta

from monitors.validation import quoted

SECOND = 1_000_000
HOUR = 3_600 * SECOND
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_NAIVE_EPOCH = _EPOCH.replace(tzinfo=None)
_MICROSECOND = timedelta(microseconds=1)
EARLIEST = (datetime.min.replace(tzinfo=UTC) - _EPOCH) // _MICROSECOND
LATEST = (datetime.max.replace(tzinfo=UTC) - _EPOCH) // _MICROSECOND

_SECONDS = re.compile(r"-?[0-9]{1,20}(\.[0-9]{1,20})?")
_LEAP_SECOND = re.compile(r"(?<=:59:)60(\.[0-9]+)?")


def now() -> int:
    return time.time_ns() // 1_000


def from_datetime(moment: datetime) -> int:
    return (moment - (_EPOCH if moment.tzinfo else _NAIVE_EPOCH)) // _MICROSECOND


def parse(given: object) -> int:
    """From RFC 3339, a date, or Unix seconds. Raises ValueError."""
    if (type(given) is int or type(given) is float) and 0 <= given < 1e30:
        return round(given * SECOND)
    moment = None
    if isinstance(given, str) and _SECONDS.fullmatch(given):
        given = float(given)
    if isinstance(given, str):
        try:
            moment = from_datetime(datetime.fromisoformat(given))
        except ValueError:
            if (usual := _LEAP_SECOND.sub("59.999999", given).replace("z", "Z")) != given:
                return parse(usual)
    elif isinstance(given, int | float) and not isinstance(given, bool) and abs(given) < 1e30:
        moment = round(given * SECOND)
    # A time that is far ahead is well formed; the stream skips it and says why.
    if moment is None or moment < EARLIEST:
        examples = "2026-01-31T09:30:00Z, 2026-01-31 or Unix seconds"
        raise ValueError(f"{quoted(given)} is not a time; write it like {examples}")
    return moment


def text(moment: int) -> str:
    return (_NAIVE_EPOCH + moment * _MICROSECOND).isoformat() + "Z"
