"""A monitor's state as bytes: flat little-endian arrays behind a format version and a checksum."""

import struct
import zlib
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from monitors import cycle
from monitors.compiling import Floats
from monitors.errors import StateError
from monitors.plan import Plan

FORMAT_VERSION = 1
_MAGIC = b"WWST"
_ENVELOPE = struct.Struct("<4sHxxI")  # magic, version, checksum of the rest
_HEAD = struct.Struct("<qdI")  # count, last value, length of the tail


@dataclass
class MonitorState:
    count: int
    last_value: float
    tail: Floats
    """The latest watched values, which all charts share."""
    tail_indexes: NDArray[np.int64]
    """Their indexes. Kept only where there are gaps, such as a counter's resets."""
    records: list[NDArray[np.void]]
    memories: list[Floats]
    cycle: Floats

    @classmethod
    def fresh(cls, plan: Plan) -> "MonitorState":
        records, memories = zip(*(chart.fresh_state() for chart in plan.charts), strict=True)
        return cls(
            0,
            np.nan,
            np.zeros(0),
            np.zeros(0, np.int64),
            list(records),
            list(memories),
            np.zeros(cycle.memory_size(plan.period)),
        )

    def to_bytes(self) -> bytes:
        arrays = (*self.records, *self.memories, self.cycle, self.tail, self.tail_indexes)
        head = _HEAD.pack(self.count, self.last_value, len(self.tail))
        return seal(_MAGIC, b"".join([head, *(array.tobytes() for array in arrays)]))

    @classmethod
    def from_bytes(cls, plan: Plan, data: bytes) -> "MonitorState":
        body = unseal(_MAGIC, data)
        count, last_value, tail_length = _HEAD.unpack_from(body)
        shapes = [
            *((chart.state_type.dtype(), 1) for chart in plan.charts),
            *((np.dtype("<f8"), chart.memory_size) for chart in plan.charts),
            (np.dtype("<f8"), cycle.memory_size(plan.period)),
            (np.dtype("<f8"), tail_length),
            (np.dtype("<i8"), tail_length if plan.has_gaps else 0),
        ]
        if len(body) != _HEAD.size + sum(dtype.itemsize * length for dtype, length in shapes):
            raise StateError("the saved state does not belong to its config")
        buffer, offset, arrays = bytearray(body[_HEAD.size :]), 0, []
        for dtype, length in shapes:
            arrays.append(np.frombuffer(buffer, dtype, length, offset))
            offset += dtype.itemsize * length
        charts = len(plan.charts)
        return cls(count, last_value, arrays[-2], arrays[-1], arrays[:charts], arrays[charts:-3], arrays[-3])


def seal(magic: bytes, body: bytes) -> bytes:
    return _ENVELOPE.pack(magic, FORMAT_VERSION, zlib.crc32(body)) + body


def unseal(magic: bytes, data: bytes) -> bytes:
    if len(data) <= _ENVELOPE.size or data[:4] != magic:
        raise StateError("this is not a saved walkwatch monitor")
    _, version, checksum = _ENVELOPE.unpack_from(data)
    if version != FORMAT_VERSION:
        raise StateError(
            f"the saved state has format {version}, this release reads {FORMAT_VERSION}; upgrade walkwatch"
        )
    body = bytes(data[_ENVELOPE.size :])
    if zlib.crc32(body) != checksum:
        raise StateError("the saved state is damaged: its checksum does not match")
    return body
