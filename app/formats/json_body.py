"""Observations as JSON. Checked by plain code, which is quick and can say exactly what is wrong."""

from collections.abc import Sequence
from typing import Any

from pydantic_core import from_json

from app import times
from app.errors import Invalid, Malformed, TooLarge
from app.formats.series import LONGEST_LABEL, LONGEST_LABEL_NAME, MOST_LABELS, Series, check_name, usable_labels
from monitors import LARGEST_VALUE, quoted, unknown

_FEW = 8
_KEYS = ("value", "time")
_NAMED_KEYS = ("stream", "value", "time", "labels")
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
        values = [item["value"] for item in items] if kinds == {dict} else items
        moments: list[int | None] = [None] * len(items)
        if kinds == {dict} and (sizes := set(map(len, items))) != {1}:
            if sizes != {2}:
                return None
            moments = [times.parse(item["time"]) for item in items]
        if not set(map(type, values)) <= {float, int} or not sum(map(abs, values)) <= LARGEST_VALUE:
            return None
    except (KeyError, ValueError, OverflowError):
        return None
    return Series(name, list(map(float, values)), moments, list(range(len(items))))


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


def read_batch(body: bytes, most: int) -> list[Series]:
    """A series for each stream, from an array of observations that name their streams."""
    items = decode(body)
    example = '{"stream": "a", "value": 1.5}'
    if not isinstance(items, list):
        raise Invalid(f"send an array such as [{example}]", "body")
    check_length(len(items), most)
    batch: dict[str, Series] = {}
    for position, item in enumerate(items):
        try:
            if type(item) is not dict or "stream" not in item:
                raise Invalid(f"an observation must name its stream, as in {example}", "stream")
            name = item["stream"]
            if not isinstance(name, str) or name not in batch:
                batch[name] = Series(check_name(name, "stream"))
            if "labels" in item:
                batch[name].labels = _labels(item.pop("labels"))
            _append(batch[name], item, _NAMED_KEYS, position)
        except Invalid as error:
            raise Invalid(error.reason, f"[{position}].{error.field}") from None
    return list(batch.values())
