"""Series that lie deep within a JSON document, each with the texts around it that say what it is."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

from app.errors import Malformed
from app.formats.files.cells import kind_of
from app.formats.files.headers import NAMING, TIME_NAME

COORDINATE = re.compile(r"(.*[._ ])?(lat|lon|lng|long|latitude|longitude|coord|coords|coordinates|bbox)", re.IGNORECASE)
_DEEPEST, _ITEMS_SAMPLED, _MOST_LABELS = 16, 5, 12
_TIME_WORD = re.compile(r"time|date|stamp|epoch|^(t|ts|dt|x|key)$|_at$", re.IGNORECASE)
_YEAR_KEY = re.compile(r"(time|date|year|period)s?(\..*)?", re.IGNORECASE)
Labels = dict[str, str]


@dataclass
class Found:
    """A place in a JSON document, with the records of any series there: one, or several that share their times."""

    path: str
    """The keys that lead to it, with dots between them. Arrays on the way add nothing."""
    node: Any
    records: Sequence[Any]
    labels: Labels
    is_listed: bool
    """Whether an array lies on the way to it, so that it may be one of many."""


def _is_time(item: Any, key: str = "time") -> bool:
    if not isinstance(item, str):
        return False
    if kind_of(item) != "number":
        return kind_of(item) == "time"
    is_epoch_or_date = bool(re.fullmatch(r"[1-4][0-9]{9}([0-9]{3}){0,3}(\.[0-9]*)?|(19|20)[0-9]{6}", item))
    is_year = bool(re.fullmatch(r"1[5-9][0-9]{2}|2[01][0-9]{2}", item) and _YEAR_KEY.fullmatch(key))
    return is_year or (is_epoch_or_date and bool(_TIME_WORD.search(key)))


def _is_number(item: Any) -> bool:
    return isinstance(item, str) and kind_of(item) == "number"


def scalars(node: dict[str, Any], prefix: str = "", depth: int = 0) -> Iterator[tuple[str, Any]]:
    """The plain fields of an object and of the objects in it, with dots between their keys."""
    for key, item in node.items():
        if isinstance(item, dict) and depth < 3:
            yield from scalars(item, f"{prefix}{key}.", depth + 1)
        elif not isinstance(item, dict | list):
            yield prefix + key, item


def has_a_time(record: Any) -> bool:
    """Whether an object has a field that says when."""
    fields = scalars(record) if isinstance(record, dict) else ()
    return any(_is_time(item, key) or TIME_NAME.fullmatch(key) for key, item in fields)


def _are_times(items: Iterable[Any], key: str = "time") -> bool:
    sample = list(islice(items, _ITEMS_SAMPLED))
    return bool(sample) and all(_is_time(item, key) for item in sample)


def _is_numbers(items: Any) -> bool:
    if not isinstance(items, list):
        return False
    return _is_number(next((item for item in items if item is not None), None))


def _labels_of(node: dict[str, Any]) -> Labels:
    """Its texts and identifiers, with names first."""
    texts = [
        (key, item)
        for key, item in islice(scalars(node), 200)
        if isinstance(item, str) and (kind_of(item) == "text" or re.search(r"(\b|_)(id|code|name)$|Id$|Code$", key))
    ]
    texts.sort(key=lambda pair: not NAMING.search(pair[0]))
    return dict(texts[:_MOST_LABELS])


def _arrays(node: Any, name: str, length: int, depth: int = 0) -> Iterator[tuple[str, list[Any]]]:
    """Those of this length at or below the node, by their keys."""
    if isinstance(node, list) and len(node) == length and not isinstance(node[0], dict | list):
        yield name, node
    elif depth < 4 and isinstance(node, dict):
        for key, item in node.items():
            yield from _arrays(item, f"{name}.{key}" if name else key, length, depth + 1)
    elif depth < 4 and isinstance(node, list):
        for at, item in enumerate(node):
            if isinstance(item, dict):
                own = next(iter(_labels_of(item).values()), f"{name}.{at}" if len(node) > 1 else name)
                arrays = list(_arrays(item, own, length, depth + 1))
                yield from [(own, arrays[0][1])] if len(arrays) == 1 and own != name else arrays


def _counts_rows(items: list[Any]) -> bool:
    return len(items) > 2 and all(item == str(at) for at, item in enumerate(items))


def _time_axis(node: dict[str, Any], may_descend: bool = True) -> list[Any] | None:
    """An array of times that has values to go with it. It may lie in an object that describes the axis alone."""
    candidates = list(node.items())
    for key, inner in node.items() if may_descend else ():
        if isinstance(inner, dict) and not _time_axis(inner, may_descend=False):
            candidates += ((f"{key}.{name}", item) for name, item in inner.items())
    for key, item in candidates:
        if isinstance(item, list) and len(item) > 1 and _are_times(item, key):
            others = (one for _, one in _arrays(node, "", len(item)) if one is not item)
            if any(_is_numbers(one) and not _counts_rows(one) for one in others):
                return item
    return None


def _records_of_object(node: dict[str, Any]) -> list[Any] | None:
    """From rows with their `columns`, from arrays beside an array of times, or from objects keyed by time."""
    names = node.get("columns")
    for rows in (node.get(key) for key in ("values", "data", "rows")) if isinstance(names, list) else ():
        if isinstance(rows, list) and rows and all(isinstance(row, list) for row in rows):
            keys = [str(one.get("name", one.get("text")) if isinstance(one, dict) else one) for one in names or ()]
            return [dict(zip(keys, row, strict=False)) for row in rows]
    if axis := _time_axis(node):
        heading = "year" if len(axis[0]) == len("2026") else "time"
        arrays = {
            heading if one is axis else key: one for key, one in _arrays(node, "", len(axis)) if not _counts_rows(one)
        }
        return [dict(zip(arrays, cells, strict=True)) for cells in zip(*arrays.values(), strict=True)]
    keyed = (
        {"value": node}
        if _are_times(node)
        else {k: v for k, v in node.items() if isinstance(v, dict) and _are_times(v)}
    )
    moments = {moment: None for column in keyed.values() for moment in column}
    return [{"time": at} | {name: column.get(at) for name, column in keyed.items()} for at in moments] or None


def _has_values(records: list[Any]) -> bool:
    fields = (field for record in records[:200] if isinstance(record, dict) for field in scalars(record))
    return any(item is None or (_is_number(item) and not _is_time(item, key)) for key, item in fields)


def _records_of_array(node: list[Any]) -> list[Any] | None:
    """From objects that each have a time, from pairs, or from an array of times followed by arrays of values."""
    sample = node[:_ITEMS_SAMPLED]
    if all(map(has_a_time, sample)):
        return node if _has_values(node) else None
    if not all(isinstance(row, list) and len(row) > 1 for row in node):
        return None
    if len(node[0]) > 2 and _are_times(node[0]) and len(set(map(len, node))) == 1:
        node = [list(row) for row in zip(*node, strict=True)]
    at_time = next((at for at in (0, 1) if len(node[0]) > at and _are_times(row[at] for row in node)), None)
    if at_time is None:
        return None
    names = ["time" if at == at_time else "value" if len(node[0]) == 2 else str(at + 1) for at in range(len(node[0]))]
    return [dict(zip(names, row, strict=False)) for row in node]


def _children(place: Found) -> Iterator[Found]:
    node = place.node
    if isinstance(node, list):
        for at, item in enumerate(node, 1):
            if isinstance(item, dict | list):
                # The number is the last resort for telling series apart.
                labels = place.labels | {f"{place.path}#": str(at)} if len(node) > 1 else place.labels
                yield Found(place.path, item, (), labels, True)
    elif isinstance(node, dict):
        labels = place.labels | _labels_of(node)
        for key, item in node.items():
            if isinstance(item, dict | list) and item:
                yield Found(f"{place.path}.{key}" if place.path else key, item, (), labels, place.is_listed)


def places_at(place: Found, path: str) -> Iterator[Found]:
    """Every place below this one that a path of keys leads to. An array on the way gives several."""
    if place.path == path:
        yield place
    elif not place.path or path.startswith(place.path + "."):
        for child in _children(place):
            yield from places_at(child, path)


def find_series(place: Found, needs_times: bool, is_asked_for: bool = False, depth: int = 0) -> list[Found]:
    """The series at or below this place. Without `needs_times`, any array of numbers or objects counts."""
    node = place.node
    if depth > _DEEPEST:
        raise Malformed("this JSON is nested too deeply")
    if not node or (COORDINATE.fullmatch(place.path) and not is_asked_for):
        return []
    labels = place.labels
    if isinstance(node, dict):
        records = _records_of_object(node) if needs_times else None
        labels = labels | _labels_of(node) if records else labels
    elif needs_times:
        records = _records_of_array(node)
    else:
        records = node if (_is_numbers(node) and not _counts_rows(node)) or isinstance(node[0], dict) else None
    own = [Found(place.path, node, records, labels, place.is_listed)] if records else []
    is_a_table = records and not needs_times and len(records) > _ITEMS_SAMPLED and _has_values(records)
    if records and (is_asked_for or is_a_table or isinstance(node, dict)):
        return own
    # An array of objects either is the series, or lists series; whichever is the longer.
    children = _children(place)
    sampled = islice(children, _ITEMS_SAMPLED if isinstance(node, list) and (records or not place.path) else None)
    inner = [one for child in sampled for one in find_series(child, needs_times, depth=depth + 1)]
    if not inner or (records and max(len(one.records) for one in inner) <= _distinct_times(records)):
        return own
    return inner + [one for child in children for one in find_series(child, needs_times, depth=depth + 1)]


def _distinct_times(records: Sequence[Any]) -> int:
    """How long a series these records make. Series that are listed with one time of update make none."""
    sample = [one for one in records[:_ITEMS_SAMPLED] if isinstance(one, dict)]
    moments = {tuple(item for key, item in scalars(one) if _is_time(item, key)) for one in sample}
    return 1 if len(moments) == 1 and moments != {()} else len(records)
