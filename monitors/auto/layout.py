"""The default detector's settings and state, as compiled steps see them."""

from collections.abc import MutableSequence
from typing import Annotated

from monitors.auto.evidence import RECENT, STATISTICS, Evidence, EvidenceSetup
from monitors.auto.forecasts import SMOOTHERS, Forecasts, Panel
from monitors.auto.papers import KEPT, NAMES, Papers
from monitors.auto.scores import Granularity, Scores
from monitors.auto.seasons import PATTERNS, SOUND_SEASONS, Seasons
from monitors.charts.base import ALARM, STATUSES, ChartState
from monitors.engine.records import COUNTS, Bounds, Float32, Int8, Int16, Record, Shape

# Past values that the engine keeps, which date a change exactly. Older ones would pass the state's 24 KB.
LOOKBACK = 96
# In the order of `ChartChange`.
JUMP, SPIKE, DRIFTING, VOLATILE, PERSISTENT = range(5)
# What the user has heard of an incident: nothing, as it was no news; nothing, as the week before might have shown the
# same; nothing, as a filter held it back; or an alarm.
UNTOLD, DOUBTED, HELD, TOLD = range(4)
# What an episode is about: a level, a wandering stream's place, a constant or ramp, the size of the steps either way,
# or a walk that has settled.
LEVEL, WALKING, STEADY, NOISIER, CALMER, SETTLED = range(6)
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
    is_counter: bool
    zone: int
    """Its `Clock.number`."""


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
    telling: Int8
    """From `UNTOLD` to `TOLD`."""
    wandered: Int8
    before: Forecasts


class Episode(Record):
    """The stretch from an alarm until the stream is surely back, or has stayed away for a day."""

    count: int
    """Its observations, or 0 while there is none."""
    age: int
    """Observations since its latest sudden change, which came at the time `began`."""
    began: float
    aspect: Int8
    """From `LEVEL` to `SETTLED`."""
    pattern: Int8
    wandered: Int8
    is_outlived: Int8
    """Whether the `Incident` has been accepted meanwhile, so that the detector no longer knows the old normal."""
    grace: Int16
    """Moves to go, after a change was accepted, in which its calm is no news."""
    near_for: int
    """Observations in a row that were near to normal."""
    origin: float
    """Where a stream without a fixed level was expected at the start, and its `drift` for each step."""
    drift: float
    expected: float
    gap: float
    """The latest value less what was `expected`. `departure` is that in standard deviations, and `peak` the widest."""
    departure: float
    peak: float
    jumps: float
    """The part of the gap that came in unusual steps."""
    wobble: Float32
    """The usual size of the mean of the `recent` samples."""
    recent: Annotated[MutableSequence[Float32], Shape(RECENT)]
    weight: Int16
    """How many older samples the `mean` and `variance` rest on."""
    mean: float
    variance: float
    proof: Float32
    """A CUSUM of the log likelihood ratio that the samples are as they were before."""
    normal: Annotated[MutableSequence[Panel], Shape(2)]
    """The forecasts from before it: without a pattern, and with its `pattern`."""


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
    """The slots up to `period` are for the reading. What every step uses lies together, for the processor's cache."""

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
    forecasts: Forecasts
    outlook: Outlook
    scores: Scores
    papers: Papers
    verdict: Verdict
    episode: Episode
    incident: Incident
    evidence: Evidence
    seasons: Seasons


# A round within `Papers` never has an alarm, after which it would look back further than it has seen.
_ROUND = {"seen": range(KEPT + 1), "status": set(range(len(STATUSES))) - {ALARM}}
SOUND_STATE = Bounds(
    State,
    {
        "status": range(len(STATUSES)),
        "constancy.count": COUNTS,
        "outlook.pattern": range(PATTERNS),
        "outlook.smoother": range(SMOOTHERS),
        "papers.count": COUNTS,
        "verdict.cause": range(STATISTICS),
        "verdict.change": range(PERSISTENT + 1),
        "episode.pattern": range(PATTERNS),
        **{f"papers.{chart}.{slot}": _ROUND[slot] for chart in ("line", "pull", "sums") for slot in _ROUND},
        **{f"seasons.{path}": allowed for path, allowed in SOUND_SEASONS.allowed.items()},
    },
)
"""For the slots that indexes are made from."""
