"""A config with its limits resolved: all that a monitor needs besides its data."""

import json
from collections.abc import Sequence
from dataclasses import asdict
from functools import lru_cache

from monitors.chart import Limit
from monitors.config import Config, ConfigLike, parse_config
from monitors.errors import ConfigError, StateError
from monitors.limits.resolve import resolve_limit
from monitors.registry import build_chart
from monitors.transforms import Units


class Plan:
    """Holds no stream's data, so any number of monitors can share one."""

    def __init__(self, config: Config, limits: Sequence[Limit]) -> None:
        self.config = config
        self.ids = [detector.id for detector in config.detectors]
        self.limits = dict(zip(self.ids, limits, strict=True))
        self.charts = [build_chart(*pair) for pair in zip(config.detectors, limits, strict=True)]
        self.units = Units(config.transform)
        self.lookback = max(chart.lookback for chart in self.charts)
        self.work_per_observation = sum(len(chart.weights) for chart in self.charts)
        self.encoded = json.dumps(
            {"config": config.model_dump(), "limits": [asdict(limit) for limit in limits]},
            separators=(",", ":"),
        ).encode()

    @staticmethod
    def resolve(config: ConfigLike) -> "Plan":
        return _resolve(parse_config(config).model_dump_json())

    @staticmethod
    @lru_cache(maxsize=256)
    def decode(encoded: bytes) -> "Plan":
        """The plan that was `encoded`, with the limits it had then."""
        try:
            stored = json.loads(encoded)
            limits = [Limit(**limit | {"curve": tuple(limit["curve"])}) for limit in stored["limits"]]
            # The stored detectors stand, whatever the profile of that name has become.
            config = parse_config(stored["config"] | {"profile": None})
            plan = Plan(config.model_copy(update={"profile": stored["config"]["profile"]}), limits)
        except (ValueError, KeyError, TypeError) as error:
            raise StateError(f"the saved config is damaged, or a later release wrote it: {error}") from None
        plan.encoded = encoded
        return plan


@lru_cache(maxsize=256)
def _resolve(config_json: str) -> Plan:
    stated = json.loads(config_json)
    config = parse_config(stated)
    limits = []
    for position, detector in enumerate(config.detectors):
        try:
            limits.append(resolve_limit(detector))
        except ConfigError as error:
            raise ConfigError(error.reason, f"detectors[{position}].{error.field}".rstrip(".")) from None
    return Plan(config, limits)
