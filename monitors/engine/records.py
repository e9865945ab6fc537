"""Records: named slots in flat memory, which compiled steps and Python code both use as attributes.

>>> from collections.abc import Sequence
>>> class Bin(Record):
...     height: Float32
...     visits: Int8
>>> class Profile(Record):
...     level: Annotated[Floats, Shape(4, 6)]
...     bins: Annotated[Sequence[Bin], Shape(288)]
>>> stored = Profile.new()
>>> Profile.view(stored).bins[7].visits += 1
>>> Profile.read(stored).bins[7]
Record(height=0.0, visits=1)
"""

import operator
import struct
from collections.abc import Container, Mapping
from functools import cache
from typing import Annotated, Any, Self, TypeAlias, cast, get_args, get_origin, get_type_hints

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
"""An array of doubles."""
Float32: TypeAlias = Annotated[float, np.float32]
Int8: TypeAlias = Annotated[int, np.int8]
Int16: TypeAlias = Annotated[int, np.int16]
COUNTS = range(2**62)
"""What a count can be, with room to go on counting."""

_STRUCT_CODES = {"f8": "d", "f4": "f", "i8": "q", "i2": "h", "i1": "b"}
# A uint64 is left as it is, since Python's integers would not wrap.
_PLAIN = dict.fromkeys([np.float32, np.float64], float) | dict.fromkeys([np.int8, np.int16, np.int32, np.int64], int)


class Shape:
    """The lengths of an array slot. It annotates an `NDArray`, or a `Sequence` or `MutableSequence` of any slot."""

    def __init__(self, *lengths: int) -> None:
        self.lengths = lengths


class Record:
    """A subclass's annotations are its slots, after those of its base, packed without padding.

    A slot is a `float`, `int` or `bool` (8 bytes each), a `Float32`, `Int8` or `Int16`, a NumPy number such as
    `np.uint64`, another record, or an array with a `Shape`.
    """

    @classmethod
    @cache
    def dtype(cls) -> np.dtype[np.void]:
        """The layout, which is little-endian on every machine."""
        return np.dtype([(name, _layout(slot)) for name, slot in get_type_hints(cls, include_extras=True).items()])

    @classmethod
    def new(cls, **slots: float) -> NDArray[np.void]:
        """An array of one record, zero wherever `slots` is silent."""
        records = np.zeros(1, cls.dtype())
        for name, value in slots.items():
            records[name] = value
        return records

    @classmethod
    def view(cls, records: NDArray[np.void]) -> Self:
        """The first of `records`, for Python code to read and write in place. Nothing is copied."""
        return cast(Self, _RecordView(records[0]))

    @classmethod
    def read(cls, records: NDArray[np.void]) -> Self:
        """A view of a copy, which later steps leave as it is."""
        return cls.view(records.copy())

    @classmethod
    def _locate(cls, path: str) -> tuple[int, np.dtype[Any]]:
        offset, dtype = 0, cast(Any, cls.dtype())
        for part in path.split("."):
            dtype, within = (dtype.base, int(part) * dtype.base.itemsize) if part.isdigit() else dtype.fields[part]
            offset += within
        return offset, dtype

    @classmethod
    def offset_of(cls, path: str) -> int:
        """In bytes, of a slot such as `bins.7.visits`."""
        return cls._locate(path)[0]

    @classmethod
    def slots(cls, *paths: str) -> struct.Struct:
        """Reads these slots of numbers from a record's bytes, far sooner than a view. Name them in their order."""
        layout, end = "<", 0
        for offset, dtype in map(cls._locate, paths):
            layout += f"{offset - end}x{dtype.itemsize // dtype.base.itemsize}{_STRUCT_CODES[dtype.base.str[1:]]}"
            end = offset + dtype.itemsize
        return struct.Struct(layout)


class Bounds:
    """What some slots of a record may hold, by their paths."""

    def __init__(self, kind: type[Record], allowed: Mapping[str, Container[int]]) -> None:
        self.allowed = {path: allowed[path] for path in sorted(allowed, key=kind.offset_of)}
        self._slots = kind.slots(*self.allowed)

    def hold(self, buffer: bytearray, offset: int) -> bool:
        """Whether the record at this offset keeps to them."""
        return all(map(operator.contains, self.allowed.values(), self._slots.unpack_from(buffer, offset)))


def _layout(slot: Any) -> np.dtype[Any]:
    origin, arguments = get_origin(slot), get_args(slot)
    if origin is Annotated and isinstance(shape := arguments[1], Shape):
        return np.dtype((_layout(get_args(arguments[0])[-1]), shape.lengths))
    if origin in (Annotated, np.dtype):
        return _layout(arguments[-1])
    if isinstance(slot, type) and issubclass(slot, Record):
        return slot.dtype()
    if isinstance(slot, type) and issubclass(slot, float | int | np.number):
        return np.dtype(np.int64 if issubclass(slot, int) else slot).newbyteorder("<")
    raise TypeError(f"a slot is a number, a record or an array with a Shape, not {slot}")


def as_in_steps(stored: Any) -> Any:
    """Stored data as a compiled step sees it: records have attributes, and narrow numbers widen to 64 bits."""
    if plain := _PLAIN.get(type(stored)):
        return plain(stored)
    if isinstance(stored, np.ndarray):
        return stored if stored.dtype == np.float64 else stored.view(_ArrayView)
    return _RecordView(stored) if isinstance(stored, np.void) else stored


def _to_store(value: Any, dtype: np.dtype[Any]) -> Any:
    # A cast wraps an integer that does not fit, as compiled code does. A plain assignment would refuse it.
    return value._stored if isinstance(value, _RecordView) else np.asarray(value).astype(dtype.base)


class _RecordView:
    __slots__ = ("_stored",)

    def __init__(self, stored: Any) -> None:
        object.__setattr__(self, "_stored", stored)

    def __getattr__(self, name: str) -> Any:
        try:
            return as_in_steps(object.__getattribute__(self, "_stored")[name])
        except ValueError:
            raise AttributeError(f"the record has no slot {name}") from None

    def __setattr__(self, name: str, value: Any) -> None:
        self._stored[name] = _to_store(value, self._stored.dtype[name])

    def __repr__(self) -> str:
        return f"Record({', '.join(f'{name}={getattr(self, name)}' for name in self._stored.dtype.names)})"


class _ArrayView(np.ndarray[Any, Any]):
    def __getitem__(self, index: Any) -> Any:
        return as_in_steps(super().__getitem__(index))

    def __setitem__(self, index: Any, value: Any) -> None:
        super().__setitem__(index, _to_store(value, self.dtype))

    def __repr__(self) -> str:
        return repr(np.asarray(self))
