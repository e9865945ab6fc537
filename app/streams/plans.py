"""A plan's near relatives, which need no simulation: for another transform, clock, sensitivity or sources."""

from collections.abc import Sequence
from functools import lru_cache

from app.errors import StillCompiling
from monitors import Config, Limit, Plan, is_ready


def check_is_ready(watched_by: Plan | Config) -> None:
    """Raise `StillCompiling` for charts that are still being compiled, since running them would stall all streams."""
    if not is_ready(watched_by):
        raise StillCompiling(
            "the service is compiling the charts that this config needs, which takes about a minute, once; "
            "the default profile is ready"
        )


def shared(config: Config, limits: list[Limit]) -> Plan:
    """The plan of this config and these limits, as the one object that all streams with it share."""
    return Plan.decode(Plan(config, limits).encoded)


def _with(plan: Plan, **fields: object) -> Plan:
    return shared(plan.config.model_copy(update=fields), list(plan.limits.values()))


@lru_cache(maxsize=256)
def plan_for(plan: Plan, is_counter: bool) -> Plan:
    """The same charts and limits, for a counter or for a gauge."""
    return _with(plan, transform="counter" if is_counter else "none")


@lru_cache(maxsize=256)
def with_default_zone(plan: Plan, timezone: str | None) -> Plan:
    """The same charts and limits on this zone's clock, unless the plan names one."""
    return _with(plan, timezone=timezone) if timezone and not plan.config.timezone else plan


def with_sources(plan: Plan, sources: Sequence[str]) -> Plan:
    """The same charts and limits, for a stream that is derived in the same way from these."""
    derive = plan.config.derive
    return _with(plan, derive=derive.model_copy(update={"of": list(sources)})) if derive else plan


def adjusted(plan: Plan, config: Config, limits: dict[str, Limit]) -> Plan:
    """The plan for a config that keeps this one's state. `limits` are taken only for the detectors that change."""
    if plan.config.watches_like(config) and plan.config.timezone == config.timezone:
        return plan
    trios = zip(config.detectors, plan.config.detectors, plan.limits.values(), strict=True)
    return shared(config, [limit if new == old else limits[new.id] for new, old, limit in trios])
