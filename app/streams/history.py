"""The layout of a row of a stream's history: an observation, each detector's statistic and limit, and `auto`'s view."""

import struct
from collections.abc import Sequence
from functools import cache
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from monitors import INNER_CHARTS, Floats, Plan, Result

Rows: TypeAlias = NDArray[np.void]
BAND = ("expected", "lower", "upper")
"""What a plan that forecasts says of each observation, named as in a `Result`."""
# In codes that both `struct` and NumPy read.
_COLUMNS = {"time": "q", "value": "d"}
pack_observation = struct.Struct("<" + "".join(_COLUMNS.values())).pack
"""The start of one row. The tracks and the band follow as `Monitor.step` packs them, and then `pack_charts`."""
# Half precision: three digits are more than a plot shows.
pack_charts = struct.Struct(f"<{len(INNER_CHARTS)}e").pack


@cache
def row_type(detectors: int, has_band: bool) -> np.dtype[np.void]:
    """The NumPy type of a row, for a stream with so many detectors."""
    observation = [(name, f"<{code}") for name, code in _COLUMNS.items()]
    of_auto = [*((name, "<d") for name in BAND), ("charts", "<e", (len(INNER_CHARTS),))]
    return np.dtype([*observation, ("tracks", "<d", (detectors, 2)), *(of_auto if has_band else ())])


def unwatched_rows(plan: Plan, times: Sequence[int] | NDArray[np.int64], values: Sequence[float] | Floats) -> Rows:
    """Rows for these observations, with NaN for all that the charts would add."""
    rows = np.empty(len(values), row_type(len(plan.ids), plan.forecasts))
    for name in (rows.dtype.names or ())[len(_COLUMNS) :]:
        rows[name] = np.nan
    rows["time"], rows["value"] = times, values
    return rows


def rows_of(
    plan: Plan, times: Sequence[int] | NDArray[np.int64], values: Sequence[float] | Floats, result: Result
) -> Rows:
    """Rows for these observations, with what a monitor made of them."""
    rows = unwatched_rows(plan, times, values)
    rows["tracks"] = result.tracks.transpose(1, 0, 2)
    for name in BAND if plan.forecasts else ():
        rows[name] = getattr(result, name)
    if plan.forecasts:
        rows["charts"] = np.column_stack(list(result.charts.values()))
    return rows
