"""A stream's config: a transform, and either a profile or a list of detectors."""

from collections import Counter
from collections.abc import Mapping
from functools import reduce
from operator import or_
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self, TypeAlias, TypeVar

import numpy as np
from pydantic import BaseModel, Field, ValidationError, model_validator

from monitors.auto.config import AutoConfig
from monitors.charts.base import LONGEST_HISTORY, SHORTEST_HISTORY, ChartConfig, RunLength, WholeNumber
from monitors.charts.registry import CHARTS
from monitors.engine.records import Floats
from monitors.errors import ConfigError, DataError
from monitors.numerics import transforms
from monitors.numerics.transforms import Transform
from monitors.validation import StrictModel, field_and_reason, invalid, quoted, unknown

MOST_DETECTORS = 16
LONGEST_PERIOD = 20_160

Profile = Literal["auto", "random_walk", "stationary"]
PROFILES: dict[str, list[dict[str, Any]]] = {
    "auto": [{"kind": "auto"}],
    "random_walk": [
        {"kind": "local_linear", "side": "both"},
        {"kind": "dickey_fuller"},
        {"kind": "kpss"},
        {"kind": "sigma_filter", "input": "increments", "pilot": "current"},
    ],
    "stationary": [{"kind": "sigma_filter"}],
}


def _charts_of(profile: str, given: Mapping[str, Any]) -> list[dict[str, Any]]:
    if profile != "auto":
        return PROFILES[profile]
    stated = {name: given[name] for name in ("arl", "warmup") if given.get(name) is not None}
    return [PROFILES[profile][0] | stated | {"find_cycles": given.get("period") is None}]


if TYPE_CHECKING:
    Detector: TypeAlias = ChartConfig
else:
    Detector = Annotated[reduce(or_, (chart.config_type for chart in CHARTS.values())), Field(discriminator="kind")]


class Config(StrictModel):
    """What to watch a stream for. Give either a `profile` or `detectors`; `{}` is the default profile."""

    transform: Transform = "none"
    """`log` watches relative change. `counter` watches the increases of a counter that may reset."""
    profile: Profile | None = None
    """A ready set of detectors. Defaults to `auto`."""
    arl: RunLength | None = None
    """For `auto`: the mean number of observations up to a false alarm, of any kind. Defaults to 10,000."""
    warmup: Annotated[int, Field(ge=8, le=1_000), WholeNumber] | None = None
    """For `auto`: how many observations it learns from before it watches. Defaults to 50."""
    period: Annotated[int, Field(ge=2, le=LONGEST_PERIOD), WholeNumber] | None = None
    """The length of a cycle to take out, in observations. Nothing is watched until three have been seen."""
    detectors: list[Detector] = Field(default_factory=list, min_length=1, max_length=MOST_DETECTORS)
    history: list[float] | None = Field(
        None, min_length=SHORTEST_HISTORY, max_length=LONGEST_HISTORY, fail_fast=True, exclude=True, repr=False
    )
    """In-control values for `calibration: bootstrap` to resample. They are not kept."""

    @model_validator(mode="before")
    @classmethod
    def _expand_the_profile(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        if hasattr(given.get("history"), "tolist"):
            given = given | {"history": given["history"].tolist()}
        profile = given.get("profile")
        if profile is not None and not (isinstance(profile, str) and profile in PROFILES):
            raise invalid("profile", unknown("profile", profile, PROFILES))
        is_auto = profile == "auto" or (profile is None and given.get("detectors") is None)
        for name in ("arl", "warmup"):
            if given.get(name) is not None and not is_auto:
                raise invalid(name, "this belongs to the auto profile; other charts have settings of their own")
        if given.get("detectors") is not None:
            return given
        if is_auto:
            usual = {"arl": AutoConfig.default_criterion[1], "warmup": AutoConfig.model_fields["warmup"].default}
            given = given | {name: value for name, value in usual.items() if given.get(name) is None}
        return given | {"profile": profile or "auto", "detectors": _charts_of(profile or "auto", given)}

    @model_validator(mode="after")
    def _detectors_are_unambiguous(self) -> Self:
        name, uses = Counter(detector.id for detector in self.detectors).most_common(1)[0]
        if uses > 1:
            raise invalid("detectors", f"{uses} detectors are named {quoted(name)}; give each its own id")
        if unreadable := [detector.id for detector in self.detectors if not detector.id.isprintable()]:
            raise invalid("detectors", f"the id {quoted(unreadable[0])} is not printable text")
        # A resolved config shows both, and may be sent back as it is.
        if self.profile and self.detectors != [
            CHARTS[chart["kind"]].config_type(**chart) for chart in _charts_of(self.profile, vars(self))
        ]:
            raise invalid("profile", "give either a profile or detectors, not both")
        return self

    @model_validator(mode="after")
    def _history_is_of_use(self) -> Self:
        if self.period and self.resamples:
            raise invalid("period", "a bootstrap would resample the cycle as noise; use the auto profile, or no period")
        if self.history is not None:
            if not self.resamples:
                raise invalid("history", 'no detector resamples it; give one "calibration": "bootstrap"')
            try:
                transforms.check_values(np.array(self.history), self.transform)
            except DataError as error:
                raise invalid("history", str(error)) from None
            if min(self.history) == max(self.history):
                raise invalid("history", "its values are all the same; give some that show the stream's noise")
        return self

    @property
    def resamples(self) -> bool:
        """Whether any detector takes its limit from a bootstrap of the stream's own values."""
        return any(chart.calibration == "bootstrap" and chart.limit is None for chart in self.detectors)

    def sample(self) -> Floats | None:
        """The history, as the charts would watch it."""
        return None if self.history is None else transforms.watched_values(np.array(self.history), self.transform)

    def watches_like(self, other: "Config") -> bool:
        """Whether the two give the same alarms, however they were written."""
        return (self.transform, self.period, self.detectors) == (other.transform, other.period, other.detectors)


ConfigLike: TypeAlias = Config | Mapping[str, Any] | None


Model = TypeVar("Model", bound=BaseModel)


def parse_model(model: type[Model], given: object) -> Model:
    """Validates `given` as a model that holds a config. Raises a `ConfigError` that names the field at fault."""
    try:
        return model.model_validate(given)
    except ValidationError as error:
        field, reason = field_and_reason(error.errors(include_input=False)[0], tags=CHARTS)
        raise ConfigError(reason, field) from None


def parse_config(given: ConfigLike) -> Config:
    """A `Config` from a mapping, or the default one from None. Raises `ConfigError`."""
    if isinstance(given, Config):
        return given
    return parse_model(Config, dict(given) if isinstance(given, Mapping) else {} if given is None else given)
