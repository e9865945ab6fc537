"""Control charts for streams that may wander. No network, and no storage."""

from monitors.charts.base import (
    INNER_CHARTS,
    LONGEST_HISTORY,
    SHORTEST_HISTORY,
    ChangeKind,
    ChartConfig,
    Course,
    Direction,
    Limit,
    Quantity,
    Status,
    WholeNumber,
)
from monitors.clock import ZoneName
from monitors.config import Config, parse_model
from monitors.design.describe import Description, describe
from monitors.design.study import Design, Question, study_design
from monitors.drawing import SERIES_SIZE, draw_series
from monitors.durations import Duration
from monitors.engine.compiling import before_compiling, cache_folder
from monitors.engine.monitor import Monitor
from monitors.engine.plan import Plan
from monitors.engine.precompiling import default_first, is_compiled, is_ready, load_charts
from monitors.engine.records import Floats
from monitors.engine.replay import replay
from monitors.engine.together import Stepped, step_together
from monitors.errors import ConfigError, DataError, StateError
from monitors.limits.bootstrap import sample_digest
from monitors.limits.paths import Progress
from monitors.limits.resolve import known_limit, of_detector, resolve_limit, simulation_key
from monitors.numerics.counters import came_back
from monitors.numerics.spans import format_duration
from monitors.numerics.transforms import (
    LARGEST_VALUE,
    Transform,
    check_values,
    format_number,
    watched_values,
    why_unwatchable,
)
from monitors.pairs.config import Derive
from monitors.pairs.deriver import Deriver
from monitors.results import Alarm, Reading, Result
from monitors.threshold.config import Forecast, Threshold
from monitors.threshold.outlook import Fan, Outlook
from monitors.threshold.standing import Standing
from monitors.validation import StrictModel, field_and_reason, invalid, quoted, unknown

__all__ = [  # noqa: RUF022
    # Watching a stream, or replaying a series.
    "replay", "Result", "Alarm", "Monitor", "Reading", "Config", "Course", "Plan",
    "Threshold", "Forecast", "Derive", "Deriver",
    "Outlook", "Fan", "Standing",
    "ConfigError", "DataError", "StateError",
    # Types and bounds. These, and all that follows, are for a host such as the service.
    "INNER_CHARTS", "LARGEST_VALUE", "LONGEST_HISTORY", "SHORTEST_HISTORY",
    "ChangeKind", "ChartConfig", "Direction", "Floats", "Status", "Transform",
    # Feeding many streams at once.
    "Stepped", "step_together",
    # Checking values before a monitor takes them.
    "came_back", "check_values", "watched_values", "why_unwatchable",
    # Resolving limits one by one, to cache them or to simulate them elsewhere.
    "Limit", "Progress", "known_limit", "of_detector", "resolve_limit", "sample_digest", "simulation_key",
    # Saying what a config watches for, and what it costs and buys.
    "Description", "Design", "Question", "describe", "format_duration", "format_number", "study_design",
    # Drawing a series as `Result.plot` does.
    "SERIES_SIZE", "draw_series",
    # Validating its own models with the same rules and wording as a config.
    "Duration", "Quantity", "StrictModel", "WholeNumber", "ZoneName",
    "field_and_reason", "invalid", "parse_model", "quoted", "unknown",
    # Compiling the charts before they are needed.
    "before_compiling", "cache_folder", "default_first", "is_compiled", "is_ready", "load_charts",
]  # fmt: skip
