"""The sigma filter's settings, and what follows from them: its description, calibration and delay bound."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import product
from statistics import NormalDist
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from monitors.charts.base import (
    CROSSINGS,
    WAYS,
    Crossing,
    DelayBound,
    Limit,
    Quantity,
    Side,
    Spread,
    WholeNumber,
    check_distance,
    strength,
)
from monitors.charts.filters import TABULATED_BANDWIDTHS, FilterConfig
from monitors.charts.rounds import LONGEST_HORIZON
from monitors.charts.sigma_filter.baseline import MEMORY
from monitors.engine.records import Floats
from monitors.errors import ConfigError
from monitors.numerics import kernels
from monitors.validation import invalid

Input = Literal["values", "increments", "squared_increments"]
ClipKernel = Literal["uniform", "epanechnikov", "gaussian", "laplace", "raised_gaussian"]
# The weight that `raised_gaussian` leaves to the furthest input, beside the nearest one's.
RAISED_FLOOR = 0.25
_FEWEST_TO_LEARN_FROM = 10
# After this many bandwidths, the statistic has forgotten that its window was once empty.
SETTLED_BANDWIDTHS = 2.5
# Below this, whole steps are too coarse for interpolation between bandwidths.
_NARROWEST_INTERPOLATED = 5
_TABULATED_KERNELS = ("laplace", "gaussian", "epanechnikov", "uniform")
_CLIPS = (1.0, 2.0, 3.0, 4.0)
_MEAN_POSITIVE_PART_OF_NOISE = 1 / math.sqrt(2 * math.pi)
# The delay bound's integral is taken in such steps, and so far, in bandwidths.
_BOUND_STEP, _FURTHEST_BOUND = 0.002, 30


class SigmaFilterConfig(FilterConfig):
    """Signals when a level jumps."""

    kind: Literal["sigma_filter"] = "sigma_filter"
    input: Input = "values"
    """`increments` finds jumps in a walk; `squared_increments` watches volatility."""
    pilot: Literal["median", "current"] = "median"
    """The median of the last three inputs ignores one wild value. The current one reacts at once."""
    side: Side = "both"
    kernel: kernels.Kernel = "laplace"
    bandwidth: float = Field(10.0, gt=0, le=5_000)
    """The kernel's width, in observations."""
    clip: float = Field(3.0, gt=0, le=1e100)
    """Inputs further than this many `scale`s from the pilot are left out of the average."""
    clip_kernel: ClipKernel = "uniform"
    """How an input's weight falls with its distance from the pilot, measured in `clip`s."""
    start: Annotated[int, Field(ge=0, le=LONGEST_HORIZON), WholeNumber] = Field(
        default_factory=lambda given: max(30, math.ceil(3 * given.get("bandwidth", 0)))
    )
    """The first index that is watched. Defaults to three bandwidths, and at least 30."""
    target: Quantity | None = None
    """The input's normal level. Left out, it is learned."""
    scale: Spread | None = None
    """The input's normal standard deviation. Left out, it is learned."""

    delay_bound_scope = "a sigma_filter on values"
    table_variants: ClassVar[list[dict[str, Any]]] = [
        {"squared": squared, "kernel": kernel, "pilot": pilot, "clip": clip, "clip_kernel": "uniform"}
        for squared, kernel in [*product([False], _TABULATED_KERNELS), (True, "laplace")]
        for pilot in ("median", "current")
        for clip in _CLIPS
    ]

    def watches_for(self) -> str:
        words = {"values": "a jump{} in the level", "increments": "a sudden step{}"}
        return words.get(self.input, "a change{} in volatility").format(WAYS[self.side])

    @property
    def alarms_when(self) -> Crossing:
        return CROSSINGS[self.side]

    @property
    def watches_a_walk(self) -> bool:
        return self.input != "values"

    def standardised(self) -> Self:
        squared = self.input == "squared_increments"
        target = None if self.target is None else float(squared)
        return self.model_copy(update={"target": target, "scale": self.scale and math.sqrt(1 + squared)})

    def nanoseconds_per_step(self, stride: int = 1) -> float:
        per_term = {"uniform": 0.5, "epanechnikov": 1.0}.get(self.clip_kernel, 6.0)
        return 70 + per_term * kernels.support(self.kernel, self.bandwidth, self._negligible)

    @model_validator(mode="after")
    def _has_enough_to_go_on(self) -> Self:
        check_distance(self.limit, self.side)
        if (self.target is None or self.scale is None) and self.start < _FEWEST_TO_LEARN_FROM:
            cure = f"use a start of at least {_FEWEST_TO_LEARN_FROM}, or give both"
            raise invalid("start", f"{self.start} observations are too few to learn target and scale; {cure}")
        if self.pilot == "median" and kernels.support(self.kernel, self.bandwidth) < 3:
            raise invalid("bandwidth", "the window must hold the median's three inputs; use one above 2")
        if self.input == "squared_increments" and self.target is not None and self.target <= 0:
            raise invalid("target", "squared increments have a positive mean; give the increments' variance")
        return self

    def weights(self) -> Floats:
        """The kernel's weights, oldest first, as far back as they matter."""
        count = kernels.support(self.kernel, self.bandwidth, self._negligible)
        return kernels.weights(self.kernel, self.bandwidth, count)

    def table_variant(self) -> dict[str, Any] | None:
        bandwidth = kernels.effective_bandwidth(self.kernel, self.bandwidth)
        too_narrow = bandwidth < _NARROWEST_INTERPOLATED and bandwidth not in TABULATED_BANDWIDTHS
        if too_narrow or self.start < SETTLED_BANDWIDTHS * bandwidth:
            return None
        settings = self.model_dump(include={"kernel", "pilot", "clip", "clip_kernel"})
        return {"squared": self.input == "squared_increments"} | settings

    @classmethod
    def of_variant(cls, variant: dict[str, Any], bandwidth: int) -> Self:
        settings: dict[str, Any] = variant | {"bandwidth": bandwidth}
        return cls(input="squared_increments" if settings.pop("squared") else "values", **settings)

    def steps_for_rare_alarms(self) -> int:
        """Only the default window, which most streams use, is worth them."""
        usual = all(getattr(self, key) == getattr(type(self)(), key) for key in ("kernel", "bandwidth", "clip"))
        return usual * (100_000_000 if self.input == "squared_increments" else 1_000_000_000)

    def with_known_parameters(self) -> Self:
        return self.model_copy(update={"target": 0.0, "scale": 1.0}).standardised()

    def allowing_for_learning(self, limit: Limit) -> Limit:
        """A learned target follows the window a little, which takes about 1/MEMORY off the statistic's variance."""
        if self.target is not None or self.input == "squared_increments" or self.mean_run_length < 50:
            return limit
        chance = 1 / self.mean_run_length / (2 if self.side == "both" else 1)
        variance = (limit.value / NormalDist().inv_cdf(chance)) ** 2
        return replace(limit, value=limit.value * math.sqrt(variance / (variance + 1 / MEMORY)))

    def tuning_grid(self) -> dict[str, Sequence[float]]:
        return {"clip": _CLIPS, "bandwidth": TABULATED_BANDWIDTHS}

    def retuned(self, settings: dict[str, float]) -> Self:
        """`start` follows the bandwidth, unless it was chosen."""
        follows = self.start == type(self)(bandwidth=self.bandwidth).start
        return self.model_validate(self.model_dump(exclude={"start"} if follows else None) | settings)

    def delay_bound(self) -> DelayBound | None:
        if self.input == "values" and self.clip_kernel != "raised_gaussian":
            need = "the delay bound needs a clip_kernel that is bounded away from zero"
            raise ConfigError(f"{need}, and {self.clip_kernel} falls to zero; use raised_gaussian", "clip_kernel")
        return self._normed_delay_bound if self.input == "values" else None

    def _normed_delay_bound(self, limit: float, mean: Callable[[Floats], Floats]) -> float | None:
        """The paper's Theorem 4.2, on the delay over the bandwidth as the bandwidth grows.

        It is the least ρ at which ∫ K(s - ρ) m(s) ds reaches c R/2 + (R - 1) C⁺/(2M), or None if there is none.
        """
        ratio = 1 / RAISED_FLOOR
        needed = abs(limit) * ratio / 2 + (ratio - 1) * _MEAN_POSITIVE_PART_OF_NOISE / (2 * self.clip)
        middles = np.arange(_BOUND_STEP / 2, _FURTHEST_BOUND, _BOUND_STEP)
        change = strength(mean(middles * self.bandwidth), self.alarms_when)
        reached = np.convolve(change, kernels.density(self.kernel, middles))[: len(middles)] * _BOUND_STEP >= needed
        return float(reached.argmax() + 1) * _BOUND_STEP if reached.any() else None
