"""A stream's `derive`, and the settings of the chart that watches a spread."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from monitors.auto.config import MinChange, SelfCalibratingConfig
from monitors.charts.base import WholeNumber
from monitors.durations import Duration
from monitors.validation import StrictModel, invalid, quoted

NO_PERCENTAGE = "a gap has no size to take a percentage of; give a number in the data's units"


class Derive(StrictModel):
    """How a stream is made from two others."""

    kind: Literal["spread", "ratio", "difference"]
    """The first less a learned multiple of the second, the first over the second, or the first less the second."""
    of: Annotated[list[str], Field(min_length=2, max_length=2)]
    """The names of the two streams or columns."""

    @model_validator(mode="after")
    def _has_two_sources(self) -> Self:
        if self.of[0] == self.of[1]:
            raise invalid("of", f"it names {quoted(self.of[0])} twice; give two different sources")
        return self


class TieConfig(SelfCalibratingConfig):
    """Signals when the gap between two streams leaves the level that it kept to, and when it keeps to one again."""

    kind: Literal["tie"] = "tie"
    start: Annotated[int, Field(ge=50, le=100_000), WholeNumber] = 50
    """How many observations pass before it watches."""
    false_alarm_every: Duration | None = None
    """The mean time from one false alarm to the next, such as `30d`. It replaces `arl` once observations have times."""
    min_change: MinChange | None = None
    """A gap that has moved by less raises no alarm. A number in the data's units."""

    proviso = "if the gap's noise keeps its size"

    def watches_for(self) -> str:
        return "the two to come apart, or to become tied"

    @model_validator(mode="after")
    def _min_change_is_a_number(self) -> Self:
        if isinstance(self.min_change, str):
            raise invalid("min_change", NO_PERCENTAGE)
        return self
