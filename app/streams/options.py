"""A stream's options: the keys of its config that the service acts on, and that its charts never see."""

from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field

from app.patterns import Labels
from monitors import Duration, WholeNumber

Aggregate = Literal["mean", "last", "min", "max", "sum", "count", "increase"]


class Options(BaseModel):
    """Durations are in seconds. `StreamConfig` inherits these fields, and the API's docs show their docstrings."""

    model_config = ConfigDict(extra="allow", frozen=True)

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
    """Observations with no alarm that resolve an incident. By default `auto` waits until the stream is back."""

    @property
    def suits_a_counter(self) -> bool:
        """Whether its aggregate, if it has one, makes sense for a counter."""
        return self.aggregate in (None, "increase", "last")

    def for_a_source(self, is_counter: bool) -> Self:
        """As they apply to one of a pair. A counter gives its increase, if the aggregate would not suit it."""
        return self.model_copy(update={"aggregate": None}) if is_counter and not self.suits_a_counter else self

    def as_stored(self) -> dict[str, Any]:
        """Plain data, without the options that have their defaults."""
        return self.model_dump(exclude_defaults=True)


NO_OPTIONS = Options()


def read_options(stored: dict[str, Any]) -> Options:
    """The reverse of `as_stored`. They were checked when given, and any that a later release added are kept."""
    return Options.model_construct(**stored) if stored else NO_OPTIONS
