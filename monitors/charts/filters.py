"""Filters: charts that weigh a sliding window with a kernel, have no rounds, and have a table of limits.

The table is indexed by variant, bandwidth, average run length and side.
"""

from abc import abstractmethod
from typing import TYPE_CHECKING, Any, Self

from monitors.charts.base import ChartConfig, Limit, Side
from monitors.numerics.kernels import Kernel

TABULATED_BANDWIDTHS = (3, 5, 7, 10, 15, 20, 30, 50)


class FilterConfig(ChartConfig):
    """What calibration asks of a filter. A subclass declares `side`, `kernel` and `bandwidth`."""

    if TYPE_CHECKING:
        side: Side
        kernel: Kernel
        bandwidth: float

    @classmethod
    @abstractmethod
    def of_variant(cls, variant: dict[str, Any], bandwidth: int) -> Self:
        """The config behind one cell of the table."""

    @abstractmethod
    def steps_for_rare_alarms(self) -> int:
        """How many more observations to simulate for this cell's longest run lengths. It may be 0."""

    @abstractmethod
    def with_known_parameters(self) -> Self:
        """The config for standard normal noise, with nothing left to learn. Asymptotic limits are for this."""

    @abstractmethod
    def allowing_for_learning(self, limit: Limit) -> Limit:
        """This config's limit, from the one for `with_known_parameters`."""
