"""A column that might be read in several ways. Each way is followed until a cell rules it out."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from app.errors import Invalid

Way: TypeAlias = Callable[[Sequence[str]], NDArray[Any]]


class BadCell(Exception):
    """The cell at `position` rules out one way of reading its column."""

    def __init__(self, position: int, reason: str) -> None:
        self.position, self.reason = position, reason


class Interpretations:
    """A column's values under each way of reading it that is still possible, such as day first or month first."""

    def __init__(self, ways: Mapping[str, Way]) -> None:
        self._ways = dict(ways)
        self._parts: dict[str, list[NDArray[Any]]] = {name: [] for name in ways}
        self.differ_at: tuple[int, str] | None = None
        """The first line, with its cell, on which the ways disagree."""

    def take_agreed(self, part: NDArray[Any]) -> None:
        """Adds values that are the same whichever way they are read."""
        for parts in self._parts.values():
            parts.append(part)

    def settle(self, name: str) -> None:
        """Drops all the ways but this one."""
        self._parts = {name: self._parts[name]}

    def take(self, cells: Sequence[str], lines: Sequence[int]) -> None:
        """Reads more cells in each way, and drops the ways that fail. Raises `Invalid` if none is left."""
        failures = []
        for name in list(self._parts):
            try:
                self._parts[name].append(self._ways[name](cells))
            except BadCell as failure:
                failures.append(failure)
                del self._parts[name]
        if not self._parts:
            furthest = max(failures, key=lambda failure: failure.position)
            raise Invalid(furthest.reason, f"line {lines[furthest.position]}")
        first, *others = (parts[-1] for parts in self._parts.values())
        for other in others if self.differ_at is None else ():
            if len(differing := np.flatnonzero((first != other) & (first == first))):
                self.differ_at = lines[differing[0]], cells[differing[0]]

    def finish(self) -> dict[str, NDArray[Any]]:
        """The values, by each way that read every cell; only by the first, if they agree."""
        names = list(self._parts)[: None if self.differ_at else 1]
        whole = {name: np.concatenate(self._parts.pop(name)) for name in names}
        self._parts.clear()
        return whole
