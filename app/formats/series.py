"""Plain observations: what every format is read into."""

import unicodedata
from dataclasses import dataclass, field

from app.errors import Invalid

LONGEST_NAME = 512
_UNPRINTABLE = {"Cc", "Cs", "Zl", "Zp"}


@dataclass(slots=True)
class Series:
    """One stream's share of a request, in the order given."""

    name: str
    values: list[float | None] = field(default_factory=list)
    times: list[int | None] = field(default_factory=list)
    positions: list[int] = field(default_factory=list)
    """Where each observation stood in the request."""


def is_printable(text: str) -> bool:
    # `str.isprintable` alone would refuse no-break spaces, joined emoji and letters newer than this Python.
    return text.isprintable() or not any(unicodedata.category(letter) in _UNPRINTABLE for letter in text)


def check_name(name: object, field: str = "name") -> str:
    if not isinstance(name, str) or not name:
        raise Invalid("a stream's name must be text, and not empty", field)
    if len(name) > LONGEST_NAME or len(name.encode(errors="replace")) > LONGEST_NAME:
        raise Invalid(f"a stream's name may have at most {LONGEST_NAME} bytes; shorten it", field)
    if not is_printable(name):
        raise Invalid("a stream's name must be printable text; remove its control characters", field)
    if name in (".", ".."):
        raise Invalid("a name of one or two dots cannot be part of an address; choose another", field)
    return name
