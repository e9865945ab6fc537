"""Rows of JSON, JSON Lines and Prometheus query results. Numbers stay as they were written."""

import json
from collections.abc import Iterable, Iterator, Sized
from itertools import chain, islice
from typing import Any

from app.errors import Invalid, Malformed, TooLarge
from app.formats.files.contents import SERIES_COLUMN, Report, Row, Rows, listed, series_cell
from app.formats.files.dates import looks_like_a_time
from app.formats.files.hints import Hints, shown
from app.formats.files.json_series import COORDINATE, Found, find_series, has_a_time, places_at, scalars
from app.formats.files.text import lines_of
from app.formats.series import labelled_name
from monitors import quoted

_LARGEST_DOCUMENT = 2**28
_DEEPEST, _MOST_KEYS = 8, 1_000
_RECORDS_SAMPLED = 2_000
_decoder = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)


def _decode(text: str, first_line: int = 1) -> Any:
    try:
        return _decoder.decode(text)
    except json.JSONDecodeError as error:
        line = first_line + min(error.lineno - 1, text.rstrip().count("\n"))
        raise Malformed(f"this is not valid JSON, or it is cut short: {error.msg}", f"line {line}") from None
    except RecursionError:
        raise Malformed("this JSON is nested too deeply") from None


def _cell(item: Any) -> str:
    return item if isinstance(item, str) else "" if item is None else "(list)" if isinstance(item, list) else str(item)


def _flat(record: dict[str, Any], prefix: str = "", depth: int = 0) -> dict[str, str]:
    cells = {}
    for key, item in record.items():
        if not isinstance(item, dict):
            cells[(prefix + key).replace("\ufeff", "")] = _cell(item)
        elif depth < _DEEPEST:
            cells |= _flat(item, f"{prefix}{key}.", depth + 1)
        else:
            raise Malformed("this JSON is nested too deeply")
    return cells


def _keyed(
    records: Iterable[tuple[int, Any]], keys: list[str], report: Report, ignored: Iterable[str] = ()
) -> Iterator[Row]:
    yield 0, keys
    known = {*keys, *ignored}
    for line, record in records:
        cells = _flat(record) if isinstance(record, dict) else {"value": _cell(record)}
        if not known.issuperset(cells) and len(known) < len(keys) + 10:
            report.note(f"{listed(sorted(cells.keys() - known))} first appeared at record {line:,}, and was left out.")
            known.update(cells)
        yield line, [cells.get(key, "") for key in keys]


def _check_width(keys: Sized) -> None:
    if len(keys) > _MOST_KEYS:
        raise TooLarge(f"its records have more than {_MOST_KEYS:,} different keys")


def _of_records(records: Iterator[tuple[int, Any]], report: Report) -> Rows:
    sample = list(islice(records, _RECORDS_SAMPLED))
    every = chain(sample, records)
    if not any(isinstance(record, dict) for _, record in sample):
        return Rows((line, list(map(_cell, one if isinstance(one, list) else [one]))) for line, one in every)
    keys = list({key: None for _, one in sample for key in (_flat(one) if isinstance(one, dict) else ["value"])})
    _check_width(keys)
    # Coordinates say where something is. Only with times are they a track, which might be watched.
    is_timed = any(has_a_time(one) or "" in one for _, one in sample if isinstance(one, dict))
    if places := [key for key in keys if not is_timed and COORDINATE.fullmatch(key)]:
        report.note(f"These are coordinates, and were left out: {listed(places)}.")
    return Rows(_keyed(every, [key for key in keys if key not in places], report, places), has_header=True)


def _is_prometheus(document: Any) -> bool:
    inner = document.get("data") if isinstance(document, dict) else None
    return (isinstance(document, dict) and "errorType" in document) or (
        isinstance(inner, dict) and "resultType" in inner
    )


def _of_prometheus(document: dict[str, Any]) -> Rows:
    if document.get("status") == "error":
        raise Invalid(f"this is Prometheus's answer to a query that failed: {quoted(document.get('error'), 200)}")
    rows = [["time", "value", SERIES_COLUMN]]
    try:
        for one in document["data"]["result"]:
            labels = {str(key): str(value) for key, value in one["metric"].items()}
            metric = labels.pop("__name__", "value")
            name = series_cell(dict(sorted(labels.items())), labelled_name(metric, labels))
            rows += ([_cell(time), _cell(value), name] for time, value in one.get("values") or [one["value"]])
    except (KeyError, TypeError, ValueError, AttributeError):
        raise Invalid("this Prometheus result holds no series of numbers; use /api/v1/query_range") from None
    # Prometheus gives an infinity for a quantile that it cannot place.
    return Rows(enumerate([time, "" if value.endswith("Inf") else value, name] for time, value, name in rows), "", True)


def _of_object(document: dict[str, Any], report: Report, depth: int = 0) -> Rows:
    inner = document.get("data")
    if _is_prometheus(document):
        return _of_prometheus(document)
    lists = {key: item for key, item in document.items() if isinstance(item, list) and item}
    # Beside an array of times, coordinates are a track.
    if not has_a_time({key: item[0] for key, item in lists.items()}):
        lists = {key: item for key, item in lists.items() if not COORDINATE.fullmatch(key)}
    if isinstance(inner, list) and "columns" in lists and all(isinstance(row, list) for row in inner):
        index = lists.get("index") or [""] * len(inner)
        table = [["", *lists["columns"]], *([first, *row] for first, row in zip(index, inner, strict=False))]
        return Rows(enumerate([_cell(item) for item in row] for row in table), has_header=True)
    if lists:
        longest = max(map(len, lists.values()))
        columns = {key: item for key, item in lists.items() if len(item) == longest}
        if len(columns) < len(lists):
            report.note(f"Only the longest of its arrays were read: {listed(list(columns))}.")
        if len(columns) == 1 and isinstance((only := next(iter(columns.values())))[0], dict | list):
            return _of_records(enumerate(only, 1), report)
        records = (dict(zip(columns, cells, strict=True)) for cells in zip(*columns.values(), strict=True))
        return _of_records(enumerate(records, 1), report)
    return _of_mapping(document, report, depth)


def _is_index(keys: Iterable[str]) -> bool:
    sample = list(islice(keys, 20))
    return bool(sample) and all(key.lstrip("-").isdigit() or looks_like_a_time(key) for key in sample)


def _of_mapping(document: dict[str, Any], report: Report, depth: int) -> Rows:
    """Keyed by time or by row, as pandas writes it; or such a thing within a wrapper."""
    objects = {key: item for key, item in document.items() if isinstance(item, dict)}
    if _is_index(document):
        records = ({"": key} | (item if isinstance(item, dict) else {"value": item}) for key, item in document.items())
        return _of_records(enumerate(records, 1), report)
    if columns := {key: item for key, item in objects.items() if _is_index(item)}:
        _check_width(columns)
        index = {key: None for column in columns.values() for key in column}
        records = ({"": key} | {name: column.get(key) for name, column in columns.items()} for key in index)
        return _of_records(enumerate(records, 1), report)
    wrapped = [item for item in objects.values() if any(isinstance(one, list | dict) for one in item.values())]
    if len(wrapped) == 1 and depth < _DEEPEST:
        return _of_object(wrapped[0], report, depth + 1)
    return _of_records(iter([(1, document)]), report)


def _fields(found: Found) -> tuple[str, ...]:
    first = found.records[0]
    return tuple(sorted(_flat(first))) if isinstance(first, dict) else ("value",)


def _of_several(every: list[Found], report: Report) -> Rows:
    """One long table, with a column that says which series a row is from."""
    fields = (_flat(one) if isinstance(one, dict) else ["value"] for found in every for one in found.records[:200])
    keys = list({key: None for record in fields for key in record})
    _check_width(keys)
    places = [key for key in keys if COORDINATE.fullmatch(key)]
    keys = [key for key in keys if key not in places]
    paths = [found.path.split(".") for found in every]
    differing = [at for at in range(max(map(len, paths))) if len({tuple(path[at : at + 1]) for path in paths}) > 1]

    def rows() -> Iterator[Row]:
        yield 0, [*keys, SERIES_COLUMN]
        for found, path in zip(every, paths, strict=True):
            own = {"key": ".".join(path[at] for at in differing if at < len(path))} if differing else {}
            texts = {key: text for key, text in found.labels.items() if not key.endswith("#")}
            labels = own | texts | (found.labels if len(every) > 1 else {})
            cell = series_cell(labels)
            for line, cells in islice(_keyed(enumerate(found.records, 1), keys, report, places), 1, None):
                yield line, [*cells, cell]

    return Rows(rows(), has_header=True)


def _as_it_stands(node: Any, report: Report) -> Rows:
    return _of_object(node, report) if isinstance(node, dict) else _of_records(enumerate(node, 1), report)


def _series_within(places: list[Found], is_asked_for: bool) -> list[Found]:
    """Those with times; failing that, those without that an array lists."""
    timed = [found for place in places for found in find_series(place, True, is_asked_for)]
    untimed = (found for place in places for found in find_series(place, False, is_asked_for))
    return timed or [found for found in untimed if found.is_listed and found.path]


def _paths(every: list[Found]) -> str:
    return listed(list(dict.fromkeys(found.path for found in every if found.path)))


def _is_plain_table(found: Found) -> bool:
    arrays = {key for key, item in found.node.items() if isinstance(item, list)}
    is_keyed_by_time = _is_index(found.node) or any(
        isinstance(one, dict) and _is_index(one) for one in found.node.values()
    )
    return is_keyed_by_time or {"columns", "data"} <= arrays or set(_fields(found)) - {"time", "year"} <= arrays


def _of_document(document: Any, hints: Hints, report: Report) -> Rows:
    if _is_prometheus(document):
        return _of_prometheus(document)
    root = Found("", document, (), {}, False)
    places = [root]
    if hints.json_path and not (places := list(places_at(root, hints.json_path))):
        every = _series_within([root], False)
        if not (places := [found for found in every if shown(found.path) == hints.json_path]):
            cure = f"choose from: {paths}" if (paths := _paths(every)) else "leave it out"
            raise Invalid(f"there is nothing at {quoted(hints.json_path)}; {cure}", hints.flag("json_path"))
    every, node = _series_within(places, bool(hints.json_path)), places[0].node
    if not every:
        return _as_it_stands(node, report)
    are_alike = len(set(map(_fields, every))) == 1 or len({found.path for found in every}) == 1
    if isinstance(node, dict) and len(places) == 1:
        # An array at the top that is longer than all else is the data, and the rest is about it.
        top = max((item for item in node.values() if isinstance(item, list)), key=len, default=[])
        others = [found for found in every if found.node is not top]
        is_a_series = len(others) < len(every)
        is_longest = all(len(top) > len(found.records) and not found.is_listed for found in others)
        if is_longest and not (is_a_series and others and are_alike):
            return _as_it_stands(node, report)
    if not are_alike:
        raise Invalid(f"it holds several tables; choose one with {hints.flag('json_path')}, from: {_paths(every)}")
    [first, *others] = every
    if others or first.is_listed:
        return _of_several(every, report)
    # Arrays that lie side by side keep their own keys as names; others have been gathered into records.
    if isinstance(first.node, dict) and not _is_plain_table(first):
        return _of_records(enumerate(first.records, 1), report)
    return _as_it_stands(first.node, report)


def _lists_a_series(line: str) -> bool:
    """Whether a line of JSON Lines holds a whole series, and not one row."""
    record = _decode(line)
    if not isinstance(record, dict) or has_a_time(record):
        return False
    return bool(find_series(Found("", record, (), {}, True), needs_times=True))


def _is_json_lines(head: str) -> bool:
    first, _, rest = head.lstrip().partition("\n")
    try:
        _decode(first)
    except Malformed:
        return False
    return bool(rest.strip())


def _records_by_line(blocks: Iterator[str]) -> Iterator[tuple[int, Any]]:
    return ((line, _decode(text, line)) for line, text in enumerate(lines_of(blocks), 1) if text.strip())


def json_rows(head: str, blocks: Iterator[str], hints: Hints, report: Report) -> Rows:
    """The rows of any JSON text, whose first block is `head`. JSON Lines are read one by one, and all else whole."""
    is_lines = _is_json_lines(head)
    if is_lines and not hints.json_path and not _lists_a_series(head.lstrip().partition("\n")[0]):
        return _of_records(_records_by_line(chain([head], blocks)), report)
    parts, size = [head], len(head)
    for block in blocks:
        parts.append(block)
        if (size := size + len(block)) > _LARGEST_DOCUMENT:
            raise TooLarge(f"one JSON document may have {_LARGEST_DOCUMENT:,} characters; use JSON Lines or CSV")
    document = [record for _, record in _records_by_line(iter(parts))] if is_lines else _decode("".join(parts))
    fields = scalars(document) if isinstance(document, dict) else ()
    zones = [[key, item] for key, item in fields if isinstance(item, str) and "zone" in key.lower()]
    return _of_document(document, hints, report)._replace(above=zones)
