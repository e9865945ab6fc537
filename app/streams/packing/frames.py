"""What all packed forms share: a checksum, compression, and reading fields in turn."""

import struct
import zlib
from typing import Any

import cramjam
import numpy as np
from numpy.typing import DTypeLike, NDArray

_CHECKSUM_SIZE = 4
_PLAIN, _ZSTD = b"\0", b"\1"
# Fewer bytes than this would hardly win back what a frame of zstd adds.
_WORTH_COMPRESSING = 128
# Higher levels search harder for repeats, of which noise has none.
_LEVEL = 1


def checksummed(body: bytes) -> bytes:
    """`body`, and then its CRC-32."""
    return body + zlib.crc32(body).to_bytes(_CHECKSUM_SIZE, "little")


def verified(data: bytes) -> bytes:
    """The body of what was `checksummed`."""
    body = data[:-_CHECKSUM_SIZE]
    if not body or zlib.crc32(body) != int.from_bytes(data[-_CHECKSUM_SIZE:], "little"):
        raise ValueError("its checksum does not match")
    return body


def compressed(*parts: bytes) -> bytes:
    """The parts as one. Each gets an entropy code of its own, so bytes of unlike kinds belong in different parts."""
    if sum(map(len, parts)) < _WORTH_COMPRESSING:
        return _PLAIN + b"".join(parts)
    if len(parts) == 1:
        return _ZSTD + bytes(cramjam.zstd.compress(parts[0], _LEVEL))
    compressor, blocks = cramjam.zstd.Compressor(_LEVEL), [_ZSTD]
    for part in parts[:-1]:
        compressor.compress(part)
        blocks.append(bytes(compressor.flush()))
    compressor.compress(parts[-1])
    return b"".join([*blocks, bytes(compressor.finish())])


def decompressed(data: bytes) -> bytes:
    """The parts that were `compressed`, joined."""
    if data[:1] == _PLAIN:
        return data[1:]
    try:
        return bytes(cramjam.zstd.decompress(data[1:]))
    except cramjam.DecompressionError as error:
        raise ValueError(f"it cannot be decompressed: {error}") from None


def deflated_runs(data: bytes) -> bytes:
    """For small numbers that often stand still. Matching only runs packs those better than zstd does, and as fast."""
    # The smallest window will do for runs, and the memory level makes blocks about as long as a chunk.
    deflater = zlib.compressobj(wbits=-9, memLevel=5, strategy=zlib.Z_RLE)
    return deflater.compress(data) + deflater.flush()


def inflated(data: bytes) -> tuple[bytes, bytes]:
    """What `deflated_runs` was given, and the bytes that follow it."""
    inflater = zlib.decompressobj(-zlib.MAX_WBITS)
    try:
        return inflater.decompress(data), inflater.unused_data
    except zlib.error as error:
        raise ValueError(f"it cannot be inflated: {error}") from None


class Cursor:
    """Reads bytes from front to back. Raises ValueError if they end too soon."""

    def __init__(self, data: bytes) -> None:
        self._data, self._at = data, 0

    def take(self, size: int) -> bytes:
        """The next `size` bytes."""
        start, self._at = self._at, self._at + size
        if not start <= self._at <= len(self._data):
            raise ValueError("it is cut short")
        return self._data[start : self._at]

    def fields(self, layout: struct.Struct) -> tuple[Any, ...]:
        """The next fields."""
        return layout.unpack(self.take(layout.size))

    def array(self, dtype: DTypeLike, length: int) -> NDArray[Any]:
        """The next `length` numbers, read-only."""
        return np.frombuffer(self.take(length * np.dtype(dtype).itemsize), dtype)

    def rest(self) -> bytes:
        """All that is left."""
        return self.take(len(self._data) - self._at)

    def check_end(self) -> None:
        """Raises ValueError if anything is left."""
        if self.rest():
            raise ValueError("it is longer than it says")
