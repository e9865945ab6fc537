"""What wraps all saved state: four bytes that name the content, the format's version, and a checksum."""

import struct
import zlib

from monitors.errors import StateError

FORMAT_VERSION = 2
_ENVELOPE = struct.Struct("<4sHxxI")


def seal(magic: bytes, body: bytes) -> bytes:
    """Wraps `body`, as of the present format."""
    return _ENVELOPE.pack(magic, FORMAT_VERSION, zlib.crc32(body)) + body


def unseal(magic: bytes, data: bytes) -> tuple[int, bytes]:
    """The format and the body of what was sealed. Raises `StateError` if it is something else, damaged, or too new."""
    if len(data) <= _ENVELOPE.size or data[:4] != magic:
        raise StateError("this is not a saved walkwatch monitor")
    _, version, checksum = _ENVELOPE.unpack_from(data)
    if not 1 <= version <= FORMAT_VERSION:
        raise StateError(
            f"the saved state has format {version}, this release reads up to {FORMAT_VERSION}; upgrade walkwatch"
        )
    body = bytes(data[_ENVELOPE.size :])
    if zlib.crc32(body) != checksum:
        raise StateError("the saved state is damaged: its checksum does not match")
    return version, body
