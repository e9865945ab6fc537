"""pandas and polars, on the way in and on the way out.

Neither is a dependency. An object can be one of theirs only if its library has been imported, so nothing is imported
to find out.
"""

import importlib
import sys
import warnings
from collections.abc import Mapping, Sequence
from datetime import UTC, tzinfo
from typing import Any, Literal, NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from monitors.clock import as_datetime64, zone_name
from monitors.engine.records import Floats
from monitors.errors import DataError
from monitors.validation import quoted, unknown

Library = Literal["pandas", "polars"]
_COLUMNS_NAMED = 6
_PLAIN = (list, np.ndarray, type(None))


class Labels(NamedTuple):
    """What a table of results should keep of a series or frame."""

    library: Library | None = None
    name: str | None = None
    index: Any = None
    """The values' pandas index."""
    times: Any = None
    """The times as pandas or polars had them."""


class Given(NamedTuple):
    """A caller's values and times, each as one plain series."""

    values: Any
    times: Any
    zone: tzinfo | None = None
    """That of the times, if they were a column or an index that has one."""
    labels: Labels = Labels()


def _is(thing: object, module: str, *classes: str) -> bool:
    # Another thread may be half-way through importing it.
    return any(isinstance(thing, getattr(sys.modules.get(module), name, ())) for name in classes)


def _library_of(thing: object) -> Library | None:
    if _is(thing, "pandas", "Series", "DataFrame", "Index"):
        return "pandas"
    return "polars" if _is(thing, "polars", "Series", "DataFrame", "LazyFrame") else None


def is_missing(value: object) -> bool:
    """Whether it is None, or pandas' NA."""
    return value is None or value is getattr(sys.modules.get("pandas"), "NA", None)


def _holds_times(column: Any) -> bool:
    if _library_of(column) == "polars":
        return column.dtype in (sys.modules["polars"].Datetime, sys.modules["polars"].Date)
    if column.dtype.name == "category":
        return _holds_times(column.dtype.categories)
    kind = sys.modules["pandas"].api.types.infer_dtype(column)
    return column.dtype.kind == "M" or kind in ("datetime64", "datetime", "date", "period")


def _times_in(index: Any) -> Any:
    """The times in a pandas index, or None. Beside them it may have labels, if those are the same throughout."""
    levels = [index.get_level_values(level) for level in range(index.nlevels)]
    times = next(filter(_holds_times, levels), None)
    if times is None:
        return None
    if any(level is not times and level.nunique(dropna=False) > 1 for level in levels):
        doubt = f"has the levels {quoted(list(index.names))}, so this may be several series; choose one with .xs()"
    elif times.hasnans:
        doubt = f"lacks a time at position {times.isna().argmax()}; drop the rows that have none"
    else:
        return times
    # No error, since release 0.1.0 took any series.
    warnings.warn(f"going by count, with no daily or weekly patterns: the index {doubt}", stacklevel=4)
    return None


def _columns_of(frame: Any) -> list[Any]:
    if _is(frame, "polars", "LazyFrame"):
        raise DataError("a LazyFrame has no values yet; call its collect() first")
    return frame.get_columns() if _library_of(frame) == "polars" else [column for _, column in frame.items()]


def _own_times(frame: Any, cure: str) -> Any:
    """A frame's column of times, or None."""
    times = list(filter(_holds_times, _columns_of(frame)))
    if len(times) > 1 or (times and _library_of(frame) == "pandas" and _times_in(frame.index) is not None):
        raise DataError(f"the frame has more than one column or index of times; {cure}")
    return times[0] if times else None


def _split_frame(frame: Any, has_times: bool) -> tuple[Any, Any]:
    """Its one column of values, and its column of times if it has one and none were given."""
    values = [column for column in _columns_of(frame) if not _holds_times(column)]
    cure = 'name the columns, as in replay(frame["value"], times=frame["time"])'
    if len(values) != 1:
        names = [quoted(column.name) for column in values[:_COLUMNS_NAMED]] + ["…"] * (len(values) > _COLUMNS_NAMED)
        found = f"{len(values):,} that are no datetimes: {', '.join(names)}" if values else "none"
        raise DataError(f"a frame must have one column of values, and this has {found}; {cure}")
    return values[0], None if has_times else _own_times(frame, cure)


def _check_alignment(values: Any, times: Any) -> None:
    """pandas would match two series by their labels, and a monitor goes by position."""
    if _is(values, "pandas", "Series") and _is(times, "pandas", "Series") and len(values) == len(times):
        labels, other = values.index, times.index
        if not labels.equals(other) and labels.nlevels == other.nlevels and labels.isin(other).all():
            raise DataError("the values and the times have their rows in different orders; sort them alike")


def _plain_values(column: Any) -> Any:
    """Numbers as an array with NaN for what is missing. Anything else one by one, to be checked so."""
    if (library := _library_of(column)) == "polars":
        return column.cast(float).to_numpy() if column.dtype.is_numeric() else column.to_list()
    if library == "pandas" and column.dtype.kind in "fiu":
        return column.to_numpy(dtype=np.float64, na_value=np.nan)
    if _is(column, "numpy.ma", "MaskedArray") and column.dtype.kind in "fiu":
        return column.astype(np.float64).filled(np.nan)
    return column


def _plain_times(times: Any) -> tuple[Any, tzinfo | None]:
    """Times as NumPy has them, in UTC, and their zone."""
    if _library_of(times) == "polars":
        zone = getattr(times.dtype, "time_zone", None)
        return times.to_numpy() if _holds_times(times) else _plain_values(times), ZoneInfo(zone) if zone else None
    pandas = sys.modules["pandas"]
    if times.dtype.name == "category":
        times = times.dtype.categories.take(times.codes, fill_value=pandas.NaT) if _holds_times(times) else times
    if isinstance(times, pandas.PeriodIndex):
        times = times.to_timestamp()
    if times.dtype.kind != "M":
        return _plain_values(times), None
    # This also turns Arrow's dates and timestamps into pandas' own.
    times = pandas.DatetimeIndex(times)
    return (times.tz_convert(None) if times.tz else times).to_numpy(), times.tz


def unpack(values: Any, times: Any) -> Given:
    """Takes values and times out of any series or frame that holds them. Raises `DataError` if it is unclear which."""
    if type(values) in _PLAIN and type(times) in _PLAIN:
        return Given(values, times)
    library, index, zone, kept = _library_of(values), None, None, None
    if library and not hasattr(type(values), "dtype"):
        values, own_times = _split_frame(values, times is not None)
        times = own_times if times is None else times
    if _library_of(times) and not hasattr(type(times), "dtype"):
        raise DataError('times must be one column, as in times=frame["time"], and not a frame')
    _check_alignment(values, times)
    if _is(values, "pandas", "Series"):
        index = values.index
        times = _times_in(index) if times is None else times
    if of_times := _library_of(times):
        # A copy, since a series can be changed in place.
        times = times.clone() if of_times == "polars" else sys.modules["pandas"].Index(times, copy=True)
        kept = times if _holds_times(times) else None
        times, zone = _plain_times(times)
    name = str(values.name) if library and values.name is not None else None
    return Given(_plain_values(values), times, zone, Labels(library or of_times, name, index, kept))


def _named_column(named: list[tuple[Any, Any]], name: str) -> Any:
    found = [column for label, column in named if str(label) == name]
    if len(found) > 1:
        raise DataError(f"{len(found)} columns are named {quoted(name)}; give each its own name")
    if not found:
        labels = [quoted(label) for label, _ in named[:_COLUMNS_NAMED]] + ["…"] * (len(named) > _COLUMNS_NAMED)
        raise DataError(f"there is no column {quoted(name)}; derive.of can name {', '.join(labels) or 'none'}")
    return found[0]


def unpack_pair(table: Any, names: Sequence[str], times: Any) -> tuple[Given, Given]:
    """`unpack` for two named columns of a frame or mapping, or for the two of an array. The first has the times."""
    if isinstance(table, Mapping):
        first, second = (_named_column(list(table.items()), name) for name in names)
    elif _library_of(table) and not hasattr(type(table), "dtype"):
        named = [(column.name, column) for column in _columns_of(table)]
        first, second = (_named_column(named, name) for name in names)
        times = _own_times(table, 'choose one, as in times=frame["time"]') if times is None else times
    else:
        rows = table if isinstance(table, np.ndarray) else np.array(table, object)
        if rows.ndim != 2 or rows.shape[1] != 2:
            cure = "give a frame or a dict that has both, or an array with a row for each pair"
            raise DataError(f"derive needs two columns, not values of shape {rows.shape}; {cure}")
        first, second = rows.T
    are_series = _is(first, "pandas", "Series") and _is(second, "pandas", "Series")
    if are_series and not first.index.equals(second.index):
        raise DataError("the two series have different indexes; match them first, as pandas.DataFrame(both) does")
    return unpack(first, times), Given(_plain_values(second), None)


class Origin(NamedTuple):
    """What a result remembers of its input, to show it again."""

    first_index: int = 0
    """How many observations the monitor had taken before."""
    times: Floats | None = None
    zone: tzinfo = UTC
    """Whose clock to show the times by."""
    is_counter: bool = False
    labels: Labels = Labels()


def times_for(axis: object, times: NDArray[np.datetime64], zone: tzinfo) -> NDArray[np.datetime64]:
    """Times in UTC, as a matplotlib axis takes them. One that pandas has drawn even steps on goes by local time."""
    if getattr(axis, "freq", None) is None:
        return times
    return np.asarray(sys.modules["pandas"].DatetimeIndex(times, tz=UTC).tz_convert(zone).tz_localize(None))


class Texts(NamedTuple):
    """A column of text that is missing but in a few rows."""

    by_row: dict[int, str]

    def coded(self, length: int) -> tuple[list[str | None], NDArray[np.int64]]:
        """Its cells, and for each row which of them it has."""
        codes = np.zeros(length, np.int64)
        codes[list(self.by_row)] = 1 + np.arange(len(self.by_row))
        return [None, *self.by_row.values()], codes


Columns = Mapping[str, NDArray[Any] | Texts]


def _pandas_frame(pandas: Any, columns: Columns, length: int, origin: Origin) -> Any:
    index, times = origin.labels.index, origin.labels.times
    if origin.times is not None and _library_of(times) != "pandas":
        times = pandas.DatetimeIndex(as_datetime64(origin.times), tz=UTC).tz_convert(origin.zone)
    cells = {}
    if index is None:
        numbers = pandas.RangeIndex(origin.first_index, origin.first_index + length)
        index = numbers if times is None else times.rename("time")
    elif times is not None and not any(map(times.equals, map(index.get_level_values, range(index.nlevels)))):
        cells["time"] = times.array
    for name, column in columns.items():
        if isinstance(column, Texts):
            texts, codes = column.coded(length)
            column = pandas.array(texts, dtype="string").take(codes)
        cells[name] = column
    return pandas.DataFrame(cells, index=index, copy=True)


def _polars_frame(polars: Any, columns: Columns, length: int, origin: Origin) -> Any:
    cells, times = [], origin.labels.times
    if _library_of(times) == "polars":
        cells.append(times.alias("time"))
    elif origin.times is not None:
        moments = polars.Series("time", as_datetime64(origin.times)).dt.replace_time_zone("UTC")
        cells.append(moments.dt.convert_time_zone(zone_name(origin.zone) or "UTC"))
    for name, column in columns.items():
        if isinstance(column, Texts):
            texts, codes = column.coded(length)
            cells.append(polars.Series(name, texts, polars.String).gather(codes))
        else:
            cells.append(polars.Series(name, column.copy(), nan_to_null=True))
    return polars.DataFrame(cells)


def make_frame(columns: Columns, length: int, origin: Origin, library: Library | None) -> Any:
    """A DataFrame of these columns, with the input's index or times. By default of the library that gave the input."""
    library = library or origin.labels.library or "pandas"
    makers = {"pandas": _pandas_frame, "polars": _polars_frame}
    if library not in makers:
        raise ValueError(unknown("library", library, makers))
    try:
        module = importlib.import_module(library)
    except ModuleNotFoundError as error:
        [other] = set(makers) - {library}
        raise ModuleNotFoundError(f'install {library} to have a frame, or ask for to_frame("{other}")') from error
    return makers[library](module, columns, length, origin)
