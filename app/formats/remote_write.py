"""Prometheus remote write 1.0."""

from functools import lru_cache
from typing import Any

from google.protobuf import descriptor_pb2, descriptor_pool, message_factory
from google.protobuf.message import DecodeError

from app import times
from app.errors import Malformed
from app.formats.json_body import check_length
from app.formats.series import Series, labelled_name, oldest_first, usable_labels
from monitors.transforms import LARGEST_VALUE

_Field = descriptor_pb2.FieldDescriptorProto
# Series and labels stay as bytes at first, so that they can be counted, and recognised, before they are parsed.
_FIELDS = {
    "WriteRequest": [("timeseries", _Field.TYPE_BYTES, True)],
    "TimeSeries": [("labels", _Field.TYPE_BYTES, True), ("samples", _Field.TYPE_MESSAGE, True)],
    "Label": [("name", _Field.TYPE_BYTES, False), ("value", _Field.TYPE_BYTES, False)],
    "Sample": [("value", _Field.TYPE_DOUBLE, False), ("timestamp", _Field.TYPE_INT64, False)],
}
_MOST_LABELS_READ = 1_000


def _message_types() -> dict[str, Any]:
    file = descriptor_pb2.FileDescriptorProto(name="remote_write.proto", syntax="proto3")
    for message_name, fields in _FIELDS.items():
        message = file.message_type.add(name=message_name)
        for number, (name, kind, repeats) in enumerate(fields, 1):
            field = message.field.add(name=name, number=number, type=kind)
            field.label = _Field.LABEL_REPEATED if repeats else _Field.LABEL_OPTIONAL
            if kind == _Field.TYPE_MESSAGE:
                field.type_name = ".Sample"
    (pool := descriptor_pool.DescriptorPool()).Add(file)
    return {name: message_factory.GetMessageClass(pool.FindMessageTypeByName(name)) for name in _FIELDS}


_TYPES = _message_types()


def _identify(encoded: tuple[bytes, ...]) -> tuple[str, dict[str, str]]:
    pairs = map(_TYPES["Label"].FromString, encoded)
    labels = {pair.name.decode(errors="replace"): pair.value.decode(errors="replace") for pair in pairs}
    metric = labels.pop("__name__", "")
    if not metric and not any(labels.values()):
        raise Malformed("a series has neither a name nor labels", "body")
    return labelled_name(metric, labels), usable_labels(labels)


_identify_again = lru_cache(maxsize=50_000)(_identify)


def read_remote_write(body: bytes, most: int) -> list[Series]:
    """Of an unpacked request. Metadata, exemplars and native histograms are passed over."""
    batch: dict[str, Series] = {}
    position = 0
    try:
        timeseries = _TYPES["WriteRequest"].FromString(body).timeseries
        check_length(len(timeseries), most)
        for one in map(_TYPES["TimeSeries"].FromString, timeseries):
            check_length(position + len(one.samples), most)
            if len(one.labels) > _MOST_LABELS_READ:
                raise Malformed(f"a series has more than {_MOST_LABELS_READ:,} labels", "body")
            if not one.samples:
                continue
            encoded = tuple(one.labels)
            name, labels = (_identify_again if sum(map(len, encoded)) < 1_000 else _identify)(encoded)
            series = batch.get(name) or batch.setdefault(name, Series(name, labels=labels))
            for sample in one.samples:
                # A NaN may say that the series has ended. Either way there is nothing to watch.
                series.values.append(sample.value if abs(sample.value) <= LARGEST_VALUE else None)
                series.times.append(max(sample.timestamp * 1_000, times.EARLIEST))
                series.positions.append(position)
                position += 1
    except DecodeError:
        raise Malformed("the body is not a remote write 1.0 request, or it is cut short", "body") from None
    return [oldest_first(series) for series in batch.values()]
