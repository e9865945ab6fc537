"""A design, from question to answer."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from monitors.charts.base import SHORTEST_ARL, ChartConfig, DelayBound, Limit, WholeNumber
from monitors.charts.registry import CHARTS
from monitors.charts.rounds import RoundConfig
from monitors.config import Config
from monitors.design import words
from monitors.design.changes import Change
from monitors.design.trials import Detection, count_false_alarms, try_change
from monitors.design.tuning import Tunable, tuned
from monitors.durations import Duration
from monitors.engine.records import Floats
from monitors.errors import ConfigError
from monitors.limits import paths
from monitors.limits.paths import Progress
from monitors.limits.resolve import of_detector, resolve_limit
from monitors.numerics.spans import format_duration
from monitors.validation import StrictModel, invalid


class Question(StrictModel):
    """A config to try on simulated data, and optionally a change for it to find."""

    config: Config = Field(default_factory=Config)
    change: Change | None = None
    interval: Duration | None = None
    """The time between values, such as `1m`, so that rates can be put in days."""
    tune: list[Tunable] = Field(default_factory=list, max_length=2)
    """Settings to choose for the change."""
    bound: bool = False
    """Give the sigma filter's bound on the normed delay."""
    runs: Annotated[int, Field(ge=100, le=20_000), WholeNumber] = 4_000

    @model_validator(mode="after")
    def _can_be_answered(self) -> Self:
        if self.change is None and (self.tune or self.bound):
            raise invalid("change", "say which change to tune for, or to bound the delay of")
        for name in self.tune:
            if not any(name in chart.tuning_grid() for chart in self.config.detectors):
                raise invalid("tune", f"none of these charts has a {name}")
        if self.config.period:
            raise invalid("config", "a design is tried on noise with no cycle; leave period out")
        if self.config.resamples and self.config.history is None:
            raise invalid("config", "a bootstrap has no limit until it has data; give the config a history")
        return self


@dataclass(frozen=True)
class FalseAlarms:
    """How often a detector raises an alarm when nothing has changed."""

    every: float
    """The mean number of observations from one to the next."""
    counted: int
    """How many there were in `observations` of unchanged Gaussian data."""
    observations: int
    summary: str


@dataclass(frozen=True)
class ChartDesign:
    """One detector's limit, its false alarms, and how well it finds the change."""

    limit: float
    standard_error: float
    """The Monte Carlo error of the limit."""
    source: str
    replications: int
    false_alarms: FalseAlarms
    detection: Detection | None
    normed_delay_bound: float | None
    """In bandwidths. Null if not asked for, or if the change is too small for the theorem to promise one."""
    summary: str


@dataclass(frozen=True)
class Design:
    """The answer to a question: each detector's figures, and their false alarms together."""

    config: dict[str, Any]
    """Resolved, with any tuned settings."""
    detectors: dict[str, ChartDesign]
    summary: str


def _as_tried(config: ChartConfig, interval: float | None) -> tuple[ChartConfig, str]:
    """The config for simulated values, which have no times and no units; and a remark on what that leaves out."""
    remarks = ""
    if every := getattr(config, "false_alarm_every", None):
        if interval is None:
            remarks += " With no interval given, false_alarm_every does not apply."
        else:
            config = config.with_criterion("arl", max(every / interval, SHORTEST_ARL))
    if getattr(config, "min_change", None):
        config = config.model_copy(update={"min_change": None})
        remarks += " This leaves out min_change, which can only make alarms fewer."
    return config, remarks


def _false_alarms(config: ChartConfig, limit: Limit, interval: float | None, progress: Progress) -> FalseAlarms:
    promised = None
    if limit.source != "given" and config.criterion[0] != "conditional_arl":
        promised = config.mean_run_length + (config.start if isinstance(config, RoundConfig) else 0)
    # A bootstrap's limit suits the stream's own noise, so Gaussian noise would say nothing about it.
    if promised and limit.source == "bootstrap":
        return FalseAlarms(promised, 0, 0, f"about {words.one_in(promised, interval)}")
    counted, observations = count_false_alarms(config, limit, progress)
    expected = observations / promised if promised else math.nan
    if promised and abs(counted - expected) <= max(3 * math.sqrt(expected) + 1, 0.1 * expected):
        every, how = promised, "about"
    else:
        every, how = (observations / counted, "about") if counted >= 5 else (observations / (counted + 5), "fewer than")
    return FalseAlarms(every, counted, observations, f"{how} {words.one_in(every, interval)}")


def _delay_bound(config: ChartConfig, change: Change) -> DelayBound:
    if (bound := config.delay_bound()) is None:
        scopes = filter(None, (chart.config_type.delay_bound_scope for chart in CHARTS.values()))
        raise ConfigError(f"the delay bound is for {' or '.join(scopes)}", "kind")
    if change.kind not in ("drift", "jump", "peak"):
        raise ConfigError("the delay bound is for a change in the mean: drift, jump or peak")
    return bound


def _detection_in_words(change: Change, found: Detection, interval: float | None) -> str:
    if found.probability is None:
        return f" Every run had a false alarm before {change.in_words()} could begin."
    story = f" It finds {change.in_words()} within {found.within:,} observations in {found.probability:.0%} of runs"
    if found.median_delay is None:
        return story + "."
    in_time = f" ({format_duration(found.median_delay * interval)})" if interval and found.median_delay else ""
    return f"{story}, with a median delay of {found.median_delay:,.0f}{in_time}."


def study_design(
    question: Question,
    progress: Progress = None,
    limit_of: Callable[[ChartConfig, Floats | None, Progress], Limit] = resolve_limit,
) -> Design:
    """Tunes each detector, finds its limit with `limit_of`, counts its false alarms, and tries the change on it."""
    config, change, interval = question.config, question.change, question.interval
    sample, designs, charts = config.sample(), {}, []
    stages = paths.stages(progress, [3 * bool(question.tune), 1, 1, bool(change)] * len(config.detectors))
    for position, chart in enumerate(config.detectors):
        tuning, resolving, counting, trying = (next(stages) for _ in range(4))
        with of_detector(position):
            if change and question.bound:
                _delay_bound(chart, change)
            chart = tuned(chart, question.tune, change, sample, tuning) if change else chart
            limit = limit_of(chart, sample, resolving)
            tried, remarks = _as_tried(chart, interval)
            false_alarms = _false_alarms(tried, limit, interval, counting)
            detection = try_change(tried, limit, change, question.runs, trying) if change else None
            bound = _delay_bound(chart, change)(limit.value, change.mean) if change and question.bound else None
        summary = f"False alarms: {false_alarms.summary}."
        summary += _detection_in_words(change, detection, interval) if change and detection else ""
        summary += remarks
        charts.append(chart)
        designs[chart.id] = ChartDesign(
            limit.value, limit.standard_error, limit.source, limit.replications, false_alarms, detection, bound, summary
        )
    profile = config.profile if charts == config.detectors else None
    together = 1 / sum(1 / design.false_alarms.every for design in designs.values())
    return Design(
        config.model_copy(update={"detectors": charts, "profile": profile}).model_dump(),
        designs,
        f"False alarms in all: about {words.one_in(together, interval)}.",
    )
