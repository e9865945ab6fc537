"""What is known of a stream that seldom changes. It is stored as JSON, in the field `about`."""

import json
from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import Any, NamedTuple, Self, get_args

from app.alerts.incidents import Kind
from app.formats.counters import Basis
from app.streams.options import NO_OPTIONS, Options, read_options

INCIDENT_KINDS: tuple[Kind, ...] = get_args(Kind)
_EMPTY: Mapping[Any, Any] = MappingProxyType({})


class Metadata(NamedTuple):
    """Never change it or its dicts in place: a stream saves it only once it has been replaced."""

    created: int
    """The stamp of the commit that created the stream, or last reset it."""
    options: Options = NO_OPTIONS
    labels: Mapping[str, str] = _EMPTY
    """Those that its series came with."""
    guessed_by: Basis | None = None
    """The grounds for its transform, if that is a guess."""
    doubts_a_zero: bool = False
    """Whether its last sample was a 0 that overturns the guess, unless the next one shows that it was a glitch."""
    release_at: int | None = None
    """When the first of its held samples is due."""
    is_stale: bool = False
    """Whether the sender has marked its series stale since the last sample."""
    missed_at: int | None = None
    """When its present silence was reported as a no-data incident."""
    has_ended: bool = False
    """Whether its series is taken to be gone."""
    longest_pause: float = 0
    """In seconds: the longest silence that was mistaken for its end."""
    interrupted: Mapping[str, Any] | None = None
    """The change incident that was open when its series ended, to be followed again should the series return."""
    retell_at: int | None = None
    """The count of observations at which webhooks are told of that incident again, if it is then still open."""
    feeds: Sequence[str] = ()
    """The links to the derived streams that it is a source of."""
    pairing: Mapping[str, Any] | None = None
    """For a derived stream: how far it has paired its sources' values. This alone changes with every commit."""
    incidents: Mapping[Kind, dict[str, Any]] = _EMPTY
    """The active ones, as `Incident` dumps them."""
    unknown: Mapping[str, Any] = _EMPTY
    """Keys that a later release wrote. They are written back as they are."""

    @property
    def all_labels(self) -> dict[str, str]:
        """Its series' labels, overridden by its config's."""
        return {**self.labels, **self.options.labels}

    @property
    def is_absent(self) -> bool:
        """Whether its silence has been noted in any way, which its next sample must undo."""
        return self.is_stale or self.has_ended or self.missed_at is not None or "no_data" in self.incidents

    def encode(self) -> bytes:
        """One line of JSON, without the keys that hold nothing."""
        fields = {name: value for name in _OPTIONAL if (value := getattr(self, name))}
        whole: dict[Any, Any] = {"created": self.created, "options": self.options.as_stored(), **fields}
        return json.dumps({**whole, **self.incidents, **self.unknown}, separators=(",", ":")).encode()

    @classmethod
    def decode(cls, stored: bytes) -> Self:
        """The reverse of `encode`."""
        rest = json.loads(stored)
        created, options = rest.pop("created"), read_options(rest.pop("options"))
        if not rest:
            # As for most streams, and each is decoded whenever it is not in the cache.
            return cls(created, options)
        fields = {name: rest.pop(name) for name in _OPTIONAL if name in rest}
        incidents = {kind: rest.pop(kind) for kind in INCIDENT_KINDS if kind in rest}
        return cls(created, options, **fields, incidents=incidents, unknown=rest)


_OPTIONAL = [name for name in Metadata._fields if name not in ("created", "options", "incidents", "unknown")]
