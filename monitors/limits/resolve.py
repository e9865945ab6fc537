"""From a chart's config to its limit."""

from monitors.chart import ChartConfig, Limit
from monitors.errors import ConfigError
from monitors.limits import table
from monitors.rounds import RoundConfig
from monitors.sigma_filter import SigmaFilterConfig


def resolve_limit(config: ChartConfig) -> Limit:
    limit = None
    if config.limit is not None:
        limit = Limit(config.limit)
    elif isinstance(config, RoundConfig):
        limit = table.round_limit(config, config.alpha)
    elif isinstance(config, SigmaFilterConfig):
        limit = table.filter_limit(config, config.arl)
    if limit is None:
        raise ConfigError("the shipped tables do not cover this setting; give a limit", "limit")
    return limit
