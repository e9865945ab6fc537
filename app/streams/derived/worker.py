"""Doing the work that commits have listed for derived streams.

The request that listed it does it before its reply. Every process also sweeps up whatever has been left, as by a kill.
"""

import asyncio
from collections import Counter, defaultdict
from collections.abc import Awaitable, Callable, Iterable, Mapping, Sequence
from itertools import chain

from app import metrics, times
from app.background import Repeating, each_regardless
from app.errors import Invalid, Refusal
from app.formats.batch import Batch
from app.logs import ThrottledLog
from app.store import subscriptions
from app.store.keys import SHARDS, shard_of
from app.store.store import Store
from app.store.subscriptions import Found, Newcomer, Settlement, Subscription, Task, read_task
from app.streams.derived import graph
from app.streams.derived.creating import Creator, Submit
from app.streams.derived.operations import Progress, Subscribe, TakePairs
from app.streams.derived.view import view_of
from app.streams.ingest import Ingest, Ingested
from app.streams.reader import Reader
from app.streams.rules import Rules
from app.streams.stream import Stream

# A request waits so long for its pairs. The work then goes on without it.
_SECONDS_TO_WAIT = 2.0
_TASKS_AT_ONCE = 200
# Of each queue. The first look is short, since most queues hold one entry, or many that must go on waiting.
_FEWEST_ENTRIES, _MOST_ENTRIES = 8, 256
# Work that keeps coming is then left to the sweep, so that it does not keep out all other.
_MOST_ROUNDS = 100
# The sweep leaves a task alone for so long, since its request is most likely at it.
_HEAD_START = times.SECOND
_SECONDS_BETWEEN_SWEEPS = 0.5
_RETRY_AFTER = 10 * times.SECOND
_SECONDS_BETWEEN_SCANS = 30.0
# A stream that is being created while a rule is added may be missed by both. A second scan finds it.
_SCANS_OF_A_RULE = 2


def _later() -> Settlement:
    return Settlement(again_at=times.now() + _RETRY_AFTER)


class Deriving:
    """Keeps derived streams up with their sources, and creates those that rules ask for."""

    def __init__(
        self,
        store: Store,
        reader: Reader,
        rules: Rules,
        submit: Submit,
        ingest: Callable[[int, Ingest], Awaitable[Ingested]],
    ) -> None:
        self._store, self._reader, self._rules, self._submit, self._ingest = store, reader, rules, submit, ingest
        self._creator = Creator(store, reader, rules, submit)
        self.sweeping = Repeating(self._sweep, name="deriving")
        self.scanning = Repeating(self._scan, rules.stored.changed, name="deriving")
        self._scans: dict[str, int] = {}
        """How often each rule has been applied to the streams that exist, by its JSON."""
        self._under_way: set[asyncio.Task[None]] = set()
        self._in_hand: Counter[Task] = Counter()
        """The tasks that this process is working on, which its sweep leaves alone."""
        self._log = ThrottledLog()

    async def view(self, stream: Stream) -> dict[str, object] | None:
        """How a derived stream and its sources stand, as a `DerivedView` dumps it. None for any other stream."""
        return (await view_of(self._store, self._reader, stream)).model_dump() if stream.metadata.pairing else None

    async def catch_up(self, listed: Iterable[str]) -> None:
        """Do the tasks that a request has listed. Its commit stands whatever happens here, so nothing is raised."""
        work = asyncio.create_task(self._work_quietly(list(map(read_task, listed))))
        self._under_way.add(work)
        work.add_done_callback(self._under_way.discard)
        await asyncio.wait([work], timeout=_SECONDS_TO_WAIT)

    async def stop(self) -> None:
        """End all work. What is left stays listed."""
        await self.sweeping.stop()
        await self.scanning.stop()
        for work in self._under_way:
            work.cancel()
        await asyncio.gather(*self._under_way, return_exceptions=True)

    async def _work_quietly(self, tasks: list[Task]) -> None:
        try:
            await self._work(tasks)
        except Exception as error:
            self._note(error)

    def _note(self, error: Exception) -> None:
        metrics.background_failures.labels("deriving").inc()
        if not (isinstance(error, Refusal) and error.is_an_outage):
            self._log.warn("failed", "A derived stream cannot be fed. That will be tried again.", error)

    async def _sweep(self) -> float:
        async def sweep_shard(shard: int) -> bool:
            listed = await subscriptions.due(self._store, shard, times.now() - _HEAD_START, _TASKS_AT_ONCE)
            await self._work(tasks := [task for task in listed if task not in self._in_hand])
            return len(listed) == _TASKS_AT_ONCE and bool(tasks)

        return 0 if any(await each_regardless(map(sweep_shard, range(SHARDS)))) else _SECONDS_BETWEEN_SWEEPS

    async def _scan(self) -> float:
        """Apply each rule that is new to this process to the streams that exist."""
        rules = await self._rules.in_order()
        deriving = {rule.model_dump_json(): rule for rule in rules if rule.creates}
        self._scans = {key: self._scans.get(key, 0) for key in deriving}
        for key, rule in deriving.items():
            after, lacks_room = "", False
            while self._scans[key] < _SCANS_OF_A_RULE:
                names = await self._store.names(rule.forms[0].prefix, after, _TASKS_AT_ONCE)
                created = await self._creator.create(dict.fromkeys(names, False), rules)
                await self._work(list(map(read_task, created.tasks)))
                lacks_room |= bool(created.without_room)
                if len(names) < _TASKS_AT_ONCE:
                    self._scans[key] += not lacks_room
                    break
                after = names[-1]
        return _SECONDS_BETWEEN_SCANS

    async def _work(self, tasks: Sequence[Task]) -> None:
        """Do these tasks, and those that they lead to."""
        for number in range(_MOST_ROUNDS):
            if not (tasks := list(dict.fromkeys(tasks))):
                return
            entries = max(_MOST_ENTRIES // len(tasks), _FEWEST_ENTRIES) if number else _FEWEST_ENTRIES
            parts = [tasks[start : start + _TASKS_AT_ONCE] for start in range(0, len(tasks), _TASKS_AT_ONCE)]
            self._in_hand.update(in_hand := Counter(tasks))
            try:
                tasks = list(chain.from_iterable([await self._round(part, entries) for part in parts]))
            finally:
                self._in_hand -= in_hand

    async def _round(self, tasks: Sequence[Task], entries: int) -> list[Task]:
        """One step of each task. Gives those that there then are to do."""
        found = await subscriptions.read(self._store, tasks, entries)
        try:
            settlements, listed = await self._step(found)
        except Exception as error:
            if isinstance(error, Refusal) and error.is_an_outage:
                raise
            if len(tasks) > 1:
                # Each goes again by itself, so that only the one at fault is put off.
                return list(chain.from_iterable([await self._round([task], entries) for task in tasks]))
            self._note(error)
            settlements, listed = {tasks[0]: _later()}, []
        await subscriptions.settle(self._store, found, settlements)
        return [*(task for task, settlement in settlements.items() if not settlement.is_done), *map(read_task, listed)]

    async def _step(self, found: Mapping[Task, Found]) -> tuple[dict[Task, Settlement], list[str]]:
        """Gives what has become of each task, and the further ones that have been listed."""
        settlements: dict[Task, Settlement] = {}
        listed: list[str] = []
        if newcomers := [task for task in found if isinstance(task, Newcomer)]:
            listed, without_room = await self._creator.create(dict(newcomers), await self._rules.in_order())
            settlements |= {one: _later() if one.name in without_room else Settlement() for one in newcomers}
        shares: defaultdict[int, dict[Subscription, Mapping[str, subscriptions.Queued]]] = defaultdict(dict)
        for task, (_, queues) in found.items():
            if isinstance(task, Subscription):
                shares[shard_of(task.derived)][task] = queues
        takings = {shard: TakePairs(Batch.of([]), self._rules, queued=share) for shard, share in shares.items()}
        await each_regardless([self._ingest(*pair) for pair in takings.items()])
        changes: defaultdict[int, Subscribe] = defaultdict(Subscribe)
        for taking in takings.values():
            listed += taking.left_due
            for one in taking.queued:
                settlements[one] = await self._settlement(one, found[one], taking.progress.get(one), changes)
        await each_regardless([self._submit(*pair) for pair in changes.items()])
        return settlements, listed

    async def _settlement(
        self, subscription: Subscription, found: Found, progress: Progress | None, changes: Mapping[int, Subscribe]
    ) -> Settlement:
        """What has become of a subscription, once the `changes` that this adds have been committed."""
        if progress is None:
            for source in subscription.sources:
                changes[shard_of(source)].end.append((source, subscription))
            return Settlement()
        if lacking := [source for source in subscription.sources if source not in found.queues]:
            try:
                await graph.check_sources(self._store, self._reader, subscription.derived, subscription.sources)
            except Invalid:
                # The stream's view says why.
                return _later()
            for source in lacking:
                changes[shard_of(source)].begin.append((source, progress.pairing))
        taken = {source: side.cursor for source, side in zip(subscription.sources, progress.pairing.sides, strict=True)}
        return Settlement(taken, is_done=not (lacking or progress.has_more))
