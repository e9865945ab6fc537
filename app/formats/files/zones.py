"""The time zone that a file states in its header, or in the lines above it."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from datetime import UTC, timedelta, timezone, tzinfo
from typing import NamedTuple
from zoneinfo import ZoneInfo

from app.errors import Invalid
from app.formats.files.dates import ZONE_HOURS
from app.formats.files.hints import Hints, fixed_zone
from app.formats.files.time_parts import TimeParts

# Windows's perfmon gives the minutes to add to reach UTC.
_BIAS = re.compile(r"PDH.?[CT]SV.*[^0-9.-](-?[0-9]{1,3})\W*$", re.IGNORECASE)
_OFFSET = re.compile(r"(?:UTC|GMT) ?[+-][0-9]{1,2}(?::?[0-9]{2})?(?![.0-9])|(?<![\w:])[+-][0-9]{2}:?[0-9]{2}\b", re.I)
_PLACE = re.compile(r"\b[A-Z][A-Za-z]+(?:/[A-Z][\w+-]+){1,2}")
_ABOUT_ZONES = re.compile(
    r"time[ _]?zone|zeitzone|\btz\b|utc[ _]offset|\b(times?|timestamps?|dates?) (are|is|in)\b|\ball times\b", re.I
)
# A time of day, written out or as in 202601310930, but not the midnight that a workbook adds to a date.
_CLOCK = re.compile(r"(?!.*T00:00:00$).*(:|[0-9]T[0-9]{4}|[AP]M)|(19|20)[0-9]{10}([0-9]{2})?$")
_OWN_ZONE = re.compile(r":[0-9.]+ ?(Z|[+-][0-9:]{2,5}|[A-Z]{3,4})$")
_REGIONS = {
    "America/New_York": r"\bET\b|(?<!l )Eastern Time",
    "America/Chicago": r"\bCT\b|Central Time",
    "America/Denver": r"\bMT\b|Mountain Time",
    "America/Los_Angeles": r"\bPT\b|Pacific Time",
}
_AMBIGUOUS = {
    "CST": ("-06:00", "+08:00"),
    "IST": ("+05:30", "+01:00", "+02:00"),
    "BST": ("+01:00", "+06:00"),
    "AST": ("-04:00", "+03:00"),
}


class StatedZone(NamedTuple):
    """A zone's name, as `--timezone` takes it, and the zone. An abbreviation with several meanings has none."""

    name: str
    zone: tzinfo | None


def _fixed(offset: timedelta) -> StatedZone:
    zone = timezone(offset)
    return StatedZone(str(zone).removeprefix("UTC"), zone) if offset else StatedZone("UTC", UTC)


def _places(text: str) -> Iterator[StatedZone]:
    regions = [name for name, words in _REGIONS.items() if re.search(words, text)]
    for name in _PLACE.findall(text) + regions:
        try:
            yield StatedZone(name, ZoneInfo(name))
        except (KeyError, ValueError, OSError):
            continue


def _zones_in(text: str) -> list[StatedZone]:
    """Of its ways to name a zone, the most exact: a place knows when its clocks change, and an offset does not."""
    text = unicodedata.normalize("NFKC", text[:500]).replace("\u2212", "-")
    if bias := _BIAS.search(text):
        return [_fixed(timedelta(minutes=-int(bias[1])))]
    offsets = [zone.utcoffset(None) or timedelta() for zone in map(fixed_zone, _OFFSET.findall(text)) if zone]
    words = [word.upper() if word in ("utc", "gmt") else word for word in re.findall("[A-Za-z]{3,}", text)]
    return (
        list(_places(text))
        or list(map(_fixed, offsets))
        or [_fixed(timedelta(hours=ZONE_HOURS[word])) for word in words if word in ZONE_HOURS]
        or [StatedZone(word, None) for word in words if word in _AMBIGUOUS]
    )


def are_local(parts: TimeParts) -> bool:
    """Whether a zone would move these times. It does not move dates, counts from 1970, or times with their own."""
    cells = next(iter(parts.values())).sample
    if "zone" in parts or all(map(_OWN_ZONE.search, cells)):
        return False
    return bool(parts.keys() & {"clock", "hour"}) or any(map(_CLOCK.match, cells))


def stated_zone(heading: str, above: Sequence[Sequence[str]], hints: Hints) -> StatedZone | None:
    """The zone in the heading of the times, or failing that in the rows above the data. Refuses if it is unclear."""
    found = _zones_in(heading)
    for cells in () if found else above:
        if about := _ABOUT_ZONES.search(line := " ".join(cells)):
            found += _zones_in(line[about.start() :])
        else:
            found += (place for cell in cells if _PLACE.fullmatch(cell.strip()) for place in _places(cell))
    if not found:
        return None
    found = [one for one in found if isinstance(one.zone, ZoneInfo)] or found
    choices = list(dict.fromkeys(name for one in found for name in _AMBIGUOUS.get(one.name, [one.name])))
    if len(choices) > 1 and not hints.timezone:
        stated = " and ".join(dict.fromkeys(one.name for one in found))
        cure = " or ".join(hints.flag("timezone", name) for name in choices)
        raise Invalid(f"its header gives the time zone as {stated}, which is not one zone; give {cure}")
    return found[0]
