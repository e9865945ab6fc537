"""Remote write, encoded by hand from its specification, so that it shares nothing with the reader."""

import struct

import cramjam


def _varint(number):
    number &= 2**64 - 1
    return bytes([number]) if number < 128 else bytes([number & 127 | 128]) + _varint(number >> 7)


def field(number, content):
    return _varint(number << 3 | 2) + _varint(len(content)) + content


def write_request(*series):
    """Each is its labels, and its samples as values and milliseconds."""
    return b"".join(
        field(
            1,
            b"".join(field(1, field(1, name.encode()) + field(2, text.encode())) for name, text in labels.items())
            + b"".join(
                field(
                    2, (b"\x09" + struct.pack("<d", value) if value else b"") + (b"\x10" + _varint(ms) if ms else b"")
                )
                for value, ms in samples
            ),
        )
        for labels, samples in series
    )


def metadata(**families):
    """Each family's name, with its type."""
    types = ["unknown", "counter", "gauge", "histogram", "gaugehistogram", "summary"]
    return b"".join(
        field(3, b"\x08" + _varint(types.index(kind)) + field(2, name.encode())) for name, kind in families.items()
    )


def snappy(body):
    return bytes(cramjam.snappy.compress_raw(body))
