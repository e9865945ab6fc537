"""Values and times as lists, NumPy, pandas and polars hold them. It imports none of those libraries."""

import math
from collections.abc import Iterable
from datetime import date
from typing import Any, SupportsFloat, TypeAlias

Time: TypeAlias = date | str | float
"""A moment, ISO 8601 text or Unix seconds. One without a zone is in UTC."""

_LARGEST_VALUE = 1e100
_NO_TIME = "a time is missing (None, NaN or NaT); give every value its time"


def _is_missing(cell: object) -> bool:
    return cell is None or type(cell).__name__ in ("NAType", "NaTType")


def _is_moment(cell: object) -> bool:
    return isinstance(cell, date) or type(cell).__name__ in ("datetime64", "Period")


def value_as_json(value: SupportsFloat | None) -> float | None:
    """A value as the API takes it: null if it is missing. Raises `ValueError`."""
    number = math.nan if value is None or _is_missing(value) else float(value)
    if abs(number) > _LARGEST_VALUE:
        raise ValueError(f"a value must lie between -1e100 and 1e100, not {number}")
    return None if math.isnan(number) else number


def time_as_json(time: Any) -> str | float:
    """A time as the API takes it. A period stands for its start. Raises `ValueError` if it is missing."""
    if type(time).__name__ == "datetime64":
        time = time.astype("datetime64[us]").item()
        if isinstance(time, int):
            raise ValueError("a time must lie in the years 1 to 9999")
    if _is_missing(time) or time != time:
        raise ValueError(_NO_TIME)
    time = getattr(time, "start_time", time)
    return time.isoformat() if isinstance(time, date) else time if isinstance(time, str) else float(time)


def _first(column: Iterable[Any]) -> Any:
    return next((cell for cell in column if not _is_missing(cell)), None)


def _times_in_index(series: Any) -> Any:
    """The times in a pandas index, or None. Beside them it may have labels, if those are the same throughout."""
    index: Any = getattr(series, "index", None)
    levels = [index.get_level_values(level) for level in range(getattr(index, "nlevels", 0))]
    times = next((level for level in levels if _is_moment(_first(level))), None)
    if times is not None and sum(level.nunique(dropna=False) > 1 for level in levels if level is not times):
        raise ValueError("the index has several levels, so this may be several series; choose one, or give times=")
    return times


def _split(values: Any, times: Any) -> tuple[Any, Any]:
    """Finds the values in a frame, and its times unless they are given."""
    # Release 0.1.0 sent a series without its index, and programs that have local times there rely on that.
    if not hasattr(type(values), "columns"):
        return values, times
    if hasattr(type(values), "collect"):
        raise ValueError("a LazyFrame has no values yet; call its collect() first")
    each = values.get_columns() if hasattr(type(values), "get_columns") else [one for _, one in values.items()]
    columns = [column for column in each if _is_moment(_first(column))]
    if len(each) != len(columns) + 1:
        raise ValueError('a frame must have one column of values; name it, as in frame["value"]')
    [values] = [column for column in each if not _is_moment(_first(column))]
    if times is not None:
        return values, times
    found = [column for column in (*columns, _times_in_index(values)) if column is not None]
    if len(found) > 1:
        raise ValueError('the frame has more than one column or index of times; name one, as in times=frame["time"]')
    return values, found[0] if found else None


def observations_of(values: Any, times: Any) -> list[tuple[float | None, str | float | None]]:
    """Each value with its time, as the API takes them. Raises `ValueError` if any is unfit."""
    values, times = _split(values, times)
    # In a list, None asks for the time of arrival. In a column it is a hole in the data.
    may_be_none = not hasattr(times, "dtype")
    values = list(values)
    times = [None] * len(values) if times is None else list(times)
    if len(values) != len(times):
        raise ValueError(f"there are {len(values):,} values and {len(times):,} times; give every value its time")
    observations: list[tuple[float | None, str | float | None]] = []
    try:
        for value, time in zip(values, times, strict=True):
            observations.append((value_as_json(value), None if time is None and may_be_none else time_as_json(time)))
    except ValueError as error:
        raise ValueError(f"position {len(observations)}: {error}") from None
    return observations
