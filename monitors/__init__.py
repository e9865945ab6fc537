"""Control charts for streams that may wander. No network, and no storage."""

from monitors.config import Config
from monitors.errors import ConfigError, DataError, StateError
from monitors.monitor import Monitor
from monitors.plan import Plan
from monitors.replay import replay
from monitors.results import Alarm, Reading, Result

__all__ = [
    "Alarm",
    "Config",
    "ConfigError",
    "DataError",
    "Monitor",
    "Plan",
    "Reading",
    "Result",
    "StateError",
    "replay",
]
