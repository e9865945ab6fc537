"""What the `auto` chart keeps for a stream."""

from monitors.auto import bank, regime
from monitors.auto.bank import BankSetup
from monitors.charts.base import ChartState
from monitors.engine.compiling import inlined
from monitors.engine.records import Floats
from monitors.numerics import seasonality

# The three banks, and the other causes of an alarm.
LEVEL, STEPS, SIZES, PERSISTENCE, AWAKENING = range(5)
LOOKBACK = 1_200
LONGEST_PERIOD = LOOKBACK // seasonality.CYCLES_TO_LEARN
RECENT = 160
LOOK_EVERY = 16

VIEW_AT = 3 * bank.SIZE
RECENT_AT = VIEW_AT + regime.SIZE
LOOKS_AT = RECENT_AT + RECENT
_LOOKS_HELD_BACK = regime.SHORT_VIEW // LOOK_EVERY
SHAPE_AT = LOOKS_AT + _LOOKS_HELD_BACK
MEMORY_SIZE = SHAPE_AT + LONGEST_PERIOD + seasonality.SLOTS


class Setup(BankSetup):
    warmup: int
    settling_steps: int
    finds_cycles: bool
    restart: bool
    fading: float
    """What one observation leaves of `recent_alarms`. Likewise `calming`, of `unease`."""
    calming: float


class State(ChartState):
    trained: bool
    wanders: bool
    period: int
    next_search: int
    age: int
    """Observations since it was last trained."""
    offset: float
    """The lasting shifts so far, which the long view leaves out."""
    finest: float
    settling: int
    """Observations to go before the latest alarm is judged lasting or passing."""
    cause: int
    window: int
    sign: float
    excursion: float
    recent_alarms: float
    unease: float
    looks: int
    roaming: float
    usual_roaming: float
    least_roaming: float
    most_roaming: float


@inlined
def bank_of(memory: Floats, which: int) -> Floats:
    return memory[which * bank.SIZE : (which + 1) * bank.SIZE]


@inlined
def recent_values(memory: Floats) -> Floats:
    """The latest values, less any cycle."""
    return memory[RECENT_AT : RECENT_AT + RECENT]
