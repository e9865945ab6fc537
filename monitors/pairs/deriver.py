"""From matched pairs of values to the one series that a monitor watches."""

import math
import struct
from collections.abc import Iterable, Iterator
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

from monitors.engine.envelope import seal, unseal
from monitors.engine.records import COUNTS, Floats
from monitors.errors import DataError, StateError
from monitors.numerics.counters import Counter
from monitors.numerics.transforms import LARGEST_VALUE, check_values
from monitors.pairs.config import Derive
from monitors.pairs.ratio import PooledRatio
from monitors.pairs.spread import Spread

_MAGIC = b"WWDE"
_DAMAGED = "the saved state of the pair is damaged: it holds what no pair can have taught"


def _slots(part: Any) -> Iterator[tuple[Any, str]]:
    """Each number within a dataclass, as its owner and its name."""
    for slot in fields(part):
        inner = getattr(part, slot.name)
        yield from _slots(inner) if is_dataclass(inner) else [(part, slot.name)]


class Deriver:
    """Makes one value of each pair, for a monitor to watch. How the pairs are split into calls changes nothing.

    `counters` says which of the two sources are counters: it is given their readings, and uses their increases.
    `state` is what `to_bytes` gave. Raises `StateError` if that is damaged, or of another kind of pair.

    >>> errors_over_requests = Deriver(Derive(kind="ratio", of=["errors", "requests"]), counters=(True, True))
    >>> errors_over_requests.take([7, 9, 9, 14], [1000, 1200, 1200, 1300]).tolist()
    [nan, 0.01, nan, 0.05]
    """

    def __init__(
        self, derive: Derive, counters: tuple[bool, bool] = (False, False), state: bytes | None = None
    ) -> None:
        self._derive = derive
        self._counters = [Counter() if is_counter else None for is_counter in counters]
        self._learner: Spread | PooledRatio | None = None
        if derive.kind == "spread":
            self._learner = Spread()
        elif derive.kind == "ratio" and all(counters):
            self._learner = PooledRatio()
        self._heading = derive.kind[0].encode() + bytes(map(bool, counters))
        if state is not None:
            self._restore(unseal(_MAGIC, state)[1])

    @property
    def slope(self) -> float | None:
        """For a spread, how far the first moves when the second moves by 1. None until that has been seen."""
        return self._learner.line.slope if isinstance(self._learner, Spread) and self._learner.line.signal else None

    @property
    def intercept(self) -> float | None:
        """For a spread, which is about first - `slope` * second - `intercept`. None while `slope` is."""
        if not isinstance(self._learner, Spread) or self.slope is None:
            return None
        return self._learner.line.at(0.0) - self._learner.offset

    def take(
        self, first: Floats | Iterable[float], second: Floats | Iterable[float], times: Floats | None = None
    ) -> Floats:
        """A value for each pair, or NaN where there is none. NaN in a source is a gap, and `times` are Unix seconds.

        Raises `DataError`, and takes nothing, if the lengths differ or a value cannot be watched.
        """
        columns = [np.asarray(column, np.float64) for column in (first, second)]
        seconds = None if times is None else np.asarray(times, np.float64)
        self._check(columns, seconds)
        # Two counters that missed the same readings stay comparable only if neither is spread over the gap.
        seconds = None if all(self._counters) else seconds
        y, x = (
            counter.increases(column, seconds) if counter else column
            for counter, column in zip(self._counters, columns, strict=True)
        )
        with np.errstate(all="ignore"):
            if self._learner:
                values, known = np.full(len(y), np.nan), ~np.isnan(y + x)
                values[known] = list(map(self._learner.take, y[known].tolist(), x[known].tolist()))
            else:
                values = y / x if self._derive.kind == "ratio" else y - x
            return np.where(np.abs(values) <= LARGEST_VALUE, values, np.nan)

    def _check(self, columns: list[Floats], seconds: Floats | None) -> None:
        shapes = [column.shape for column in columns] + ([] if seconds is None else [seconds.shape])
        if len(set(shapes)) > 1 or len(shapes[0]) != 1:
            raise DataError(f"both sources and the times must be series of one length, not of the shapes {shapes}")
        for name, column in zip(self._derive.of, columns, strict=True):
            try:
                if len(column):
                    check_values(np.where(np.isnan(column), 0.0, column), "none")
            except DataError as error:
                raise DataError(f"{name}: {error}") from None

    def _saved_slots(self) -> list[tuple[Any, str]]:
        return [slot for part in (*self._counters, self._learner) if part for slot in _slots(part)]

    def to_bytes(self) -> bytes:
        """All that it has learned, in under 500 bytes. The sources' names are not among it."""
        numbers = [getattr(*slot) for slot in self._saved_slots()]
        return seal(_MAGIC, self._heading + struct.pack(f"<{len(numbers)}d", *numbers))

    def _restore(self, body: bytes) -> None:
        slots, packed = self._saved_slots(), body[len(self._heading) :]
        if not body.startswith(self._heading) or len(packed) != 8 * len(slots):
            raise StateError("the saved state is of another kind of pair, or of other counters")
        for (owner, name), number in zip(slots, struct.unpack(f"<{len(slots)}d", packed), strict=True):
            kind = type(getattr(owner, name))
            # Only a counter has numbers that may be unknown.
            is_number = math.isfinite(number) or (isinstance(owner, Counter) and math.isnan(number))
            if not is_number or (kind is not float and not (number.is_integer() and int(number) in COUNTS)):
                raise StateError(_DAMAGED)
            setattr(owner, name, kind(number))
        if self._learner and not self._learner.is_sound:
            raise StateError(_DAMAGED)
