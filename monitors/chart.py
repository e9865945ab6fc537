"""What every chart is: its config, its limit, its state, and the two things that it does."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Annotated, Any, ClassVar, Generic, Literal, Self, TypeVar

import numpy as np
from numpy.typing import NDArray
from pydantic import BeforeValidator, Field

from monitors.compiling import Floats, Record, compiled, inlined
from monitors.kernels import NEGLIGIBLE
from monitors.transforms import LARGEST_VALUE, Units
from monitors.validation import StrictModel, invalid

Status = Literal["warming_up", "watching", "alarm", "flat", "finished"]
STATUSES: tuple[Status, ...] = ("warming_up", "watching", "alarm", "flat", "finished")
WARMING_UP, WATCHING, ALARM, FLAT, FINISHED = range(5)

Direction = Literal["up", "down", "stationary", "wandering"]
Side = Literal["up", "down", "both"]
SIDES: dict[Side, int] = {"up": 1, "down": -1, "both": 0}

# This many equal steps in a row are a stuck source rather than chance.
FLAT_RUN = 30
# Steps that agree to seven digits count as equal, whatever the data's offset.
STEP_PRECISION = 1e-7


def _whole(number: Any) -> Any:
    whole = isinstance(number, np.integer) or (isinstance(number, float) and number.is_integer())
    return int(number) if whole else number


WholeNumber = BeforeValidator(_whole)
Quantity = Annotated[float, Field(ge=-LARGEST_VALUE, le=LARGEST_VALUE)]
Spread = Annotated[float, Field(ge=1 / LARGEST_VALUE, le=LARGEST_VALUE)]


class ChartConfig(StrictModel):
    kind: str
    id: str = Field(default_factory=lambda given: given.get("kind"), min_length=1, max_length=64)
    """The chart's name in alarms and replies. Defaults to `kind`."""
    restart: bool = True
    """Watch for ever. With false there is one round and at most one alarm."""
    limit: float | None = None
    """Replaces the computed limit."""
    calibration: Literal["asymptotic"] = "asymptotic"
    """Where the limit comes from."""

    _negligible: float = NEGLIGIBLE

    def for_simulation(self, **changes: Any) -> Self:
        """A copy that drops more of its kernel's tail: much quicker, and the same to four digits."""
        copy = self.model_copy(update=changes)
        copy._negligible = 1e-5
        return copy


def check_distance(limit: float | None, side: Side) -> None:
    if limit is not None and limit < 0 and side != "down":
        raise invalid("limit", f"the limit is a distance from zero; write {-limit:g}")


def by_side(statistics: Floats) -> Iterator[Floats]:
    """The statistics as each of `SIDES` sees them: large means alarm."""
    yield statistics
    yield -statistics
    yield np.abs(statistics)


@dataclass(frozen=True)
class Limit:
    """A chart's resolved limit, and where it came from."""

    value: float
    source: Literal["given", "table"] = "given"
    standard_error: float = 0.0
    """The Monte Carlo error of `value`."""
    replications: int = 0
    """The rounds behind it; for a chart without rounds, the observations."""
    curve: tuple[float, ...] = ()
    """For a limit that moves with the data, its values on the chart's own grid."""


class ChartState(Record):
    seen: int
    """Observations in the current round or warm-up: t + 1."""
    status: int
    statistic: float
    limit: float
    still: int
    """How many observations in a row have brought nothing but rounding noise."""


@dataclass(frozen=True)
class Finding:
    """A chart's account of its alarm."""

    direction: Direction
    changed: int
    """How many observations have come since the change, the alarm's own included."""
    message: str
    details: dict[str, float] = field(default_factory=dict)


ConfigT = TypeVar("ConfigT", bound=ChartConfig)
StateT = TypeVar("StateT", bound=ChartState)


class Chart(ABC, Generic[ConfigT, StateT]):
    """A chart with its settings fixed. It holds no stream's data, so many streams can share it."""

    config_type: ClassVar[type[ChartConfig]]
    state_type: ClassVar[type[ChartState]]

    config: ConfigT
    start: int
    lookback: int
    """How many past values a step may read."""
    memory_size: int
    """How many numbers it keeps besides its state record."""
    weights: Floats
    setup: NDArray[np.void]

    @abstractmethod
    def __init__(self, config: ConfigT, limit: Limit) -> None: ...

    @abstractmethod
    def run(
        self, state: NDArray[np.void], memory: Floats, values: Floats, grains: Floats, track: Floats
    ) -> int:
        """Take the last `len(grains)` of `values` in turn; those before them are the past.

        Writes each statistic and limit to a row of `track`, and stops after an alarm.
        Returns the position of that alarm among the new values, or -1.
        """

    def fresh_state(self) -> tuple[NDArray[np.void], Floats]:
        return self.state_type.new(statistic=np.nan, limit=np.nan), np.zeros(self.memory_size)

    @abstractmethod
    def explain(self, state: StateT, memory: Floats, past: Floats, units: Units) -> Finding:
        """Account for the alarm that the last of `past` has just raised."""


@compiled
def passes(statistic: float, limit: float, side: int) -> bool:
    return (side >= 0 and statistic > limit) or (side <= 0 and statistic < -limit)


@inlined
def fall_silent(state: ChartState, status: int) -> None:
    state.status = status
    state.statistic = np.nan
    state.limit = np.nan
