"""A stream's standing in one word, and the terms under which it can be found."""

from typing import Literal, get_args

from app.alerts.sightings import Active
from app.store.keys import label_term
from app.streams.holding import release_term
from app.streams.metadata import Metadata

Condition = Literal["no_data", "changed", "watching", "warming_up", "flat", "finished", "ended", "nearing", "crossed"]
# Stored by position.
CONDITIONS: tuple[Condition, ...] = get_args(Condition)
CHARTS_CONDITIONS: tuple[Condition, ...] = ("watching", "warming_up", "flat", "finished")
"""Those that come from the status of a stream's charts, and not from its metadata."""


def condition_of(incidents: Active) -> Condition:
    """That of a stream with these incidents, of which there is at least one: the most pressing."""
    if "no_data" in incidents:
        return "no_data"
    if threshold := incidents.get("threshold"):
        return "crossed" if threshold["crossed_at"] else "nearing"
    return "changed"


def condition_term(condition: Condition) -> str:
    """The index term of the streams in this condition."""
    return f"is:{condition}"


def index_terms(condition: Condition, metadata: Metadata) -> set[str]:
    """All the terms under which the index lists a stream that has this condition and metadata."""
    terms = {condition_term(condition), *(label_term(f"{name}={value}") for name, value in metadata.all_labels.items())}
    return terms | {release_term(metadata.release_at)} if metadata.release_at else terms
