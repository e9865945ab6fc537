"""One stream's share of a request, from samples to steps: checked, put in order, and summed up by interval.

All of it is worked out before anything changes, because it may yet be refused.
"""

import math
from collections import Counter
from dataclasses import dataclass, replace
from itertools import compress, groupby
from typing import Any, NamedTuple

from app import times
from app.formats.counters import Guess
from app.formats.series import Series
from app.formats.skips import Skip
from app.streams import absence, ending, guessing, holding, incidents, skip_counts
from app.streams.admission import NO_TIME_YET, Admitted, admit
from app.streams.derived import queues
from app.streams.feeding import check_work, feed, take
from app.streams.holding import Held
from app.streams.intervals import Bucket, even_steps
from app.streams.plans import plan_for
from app.streams.rules import Template
from app.streams.stream import Stream
from app.streams.transaction import Transaction
from monitors import Floats, Plan


class Run(NamedTuple):
    """Samples or steps in a row, and whether their alarms notify. Held samples remember that of their request."""

    points: Admitted
    notify: bool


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
    doubts_a_zero: bool = False
    zero_time: int | None = None
    """The time of the 0 in doubt, if it came with this series. It is in none of the runs."""

    @property
    def accepted(self) -> int:
        """How many of the series' observations are not skipped."""
        return len(self.series.values) - len(self.skips)

    @property
    def steps(self) -> list[float]:
        """All the values that the monitor is to take, in order."""
        return [value for run in self.runs for value in run.points.values]

    @property
    def seconds(self) -> Floats:
        """The times of those."""
        return times.seconds([time for run in self.runs for time in run.points.times])


def count_skips(stream: Stream, skips: list[Skip], now: int) -> None:
    """Add these skips to the stream's own counts."""
    if skips:
        stream.skips = skip_counts.added(stream.skips, Counter(skip.code for skip in skips), now)


def _part(series: Series, timed: bool) -> Series:
    kept = [(time is not None) == timed for time in series.times]
    values, positions = list(compress(series.values, kept)), list(compress(series.positions, kept))
    return Series(series.name, values, list(compress(series.times, kept)), positions)


def _in_order(
    series: Series, stream: Stream | None, template: Template, now: int, notify: bool, most_released: int | None
) -> Intake:
    """With the samples that go on now as its runs."""
    transform = template.plan.config.transform
    watermark, held = (stream.watermark, stream.held) if stream else (NO_TIME_YET, holding.NOTHING)
    if not template.options.reorder_window and not len(held):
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


def _set_last_sample_aside(intake: Intake) -> None:
    *intake.runs, (points, notify) = (run for run in intake.runs if run.points.values)
    intake.runs.append(Run(replace(points, values=points.values[:-1], times=points.times[:-1]), notify))
    intake.zero_time = points.times[-1]


async def _reconsider(transaction: Transaction, stream: Stream | None, intake: Intake, before: Guess) -> None:
    samples = [pair for run in intake.runs for pair in zip(run.points.times, run.points.values, strict=True)]
    guess, intake.doubts_a_zero = await guessing.reconsidered(transaction, intake.series, before, samples)
    if intake.doubts_a_zero and samples:
        _set_last_sample_aside(intake)
    intake.template = intake.template._replace(guess=guess)
    if guess.is_counter != before.is_counter:
        intake.template = intake.template._replace(plan=plan_for(intake.template.plan, guess.is_counter))
        if stream:
            intake.correction = await guessing.correction(transaction, stream, guess.is_counter)
            intake.bucket = intake.correction.bucket


async def prepare(
    transaction: Transaction, series: Series, template: Template, notify: bool, most_released: int | None
) -> Intake:
    """Work out what the series does to its stream, and change nothing. Raises `TooLarge` if that is too much work.

    Held samples were accepted, so their timed release cannot be refused. It is bounded by `most_released` instead.
    """
    stream = transaction.find(series.name)
    intake = _in_order(series, stream, template, transaction.now, notify, most_released)
    intake.bucket = stream.bucket if stream else None
    if template.guess:
        await _reconsider(transaction, stream, intake, template.guess)
    if template.options.interval:
        transform = intake.template.plan.config.transform
        most_steps = math.inf if most_released else transaction.settings.max_batch
        for at, run in enumerate(intake.runs):
            steps, intake.bucket = even_steps(run.points, intake.bucket, template.options, transform, most_steps)
            intake.runs[at] = Run(steps, run.notify)
    if not most_released:
        check_work(intake.template.plan, sum(len(run.points.values) for run in intake.runs))
    return intake


async def carry_out(transaction: Transaction, intake: Intake) -> list[dict[str, Any]]:
    """Do what `prepare` worked out, and give the alarms. With no room for a new stream, only raises `Conflict`."""
    series, (plan, options, guess) = intake.series, intake.template
    if (stream := transaction.find(series.name)) is None:
        stream = transaction.start(series.name, plan, options)
    needs_a_deadline = not stream.count or stream.metadata.is_absent
    if series.labels and not stream.metadata.labels:
        stream.metadata = stream.metadata._replace(labels=dict(series.labels))
    if intake.correction:
        await guessing.correct(transaction, stream, intake.correction)
    if guess and guess != stream.guess:
        stream.metadata = stream.metadata._replace(guessed_by=guess.basis)
    if intake.doubts_a_zero != stream.metadata.doubts_a_zero:
        stream.metadata = stream.metadata._replace(doubts_a_zero=intake.doubts_a_zero)
    count_skips(stream, intake.skips, transaction.now)
    stream.watermark, stream.bucket = intake.watermark, intake.bucket
    stream.hold(intake.held)
    if intake.accepted:
        absence.note_arrival(transaction, stream)
    alarms = []
    for steps, notify in intake.runs:
        alarms += await feed(transaction, stream, steps, notify, intake.calibrated)
        queues.pass_on(transaction.commit, stream, steps.values, steps.times, notify, transaction.now)
    if intake.zero_time is not None and not options.interval:
        # A restart or a failed reading: neither is worth an alarm. An interval's step does without it altogether.
        unraised = await take(stream, [0.0], [intake.zero_time])
        if any(alarm.change == "threshold" for alarm in unraised):
            incidents.rearm_threshold(stream)
        queues.pass_on(transaction.commit, stream, [0.0], [intake.zero_time], False, transaction.now)
    if stream.metadata.retell_at:
        ending.retell_if_still_away(transaction, stream)
    if needs_a_deadline:
        absence.schedule(transaction, stream)
    return alarms
