"""The layout of a row of a stream's history: an observation, and each detector's statistic and limit after it."""

import struct
from collections.abc import Sequence
from functools import cache
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from monitors import Floats

Rows: TypeAlias = NDArray[np.void]
# In codes that both `struct` and NumPy read.
_COLUMNS = {"time": "q", "value": "d"}
pack_observation = struct.Struct("<" + "".join(_COLUMNS.values())).pack
"""The start of one row. Its tracks follow, as `Monitor.step` packs them."""


@cache
def row_type(detectors: int) -> np.dtype[np.void]:
    """The NumPy type of a row, for a stream with so many detectors."""
    return np.dtype([*((name, f"<{code}") for name, code in _COLUMNS.items()), ("tracks", "<d", (detectors, 2))])


def pack_rows(times: Sequence[int], values: Sequence[float] | Floats, tracks: Floats) -> bytes:
    """Many rows as they are stored. `tracks` has the shape of a `Result`'s: detector, observation, and the pair."""
    rows = np.empty(len(values), row_type(len(tracks)))
    rows["time"], rows["value"], rows["tracks"] = times, values, tracks.transpose(1, 0, 2)
    return rows.tobytes()
