"""The worst and latest values of a stream's open incidents."""

import math
import struct
from collections.abc import Mapping
from types import MappingProxyType
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from app import times
from app.alerts.incidents import Kind
from monitors import Floats


class Sightings(NamedTuple):
    """An open incident's worst and latest observations. They change too often to be stored with the incident."""

    worst_value: float
    worst_expected: float
    worst_time: int
    latest_value: float
    latest_expected: float
    latest_time: int
    latest_index: int

    @classmethod
    def stored_in(cls, incident: dict[str, Any]) -> Self | None:
        """The reverse of `fields`, if the incident has them."""
        if incident.get("worst_time") is None:
            return None
        numbers = (times.parse(incident[name]) if name.endswith("time") else incident[name] for name in cls._fields)
        return cls._make(math.nan if number is None else number for number in numbers)

    def fields(self) -> dict[str, Any]:
        """As an `Incident` has them."""
        known = {name: number if math.isfinite(number) else None for name, number in self._asdict().items()}
        return known | {"worst_time": times.text(self.worst_time), "latest_time": times.text(self.latest_time)}


Active: TypeAlias = Mapping[Kind, dict[str, Any]]
"""A stream's unresolved incidents, as `Incident` dumps them."""
Sighted: TypeAlias = Mapping[Kind, Sightings]
NOTHING_SIGHTED: Sighted = MappingProxyType({})
# Stored by position, before the sightings.
FOLLOWED: tuple[Kind, ...] = ("change", "threshold")
"""The kinds of incident that go by a stream's values."""
_PACKED = struct.Struct("<Bddqddqq")


def is_followed(active: Active) -> bool:
    """Whether any of these incidents goes by the stream's values."""
    return not active.keys().isdisjoint(FOLLOWED)


def pack_sightings(seen: Sighted) -> bytes:
    """For a stream's head."""
    return b"".join(_PACKED.pack(FOLLOWED.index(kind), *seen[kind]) for kind in sorted(seen)) if seen else b""


def unpack_sightings(packed: bytes) -> Sighted:
    """The reverse of `pack_sightings`."""
    if not packed:
        return NOTHING_SIGHTED
    return {FOLLOWED[number]: Sightings._make(fields) for number, *fields in _PACKED.iter_unpack(packed)}


def _badness(incident: dict[str, Any], value: Any, expected: Any) -> Any:
    """How far a value, or each of a column, lies in the direction of the incident's change, or either way."""
    gap = value - np.where(np.isnan(expected), incident.get("expected") or incident.get("value") or 0.0, expected)
    if incident["change"] in ("volatility", "persistence"):
        return abs(gap)
    return -gap if incident["direction"] == "down" else gap


def sighted(
    incident: dict[str, Any], seen: Sightings | None, first: int, moments: NDArray[Any], values: Floats, normals: Floats
) -> Sightings | None:
    """An open incident's sightings after these further steps, from the index `first` on."""
    if not len(known := (values == values).nonzero()[0]):
        return seen
    if incident["kind"] == "threshold":
        # Its worst value is the one furthest towards or past the line, whatever was expected.
        normals = np.full(len(values), np.nan)
    badness = _badness(incident, values[known], normals[known])
    at, last = known[place := badness.argmax()], int(known[-1])
    if seen and badness[place] <= _badness(incident, seen.worst_value, seen.worst_expected):
        worst = seen[:3]
    else:
        worst = values.item(at), normals.item(at), moments.item(at)
    return Sightings(*worst, values.item(last), normals.item(last), moments.item(last), first + last)


def all_sighted(
    active: Active, seen: Sighted, first: int, moments: NDArray[Any], values: Floats, normals: Floats
) -> Sighted:
    """`sighted`, for each of a stream's incidents."""
    after = {}
    for kind in FOLLOWED:
        if incident := active.get(kind):
            before = seen.get(kind) or Sightings.stored_in(incident)
            if sightings := sighted(incident, before, first, moments, values, normals):
                after[kind] = sightings
    return after
