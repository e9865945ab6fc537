"""A program that turns Parquet or Arrow on standard input into lines of JSON: the header, then columns of text.

It runs in a process of its own, because a damaged file can make the native decoder ask for any amount of memory,
and a failed request aborts the process. It imports nothing of the project, so that it starts quickly.
"""

import contextlib
import json
import sys
from collections.abc import Iterator
from datetime import date
from typing import Any

TOO_LARGE, NO_LIBRARY = 3, 4
"""Exit codes. Any other failure means damage."""
_ROWS_AT_ONCE = 4_096
_MEMORY_TO_START = 2**29
_PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
_MONTHS_IN_A_PERIOD = {"M": 1, "Q-DEC": 3, "Y-DEC": 12, "A-DEC": 12}
_UNNAMED_INDEX = "__index_level_"


def _limit_memory(most_bytes: int) -> None:
    # Windows has no such limit, and macOS may refuse it.
    with contextlib.suppress(ImportError, ValueError, OSError):
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_AS, (_MEMORY_TO_START + 4 * most_bytes,) * 2)


def _batches(kind: str) -> Any:
    from arro3.io import read_ipc, read_ipc_stream, read_parquet

    sys.stdin.buffer.seek(0)
    return {"parquet": read_parquet, "file": read_ipc, "stream": read_ipc_stream}[kind](sys.stdin.buffer)


def _period(ordinal: int, frequency: str) -> str:
    """pandas stores a period as its number since 1970."""
    if frequency == "D":
        return date.fromordinal(date(1970, 1, 1).toordinal() + ordinal).isoformat()
    if frequency not in _MONTHS_IN_A_PERIOD:
        return f"period {ordinal} of {frequency}"
    years, month = divmod(ordinal * _MONTHS_IN_A_PERIOD[frequency], 12)
    return f"{1970 + years}-{month + 1:02}"


def _columns(name: str, field: Any, array: Any) -> Iterator[tuple[str, list[Any]]]:
    """A struct gives a column for each of its fields."""
    from arro3.core import DataType, struct_field

    kind, metadata = field.type, field.metadata
    if DataType.is_struct(kind):
        for at, inner in enumerate(kind.fields):
            yield from _columns(f"{name}.{inner.name}", inner, struct_field(array, [at]))
    elif DataType.is_nested(kind):
        yield name, ["(list)"] * len(array)
    elif metadata.get(b"ARROW:extension:name") == b"pandas.period":
        frequency = json.loads(metadata[b"ARROW:extension:metadata"])["freq"]
        yield name or "period", [one if one is None else _period(one, frequency) for one in array.to_pylist()]
    elif DataType.is_duration(kind):
        counts = array.cast(DataType.int64()).to_pylist()
        yield name, [count and repr(count / _PER_SECOND[kind.time_unit]) for count in counts]
    elif name or not DataType.is_integer(kind):  # Whole numbers with no name are pandas's labels for the rows.
        if DataType.is_timestamp(kind) and kind.tz:
            array = array.cast(DataType.timestamp(kind.time_unit, tz="+00:00"))
        yield name, array.cast(DataType.string()).to_pylist()


def _decode(kind: str, most_bytes: int) -> None:
    size = 0
    # A first pass is quick, and finds damage and excess before anything is turned into text.
    for batch in _batches(kind):
        if (size := size + max(batch.nbytes, 8 * batch.num_rows * max(batch.num_columns, 1))) > most_bytes:
            sys.exit(TOO_LARGE)
    has_header = False
    for batch in _batches(kind):
        fields = [batch.schema.field(at) for at in range(batch.num_columns)]
        names = ["" if field.name.startswith(_UNNAMED_INDEX) else field.name for field in fields]
        for start in range(0, batch.num_rows, _ROWS_AT_ONCE):
            arrays = batch.slice(start, min(_ROWS_AT_ONCE, batch.num_rows - start)).columns
            columns = [column for one in zip(names, fields, arrays, strict=True) for column in _columns(*one)]
            if not has_header:
                print(json.dumps([[name] for name, _ in columns]))
                has_header = True
            print(json.dumps([["" if cell is None else str(cell) for cell in cells] for _, cells in columns]))


if __name__ == "__main__":
    _limit_memory(int(sys.argv[2]))
    try:
        _decode(sys.argv[1], int(sys.argv[2]))
    except ModuleNotFoundError:
        sys.exit(NO_LIBRARY)
