"""Keeping one webhook's grouping going."""

from collections.abc import Callable

from app import times
from app.alerts.fleet_size import FleetSize
from app.alerts.grouping import Policy
from app.alerts.ledger import INCIDENTS_AT_ONCE, Ledger, State
from app.alerts.webhooks import Webhook
from app.background import Repeating
from app.logs import ThrottledLog
from app.store.groups import Snapshot, StoredGroups
from app.store.store import Store

# A process is woken for the events that it relays. It looks this often for work that another has left by dying.
_SECONDS_BETWEEN_LOOKS = 5.0
# A webhook that is not grouped may still have groups from when it was.
_SECONDS_BETWEEN_LOOKS_IF_UNGROUPED = 30.0
# Events that come this close together share a step, since each step rewrites the state.
_SECONDS_TO_GATHER = 0.05


class GroupWorker:
    """Takes the events in one webhook's inbox, and queues the messages about its groups as they fall due.

    Every process has one for each webhook. Where several take the same step, one commits it and the others start over.
    """

    def __init__(self, webhook: Webhook, store: Store, on_queued: Callable[[], None]) -> None:
        self._webhook, self._on_queued = webhook, on_queued
        self._stored, self._fleet_size, self._log = StoredGroups(store, webhook.id), FleetSize(store), ThrottledLog()
        self._known: tuple[bytes, int | None] | None = None
        """The state that it last saw, and when that next has work."""
        self.running = Repeating(self.step, name="grouping")

    def follow(self, webhook: Webhook) -> None:
        """Goes by the webhook as it now is."""
        if webhook != self._webhook:
            self._webhook, self._known = webhook, None
            self.running.wake()

    async def step(self) -> float:
        """Does one bounded piece of work, if there is any. Gives the seconds to rest."""
        snapshot = await self._stored.read(INCIDENTS_AT_ONCE)
        if not snapshot.inbox:
            if not snapshot.state:
                return self._rest(None, snapshot.now)
            known_state, wake_at = self._known or (None, None)
            if known_state == snapshot.state and (wake_at is None or wake_at > snapshot.now):
                return self._rest(wake_at, snapshot.now)
        ledger = await self._ledger(snapshot)
        if snapshot.inbox or (ledger.wake_at is not None and ledger.wake_at <= snapshot.now):
            await ledger.step(snapshot.inbox, snapshot.now)
            if await self._stored.commit(snapshot.version, ledger.state.model_dump_json(), ledger.changes):
                if ledger.changes.group_messages or ledger.changes.incident_messages:
                    self._on_queued()
                if ledger.is_busy or len(snapshot.inbox) > len(ledger.changes.entries_done):
                    return 0.0
            return 0.0 if len(snapshot.inbox) == INCIDENTS_AT_ONCE else _SECONDS_TO_GATHER
        self._known = snapshot.state, ledger.wake_at
        return self._rest(ledger.wake_at, snapshot.now)

    def _rest(self, wake_at: int | None, now: int) -> float:
        is_grouped = self._webhook.subscription.is_grouped
        longest = _SECONDS_BETWEEN_LOOKS if is_grouped else _SECONDS_BETWEEN_LOOKS_IF_UNGROUPED
        return longest if wake_at is None else min((wake_at - now) / times.SECOND, longest)

    async def _ledger(self, snapshot: Snapshot) -> Ledger:
        webhook = self._webhook
        streams = await self._fleet_size.of(webhook.match) if webhook.false_alarm_every else 1
        policy = Policy(webhook.group_by or (), webhook.group_wait, webhook.false_alarm_every, streams)
        if snapshot.state:
            try:
                return Ledger(webhook, self._stored, State.model_validate_json(snapshot.state), policy)
            except ValueError:
                cure = "Its incidents are grouped afresh, so some may be sent again."
                self._log.warn("unreadable", f"The stored groups of {webhook.id} cannot be read. {cure}")
        return Ledger(webhook, self._stored, State(), policy)
