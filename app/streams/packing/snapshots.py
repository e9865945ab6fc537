"""A monitor's saved state, compressed without loss.

Most of a state is numbers and records of eight bytes, or of a size that divides eight. So every eighth byte is of a
kind, whatever the layout, and they compress better together.
"""

import numpy as np

from app.streams.packing.frames import checksummed, compressed, decompressed, verified

_STRIDE = 8


def pack_snapshot(state: bytes) -> bytes:
    """Any bytes, for `unpack_snapshot` to give back."""
    words = len(state) // _STRIDE
    planes = np.frombuffer(state, np.uint8, words * _STRIDE).reshape(words, _STRIDE).T
    return checksummed(compressed(planes.tobytes() + state[words * _STRIDE :]))


def unpack_snapshot(data: bytes) -> bytes:
    """What `pack_snapshot` was given."""
    shuffled = decompressed(verified(data))
    words = len(shuffled) // _STRIDE
    planes = np.frombuffer(shuffled, np.uint8, words * _STRIDE).reshape(_STRIDE, words)
    return planes.T.tobytes() + shuffled[words * _STRIDE :]
