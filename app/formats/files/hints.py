"""What a user can say about a file that does not explain itself."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, timedelta, timezone, tzinfo
from typing import Literal
from urllib.parse import quote
from zoneinfo import ZoneInfo

from app.errors import Invalid
from monitors import quoted

DateOrder = Literal["dmy", "mdy", "ymd"]
Decimal = Literal["point", "comma"]
NONE = "none"
HELP = {
    "column": "The column of values: its name, a word of it, or its number.",
    "series": "In a table of several series, the one to read.",
    "time_column": "The column of times, those of year,month,day and so on, or `none` to go by the order of the rows.",
    "series_column": "The column that says which series a row belongs to, or `none`.",
    "date_order": "Whether day, month or year comes first.",
    "time_format": "s, ms, us or ns since 1970; excel; or a strptime pattern.",
    "timezone": "For times that have no offset, such as Europe/Zurich or +01:00. By default the header's, or UTC.",
    "decimal": "The decimal mark.",
    "separator": "One character, `tab`, `space`, or `none` for a single column.",
    "encoding": "Such as cp1250 or shift_jis.",
    "missing": "A further mark for a missing value, such as -999. Repeatable.",
    "sheet": "A workbook's sheet.",
    "json_path": "In nested JSON, the keys that lead to the data, such as result.hourly.",
}
_OFFSET = re.compile(r"(?:UTC|GMT)? ?([+-])([01]?[0-9]):?([0-5][0-9])?", re.IGNORECASE)
_LONGEST_SHOWN = 200


def shown(name: str) -> str:
    """A name as messages give it: printable, and not too long. Flags take it in this form too."""
    if len(name) > _LONGEST_SHOWN:
        name = f"{name[: _LONGEST_SHOWN // 2]}…{name[-_LONGEST_SHOWN // 2 :]}"
    return "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in name)


def in_quotes(text: str) -> str:
    """Text in quotes, as a POSIX shell takes it."""
    return "'" + text.replace("'", "'\\''") + "'"


def fixed_zone(text: str) -> tzinfo | None:
    """The zone of an offset such as +01:00 or UTC-5. None for any other text."""
    if match := _OFFSET.fullmatch(text):
        return timezone(int(match[1] + "1") * timedelta(hours=int(match[2]), minutes=int(match[3] or 0)))
    return None


@dataclass(frozen=True)
class Hints:
    """What the user has said of a file, each field as `HELP` describes it, and what the caller needs of the reader."""

    column: str | None = None
    series: str | None = None
    time_column: str | None = None
    series_column: str | None = None
    date_order: DateOrder | None = None
    time_format: str | None = None
    timezone: str | None = None
    decimal: Decimal | None = None
    separator: str | None = None
    encoding: str | None = None
    missing: Sequence[str] = ()
    sheet: str | None = None
    json_path: str | None = None

    only_one: bool = False
    """Whether the caller needs exactly one series."""
    labels: Sequence[str] = ()
    """Columns that the caller needs as labels, even if the series can be told apart without them."""
    in_a_query: bool = False
    """Whether messages name query parameters rather than flags."""
    most_bytes: int | None = None
    """Once unpacked."""
    most_values: int | None = None

    def flag(self, name: str, value: str = "") -> str:
        """A hint as the user would give it, for a message: as a flag, or as a query parameter."""
        if self.in_a_query:
            return f"?{name}={quote(shown(value), safe='/:,')}"
        is_plain = re.fullmatch(r"[\w+%/:,.-]*", value)
        return f"--{name.replace('_', '-')} {shown(value) if is_plain else in_quotes(shown(value))}".strip()

    def zone(self) -> tzinfo:
        """The zone that the user gave, or UTC."""
        if self.timezone is None:
            return UTC
        try:
            return fixed_zone(self.timezone) or ZoneInfo(self.timezone)
        except (KeyError, ValueError, OSError):
            reason = f"{quoted(self.timezone)} is no time zone; write it like Europe/Zurich or +01:00"
            raise Invalid(reason, self.flag("timezone")) from None
