"""Rows of JSON, JSON Lines and Prometheus query results. Numbers stay as they were written."""

import json
from collections.abc import Iterable, Iterator, Sized
from itertools import chain, islice
from typing import Any

from app.errors import Invalid, Malformed, TooLarge
from app.formats.files.contents import Report, Row, Rows, listed
from app.formats.files.dates import looks_like_a_time
from app.formats.files.text import lines_of
from monitors.validation import quoted

# The last holds a series' labels as JSON. No file can have that heading, since decoding drops the mark.
PROMETHEUS_HEADER = ["time", "value", "\ufeffseries"]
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


def _keyed(records: Iterable[tuple[int, Any]], keys: list[str], report: Report) -> Iterator[Row]:
    yield 0, keys
    known = set(keys)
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
    return Rows(_keyed(every, keys, report), has_header=True)


def _of_prometheus(document: dict[str, Any]) -> Rows:
    if document.get("status") == "error":
        raise Invalid(f"this is Prometheus's answer to a query that failed: {quoted(document.get('error'), 200)}")
    rows = [PROMETHEUS_HEADER]
    try:
        for one in document["data"]["result"]:
            labels = {str(key): str(value) for key, value in one["metric"].items()}
            name = json.dumps(labels, sort_keys=True)
            rows += ([_cell(time), _cell(value), name] for time, value in one.get("values") or [one["value"]])
    except (KeyError, TypeError, ValueError, AttributeError):
        raise Invalid("this Prometheus result holds no series of numbers; use /api/v1/query_range") from None
    # Prometheus gives an infinity for a quantile that it cannot place.
    return Rows(enumerate([time, "" if value.endswith("Inf") else value, name] for time, value, name in rows), "", True)


def _of_object(document: dict[str, Any], report: Report, depth: int = 0) -> Rows:
    inner = document.get("data")
    if "errorType" in document or (isinstance(inner, dict) and "resultType" in inner):
        return _of_prometheus(document)
    lists = {key: item for key, item in document.items() if isinstance(item, list) and item}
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


def _is_json_lines(head: str) -> bool:
    first, _, rest = head.lstrip().partition("\n")
    try:
        _decode(first)
    except Malformed:
        return False
    return bool(rest.strip())


def json_rows(head: str, blocks: Iterator[str], report: Report) -> Rows:
    if _is_json_lines(head):
        lines = enumerate(lines_of(chain([head], blocks)), 1)
        return _of_records(((line, _decode(text, line)) for line, text in lines if text.strip()), report)
    parts, size = [head], len(head)
    for block in blocks:
        parts.append(block)
        if (size := size + len(block)) > _LARGEST_DOCUMENT:
            raise TooLarge(f"one JSON document may have {_LARGEST_DOCUMENT:,} characters; use JSON Lines or CSV")
    document = _decode("".join(parts))
    return _of_object(document, report) if isinstance(document, dict) else _of_records(enumerate(document, 1), report)
