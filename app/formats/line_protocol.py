"""InfluxDB line protocol. Each field that is a number or a boolean is a stream."""

import re
from collections.abc import Iterator
from typing import Literal, NamedTuple

from app import times
from app.errors import Malformed
from app.formats.counters import Basis, Guess, guess_by_name
from app.formats.json_body import check_length
from app.formats.remarks import Remarks
from app.formats.series import Series, labelled_name, oldest_first, usable_labels
from app.formats.skips import SkipCode
from monitors import LARGEST_VALUE, quoted

Precision = Literal["ns", "us", "ms", "s"]
_NANOSECONDS = {"ns": 1, "us": 1_000, "ms": 1_000_000, "s": 1_000_000_000}
# Every repeat is possessive, so that no body can make matching slow.
_KEY = r"(?:[^\\,= \n]++|\\[,= ]|\\)++"
_MEASUREMENT = re.compile(r"(?:[^\\, \n]++|\\[, ]|\\)++")
_TAG = re.compile(rf",({_KEY})=((?:[^\\, \n]++|\\[,= ]|\\)++)")
_SERIES = re.compile(r"((?:[^\\ \n]++|\\ |\\)++) ++")
_FIELD = re.compile(rf'({_KEY})=("(?:[^"\\]++|\\.)*+"|[^", \r\n]++)(,?)', re.DOTALL)
_END = re.compile(r"(?: ++(-?[0-9]{1,19}))?[ \t\r]*+(?:\n|\Z)")
_BETWEEN_POINTS = re.compile(r"(?:\s++|#[^\n]*+)*+")
_NUMBER = re.compile(r"[-+]?(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:[eE][-+]?[0-9]++)?|-?[0-9]{1,19}i|[0-9]{1,20}u")
_BOOLEANS = dict.fromkeys(("t", "T", "true", "True", "TRUE"), 1.0) | dict.fromkeys(
    ("f", "F", "false", "False", "FALSE"), 0.0
)
_LONGEST_SERIES_KEY = 65_536


class Source(NamedTuple):
    """A line's measurement and tags, parsed once for all its fields. `braces` is the tags as a name holds them."""

    measurement: str
    braces: str
    labels: dict[str, str]


def _unescaped(text: str, specials: str = ",= ") -> str:
    return re.sub(rf"\\([{specials}])", r"\1", text) if "\\" in text else text


def _identify(key: str) -> Source:
    if len(key) > _LONGEST_SERIES_KEY or not (measurement := _MEASUREMENT.match(key)):
        raise ValueError(f"it must begin with a measurement and tags of at most {_LONGEST_SERIES_KEY:,} characters")
    tags, at = {}, measurement.end()
    while at < len(key):
        if not (tag := _TAG.match(key, at)):
            raise ValueError("a tag must be written key=value")
        tags[_unescaped(tag[1])], at = _unescaped(tag[2]), tag.end()
    return Source(
        labelled_name(_unescaped(measurement[0], ", "), {}),
        labelled_name("", tags) if tags else "",
        usable_labels(tags),
    )


def _value(text: str) -> float | SkipCode:
    if text.startswith('"'):
        return SkipCode.TEXT
    if text in _BOOLEANS:
        return _BOOLEANS[text]
    if not _NUMBER.fullmatch(text):
        raise ValueError(f"{quoted(text)} is not a number, a boolean or a quoted string")
    value = float(text.rstrip("iu"))
    return value if abs(value) <= LARGEST_VALUE else SkipCode.OUT_OF_RANGE


def _fields(text: str, at: int, found: list[tuple[str, str]], room: int) -> int:
    while len(found) <= room:
        if not (field := _FIELD.match(text, at)):
            raise ValueError("a field must be written key=value, and a string must close its quotes")
        found.append((field[1], field[2]))
        at = field.end()
        if not field[3]:
            break
    return at


def _values(text: str, most: int) -> Iterator[tuple[tuple[str, str], Source, float | SkipCode, int | None]]:
    """For each field: its keys as written, its measurement and tags, its value and its timestamp."""
    at = start = count = 0
    known: dict[str, Source] = {}
    try:
        while (start := _BETWEEN_POINTS.match(text, at).end()) < len(text):  # type: ignore[union-attr]
            if not (series := _SERIES.match(text, start)):
                raise ValueError("it has no fields")
            identity = known.get(series[1]) or known.setdefault(series[1], _identify(series[1]))
            fields: list[tuple[str, str]] = []
            at = _fields(text, series.end(), fields, most - count)
            check_length(count := count + len(fields), most)
            if not (end := _END.match(text, at)):
                raise ValueError("after its fields may come only a whole number, its timestamp")
            at, timestamp = end.end(), int(end[1]) if end[1] else None
            for field, value in fields:
                yield (series[1], field), identity, _value(value), timestamp
    except ValueError as error:
        line = text.count("\n", 0, start) + 1
        raise Malformed(f"{quoted(text[start : start + 80].splitlines()[0])}: {error}", f"line {line}") from None


def _guess(metric: str, field: str, tags: dict[str, str]) -> Guess:
    """Telegraf puts a scraped metric's type in the field's name, and StatsD's in a tag."""
    if field in ("counter", "gauge"):
        return Guess(field == "counter", Basis.SENDER)
    if tags.get("metric_type") == "gauge":
        return Guess(False, Basis.SENDER)
    # StatsD's counters may be cleared at each flush, so their values have the last word.
    if tags.get("metric_type") == "counter" or field.endswith("_counter"):
        return Guess(True, Basis.NAME)
    # A field that is called just `total` sums up its neighbours, as in `processes`.
    return Guess(False, Basis.NAME) if field == "total" else guess_by_name(metric, tags)


def _new_series(source: Source, field: str) -> Series:
    metric = source.measurement if field == "value" else f"{source.measurement}_{field}"
    name = labelled_name(metric + source.braces, {})
    return Series(name, labels=source.labels, guess=_guess(metric, field, source.labels))


def _mark_buckets(by_keys: dict[tuple[str, str], Series]) -> None:
    """Telegraf names a histogram's fields after their upper bounds. A summary's fields include no `+Inf`."""
    histograms = {source for source, field in by_keys if field == "+Inf"}
    for (source, field), series in by_keys.items() if histograms else ():
        if source in histograms and (field == "+Inf" or _NUMBER.fullmatch(field)):
            series.guess = Guess(True, Basis.FAMILY)


def read_line_protocol(body: bytes, precision: Precision, most: int, remarks: Remarks | None = None) -> list[Series]:
    """The series that have a value to watch. The other values are counted in `remarks`."""
    batch: dict[str, Series] = {}
    by_keys: dict[tuple[str, str], Series] = {}
    text, unit, remarks = body.decode("utf-8-sig", errors="replace"), _NANOSECONDS[precision], remarks or Remarks()
    for position, (keys, identity, value, timestamp) in enumerate(_values(text, most)):
        if (series := by_keys.get(keys)) is None:
            series = _new_series(identity, _unescaped(keys[1]))
            series = by_keys[keys] = batch.setdefault(series.name, series)
        if not isinstance(value, float):
            remarks.unusable[series.name, value] += 1
            continue
        series.values.append(value)
        series.times.append(None if timestamp is None else max(timestamp * unit // 1_000, times.EARLIEST))
        series.positions.append(position)
    _mark_buckets(by_keys)
    return [oldest_first(series) for series in batch.values() if series.values]
