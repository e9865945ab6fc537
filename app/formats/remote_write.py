"""Prometheus remote write 1.0.

Prometheus sends each sample as a `TimeSeries` of its own: labels that were seen before, and then the sample. Those
are read all at once, as columns. Protobuf's parser reads each of the others.
"""

import contextlib
import struct
from functools import lru_cache
from typing import Any

import numpy as np
from google.protobuf import descriptor_pb2, descriptor_pool, message_factory
from google.protobuf.message import DecodeError

from app import times
from app.errors import Malformed
from app.formats.batch import FURTHEST, Batch, Identity, Integers
from app.formats.counters import declared_members, guess_by_name
from app.formats.identities import FORGETFUL, Identities
from app.formats.json_body import check_length
from app.formats.remarks import Remarks
from app.formats.series import labelled_name, usable_labels
from app.formats.skips import SkipCode
from monitors import Floats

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
# A sample as it is usually encoded: 12 10 09, the value's eight bytes, 10, and the time as a varint of six bytes,
# which covers 1971 to 2109. A zero is left out, so that such a sample is 12 07, 10 and the time.
_USUAL_BYTES, _ZERO_BYTES = 18, 9
_ENDING = np.dtype(
    {
        "names": ["start", "value", "start_of_zero", "time_field"],
        "formats": ["<u4", "<f8", "<u2", "<u8"],
        "offsets": [0, 3, 9, 10],
    }
)
_SHORT_LABEL_BYTES = 200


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


def _label(encoded: bytes) -> tuple[str, str]:
    pair = _TYPES["Label"].FromString(encoded)
    return pair.name.decode(errors="replace"), pair.value.decode(errors="replace")


# Most labels are on many series, which thus share their text.
_short_label = lru_cache(maxsize=20_000)(_label)


def _identify(only_labels: bytes) -> Identity:
    encoded = _TYPES["TimeSeries"].FromString(only_labels).labels
    labels = dict((_short_label if len(label) <= _SHORT_LABEL_BYTES else _label)(label) for label in encoded)
    metric = labels.pop("__name__", "")
    if not metric and not any(labels.values()):
        raise Malformed("a series has neither a name nor labels", "body")
    guess = guess_by_name(metric, labels)
    return Identity(labelled_name(metric, labels), usable_labels(labels), guess, provisional=guess)


def _split_off_samples(encoded: list[bytes]) -> tuple[list[bytes], Floats, Integers]:
    """Of each series that seems to end in a usual sample: what comes before that, its value and its milliseconds.

    For the others, that first part is empty. The sample is real only if the first part is known to be whole labels.
    """
    lengths = np.fromiter(map(len, encoded), np.int64, len(encoded))
    joined = b"".join([bytes(_USUAL_BYTES), *encoded])
    windows: Any = np.ndarray(len(joined) - _USUAL_BYTES + 1, f"V{_USUAL_BYTES}", joined, strides=(1,))
    endings = windows[lengths.cumsum()].view(_ENDING)
    time_field = endings["time_field"].copy()
    has_time = time_field & 0x8080_8080_8080_FF00 == 0x0080_8080_8080_1000
    has_value = endings["start"] & 0xFF_FFFF == 0x09_1012
    is_usual = has_time & (has_value | (endings["start_of_zero"] == 0x0712))
    cuts = np.maximum(lengths - np.where(has_value, _USUAL_BYTES, _ZERO_BYTES), 0) * is_usual
    milliseconds, varint = np.zeros(len(encoded), np.int64), time_field.view(np.int64) >> 16
    for byte in range(6):
        milliseconds |= (varint >> byte) & (0x7F << 7 * byte)
    starts = [one[:cut] for one, cut in zip(encoded, cuts.tolist(), strict=True)]
    return starts, np.where(has_value, endings["value"], 0.0), milliseconds


def _parse(
    encoded: bytes, before: int, most: int, remarks: Remarks, known: Identities
) -> tuple[Identity | None, list[Any]]:
    """Any series' identity and samples. `before` is how many samples came before it."""
    one = _TYPES["TimeSeries"].FromString(encoded)
    check_length(before + len(one.samples), most)
    if len(one.labels) > _MOST_LABELS_READ:
        raise Malformed(f"a series has more than {_MOST_LABELS_READ:,} labels", "body")
    samples, histograms = one.samples[:], len(one.histograms)
    if not samples and not histograms:
        return None, []
    one.ClearField("samples")
    one.ClearField("histograms")
    one.DiscardUnknownFields()
    identity = known.get(one.SerializeToString(), _identify)
    if histograms:
        remarks.unusable[identity.name, SkipCode.NATIVE_HISTOGRAM] += histograms
    return identity, samples


def _read_samples(
    encoded: list[bytes], most: int, remarks: Remarks, known: Identities
) -> tuple[list[Identity], Floats, Integers]:
    """Each sample's identity, value and milliseconds."""
    keys, values, milliseconds = _split_off_samples(encoded)
    if all(identities := known.find(keys)):
        return identities, values, milliseconds
    is_other, counts = np.array([one is None for one in identities]), [1] * len(encoded)
    other_values: list[float] = []
    other_milliseconds: list[int] = []
    for others, at in enumerate(np.flatnonzero(is_other).tolist()):
        check_length(min(before := at - others + len(other_values), most + 1), most)
        identities[at], samples = _parse(encoded[at], before, most, remarks, known)
        counts[at] = len(samples)
        other_values += [sample.value for sample in samples]
        other_milliseconds += [sample.timestamp for sample in samples]
    check_length(min(sum(counts), most + 1), most)
    owners = np.repeat(np.arange(len(encoded)), counts)
    values, milliseconds, is_other = values[owners], milliseconds[owners], is_other[owners]
    values[is_other], milliseconds[is_other] = other_values, other_milliseconds
    return [identities[at] for at in owners.tolist()], values, milliseconds


def _meaning_of_nan(value: float) -> SkipCode:
    return SkipCode.STALE if struct.pack("<d", value) == _STALE_MARK else SkipCode.NOT_A_NUMBER


def _read_metadata(encoded: bytes, remarks: Remarks) -> None:
    # Metadata is advice, and no reason to lose the samples beside it.
    with contextlib.suppress(DecodeError):
        metadata = _TYPES["MetricMetadata"].FromString(encoded)
        remarks.declared.update(
            declared_members(metadata.metric_family_name.decode(errors="replace"), metadata.type).items()
        )


def read_remote_write(body: bytes, most: int, remarks: Remarks | None = None, known: Identities = FORGETFUL) -> Batch:
    """The series of an unpacked request that have a value to watch. Other samples, and metadata, go to `remarks`."""
    remarks = remarks or Remarks()
    try:
        request = _TYPES["WriteRequest"].FromString(body)
        check_length(max(len(request.timeseries), len(request.metadata)), most)
        identities, values, milliseconds = _read_samples(request.timeseries[:], most, remarks, known)
    except DecodeError:
        raise Malformed("the body is not a remote write 1.0 request, or it is cut short", "body") from None
    for metadata in request.metadata:
        _read_metadata(metadata, remarks)
    moments = milliseconds.clip(times.EARLIEST // 1_000, FURTHEST // 1_000) * 1_000
    return remarks.sift(identities, values, moments, _meaning_of_nan)
