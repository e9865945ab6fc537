"""Fast or uneven samples, made into one step for each interval. A step is complete once a later sample comes."""

import struct
from dataclasses import replace
from typing import NamedTuple

from app import times
from app.errors import TooLarge
from app.streams.admission import Admitted
from app.streams.options import Aggregate, Options
from monitors import LARGEST_VALUE, Transform

# A longer gap is an outage, not a quiet spell.
_MOST_ZEROS = 1_000


class Bucket(NamedTuple):
    """The interval that is being filled."""

    start: int
    samples: int
    value: float
    latest: int
    """The time of its last sample. The rest is for a counter: where the step before left off."""
    previous_time: int = 0
    previous_value: float = float("inf")
    previous_step: float = 0.0
    left_out_zero: bool = False
    """Whether the counter's last sample was a 0 that was passed over."""


BUCKET = struct.Struct("<qqdqqdd?")
"""How a `Bucket` is stored."""


def aggregate_of(options: Options, transform: Transform) -> Aggregate:
    """How an interval's samples are summed up: as the options say, or by the default for this transform."""
    return options.aggregate or ("increase" if transform == "counter" else "mean")


def _added(aggregate: Aggregate, so_far: float, value: float) -> float:
    if aggregate in ("mean", "sum"):
        return so_far + value
    return min(so_far, value) if aggregate == "min" else max(so_far, value) if aggregate == "max" else value


def _step(aggregate: Aggregate, bucket: Bucket, interval: int) -> float:
    if aggregate == "increase":
        if bucket.value < bucket.previous_value:
            return min(bucket.value, bucket.previous_step / 2) if bucket.previous_time else bucket.value
        # Scaled to one interval, so that a late or missed sample does not look like a burst.
        rate = (bucket.value - bucket.previous_value) / max(bucket.latest - bucket.previous_time, 1)
        return bucket.previous_step + rate * interval
    return bucket.samples if aggregate == "count" else bucket.value / (bucket.samples if aggregate == "mean" else 1)


def even_steps(
    samples: Admitted, bucket: Bucket | None, options: Options, transform: Transform, most: float
) -> tuple[Admitted, Bucket | None]:
    """The steps that these samples complete, and the bucket that is left open."""
    interval, aggregate = round((options.interval or 0) * times.SECOND), aggregate_of(options, transform)
    fills = aggregate in ("sum", "count") and transform == "none"
    values: list[float] = []
    starts: list[int] = []
    for value, time in zip(samples.values, samples.times, strict=True):
        start = max(time - time % interval, times.EARLIEST)
        if bucket is None:
            bucket = Bucket(start, 1, value, time)
        elif value == 0 < bucket.value and aggregate == "increase" and not bucket.left_out_zero:
            # It may be a failed reading. If the counter was reset, the next sample shows that just as well.
            bucket = bucket._replace(left_out_zero=True)
        elif start <= bucket.start:
            total = _added(aggregate, bucket.value, value)
            bucket = Bucket(bucket.start, bucket.samples + 1, total, time, *bucket[4:-1])
        else:
            step = float(min(max(_step(aggregate, bucket, interval), -LARGEST_VALUE), LARGEST_VALUE))
            empty = range(bucket.start + interval, start, interval)
            zeros = empty if fills and len(empty) <= _MOST_ZEROS else range(0)
            values += [step] + [0.0] * len(zeros)
            starts += [bucket.start, *zeros]
            bucket = Bucket(start, 1, value, time, bucket.latest, bucket.value, step)
            if len(values) > most:
                reason = f"with its empty intervals this makes more than {most:,} steps; send it in parts"
                raise TooLarge(reason, "body")
    return replace(samples, values=values, times=starts), bucket
