"""Compressed bodies. Each is refused as soon as it is known to pass the limit."""

import gzip
import io
import zlib

import cramjam

from app.errors import Malformed, TooLarge


def too_large(most: int, what: str = "unpacked, a body") -> TooLarge:
    """The refusal of a body that has more than `most` bytes."""
    cure = "send it in parts, or raise WALKWATCH_MAX_BODY_BYTES"
    return TooLarge(f"{what} may have at most {most:,} bytes; {cure}", "body")


def gunzip(body: bytes, most: int) -> bytes:
    """Unpacks gzip, to at most `most` bytes."""
    try:
        unpacked = gzip.GzipFile(fileobj=io.BytesIO(body)).read(most + 1)
    except (OSError, EOFError, zlib.error):
        raise Malformed("the body is not gzip, or it is cut short", "body") from None
    if len(unpacked) > most:
        raise too_large(most)
    return unpacked


def unsnappy(body: bytes, most: int) -> bytes:
    """Unpacks Snappy's block format, to at most `most` bytes."""
    try:
        if cramjam.snappy.decompress_raw_len(body) > most:
            raise too_large(most)
        return bytes(cramjam.snappy.decompress_raw(body))
    except cramjam.DecompressionError:
        raise Malformed("the body is not in Snappy's block format, or it is cut short", "body") from None
