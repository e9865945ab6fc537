"""The default detector's settings and state, as compiled steps see them."""

from collections.abc import MutableSequence
from typing import Annotated

from monitors.auto.evidence import Evidence, EvidenceSetup
from monitors.auto.forecasts import Forecasts
from monitors.auto.papers import NAMES, Papers
from monitors.auto.scores import Granularity, Scores
from monitors.auto.seasons import Seasons
from monitors.charts.base import ChartState
from monitors.engine.records import Int8, Record, Shape

# Past values that the engine keeps, which date a change exactly. Older ones would pass the state's 24 KB.
LOOKBACK = 96
# In the order of `ChangeKind`.
JUMP, SPIKE, DRIFTING, VOLATILE, PERSISTENT = range(5)
# What an observation brings besides its value, by column.
GRAIN, TIME, LOCAL_TIME, REMOVED = range(4)
# The bits of `State.traits`.
HAS_BEGUN, IS_WATCHING, WANDERS, TRENDS_UP, TRENDS_DOWN = 1, 2, 4, 8, 16
NOISE_PATTERN, LEARNING_DAY, LEARNING_WEEK = 32, 64, 128


class Setup(Record):
    """A config in numbers."""

    evidence: EvidenceSetup
    arl: float
    false_alarm_every: float
    """In seconds, or 0."""
    warmup: int
    restart: bool
    finds_patterns: bool
    uses_noise_patterns: bool
    rolls_back: bool
    side: int
    changes: int
    """A bit for each kind of change that raises an alarm."""
    least_amount: float
    least_share: float
    logarithmic: bool


class Outlook(Record):
    """What was predicted for the latest value, each with its error's standard deviation."""

    pattern: Int8
    smoother: Int8
    wanders: Int8
    is_calm: Int8
    """Whether no statistic was on its way to a limit."""
    forecast: float
    scale: float
    baseline: float
    baseline_scale: float
    normal: float
    """The forecast as it would be without the open incident."""
    normal_scale: float


class Incident(Record):
    """The stretch from an alarm until the stream is back, or its new state is accepted."""

    age: int
    """0 while there is none."""
    since_alarm: int
    """Observations since a limit was last passed."""
    size: float
    """The furthest that such an observation has been from normal."""
    recovery: float
    """The log likelihood ratio that the stream is back."""
    afterglow: int
    """Observations to go in which a relapse still belongs to the incident that has ended."""
    crowding: float
    """A fading count of alarms."""
    quiet_until: float
    """No second gradual change that may be a new pattern is told before this time."""
    lowest: float
    """With `highest`, the range of the first days."""
    highest: float
    is_told: Int8
    """Whether an alarm has been raised. The user's filters may have held it back."""
    is_held: Int8
    is_doubted: Int8
    """Whether it went untold since the week before might have shown the same."""
    wandered: Int8
    before: Forecasts


class Verdict(Record):
    """The account of the latest alarm."""

    cause: Int8
    """The statistic that raised it."""
    change: Int8
    sign: Int8
    is_stuck: Int8
    is_first_move: Int8
    is_walk: Int8
    changed: int
    rarity: float
    was: float
    """The normal level, or where a walk came from. For volatility, the normal size of an error."""
    now: float
    drift: float
    spread: float
    local_time: float
    removed: float


class Constancy(Record):
    """For a stream that has not yet varied, and so has no scale."""

    count: int
    """Values since it began, or last moved."""
    step: float
    has_varied: Int8
    rested: int
    """The `count` that its last move ended, and the value that it left."""
    left: float
    back_at: int
    """The `count` when it last came back."""


class State(ChartState):
    """The slots up to `period` are for the reading."""

    expected: float
    lower: float
    upper: float
    shown: Annotated[MutableSequence[float], Shape(2 * len(NAMES))]
    """The statistic and the limit of each of the papers' charts."""
    traits: int
    pattern: int
    period: int
    constancy: Constancy
    granularity: Granularity
    seasons: Seasons
    forecasts: Forecasts
    outlook: Outlook
    scores: Scores
    papers: Papers
    evidence: Evidence
    incident: Incident
    verdict: Verdict
