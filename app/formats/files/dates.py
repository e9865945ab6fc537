"""Dates and times of day as people write them."""

import contextlib
import re
from collections.abc import Sequence
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo
from functools import lru_cache

from app.formats.files.hints import DateOrder, fixed_zone

# English, German, French, Spanish, Italian, Portuguese and Dutch.
_MONTHS = (
    "january januar jänner janvier enero gennaio janeiro januari",
    "february februar février fevrier febrero febbraio fevereiro februari",
    "march märz maerz marz mrz mars marzo março",
    "april avril abril aprile",
    "may mai mayo maggio maio",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august août aout agosto augustus",
    "september septembre septiembre setiembre settembre setembro",
    "october oktober octobre octubre ottobre",
    "november novembre noviembre novembro",
    "december dezember décembre decembre diciembre dicembre dezembro",
)
# A name may be cut short after three letters or more. "jui" could be June or July.
_MONTH_OF = {
    name[:length]: number
    for number, names in enumerate(_MONTHS, 1)
    for name in names.split()
    for length in range(3, len(name) + 1)
    if name[:length] != "jui"
}
# Only those that mean one thing.
ZONE_HOURS = {"Z": 0, "UTC": 0, "GMT": 0, "WET": 0, "CET": 1, "MEZ": 1, "CEST": 2, "MESZ": 2, "EET": 2, "EEST": 3}
ZONE_HOURS |= {"JST": 9, "EST": -5, "EDT": -4, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7}
ZONE_HOURS |= {"AKST": -9, "AKDT": -8, "HST": -10, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13, "KST": 9, "SGT": 8}
_CLOCK = re.compile(
    r"(?:^|(?<=[ T_,@:]))(?P<hour>[0-9]{1,2})(?::(?P<minute>[0-9]{2})(?::(?P<second>[0-9]{2})"
    r"(?:[.,:](?P<fraction>[0-9]{1,12}))?)?|(?=\s?[ap]m\b))\s?(?:(?P<half>[ap])\.?m\.?)?(?: ?uhr)?"
    r"\s?(?P<zone>(?:UTC|GMT)?[+-][0-9]{1,2}:?(?:[0-9]{2})?|[a-z]{1,4})?(?: [a-z]{3,4}| \(.*\))?(?P<year> [0-9]{4})?$",
    re.IGNORECASE,
)
_WEEKDAY = re.compile(r"^(mon|tues?|wed(nes)?|thu(rs?)?|fri|sat(ur)?|sun)(day|tag)?\.?,? ", re.IGNORECASE)
_THREE_NUMBERS = re.compile(r"([0-9]{1,4})(?:[-/年]|\. ?)([0-9]{1,2})(?:[-/月]|\. ?)([0-9]{1,4})[.日]?")
_YEAR_AND_MONTH = re.compile(r"([0-9]{4})(?:[-/]|[ -]?M)([0-9]{1,2})|([0-9]{1,2})/([0-9]{4})")
_QUARTER = re.compile(r"([0-9]{4})[ -]?Q([1-4])|Q([1-4])[ /-]([0-9]{4})")
_TOKENS = re.compile(r"[0-9]+|[^\W\d_]+")
_FILLERS = {"st", "nd", "rd", "th", "of", "de"}
_LONGEST = 80
ORDERS: tuple[DateOrder, ...] = ("dmy", "mdy", "ymd")


def month_number(word: str) -> int | None:
    """1 to 12, from a month's name or the start of it. None for any other word."""
    return _MONTH_OF.get(word.strip().rstrip(".").lower())


def full_year(text: str) -> int:
    """A year from two digits or four; two never mean more than ten years ahead. Raises ValueError."""
    if len(text) not in (2, 4):
        raise ValueError(text)
    year, this_year = int(text), datetime.now(UTC).year
    return year if len(text) == 4 else 2000 + year - 100 * (2000 + year > this_year + 10)


def _with_a_named_month(text: str) -> date:
    tokens = [token for token in _TOKENS.findall(text.lower()) if token not in _FILLERS]
    [word], numbers = [token for token in tokens if not token.isdigit()], [one for one in tokens if one.isdigit()]
    if not (month := month_number(word)):
        raise ValueError(text)
    if len(numbers) == 1 and len(numbers[0]) == 4:
        return date(int(numbers[0]), month, 1)
    day, year = numbers[::-1] if numbers and len(numbers[0]) == 4 else numbers
    return date(full_year(year), month, int(day))


@lru_cache(maxsize=4_096)
def _day(text: str, order: DateOrder) -> date:
    text = _WEEKDAY.sub("", text).removesuffix(" at")
    if three := _THREE_NUMBERS.fullmatch(text):
        parts = dict(zip("ymd" if len(three[1]) == 4 else order, three.groups(), strict=True))
        if len(parts["d"]) > 2:
            raise ValueError(text)
        return date(full_year(parts["y"]), int(parts["m"]), int(parts["d"]))
    if month := _YEAR_AND_MONTH.fullmatch(text):
        return date(int(month[1] or month[4]), int(month[2] or month[3]), 1)
    if quarter := _QUARTER.fullmatch(text):
        return date(int(quarter[1] or quarter[4]), 3 * int(quarter[2] or quarter[3]) - 2, 1)
    return date.fromisoformat(text) if re.fullmatch("[0-9W-]+", text) else _with_a_named_month(text)


def _zone(text: str | None) -> tzinfo | None:
    if not text:
        return None
    if text.upper() in ZONE_HOURS:
        return timezone(timedelta(hours=ZONE_HOURS[text.upper()]))
    if zone := fixed_zone(text):
        return zone
    raise ValueError(text)


def read_moment(cell: str, order: DateOrder) -> datetime:
    """A date with any time of day and zone. `order` settles dates such as 01/02/03. Raises ValueError."""
    cell = " ".join(cell[: _LONGEST + 1].split()).strip("'[]")
    if len(cell) > _LONGEST:
        raise ValueError(cell)
    if not (clock := _CLOCK.search(cell)):
        return (
            datetime.fromisoformat(cell) if re.match("[0-9]{8}T", cell) else datetime.combine(_day(cell, order), time())
        )
    day = _day(cell[: clock.start()].rstrip(" T_,@:") + (clock["year"] or ""), order)
    hour, minute, second = (int(clock[part] or 0) for part in ("hour", "minute", "second"))
    if minute > 59 or second > 60 or hour > (12 if clock["half"] else 24):
        raise ValueError(cell)
    if clock["half"]:
        hour = hour % 12 + 12 * (clock["half"].lower() == "p")
    micro = int((clock["fraction"] or "").ljust(6, "0")[:6])
    since = timedelta(hours=hour, minutes=minute, seconds=second, microseconds=-1 if second == 60 else micro)
    try:
        return datetime.combine(day, time(), _zone(clock["zone"])) + since
    except OverflowError:
        raise ValueError(cell) from None


# In the search for a separator, each one that a line lacks leaves the same cell.
@lru_cache(maxsize=512)
def looks_like_a_time(cell: str) -> bool:
    """Whether a cell is a date, with or without a time of day. A bare number does not count."""
    if len(cell) < 6 or cell.strip().lstrip("-").isdigit():
        return False
    for order in ORDERS:
        try:
            read_moment(cell, order)
        except (ValueError, OverflowError):
            continue
        return True
    return False


def looks_like_a_time_of_day(cell: str) -> bool:
    """Whether a cell is a time with no date, such as 09:30 or 5 pm."""
    return _CLOCK.match(cell[:_LONGEST].strip()) is not None


def fitting_patterns(sample: Sequence[str]) -> list[str]:
    """The strptime patterns that read all these cells, for times that `read_moment` does not know."""
    pieces = re.split(r"([0-9]+|[A-Za-z]{3,})", sample[0][:_LONGEST].replace("%", "%%"))
    patterns = []
    for order in ("YmdHMS", "dmYHMS", "mdYHMS", "YjHMS", "mY", "my", "dmyHMS", "mdyHMS"):
        letters, written = iter(order), list(pieces)
        for at in range(1, len(pieces), 2):
            if pieces[at].isdigit() or month_number(pieces[at]):
                letter = next(letters, "f")
                written[at] = "%" + (letter if pieces[at].isdigit() else "b" if len(pieces[at]) == 3 else "B")
        pattern = "".join(written)
        with contextlib.suppress(ValueError, re.error):
            if "%y" in pattern.lower() and all(datetime.strptime(cell.strip(), pattern) for cell in sample):  # noqa: DTZ007
                patterns.append(pattern)
    return list(dict.fromkeys(patterns))
