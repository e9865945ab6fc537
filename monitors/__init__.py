"""Control charts for streams that may wander. No network, and no storage."""

from monitors.charts.base import (
    LONGEST_HISTORY,
    SHORTEST_HISTORY,
    ChangeKind,
    ChartConfig,
    Direction,
    Limit,
    Quantity,
    Status,
    WholeNumber,
)
from monitors.config import Config, parse_model
from monitors.design.describe import Description, describe
from monitors.design.study import Design, Duration, Question, answer
from monitors.design.words import span
from monitors.engine.compiling import Floats, before_compiling, cache_folder
from monitors.engine.monitor import Monitor
from monitors.engine.plan import Plan
from monitors.engine.precompiling import is_compiled, load_charts
from monitors.engine.replay import replay
from monitors.errors import ConfigError, DataError, StateError
from monitors.limits.bootstrap import digest
from monitors.limits.paths import Progress
from monitors.limits.resolve import known_limit, of_detector, resolve_limit, simulation_key
from monitors.numerics import transforms
from monitors.numerics.transforms import LARGEST_VALUE, Transform, fault, figure
from monitors.results import Alarm, Reading, Result
from monitors.validation import StrictModel, explain, invalid, quoted, unknown

__all__ = [
    "LARGEST_VALUE",
    "LONGEST_HISTORY",
    "SHORTEST_HISTORY",
    "Alarm",
    "ChangeKind",
    "ChartConfig",
    "Config",
    "ConfigError",
    "DataError",
    "Description",
    "Design",
    "Direction",
    "Duration",
    "Floats",
    "Limit",
    "Monitor",
    "Plan",
    "Progress",
    "Quantity",
    "Question",
    "Reading",
    "Result",
    "StateError",
    "Status",
    "StrictModel",
    "Transform",
    "WholeNumber",
    "answer",
    "before_compiling",
    "cache_folder",
    "describe",
    "digest",
    "explain",
    "fault",
    "figure",
    "invalid",
    "is_compiled",
    "known_limit",
    "load_charts",
    "of_detector",
    "parse_model",
    "quoted",
    "replay",
    "resolve_limit",
    "simulation_key",
    "span",
    "transforms",
    "unknown",
]
