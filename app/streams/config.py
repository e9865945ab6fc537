"""A stream's config in the service: the library's, and options of the service's own."""

from typing import Self

from pydantic import ConfigDict, model_validator

from app.streams.options import Options, read_options
from monitors import Config, invalid


class StreamConfig(Options, Config):
    """What to watch a stream for. Give either a `profile` or `detectors`; `{}` is the default profile."""

    model_config = ConfigDict(extra="forbid")

    @model_validator(mode="after")
    def _options_fit_together(self) -> Self:
        if self.grace and not self.expect_every:
            raise invalid("grace", "it follows expect_every; give that too")
        if self.aggregate and not self.interval:
            raise invalid("aggregate", "it sums up an interval; give that too")
        if self.transform == "counter" and not self.suits_a_counter:
            raise invalid("aggregate", "a counter takes increase or last")
        if self.aggregate == "increase" and self.transform != "counter":
            raise invalid("aggregate", "increase needs the counter transform")
        return self

    @property
    def leaves_transform_open(self) -> bool:
        """Whether it would serve a counter as well as a gauge, and does not say which it is for."""
        # Limits that were resampled from values would not fit their increases. A derived stream is never a counter.
        is_unstated = "transform" not in self.model_fields_set
        return is_unstated and self.history is None and self.derive is None and self.suits_a_counter

    def with_default_zone(self, timezone: str | None) -> Self:
        """Itself on this zone's clock, unless it names one."""
        return self.model_copy(update={"timezone": timezone}) if timezone and not self.timezone else self

    def for_charts(self) -> Config:
        """The part that the library takes: all but the options."""
        return Config.model_construct(**{name: getattr(self, name) for name in Config.model_fields})

    def options(self) -> Options:
        """The part that the service acts on."""
        return read_options(self.model_dump(exclude=set(Config.model_fields), exclude_defaults=True))
