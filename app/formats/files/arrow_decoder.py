"""A program that decodes Parquet or Arrow on standard input, for either reader.

For the careful one it writes lines of JSON: the header, then columns of text. For the columnar one it writes the same
columns as small Arrow streams, each after its length.

It runs in a process of its own, because a damaged file can make the native decoder ask for any amount of memory,
and a failed request aborts the process. It imports nothing of the project, so that it starts quickly.
"""

import contextlib
import io
import json
import sys
from collections.abc import Iterator
from datetime import date
from typing import Any

TOO_LARGE, NO_LIBRARY = 3, 4
"""Exit codes. Any other failure means damage."""
LENGTH_BYTES = 8
_ROWS_AS_JSON, _ROWS_AS_ARROW = 4_096, 65_536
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


def _batches(kind: str, parquet_rows: int | None = None) -> Any:
    from arro3.io import read_ipc, read_ipc_stream, read_parquet

    sys.stdin.buffer.seek(0)
    if kind == "parquet":
        return read_parquet(sys.stdin.buffer, batch_size=parquet_rows)
    return (read_ipc if kind == "file" else read_ipc_stream)(sys.stdin.buffer)


def _period(ordinal: int, frequency: str) -> str:
    """pandas stores a period as its number since 1970."""
    if frequency == "D":
        return date.fromordinal(date(1970, 1, 1).toordinal() + ordinal).isoformat()
    if frequency not in _MONTHS_IN_A_PERIOD:
        return f"period {ordinal} of {frequency}"
    years, month = divmod(ordinal * _MONTHS_IN_A_PERIOD[frequency], 12)
    return f"{1970 + years}-{month + 1:02}"


def _columns(name: str, field: Any, array: Any) -> Iterator[tuple[str, Any]]:
    """Arrays of text, or of a type that is read as its text would be. A struct gives one for each field."""
    from arro3.core import Array, DataType, struct_field

    kind, metadata, text = field.type, field.metadata, DataType.string()
    if DataType.is_struct(kind):
        for at, inner in enumerate(kind.fields):
            yield from _columns(f"{name}.{inner.name}", inner, struct_field(array, [at]))
    elif DataType.is_nested(kind):
        yield name, Array(["(list)"] * len(array), text)
    elif metadata.get(b"ARROW:extension:name") == b"pandas.period":
        frequency = json.loads(metadata[b"ARROW:extension:metadata"])["freq"]
        periods = [one if one is None else _period(one, frequency) for one in array.to_pylist()]
        yield name or "period", Array(periods, text)
    elif DataType.is_duration(kind):
        counts, per_second = array.cast(DataType.int64()).to_pylist(), _PER_SECOND[kind.time_unit]
        yield name, Array([count if count is None else repr(count and count / per_second) for count in counts], text)
    elif DataType.is_timestamp(kind):
        yield name, array.cast(DataType.timestamp(kind.time_unit, tz="+00:00")) if kind.tz else array
    elif name or not DataType.is_integer(kind):  # Whole numbers with no name are pandas's labels for the rows.
        yield name, array if DataType.is_float64(kind) or DataType.is_integer(kind) else array.cast(text)


def _parts(batches: Any, most_rows: int) -> Iterator[list[tuple[str, Any]]]:
    for batch in batches:
        fields = [batch.schema.field(at) for at in range(batch.num_columns)]
        names = ["" if field.name.startswith(_UNNAMED_INDEX) else field.name for field in fields]
        for start in range(0, batch.num_rows, most_rows):
            arrays = batch.slice(start, min(most_rows, batch.num_rows - start)).columns
            yield [column for one in zip(names, fields, arrays, strict=True) for column in _columns(*one)]


def _write_json(kind: str) -> None:
    from arro3.core import DataType

    for number, columns in enumerate(_parts(_batches(kind), _ROWS_AS_JSON)):
        if not number:
            print(json.dumps([[name] for name, _ in columns]))
        print(json.dumps([[cell or "" for cell in one.cast(DataType.string()).to_pylist()] for _, one in columns]))


def _write_arrow(kind: str) -> None:
    from arro3.core import RecordBatch
    from arro3.io import write_ipc_stream

    for columns in _parts(_batches(kind, _ROWS_AS_ARROW), _ROWS_AS_ARROW):
        batch = RecordBatch.from_arrays([array for _, array in columns], names=list(map(str, range(len(columns)))))
        write_ipc_stream(batch, packed := io.BytesIO(), compression=None)
        sys.stdout.buffer.writelines([packed.tell().to_bytes(LENGTH_BYTES, "little"), packed.getbuffer()])


def _decode(kind: str, most_bytes: int, output: str) -> None:
    size = 0
    # A first pass is quick, and finds damage and excess before anything is turned into text.
    for batch in _batches(kind):
        if (size := size + max(batch.nbytes, 8 * batch.num_rows * max(batch.num_columns, 1))) > most_bytes:
            sys.exit(TOO_LARGE)
    (_write_json if output == "json" else _write_arrow)(kind)


if __name__ == "__main__":
    _limit_memory(int(sys.argv[2]))
    try:
        _decode(sys.argv[1], int(sys.argv[2]), sys.argv[3])
    except ModuleNotFoundError:
        sys.exit(NO_LIBRARY)
