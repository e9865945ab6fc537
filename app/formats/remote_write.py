"""Prometheus remote write 1.0."""

import contextlib
import math
import struct
from functools import lru_cache
from typing import Any

from google.protobuf import descriptor_pb2, descriptor_pool, message_factory
from google.protobuf.message import DecodeError

from app import times
from app.errors import Malformed
from app.formats.counters import Guess, declared_members, guess_by_name
from app.formats.json_body import check_length
from app.formats.remarks import Remarks
from app.formats.series import Series, labelled_name, oldest_first, usable_labels
from app.formats.skips import SkipCode
from monitors import LARGEST_VALUE

_Field = descriptor_pb2.FieldDescriptorProto
# Series and labels stay as bytes at first, so that they can be counted, and recognised, before they are parsed.
_FIELDS = {
    "WriteRequest": {1: ("timeseries", _Field.TYPE_BYTES, True), 3: ("metadata", _Field.TYPE_BYTES, True)},
    "TimeSeries": {
        1: ("labels", _Field.TYPE_BYTES, True),
        2: ("samples", _Field.TYPE_MESSAGE, True),
        4: ("histograms", _Field.TYPE_BYTES, True),
    },
    "Label": {1: ("name", _Field.TYPE_BYTES, False), 2: ("value", _Field.TYPE_BYTES, False)},
    "Sample": {1: ("value", _Field.TYPE_DOUBLE, False), 2: ("timestamp", _Field.TYPE_INT64, False)},
    "MetricMetadata": {1: ("type", _Field.TYPE_INT32, False), 2: ("metric_family_name", _Field.TYPE_BYTES, False)},
}
_MOST_LABELS_READ = 1_000
# The NaN by which Prometheus says that a series has ended.
_STALE_MARK = struct.pack("<Q", 0x7FF0000000000002)


def _message_types() -> dict[str, Any]:
    file = descriptor_pb2.FileDescriptorProto(name="remote_write.proto", syntax="proto3")
    for message_name, fields in _FIELDS.items():
        message = file.message_type.add(name=message_name)
        for number, (name, kind, repeats) in fields.items():
            field = message.field.add(name=name, number=number, type=kind)
            field.label = _Field.LABEL_REPEATED if repeats else _Field.LABEL_OPTIONAL
            if kind == _Field.TYPE_MESSAGE:
                field.type_name = ".Sample"
    (pool := descriptor_pool.DescriptorPool()).Add(file)
    return {name: message_factory.GetMessageClass(pool.FindMessageTypeByName(name)) for name in _FIELDS}


_TYPES = _message_types()


def _identify(encoded: tuple[bytes, ...]) -> tuple[str, dict[str, str], Guess]:
    pairs = map(_TYPES["Label"].FromString, encoded)
    labels = {pair.name.decode(errors="replace"): pair.value.decode(errors="replace") for pair in pairs}
    metric = labels.pop("__name__", "")
    if not metric and not any(labels.values()):
        raise Malformed("a series has neither a name nor labels", "body")
    return labelled_name(metric, labels), usable_labels(labels), guess_by_name(metric, labels)


_identify_again = lru_cache(maxsize=50_000)(_identify)


def _why_unusable(value: float) -> SkipCode:
    if not math.isnan(value):
        return SkipCode.OUT_OF_RANGE
    return SkipCode.STALE if struct.pack("<d", value) == _STALE_MARK else SkipCode.NOT_A_NUMBER


def _read_metadata(encoded: bytes, remarks: Remarks) -> None:
    # Metadata is advice, and no reason to lose the samples beside it.
    with contextlib.suppress(DecodeError):
        metadata = _TYPES["MetricMetadata"].FromString(encoded)
        remarks.declared.update(
            declared_members(metadata.metric_family_name.decode(errors="replace"), metadata.type).items()
        )


def read_remote_write(body: bytes, most: int, remarks: Remarks | None = None) -> list[Series]:
    """The series of an unpacked request that have a value to watch. Other samples, and metadata, go to `remarks`."""
    batch: dict[str, Series] = {}
    position, remarks = 0, remarks or Remarks()
    try:
        request = _TYPES["WriteRequest"].FromString(body)
        check_length(max(len(request.timeseries), len(request.metadata)), most)
        for one in map(_TYPES["TimeSeries"].FromString, request.timeseries):
            check_length(position + len(samples := one.samples), most)
            if len(one.labels) > _MOST_LABELS_READ:
                raise Malformed(f"a series has more than {_MOST_LABELS_READ:,} labels", "body")
            if not (histograms := len(one.histograms)) and not samples:
                continue
            encoded = tuple(one.labels)
            name, labels, guess = (_identify_again if sum(map(len, encoded)) < 1_000 else _identify)(encoded)
            if histograms:
                remarks.unusable[name, SkipCode.NATIVE_HISTOGRAM] += histograms
            series = batch.get(name) or batch.setdefault(name, Series(name, labels=labels, guess=guess))
            for sample in samples:
                if abs(value := sample.value) <= LARGEST_VALUE:
                    series.values.append(value)
                    series.times.append(max(sample.timestamp * 1_000, times.EARLIEST))
                    series.positions.append(position)
                else:
                    remarks.unusable[name, code := _why_unusable(value)] += 1
                    if code is SkipCode.STALE:
                        remarks.stale[name] = max(sample.timestamp * 1_000, remarks.stale.get(name, times.EARLIEST))
                position += 1
    except DecodeError:
        raise Malformed("the body is not a remote write 1.0 request, or it is cut short", "body") from None
    for metadata in request.metadata:
        _read_metadata(metadata, remarks)
    return [oldest_first(series) for series in batch.values() if series.values]
