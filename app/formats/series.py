"""Plain observations: what every format is read into."""

import hashlib
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, field

from app.errors import Invalid, Malformed
from app.formats.counters import Guess, guess_by_name, may_be_a_counter

LONGEST_NAME = 512
MOST_LABELS, LONGEST_LABEL_NAME, LONGEST_LABEL = 64, 128, 512
_MOST_LABELS_READ = 1_000
_UNPRINTABLE = {"Cc", "Cs", "Zl", "Zp"}


@dataclass(slots=True)
class Series:
    """One stream's share of a request, in the order given."""

    name: str
    values: list[float | None] = field(default_factory=list)
    times: list[int | None] = field(default_factory=list)
    positions: list[int] = field(default_factory=list)
    """Where each observation stood in the request."""
    labels: Mapping[str, str] | None = None
    """For the stream, should this create it."""
    guess: Guess | None = None
    """Counter or gauge, where its format has something to say."""

    @property
    def metric(self) -> str:
        """Its name without any labels in braces."""
        return metric_of(self.name)

    @property
    def first_guess(self) -> Guess | None:
        """Counter or gauge, for a new stream. None if nothing suggests that it could be a counter."""
        if self.guess or not may_be_a_counter(self.metric):
            return self.guess
        return guess_by_name(self.metric, self.labels or {})

    @property
    def is_counter(self) -> bool:
        """Whether a new stream would take it for a counter."""
        return bool((guess := self.first_guess) and guess.is_counter)


def metric_of(name: str) -> str:
    """A stream's name without any labels in braces."""
    return name.partition("{")[0]


def is_printable(text: str) -> bool:
    """Whether text is free of control characters, line breaks and lone surrogates."""
    # `str.isprintable` alone would refuse no-break spaces, joined emoji and letters newer than this Python.
    return text.isprintable() or not any(unicodedata.category(letter) in _UNPRINTABLE for letter in text)


def check_name(name: object, field: str = "name") -> str:
    """Gives the name back if a stream may have it, and otherwise raises `Invalid` about `field`."""
    if not isinstance(name, str) or not name:
        raise Invalid("a stream's name must be text, and not empty", field)
    if len(name) > LONGEST_NAME or len(name.encode(errors="replace")) > LONGEST_NAME:
        raise Invalid(f"a stream's name may have at most {LONGEST_NAME} bytes; shorten it", field)
    if not is_printable(name):
        raise Invalid("a stream's name must be printable text; remove its control characters", field)
    if name in (".", ".."):
        raise Invalid("a name of one or two dots cannot be part of an address; choose another", field)
    return name


def _spelled_out(text: str) -> str:
    if is_printable(text):
        return text
    return "".join(letter if is_printable(letter) else ascii(letter)[1:-1] for letter in text)


def labelled_name(metric: str, labels: Mapping[str, str]) -> str:
    """A stream's name in Prometheus's form, `metric{label="value"}`. One that is too long ends in a digest."""
    escaped = ((key, value.replace("\\", "\\\\").replace('"', '\\"')) for key, value in sorted(labels.items()) if value)
    inner = ",".join(f'{key}="{value}"' for key, value in escaped)
    whole = (f"{metric}{{{inner}}}" if inner else metric).encode(errors="replace")
    name = _spelled_out(whole[: 2 * LONGEST_NAME].decode(errors="ignore"))
    if len(name.encode()) > LONGEST_NAME:
        return f"{name.encode()[: LONGEST_NAME - 17].decode(errors='ignore')}~{hashlib.sha256(whole).hexdigest()[:16]}"
    return name + "{}" if name in ("", ".", "..") else name


def usable_labels(labels: Mapping[str, str]) -> dict[str, str]:
    """The labels cut down to what a stream may have: not too many, not too long, printable and not empty."""
    pairs = [(key, value) for key, value in sorted(labels.items()) if key and value][:MOST_LABELS]
    return {
        _spelled_out(key[:LONGEST_LABEL_NAME])[:LONGEST_LABEL_NAME]: _spelled_out(value[:LONGEST_LABEL])[:LONGEST_LABEL]
        for key, value in pairs
    }


def check_label_count(count: int) -> None:
    """Refuses a series with far more labels than any real sender gives, before they are read."""
    if count > _MOST_LABELS_READ:
        raise Malformed(f"a series has more than {_MOST_LABELS_READ:,} labels", "body")
