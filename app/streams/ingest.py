"""Observations in, alarms out."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any, NamedTuple, Self

from pydantic_core import to_json

from app.errors import Conflict, Invalid, Refusal, TooLarge, Unreadable
from app.formats.batch import Batch
from app.formats.series import Series
from app.formats.skips import Skip, SkipCode
from app.streams import absence, plain, skip_counts, threshold_views
from app.streams.intake import Intake, carry_out, count_skips, prepare
from app.streams.plans import check_is_ready
from app.streams.rules import Rule, Rules, Template, note_newcomer
from app.streams.stream import Stream
from app.streams.transaction import Operation, Transaction
from monitors import Floats, Monitor, Plan, quoted, sample_digest


class IsDerived(Conflict):
    """Observations were sent to a stream that is made from others."""


_SKIP_CODES: dict[type[Refusal], SkipCode] = {
    TooLarge: SkipCode.TOO_LARGE, Unreadable: SkipCode.UNREADABLE_STREAM, Conflict: SkipCode.STREAM_LIMIT,
    IsDerived: SkipCode.DERIVED_STREAM,
}  # fmt: skip


class LimitsNeeded(NamedTuple):
    """The result of an `Ingest` that changed nothing, because streams have gathered their history for a bootstrap.

    That is too slow to do inside a commit. The caller does it, fills in `Ingest.calibrated` and submits it again.
    """

    samples: dict[tuple[bytes, str], Floats]
    """By encoded plan and the sample's digest."""


class IdempotencyKey(NamedTuple):
    """A request's `Idempotency-Key`: a digest to find its receipt by, and a fingerprint of its body."""

    digest: str
    fingerprint: bytes

    @classmethod
    def of(cls, key: str | None, target: str, body: bytes) -> Self | None:
        """For a request to this target, such as a stream's name. None if it has no key."""
        if not key:
            return None
        digest = hashlib.sha256(f"{target}\n{key}".encode()).hexdigest()[:32]
        return cls(digest, hashlib.sha256(body).hexdigest()[:16].encode())


def key_was_reused() -> Invalid:
    """The refusal of an idempotency key that comes with a different body."""
    return Invalid("this key was used for another body; give each request a key of its own", "Idempotency-Key")


@dataclass(slots=True)
class Ingested:
    """What one shard's share of a request led to. With an idempotency key, it is kept as the receipt."""

    accepted: int = 0
    skipped: list[dict[str, Any]] = field(default_factory=list)
    alarms: list[dict[str, Any]] = field(default_factory=list)
    held: int = 0
    """How many samples the request's streams now hold."""
    count: int = 0
    """The stream's, if the request was for one. Likewise `detectors` and `forecast`."""
    detectors: dict[str, Any] = field(default_factory=dict)
    forecast: dict[str, Any] | None = None
    repeated: bool = False
    """Whether this is the receipt of an earlier request with the same key."""

    def list_skips(self, skips: list[Skip]) -> None:
        """Add these skips to the reply."""
        self.skipped += (skip._asdict() for skip in skips)


@dataclass
class Ingest(Operation[Ingested | LimitsNeeded]):
    """Gives a shard's streams their observations, and creates the streams that are new."""

    batch: Batch | Series
    """A request for one stream is refused as a whole. Of a batch, only the stream at fault is skipped."""
    rules: Rules
    key: IdempotencyKey | None = None
    notify: bool = True
    calibrated: dict[tuple[bytes, str], Plan] = field(default_factory=dict)
    """The answers to `LimitsNeeded`."""

    most_released: int | None = None
    """Given only for the timed release of held samples: how many of a stream's go on in one commit."""

    creates = opens_its_streams = True

    def __post_init__(self) -> None:
        self.names: list[str] = [self.batch.name] if isinstance(self.batch, Series) else self.batch.names
        self.receipt = self.key.digest if self.key else None

    def offer(self, transaction: Transaction) -> plain.Offer | None:
        """All its series, unless they have been taken before."""
        is_new = not (self.key and transaction.receipts[self.key.digest])
        is_offered = is_new and plain.may_be_plain(transaction, self.batch)
        self._offer = plain.Offer(transaction, self.batch, self.names) if is_offered else None
        return self._offer

    async def apply(self, transaction: Transaction) -> Ingested | LimitsNeeded:
        """Take the batch, or give the earlier result if the idempotency key has a receipt."""
        if self.key and (receipt := transaction.receipts[self.key.digest]):
            if not receipt.startswith(self.key.fingerprint):
                raise key_was_reused()
            return Ingested(**json.loads(receipt.removeprefix(self.key.fingerprint)) | {"repeated": True})
        outcome, batch, offer = Ingested(), self.batch, self._offer
        if places := offer.others if offer else range(len(self.names)):
            others = [batch] if isinstance(batch, Series) else list(map(batch.series, places))
            transaction.open(*(series.name for series in others))
            # These may be refused, so they come before anything is changed.
            if needed := await self._take(transaction, others, outcome):
                return needed
        if offer:
            accepted, alarms = await plain.carry_out(offer, self.notify)
            outcome.accepted += accepted
            outcome.alarms += alarms
        if isinstance(batch, Series) and (monitor := transaction.monitor(batch.name)):
            outcome.count, outcome.detectors = monitor.count, monitor.readings()
            if monitor.plan.config.threshold and (ahead := monitor.forecast):
                outcome.forecast = threshold_views.forecast(ahead)
        if self.key:
            # Defaults are left out, so that a release which lacks a field can read what does not need it.
            fields = {name: value for name, value in asdict(outcome).items() if value}
            receipt = transaction.receipts[self.key.digest] = self.key.fingerprint + to_json(fields)
            transaction.commit.keep_receipt(self.key.digest, receipt, transaction.settings.idempotency_seconds)
        return outcome

    async def _take(self, transaction: Transaction, batch: list[Series], outcome: Ingested) -> LimitsNeeded | None:
        has_new_names = any(transaction.streams[series.name] is None for series in batch)
        rules = await self.rules.in_order() if has_new_names else []
        intakes, refused = [], []
        for series in batch:
            try:
                if (template := self._template(transaction, series, rules)) is None:
                    refused.append((series, "a rule drops this stream", SkipCode.DROPPED_BY_RULE))
                    continue
                check_is_ready(template.plan)
                intakes.append(await prepare(transaction, series, template, self.notify, self.most_released))
            except (Conflict, TooLarge) as refusal:
                refused.append(self._refused(series, refusal))
        if missing := self._calibrate(transaction, intakes):
            return LimitsNeeded(missing)
        for intake in intakes:
            try:
                is_new = has_new_names and transaction.streams[intake.series.name] is None
                outcome.alarms += await carry_out(transaction, intake)
                if is_new:
                    note_newcomer(transaction.commit, intake.series.name, rules, self.notify, transaction.now)
                outcome.accepted += intake.accepted
                outcome.held += len(intake.held)
                outcome.list_skips(intake.skips)
            except Conflict as refusal:
                refused.append(self._refused(intake.series, refusal))
        for series, reason, code in refused:
            outcome.list_skips(skips := [Skip(position, reason, code) for position in series.positions])
            if isinstance(stream := transaction.streams[series.name], Stream):
                count_skips(stream, skips, transaction.now)
        return None

    def _template(self, transaction: Transaction, series: Series, rules: list[Rule]) -> Template | None:
        if stream := transaction.find(series.name):
            if derive := stream.plan.config.derive:
                sources = " and ".join(map(quoted, derive.of))
                raise IsDerived(f"this stream is derived from {sources}; send observations to those", "name")
            return Template(stream.plan, stream.options, stream.guess)
        return self.rules.template(series, rules)

    def _refused(self, series: Series, refusal: Refusal) -> tuple[Series, str, SkipCode]:
        if isinstance(self.batch, Series):
            raise refusal
        return series, refusal.reason, _SKIP_CODES[type(refusal)]

    def _calibrate(self, transaction: Transaction, intakes: list[Intake]) -> dict[tuple[bytes, str], Floats]:
        """Give each intake the bootstrapped plan that it needs. Gives the samples for which there is none yet."""
        missing = {}
        for intake in intakes:
            if not (plan := intake.template.plan).gathers:
                continue
            stream = transaction.find(intake.series.name)
            monitor = stream.monitor if stream else Monitor(plan)
            if (sample := monitor.sample_due(intake.steps, intake.seconds)) is None:
                continue
            if (key := (plan.encoded, sample_digest(sample))) in self.calibrated:
                intake.calibrated = self.calibrated[key]
            else:
                missing[key] = sample
        return missing


@dataclass
class CountUnusable(Operation[None]):
    """Counts samples that were no number to watch on their streams. It creates no stream for them."""

    counts: Mapping[str, Mapping[SkipCode, int]]
    stale: Mapping[str, int]
    """The time of the latest stale mark, for the streams that have one among those samples."""

    def __post_init__(self) -> None:
        self.names = list(self.counts)

    async def apply(self, transaction: Transaction) -> None:
        """Add the counts to those of the streams that exist."""
        for name, counts in self.counts.items():
            if isinstance(stream := transaction.streams[name], Stream):
                stream.skips = skip_counts.added(stream.skips, counts, transaction.now)
                if name in self.stale:
                    absence.mark_stale(transaction, stream, self.stale[name])
