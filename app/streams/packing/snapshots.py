"""A monitor's saved state, compressed without loss.

Most of a state is numbers and records of eight bytes, or of a size that divides eight. So every eighth byte is of a
kind, whatever the layout, and they compress better together. But in a state that is nearly all zeros, as a constant
stream's is, that would only cut each run of zeros into eight.
"""

import numpy as np

from app.streams.packing.frames import checksummed, compressed, decompressed, verified

_STRIDE = 8
_AS_IT_IS, _IN_PLANES = b"\0", b"\1"


def pack_snapshot(state: bytes) -> bytes:
    """Any bytes, for `unpack_snapshot` to give back."""
    words = len(state) // _STRIDE
    if np.count_nonzero(np.frombuffer(state, np.uint8)) < words:
        return checksummed(_AS_IT_IS + compressed(state))
    planes = np.frombuffer(state, np.uint8, words * _STRIDE).reshape(words, _STRIDE).T
    return checksummed(_IN_PLANES + compressed(planes.tobytes() + state[words * _STRIDE :]))


def unpack_snapshot(data: bytes) -> bytes:
    """What `pack_snapshot` was given."""
    shuffled = decompressed((body := verified(data))[1:])
    if body[:1] == _AS_IT_IS:
        return shuffled
    words = len(shuffled) // _STRIDE
    planes = np.frombuffer(shuffled, np.uint8, words * _STRIDE).reshape(_STRIDE, words)
    return planes.T.tobytes() + shuffled[words * _STRIDE :]
