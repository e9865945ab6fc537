"""What every chart is: a config, a limit, a state, a compiled step, and a diagnosis of its alarms.

A control chart computes a statistic at each observation, and raises an alarm when it passes a limit. A stream with no
change is "in control", and an alarm on it is false. The run length is the number of observations up to an alarm, and
the ARL is its average. Calibration finds the limit that makes false alarms as rare as the config asks.

The rest of the library knows a chart only through the methods of `ChartConfig` and `Chart`. A step is given:

- `setup`: a record of constants. `state`: a record that it changes, and `memory`, an array; both of these are saved.
- `weights` and `own`: arrays of constants or of scratch space, which are not saved.
- the values so far, newest last, and the newest one's `grain`: the largest difference that could be mere rounding.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from enum import IntEnum
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Generic, Literal, Self, TypeVar, get_args

import numpy as np
from numpy.typing import NDArray
from pydantic import BeforeValidator, Field, model_validator

from monitors.clock import Clock
from monitors.engine.compiling import compiled, inlined
from monitors.engine.records import COUNTS, Bounds, Floats, Record
from monitors.numerics.kernels import NEGLIGIBLE
from monitors.numerics.transforms import LARGEST_VALUE, Units
from monitors.validation import StrictModel, invalid

Status = Literal["warming_up", "watching", "alarm", "flat", "finished"]
"""Where a detector stands. `flat` is for data that does not vary, and `finished` follows a last round."""
STATUSES: tuple[Status, ...] = ("warming_up", "watching", "alarm", "flat", "finished")
WARMING_UP, WATCHING, ALARM, FLAT, FINISHED = range(5)

Direction = Literal["up", "down", "stationary", "wandering"]
"""Which way a change went."""
ChartChange = Literal["jump", "spike", "drift", "volatility", "persistence"]
"""What a chart can find. `persistence` is a change between wandering and holding a level."""
ChangeKind = Literal[ChartChange, "threshold"]
"""What an alarm is about: one of those, or a threshold that is near or has been reached."""
Side = Literal["up", "down", "both"]
SIDES: dict[Side, int] = {"up": 1, "down": -1, "both": 0}
# Where the statistic lies at an alarm: above or below the limit, below minus the limit, or outside both.
Crossing = Literal["above", "below", "outside", "below_minus"]
CROSSINGS: dict[Side, Crossing] = {"up": "above", "down": "below_minus", "both": "outside"}
WAYS: dict[Side, str] = {"up": " upwards", "down": " downwards", "both": ""}
# From a limit, and the change in the mean by steps since it began, to a bound on the delay in bandwidths.
DelayBound = Callable[[float, Callable[[Floats], Floats]], float | None]

# This many equal steps in a row are a stuck source rather than chance.
FLAT_RUN = 30
# Steps that agree to seven digits count as equal, whatever the data's offset.
STEP_PRECISION = 1e-7


def _whole(number: Any) -> Any:
    whole = isinstance(number, np.integer) or (isinstance(number, float) and number.is_integer())
    return int(number) if whole else number


WholeNumber = BeforeValidator(_whole)
"""For a model's `int` field: also takes a float such as 5.0, and NumPy's integers."""
Quantity = Annotated[float, Field(ge=-LARGEST_VALUE, le=LARGEST_VALUE)]
"""For a model's field: a number in the data's units."""
Spread = Annotated[float, Field(ge=1 / LARGEST_VALUE, le=LARGEST_VALUE)]


Criterion = Literal["alpha", "arl", "median_run_length", "conditional_arl"]
RunLength = Annotated[float, Field(ge=2, le=1e6)]
# Of a chart that calibrates itself, which needs quiet stretches to learn from.
SHORTEST_ARL = 20.0
SHORTEST_HISTORY = 100
"""The fewest values that a bootstrap resamples."""
LONGEST_HISTORY = 100_000
"""The most values that a bootstrap resamples."""


@dataclass(frozen=True)
class Limit:
    """A chart's resolved limit, and where it came from."""

    value: float
    source: Literal["given", "table", "simulated", "bootstrap", "pending", "adaptive"] = "given"
    standard_error: float = 0.0
    """The Monte Carlo error of `value`."""
    replications: int = 0
    """The simulated runs behind it; in a filter's table, the observations."""
    curve: tuple[float, ...] = ()
    """For a limit that moves with the data, its values on the chart's own grid."""
    sample: str = ""
    """A digest of the history that was resampled."""

    @classmethod
    def from_fields(cls, fields: dict[str, Any]) -> Self:
        """The inverse of `dataclasses.asdict`, after a trip through JSON."""
        return replace(cls(**fields), curve=tuple(fields["curve"]))


class ChartConfig(StrictModel):
    """The settings that every chart has, and what calibration, design and descriptions ask of a chart."""

    kind: str
    id: str = Field(default_factory=lambda given: given.get("kind"), min_length=1, max_length=64)
    """The chart's name in alarms and replies. Defaults to `kind`."""
    restart: bool = True
    """Watch for ever. With false there is one round and at most one alarm."""
    limit: Quantity | None = None
    """Replaces the computed limit."""
    calibration: Literal["asymptotic", "finite", "bootstrap"] = "asymptotic"
    """Where the limit comes from: the shipped tables, a simulation of this setting, or the stream's past."""
    training: Annotated[int, Field(ge=SHORTEST_HISTORY, le=LONGEST_HISTORY), WholeNumber] = 500
    """For `bootstrap` with no history at hand: how many observations to gather first."""
    arl: RunLength | None = None
    """The mean number of watched observations up to a false alarm."""
    median_run_length: RunLength | None = None
    """Their median."""

    default_criterion: ClassVar[tuple[Criterion, float]] = ("arl", 10_000.0)
    # Ends the sentence that promises a rate of false alarms.
    proviso: ClassVar[str] = "if the stream fits its model"
    # The settings that its shipped table covers, if it has one.
    table_variants: ClassVar[list[dict[str, Any]]] = []
    # Names the settings that have a `delay_bound`, if any do.
    delay_bound_scope: ClassVar[str] = ""
    _negligible: float = NEGLIGIBLE
    if TYPE_CHECKING:
        start: int = 0

    @model_validator(mode="before")
    @classmethod
    def _has_one_criterion(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        named = [name for name in get_args(Criterion) if name in cls.model_fields and given.get(name) is not None]
        if len(named) > 1:
            raise invalid(named[1], f"{named[0]} and {named[1]} both set the limit; give only one")
        return given if named else given | dict([cls.default_criterion])

    @property
    def criterion(self) -> tuple[Criterion, float]:
        """How rare false alarms are to be: the name of the setting that says so, and its value."""
        return next((name, value) for name in get_args(Criterion) if (value := getattr(self, name, None)))

    def with_criterion(self, criterion: Criterion, target: float) -> Self:
        """A copy whose rate of false alarms is set by this criterion instead."""
        return self.model_copy(update={self.criterion[0]: None} | {criterion: target})

    @property
    def mean_run_length(self) -> float:
        """The average run length that the criterion comes to, roughly."""
        criterion, target = self.criterion
        return target / math.log(2) if criterion == "median_run_length" else target

    @abstractmethod
    def watches_for(self) -> str:
        """The words that follow "It watches for" in the chart's description."""

    @property
    def alarms_when(self) -> Crossing:
        """Where the statistic lies at an alarm. Calibration and the dashboard both follow this."""
        return "above"

    @property
    def watches_a_walk(self) -> bool:
        """Whether an in-control stream is a random walk. If not, it is noise around a level."""
        return True

    def values_from(self, noise: Floats) -> Floats:
        """Rows of in-control values made of this noise."""
        return np.cumsum(noise, axis=1) if self.watches_a_walk else noise

    def standardised(self) -> Self:
        """The config for standard normal noise: settings in the data's units must be replaced here."""
        return self

    def stated_limit(self) -> Limit | None:
        """The limit, if it needs neither a table nor a simulation."""
        return None if self.limit is None else Limit(self.limit)

    def table_variant(self) -> dict[str, Any] | None:
        """The entry of `table_variants` that would hold this config's limit."""
        return None

    def tuning_grid(self) -> dict[str, Sequence[float]]:
        """For each setting that a design may tune, the values to try."""
        return {}

    def retuned(self, settings: dict[str, float]) -> Self:
        """A validated copy with these values from `tuning_grid`."""
        return self.model_validate(self.model_dump() | settings)

    def delay_bound(self) -> DelayBound | None:
        """The function that bounds its delay, if theory gives one. A `ConfigError` names a setting in the way."""
        return None

    def nanoseconds_per_step(self, stride: int = 1) -> float:
        """A rough cost, which sizes simulations, if only one step in `stride` is measured."""
        return 130.0

    def for_simulation(self, **changes: Any) -> Self:
        """A copy that drops more of its kernel's tail: much quicker, and the same to four digits."""
        copy = self.model_copy(update=changes)
        copy._negligible = 1e-5
        return copy


def check_distance(limit: float | None, side: Side) -> None:
    """Refuses a negative limit on a chart that signals at plus or minus its limit, unless it watches down."""
    if limit is not None and limit < 0 and side != "down":
        raise invalid("limit", f"the limit is a distance from zero; write {-limit:g}")


def strength(statistics: Floats, alarms_when: Crossing) -> Floats:
    """The statistics, turned so that a large value means an alarm."""
    return statistics if alarms_when == "above" else np.abs(statistics) if alarms_when == "outside" else -statistics


class Course(IntEnum):
    """How a stream stands at one observation, against what was expected before its latest change."""

    USUAL = 0
    CHANGED = 1
    """An alarm has told of a change: the first, or a further one."""
    AWAY = 2
    """It is not back yet. An alarm here tells of the same change, or of the way back."""
    RECOVERED = 3
    ACCEPTED = 4
    """It has stayed away for so long that this is now normal."""


USUAL, CHANGED, AWAY, RECOVERED, ACCEPTED = map(int, Course)
INNER_CHARTS = ("sigma_filter", "local_linear", "dickey_fuller", "kpss")
"""The charts within `auto` that `Result.charts` shows."""
# The track of a chart that forecasts has, after the statistic and the limit: the expected value and the band's lower
# and upper edge; each inner chart's share of its limit; the course; the departure; and the normal value.
BAND_AT, CHARTS_AT, COURSE_AT, DEPARTURE_AT, NORMAL_AT, FORECAST_WIDTH = 2, 5, 9, 10, 11, 12


class ChartState(Record):
    """The slots that begin every chart's state. The engine reads them to report where the chart stands."""

    seen: int
    """Observations in the current round or warm-up: t + 1."""
    status: int
    statistic: float
    limit: float
    still: int
    """How many observations in a row have brought nothing but rounding noise."""


_SOUND_STATE = Bounds(ChartState, {"seen": COUNTS, "status": range(len(STATUSES)), "still": COUNTS})


@dataclass(frozen=True)
class Diagnosis:
    """A chart's account of its alarm: what changed, which way, and since when. `details` are fields of `Alarm`."""

    change: ChangeKind
    direction: Direction
    changed: int
    """How many observations have come since the change, the alarm's own included."""
    message: str
    details: dict[str, Any] = field(default_factory=dict)


ConfigT = TypeVar("ConfigT", bound=ChartConfig)
StateT = TypeVar("StateT", bound=ChartState)


class Chart(ABC, Generic[ConfigT, StateT]):
    """A chart with its settings fixed. It holds no stream's data, so many streams can share it."""

    config_type: ClassVar[type[ChartConfig]]
    state_type: ClassVar[type[ChartState]]
    loop: Callable[..., int]
    """The compiled entry behind `run`."""
    step_monitors: Callable[..., tuple[int, int]]
    """Only the default chart has this: the entry behind `engine/direct.py`, which needs `scratch_size` numbers."""
    scratch_size: ClassVar[int]
    # Such a chart gets four columns in place of each grain: the grain, Unix and local seconds or NaN, and what has been
    # taken out of the value. Its track is `FORECAST_WIDTH` wide.
    forecasts: ClassVar[bool] = False

    config: ConfigT
    lookback: int
    """How many past values a step may read."""
    memory_size: int = 0
    """How many numbers it keeps besides its state record."""
    weights: Floats = np.zeros(0)
    setup: NDArray[np.void]
    # Of its setup, for `step_monitors`.
    _address: int | None = None

    def __init__(self, config: ConfigT, limit: Limit) -> None:
        self.config, self.start = config, config.start

    def adopt(self, units: Units, clock: Clock) -> None:
        """Learns how watched values relate to the data's own, and whose clock they follow."""
        return

    def accept(self, record: NDArray[np.void]) -> None:
        """Takes the stream's present state as normal. A chart that starts afresh after each alarm already has."""
        return

    def details(self, buffer: bytearray, offset: int, units: Units) -> dict[str, Any]:
        """Further fields of its reading, from its record at this offset."""
        return {}

    def is_sound(self, buffer: bytearray, offset: int, kept: int) -> bool:
        """Whether a saved record can be stepped safely, with so many past values."""
        return _SOUND_STATE.hold(buffer, offset)

    def quiet_repeats(self, buffer: bytearray, offset: int) -> int:
        """How many repeats of the latest watched value are sure to raise no alarm and to change no status."""
        return 0

    def own_array(self) -> Floats:
        """The `own` argument of its step: further constants, or scratch space."""
        return self.weights

    def run(self, state: NDArray[np.void], memory: Floats, values: Floats, grains: Floats, track: Floats) -> int:
        """Take the last `len(grains)` of `values` in turn; those before them are the past.

        Writes each statistic and limit to a row of `track`, and stops after an alarm.
        Returns the position of that alarm among the new values, or -1.
        """
        return self.loop(self.setup, state, memory, self.weights, self.own_array(), values, grains, track)

    def fresh_state(self) -> tuple[NDArray[np.void], Floats]:
        """The state record and the memory of a stream that has had no observation."""
        return self.state_type.new(statistic=np.nan, limit=np.nan), np.zeros(self.memory_size)

    def blank_run(self, count: int) -> tuple[Floats, Floats]:
        """`run`'s grains for so many values that have no rounding and no times, and a track for it to fill."""
        if self.forecasts:
            return np.tile([0.0, np.nan, np.nan, 0.0], (count, 1)), np.empty((count, FORECAST_WIDTH))
        return np.zeros(count), np.empty((count, 2))

    def track(self, values: Floats) -> tuple[Floats, int]:
        """Runs from a fresh state, ignoring rounding. Gives each value's statistic and limit, and `run`'s result."""
        grains, track = self.blank_run(len(values))
        return track[:, :2], self.run(*self.fresh_state(), values, grains, track)

    @abstractmethod
    def explain(self, state: StateT, memory: Floats, past: Floats, units: Units) -> Diagnosis:
        """Account for the alarm that the last of `past` has just raised."""


@compiled
def passes(statistic: float, limit: float, side: int) -> bool:
    """Whether the statistic lies above the limit or below minus the limit, on a side (of `SIDES`) that is watched."""
    return (side >= 0 and statistic > limit) or (side <= 0 and statistic < -limit)


@inlined
def fall_silent(state: ChartState, status: int) -> None:
    """Sets a status in which the chart has no statistic and no limit to report."""
    state.status = status
    state.statistic = np.nan
    state.limit = np.nan


@inlined
def watch_steps(
    step: Any, setup: Any, state: Any, memory: Any, weights: Any, own: Any, values: Any, grains: Any, track: Any
) -> int:
    """`Chart.run` for a chart without rounds, whose arrays it passes on.

    `step(setup, state, memory, weights, own, past, grain)` takes in the last of `past`. It counts `state.seen`,
    sets the status, the statistic and the limit, and returns whether that value raises an alarm.
    """
    known = len(values) - len(grains)
    for position in range(len(grains)):
        raised = step(setup, state, memory, weights, own, values[: known + position + 1], grains[position])
        track[position, 0] = state.statistic
        track[position, 1] = state.limit
        if raised:
            return position
    return -1
