"""A stream's config in the service: the library's, and options of the service's own."""

from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from app.patterns import Labels
from app.streams.intervals import Aggregate
from monitors import Config, Duration, WholeNumber, invalid


class StreamConfig(Config):
    """What to watch a stream for. Give either a `profile` or `detectors`; `{}` is the default profile."""

    interval: Duration | None = None
    """Make one step of all the samples in each such interval, such as `1m`."""
    aggregate: Aggregate | None = None
    """How: by default their `mean`, or for a counter its `increase`."""
    reorder_window: Duration | None = None
    """Hold each sample that has a time for this long after it arrives, so that late ones fall into order."""
    labels: Labels = Field(default_factory=dict)
    """For webhooks and silences to match."""
    expect_every: Duration | None = None
    """Open an incident when no observation arrives for this long, and then for `grace`. Such as `5m`."""
    grace: Duration | None = None
    """Defaults to `expect_every`."""
    expire_after: Duration | None = None
    """Delete the stream when no observation arrives for this long."""
    resolve_after: Annotated[int, Field(ge=1, le=10**9), WholeNumber] | None = None
    """Observations with no alarm that resolve an incident. Defaults to the longest horizon, and at least 100."""

    @model_validator(mode="after")
    def _grace_follows_something(self) -> Self:
        if self.grace and not self.expect_every:
            raise invalid("grace", "it follows expect_every; give that too")
        return self

    @model_validator(mode="after")
    def _aggregate_fits(self) -> Self:
        if self.aggregate and not self.interval:
            raise invalid("aggregate", "it sums up an interval; give that too")
        if self.transform == "counter" and not self.suits_a_counter:
            raise invalid("aggregate", "a counter takes increase or last")
        if self.aggregate == "increase" and self.transform != "counter":
            raise invalid("aggregate", "increase needs the counter transform")
        return self

    @property
    def suits_a_counter(self) -> bool:
        return self.aggregate in (None, "increase", "last")

    @property
    def leaves_transform_open(self) -> bool:
        """Whether it would serve a counter as well as a gauge, and does not say which it is for."""
        # Limits that were resampled from values would not fit their increases.
        return "transform" not in self.model_fields_set and self.history is None and self.suits_a_counter

    def for_charts(self) -> Config:
        return Config.model_construct(**{name: getattr(self, name) for name in Config.model_fields})

    def options(self) -> dict[str, Any]:
        return self.model_dump(exclude=set(Config.model_fields), exclude_defaults=True)
