"""Local time: what the clock in a time zone shows at a Unix time.

>>> berlin = Clock("Europe/Berlin")
>>> berlin.local(0.0)
3600.0
"""

from bisect import bisect_left
from datetime import UTC, datetime, timedelta, tzinfo
from difflib import get_close_matches
from functools import cache, lru_cache
from itertools import count
from typing import Annotated
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
from numpy.typing import NDArray
from pydantic import AfterValidator

from monitors.engine.records import Floats
from monitors.validation import quoted

MINUTE, HOUR, DAY, WEEK = 60, 3_600, 86_400, 604_800
EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
# The years 1 to 9999, which a datetime can hold, in Unix seconds.
EARLIEST, LATEST = -62_135_596_800, 253_402_300_800
_DAYS_REMEMBERED = 4_096
_numbers = count(1)


@cache
def _zone_names() -> frozenset[str]:
    # Some systems list their own zone as `localtime`, which would mean another clock on another machine.
    return frozenset(available_timezones() - {"localtime"})


def _known_zone(name: str) -> str:
    if name in _zone_names():
        return name
    spellings = {part.lower(): zone for zone in sorted(_zone_names()) for part in (zone, zone.rpartition("/")[2])}
    nearest = get_close_matches(name[:60].lower(), spellings, n=1, cutoff=0.75)
    hint = f"did you mean '{spellings[nearest[0]]}'? " if nearest else ""
    raise ValueError(f"unknown time zone {quoted(name)}; {hint}Give an IANA name, such as Europe/Berlin or UTC")


ZoneName = Annotated[str, AfterValidator(_known_zone)]
"""For a model's field: a time zone's IANA name."""


def zone_name(zone: tzinfo) -> str | None:
    """The IANA name of a zone from zoneinfo, pytz or dateutil, or of a fixed offset. None if it has none."""
    if (offset := zone.utcoffset(None)) is not None:
        hours, rest = divmod(offset, timedelta(hours=1))
        # These names have POSIX's sign, which is the opposite of ISO's.
        name = f"Etc/GMT{-hours:+d}" if hours else "UTC"
        if not rest and name in _zone_names():
            return name
    name = getattr(zone, "key", None) or getattr(zone, "zone", None) or getattr(zone, "_filename", "")
    name = name.rpartition("zoneinfo/")[2]
    return name if name in _zone_names() else None


def as_datetime64(seconds: Floats) -> NDArray[np.datetime64]:
    """Unix seconds, to the nearest microsecond."""
    return np.rint(seconds * 1e6).astype(np.int64).view("datetime64[us]")


def _offset(zone: tzinfo, second: int) -> float:
    # At the very ends of the calendar, the local date might not exist.
    moment = EPOCH + timedelta(seconds=min(max(second, EARLIEST + 2 * DAY), LATEST - 2 * DAY))
    return (moment.astimezone(zone).utcoffset() or timedelta()).total_seconds()


def local_text(seconds: float, zone: tzinfo) -> str:
    """What the zone's clock shows at a Unix time, to the second."""
    return str(np.datetime64(int(seconds // 1 + _offset(zone, int(seconds))), "s")).replace("T", " ")


@lru_cache(maxsize=_DAYS_REMEMBERED)
def _offsets_on(zone: ZoneInfo, day: float) -> tuple[int, float, float]:
    """When the clocks change on this UTC day, and the offsets before and after. No zone changes twice in a day."""
    start = int(day) * DAY
    before, after = _offset(zone, start), _offset(zone, start + DAY)
    if before == after:
        return start, before, after
    seconds = range(start, start + DAY + 1)
    return seconds[bisect_left(seconds, True, key=lambda second: _offset(zone, second) != before)], before, after


@cache
def _number_of(zone: str) -> int:
    return next(_numbers)


class Clock:
    """Gives local seconds: Unix seconds plus the zone's offset at that moment. NaN, for no time, stays NaN."""

    def __init__(self, zone: str | None) -> None:
        self._zone = None if zone in (None, "UTC") else ZoneInfo(zone or "")
        self.number = _number_of(zone) if self._zone else 0
        """Stands for its zone within this process. 0 is UTC."""

    def offset_around(self, time: float) -> tuple[float, float, float]:
        """The offset at this time, and a span around it that has the same: its start, and the first time after it."""
        change, before, after = _offsets_on(self._zone, day := time // DAY)
        return (before, day * DAY, change) if time < change else (after, change, (day + 1) * DAY)

    def local(self, time: float) -> float:
        """For one time."""
        if self._zone is None or time != time:
            return time
        return time + self.offset_around(time)[0]

    def all_local(self, times: Floats) -> Floats:
        """For many, in any order. The zone is asked only once about each day among them."""
        if self._zone is None or not len(times):
            return times
        days = np.nan_to_num(np.floor(times)).astype(np.int64) // DAY
        starts = np.flatnonzero(np.diff(days, prepend=days[0] - 1))
        distinct, which = np.unique(days[starts], return_inverse=True)
        table = np.array([_offsets_on(self._zone, day) for day in distinct.astype(float).tolist()])
        change, before, after = np.repeat(table[which].T, np.diff(starts, append=len(days)), axis=1)
        return times + np.where(times < change, before, after)
