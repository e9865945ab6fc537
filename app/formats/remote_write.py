"""Prometheus remote write 1.0.

Prometheus sends each sample as a `TimeSeries` of its own: labels that were seen before, and then the sample. Those
are read all at once, as columns. Protobuf's parser reads each of the others.
"""

import contextlib
from functools import lru_cache
from typing import Any

import numpy as np
from google.protobuf.message import DecodeError

from app import times
from app.errors import Malformed
from app.formats import protobuf
from app.formats.batch import FURTHEST, Batch, Identity, Integers
from app.formats.counters import declared_guess, declared_members, guess_by_name
from app.formats.identities import FORGETFUL, Identities
from app.formats.json_body import check_length
from app.formats.remarks import Remarks, stale_or_nan
from app.formats.series import check_label_count, labelled_name, usable_labels
from app.formats.skips import SkipCode
from monitors import Floats

_TYPES = protobuf.declared(
    WriteRequest={1: "repeated bytes timeseries", 3: "repeated bytes metadata"},
    TimeSeries={1: "repeated bytes labels", 2: "repeated Sample samples", 4: "repeated bytes histograms"},
    Label={1: "bytes name", 2: "bytes value"},
    Sample={1: "double value", 2: "int64 timestamp"},
    MetricMetadata={1: "int32 type", 2: "bytes metric_family_name"},
)
MILLISECONDS = (times.EARLIEST // 1_000, FURTHEST // 1_000)
"""The bounds to which a timestamp is held, so that it fits a batch as microseconds."""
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


def _label(encoded: bytes) -> tuple[str, str]:
    pair = _TYPES["Label"].FromString(encoded)
    return pair.name.decode(errors="replace"), pair.value.decode(errors="replace")


# Most labels are on many series, which thus share their text.
_short_label = lru_cache(maxsize=20_000)(_label)


def identity_of(labels: dict[str, str], metric_type: int = 0) -> Identity:
    """The identity of a series with these labels, `__name__` among them. Version 2.0 also gives its metric's type."""
    metric = labels.pop("__name__", "")
    if not metric and not any(labels.values()):
        raise Malformed("a series has neither a name nor labels", "body")
    name, kept = labelled_name(metric, labels), usable_labels(labels)
    if declared := declared_guess(metric, labels, metric_type):
        return Identity(name, kept, declared)
    return Identity(name, kept, guess := guess_by_name(metric, labels), provisional=guess)


def _identify(only_labels: bytes) -> Identity:
    encoded = _TYPES["TimeSeries"].FromString(only_labels).labels
    return identity_of(dict((_short_label if len(one) <= _SHORT_LABEL_BYTES else _label)(one) for one in encoded))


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
    check_label_count(len(one.labels))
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
    moments = milliseconds.clip(*MILLISECONDS) * 1_000
    return remarks.sift(identities, values, moments, stale_or_nan)
