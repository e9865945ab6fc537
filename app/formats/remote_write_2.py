"""Prometheus remote write 2.0, as of its specification's fourth release candidate.

A request lists its texts once, as `symbols`, and a series refers to them by number. Each series says what type its
metric has, and a counter may say when it began to count.
"""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

from google.protobuf.message import DecodeError

from app.errors import Malformed, TooLarge
from app.formats import protobuf
from app.formats.batch import Batch, Identity
from app.formats.identities import FORGETFUL, Identities
from app.formats.json_body import check_length
from app.formats.remarks import Remarks, Samples, Tally, stale_or_nan
from app.formats.remote_write import MILLISECONDS, identity_of
from app.formats.series import check_label_count
from app.formats.skips import SkipCode

_TYPES = protobuf.declared(
    Request={4: "repeated bytes symbols", 5: "repeated bytes timeseries"},
    TimeSeries={
        1: "repeated uint32 labels_refs",
        2: "repeated Sample samples",
        3: "repeated bytes histograms",
        5: "Metadata metadata",
        # Earlier drafts have this in place of each sample's start, and Prometheus has been released with both.
        6: "int64 created_timestamp",
    },
    Sample={1: "double value", 2: "int64 timestamp", 3: "int64 start_timestamp"},
    Histogram={
        1: "uint64 count_int",
        2: "double count_float",
        3: "double sum",
        14: "int32 reset_hint",
        15: "int64 timestamp",
        17: "int64 start_timestamp",
    },
    Metadata={1: "int32 type"},
)
# Of `Metadata.MetricType`, and of `Histogram.ResetHint`.
_COUNTER, _GAUGE, _GAUGE_HISTOGRAM = 1, 2, 4
_HINT_OF_A_GAUGE = 3
# A reference of one byte may stand for a long text, so the body's size does not bound the work of naming its series.
_MOST_SPELLED_OUT, _BYTES_FOR_A_REFERENCE = 64 * 2**20, 8
_MOST_SYMBOLS = 1_000_000


class Written(NamedTuple):
    """How much of a request was accepted, for the headers of the reply."""

    samples: int
    histograms: int


def _identify(key: tuple[Any, ...]) -> Identity:
    """From the metric's type, an ending for its name, and then its labels' names and values in turn."""
    metric_type, ending, *symbols = key
    texts = [symbol.decode(errors="replace") for symbol in symbols]
    labels = dict(zip(texts[::2], texts[1::2], strict=True))
    if 2 * len(labels) < len(texts):
        raise Malformed("a series has two labels with one name", "body")
    return identity_of(labels | {"__name__": labels.get("__name__", "") + ending}, metric_type)


def _microseconds(milliseconds: int) -> int:
    return min(max(milliseconds, MILLISECONDS[0]), MILLISECONDS[1]) * 1_000


def _labels_of(series: Any, symbols: list[bytes]) -> list[bytes]:
    count, is_odd = divmod(len(series.labels_refs), 2)
    check_label_count(count)
    if is_odd or max(references := series.labels_refs[:], default=-1) >= len(symbols):
        raise Malformed("a series' labels_refs must be pairs of positions in the request's symbols", "body")
    return [symbols[reference] for reference in references]


def _add(samples: Samples, identity: Identity, value: float, point: Any, created: int, is_a_sum: bool = False) -> None:
    is_counter = identity.guess is not None and identity.guess.is_counter
    tally = Tally(_microseconds(point.start_timestamp or created)) if is_counter else None
    samples.add(identity, value, _microseconds(point.timestamp), tally, is_a_sum)


def _add_histograms(samples: Samples, series: Any, labels: list[bytes], known: Identities) -> None:
    """A native histogram is watched by its count and its sum."""
    named: dict[int, list[Identity]] = {}
    for histogram in map(_TYPES["Histogram"].FromString, series.histograms):
        is_gauge = histogram.reset_hint == _HINT_OF_A_GAUGE or series.metadata.type == _GAUGE_HISTOGRAM
        if (kind := _GAUGE if is_gauge else _COUNTER) not in named:
            named[kind] = [known.get((kind, ending, *labels), _identify) for ending in ("_count", "_sum")]
        # Only its sum bears a stale mark.
        has_ended = math.isnan(histogram.sum) and stale_or_nan(histogram.sum) is SkipCode.STALE
        count = histogram.sum if has_ended else histogram.count_int or histogram.count_float
        _add(samples, named[kind][0], count, histogram, series.created_timestamp)
        _add(samples, named[kind][1], histogram.sum, histogram, series.created_timestamp, is_a_sum=True)


def _read_series(request: Any, most: int, samples: Samples, known: Identities) -> None:
    symbols, room = request.symbols[:], _MOST_SPELLED_OUT
    for series in map(_TYPES["TimeSeries"].FromString, request.timeseries):
        check_length(len(samples.values) + len(series.samples) + 2 * len(series.histograms), most)
        labels = _labels_of(series, symbols)
        if (room := room - sum(map(len, labels)) - _BYTES_FOR_A_REFERENCE * len(labels)) < 0:
            raise TooLarge(f"spelled out, its labels pass {_MOST_SPELLED_OUT:,} bytes; send it in parts", "body")
        if series.samples:
            identity = known.get((series.metadata.type, "", *labels), _identify)
            for sample in series.samples:
                _add(samples, identity, sample.value, sample, series.created_timestamp)
        if series.histograms:
            _add_histograms(samples, series, labels, known)


def read_remote_write_2(body: bytes, most: int, remarks: Remarks | None = None, known: Identities = FORGETFUL) -> Batch:
    """The series of an unpacked request that have a value to watch. All else goes to `remarks`."""
    samples = Samples(remarks or Remarks())
    try:
        request = _TYPES["Request"].FromString(body)
        check_length(len(request.timeseries), most)
        if len(request.symbols) > _MOST_SYMBOLS:
            raise TooLarge(f"a request may have at most {_MOST_SYMBOLS:,} symbols; send it in parts", "body")
        if body and request.symbols[:1] != [b""]:
            raise Malformed("a remote write 2.0 request must have symbols, of which the first is empty", "body")
        _read_series(request, most, samples, known)
    except DecodeError:
        raise Malformed("the body is not a remote write 2.0 request, or it is cut short", "body") from None
    return samples.batch()


def written(remarks: Remarks, refused: Iterable[int]) -> Written:
    """What was accepted of a request, if the samples at these positions were not."""
    points = remarks.points_at(refused)
    histograms = sum(point + 1 in remarks.sums for point in points)
    return Written(remarks.samples - 2 * len(remarks.sums) - (len(points) - histograms), len(remarks.sums) - histograms)
