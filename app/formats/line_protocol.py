"""InfluxDB line protocol. Each field that is a number or a boolean is a stream.

Runs of plain lines, with no escape, string or unusual spacing, are split all at once. Other lines are read one by one.
"""

import dataclasses
import math
import re
from functools import cache
from itertools import chain, repeat
from typing import NamedTuple

import numpy as np

from app import times
from app.errors import Malformed
from app.formats.batch import Batch, Identity, time_column
from app.formats.counters import Basis, Guess, family_part, guess_by_name
from app.formats.identities import FORGETFUL, Identities
from app.formats.json_body import check_length
from app.formats.remarks import BadLine, Remarks
from app.formats.series import labelled_name, metric_of, usable_labels
from app.formats.skips import SkipCode
from monitors import quoted

# By every name that a version of InfluxDB has for the unit.
_NANOSECONDS = {
    name: nanoseconds
    for names, nanoseconds in {
        "n ns nanosecond": 1, "u µ us microsecond": 10**3, "ms millisecond": 10**6, "s second": 10**9,
        "m": 60 * 10**9, "h": 3_600 * 10**9,
    }.items()
    for name in names.split()
}  # fmt: skip
# InfluxDB 3's `auto` takes the coarsest unit that puts a timestamp before this, which is in the year 2128.
_LATEST_GUESS = 5 * 10**18
_MOST_BAD_LINES = 1_000
# Every repeat is possessive, so that no body can make matching slow.
_KEY = r"(?:[^\\,= \n]++|\\[,= ]|\\)++"
_MEASUREMENT = re.compile(r"(?:[^\\, \n]++|\\[, ]|\\)++")
_TAG_VALUE = r"(?:[^\\, \n]++|\\[,= ]|\\)++"
_TAG, _TAGS = re.compile(f",({_KEY})=({_TAG_VALUE})"), re.compile(f"(?:,{_KEY}={_TAG_VALUE})*+")
_SERIES = re.compile(r"((?:[^\\ \n]++|\\ |\\)++) ++")
_FIELD = re.compile(rf'({_KEY})=("(?:[^"\\]++|\\.)*+"|[^", \r\n]++)(,?)', re.DOTALL)
_END = re.compile(r"(?: ++(-?[0-9]{1,19}))?[ \t\r]*+(?:\n|\Z)")
_REST_OF_LINE = re.compile(r'(?:[^=\n]++|="(?:[^"\\]++|\\.)*+"|=)*+', re.DOTALL)
_BETWEEN_POINTS = re.compile(r"(?:\s++|#[^\n]*+)*+")
_NUMBER = re.compile(r"[-+]?(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:[eE][-+]?[0-9]++)?|-?[0-9]{1,19}i|[0-9]{1,20}u")
_BOOLEANS = dict.fromkeys(("t", "T", "true", "True", "TRUE"), 1.0) | dict.fromkeys(
    ("f", "F", "false", "False", "FALSE"), 0.0
)
_LONGEST_SERIES_KEY = 65_536
_PLAIN_KEY = r"[^\\,= \n]++"
_PLAIN_FIELD = rf"{_PLAIN_KEY}=(?:{_NUMBER.pattern}|{'|'.join(_BOOLEANS)})(?=[, \r\n])"
# A run is kept short, so that a body with too many values is refused before it is all split.
_PLAIN_POINT = (
    rf"(?![\s#])(?=[^ ]{{1,{_LONGEST_SERIES_KEY}}}+ )[^\\, \n]++(?:,{_PLAIN_KEY}=[^\\, \n]++)*+"
    rf" {_PLAIN_FIELD}(?:,{_PLAIN_FIELD}){{0,500}}+"
)
_PLAIN_LINES = re.compile(
    rf"(?P<timed>(?:{_PLAIN_POINT} -?[0-9]{{1,19}}\r?\n){{1,500}}+)|(?:{_PLAIN_POINT}\r?\n){{1,500}}+"
)
_OF_A_BUCKET = Guess(True, Basis.FAMILY)


class Source(NamedTuple):
    """A line's measurement and tags, parsed once for all its fields. `braces` is the tags as a name holds them."""

    measurement: str
    braces: str
    labels: dict[str, str]


@dataclasses.dataclass
class _Points:
    """A body in columns. The first three have an entry for each line, and the last two for each field."""

    series_keys: list[str] = dataclasses.field(default_factory=list)
    timestamps: list[str] = dataclasses.field(default_factory=list)
    widths: list[int] = dataclasses.field(default_factory=list)
    field_keys: list[str] = dataclasses.field(default_factory=list)
    values: list[float] = dataclasses.field(default_factory=list)
    """NaN stands for a string."""


def _unescaped(text: str, specials: str = ",= ") -> str:
    return re.sub(rf"\\([{specials}])", r"\1", text) if "\\" in text else text


def _measurement(series_key: str) -> str:
    """As written. Raises ValueError unless the tags after it are well formed too."""
    if len(series_key) > _LONGEST_SERIES_KEY or not (measurement := _MEASUREMENT.match(series_key)):
        raise ValueError(f"it must begin with a measurement and tags of at most {_LONGEST_SERIES_KEY:,} characters")
    if not _TAGS.fullmatch(series_key, measurement.end()):
        raise ValueError("a tag must be written key=value")
    return measurement[0]


def _source(series_key: str) -> Source:
    measurement = _measurement(series_key)
    tags = {_unescaped(key): _unescaped(value) for key, value in _TAG.findall(series_key, len(measurement))}
    return Source(
        labelled_name(_unescaped(measurement, ", "), {}), labelled_name("", tags) if tags else "", usable_labels(tags)
    )


def _value(text: str) -> float:
    if text.startswith('"'):
        return math.nan
    if text in _BOOLEANS:
        return _BOOLEANS[text]
    if not _NUMBER.fullmatch(text):
        raise ValueError(f"{quoted(text)} is not a number, a boolean or a quoted string")
    return float(text.rstrip("iu"))


def _read_line(text: str, start: int, points: _Points, most: int) -> int:
    """Adds the line that begins at `start`, and gives its end. Raises ValueError."""
    if not (series := _SERIES.match(text, start)):
        raise ValueError("it has no fields")
    _measurement(series[1])
    at, values, has_more = series.end(), [], True
    while has_more:
        if not (pair := _FIELD.match(text, at)):
            raise ValueError("a field must be written key=value, and a string must close its quotes")
        points.field_keys.append(pair[1])
        values.append(pair[2])
        check_length(len(points.field_keys), most)
        at, has_more = pair.end(), bool(pair[3])
    if not (end := _END.match(text, at)):
        raise ValueError("after its fields may come only a whole number, its timestamp")
    points.values += [_value(value) for value in values]
    points.series_keys.append(series[1])
    points.timestamps.append(end[1] or "")
    points.widths.append(len(values))
    return end.end()


def _read_plain_lines(run: re.Match[str], points: _Points, most: int) -> int:
    """Adds a run of plain lines, and gives its end."""
    words, per_line = run[0].replace("\r\n", "\n").replace("\n", " ").split(" ")[:-1], 3 if run["timed"] else 2
    field_sets = words[1::per_line]
    pairs = ",".join(field_sets).replace("=", ",").split(",")
    points.field_keys += pairs[::2]
    check_length(min(len(points.field_keys), most + 1), most)
    points.series_keys += words[::per_line]
    points.timestamps += words[2::3] if run["timed"] else [""] * len(field_sets)
    points.widths += map(str.count, field_sets, repeat("="))
    values = pairs[1::2]
    points.values += map(float, map(_BOOLEANS.get, values, map(str.rstrip, values, repeat("iu"))))
    return run.end()


def _read_points(text: str, most: int, bad_lines: list[BadLine], most_bad: int) -> _Points:
    """Lines that cannot be read are added to `bad_lines`. More than `most_bad` of them refuse the body."""
    points, at, number, numbered_to, lost_fields = _Points(), 0, 1, 0, 0
    while (start := _BETWEEN_POINTS.match(text, at).end()) < len(text):  # type: ignore[union-attr]
        try:
            run = _PLAIN_LINES.match(text, start)
            at = _read_plain_lines(run, points, most) if run else _read_line(text, start, points, most)
        except ValueError as error:
            number, numbered_to = number + text.count("\n", numbered_to, start), start
            bad_lines.append(BadLine(text[start : start + 80].splitlines()[0], number, str(error)))
            if len(bad_lines) > most_bad:
                others = f". {most_bad:,} more lines cannot be read, and none was kept" if most_bad else ""
                raise Malformed(bad_lines[0].fault + others, f"line {bad_lines[0].line_number}") from None
            check_length(lost_fields := lost_fields + len(points.field_keys) - len(points.values), most)
            del points.field_keys[len(points.values) :]
            at = _REST_OF_LINE.match(text, start).end()  # type: ignore[union-attr]
    return points


def _microseconds(timestamp: int, precision: str) -> int:
    if precision == "auto":
        unit = next((unit for unit in (10**9, 10**6, 10**3) if abs(timestamp) * unit < _LATEST_GUESS), 1)
    else:
        unit = _NANOSECONDS[precision]
    return max(timestamp * unit // 1_000, times.EARLIEST)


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


def _identify(source: Source, field: str) -> Identity:
    metric = source.measurement if field == "value" else f"{source.measurement}_{field}"
    name, guess = labelled_name(metric + source.braces, {}), _guess(metric, field, source.labels)
    # This format has no metadata, so only what may belong to a histogram or a summary is worth a look-up.
    return Identity(
        name, source.labels, guess, provisional=guess if family_part(metric_of(name), source.labels) else None
    )


def _with_buckets_marked(keys: list[tuple[str, str]], identities: list[Identity]) -> list[Identity]:
    """Telegraf names a histogram's fields after their upper bounds. A summary's fields include no `+Inf`."""
    histograms = {series_key for series_key, field in keys if field == "+Inf"}
    buckets = {
        one.name: dataclasses.replace(
            one, guess=_OF_A_BUCKET, provisional=one.provisional and _OF_A_BUCKET, informed_by=None
        )
        for (series_key, field), one in zip(keys, identities, strict=True)
        if series_key in histograms and (field == "+Inf" or _NUMBER.fullmatch(field))
    }
    return [buckets.get(one.name, one) for one in identities]


def read_line_protocol(
    body: bytes,
    precision: str,
    most: int,
    remarks: Remarks | None = None,
    known: Identities = FORGETFUL,
    partly: bool = False,
) -> Batch:
    """The series that have a value to watch. The other values are counted in `remarks`.

    `precision` is the unit of the timestamps, or `auto`. A line that cannot be read refuses the body; with `partly`,
    it is listed in `remarks` instead.
    """
    text, remarks = body.decode("utf-8-sig", errors="replace") + "\n", remarks or Remarks()
    points, source = _read_points(text, most, remarks.bad_lines, _MOST_BAD_LINES if partly else 0), cache(_source)
    keys = list(
        zip(chain.from_iterable(map(repeat, points.series_keys, points.widths)), points.field_keys, strict=True)
    )
    identities = known.get_all(keys, lambda key: _identify(source(key[0]), _unescaped(key[1])))
    if "+Inf" in points.field_keys:
        identities = _with_buckets_marked(keys, identities)
    moments = {stamp: _microseconds(int(stamp), precision) for stamp in set(points.timestamps) if stamp}
    time_of_fields = time_column(list(map(moments.get, points.timestamps))).repeat(points.widths)
    return remarks.sift(identities, np.array(points.values), time_of_fields, lambda _: SkipCode.TEXT)
