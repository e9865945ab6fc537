"""The changes that a design can be tried against."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from monitors.charts.base import ChartConfig, WholeNumber
from monitors.charts.rounds import LONGEST_HORIZON, RoundConfig
from monitors.engine.records import Floats
from monitors.validation import StrictModel, invalid

Steps = Annotated[int, Field(ge=1, le=LONGEST_HORIZON), WholeNumber]
Scenario = Literal["drift", "jump", "peak", "volatility", "ar1", "local_to_unity"]
_USUAL_SIZES = {"drift": 0.4, "jump": 3.0, "peak": 3.0, "volatility": 2.0, "ar1": 0.9, "local_to_unity": -10.0}


class Change(StrictModel):
    """A change to Gaussian noise, or to a walk made of it."""

    kind: Scenario
    size: float = Field(default_factory=lambda given: _USUAL_SIZES.get(given.get("kind"), 0), ge=-1e6, le=1e6)
    """In standard deviations of the noise: per step for `drift`, in all for `jump` and `peak`. A factor for
    `volatility`. The coefficient ρ for `ar1`; for `local_to_unity`, the a of ρ = 1 + a/horizon."""
    at: Steps | None = None
    """The first changed observation. Defaults to mid-round, and for the two autoregressions to the first."""
    length: Steps = 3
    """How long a `peak` lasts."""
    within: Steps | None = None
    """How many observations an alarm may take. Defaults to the rest of the round, or 200."""

    @model_validator(mode="after")
    def _size_fits_the_kind(self) -> Self:
        if self.kind == "ar1" and not -1 < self.size <= 1:
            raise invalid("size", "for ar1 it is the coefficient; use one above -1 and at most 1")
        if self.kind == "local_to_unity" and not -1_000 <= self.size <= 10:
            raise invalid("size", "for local_to_unity it is the a of 1 + a/horizon; use one from -1000 to 10")
        if self.kind == "volatility" and self.size <= 0:
            raise invalid("size", "for volatility it is a factor; use one above 0")
        return self

    def timed_for(self, config: ChartConfig) -> tuple[int, int]:
        """When the change begins and how long an alarm may take, with this chart's defaults filled in."""
        if not isinstance(config, RoundConfig):
            return self.at or config.start + int(min(200, config.mean_run_length / 20)), self.within or 200
        at = self.at or (1 if self.kind in ("ar1", "local_to_unity") else max(config.start, config.horizon // 2))
        return at, self.within or (config.horizon - at + 1 if at <= config.horizon else config.horizon)

    def mean(self, steps: Floats) -> Floats:
        """What it adds to the values, so many steps after the last unchanged one."""
        shape = {"drift": steps, "jump": steps > 0, "peak": (steps > 0) & (steps <= self.length)}
        added: Floats = self.size * np.maximum(shape.get(self.kind, 0 * steps), 0.0)
        return added

    def values(self, config: ChartConfig, noise: Floats) -> Floats:
        """Rows of values that are in control for this chart until the change. It may overwrite `noise`."""
        at, _ = self.timed_for(config)
        if self.kind == "volatility":
            noise[:, at:] *= self.size
        values = config.values_from(noise)
        if self.kind in ("ar1", "local_to_unity"):
            rho = self.size if self.kind == "ar1" else max(1 + self.size / getattr(config, "horizon", 250), -0.99)
            level = values[:, at - 1 : at] if config.watches_a_walk else 0.0
            values[:, at:] = level + autoregression(noise[:, at:], rho)
        return values + self.mean(np.arange(1 - at, values.shape[1] + 1 - at, dtype=np.float64))

    def in_words(self) -> str:
        """The change, as a phrase for a summary."""
        return {
            "drift": f"a new drift of {self.size:g}σ a step",
            "jump": f"a lasting jump of {self.size:g}σ",
            "peak": f"a peak of {self.size:g}σ for {self.length} observations",
            "volatility": f"noise {self.size:g} times as large",
            "ar1": f"a switch to AR(1) with coefficient {self.size:g}",
            "local_to_unity": f"a coefficient of 1 {self.size:+g}/horizon",
        }[self.kind]


def autoregression(noise: Floats, rho: float) -> Floats:
    """The AR(1) series y_t = ρ y_(t-1) + noise_t along the last axis, from zero, cut off short of overflow."""
    # Importing it takes longer than all of `monitors`, and few designs need it.
    from scipy.signal import lfilter

    values: Floats = lfilter([1.0], [1.0, -rho], noise)
    return np.clip(values, -1e90, 1e90)
