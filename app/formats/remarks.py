"""What a sender's request holds besides observations."""

from collections import Counter
from dataclasses import dataclass, field

from app.formats.skips import SkipCode


@dataclass
class Remarks:
    """What a wire format's reader found besides observations. The route passes it in to be filled."""

    unusable: Counter[tuple[str, SkipCode]] = field(default_factory=Counter)
    """How many samples were no number to watch, by stream and reason."""
    stale: dict[str, int] = field(default_factory=dict)
    """The time of the latest stale mark, by stream."""
    declared: set[tuple[str, bool]] = field(default_factory=set)
    """Metrics that the sender's metadata names, each with whether it is a counter."""
