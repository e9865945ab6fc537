"""A stream's config: a transform, and either a profile or a list of detectors."""

from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from functools import reduce
from operator import or_
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self, TypeAlias, TypeVar

import numpy as np
from pydantic import BaseModel, Field, ValidationError, model_validator

from monitors.auto.config import ADJUSTABLE, AutoConfig, Changes, MinChange
from monitors.charts.base import LONGEST_HISTORY, SHORTEST_HISTORY, ChartConfig, RunLength, Side, WholeNumber
from monitors.charts.registry import CHARTS, DEFAULT_CHART
from monitors.clock import ZoneName
from monitors.durations import Duration, seconds_of
from monitors.engine.records import Floats
from monitors.errors import ConfigError, DataError
from monitors.numerics import transforms
from monitors.numerics.transforms import Transform, Units
from monitors.pairs.config import NO_PERCENTAGE, Derive, TieConfig
from monitors.threshold.config import Threshold
from monitors.validation import StrictModel, field_and_reason, invalid, quoted, unknown

MOST_DETECTORS = 16
LONGEST_PERIOD = 20_160

Profile = Literal["auto", "random_walk", "stationary", "tie"]
PROFILES: dict[str, list[dict[str, Any]]] = {
    "auto": [{"kind": "auto"}],
    "random_walk": [
        {"kind": "local_linear", "side": "both"},
        {"kind": "dickey_fuller"},
        {"kind": "kpss"},
        {"kind": "sigma_filter", "input": "increments", "pilot": "current"},
    ],
    "stationary": [{"kind": "sigma_filter"}],
    "tie": [{"kind": "tie"}],
}
_OF_AUTO = ("arl", "warmup", "false_alarm_every", "min_change", "changes")
_OF_TIE = ("arl", "false_alarm_every", "min_change")
OF_A_PROFILE = ("profile", "side", *_OF_AUTO)
"""The keys that only say which `detectors` to make."""


def _charts_of(profile: str, given: Mapping[str, Any]) -> list[dict[str, Any]]:
    side = {} if given.get("side") is None or profile == "tie" else {"side": given["side"]}
    if profile not in ("auto", "tie"):
        return [
            chart | side if "side" in CHARTS[chart["kind"]].config_type.model_fields else chart
            for chart in PROFILES[profile]
        ]
    stated = {name: given[name] for name in _OF_AUTO if given.get(name) is not None}
    # What is no duration is refused by the config's own field, under its own name.
    with suppress(KeyError, ValueError):
        stated["false_alarm_every"] = seconds_of(stated["false_alarm_every"])
    cycles = {"find_cycles": given.get("period") is None} if profile == "auto" else {}
    return [PROFILES[profile][0] | side | stated | cycles]


def _default_profile(derive: object) -> str:
    kind = derive.get("kind") if isinstance(derive, dict) else getattr(derive, "kind", None)
    return "tie" if kind == "spread" else "auto"


def _check_keys_of_a_profile(given: Mapping[str, Any], profile: str | None) -> None:
    if profile == "tie":
        for name in ("side", *_OF_AUTO):
            if name not in _OF_TIE and given.get(name) is not None and (name, given[name]) != ("side", "both"):
                reason = f"the tie profile, which watches a spread, takes only {', '.join(_OF_TIE)}"
                raise invalid(name, f'{reason}; leave this out, or give "profile": "auto"')
        if isinstance(least := given.get("min_change"), str) and "%" in least:
            raise invalid("min_change", NO_PERCENTAGE)
    for name in _OF_AUTO:
        if given.get(name) is not None and profile not in ("auto", "tie"):
            raise invalid(name, "this belongs to the auto profile; other charts have settings of their own")
    if given.get("side") is not None and profile is None:
        raise invalid("side", "this belongs to a profile; give each of the detectors its own side")
    if given.get("arl") is not None and given.get("false_alarm_every") is not None:
        raise invalid("false_alarm_every", "arl and false_alarm_every both set the rate of false alarms; give only one")


if TYPE_CHECKING:
    Detector: TypeAlias = ChartConfig
else:
    Detector = Annotated[reduce(or_, (chart.config_type for chart in CHARTS.values())), Field(discriminator="kind")]


class Config(StrictModel):
    """What to watch a stream for. Give either a `profile` or `detectors`; `{}` is the default profile."""

    transform: Transform = "none"
    """`log` watches relative change. `counter` watches the increases of a counter that may reset."""
    profile: Profile | None = None
    """A ready set of detectors. Defaults to `auto`, or for a spread to `tie`."""
    arl: RunLength | None = None
    """For `auto` and `tie`: the mean number of observations up to a false alarm, of any kind. Defaults to 10,000."""
    warmup: Annotated[int, Field(ge=8, le=1_000), WholeNumber] | None = None
    """For `auto`: how many observations it learns from before it watches. Defaults to 50."""
    false_alarm_every: Duration | None = None
    """For `auto` and `tie`, in place of `arl`: the mean time up to a false alarm, such as `30d`."""
    side: Side | None = None
    """For a profile: which way a change must go to raise an alarm. Defaults to `both`."""
    min_change: MinChange | None = None
    """For `auto` and `tie`: a smaller change raises no alarm. A number in the data's units, or for `auto` `"5%"`."""
    changes: Changes | None = None
    """For `auto`: the kinds of change that raise an alarm. Defaults to all."""
    timezone: ZoneName | None = None
    """An IANA name: whose clock the daily and weekly patterns follow. Defaults to UTC."""
    patterns: bool = False
    """Take out daily and weekly patterns for the papers' charts, as `auto` always does for itself."""
    period: Annotated[int, Field(ge=2, le=LONGEST_PERIOD), WholeNumber] | None = None
    """The length of a cycle to take out, in observations. Nothing is watched until three have been seen."""
    threshold: Threshold | None = None
    """A value that the stream should not reach, and how long before to warn of it."""
    derive: Derive | None = None
    """Make the stream from two others, and watch how they are related."""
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
        if profile is None and given.get("detectors") is None:
            profile = _default_profile(given.get("derive"))
        _check_keys_of_a_profile(given, profile)
        if given.get("detectors") is not None:
            return given
        if profile in ("auto", "tie"):
            usual = {"warmup": AutoConfig.model_fields["warmup"].default} if profile == "auto" else {}
            if given.get("false_alarm_every") is None:
                usual["arl"] = AutoConfig.default_criterion[1]
            given = given | {name: value for name, value in usual.items() if given.get(name) is None}
        return given | {"profile": profile, "detectors": _charts_of(str(profile), given)}

    @model_validator(mode="after")
    def _detectors_are_unambiguous(self) -> Self:
        name, uses = Counter(detector.id for detector in self.detectors).most_common(1)[0]
        if uses > 1:
            raise invalid("detectors", f"{uses} detectors are named {quoted(name)}; give each its own id")
        if unreadable := [detector.id for detector in self.detectors if not detector.id.isprintable()]:
            raise invalid("detectors", f"the id {quoted(unreadable[0])} is not printable text")
        if self.threshold and any(detector.id == "threshold" for detector in self.detectors):
            raise invalid("detectors", "the threshold's own alarms have the id 'threshold'; give the detector another")
        # A resolved config shows both, and may be sent back as it is.
        if self.profile and self.detectors != [
            CHARTS[chart["kind"]].config_type(**chart) for chart in _charts_of(self.profile, vars(self))
        ]:
            raise invalid("profile", "give either a profile or detectors, not both")
        return self

    @model_validator(mode="after")
    def _transform_suits_what_is_derived(self) -> Self:
        if self.derive and self.transform == "counter":
            cure = "give each source the counter transform, or in the library pass counters=(True, True)"
            raise invalid("transform", f"it would apply to the {self.derive.kind}, which is no counter; {cure}")
        if self.derive and self.derive.kind == "spread" and self.transform == "log":
            raise invalid("transform", "a spread may be negative, and so has no logarithm; take those of the sources")
        return self

    @model_validator(mode="after")
    def _history_is_of_use(self) -> Self:
        if self.period and self.resamples:
            raise invalid("period", "a bootstrap would resample the cycle as noise; use the auto profile, or no period")
        if self.patterns and self.resamples:
            raise invalid("patterns", "a bootstrap would resample them as noise; use the auto profile, or no patterns")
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

    @property
    def takes_out_patterns(self) -> bool:
        """Whether `patterns` is asked for, and some detector does not take them out for itself."""
        return self.patterns and not all(isinstance(chart, AutoConfig) for chart in self.detectors)

    @property
    def has_only_the_default_chart(self) -> bool:
        """Whether it runs nothing but what the default profile does: one `auto`, and no period."""
        return len(self.detectors) == 1 and CHARTS[self.detectors[0].kind] is DEFAULT_CHART and not self.period

    def units(self) -> Units:
        """How to speak of the values that its charts watch."""
        return Units(self.transform, self.derive.of if self.derive else ())

    def sample(self) -> Floats | None:
        """The history, as the charts would watch it."""
        return None if self.history is None else transforms.watched_values(np.array(self.history), self.transform)

    def watches_like(self, other: "Config") -> bool:
        """Whether the two give the same alarms, however they were written."""
        same_clock = (self.timezone or "UTC") == (other.timezone or "UTC")
        same_alarms = (self.detectors, self.threshold) == (other.detectors, other.threshold)
        return same_clock and same_alarms and self._watches_the_same_series(other)

    def keeps_state_of(self, other: "Config") -> bool:
        """Whether a monitor can go from one to the other and keep all that it has learned.

        They may differ in `timezone`, in a profile's `side`, and in the settings that say which findings
        of `auto` or `tie` raise an alarm.
        """
        of_the_profile = {"side"} if self.profile and self.profile == other.profile else set()

        def fixed(chart: ChartConfig) -> dict[str, Any]:
            is_adjustable = isinstance(chart, AutoConfig | TieConfig)
            return chart.model_dump(exclude=set(ADJUSTABLE) if is_adjustable else of_the_profile)

        same_charts = list(map(fixed, self.detectors)) == list(map(fixed, other.detectors))
        return same_charts and self._watches_the_same_series(other)

    def _watches_the_same_series(self, other: "Config") -> bool:
        return (self.derive, self.transform, self.period, self.takes_out_patterns) == (
            other.derive,
            other.transform,
            other.period,
            other.takes_out_patterns,
        )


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
