"""How a derived stream and its sources stand, and if no pairs come, why not."""

from typing import Literal

from pydantic import BaseModel, ConfigDict

from app import times
from app.errors import Invalid, Unreadable
from app.store import subscriptions
from app.store.store import Store
from app.streams.derived import graph
from app.streams.derived.operations import deriver_of
from app.streams.derived.pairing import Pairing, Side
from app.streams.reader import Loaded, Reader
from app.streams.stream import Stream
from monitors import quoted

State = Literal["ok", "behind", "stopped", "reset", "missing", "deleted", "unreadable"]
# One or two values that wait, or that found no partner, are usual.
_REMARKABLE = 3
_IN_WORDS: dict[State, str] = {
    "unreadable": "cannot be read. Delete it, and send its data again.",
    "deleted": "has been deleted. Pairs will come again if it is created anew.",
    "missing": "does not exist yet. Send it data, or check its name.",
    "stopped": "has stopped. Pairs will come again when it does.",
    "reset": "has been reset, and no pair has come since.",
}


class SourceView(BaseModel):
    """One of a derived stream's two sources."""

    model_config = ConfigDict(use_attribute_docstrings=True)

    name: str
    state: State
    """`behind`: the other's values wait for it. `stopped`: it has ended, or has a no-data incident."""
    is_counter: bool
    last_time: str | None
    """That of its last value."""
    waiting: int
    """Its values that wait for the other source."""
    unmatched: int
    """Those, or with an `interval` its steps, for which the other source had none."""
    lost: int
    """Those that were dropped while they waited: past the limit on waiting, or when it was reset or deleted."""
    not_kept: int
    """Those that had left its history before the derived stream began."""


class DerivedView(BaseModel):
    """What a derived stream has made of its sources."""

    model_config = ConfigDict(use_attribute_docstrings=True)

    kind: Literal["spread", "ratio", "difference"]
    matched_by: Literal["time", "interval", "order"]
    """`order` is for sources that are sent without times: the nth value of one goes with the nth of the other."""
    pairs: int
    without_value: int
    """Pairs that gave no value, such as the first of two counters."""
    slope: float | None
    """For a `spread`, once it has been learned."""
    note: str | None
    """Why pairs do not come, and the cure."""
    sources: list[SourceView]


def _source(name: str, side: Side, loaded: Loaded | Unreadable | None) -> SourceView:
    state: State = "unreadable" if loaded else "deleted" if side.life else "missing"
    is_counter, last_time, waiting = side.is_counter, None, len(side.steps)
    if isinstance(loaded, tuple):
        source, rows = loaded
        state = "stopped" if source.condition in ("ended", "no_data") else "reset" if side.was_reset else "ok"
        is_counter = source.plan.config.transform == "counter"
        last_time = times.text(int(rows["time"][-1])) if len(rows) else None
        waiting += max(source.count - side.next_index, 0) if source.metadata.created == side.life else 0
    counts = side.model_dump(include={"unmatched", "lost", "not_kept"})
    return SourceView(name=name, state=state, is_counter=is_counter, last_time=last_time, waiting=waiting, **counts)


def _note(pairing: Pairing, sources: list[SourceView], has_interval: bool) -> str | None:
    for state, words in _IN_WORDS.items():
        for source in sources:
            if source.state == state:
                return f"The source {quoted(source.name)} {words}"
    lately, ever = min(side.unmatched_lately for side in pairing.sides), min(side.unmatched for side in pairing.sides)
    if lately >= _REMARKABLE or ever >= _REMARKABLE + pairing.pairs:
        if has_interval:
            return "The sources seldom have values in the same interval. Reset this stream with a longer `interval`."
        return (
            "The sources' times seldom or never agree. "
            "Reset this stream with an `interval` that holds a value of each, such as their scrape interval."
        )
    for source, other in (sources, sources[::-1]):
        if source.state == "behind":
            note = f"{other.waiting:,} values of {quoted(other.name)} wait for those of {quoted(source.name)}."
            cure = " They have no times, and are paired in order. If that is wrong, send times, or use an `interval`."
            return note + cure * pairing.is_in_order
    return None


async def _objection(store: Store, reader: Reader, pairing: Pairing) -> str | None:
    """Why its subscription cannot begin, which only requests that raced can have brought about."""
    subscription = pairing.subscription
    if not all([await subscriptions.has_queue(store, subscription, source) for source in subscription.sources]):
        try:
            await graph.check_sources(store, reader, subscription.derived, subscription.sources)
        except Invalid as refusal:
            return f"It takes no values: {refusal.reason}."
    return None


async def view_of(store: Store, reader: Reader, stream: Stream) -> DerivedView:
    """The view of a derived stream, for which its sources are read."""
    pairing, has_interval = Pairing.model_validate(stream.metadata.pairing), bool(stream.options.interval)
    names = pairing.subscription.sources
    loaded = await reader.load_many(list(names))
    sources = [_source(name, side, loaded.get(name)) for name, side in zip(names, pairing.sides, strict=True)]
    for source, other in (sources, sources[::-1]):
        if source.state == "ok" and not source.waiting and other.waiting >= _REMARKABLE:
            source.state = "behind"
    assert stream.plan.config.derive
    return DerivedView(
        kind=stream.plan.config.derive.kind,
        matched_by="interval" if has_interval else "order" if pairing.is_in_order else "time",
        pairs=pairing.pairs,
        without_value=pairing.without_value,
        slope=deriver_of(stream, pairing).slope,
        note=await _objection(store, reader, pairing) or _note(pairing, sources, has_interval),
        sources=sources,
    )
