"""Observations as JSON. Checked by plain code, which is quick and can say exactly what is wrong."""

from collections.abc import Sequence
from operator import itemgetter
from typing import Any

import numpy as np
from pydantic_core import from_json

from app import times
from app.errors import Invalid, Malformed, TooLarge
from app.formats.batch import UNTIMED, Batch, Identity, Integers, time_column
from app.formats.identities import FORGETFUL, Identities
from app.formats.series import LONGEST_LABEL, LONGEST_LABEL_NAME, MOST_LABELS, Series, check_name, usable_labels
from monitors import LARGEST_VALUE, Floats, quoted, unknown

_FEW = 8
_KEYS = ("value", "time")
_NAMED_KEYS = ("stream", "value", "time", "labels")
_EXAMPLE = '{"stream": "a", "value": 1.5}'
_JSON_NAMES = {bool: "true or false", str: "text", list: "an array", dict: "an object"}


def decode(body: bytes) -> Any:
    """Parses a JSON body, or raises `Malformed` with the cause."""
    if not body.strip():
        raise Malformed("the body is empty; send JSON", "body")
    try:
        # NaN is let through, to be refused by a check that can name its field.
        return from_json(body.removeprefix(b"\xef\xbb\xbf"), allow_inf_nan=True, cache_strings="keys")
    except ValueError as error:
        cause = "it is nested too deeply" if "recursion" in str(error) else error
        raise Malformed(f"the body is not valid JSON: {cause}", "body") from None


def check_length(length: int, most: int, field: str = "body") -> None:
    """Refuses a request that has more than `most` observations."""
    if length > most:
        cure = "send them in parts, or raise WALKWATCH_MAX_BATCH"
        raise TooLarge(f"{length:,} observations are more than the {most:,} of one request; {cure}", field)


def _value(given: object) -> float | None:
    if type(given) is float or type(given) is int:
        if -LARGEST_VALUE <= given <= LARGEST_VALUE:
            return float(given)
        reason = "a value must be a finite number between -1e100 and 1e100; send null for a missing one"
        raise Invalid(reason, "value")
    if given is None:
        return None
    raise Invalid(f"a value must be a number or null, not {_JSON_NAMES[type(given)]}", "value")


def _append(series: Series, item: dict[str, Any], keys: Sequence[str], position: int) -> None:
    if "value" not in item or len(item) != 1 + ("time" in item) + (keys is _NAMED_KEYS):
        for key in item:
            if key not in keys:
                raise Invalid(unknown("key", key, keys), quoted(key).strip("'"))
        raise Invalid('an observation needs a value, as in {"value": 1.5}', "value")
    time = item.get("time")
    try:
        series.times.append(None if time is None else times.parse(time))
    except ValueError as error:
        raise Invalid(str(error), "time") from None
    series.values.append(_value(item["value"]))
    series.positions.append(position)


def _labels(given: object) -> dict[str, str]:
    if isinstance(given, dict) and all(isinstance(value, str) for value in given.values()):
        labels = {name: value for name, value in given.items() if value}
        if usable_labels(labels) == labels:
            return labels
    limits = f"{MOST_LABELS} names of up to {LONGEST_LABEL_NAME} characters, each with text of up to {LONGEST_LABEL}"
    raise Invalid(f"labels are an object of at most {limits}, all printable", "labels")


def _read_uniform(name: str, items: list[Any]) -> Series | None:
    """The quick way, a column at a time. None if anything is unusual, so that the slow way can say what."""
    kinds = set(map(type, items))
    try:
        values = list(map(itemgetter("value"), items)) if kinds == {dict} else items
        moments: list[int | None] = [None] * len(items)
        # Each has a value, so the keys add up to as many only if none has another.
        if kinds == {dict} and (keys := sum(map(len, items))) != len(items):
            if keys != 2 * len(items):
                return None
            moments = [times.parse(item["time"]) for item in items]
        if not (numbers := set(map(type, values))) <= {float, int} or not sum(map(abs, values)) <= LARGEST_VALUE:
            return None
    except (KeyError, ValueError, OverflowError):
        return None
    return Series(name, list(map(float, values)) if int in numbers else values, moments, list(range(len(items))))


def read_series(name: str, body: bytes, most: int) -> Series:
    """One stream's series, from a body with one observation or an array of observations or bare numbers."""
    given = decode(body)
    items = given if isinstance(given, list) else [given]
    check_length(len(items), most)
    if len(items) > _FEW and (series := _read_uniform(name, items)):
        return series
    series = Series(name)
    for position, item in enumerate(items):
        try:
            if isinstance(item, dict):
                _append(series, item, _KEYS, position)
            elif items is given:
                series.values.append(_value(item))
                series.times.append(None)
                series.positions.append(position)
            else:
                raise Invalid('send an object such as {"value": 1.5}, or an array', "body")
        except Invalid as error:
            if items is given:
                raise Invalid(error.reason, f"[{position}].{error.field}") from None
            raise
    return series


def _identify(key: str | tuple[Any, ...]) -> Identity:
    """From a stream's name alone, or from that followed by the pairs of its labels."""
    if isinstance(key, tuple):
        return Identity(check_name(key[0]), _labels(dict(key[1:])))
    return Identity(check_name(key))


def _labelled_identities(items: list[Any], names: list[str], known: Identities) -> list[Identity]:
    """Of the labels that a stream is given, the last stand."""
    keys = [(item["stream"], *item["labels"].items()) if "labels" in item else item["stream"] for item in items]
    identities = known.get_all(keys, _identify)
    last = {identity.name: identity for identity in identities if identity.labels is not None}
    return list(map(last.get, names, identities))


def _value_column(given: list[Any]) -> Floats:
    if set(map(type, given)) <= {float, int} and (np.abs(values := np.array(given, np.float64)) < LARGEST_VALUE).all():
        return values
    return np.array(list(map(_value, given)), np.float64)


def _time_column(given: list[Any]) -> Integers:
    if (kinds := set(map(type, given))) <= {float, int}:
        seconds = np.array(given, np.float64)
        if ((seconds >= 0) & (seconds <= times.LATEST // times.SECOND)).all():
            return np.rint(seconds * times.SECOND).astype(np.int64)
    if bool in kinds:
        raise TypeError("a set would take true for 1")
    # The streams of a batch mostly share a few times.
    moments = {time: times.parse(time) for time in set(given) - {None}}
    return time_column(list(map(moments.get, given)))


def _read_columns(items: list[Any], known: Identities) -> Batch:
    """Reads any valid batch, a column at a time. For another it raises whatever error it happens to meet."""
    names, values = [item["stream"] for item in items], _value_column([item["value"] for item in items])
    keys = set().union(*items) if sum(map(len, items)) > 2 * len(items) else set()
    if not keys.issubset(_NAMED_KEYS):
        raise KeyError(keys)
    identities = _labelled_identities(items, names, known) if "labels" in keys else known.get_all(names, _identify)
    moments = _time_column([item.get("time") for item in items]) if "time" in keys else np.full(len(items), UNTIMED)
    return Batch.of_rows(identities, values, moments, np.arange(len(items)))


def _check_each(items: list[Any]) -> None:
    """Raises `Invalid` about a batch's first fault."""
    checked = Series("")
    for position, item in enumerate(items):
        try:
            if type(item) is not dict or "stream" not in item:
                raise Invalid(f"an observation must name its stream, as in {_EXAMPLE}", "stream")
            check_name(item["stream"], "stream")
            if "labels" in item:
                _labels(item.pop("labels"))
            _append(checked, item, _NAMED_KEYS, position)
        except Invalid as error:
            raise Invalid(error.reason, f"[{position}].{error.field}") from None


def read_batch(body: bytes, most: int, known: Identities = FORGETFUL) -> Batch:
    """The batch in an array of observations that name their streams."""
    items = decode(body)
    if not isinstance(items, list):
        raise Invalid(f"send an array such as [{_EXAMPLE}]", "body")
    check_length(len(items), most)
    try:
        return _read_columns(items, known)
    except (Invalid, KeyError, TypeError, ValueError, AttributeError, OverflowError):
        _check_each(items)
        raise
