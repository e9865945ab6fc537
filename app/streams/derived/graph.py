"""Which streams may be derived from which: no cycle, no long chain, and not too many from one source."""

from collections.abc import Sequence

from app.errors import Invalid
from app.formats.series import check_name
from app.store import subscriptions
from app.store.store import Store
from app.streams.derived.lifetime import subscription_of
from app.streams.reader import Reader
from monitors import quoted

LONGEST_CHAIN = 5
"""Of derived streams, each a source of the next. A request to the first source waits for a commit of each."""
MOST_FED = 50
"""Derived streams of one source, whose every commit writes to a queue for each."""
_FIELD = "derive.of"


async def _levels_above(reader: Reader, name: str, sources: Sequence[str]) -> int:
    """The derived streams on the longest way up from these sources. Raises `Invalid` if one leads to `name`."""
    level, levels = dict(zip(sources, sources, strict=True)), 0
    while levels < LONGEST_CHAIN:
        if name in level:
            whose = "itself" if level[name] == name else f"{quoted(level[name])}, which is derived from it"
            raise Invalid(f"a stream cannot be derived from {whose}; that is a cycle", _FIELD)
        streams = [
            loaded[0] for loaded in (await reader.load_many(list(level), 0)).values() if isinstance(loaded, tuple)
        ]
        derived = filter(None, map(subscription_of, streams))
        if not (level := {source: level[one.derived] for one in derived for source in one.sources}):
            break
        levels += 1
    return levels


async def _fed_by(store: Store, names: Sequence[str]) -> dict[str, set[str]]:
    listed = await subscriptions.subscribers(store, names)
    return {name: {subscriptions.read_subscription(text).derived for text in texts} for name, texts in listed.items()}


async def _levels_below(store: Store, name: str) -> int:
    level, levels = [name], 0
    while levels < LONGEST_CHAIN and (level := list(set().union(*(await _fed_by(store, level)).values()))):
        levels += 1
    return levels


async def check_sources(store: Store, reader: Reader, name: str, sources: Sequence[str]) -> None:
    """Raise `Invalid` unless a stream of this name may be derived from these, as things now are.

    Two requests may each pass before the other has committed. So this is asked again before a subscription begins.
    """
    for source in sources:
        check_name(source, _FIELD)
    if await _levels_above(reader, name, sources) + 1 + await _levels_below(store, name) > LONGEST_CHAIN:
        raise Invalid(f"this makes a chain of more than {LONGEST_CHAIN} derived streams; shorten it", _FIELD)
    for source, fed in (await _fed_by(store, sources)).items():
        if name not in fed and len(fed) >= MOST_FED:
            raise Invalid(f"{quoted(source)} feeds {MOST_FED} streams already, which is the limit; delete one", _FIELD)
