"""Correcting the guess of whether a stream is a counter, where no user or rule has stated its transform."""

import math
from itertools import pairwise, starmap
from typing import NamedTuple

import numpy as np

from app.alerts.sightings import FOLLOWED
from app.formats.counters import Basis, Guess
from app.formats.series import Series
from app.streams import behaviour, incidents, persistence
from app.streams.feeding import take
from app.streams.history import Rows, unwatched_rows
from app.streams.intervals import Bucket, aggregate_of
from app.streams.plans import plan_for
from app.streams.stream import Stream
from app.streams.transaction import Transaction
from monitors import Monitor, Plan


class Correction(NamedTuple):
    """A stream as it is to be under the other transform."""

    plan: Plan
    history: Rows
    bucket: Bucket | None


class Verdict(NamedTuple):
    """A guess, and whether it stands only because a final 0 may yet turn out to be a failed reading."""

    guess: Guess
    doubts_a_zero: bool = False


def _with_evidence(guess: Guess, evidence: Guess | None) -> Guess:
    """The sender's word beats all else, and the family beats the name."""
    if evidence is None or evidence.basis is Basis.NAME:
        return guess
    if evidence.basis is Basis.DISPUTED:
        return Guess(guess.is_counter, Basis.DISPUTED) if guess.basis == Basis.SENDER else guess
    return evidence if evidence.basis is Basis.SENDER or guess.basis == Basis.NAME else guess


def stands(guess: Guess, evidence: Guess | None) -> bool:
    """Whether a request's evidence leaves the guess as it is."""
    return _with_evidence(guess, evidence) == guess


def _aggregate(stream: Stream) -> str | None:
    return aggregate_of(stream.options, stream.plan.config.transform) if stream.options.interval else None


def _open_interval(stream: Stream) -> list[tuple[int, float]]:
    """The times and values that stand for the samples which have made no step yet, if there are any."""
    if not (bucket := stream.bucket):
        return []
    so_far = (bucket.latest, bucket.value / bucket.samples if _aggregate(stream) == "mean" else bucket.value)
    return [so_far, (bucket.latest, 0.0)] if stream.metadata.doubts_a_zero else [so_far]


async def _history(transaction: Transaction, stream: Stream, count: int) -> Rows:
    rows = (await transaction.recent_rows(stream, count)).copy()
    if _aggregate(stream) == "increase" and (bucket := stream.bucket) and math.isfinite(bucket.previous_value):
        # These steps add up rescaled increases, and so drift away from the samples' own level.
        rows["value"] += bucket.previous_value - bucket.previous_step
    return rows


async def reconsidered(
    transaction: Transaction, series: Series, guess: Guess, samples: list[tuple[int, float]]
) -> Verdict:
    """The guess in the light of a request's evidence, and of its samples' times and values. Changes nothing."""
    stream = transaction.find(series.name)
    informed, unfinished = _with_evidence(guess, series.guess), _open_interval(stream) if stream else []
    last = unfinished[-1][1] if unfinished else stream.newest_value if stream else math.nan
    steps = pairwise([last, *(value for _, value in samples)])
    was_in_doubt = stream is not None and stream.metadata.doubts_a_zero
    if informed == guess and not (was_in_doubt or any(starmap(behaviour.doubts_of(*guess).arise, steps))):
        return Verdict(guess)
    if informed.basis == Basis.SENDER:
        return Verdict(informed)
    past = (await _history(transaction, stream, behaviour.RECENT))[["time", "value"]].tolist() if stream else []
    points = [*past, *unfinished, *samples]
    exact_from = len(past) if stream and _aggregate(stream) == "increase" else 0
    moments, values = np.array([time for time, _ in points], np.int64), np.array([value for _, value in points])
    judged = behaviour.judged(informed, values, moments, exact_from)
    if len(values) > 1 and values[-1] == 0 < values[-2]:
        without_it = behaviour.judged(informed, values[:-1], moments[:-1], exact_from)
        if without_it.is_counter != judged.is_counter:
            return Verdict(without_it, doubts_a_zero=True)
    return Verdict(judged)


def _converted_bucket(stream: Stream) -> Bucket | None:
    if (bucket := stream.bucket) is None or _aggregate(stream) == "last":
        return bucket
    # No increase can be taken from a mean.
    return Bucket(bucket.start, 1, bucket.value, bucket.latest) if _aggregate(stream) == "increase" else None


async def correction(transaction: Transaction, stream: Stream, is_counter: bool) -> Correction:
    """Work out the stream under the other transform, for `correct` to carry out. Changes nothing."""
    history = await _history(transaction, stream, persistence.kept_rows(stream, transaction.settings.history))
    return Correction(plan_for(stream.plan, is_counter), history, _converted_bucket(stream))


async def correct(transaction: Transaction, stream: Stream, wanted: Correction) -> None:
    """Run the kept history through new charts. Indexes and logs stay, and what the charts find in it is not raised."""
    values, moments, count = wanted.history["value"].tolist(), wanted.history["time"].tolist(), stream.monitor.count
    was_a_mean = _aggregate(stream) == "mean"
    stream.start_again(Monitor(wanted.plan), again=len(values))
    if was_a_mean:
        # Means grow more smoothly than the increases that follow, which would then seem volatile. So it learns anew.
        stream.monitor.state.count = count
        stream.unsealed += unwatched_rows(wanted.plan, moments, values).tobytes()
    else:
        stream.monitor.state.count = count - len(values)
        await take(stream, values, moments)
    for kind in FOLLOWED:
        incidents.resolve(transaction, stream, kind, "reconfigured")
    incidents.rearm_threshold(stream)
    stream.metadata = stream.metadata._replace(interrupted=None)
