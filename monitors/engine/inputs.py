"""Values and times as callers give them, checked and made into arrays of floats."""

import math
from collections.abc import Iterable, Mapping
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from numbers import Real
from typing import Any, TypeAlias

import numpy as np

from monitors.clock import EARLIEST, EPOCH, LATEST
from monitors.engine.records import Floats
from monitors.errors import DataError
from monitors.frames import is_missing
from monitors.numerics.transforms import Transform, check_values, why_unwatchable
from monitors.validation import quoted

Time: TypeAlias = float | date | np.datetime64
"""Unix seconds, or a moment. One without a zone is in UTC."""

_MICROSECOND = timedelta(microseconds=1)


def _kind(series: object) -> str:
    """NumPy's letter for the type of its elements. `O` if it does not say."""
    return getattr(getattr(series, "dtype", None), "kind", "O")


def _as_array_if_it_can(series: Any) -> Any:
    """For such as Arrow's arrays, whose elements are no Python numbers. A scalar stays one."""
    return np.asarray(series)[()] if hasattr(series, "__array__") else series


def _is_number(kind: type) -> bool:
    return kind is float or (issubclass(kind, (Real, Decimal)) and not issubclass(kind, (bool, np.timedelta64)))


def _as_floats(values: Any) -> Floats:
    if isinstance(values, str | bytes | Mapping) or not isinstance(values := _as_array_if_it_can(values), Iterable):
        raise DataError(f"values must be a series of numbers, not {quoted(values)}")
    if _kind(values) not in "fiu":
        values = list(values)
        if not all(map(_is_number, set(map(type, values)))):
            values = [math.nan if is_missing(value) else value for value in values]
            for position, value in enumerate(values):
                if not _is_number(type(value)):
                    raise DataError(f"position {position}: a value must be a number, not {quoted(value)}")
    try:
        floats = np.asarray(values, dtype=np.float64)
    except OverflowError:
        raise DataError("a value must lie between -1e100 and 1e100") from None
    if floats.ndim != 1:
        raise DataError(f"values must be one series, not an array of shape {floats.shape}")
    return floats


def read_values(values: Iterable[float], transform: Transform, skip_missing: bool) -> Floats:
    """The values, in which NaN is a gap if `skip_missing`. Raises `DataError` if any cannot be watched."""
    floats = _as_floats(values)
    if (missing := np.isnan(floats)).any():
        if not skip_missing:
            reason = "a value is missing (NaN, None or NA); to take it for a gap, pass skip_missing=True"
            raise DataError(f"position {missing.argmax()}: {reason}")
        # Every transform can watch 1, and the others keep their positions.
        check_values(np.where(missing, 1.0, floats), transform)
    elif len(floats):
        check_values(floats, transform)
    return floats


def _from_datetime64(moments: Any) -> Any:
    """To the microsecond, as a datetime has it, so that both give the same seconds. NaT gives NaN."""
    whole = np.asarray(moments, "datetime64[s]")
    seconds = np.asarray(moments, "datetime64[us]").astype(np.int64) / 1e6
    # Microseconds overflow far outside the calendar. Whole seconds then show that the time is out of range.
    is_far = np.abs(whole.astype(np.int64)) > LATEST
    return np.where(np.isnat(whole), np.nan, np.where(is_far, whole.astype(np.int64), seconds))


def _seconds(time: Any) -> float:
    if isinstance(time, np.datetime64):
        return float(_from_datetime64(time))
    if isinstance(time, date):
        if time != time:  # pandas' NaT
            return math.nan
        moment = time if isinstance(time, datetime) else datetime(time.year, time.month, time.day, tzinfo=UTC)
        return ((moment if moment.tzinfo else moment.replace(tzinfo=UTC)) - EPOCH) // _MICROSECOND / 1e6
    if hasattr(time, "start_time"):  # pandas' Period
        return _seconds(time.start_time)
    if _is_number(type(time)):
        try:
            return float(time)
        except OverflowError:
            return math.inf
    cure = "; parse text first, such as with pandas.to_datetime" * isinstance(time, str)
    raise DataError(f"a time must be Unix seconds, a datetime or a datetime64, not {quoted(time)}{cure}")


def _why_not_a_time(seconds: float) -> str:
    if seconds != seconds:
        return "a time is missing (NaN or NaT); give every value its time"
    return f"a time must lie in the years 1 to 9999, not {seconds:g} seconds from 1970; is it in milliseconds?"


def read_time(time: Time) -> float:
    """One time in Unix seconds. Raises `DataError`."""
    seconds = time if type(time) is float else _seconds(time)
    if not EARLIEST <= seconds <= LATEST:
        raise DataError(_why_not_a_time(seconds))
    return seconds


def check_row(position: int, value: float, seconds: float, transform: Transform) -> None:
    """Raises `DataError` for a value or a time that is unfit. Either may be NaN."""
    if value == value and (reason := why_unwatchable(value, transform)):
        raise DataError(f"position {position}: {reason}")
    if seconds < EARLIEST or seconds > LATEST:
        raise DataError(f"position {position}: {_why_not_a_time(seconds)}")


def _all_seconds(times: Any) -> Floats:
    times = _as_array_if_it_can(times)
    if _kind(times) == "M":
        return np.asarray(_from_datetime64(times))
    if _kind(times) in "fiu":
        return np.array(times, np.float64)
    if isinstance(times, str | bytes) or not isinstance(times, Iterable):
        raise DataError(f"times must be a series with a time for each value, not {quoted(times)}")
    seconds: list[float] = []
    try:
        for time in times:
            seconds.append(time if type(time) is float else _seconds(time))
    except DataError as error:
        raise DataError(f"position {len(seconds)}: {error}") from None
    return np.array(seconds, np.float64)


def read_times(times: Iterable[Time], count: int) -> Floats:
    """The Unix seconds of `count` values. Raises `DataError`."""
    seconds = _all_seconds(times)
    if seconds.ndim != 1:
        raise DataError(f"times must be one series, not an array of shape {seconds.shape}")
    if len(seconds) != count:
        raise DataError(f"there are {count:,} values and {len(seconds):,} times; give every value its time")
    if not (valid := (seconds >= EARLIEST) & (seconds <= LATEST)).all():
        raise DataError(f"position {valid.argmin()}: {_why_not_a_time(seconds[valid.argmin()])}")
    return seconds
