"""Run a whole series, or a pair of them, through a fresh monitor."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from monitors.clock import zone_name
from monitors.config import Config, ConfigLike, parse_config
from monitors.engine.inputs import Time, read_times, read_values
from monitors.engine.monitor import Monitor
from monitors.engine.plan import Plan
from monitors.engine.records import Floats
from monitors.errors import ConfigError, DataError
from monitors.frames import Given, unpack, unpack_pair
from monitors.pairs.config import Derive
from monitors.pairs.deriver import Deriver
from monitors.results import Result
from monitors.validation import quoted


def replay(
    values: Iterable[Any],
    config: ConfigLike | Plan = None,
    *,
    times: Iterable[Time] | None = None,
    skip_missing: bool = False,
    counters: tuple[bool, bool] = (False, False),
) -> Result:
    """The alarms and expected values that a stream of these values would have had. See `Monitor.extend`.

    If the times are an index or a column with a time zone, daily and weekly patterns follow that zone's clock, unless
    the config names a `timezone`.

    With `derive`, the values are a frame or mapping with the two columns that it names, or an array with a row for each
    pair. `counters` says which of the two are counters. The result's `values` are the derived ones.
    """
    config = config if isinstance(config, Plan) else parse_config(config)
    derive = (config.config if isinstance(config, Plan) else config).derive
    if derive is None:
        if any(counters):
            raise ConfigError('counters is for the two columns of derive; for one series give "transform": "counter"')
        return _monitor(config, unpack(values, times)).extend(values, times=times, skip_missing=skip_missing)
    first, second = unpack_pair(values, derive.of, times)
    columns = _read_pair(derive, first, second, skip_missing)
    seconds = None if first.times is None else read_times(first.times, len(columns[0]))
    derived = Deriver(derive, counters).take(columns[0], columns[1], seconds)
    result = _monitor(config, first).extend(derived, times=seconds, skip_missing=True)
    labels = first.labels._replace(name=f"{derive.kind} of {derive.of[0]} and {derive.of[1]}")
    return replace(result, origin=result.origin._replace(zone=first.zone or result.origin.zone, labels=labels))


def _monitor(config: Config | Plan, given: Given) -> Monitor:
    if given.zone and not isinstance(config, Plan) and config.timezone is None:
        config = config.model_copy(update={"timezone": zone_name(given.zone)})
    return Monitor(config)


def _read_pair(derive: Derive, first: Given, second: Given, skip_missing: bool) -> list[Floats]:
    columns = []
    for name, given in zip(derive.of, (first, second), strict=True):
        try:
            columns.append(read_values(given.values, "none", skip_missing))
        except DataError as error:
            raise DataError(f"column {quoted(name)}: {error}") from None
    if len(columns[0]) != len(columns[1]):
        has = [f"{quoted(name)} has {len(column):,}" for name, column in zip(derive.of, columns, strict=True)]
        raise DataError(f"{has[0]} values and {has[1]}; give both a value in every row")
    return columns
