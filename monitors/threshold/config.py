"""A stream's `threshold`, and the forecast that it gives."""

from dataclasses import dataclass
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from monitors.charts.base import Quantity
from monitors.durations import Duration
from monitors.validation import StrictModel, invalid


class Threshold(StrictModel):
    """A value that the stream should not reach. Give either `above` or `below`."""

    above: Quantity | None = None
    """Raise an alarm when the stream rises to this."""
    below: Quantity | None = None
    """Raise an alarm when the stream falls to this."""
    within: Duration | None = None
    """Also raise one when it will probably get there within this time, such as `12h`."""
    probability: Annotated[float, Field(gt=0, lt=1)] = 0.9
    """How probable that must be."""

    @model_validator(mode="after")
    def _has_one_side(self) -> Self:
        if (self.above is None) == (self.below is None):
            raise invalid("above", "give either above or below")
        return self

    @property
    def limit(self) -> float:
        """`above` or `below`, whichever is given."""
        return (self.below if self.above is None else self.above) or 0.0

    @property
    def direction(self) -> Literal["up", "down"]:
        """Which way the stream must go to reach it."""
        return "down" if self.above is None else "up"


@dataclass(frozen=True)
class Forecast:
    """When a stream will reach its threshold. Times are Unix seconds, and None where it may never.

    For a stream without times they are indexes. All is None until there are enough values.
    """

    probability: float | None
    """The chance that it does so `within` the threshold's duration. None if it has none."""
    reaches_at: float | None
    """The median of when."""
    earliest: float | None
    """The 10% point of when."""
    latest: float | None
    """The 90% point of when."""
