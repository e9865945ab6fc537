"""Stored records that this release cannot read: they are damaged, or a later release wrote them.

Each is skipped and left as it is, so that a release which can read it still finds it.
"""

import time
from collections.abc import Iterable
from typing import Literal, TypeVar, get_args

from pydantic import BaseModel, ValidationError

from app.logs import ThrottledLog
from app.store.keys import REGISTRIES, Noun
from monitors import quoted

Kind = Literal[Noun, "event", "delivery"]
Record = TypeVar("Record", bound=BaseModel)
SECONDS_BETWEEN_TRIES = 30
"""An unreadable event or delivery is looked at this often, so one that has not been met for some rounds is gone."""
_SECONDS_REMEMBERED = 4 * SECONDS_BETWEEN_TRIES


def parse(model: type[Record], stored: bytes) -> Record | None:
    """A record from its JSON, or None if it is unreadable. The library's error would put secrets in the log."""
    try:
        return model.model_validate_json(stored)
    except ValidationError:
        return None


class Skipped:
    """The unreadable records that this process has met lately."""

    def __init__(self) -> None:
        self._last_met: dict[Kind, dict[str, float]] = {kind: {} for kind in get_args(Kind)}
        self._log = ThrottledLog()

    def note(self, kind: Kind, name: str) -> None:
        """Counts the record, and logs it if it is new. Events and deliveries may be many, so theirs share a line."""
        if name not in self._last_met[kind]:
            self._log.warn(
                (kind, name) if kind in REGISTRIES else kind,
                f"The stored {kind} {quoted(name)} is skipped: it is damaged, or a later release wrote it. "
                "GET /v1/unreadable lists all such records.",
            )
        self._last_met[kind][name] = time.monotonic()

    def note_all(self, kind: Kind, names: Iterable[str]) -> None:
        """Note these records, and forget any others of their kind."""
        for name in (names := set(names)):
            self.note(kind, name)
        self._last_met[kind] = {name: self._last_met[kind][name] for name in names}

    def forget(self, kind: Kind, name: str) -> None:
        """Stop counting a record, because it has been deleted."""
        self._last_met[kind].pop(name, None)

    def counts(self) -> dict[Kind, int]:
        """How many there are of each kind."""
        since = time.monotonic() - _SECONDS_REMEMBERED
        for kind, met in self._last_met.items():
            self._last_met[kind] = {name: moment for name, moment in met.items() if moment > since}
        return {kind: len(met) for kind, met in self._last_met.items()}
