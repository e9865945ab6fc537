"""Creating the streams that rules derive: one for each two sources that fit a rule and both exist."""

import asyncio
from collections import defaultdict
from collections.abc import Awaitable, Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from app.background import each_regardless
from app.errors import Conflict, Invalid
from app.formats.series import check_name
from app.logs import ThrottledLog
from app.store import catalogue
from app.store.keys import shard_of
from app.store.store import Store
from app.streams import absence
from app.streams.derived import graph, lifetime
from app.streams.reader import Reader
from app.streams.rules import Rule, Rules, Template, note_newcomer
from app.streams.transaction import Operation, Transaction
from monitors import quoted

Submit = Callable[[int, Operation[Any]], Awaitable[Any]]


class Wanted(NamedTuple):
    """A stream that a rule would derive, and whether its first values are to notify."""

    name: str
    sources: tuple[str, str]
    rule: Rule
    notify: bool


class _New(NamedTuple):
    template: Template
    labels: Mapping[str, str]
    notify: bool


@dataclass
class _Create(Operation[list[str]]):
    """Creates those of the streams that do not exist. Gives the names of those for which there is no room."""

    new: Mapping[str, _New]
    rules: Sequence[Rule]

    creates = True

    def __post_init__(self) -> None:
        self.names = list(self.new)

    async def apply(self, transaction: Transaction) -> list[str]:
        refused = []
        for name, (template, labels, notify) in self.new.items():
            if transaction.streams[name] is not None:
                continue
            try:
                stream = transaction.start(name, template.plan, template.options)
            except Conflict:
                refused.append(name)
                continue
            stream.metadata = stream.metadata._replace(labels=labels)
            lifetime.begin(transaction.commit, stream, transaction.now, notify)
            absence.schedule(transaction, stream)
            note_newcomer(transaction.commit, name, self.rules, notify, transaction.now)
        return refused


class Created(NamedTuple):
    """What came of `Creator.create`."""

    tasks: list[str]
    """The work that it has listed as due."""
    without_room: set[str]
    """The sources of the streams that the limit on streams has refused."""


class Creator:
    """Applies the rules that derive streams."""

    def __init__(self, store: Store, reader: Reader, rules: Rules, submit: Submit) -> None:
        self._store, self._reader, self._rules, self._submit = store, reader, rules, submit
        self._log = ThrottledLog()

    async def create(self, notify_by_source: Mapping[str, bool], rules: Sequence[Rule]) -> Created:
        """Create what these rules derive from these streams, unless it exists or its other source does not."""
        wanted = [
            Wanted(name, sources, rule, notify)
            for rule in rules
            for source, notify in notify_by_source.items()
            for name, sources in rule.derived_from(source)
        ]
        existing = await catalogue.existing(self._store, {name for one in wanted for name in (one.name, *one.sources)})
        wanted = [one for one in wanted if one.name not in existing and len(existing.intersection(one.sources)) == 2]
        shares: defaultdict[int, dict[str, _New]] = defaultdict(dict)
        for one, new in zip(wanted, await self._prepare(wanted), strict=True):
            if new:
                shares[shard_of(one.name)].setdefault(one.name, new)
        operations = {shard: _Create(share, rules) for shard, share in shares.items()}
        outcomes = await each_regardless([self._submit(*pair) for pair in operations.items()])
        refused = {name for names in outcomes for name in names}
        tasks = [task for operation in operations.values() for task in operation.left_due]
        return Created(tasks, {source for one in wanted if one.name in refused for source in one.sources})

    async def _prepare(self, wanted: Sequence[Wanted]) -> Iterable[_New | None]:
        loaded = await self._reader.load_many(list({source for one in wanted for source in one.sources}), 0)
        labels = {name: one[0].labels for name, one in loaded.items() if isinstance(one, tuple)}
        return await asyncio.gather(*(self._new(one, labels) for one in wanted))

    async def _new(self, wanted: Wanted, labels: Mapping[str, Mapping[str, str]]) -> _New | None:
        name, sources, rule, notify = wanted
        first, second = (labels.get(source, {}) for source in sources)
        if not rule.match.selects(sources[0], first):
            return None
        try:
            await graph.check_sources(self._store, self._reader, check_name(name), sources)
        except Invalid as refusal:
            self._log.warn(rule.id, f"The rule {rule.id} cannot derive {quoted(name)}: {refusal.reason}.")
            return None
        return _New(self._rules.derived_template(rule, sources), dict(sorted(first.items() & second.items())), notify)
