"""Observations in, alarms out."""

import contextlib
import hashlib
import json
from dataclasses import asdict, dataclass, field
from typing import Any, Self

from pydantic_core import to_json

from app.errors import Conflict, Invalid, Refusal, TooLarge
from app.formats.series import Series
from app.streams import absence, incidents
from app.streams.admission import DROPPED, NO_TIME_YET, Admitted, admit
from app.streams.feeding import check_work, feed, log_alarms
from app.streams.intervals import Bucket, even_steps
from app.streams.rules import Rule, Rules, Template
from app.streams.stream import Stream
from app.streams.transaction import Operation, Transaction
from app.times import HOUR
from monitors import Monitor, Plan
from monitors.compiling import Floats
from monitors.limits.bootstrap import digest


class NeedsLimits(Refusal):
    """Streams have gathered their history for a bootstrap, which is too slow to do inside a commit."""

    def __init__(self, samples: dict[tuple[bytes, str], Floats]) -> None:
        super().__init__("limits are pending")
        self.samples = samples
        """By encoded plan and the sample's digest."""


@dataclass(frozen=True)
class IdempotencyKey:
    digest: str
    fingerprint: bytes

    @classmethod
    def of(cls, key: str | None, target: str, body: bytes) -> Self | None:
        if not key:
            return None
        digest = hashlib.sha256(f"{target}\n{key}".encode()).hexdigest()[:32]
        return cls(digest, hashlib.sha256(body).hexdigest()[:16].encode())


def key_was_reused() -> Invalid:
    return Invalid("this key was used for another body; give each request a key of its own", "Idempotency-Key")


def _needs_only_a_step(stream: Stream, series: Series, now: int) -> bool:
    """The usual case, which has a short way: one observation, with nothing to skip, gather or set up."""
    if len(series.values) != 1 or (value := series.values[0]) is None:
        return False
    plan, about, time = stream.monitor.plan, stream.about, series.times[0]
    return (
        plan.steps_singly
        and (time is None or stream.watermark < time <= now + HOUR)
        and (value > 0 or plan.config.transform != "log")
        and not ("no_data" in about or "interval" in about["options"] or (series.labels and "labels" not in about))
    )


def _steps(
    transaction: Transaction, series: Series, template: Template, stream: Stream | None
) -> tuple[Admitted, Bucket | None]:
    transform = template.plan.config.transform
    samples = admit(series, transform, stream.watermark if stream else NO_TIME_YET, transaction.now)
    if "interval" not in template.options:
        return samples, None
    bucket = stream.bucket if stream else None
    return even_steps(samples, bucket, template.options, transform, transaction.settings.max_batch)


@dataclass(slots=True)
class Ingested:
    accepted: int = 0
    skipped: list[dict[str, Any]] = field(default_factory=list)
    alarms: list[dict[str, Any]] = field(default_factory=list)
    count: int = 0
    """The stream's, if the request was for one. Likewise `detectors`."""
    detectors: dict[str, Any] = field(default_factory=dict)
    repeated: bool = False
    """Whether this is the receipt of an earlier request with the same key."""


@dataclass
class Ingest(Operation[Ingested]):
    batch: list[Series]
    rules: Rules
    single: bool = False
    """A request for one stream is refused as a whole. Of many, only the stream at fault is skipped."""
    key: IdempotencyKey | None = None
    notify: bool = True
    calibrated: dict[tuple[bytes, str], Plan] = field(default_factory=dict)
    """The answers to `NeedsLimits`."""

    creates = True

    def __post_init__(self) -> None:
        self.names = [series.name for series in self.batch]
        self.receipt = self.key.digest if self.key else None

    async def apply(self, transaction: Transaction) -> Ingested:
        if self.key and (receipt := transaction.receipts[self.key.digest]):
            if not receipt.startswith(self.key.fingerprint):
                raise key_was_reused()
            return Ingested(**json.loads(receipt.removeprefix(self.key.fingerprint)) | {"repeated": True})
        outcome, streams, now = Ingested(), transaction.streams, transaction.now
        usual, others = [], []
        for series in self.batch:
            if isinstance(stream := streams[series.name], Stream) and _needs_only_a_step(stream, series, now):
                usual.append((stream, series.values[0], series.times[0]))
            else:
                others.append(series)
        # These may be refused, so they come before anything is changed.
        if others:
            await self._take(transaction, others, outcome)
        for stream, value, time in usual:
            alarms = stream.step(value, time, now)  # type: ignore[arg-type]
            if alarms or "change" in stream.about:
                outcome.alarms += await log_alarms(transaction, stream, alarms, self.notify)
        outcome.accepted += len(usual)
        if self.single and isinstance(stream := streams[self.batch[0].name], Stream):
            outcome.count, outcome.detectors = stream.monitor.count, stream.monitor.readings()
        if self.key:
            receipt = transaction.receipts[self.key.digest] = self.key.fingerprint + to_json(asdict(outcome))
            transaction.commit.keep_receipt(self.key.digest, receipt, transaction.settings.idempotency_seconds)
        return outcome

    async def _take(self, transaction: Transaction, batch: list[Series], outcome: Ingested) -> None:
        has_new_names = any(transaction.streams[series.name] is None for series in batch)
        rules = await self.rules.in_order() if has_new_names else []
        plans = self._calibrated_plans(transaction, batch, rules)
        for series in batch:
            try:
                stream, steps = self._begin(transaction, series, rules, outcome)
            except (Conflict, TooLarge) as refusal:
                if self.single and refusal.reason != DROPPED:
                    raise
                outcome.skipped += ({"position": at, "reason": refusal.reason} for at in series.positions)
            else:
                outcome.alarms += await feed(transaction, stream, steps, self.notify, plans.get(series.name))

    def _template(self, series: Series, stream: Stream | None, rules: list[Rule]) -> Template:
        template = Template(stream.monitor.plan, stream.options) if stream else self.rules.template(series, rules)
        if template is None:
            raise Conflict(DROPPED)
        return template

    def _begin(
        self, transaction: Transaction, series: Series, rules: list[Rule], outcome: Ingested
    ) -> tuple[Stream, Admitted]:
        """Takes the samples, and gives the steps that they make. If it refuses, nothing has changed."""
        stream = transaction.find(series.name)
        template = self._template(series, stream, rules)
        steps, bucket = _steps(transaction, series, template, stream)
        check_work(template.plan, len(steps.values))
        if stream is None:
            stream = transaction.start(series.name, *template)
            if template.options:
                absence.schedule(transaction, stream)
        if series.labels and "labels" not in stream.about:
            stream.about = stream.about | {"labels": dict(series.labels)}
        outcome.skipped += ({"position": position, "reason": reason} for position, reason in steps.skipped)
        if accepted := len(series.values) - len(steps.skipped):
            outcome.accepted += accepted
            stream.watermark, stream.arrived, stream.bucket = steps.watermark, transaction.now, bucket
            if "no_data" in stream.about:
                incidents.resolve(transaction, stream, "no_data", "data_returned")
                absence.schedule(transaction, stream)
        return stream, steps

    def _calibrated_plans(self, transaction: Transaction, batch: list[Series], rules: list[Rule]) -> dict[str, Plan]:
        plans, missing = {}, {}
        for series in batch:
            with contextlib.suppress(Conflict, TooLarge):
                stream = transaction.find(series.name)
                template = self._template(series, stream, rules)
                if not (plan := template.plan).gathers:
                    continue
                values = _steps(transaction, series, template, stream)[0].values
                if (sample := (stream.monitor if stream else Monitor(plan)).sample_due(values)) is None:
                    continue
                if (key := (plan.encoded, digest(sample))) in self.calibrated:
                    plans[series.name] = self.calibrated[key]
                else:
                    missing[key] = sample
        if missing:
            raise NeedsLimits(missing)
        return plans
