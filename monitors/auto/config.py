"""The default detector's settings."""

import math
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import Field, PlainValidator, WithJsonSchema, model_validator

from monitors.auto.parameters import FEWEST
from monitors.charts.base import SHORTEST_ARL, ChartChange, ChartConfig, Crossing, Limit, Side, WholeNumber
from monitors.durations import Duration
from monitors.numerics.transforms import LARGEST_VALUE
from monitors.validation import invalid

# The settings that may change while a stream keeps its state.
ADJUSTABLE = ("arl", "median_run_length", "false_alarm_every", "side", "min_change", "changes")


def _amount_or_percentage(given: Any) -> float | str:
    is_percentage = isinstance(given, str) and given.strip().endswith("%")
    try:
        number = math.nan if isinstance(given, bool) else float(given.strip()[:-1] if is_percentage else given)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not 0 <= number <= LARGEST_VALUE:
        raise ValueError('give a number in the data\'s units, or a percentage such as "5%"; neither may be negative')
    return f"{number:.15g}%" if is_percentage else number


MinChange = Annotated[
    float | str, PlainValidator(_amount_or_percentage), WithJsonSchema({"type": ["number", "string"]})
]
Changes = Annotated[list[ChartChange], Field(min_length=1, max_length=16)]


class SelfCalibratingConfig(ChartConfig):
    """Of a detector that sets its own limits for an `arl`, and gives its statistic as a share of them."""

    def stated_limit(self) -> Limit:
        return Limit(1.0, "adaptive")

    @property
    def watches_a_walk(self) -> bool:
        return False

    def nanoseconds_per_step(self, stride: int = 1) -> float:
        return 3_000.0

    @model_validator(mode="after")
    def _calibrates_itself(self) -> Self:
        if self.calibration != "asymptotic":
            raise invalid("calibration", f"{self.kind} always sets its own limits; leave this out")
        if self.limit not in (None, 1):
            reason = f"{self.kind}'s statistic is a share of its own limit, which is always 1; give an arl"
            raise invalid("limit", reason)
        if self.mean_run_length < SHORTEST_ARL:
            raise invalid(self.criterion[0], f"{self.kind} needs a run length of at least {SHORTEST_ARL:g}")
        return self


class AutoConfig(SelfCalibratingConfig):
    """Learns what a stream is like, with its daily and weekly patterns, and signals any clear change."""

    kind: Literal["auto"] = "auto"
    warmup: Annotated[int, Field(ge=FEWEST, le=1_000), WholeNumber] = 50
    """How many observations it learns from before it watches."""
    find_cycles: bool = True
    """Look for daily, weekly and other patterns, and allow for them."""
    false_alarm_every: Duration | None = None
    """The mean time from one false alarm to the next, such as `30d`. It replaces `arl` once observations have times."""
    side: Side = "both"
    """Which direction of change raises an alarm."""
    min_change: MinChange | None = None
    """A smaller change raises no alarm: a number in the data's units, or text such as `5%`."""
    changes: Changes | None = None
    """The kinds of change that raise an alarm. Defaults to all."""

    proviso = "or more often while a bursty stream is young"

    if not TYPE_CHECKING:

        @property
        def start(self) -> int:
            return self.warmup

    def watches_for(self) -> str:
        return "jumps, spikes, and changes of drift, volatility or stability"

    @property
    def alarms_when(self) -> Crossing:
        return "outside"
