"""The sigma filter's settings."""

import math
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from monitors.charts.base import ChartConfig, Quantity, Side, Spread, WholeNumber, check_distance
from monitors.charts.rounds import LONGEST_HORIZON
from monitors.engine.compiling import Floats
from monitors.numerics import kernels
from monitors.validation import invalid

Input = Literal["values", "increments", "squared_increments"]
ClipKernel = Literal["uniform", "epanechnikov", "gaussian", "laplace", "raised_gaussian"]
# The weight that `raised_gaussian` leaves to the furthest input, beside the nearest one's.
RAISED_FLOOR = 0.25
_FEWEST_TO_LEARN_FROM = 10
# After this many bandwidths, the statistic has forgotten that its window was once empty.
SETTLED_BANDWIDTHS = 2.5


class SigmaFilterConfig(ChartConfig):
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

    default_criterion = ("arl", 10_000.0)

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
        count = kernels.support(self.kernel, self.bandwidth, self._negligible)
        return kernels.weights(self.kernel, self.bandwidth, count)
