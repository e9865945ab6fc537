"""One stream's share of a request, from samples to steps: checked, put in order, and summed up by interval.

All of it is worked out before anything changes, because it may yet be refused.
"""

from collections import Counter
from dataclasses import dataclass
from itertools import groupby
from typing import Any, NamedTuple

from app.formats.counters import Guess
from app.formats.series import Series
from app.formats.skips import Skip
from app.streams import absence, guessing, holding, incidents, skip_counts
from app.streams.admission import NO_TIME_YET, Admitted, admit
from app.streams.feeding import feed
from app.streams.holding import Held
from app.streams.intervals import Bucket, even_steps
from app.streams.rules import Template
from app.streams.stream import Stream
from app.streams.transaction import Transaction
from monitors import Plan


class Run(NamedTuple):
    """Samples or steps in a row, and whether their alarms notify. Held samples remember that of their request."""

    points: Admitted
    notify: bool


class Limits(NamedTuple):
    """On what one commit does to a stream."""

    steps: float
    released: int | None = None


@dataclass(slots=True)
class Intake:
    """What is to become of a series and its stream."""

    series: Series
    template: Template
    runs: list[Run]
    skips: list[Skip]
    watermark: int
    held: Held
    bucket: Bucket | None = None
    correction: guessing.Correction | None = None
    calibrated: Plan | None = None

    @property
    def accepted(self) -> int:
        return len(self.series.values) - len(self.skips)

    @property
    def steps(self) -> list[float]:
        return [value for run in self.runs for value in run.points.values]


def count_skips(stream: Stream, skips: list[Skip], now: int) -> None:
    """Add them to the stream's own counts."""
    if skips:
        stream.skips = skip_counts.added(stream.skips, Counter(skip.code for skip in skips), now)


def _part(series: Series, timed: bool) -> Series:
    kept = [at for at, time in enumerate(series.times) if (time is not None) == timed]
    return Series(
        series.name,
        [series.values[at] for at in kept],
        [series.times[at] for at in kept],
        [series.positions[at] for at in kept],
    )


def _in_order(
    series: Series, stream: Stream | None, template: Template, now: int, notify: bool, most_released: int | None
) -> Intake:
    """With the samples that go on now as its runs."""
    transform = template.plan.config.transform
    watermark, held = (stream.watermark, stream.held) if stream else (NO_TIME_YET, holding.NOTHING)
    if "reorder_window" not in template.options and not len(held):
        samples = admit(series, transform, watermark, now)
        return Intake(series, template, [Run(samples, notify)], samples.skips, samples.watermark, held)
    timed = admit(_part(series, timed=True), transform, watermark, now, waiting=set(held["time"].tolist()))
    # A sample that is dated by its arrival cannot be out of order.
    untimed = admit(_part(series, timed=False), transform, watermark, now)
    held = holding.merged(held, timed.values, timed.times, now, notify)
    released = held[: holding.count_due(held, template.options, now)][:most_released]
    runs = []
    for notifies, group in groupby(released[["time", "value", "notify"]].tolist(), key=lambda sample: sample[2]):
        moments, values, _ = map(list, zip(*group, strict=True))
        runs.append(Run(Admitted(values, moments, [], watermark := moments[-1]), notifies))
    skips = sorted(timed.skips + untimed.skips)
    return Intake(series, template, [*runs, Run(untimed, notify)], skips, watermark, held[len(released) :].copy())


async def _reconsider(transaction: Transaction, stream: Stream | None, intake: Intake, before: Guess) -> None:
    samples = [pair for run in intake.runs for pair in zip(run.points.times, run.points.values, strict=True)]
    guess = await guessing.reconsidered(transaction, stream, before, intake.series.guess, samples)
    intake.template = intake.template._replace(guess=guess)
    if guess.is_counter != before.is_counter:
        intake.template = intake.template._replace(plan=guessing.plan_for(intake.template.plan, guess.is_counter))
        if stream:
            intake.correction = await guessing.correction(transaction, stream, guess.is_counter)
            intake.bucket = intake.correction.bucket


async def prepare(transaction: Transaction, series: Series, template: Template, notify: bool, most: Limits) -> Intake:
    """Changes nothing. May raise `TooLarge`."""
    stream = transaction.find(series.name)
    intake = _in_order(series, stream, template, transaction.now, notify, most.released)
    intake.bucket = stream.bucket if stream else None
    if template.guess:
        await _reconsider(transaction, stream, intake, template.guess)
    if "interval" in template.options:
        transform = intake.template.plan.config.transform
        for at, run in enumerate(intake.runs):
            steps, intake.bucket = even_steps(run.points, intake.bucket, template.options, transform, most.steps)
            intake.runs[at] = Run(steps, run.notify)
    return intake


async def carry_out(transaction: Transaction, intake: Intake) -> list[dict[str, Any]]:
    """Gives the alarms. Raises `Conflict`, having changed nothing, if there is no room for a new stream."""
    series, (plan, options, guess) = intake.series, intake.template
    if (stream := transaction.find(series.name)) is None:
        stream = transaction.start(series.name, plan, options)
        if options:
            absence.schedule(transaction, stream)
    if series.labels and "labels" not in stream.about:
        stream.about = stream.about | {"labels": dict(series.labels)}
    if intake.correction:
        await guessing.correct(transaction, stream, intake.correction)
    if guess and guess != stream.guess:
        stream.about = stream.about | {"guessed_by": guess.basis}
    count_skips(stream, intake.skips, transaction.now)
    stream.watermark, stream.bucket = intake.watermark, intake.bucket
    stream.hold(intake.held)
    if intake.accepted:
        stream.arrived = transaction.now
        if "no_data" in stream.about:
            incidents.resolve(transaction, stream, "no_data", "data_returned")
            absence.schedule(transaction, stream)
    alarms = []
    for steps, notify in intake.runs:
        alarms += await feed(transaction, stream, steps, notify, intake.calibrated)
    return alarms
